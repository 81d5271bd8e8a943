//! The first stage: a small network that scores every pitch bin, so that the large one need only
//! look where there may be a pitch.

use polypitch_network::{Finish, Planar};
use polypitch_simd::{Aligned, dispatch, level};

use super::axes::{Axes, POINTS, limited};
use super::model::{Model, ScoutModel};
use super::{Candidate, MOST_CANDIDATES, PATCH, WAITING};
use crate::features::compress;
use crate::layout::{BINS, bin_of};
use crate::tops::tops;

/// The zeros between squeezed planes, which a shift reads past either end of the bins.
const MARGIN: usize = 64;
/// The bins that are always scored: those of speech. A pitch is partly known by what lies above it, so
/// a narrower range would change the pitches within it.
const LEAST_BINS: usize = 192;
/// The later stages hear no lower logit. It stands for the bins that are not scored.
const LEAST_LOGIT: f32 = -12.0;

#[derive(Clone, Debug)]
pub(super) struct Scout {
    model: &'static ScoutModel,
    /// So many bins are scored, from the lowest.
    bins: usize,
    /// The axis of each group of taps, then a plane of the bins' heights and one of the level.
    inputs: Aligned<f32>,
    /// Where each input's plane starts in that.
    starts: Vec<usize>,
    /// The hidden planes, and then the squeezed ones between margins.
    hidden: Aligned<f32>,
    mixed: Aligned<f32>,
    /// A ring of the last steps' logits, and the place of the newest.
    logits: Vec<[f32; BINS]>,
    newest: usize,
    /// The starts of planes that lie end to end, and those of the inputs of `mix`.
    planes: Vec<usize>,
    context: Vec<usize>,
    found: [Candidate; BINS / 2],
}

impl Scout {
    pub(super) fn new(model: &'static Model, highest: f32) -> Self {
        let model = &model.scout;
        let (width, squeezed) = (model.input.outputs(), model.squeeze.outputs());
        let axes = model.taps.groups.len() * POINTS;
        let mut inputs = Aligned::zeros(axes + 2 * BINS);
        let taps = (model.taps.groups.iter().enumerate()).flat_map(|(k, group)| {
            group.offsets[0]
                .iter()
                .map(move |&offset| k * POINTS + usize::from(offset))
        });
        let heights = &mut inputs[axes..][..BINS];
        for (bin, height) in heights.iter_mut().enumerate() {
            *height = 4.0 * bin as f32 / BINS as f32 - 2.0;
        }
        let planes: Vec<_> = (0..width.max(model.mix.outputs()))
            .map(|plane| plane * BINS)
            .collect();
        let shifted = model.shifts.iter().flat_map(|&shift| {
            let start = move |plane| width * BINS + MARGIN + plane * (BINS + MARGIN);
            (0..squeezed).map(move |plane| usize::saturating_add_signed(start(plane), shift))
        });
        let bins = bin_of(highest.into()) as usize + PATCH / 2;
        Self {
            model,
            bins: bins.clamp(LEAST_BINS, BINS).next_multiple_of(Planar::GROUP),
            inputs,
            starts: taps.chain([axes, axes + BINS]).collect(),
            hidden: Aligned::zeros(width * BINS + MARGIN + squeezed * (BINS + MARGIN)),
            mixed: Aligned::zeros(model.mix.outputs() * BINS),
            logits: vec![[LEAST_LOGIT; BINS]; WAITING],
            newest: 0,
            context: planes[..width].iter().copied().chain(shifted).collect(),
            planes,
            found: [Candidate::default(); BINS / 2],
        }
    }

    /// The logit of each bin in the newest step, and the candidates, from low to high.
    pub(super) fn advance(&mut self, axes: &Axes) -> (&[f32; BINS], &[Candidate]) {
        dispatch!(level(), _simd => self.read(axes));
        let ScoutModel {
            input,
            squeeze,
            mix,
            output,
            ..
        } = self.model;
        let (hidden, squeezed) = self.hidden.split_at_mut(input.outputs() * BINS);
        let planes = |count: usize| &self.planes[..count];
        let from = (&self.inputs[..], &self.starts[..]);
        input.apply(self.bins, from, (hidden, BINS), Finish::Relu);
        let to = (&mut squeezed[MARGIN..], BINS + MARGIN);
        squeeze.apply(
            self.bins,
            (hidden, planes(squeeze.inputs())),
            to,
            Finish::Linear,
        );
        let from = (&self.hidden[..], &self.context[..]);
        mix.apply(self.bins, from, (&mut self.mixed, BINS), Finish::Relu);
        let from = (&self.mixed[..], planes(output.inputs()));
        self.newest = (self.newest + 1) % self.logits.len();
        output.apply(
            self.bins,
            from,
            (&mut self.logits[self.newest], BINS),
            Finish::Linear,
        );
        let count = self.find_peaks(axes);
        (self.logits(0), &self.found[..count])
    }

    /// The logits of the step that lies `back` before the newest.
    pub(super) fn logits(&self, back: usize) -> &[f32; BINS] {
        &self.logits[(self.newest + self.logits.len() - back) % self.logits.len()]
    }

    #[inline(always)]
    fn read(&mut self, axes: &Axes) {
        let silent = compress(0.0);
        let (copies, planes) = self.inputs.as_chunks_mut::<POINTS>();
        for (copy, group) in copies.iter_mut().zip(&self.model.taps.groups) {
            let gain = axes.gain(group.back, 0);
            for (input, value) in copy.iter_mut().zip(axes.axis(group.view, group.back)) {
                *input = limited(value + gain, silent);
            }
        }
        planes[BINS..].fill(axes.relative_levels(0)[0]);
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

/// A logit on the scale at which the later stages hear it.
#[inline(always)]
pub(super) fn as_input(logit: f32) -> f32 {
    logit.max(LEAST_LOGIT) / 4.0 + 1.0
}
