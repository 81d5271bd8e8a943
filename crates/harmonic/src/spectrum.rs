//! A frame's spectrum as the distribution `f(x)` over log frequency `x`.

use polypitch_simd::slice;
use polypitch_spectral::{Stft, StftScratch};

use crate::cells::{Cells, LANES};
use crate::settings::{Settings, Variant};

/// Lower frequencies are rumble, and have no mass.
const BOTTOM: f32 = 25.0;
/// A frame that peaks below this, 240 dB under full scale, is silent.
const SILENCE: f32 = 1e-12;
/// The broad shape stays above this share of its mean.
const LEAST_SHAPE: f32 = 1e-3;

#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    pub(crate) bin_width: f32,
    pub(crate) cells: Cells,
    /// `x` of each cell.
    pub(crate) positions: Vec<f32>,
    /// `f(x) dx` of each cell. The sum is 1.
    pub(crate) masses: Vec<f32>,
    /// The density over `x` of a sound with the spectrum's broad shape and no partials.
    pub(crate) background: Vec<f32>,
    /// The share of that sound in each bin.
    shape: Vec<f32>,
    /// `|X|²` of each cell, with the frame scaled to a peak of 1.
    pub(crate) power: Vec<f32>,
    /// The frame's largest sample.
    pub(crate) peak: f32,
    bins: std::ops::Range<usize>,
    frame: Vec<f32>,
    running_sums: Vec<f64>,
    scratch: StftScratch,
}

impl Spectrum {
    pub(crate) fn new(settings: &Settings) -> Self {
        let bin_width = settings.bin_width();
        let bins = (BOTTOM / bin_width).ceil() as usize..(settings.top / bin_width) as usize + 1;
        let zeros = vec![0.0; bins.end.next_multiple_of(LANES)];
        Self {
            bin_width,
            cells: Cells::new(zeros.len(), settings),
            positions: zeros.clone(),
            masses: zeros.clone(),
            background: zeros.clone(),
            shape: zeros.clone(),
            power: zeros,
            peak: 0.0,
            bins,
            frame: Vec::new(),
            running_sums: Vec::new(),
            scratch: StftScratch::default(),
        }
    }

    /// Takes the spectrum of a frame, and returns whether there is any sound in it.
    pub(crate) fn observe<'a>(
        &mut self,
        frame: impl IntoIterator<Item = &'a f32>,
        stft: &Stft,
        settings: &Settings,
    ) -> bool {
        self.frame.clear();
        self.frame.extend(frame);
        self.peak = self
            .frame
            .iter()
            .fold(0.0, |peak, sample| sample.abs().max(peak));
        if !(SILENCE..f32::INFINITY).contains(&self.peak) {
            return false;
        }
        self.frame
            .iter_mut()
            .for_each(|sample| *sample /= self.peak);
        for values in [&mut self.power, &mut self.masses, &mut self.background] {
            values.resize(self.shape.len(), 0.0);
        }
        stft.power(
            &self.frame,
            &mut self.scratch,
            &mut self.power[..self.bins.end],
        );
        self.power[..self.bins.start].fill(0.0);
        if !slice::max(&self.power).is_normal() {
            return false;
        }

        self.masses.copy_from_slice(&self.power);
        raise(&mut self.masses, settings.exponent / 2.0);
        if settings.variant == Variant::Extended {
            self.smooth(settings);
            raise(&mut self.shape, -settings.whitening);
            self.masses
                .iter_mut()
                .zip(&self.shape)
                .for_each(|(mass, gain)| *mass *= gain);
        }
        normalise(&mut self.masses);
        self.smooth(settings);
        normalise(&mut self.shape);
        for (bin, (density, share)) in self.background.iter_mut().zip(&self.shape).enumerate() {
            // A bin spans 1 / bin in log frequency.
            *density = share * bin.max(1) as f32;
        }
        self.cells.centre(&self.masses, &mut self.positions);
        self.cells.add_up(&mut self.masses);
        self.cells.add_up(&mut self.power);
        self.cells.average(&mut self.background);
        true
    }

    /// The broad shape of the spectrum at a frequency in Hz. It is positive.
    pub(crate) fn shape_at(&self, hz: f32) -> f32 {
        self.shape[((hz / self.bin_width + 0.5) as usize).min(self.bins.end - 1)]
    }

    /// Sets the shape to a triangular moving average of the masses, kept a little above 0.
    fn smooth(&mut self, settings: &Settings) {
        let radius = (settings.smoothing / self.bin_width / 2.0) as usize;
        let (len, floor) = (
            self.bins.end,
            LEAST_SHAPE * slice::sum(&self.masses) / self.bins.len() as f32,
        );
        self.shape.copy_from_slice(&self.masses);
        for _ in 0..2 {
            self.running_sums.clear();
            self.running_sums.push(0.0);
            self.running_sums
                .extend(self.shape[..len].iter().scan(0.0, |sum, &mass| {
                    *sum += f64::from(mass);
                    Some(*sum)
                }));
            for (bin, shape) in self.shape[..len].iter_mut().enumerate() {
                let (start, end) = (bin.saturating_sub(radius), (bin + radius + 1).min(len));
                *shape = (self.running_sums[end] - self.running_sums[start]) as f32
                    / (end - start) as f32;
            }
        }
        self.shape.iter_mut().for_each(|shape| *shape += floor);
    }
}

fn raise(values: &mut [f32], exponent: f32) {
    slice::ln(values);
    values.iter_mut().for_each(|value| *value *= exponent);
    slice::exp(values);
}

fn normalise(values: &mut [f32]) {
    let scale = 1.0 / slice::sum(values);
    values.iter_mut().for_each(|value| *value *= scale);
}
