//! The network's inputs for one step: for every candidate pitch, the spectrum at its multiples and
//! the cepstrum at its periods.

use std::fmt;
use std::sync::OnceLock;

use polypitch_core::Kind;
use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level, slice, vector};

use crate::layout::{BINS_PER_OCTAVE, Layout, RATE, View};
use crate::network::{MOST_ROWS, row_list};
use crate::real_fft::{RealFft, Scratch};

/// Spectra are sampled this many times more finely than the pitch bins, to land near each harmonic.
const FINE: usize = 3;
/// The least share of a frame's power that a bin counts as having.
const FLOOR: f32 = 1e-6;
/// Keeps digital silence from dividing by zero.
pub(crate) const LEAST_ENERGY: f32 = 1e-30;
/// A step this loud might overflow when squared, and counts as silent.
const MOST_ENERGY: f32 = 1e36;
/// The fall of the running peak power in one step.
const LEVEL_DECAY: f32 = 0.985;

/// Maps a share of the power to about -1.5 to 2.
pub(crate) fn compress(share: f32) -> f32 {
    (share + FLOOR).ln() / 4.0 + 2.0
}

/// [`compress`] of each power times `scale`.
pub(crate) fn compress_all(powers: &mut [f32], scale: f32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, powers: &mut [f32], scale: f32) {
        vector::map(
            simd,
            powers,
            #[inline(always)]
            |power| vector::ln_positive(simd, power.mul_add(scale, FLOOR)).mul_add(0.25, 2.0),
        );
    }
    dispatch!(level(), simd => run(simd, powers, scale));
}

/// The level of one step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loudness {
    /// The sum of the longest view's power spectrum.
    energy: f32,
    /// That energy as a share of its running peak.
    relative: f32,
}

/// Follows the level from step to step. It is the only state with an unbounded memory, so it works
/// on samples and can run ahead of the network.
#[derive(Clone, Debug)]
pub(crate) struct Meter {
    plan: &'static Plan,
    weighted: Vec<f32>,
    peak: f32,
}

impl Meter {
    pub(crate) fn new(kind: Kind) -> Self {
        let plan = Plan::of(kind);
        Self {
            plan,
            weighted: vec![0.0; plan.layout.views[0].window],
            peak: 0.0,
        }
    }

    pub(crate) fn measure(&mut self, context: &[f32]) -> Loudness {
        let longest = &self.plan.views[0];
        let samples = self.plan.layout.window(longest.view, context);
        for ((weighted, sample), weight) in self
            .weighted
            .iter_mut()
            .zip(samples)
            .zip(longest.fft.window())
        {
            *weighted = sample * weight;
        }
        // Parseval's theorem, for the half spectrum with its bin at 0 Hz counted whole.
        let at_zero = slice::sum(&self.weighted);
        let energy = samples.len() as f32 * slice::dot(&self.weighted, &self.weighted)
            + at_zero * at_zero / 2.0;
        let energy = energy.min(f32::MAX) + LEAST_ENERGY;
        self.peak = energy.max(self.peak * LEVEL_DECAY);
        Loudness {
            energy,
            relative: energy / self.peak,
        }
    }
}

/// Linear interpolation at fixed positions of a curve of `last + 3` values, the last two constant.
struct Taps(Vec<(u32, f32)>);

impl Taps {
    fn new(positions: impl Iterator<Item = f64>, last: usize) -> Self {
        let clipped = positions.map(|position| position.min(last as f64 + 1.0));
        Self(
            clipped
                .map(|position| (position as u32, position.fract() as f32))
                .collect(),
        )
    }

    fn read(&self, curve: &[f32], scale: f32, output: &mut [f32]) {
        for (value, &(before, weight)) in output.iter_mut().zip(&self.0) {
            let pair = &curve[before as usize..before as usize + 2];
            *value = scale * (pair[0] + weight * (pair[1] - pair[0]));
        }
    }
}

struct ViewPlan {
    view: &'static View,
    fft: RealFft,
    /// The fine log-frequency axis, as `FINE` interleaved axes one after another. The values that
    /// all the candidates read at one ratio are then adjacent.
    spectrum: Taps,
    /// The periods from an octave below the lowest candidate to an octave above the highest.
    lags: Taps,
    /// Where each feature's row starts among the values of the two.
    rows: Vec<usize>,
}

