//! A beam of hypotheses on which voice each contour so far belongs to.
//!
//! The cost is the clustering objective of Duan, Han and Pardo (eq. 1) over whole contours, with
//! their locality constraints made soft. Each hypothesis carries its own centroids, so the search
//! needs no start.

use std::fmt::Debug;

use polypitch_core::limits::MAX_VOICES;

use super::voice::Memo;

/// What one hypothesis knows of one voice.
pub(super) trait Voice: Copy + Debug {
    type Contour;
    type Rules: Copy + Debug;
    /// The most hypotheses that are kept, up to [`WIDTH`].
    const KEPT: usize;

    fn is_heard(&self) -> bool;

    /// Writes the cost of giving the contour to each voice, and returns that of giving it to none.
    fn costs(
        contour: &Self::Contour,
        voices: &[Self],
        rules: &Self::Rules,
        memo: &mut Memo,
        costs: &mut [f32],
    ) -> f32;

    fn take(&mut self, contour: &Self::Contour);
}

/// A search may try two voices more than a result can have.
pub(super) const MOST_VOICES: usize = MAX_VOICES + 2;
pub(super) const WIDTH: usize = 32;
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
pub(super) struct Beam<V: Voice> {
    rules: V::Rules,
    voices: usize,
    memo: Memo,
    /// The best first.
    hypotheses: Vec<Hypothesis>,
    children: Vec<Hypothesis>,
    /// The voices of each hypothesis.
    states: Vec<V>,
    parents: Vec<V>,
}

impl<V: Voice> Beam<V> {
    pub(super) fn new(start: &[V], rules: V::Rules) -> Self {
        let voices = start.len();
        let mut beam = Self {
            rules,
            voices,
            memo: Memo::default(),
            hypotheses: Vec::with_capacity(WIDTH),
            children: Vec::with_capacity(WIDTH * (voices + 1)),
            states: Vec::with_capacity(WIDTH * voices),
            parents: Vec::with_capacity(WIDTH * voices),
        };
        beam.restart(start.iter().copied());
        beam
    }

    /// Forgets all but these voices, which are at least one and no more than the beam was made with.
    pub(super) fn restart(&mut self, start: impl Iterator<Item = V>) {
        self.memo = Memo::default();
        self.hypotheses.clear();
        self.hypotheses.push(Hypothesis::default());
        self.states.clear();
        self.states.extend(start);
        self.voices = self.states.len();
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
    pub(super) fn push(&mut self, candidate: &V::Contour) {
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
            let mut costs = [0.0; MOST_VOICES];
            self.children.push(child(
                DROPPED,
                V::costs(candidate, voices, &self.rules, &mut self.memo, &mut costs),
            ));
            // Voices not yet heard are all alike, so only the first is tried.
            let unheard = voices.iter().position(|voice| !voice.is_heard());
            let tried = (0..self.voices).filter(|&k| voices[k].is_heard() || Some(k) == unheard);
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
            if self.hypotheses.len() == V::KEPT {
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
