//! Voices that may yet prove to be one talker, and their merging (agglomerative clustering).

use polypitch_core::limits::MAX_VOICES;

use super::crowd::{Tie, Ties};
use super::model::TurnModel;
use super::pass::{Syllable, Talker};
use super::profile::Profile;
use crate::voices::beam::MOST_VOICES;
use crate::voices::voice::Trail;

/// The most voices. A bound keeps time linear and memory flat: the most alike are merged to make room.
const CAPACITY: usize = 48;
/// The mass of overlap that echoes and octave errors give one talker with themselves.
const STRAY_OVERLAP: f32 = 10.0;
/// The weight of a tie that counts half: that of two voices of half a second each.
const HALF_TIE: f32 = 2_500.0;
/// The frames of pause in which a run of speech loses all but 1/e of its mass: about a breath.
const RUN_PAUSE: f32 = 50.0;
/// The semitones within which a talker stays without raising their voice.
const FIFTH: f32 = 7.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) profile: Profile,
    pub(super) trail: Option<Trail>,
    /// The sum of its contours' worth.
    pub(super) mass: f32,
    /// The mass of its latest run of speech, and of its largest. Creak, echoes and noises come in scraps.
    run: f32,
    pub(super) best_run: f32,
    /// The mass that has been handed over in each column, live.
    pub(super) shown: [f32; MAX_VOICES],
    /// A bit for each label of the last [`Roster::tally`] that is in it.
    pub(super) labels: u16,
    /// With each other entry.
    relations: [Relation; CAPACITY],
}

/// What two voices show of each other where both are heard.
#[derive(Clone, Copy, Debug)]
struct Relation {
    /// The mass that sounds together.
    together: f32,
    tie: Tie,
}

impl Relation {
    const NONE: Self = Self {
        together: 0.0,
        tie: Tie {
            bond: 0.0,
            weight: 0.0,
        },
    };

    fn add(&mut self, other: Self) {
        self.together += other.together;
        self.tie.bond += other.tie.bond;
        self.tie.weight += other.tie.weight;
    }
}

impl Entry {
    const EMPTY: Self = Self {
        profile: Profile::EMPTY,
        trail: None,
        mass: 0.0,
        run: 0.0,
        best_run: 0.0,
        shown: [0.0; MAX_VOICES],
        labels: 0,
        relations: [Relation::NONE; CAPACITY],
    };

    /// As a pass starts with it.
    pub(super) fn talker(&self, model: &TurnModel) -> Talker {
        Talker {
            profile: self.profile.capped(model.trust),
            trail: self.trail,
        }
    }
}

/// It does not allocate once made.
#[derive(Clone, Debug)]
pub(super) struct Roster {
    entries: Vec<Entry>,
}

impl Roster {
    pub(super) fn new() -> Self {
        Self {
            entries: Vec::with_capacity(CAPACITY),
        }
    }

