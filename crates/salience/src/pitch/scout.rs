//! The first stage: a small network that scores every pitch bin, so that the large one need only
//! look where there may be a pitch.

use polypitch_network::{Error, Finish, Paired, Planar, Weights};
use polypitch_simd::{Aligned, Simd, dispatch, level};

use super::axes::{Axes, LOUDEST};
use super::model::{Model, wiring};
use super::taps::Taps;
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

#[derive(Debug)]
pub(super) struct ScoutModel {
    pub(super) taps: Taps,
    /// The logit above which a peak is a candidate.
    least: f32,
    input: Paired,
    squeeze: Paired,
    /// It hears a bin's hidden planes, and the squeezed ones of some other bins.
    mix: Paired,
    output: Paired,
}

impl ScoutModel {
    pub(super) fn read(weights: &Weights) -> Result<Self, Error> {
        let layer = |name: &str| weights.paired(name, |plane| plane * BINS);
        let squeeze = layer("scout.squeeze")?;
        let (width, squeezed) = (squeeze.input_planes(), squeeze.output_planes());
        let shifts = wiring::<1>(weights, "scout.shifts")?.into_flattened();
        let start = |plane: usize| match plane.checked_sub(width) {
            None => plane * BINS,
            Some(k) => (width * BINS + MARGIN + k % squeezed * (BINS + MARGIN))
                .saturating_add_signed(shifts[k / squeezed]),
        };
        Ok(Self {
            taps: Taps::new(&wiring(weights, "scout.taps")?, 0),
            least: weights.tensor("scout.least")?.values()[0],
            input: layer("scout.input")?,
            squeeze,
            mix: weights.paired("scout.mix", start)?,
            output: layer("scout.output")?,
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Scout {
    model: &'static ScoutModel,
    /// So many bins are scored, from the lowest.
    bins: usize,
    /// A plane of the bins' heights, and one of the level.
    others: [[f32; BINS]; 2],
    /// The hidden planes, and then the squeezed ones between margins.
    hidden: Aligned<i32>,
    /// The planes before and after those.
    planes: Aligned<i32>,
    /// A ring of the last steps' logits, and the place of the newest.
    logits: Vec<[f32; BINS]>,
    newest: usize,
    found: [Candidate; BINS / 2],
}

impl Scout {
    pub(super) fn new(model: &'static Model, highest: f32) -> Self {
        let model = &model.scout;
        let (width, squeezed) = (model.input.output_planes(), model.squeeze.output_planes());
        let heights = std::array::from_fn(|bin| 4.0 * bin as f32 / BINS as f32 - 2.0);
        let bins = bin_of(highest.into()) as usize + PATCH / 2;
        Self {
            model,
            bins: bins.clamp(LEAST_BINS, BINS).next_multiple_of(Planar::GROUP),
            others: [heights, [0.0; BINS]],
            hidden: Aligned::zeros(width * BINS + MARGIN + squeezed * (BINS + MARGIN)),
            planes: Aligned::zeros(
                model.input.input_planes().max(model.mix.output_planes()) * BINS,
            ),
            logits: vec![[LEAST_LOGIT; BINS]; WAITING],
            newest: 0,
            found: [Candidate::default(); BINS / 2],
        }
    }

    /// The logit of each bin in the newest step, and the candidates, from low to high.
    pub(super) fn advance(&mut self, axes: &Axes) -> (&[f32; BINS], &[Candidate]) {
        dispatch!(level(), simd => self.read(simd, axes));
        let (model, bins) = (self.model, self.bins);
        let (hidden, squeezed) = self.hidden.split_at_mut(model.input.output_planes() * BINS);
        (model.input).apply(bins, &self.planes, (hidden, BINS), Finish::Relu);
        (model.squeeze).apply(
            bins,
            hidden,
            (&mut squeezed[MARGIN..], BINS + MARGIN),
            Finish::Linear,
        );
        (model.mix).apply(bins, &self.hidden, (&mut self.planes, BINS), Finish::Relu);
        (model.output).apply(bins, &self.planes, (&mut self.hidden, BINS), Finish::Linear);
        self.newest = (self.newest + 1) % self.logits.len();
        for (logit, &pair) in self.logits[self.newest]
            .iter_mut()
            .zip(&self.hidden[..bins])
        {
            *logit = Paired::unpack(pair)[0];
        }
        let count = self.find_peaks(axes);
        (self.logits(0), &self.found[..count])
    }

    /// The logits of the step that lies `back` before the newest.
    pub(super) fn logits(&self, back: usize) -> &[f32; BINS] {
        &self.logits[(self.newest + self.logits.len() - back) % self.logits.len()]
    }

    #[inline(always)]
    fn read<S: Simd>(&mut self, simd: S, axes: &Axes) {
        let bounds = [compress(0.0), LOUDEST];
        let mut planes = self
            .planes
            .chunks_exact_mut(BINS)
            .map(|plane| &mut plane[..self.bins]);
        let mut waiting = None;
        for group in &self.model.taps.groups {
            let (axis, gain) = (axes.axis(group.view, group.back), axes.gain(group.back, 0));
            for &offset in &group.offsets[0] {
                let own = &axis[offset.into()..];
                if let Some((first, first_gain)) = waiting.take()
                    && let Some(plane) = planes.next()
                {
                    Paired::pack_raised(simd, [first, own], [first_gain, gain], bounds, plane);
                } else {
                    waiting = Some((own, gain));
                }
            }
        }
        let [heights, levels] = &mut self.others;
        levels.fill(axes.relative_levels(0)[0]);
        if let Some(plane) = planes.next() {
            Paired::pack(simd, [heights, levels], plane);
        }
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
