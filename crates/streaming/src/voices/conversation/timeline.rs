//! Runs the talker network beside the pitches, and gives each contour the steps that it covers. The network
//! rests through long pauses and overlaps, where no contour has a use for it.

use std::collections::VecDeque;

use polypitch_salience::TalkerNetwork;

use super::model::TurnModel;
use super::profile::{Profile, TalkerPoint};
use crate::voices::contour::Contour;

const STEP: usize = TalkerNetwork::STEP;
/// The frames from a step's first until the network has heard enough for it.
const DELAY: usize = STEP + 2;
/// With so many crowded frames among the last 64, a step would count for about a hundredth.
const DEAFENING: u8 = 8;
/// The spectra that must be kept while the network rests, for it to go on as if it had not.
const BACKLOG: usize = 2 * TalkerNetwork::MEMORY;

/// What the talker network hears of every other frame.
pub(in crate::voices) type Spectrum = [f32; 64];

#[derive(Clone, Debug)]
pub(in crate::voices) struct Timeline {
    network: TalkerNetwork,
    frames: usize,
    /// A bit for each of the last frames, the newest lowest: whether it had a pitch, and more than one.
    pitched: u64,
    crowded: u64,
    /// The spectra that the network has not heard yet.
    backlog: VecDeque<Spectrum>,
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
        Self::new(TalkerNetwork::new(1), steps, steps + 2 + BACKLOG)
    }

    fn new(network: TalkerNetwork, memory: usize, capacity: usize) -> Self {
        Self {
            network,
            frames: 0,
            pitched: 0,
            crowded: 0,
            backlog: VecDeque::with_capacity(BACKLOG + 2),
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
        self.backlog.clear();
        (self.frames, self.pitched, self.crowded, self.first) = (0, 0, 0, 0);
    }

    /// Takes the next frame: the number of its pitches, and its spectrum if it has one.
    pub(in crate::voices) fn push(&mut self, pitches: usize, spectrum: Option<&Spectrum>) {
        self.crowded = self.crowded << 1 | u64::from(pitches > 1);
        self.pitched = self.pitched << 1 | u64::from(pitches > 0);
        self.backlog.extend(spectrum);
        if spectrum.is_some() && self.frames >= DELAY && (self.frames - DELAY).is_multiple_of(STEP)
        {
            let crowd = self.crowded.count_ones() as u8;
            let has_pitch = self.pitched >> (DELAY + 1 - STEP) & ((1 << STEP) - 1) != 0;
            self.crowds.push_back(crowd);
            self.advance(has_pitch && crowd < DEAFENING);
        }
        self.frames += 1;
        while self.steps.len() > self.memory {
            self.steps.pop_front();
            self.crowds.pop_front();
            self.first += 1;
        }
    }

    /// Lets the network catch up if its newest step is wanted. If not, the oldest that waits may go unheard.
    fn advance(&mut self, is_wanted: bool) {
        let mut keep = |weight, point: &[f32]| self.steps.push_back((weight, padded(point)));
        if is_wanted {
            for spectrum in self.backlog.drain(..) {
                self.network.push(&spectrum, &mut keep);
            }
        } else if self.backlog.len() > BACKLOG {
            self.backlog.drain(..2);
            self.network.flush(&mut keep);
            keep(0.0, &[]);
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
            let crowd = Some(crowd).filter(|&crowd| crowd < DEAFENING)?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_rest_the_points_are_those_of_a_network_that_never_rested() {
        let pitches = |frame: usize| match frame {
            101..=160 | 190..=203 | 330..=399 | 460..=620 => 1,
            400..=440 => 2,
            _ => 0,
        };
        let (mut timeline, mut network, mut plain) =
            (Timeline::whole(), TalkerNetwork::new(1), Vec::new());
        for frame in 0..640 {
            let spectrum: Spectrum =
                std::array::from_fn(|band| ((frame * 64 + band) as f32).powi(2).sin());
            let spectrum = (frame % 2 == 0).then_some(&spectrum);
            timeline.push(pitches(frame), spectrum);
            if let Some(spectrum) = spectrum {
                network.push(spectrum, |weight, point| {
                    plain.push((weight, padded(point)))
                });
            }
        }
        timeline.finish();
        let steps = (0..640)
            .filter(|&frame| pitches(frame) > 0)
            .map(|frame| frame / STEP);
        let wanted: Vec<_> = steps
            .filter(|&step| timeline.crowds[step] < DEAFENING)
            .collect();
        assert!(
            wanted.len() > 200
                && wanted
                    .iter()
                    .all(|&step| timeline.steps[step] == plain[step])
        );
        assert!(timeline.steps.iter().filter(|step| step.0 == 0.0).count() > 20);
    }
}
