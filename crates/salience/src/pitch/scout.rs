//! The first stage: a small network that scores every pitch bin, so that the large one need only
//! look where there may be a pitch.

use polypitch_network::{Bytewise, Error, Grid, Readout, Weights, Windows};
use polypitch_simd::{Simd, dispatch, level};

use super::axes::Axes;
use super::model::{Model, wiring};
use super::squeezed::{self, NOTHING};
use super::taps::{Reader, Taps};
use super::{Candidate, MOST_CANDIDATES, PATCH, WAITING};
use crate::layout::{BINS, bin_of};
use crate::tops::tops;

/// The room on each side of a row of bins, which a shift reads past its ends.
const MARGIN: usize = 64;
const ROW: usize = BINS + 2 * MARGIN;
/// The bins that are always scored: those of speech. A pitch is partly known by what lies above it, so
/// a narrower range would change the pitches within it.
const LEAST_BINS: usize = 192;
/// The later stages hear no lower logit. It stands for the bins that are not scored.
const LEAST_LOGIT: f32 = -12.0;

#[derive(Debug)]
pub(super) struct ScoutModel {
    pub(super) taps: Taps,
    /// The logit above which a peak is a candidate.
    least: f32,
    /// The last two are those of the height and the level.
    grids: Vec<Grid>,
    input: Bytewise,
    squeeze: Bytewise,
    /// It hears a bin's hidden planes, and the squeezed ones of some other bins: so far on in their rows.
    heard: Vec<u32>,
    mix: Bytewise,
    output: Readout<1>,
}

impl ScoutModel {
    pub(super) fn read(weights: &Weights) -> Result<Self, Error> {
        let layer = |name: &str| weights.bytewise(name, 0);
        let squeeze = layer("scout.squeeze")?;
        let planes = squeeze.output_planes();
        let heard = |[shift]: [isize; 1]| {
            (0..planes).map(move |plane| (plane * ROW + MARGIN).saturating_add_signed(shift) as u32)
        };
        Ok(Self {
            taps: Taps::new(&wiring(weights, "scout.taps")?, 0),
            least: weights.tensor("scout.least")?.values()[0],
            grids: weights.grids("scout.input")?,
            input: layer("scout.input")?,
            heard: wiring(weights, "scout.shifts")?
                .into_iter()
                .flat_map(heard)
                .collect(),
            squeeze,
            mix: layer("scout.mix")?,
            output: weights.readout("scout.output", 0)?,
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Scout {
    model: &'static ScoutModel,
    /// So many bins are scored, from the lowest.
    bins: usize,
    reader: Reader,
    /// The hidden planes of each window of bins and what it hears, and the planes of the other layers.
    hidden: Windows,
    planes: Windows,
    /// A row for each squeezed plane.
    squeezed: Vec<[u16; ROW]>,
    /// A ring of the last steps' logits, and the place of the newest.
    logits: Vec<[f32; BINS]>,
    newest: usize,
    found: [Candidate; BINS / 2],
}

impl Scout {
    pub(super) fn new(model: &'static Model, highest: f32) -> Self {
        let model = &model.scout;
        let widest = model.input.input_planes().max(model.mix.output_planes());
        let bins = bin_of(highest.into()) as usize + PATCH / 2;
        Self {
            model,
            bins: bins.clamp(LEAST_BINS, BINS).next_multiple_of(Windows::LEN),
            reader: Reader::new(&model.taps),
            hidden: Windows::new(BINS / Windows::LEN, model.mix.input_planes()),
            planes: Windows::new(BINS / Windows::LEN, widest),
            squeezed: vec![[NOTHING; _]; model.squeeze.output_planes()],
            logits: vec![[LEAST_LOGIT; BINS]; WAITING],
            newest: 0,
            found: [Candidate::default(); BINS / 2],
        }
    }

    /// The logit of each bin in the newest step, and the candidates, from low to high.
    pub(super) fn advance(&mut self, axes: &Axes) -> (&[f32; BINS], &[Candidate]) {
        self.newest = (self.newest + 1) % self.logits.len();
        dispatch!(level(), simd => self.score(simd, axes));
        let count = self.find_peaks(axes);
        (self.logits(0), &self.found[..count])
    }

    /// The logits of the step that lies `back` before the newest.
    pub(super) fn logits(&self, back: usize) -> &[f32; BINS] {
        &self.logits[(self.newest + self.logits.len() - back) % self.logits.len()]
    }

    #[inline(always)]
    fn score<S: Simd>(&mut self, simd: S, axes: &Axes) {
        let (model, levels) = (self.model, [axes.relative_levels(0)[0]; Windows::LEN]);
        let (count, firsts) = (
            self.bins / Windows::LEN,
            (0..self.bins).step_by(Windows::LEN),
        );
        (self.reader).aim(&model.taps, axes, 0, |_, from| axes.tap_gain(from, 0));
        let taps = self
            .reader
            .read_all(simd, axes, self.bins, &mut self.planes);
        for (window, first) in firsts.clone().enumerate() {
            if let Some(last) = self.planes.planes(window, taps).next() {
                *last = Windows::of_floats(
                    simd,
                    [&heights(first, 4.0, -2.0), &levels],
                    model.grids.as_chunks().0[taps],
                );
            }
        }
        (model.input).apply(count, &self.planes, &mut self.hidden);
        (model.squeeze).apply(count, &self.hidden, &mut self.planes);
        squeezed::lay(&mut self.planes, firsts.clone(), &mut self.squeezed, MARGIN);
        let own = model.input.output_planes();
        squeezed::hear(&self.squeezed, &model.heard, firsts, &mut self.hidden, own);
        (model.mix).apply(count, &self.hidden, &mut self.planes);
        let logits = self.logits[self.newest][..self.bins].as_chunks_mut().0;
        (model.output).apply(&self.planes, logits.as_chunks_mut().0);
    }

    /// Keeps the highest peaks, and returns their number.
    fn find_peaks(&mut self, axes: &Axes) -> usize {
        let (logits, mut count) = (&self.logits[self.newest], 0);
        for bin in tops(&logits[..self.bins], self.model.least) {
            let (rise, fall) = (logits[bin] - logits[bin - 1], logits[bin] - logits[bin + 1]);
            // The summit of a parabola is nearer the half bin where one side falls thrice as far.
            let point = 2 * bin + usize::from(rise > 3.0 * fall) - usize::from(fall > 3.0 * rise);
            let power = axes.harmonic_power(point);
            self.found[count] = Candidate { bin, point, power };
            count += 1;
        }
        if count > MOST_CANDIDATES {
            self.found[..count].sort_unstable_by(|a, b| logits[b.bin].total_cmp(&logits[a.bin]));
            count = MOST_CANDIDATES;
            self.found[..count].sort_unstable_by_key(|candidate| candidate.bin);
        }
        count
    }
}

/// The place of each bin from `first` on, on a scale that starts at `lowest` and rises by `span` over all the bins.
#[inline(always)]
pub(super) fn heights(first: usize, span: f32, lowest: f32) -> [f32; Windows::LEN] {
    std::array::from_fn(|k| (first as f32 + k as f32) * (span / BINS as f32) + lowest)
}

/// A logit on the scale at which the later stages hear it.
#[inline(always)]
pub(super) fn as_input(logit: f32) -> f32 {
    logit.max(LEAST_LOGIT) / 4.0 + 1.0
}
