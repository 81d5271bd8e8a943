//! Runs the talker network beside the pitches, and gives each contour the steps that it covers.

use std::collections::VecDeque;

use polypitch_salience::TalkerNetwork;

use super::model::TurnModel;
use super::profile::{Profile, TalkerPoint};
use crate::voices::contour::Contour;

const STEP: usize = TalkerNetwork::STEP;
/// The frames from a step's first until the network has heard enough for it.
const DELAY: usize = STEP + 2;

/// What the talker network hears of every other frame.
pub(in crate::voices) type Spectrum = [f32; 64];

#[derive(Clone, Debug)]
pub(in crate::voices) struct Timeline {
    network: TalkerNetwork,
    frames: usize,
    /// A bit for each of the last frames, the newest lowest: whether it had more than one pitch.
    crowded: u64,
    /// For each step from `first` on: how many of the frames that it mostly heard were crowded,
    crowds: VecDeque<u8>,
    /// and its weight and point, once the network has given them.
    steps: VecDeque<(f32, TalkerPoint)>,
    first: usize,
    /// The most steps that are kept.
    memory: usize,
}

impl Timeline {
    /// The frames after a contour's end by which all its steps are known, live.
    pub(in crate::voices) const LAG: usize = DELAY;

    /// Keeps every step.
    pub(in crate::voices) fn whole() -> Self {
        Self::new(TalkerNetwork::new(48), usize::MAX, 0)
    }

    /// Keeps the steps of the last `frames` frames, and does not allocate.
    pub(in crate::voices) fn live(frames: usize) -> Self {
        let steps = frames / STEP + 2;
        Self::new(TalkerNetwork::new(1), steps, steps + 2)
    }

    fn new(network: TalkerNetwork, memory: usize, capacity: usize) -> Self {
        Self {
            network,
            frames: 0,
            crowded: 0,
            crowds: VecDeque::with_capacity(capacity),
            steps: VecDeque::with_capacity(capacity),
            first: 0,
            memory,
        }
    }

    pub(in crate::voices) fn reset(&mut self) {
        self.network.reset();
        self.crowds.clear();
        self.steps.clear();
        (self.frames, self.crowded, self.first) = (0, 0, 0);
    }

    /// Takes the next frame: the number of its pitches, and its spectrum if it has one.
    pub(in crate::voices) fn push(&mut self, pitches: usize, spectrum: Option<&Spectrum>) {
        self.crowded = self.crowded << 1 | u64::from(pitches > 1);
        if let Some(spectrum) = spectrum {
            if self.frames >= DELAY && (self.frames - DELAY).is_multiple_of(STEP) {
                self.crowds.push_back(self.crowded.count_ones() as u8);
            }
            (self.network).push(spectrum, |weight, point| {
                self.steps.push_back((weight, padded(point)))
            });
        }
        self.frames += 1;
        if self.steps.len() > self.memory {
            self.steps.pop_front();
            self.crowds.pop_front();
            self.first += 1;
        }
    }

    pub(in crate::voices) fn finish(&mut self) {
        (self.network).flush(|weight, point| self.steps.push_back((weight, padded(point))));
    }

    /// From 1 for a contour far from any overlap down to 0.
    pub(super) fn solitude(&self, contour: &Contour, model: &TurnModel) -> f32 {
        let last = ((contour.end - 1) / STEP).checked_sub(self.first);
        let crowd = last.and_then(|at| self.crowds.get(at).or(self.crowds.back()));
        crowd.map_or(1.0, |&crowd| (-f32::from(crowd) / model.crowding).exp())
    }

    /// A step counts by the share of it that the contour covers, and less near overlap, where the
    /// network hears two talkers as one.
    pub(super) fn profile(&self, contour: &Contour, model: &TurnModel) -> Profile {
        let steps = (contour.start / STEP..contour.end.div_ceil(STEP)).filter_map(|step| {
            let at = step.checked_sub(self.first)?;
            let ((weight, point), &crowd) = (self.steps.get(at)?, self.crowds.get(at)?);
            let covered = contour.end.min((step + 1) * STEP) - contour.start.max(step * STEP);
            let alone = (-f32::from(crowd) / model.crowding).exp();
            Some((weight * alone * covered as f32 / STEP as f32, point))
        });
        Profile::new(contour, steps)
    }
}

fn padded(point: &[f32]) -> TalkerPoint {
    std::array::from_fn(|k| point.get(k).copied().unwrap_or(0.0))
}
