//! A beam of hypotheses on which voice each contour so far belongs to.
//!
//! The cost is the clustering objective of Duan, Han and Pardo (eq. 1) over whole contours, with
//! their locality constraints made soft. Each hypothesis carries its own centroids, so the search
//! needs no start.

use polypitch_core::limits::MAX_VOICES;

use super::tuning::Tuning;
use super::voice::{Candidate, Memo, VoiceState};

pub(super) const WIDTH: usize = 24;
/// Hypotheses this much dearer than the best are dropped.
const MARGIN: f32 = 14.0;
/// The last contours whose labels a hypothesis knows. Those that agree on all of them are merged.
pub(super) const RECENT: usize = 16;
const DROPPED: u64 = 15;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Hypothesis {
    /// The last labels, four bits each.
    recent: u64,
    cost: f32,
    /// Its place in the beam one contour earlier.
    pub(super) parent: u8,
}

impl Hypothesis {
    /// The voice of the contour `age` places before the newest.
    pub(super) fn label(self, age: usize) -> Option<u8> {
        Some(self.recent >> (4 * age) & DROPPED)
            .filter(|&label| label != DROPPED)
            .map(|label| label as u8)
    }
}

/// It does not allocate once made.
#[derive(Clone, Debug)]
pub(super) struct Beam {
    tuning: Tuning,
    voices: usize,
    memo: Memo,
    /// The best first.
    hypotheses: Vec<Hypothesis>,
    children: Vec<Hypothesis>,
    /// The voices of each hypothesis.
    states: Vec<VoiceState>,
    parents: Vec<VoiceState>,
}

impl Beam {
    pub(super) fn new(start: &[VoiceState], tuning: Tuning) -> Self {
        let voices = start.len();
        let mut beam = Self {
            tuning,
            voices,
            memo: Memo::default(),
            hypotheses: Vec::with_capacity(WIDTH),
            children: Vec::with_capacity(WIDTH * (voices + 1)),
            states: Vec::with_capacity(WIDTH * voices),
            parents: Vec::with_capacity(WIDTH * voices),
        };
        beam.hypotheses.push(Hypothesis::default());
        beam.states.extend(start);
        beam
    }

    pub(super) fn hypotheses(&self) -> &[Hypothesis] {
        &self.hypotheses
    }

    /// Rules out the hypotheses that differ from the best on one contour, and returns its voice.
    pub(super) fn settle(&mut self, age: usize) -> Option<u8> {
        let label = self.hypotheses[0].label(age);
        self.hypotheses
            .iter_mut()
            .filter(|other| other.label(age) != label)
            .for_each(|other| other.cost = f32::INFINITY);
        label
    }

    /// Takes the contour that starts next.
    pub(super) fn push(&mut self, candidate: &Candidate) {
        std::mem::swap(&mut self.states, &mut self.parents);
        self.children.clear();
        for (parent, (hypothesis, voices)) in self
            .hypotheses
            .iter()
            .zip(self.parents.chunks(self.voices))
            .enumerate()
        {
            let child = |label: u64, cost: f32| Hypothesis {
                recent: hypothesis.recent << 4 | label,
                cost: hypothesis.cost + cost,
                parent: parent as u8,
            };
            let mut costs = [0.0; MAX_VOICES];
            self.children.push(child(
                DROPPED,
                candidate.costs(voices, &self.tuning, &mut self.memo, &mut costs),
            ));
            // Voices not yet heard are all alike, so only the first is tried.
            let unheard = voices.iter().position(|voice| voice.precision == 0.0);
            let tried =
                (0..self.voices).filter(|&k| voices[k].precision > 0.0 || Some(k) == unheard);
            self.children
                .extend(tried.map(|k| child(k as u64, costs[k])));
        }
        self.keep_best();
        self.states.clear();
        for hypothesis in &self.hypotheses {
            let at = self.states.len();
            self.states.extend(
                &self.parents[usize::from(hypothesis.parent) * self.voices..][..self.voices],
            );
            if let Some(voice) = hypothesis.label(0) {
                self.states[at + usize::from(voice)].take(candidate);
            }
        }
    }

    fn keep_best(&mut self) {
        let least = self
            .children
            .iter()
            .map(|child| child.cost)
            .fold(f32::INFINITY, f32::min);
        self.children.retain_mut(|child| {
            child.cost -= least;
            child.cost <= MARGIN
        });
        // Floats that are not negative are in the order of their bits.
        self.children
            .sort_unstable_by_key(|child| child.cost.to_bits());
        self.hypotheses.clear();
        for child in &self.children {
            if self.hypotheses.len() == WIDTH {
                break;
            }
            if self
                .hypotheses
                .iter()
                .all(|kept| kept.recent != child.recent)
            {
                self.hypotheses.push(*child);
            }
        }
    }
}
