//! The talkers of a whole recording.

use std::array::from_fn;
use std::iter::repeat_n;
use std::ops::Range;

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Error, Kind, Monitor, Tracks};

use super::affinity::{Affinities, Inputs};
use super::crowd::{Crowd, Gains, Ties};
use super::model::{FITTED, TurnModel};
use super::pass::{Pass, Rules, Syllable, Talker};
use super::roster::{Heard, Roster};
use super::timeline::Timeline;
use super::window::{Window, windows};
use crate::voices::contour::Contour;
use crate::voices::survey::Survey;
use crate::voices::tuning::Tuning;

/// The most voices in one window, unless the caller allows more.
const LOCAL_VOICES: usize = 4;
/// Passes over the whole recording: the least, and the most while voices still merge.
const PASSES: [usize; 2] = [2, 4];
/// The mass of speech, about a minute's, from which stray sounds add up, so that a talker needs more.
const SHORT_RECORDING: f32 = 3_000.0;
/// A voice with this share of the largest one's mass and run is a talker, however short the recording.
const FAIR_SHARE: f32 = 0.3;
/// In a crowded window, a contour is dropped if less than this share of it is likely to be true. A lower
/// threshold for pitches lowers it in proportion, so that pitches from the caller all stay.
const LEAST_REAL: f32 = 0.5;

/// A track for each talker, the highest first: at least one, and at most `voices` if that is given.
pub(in crate::voices) fn tracks(
    survey: &Survey,
    timeline: &Timeline,
    voices: Option<usize>,
    monitor: &Monitor,
) -> Result<Tracks, Error> {
    let rules = Rules {
        tuning: survey.tuning,
        model: *FITTED,
    };
    let speech = Speech::new(&survey.contours, timeline, rules, monitor)?;
    let labels = speech.labels(voices, monitor)?;
    let count = labels
        .iter()
        .flatten()
        .max()
        .map_or(1, |&last| usize::from(last) + 1);
    survey.tracks(|contour| labels[contour].map(usize::from), count)
}

/// A recording's contours, ready to be given to talkers.
pub(super) struct Speech {
    rules: Rules,
    syllables: Vec<Syllable>,
    windows: Vec<Part>,
}

/// The syllables of a window, and their affinities if it is crowded.
type Part = (Range<usize>, Option<Crowd>);

impl Speech {
    pub(super) fn new(
        contours: &[Contour],
        timeline: &Timeline,
        rules: Rules,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let syllable = |contour| Syllable::new(contour, timeline, &rules);
        let syllables: Vec<_> = contours.iter().map(syllable).collect();
        let strictness = rules.tuning.threshold / Tuning::of(Kind::Speech).threshold;
        let crowd = |own: Range<usize>| {
            let inputs = Inputs::new(&contours[own.clone()], &syllables[own.clone()]);
            let lengths = contours[own].iter().map(Contour::len);
            Crowd::new(
                lengths,
                Affinities::new(&inputs),
                LEAST_REAL * strictness.min(1.0),
            )
        };
        let part = |window: Window| {
            let (own, total) = (window.contours, contours.len() as u64);
            monitor.report("comparing contours", own.start as u64, Some(total))?;
            Ok((own.clone(), window.is_crowded.then(|| crowd(own))))
        };
        let windows = windows(contours).map(part).collect::<Result<_, Error>>()?;
        Ok(Self {
            rules,
            syllables,
            windows,
        })
    }

    /// The talker of each syllable, numbered from the highest.
    pub(super) fn labels(
        &self,
        voices: Option<usize>,
        monitor: &Monitor,
    ) -> Result<Vec<Option<u8>>, Error> {
        let (model, most) = (&self.rules.model, voices.unwrap_or(LOCAL_VOICES));
        let (mut pass, mut roster) = (Pass::new(self.rules, 0), Roster::new());
        let mut local = Vec::with_capacity(self.syllables.len());
        for window @ (own, crowd) in &self.windows {
            self.report(own, monitor)?;
            let part = &self.syllables[own.clone()];
            local.extend(match crowd {
                Some(crowd) => crowd.voices(most),
                None => pass.run(repeat_n(Talker::UNHEARD, most), part),
            });
            roster.append(heard(part, &local[own.clone()]), model);
            roster.tie(&ties([window], &local));
        }
        // A window's voice may hold two talkers, which makes them look alike until its syllables have been reassigned.
        // No pass undoes a merge, so this first one needs more evidence.
        let wary = TurnModel {
            merging: model.told_merging,
            ..*model
        };
        count(&mut roster, voices, &wary);
        let mut labels = Vec::new();
        for round in 1..=PASSES[1] {
            let talkers = roster.entries().len();
            labels = self.reassigned(&local, &roster, &mut pass, monitor)?;
            roster = Roster::new();
            roster.tally(0, heard(&self.syllables, &labels));
            roster.tie(&ties(&self.windows, &labels));
            count(&mut roster, voices, model);
            if talkers <= 1 || round >= PASSES[0] && roster.entries().len() == talkers {
                break;
            }
        }
        let mut order = roster.entries().to_vec();
        order.sort_by(|a, b| b.profile.pitch.total_cmp(&a.profile.pitch));
        let place = |label: u8| {
            order
                .iter()
                .position(|entry| entry.labels >> label & 1 == 1)
        };
        Ok(labels
            .iter()
            .map(|&label| Some(place(label?)? as u8))
            .collect())
    }

