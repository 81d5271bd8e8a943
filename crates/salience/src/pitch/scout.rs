//! The first stage: a small network that scores every pitch bin, so that the large one need only
//! look where there may be a pitch.

use polypitch_network::Finish;
use polypitch_simd::{Aligned, dispatch, level};

use super::axes::{Axes, limited};
use super::model::{Model, ScoutModel};
use super::{Candidate, MOST_CANDIDATES};
use crate::features::compress;
use crate::layout::BINS;

/// The zeros between squeezed planes, which a shift reads past either end of the bins.
const MARGIN: usize = 64;

#[derive(Clone, Debug)]
pub(super) struct Scout {
    model: &'static ScoutModel,
    /// A plane for each tap, one of the bins' heights, and one of the level.
    inputs: Aligned<f32>,
    /// The hidden planes, and then the squeezed ones between margins.
    hidden: Aligned<f32>,
    mixed: Aligned<f32>,
    logits: [f32; BINS],
    /// The starts of planes that lie end to end, and those of the inputs of `mix`.
    planes: Vec<usize>,
    context: Vec<usize>,
    found: [Candidate; BINS / 2],
}

impl Scout {
    pub(super) fn new(model: &'static Model) -> Self {
        let model = &model.scout;
        let (width, squeezed) = (model.input.outputs(), model.squeeze.outputs());
        let mut inputs = Aligned::zeros(model.input.inputs() * BINS);
        let heights = &mut inputs[model.taps.len() * BINS..][..BINS];
        for (bin, height) in heights.iter_mut().enumerate() {
            *height = 4.0 * bin as f32 / BINS as f32 - 2.0;
        }
        let planes: Vec<_> = (0..model.input.inputs().max(width))
            .map(|plane| plane * BINS)
            .collect();
        let shifted = model.shifts.iter().flat_map(|&shift| {
            let start = move |plane| width * BINS + MARGIN + plane * (BINS + MARGIN);
            (0..squeezed).map(move |plane| usize::saturating_add_signed(start(plane), shift))
        });
        Self {
            model,
            inputs,
            hidden: Aligned::zeros(width * BINS + MARGIN + squeezed * (BINS + MARGIN)),
            mixed: Aligned::zeros(model.mix.outputs() * BINS),
            logits: [0.0; BINS],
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
        let from = (&self.inputs[..], planes(input.inputs()));
        input.apply(BINS, from, (hidden, BINS), Finish::Relu);
        let to = (&mut squeezed[MARGIN..], BINS + MARGIN);
        squeeze.apply(BINS, (hidden, planes(squeeze.inputs())), to, Finish::Linear);
        let from = (&self.hidden[..], &self.context[..]);
        mix.apply(BINS, from, (&mut self.mixed, BINS), Finish::Relu);
        let from = (&self.mixed[..], planes(output.inputs()));
        output.apply(BINS, from, (&mut self.logits, BINS), Finish::Linear);
        let count = self.find_peaks(axes);
        (&self.logits, &self.found[..count])
    }

    #[inline(always)]
    fn read(&mut self, axes: &Axes) {
        let silent = compress(0.0);
        let planes = self.inputs.as_chunks_mut::<BINS>().0;
        for (plane, tap) in planes.iter_mut().zip(&self.model.taps) {
            let axis = &axes.axis(tap.view, tap.back)[tap.offset(0)..][..BINS];
            let gain = axes.gain_since(tap.back);
            for (input, value) in plane.iter_mut().zip(axis) {
                *input = limited(value + gain, silent);
            }
        }
        planes[self.model.taps.len() + 1].fill(axes.relative_levels()[0]);
    }

    /// Keeps the highest peaks, and returns their number.
    fn find_peaks(&mut self, axes: &Axes) -> usize {
        let (logits, mut count) = (&self.logits, 0);
        for bin in 1..BINS - 1 {
            let (rise, fall) = (logits[bin] - logits[bin - 1], logits[bin] - logits[bin + 1]);
            if logits[bin] > self.model.least && rise > 0.0 && fall >= 0.0 {
                // The summit of a parabola is nearer the half bin where one side falls thrice as far.
                let point =
                    2 * bin + usize::from(rise > 3.0 * fall) - usize::from(fall > 3.0 * rise);
                let power = axes.harmonic_power(point);
                self.found[count] = Candidate { bin, point, power };
                count += 1;
            }
        }
        if count > MOST_CANDIDATES {
            self.found[..count].sort_unstable_by(|a, b| logits[b.bin].total_cmp(&logits[a.bin]));
            count = MOST_CANDIDATES;
            self.found[..count].sort_unstable_by_key(|candidate| candidate.bin);
        }
        count
    }
}
