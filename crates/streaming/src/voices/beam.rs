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
    /// How well a contour suits one voice, whatever the other voices are.
    type Fit: Copy + Debug + Default;
    /// The most hypotheses that are kept, up to [`WIDTH`].
    const KEPT: usize;

    fn is_heard(&self) -> bool;

    fn fit(&self, contour: &Self::Contour, rules: &Self::Rules, memo: &mut Memo) -> Self::Fit;

    /// Writes the cost of giving the contour to each voice, and returns that of giving it to none.
    fn costs(
        contour: &Self::Contour,
        fits: &[Self::Fit],
        rules: &Self::Rules,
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
    keys: Vec<u64>,
    /// Most hypotheses agree on most voices, and share their states.
    states: Vec<State<V>>,
    /// The place in `states` of each voice of each hypothesis, now and one contour earlier.
    places: Vec<[u16; MOST_VOICES]>,
    parents: Vec<[u16; MOST_VOICES]>,
}

#[derive(Clone, Debug)]
struct State<V: Voice> {
    voice: V,
    /// Once they are asked for: how the contour at hand suits it, and its place when it has taken that.
    fit: Option<V::Fit>,
    next: Option<u16>,
}

impl<V: Voice> State<V> {
    fn new(voice: V) -> Self {
        Self {
            voice,
            fit: None,
            next: None,
        }
    }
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
            keys: Vec::with_capacity(WIDTH * (voices + 1)),
            states: Vec::with_capacity(WIDTH * (voices + 1)),
            places: Vec::with_capacity(WIDTH),
            parents: Vec::with_capacity(WIDTH),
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
        self.states.extend(start.map(State::new));
        self.voices = self.states.len();
        self.places.clear();
        self.places.push(std::array::from_fn(|voice| voice as u16));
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
    pub(super) fn push(&mut self, contour: &V::Contour) {
        std::mem::swap(&mut self.places, &mut self.parents);
        self.children.clear();
        self.states
            .iter_mut()
            .for_each(|state| (state.fit, state.next) = (None, None));
        let mut fits = [V::Fit::default(); MOST_VOICES];
        for (parent, (hypothesis, places)) in self.hypotheses.iter().zip(&self.parents).enumerate()
        {
            let places = &places[..self.voices];
            for (fit, &place) in fits.iter_mut().zip(places) {
                let State {
                    voice, fit: known, ..
                } = &mut self.states[usize::from(place)];
                *fit =
                    *known.get_or_insert_with(|| voice.fit(contour, &self.rules, &mut self.memo));
            }
            let child = |label: u64, cost: f32| Hypothesis {
                recent: hypothesis.recent << 4 | label,
                cost: hypothesis.cost + cost,
                parent: parent as u8,
            };
            let mut costs = [0.0; MOST_VOICES];
            let dropping = V::costs(contour, &fits[..self.voices], &self.rules, &mut costs);
            self.children.push(child(DROPPED, dropping));
            // Voices not yet heard are all alike, so only the first is tried.
            let mut has_opened = false;
            for (k, (&place, cost)) in places.iter().zip(costs).enumerate() {
                if self.states[usize::from(place)].voice.is_heard()
                    || !std::mem::replace(&mut has_opened, true)
                {
                    self.children.push(child(k as u64, cost));
                }
            }
        }
        self.keep_best();
        self.advance(contour);
    }

    /// Gives each hypothesis its parent's voices, of which one takes the contour.
    fn advance(&mut self, contour: &V::Contour) {
        let mut free = 0;
        self.places.clear();
        for hypothesis in &self.hypotheses {
            let at = self.places.len();
            self.places
                .push(self.parents[usize::from(hypothesis.parent)]);
            let Some(label) = hypothesis.label(0) else {
                continue;
            };
            let place = &mut self.places[at][usize::from(label)];
            let old = usize::from(*place);
            *place = self.states[old].next.unwrap_or_else(|| {
                // No parent has a state that was not asked for its fit.
                free += self.states[free..]
                    .iter()
                    .take_while(|state| state.fit.is_some())
                    .count();
                match free < self.states.len() {
                    true => self.states[free].voice = self.states[old].voice,
                    false => self.states.push(State::new(self.states[old].voice)),
                }
                self.states[free].voice.take(contour);
                self.states[old].next = Some(free as u16);
                free += 1;
                free as u16 - 1
            });
        }
    }

    fn keep_best(&mut self) {
        let least = self
            .children
            .iter()
            .map(|child| child.cost)
            .fold(f32::INFINITY, f32::min);
        // Floats that are not negative are in the order of their bits. Each key ends in its child's place.
        self.keys.clear();
        self.keys.resize(self.children.len(), 0);
        let mut count = 0;
        for (place, child) in self.children.iter_mut().enumerate() {
            child.cost -= least;
            self.keys[count] = u64::from(child.cost.to_bits()) << 16 | place as u64;
            count += usize::from(child.cost <= MARGIN);
        }
        self.keys[..count].sort_unstable();
        self.hypotheses.clear();
        // A bit for each hash of the labels that are kept, which spares most children the comparison.
        let mut hashes = [0u64; 16];
        for &key in &self.keys[..count] {
            let child = self.children[usize::from(key as u16)];
            let hash = child.recent.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 54;
            let (word, bit) = (&mut hashes[hash as usize / 64], 1 << (hash % 64));
            if *word & bit == 0
                || self
                    .hypotheses
                    .iter()
                    .all(|kept| kept.recent != child.recent)
            {
                *word |= bit;
                self.hypotheses.push(child);
            }
            if self.hypotheses.len() == V::KEPT {
                break;
            }
        }
    }
}