    /// The entry of `roster` that each syllable belongs to. `local` is its voice within its window.
    fn reassigned(
        &self,
        local: &[Option<u8>],
        roster: &Roster,
        pass: &mut Pass,
        monitor: &Monitor,
    ) -> Result<Vec<Option<u8>>, Error> {
        let model = &self.rules.model;
        let known = roster.entries().iter().map(|entry| Talker {
            trail: None,
            ..entry.talker(model)
        });
        let known: Vec<Talker> = known.collect();
        let talkers = known.len().max(1);
        pass.start(known.iter().copied().chain([Talker::UNHEARD]).take(talkers));
        for (own, _) in self.windows.iter().filter(|(_, crowd)| crowd.is_none()) {
            self.report(own, monitor)?;
            self.syllables[own.clone()]
                .iter()
                .for_each(|syllable| pass.push(syllable));
        }
        let (mut searched, mut labels) = (Vec::new(), Vec::with_capacity(local.len()));
        pass.labels(&mut searched);
        let mut searched = searched.into_iter();
        let evidence = |syllable: &Syllable| -> Gains {
            from_fn(|k| {
                known
                    .get(k)
                    .map_or(0.0, |talker| syllable.evidence(&talker.profile, model))
            })
        };
        for (own, crowd) in &self.windows {
            let Some(crowd) = crowd else {
                labels.extend(searched.by_ref().take(own.len()));
                continue;
            };
            let evidence: Vec<Gains> = self.syllables[own.clone()].iter().map(evidence).collect();
            labels.extend(crowd.talkers(
                &local[own.clone()],
                talkers,
                &evidence,
                model.recognition,
            ));
        }
        Ok(labels)
    }

    fn report(&self, window: &Range<usize>, monitor: &Monitor) -> Result<(), Error> {
        monitor.report(
            "assigning voices",
            window.start as u64,
            Some(self.syllables.len() as u64),
        )
    }
}

/// What ties the labels together in those of these windows that are crowded.
fn ties<'a>(windows: impl IntoIterator<Item = &'a Part>, labels: &[Option<u8>]) -> Ties {
    let mut ties = Ties::default();
    for (own, crowd) in windows {
        crowd
            .iter()
            .for_each(|crowd| crowd.tie(&labels[own.clone()], &mut ties));
    }
    ties
}

fn heard<'a>(
    syllables: &'a [Syllable],
    labels: &'a [Option<u8>],
) -> impl Iterator<Item = Heard<'a>> {
    (syllables.iter().zip(labels)).map(|(syllable, &label)| (syllable, label, None))
}

/// Leaves one entry for each talker.
fn count(roster: &mut Roster, voices: Option<usize>, model: &TurnModel) {
    let enough = voices.map_or(model.merging, |_| model.told_merging);
    roster.reduce(usize::MAX, enough, model);
    let masses = roster.entries().iter().map(|entry| entry.mass);
    let least = model.least_mass * (1.0 + masses.clone().sum::<f32>() / SHORT_RECORDING).sqrt();
    let least = least.min(FAIR_SHARE * masses.fold(0.0, f32::max));
    roster.retain(|entry| entry.mass >= least);
    let runs = roster.entries().iter().map(|entry| entry.best_run);
    let least = model.least_run.min(FAIR_SHARE * runs.fold(0.0, f32::max));
    roster.retain(|entry| entry.best_run >= least);
    roster.reduce(voices.unwrap_or(MAX_VOICES), enough, model);
}
