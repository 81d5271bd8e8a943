//! The talkers of sound that is still arriving, and the column of each.
//!
//! A contour's column is chosen early, on little evidence. The search goes on with all its hypotheses
//! even so, and a talker's profile is learned from its later and better labels.

use std::iter::repeat_n;

use polypitch_core::limits::MAX_VOICES;

use super::model::{FITTED, TurnModel};
use super::pass::{Pass, Rules, Syllable, Talker};
use super::roster::{Heard, Roster};
use super::timeline::Timeline;
use crate::voices::contour::Contour;
use crate::voices::tuning::Tuning;

/// A window ends at the first `PAUSE` after the first of these frames, or else at the second.
const WINDOW: [usize; 2] = [300, 800];
const PAUSE: usize = 25;
/// A window also ends at so many syllables, once they all have their columns.
const MOST_SYLLABLES: usize = 192;
/// The voices that a window may open beside the known talkers.
const SPARE: usize = 2;

/// It does not allocate once made.
#[derive(Clone, Debug)]
pub(in crate::voices) struct LiveTalkers {
    rules: Rules,
    columns: usize,
    /// The voices of the windows before this one, and the same merged into talkers.
    past: Roster,
    known: Roster,
    /// Those talkers with this window's syllables.
    present: Roster,
    pass: Pass,
    /// This window's syllables, their labels in the best hypothesis, and the columns of the first ones.
    syllables: Vec<Syllable>,
    labels: Vec<Option<u8>>,
    shown: Vec<Option<u8>>,
}

impl LiveTalkers {
    pub(in crate::voices) fn new(columns: usize, tuning: Tuning) -> Self {
        Self::with_model(columns, tuning, &FITTED)
    }

    pub(super) fn with_model(columns: usize, tuning: Tuning, model: &TurnModel) -> Self {
        let model = TurnModel {
            opening: model.live_opening,
            ..*model
        };
        let rules = Rules { tuning, model };
        let mut live = Self {
            rules,
            columns,
            past: Roster::new(),
            known: Roster::new(),
            present: Roster::new(),
            pass: Pass::new(rules, MOST_SYLLABLES),
            syllables: Vec::with_capacity(MOST_SYLLABLES),
            labels: Vec::with_capacity(MOST_SYLLABLES),
            shown: Vec::with_capacity(MOST_SYLLABLES),
        };
        live.next_window();
        live
    }

    /// Forgets every talker.
    pub(in crate::voices) fn reset(&mut self) {
        self.past.clear();
        self.syllables.clear();
        self.next_window();
    }

    /// Whether every contour so far must be settled before this one is pushed.
    pub(in crate::voices) fn ends_window(&self, contour: &Contour) -> bool {
        let (Some(first), Some(last)) = (self.syllables.first(), self.syllables.last()) else {
            return false;
        };
        let is_pause = contour.start >= last.course.trail.end + PAUSE;
        contour.start >= first.course.start + WINDOW[usize::from(!is_pause)]
            || self.syllables.len() == MOST_SYLLABLES
    }

    /// Takes the contour that starts next.
    pub(in crate::voices) fn push(&mut self, contour: &Contour, timeline: &Timeline) {
        if self.ends_window(contour) {
            self.next_window();
        }
        let syllable = Syllable::new(contour, timeline, &self.rules);
        self.pass.push(&syllable);
        self.pass.labels(&mut self.labels);
        self.syllables.push(syllable);
    }

    /// The column of the oldest contour that has none yet, or `None` if it is nobody's.
    pub(in crate::voices) fn settle(&mut self) -> Option<u8> {
        let model = &self.rules.model;
        let column = self.labels[self.shown.len()].and_then(|label| {
            self.present.copy_from(&self.known);
            self.present
                .tally(0, heard(&self.syllables, &self.labels, &self.shown));
            self.present.reduce(self.columns, model.live_merging, model);
            let talker = self
                .present
                .entries()
                .iter()
                .position(|entry| entry.labels >> label & 1 == 1)?;
            columns(&self.present, self.columns)[talker]
        });
        self.shown.push(column);
        column
    }

    fn next_window(&mut self) {
        let model = &self.rules.model;
        self.past
            .append(heard(&self.syllables, &self.labels, &self.shown), model);
        self.known.copy_from(&self.past);
        self.known.reduce(self.columns, model.told_merging, model);
        let known = self.known.entries().iter().map(|entry| entry.talker(model));
        self.pass.start(known.chain(repeat_n(
            Talker::UNHEARD,
            SPARE.max(self.columns - self.known.entries().len()),
        )));
        self.syllables.clear();
        self.labels.clear();
        self.shown.clear();
    }
}

fn heard<'a>(
    syllables: &'a [Syllable],
    labels: &'a [Option<u8>],
    shown: &'a [Option<u8>],
) -> impl Iterator<Item = Heard<'a>> {
    let labelled = syllables.iter().zip(labels).enumerate();
    labelled.map(|(at, (syllable, &label))| (syllable, label, shown.get(at).copied().flatten()))
}

/// The column of each talker: the one that has shown most of them, or else the first that is free.
fn columns(talkers: &Roster, count: usize) -> [Option<u8>; MAX_VOICES] {
    let (talkers, mut columns) = (talkers.entries(), [None; MAX_VOICES]);
    for _ in talkers {
        let waiting = (0..talkers.len()).filter(|&talker| columns[talker].is_none());
        let free = (0..count as u8).filter(|&column| !columns.contains(&Some(column)));
        let pairs = waiting.flat_map(|talker| free.clone().map(move |column| (talker, column)));
        let shown = |&(talker, column): &(usize, u8)| talkers[talker].shown[usize::from(column)];
        if let Some((talker, column)) = pairs.min_by(|a, b| shown(b).total_cmp(&shown(a))) {
            columns[talker] = Some(column);
        }
    }
    columns
}
