//! The first stage: a small network that scores every pitch bin, so that the large one need only
//! look where there may be a pitch.

use polypitch_network::{Error, Finish, Paired, Plane, Weights};
use polypitch_simd::{Simd, dispatch, level};

use super::axes::Axes;
use super::model::{Model, wiring};
use super::taps::{Reader, Taps};
use super::{Candidate, MOST_CANDIDATES, PATCH, WAITING};
use crate::layout::{BINS, bin_of};
use crate::tops::tops;

/// The zeros on each side of a row of bins, which a shift reads past its ends.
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
    input: Paired,
    squeeze: Paired,
    /// It hears a bin's hidden planes, and the squeezed ones of some other bins: so far on in their rows.
    heard: Vec<u32>,
    mix: Paired,
    output: Paired,
}

impl ScoutModel {
    pub(super) fn read(weights: &Weights) -> Result<Self, Error> {
        let layer = |name: &str| weights.paired(name, 0);
        let squeeze = layer("scout.squeeze")?;
        let planes = squeeze.output_planes();
        let heard = |[shift]: [isize; 1]| {
            (0..planes).map(move |plane| (plane * ROW + MARGIN).saturating_add_signed(shift) as u32)
        };
        Ok(Self {
            taps: Taps::new(&wiring(weights, "scout.taps")?, 0),
            least: weights.tensor("scout.least")?.values()[0],
            input: layer("scout.input")?,
            heard: wiring(weights, "scout.shifts")?
                .into_iter()
                .flat_map(heard)
                .collect(),
            squeeze,
            mix: layer("scout.mix")?,
            output: layer("scout.output")?,
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Scout {
    model: &'static ScoutModel,
    /// So many bins are scored, from the lowest.
    bins: usize,
    reader: Reader,
    /// The hidden planes of each column of bins, and room for what the last one hears.
    hidden: Vec<Plane>,
    /// A row for each squeezed plane.
    squeezed: Vec<[i32; ROW]>,
    /// The other planes of one column.
    planes: Vec<Plane>,
    /// A ring of the last steps' logits, and the place of the newest.
    logits: Vec<[f32; BINS]>,
    newest: usize,
    found: [Candidate; BINS / 2],
}

impl Scout {
    pub(super) fn new(model: &'static Model, highest: f32) -> Self {
        let model = &model.scout;
        let width = model.input.output_planes();
        let bins = bin_of(highest.into()) as usize + PATCH / 2;
        Self {
            model,
            bins: bins.clamp(LEAST_BINS, BINS).next_multiple_of(Plane::LEN),
            reader: Reader::new(&model.taps),
            hidden: vec![Plane::default(); BINS / Plane::LEN * width + model.mix.input_planes()],
            squeezed: vec![[0; _]; model.squeeze.output_planes()],
            planes: vec![Plane::default(); model.input.input_planes().max(width + 1)],
            logits: vec![[LEAST_LOGIT; BINS]; WAITING],
            newest: 0,
            found: [Candidate::default(); BINS / 2],
        }
    }

    /// The logit of each bin in the newest step, and the candidates, from low to high.
    pub(super) fn advance(&mut self, axes: &Axes) -> (&[f32; BINS], &[Candidate]) {
        self.newest = (self.newest + 1) % self.logits.len();
        dispatch!(level(), simd => (self.open(simd, axes), self.score(simd)));
        let count = self.find_peaks(axes);
        (self.logits(0), &self.found[..count])
    }

    /// The logits of the step that lies `back` before the newest.
    pub(super) fn logits(&self, back: usize) -> &[f32; BINS] {
        &self.logits[(self.newest + self.logits.len() - back) % self.logits.len()]
    }

    /// Makes the hidden planes and the squeezed rows.
    #[inline(always)]
    fn open<S: Simd>(&mut self, simd: S, axes: &Axes) {
        let (model, levels) = (self.model, [axes.relative_levels(0)[0]; Plane::LEN]);
        (self.reader).aim(&model.taps, axes, 0, |_, from| axes.gain(from, 0));
        let columns = self.hidden.chunks_exact_mut(model.input.output_planes());
        for (first, hidden) in (0..self.bins).step_by(Plane::LEN).zip(columns) {
            self.reader.read(simd, axes, first, &mut self.planes);
            self.planes[self.reader.planes()].pack(simd, [&heights(first, 4.0, -2.0), &levels]);
            (model.input).apply(&self.planes, hidden, Finish::Relu);
            (model.squeeze).apply(hidden, &mut self.planes, Finish::Linear);
            for (row, plane) in self.squeezed.iter_mut().zip(&self.planes) {
                row[MARGIN + first..][..Plane::LEN].copy_from_slice(&plane.0);
            }
        }
    }

    /// Goes from high to low, so that what a column hears can take the place of the hidden planes above it.
    #[inline(always)]
    fn score<S: Simd>(&mut self, simd: S) {
        let (model, width) = (self.model, self.model.input.output_planes());
        let columns = self.logits[self.newest][..self.bins].as_chunks_mut().0;
        for (column, logits) in columns.iter_mut().enumerate().rev() {
            let hidden = &mut self.hidden[column * width..];
            let rows = &self.squeezed.as_flattened()[column * Plane::LEN..];
            for (heard, &at) in hidden[width..].iter_mut().zip(&model.heard) {
                heard
                    .0
                    .copy_from_slice(&rows[at as usize..at as usize + Plane::LEN]);
            }
            let (mixed, output) = self.planes.split_at_mut(width);
            (model.mix).apply(hidden, mixed, Finish::Relu);
            (model.output).apply(mixed, output, Finish::Linear);
            *logits = output[0].unpack(simd)[0];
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

/// The place of each bin from `first` on, on a scale that starts at `lowest` and rises by `span` over all the bins.
#[inline(always)]
pub(super) fn heights(first: usize, span: f32, lowest: f32) -> [f32; Plane::LEN] {
    std::array::from_fn(|k| (first as f32 + k as f32) * (span / BINS as f32) + lowest)
}

/// A logit on the scale at which the later stages hear it.
#[inline(always)]
pub(super) fn as_input(logit: f32) -> f32 {
    logit.max(LEAST_LOGIT) / 4.0 + 1.0
}