    pub(super) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.entries.clone_from(&other.entries);
    }

    /// Adds a voice for each label. A syllable comes with the column that it was shown in, if any.
    pub(super) fn append<'a>(&mut self, heard: impl Iterator<Item = Heard<'a>>, model: &TurnModel) {
        // Making room is no choice between talkers: every new voice is small, and must not go for that.
        let by_evidence = TurnModel {
            harm: 0.0,
            ..*model
        };
        self.reduce(CAPACITY - MOST_VOICES, f32::INFINITY, &by_evidence);
        self.tally(self.entries.len(), heard);
    }

    /// Adds each syllable with label `k` to entry `first + k`.
    pub(super) fn tally<'a>(&mut self, first: usize, heard: impl Iterator<Item = Heard<'a>>) {
        self.entries.resize(first + MOST_VOICES, Entry::EMPTY);
        for (at, entry) in self.entries.iter_mut().enumerate() {
            entry.labels = at.checked_sub(first).map_or(0, |label| 1 << label);
        }
        for (syllable, label, column) in heard {
            let Some(own) = label.map(|label| first + usize::from(label)) else {
                continue;
            };
            for other in (first..self.entries.len()).filter(|&other| other != own) {
                let lost = self.entries[other]
                    .trail
                    .map_or(0.0, |trail| trail.overlap(&syllable.course));
                self.entries[own].relations[other].together += lost;
                self.entries[other].relations[own].together += lost;
            }
            let entry = &mut self.entries[own];
            let end = entry.trail.map_or(0, |trail| trail.end);
            let pause = syllable.course.start.saturating_sub(end) as f32;
            entry.run = entry.run * (-pause / RUN_PAUSE).exp() + syllable.course.worth();
            entry.best_run = entry.best_run.max(entry.run);
            entry.profile.add(&syllable.profile);
            entry.trail = Trail::later(entry.trail, Some(syllable.course.trail));
            entry.mass += syllable.course.worth();
            if let Some(column) = column {
                entry.shown[usize::from(column)] += syllable.course.worth();
            }
        }
        self.retain(|entry| !entry.profile.is_empty());
    }

    /// Notes the ties between the labels of the last [`tally`](Self::tally), before any is merged.
    pub(super) fn tie(&mut self, ties: &Ties) {
        let label = |entry: &Entry| entry.labels.checked_ilog2().map(|label| label as usize);
        for (a, b) in (0..self.entries.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            if let (Some(one), Some(other)) = (label(&self.entries[a]), label(&self.entries[b])) {
                self.entries[a].relations[b].tie = ties[one][other];
                self.entries[b].relations[a].tie = ties[one][other];
            }
        }
    }

    pub(super) fn retain(&mut self, keep: impl Fn(&Entry) -> bool) {
        for at in (0..self.entries.len()).rev() {
            if !keep(&self.entries[at]) {
                self.remove(at);
            }
        }
    }

    fn remove(&mut self, at: usize) {
        let last = self.entries.len() - 1;
        self.entries.swap_remove(at);
        for entry in &mut self.entries {
            entry.relations[at] = entry.relations[last];
            entry.relations[last] = Relation::NONE;
        }
    }

    /// That entries `a` and `b` are one talker.
    fn evidence(&self, a: usize, b: usize, model: &TurnModel) -> f32 {
        let (one, other) = (&self.entries[a], &self.entries[b]);
        let timbre = one.profile.timbre_evidence(&other.profile, &model.voices);
        // A change of mood can explain any difference in timbre and pitch, but at a cost.
        let timbre = timbre.max(-model.mood) + (-(timbre + model.mood).abs()).exp().ln_1p();
        let talker = one.profile.talker_evidence(&other.profile, &model.voices);
        let interval = (one.profile.pitch - other.profile.pitch).abs();
        let excuse = model.register * (interval - FIFTH).max(0.0);
        let likeness = timbre + talker.max((talker + excuse).min(0.0));
        let Relation { together, tie } = one.relations[b];
        let affinity = (tie.bond + model.leniency * tie.weight) / (tie.weight + HALF_TIE);
        let likeness = likeness + model.affinity * affinity;
        if together == 0.0 {
            return likeness;
        }
        let share = together / (one.mass.min(other.mass) + STRAY_OVERLAP);
        likeness
            - model.overlap * (together / STRAY_OVERLAP).ln_1p()
            - model.overlap_share * share.sqrt()
    }

    /// Merges the likeliest pair while its evidence is above `enough`, and then more pairs until at most
    /// `most` entries are left. Those may well be two talkers, so a small voice, which spoils less, goes sooner.
    pub(super) fn reduce(&mut self, most: usize, enough: f32, model: &TurnModel) {
        let mut table = [[0.0; CAPACITY]; CAPACITY];
        let mut stale = u64::MAX;
        while self.entries.len() > most || enough.is_finite() {
            let pairs = (0..self.entries.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
            for (a, b) in pairs
                .clone()
                .filter(|(a, b)| (stale >> a | stale >> b) & 1 == 1)
            {
                table[b][a] = self.evidence(a, b, model);
            }
            let best = |merit: &dyn Fn(usize, usize) -> f32| {
                let merits = pairs.clone().map(|(a, b)| (merit(a, b), (a, b)));
                merits
                    .max_by(|x, y| x.0.total_cmp(&y.0))
                    .map(|(_, pair)| pair)
            };
            let harm = |a: usize, b: usize| {
                let lesser = self.entries[a].mass.min(self.entries[b].mass);
                model.harm * (lesser / STRAY_OVERLAP).ln_1p()
            };
            let pair = match best(&|a, b| table[b][a]) {
                Some((a, b)) if table[b][a] > enough => Some((a, b)),
                _ if self.entries.len() > most => best(&|a, b| table[b][a] - harm(a, b)),
                _ => None,
            };
            let Some((a, b)) = pair else { return };
            self.merge(a, b);
            stale = 1 << a | 1 << b;
        }
    }

    /// Moves entry `b` into the earlier `a`, and the last entry into its place.
    fn merge(&mut self, a: usize, b: usize) {
        let other = self.entries[b];
        for (at, entry) in self.entries.iter_mut().enumerate() {
            entry.relations[a].add(other.relations[at]);
        }
        let entry = &mut self.entries[a];
        entry.profile.add(&other.profile);
        entry.trail = Trail::later(entry.trail, other.trail);
        entry.mass += other.mass;
        entry.best_run = entry.best_run.max(other.best_run);
        entry.labels |= other.labels;
        (entry.shown.iter_mut().zip(other.shown)).for_each(|(own, other)| *own += other);
        (entry.relations.iter_mut().zip(other.relations)).for_each(|(own, other)| own.add(other));
        self.remove(b);
    }
}

/// A syllable, its label, and the column that it was shown in.
pub(super) type Heard<'a> = (&'a Syllable, Option<u8>, Option<u8>);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::voices::conversation::model::FITTED;

    /// The evidence that the allowance for a raised voice adds, for two long stretches of speech.
    fn allowance(semitones: f32, cosine: f32) -> f32 {
        let mut roster = Roster::new();
        for (pitch, cosine) in [(40.0, 1.0), (40.0 + semitones, cosine)] {
            let (mut heard, mut entry) = (Profile::EMPTY, Entry::EMPTY);
            (heard.pitch, heard.precision, heard.weight) = (pitch, 100.0, 1e4);
            heard.talker[..2].copy_from_slice(&[cosine, (1.0 - cosine * cosine).sqrt()]);
            entry.profile.add(&heard);
            roster.entries.push(entry);
        }
        let with = |register| {
            roster.evidence(
                0,
                1,
                &TurnModel {
                    register,
                    ..*FITTED
                },
            )
        };
        with(0.5) - with(0.0)
    }

    #[test]
    fn a_raised_voice_lessens_the_doubt_of_the_talker_network_and_never_speaks_for_merging() {
        assert!((allowance(11.0, 0.3) - 2.0).abs() < 1e-4);
        assert_eq!(allowance(6.0, 0.3), 0.0);
        assert_eq!(allowance(11.0, 0.99), 0.0);
    }
}