impl ViewPlan {
    fn new(layout: &Layout, view: &'static View) -> Self {
        let octave = BINS_PER_OCTAVE;
        let shifts: Vec<f64> = view
            .ratios
            .iter()
            .map(|r| (r.log2() * (octave * FINE) as f64).round())
            .collect();
        let offsets: Vec<usize> = shifts
            .iter()
            .map(|shift| (shift - shifts[0]) as usize)
            .collect();
        let length = offsets[offsets.len() - 1] / FINE + layout.bins;
        let points = (0..FINE).flat_map(|phase| (0..length).map(move |k| phase + FINE * k));
        let hz = points.map(|point| layout.hz((point as f64 + shifts[0]) / FINE as f64));
        let periods = (0..layout.bins + 2 * octave)
            .map(|k| f64::from(RATE) / layout.hz(k as f64 - octave as f64));
        let spectral_rows = offsets
            .iter()
            .map(|offset| offset % FINE * length + offset / FINE);
        let half_whole_and_double_period = [2 * octave, octave, 0].map(|k| FINE * length + k);
        Self {
            view,
            fft: RealFft::new(view.window),
            spectrum: Taps::new(
                hz.map(|hz| hz * 2.0 * view.window as f64 / f64::from(RATE)),
                view.window,
            ),
            lags: Taps::new(periods, view.window),
            rows: spectral_rows.chain(half_whole_and_double_period).collect(),
        }
    }
}

struct Plan {
    layout: &'static Layout,
    views: Vec<ViewPlan>,
    heights: Vec<f32>,
}

impl Plan {
    fn of(kind: Kind) -> &'static Self {
        static PLANS: [OnceLock<Plan>; 2] = [const { OnceLock::new() }; 2];
        PLANS[usize::from(kind == Kind::Speech)].get_or_init(|| {
            let layout = Layout::of(kind);
            Self {
                layout,
                views: layout
                    .views
                    .iter()
                    .map(|view| ViewPlan::new(layout, view))
                    .collect(),
                heights: (0..layout.bins)
                    .map(|bin| 4.0 * bin as f32 / (layout.bins - 1) as f32 - 2.0)
                    .collect(),
            }
        })
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.layout.fmt(f)
    }
}

/// The working memory of one view.
#[derive(Clone, Debug)]
struct Work {
    fft: Scratch,
    power: Vec<f32>,
    roots: Vec<f32>,
    cepstrum: Vec<f32>,
    values: Vec<f32>,
}

impl Work {
    fn new(plan: &ViewPlan) -> Self {
        Self {
            fft: plan.fft.scratch(),
            power: vec![compress(0.0); plan.view.window + 3],
            roots: vec![0.0; plan.view.window + 1],
            cepstrum: vec![0.0; plan.view.window + 3],
            values: vec![0.0; plan.spectrum.0.len() + plan.lags.0.len()],
        }
    }

    fn analyse(&mut self, plan: &ViewPlan, samples: &[f32], energy: f32) {
        let (window, scale) = (plan.view.window, energy.recip());
        let power = &mut self.power[..=window];
        if energy < MOST_ENERGY {
            plan.fft.power(samples, &mut self.fft, power);
        } else {
            power.fill(0.0);
        }
        dispatch!(level(), _simd => fourth_roots(power, scale, &mut self.roots));
        compress_all(power, scale);
        plan.fft
            .cosine(&self.roots, &mut self.fft, &mut self.cepstrum[..=window]);
        let (spectral, cepstral) = self.values.split_at_mut(plan.spectrum.0.len());
        plan.spectrum.read(&self.power, 1.0, spectral);
        plan.lags.read(
            &self.cepstrum,
            6.0 / (self.cepstrum[0] + 2e-4 * window as f32),
            cepstral,
        );
    }
}

#[inline(always)]
fn fourth_roots(powers: &[f32], scale: f32, roots: &mut [f32]) {
    for (root, power) in roots.iter_mut().zip(powers) {
        *root = (power * scale).sqrt().sqrt();
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Features {
    plan: &'static Plan,
    work: Vec<Work>,
    level: Vec<f32>,
}

impl Features {
    pub(crate) fn new(kind: Kind) -> Self {
        let plan = Plan::of(kind);
        Self {
            plan,
            work: plan.views.iter().map(Work::new).collect(),
            level: vec![0.0; plan.layout.bins],
        }
    }

    /// One row for each input of the network, with a value for each bin at its start.
    pub(crate) fn of_step(&mut self, context: &[f32], loudness: Loudness) -> [&[f32]; MOST_ROWS] {
        for (work, plan) in self.work.iter_mut().zip(&self.plan.views) {
            work.analyse(
                plan,
                self.plan.layout.window(plan.view, context),
                loudness.energy,
            );
        }
        self.level.fill(compress(loudness.relative));
        let views = self.work.iter().zip(&self.plan.views);
        let rows =
            views.flat_map(|(work, plan)| plan.rows.iter().map(|&start| &work.values[start..]));
        row_list(rows.chain([&self.plan.heights[..], &self.level]))
    }
}
