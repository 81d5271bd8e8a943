//! The talkers of a whole recording.

use std::iter::repeat_n;

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Error, Monitor, Tracks};

use super::model::{FITTED, TurnModel};
use super::pass::{Pass, Rules, Syllable, Talker};
use super::roster::{Heard, Roster};
use super::timeline::Timeline;
use super::window;
use crate::voices::survey::Survey;

/// The most voices in one window, unless the caller allows more.
const LOCAL_VOICES: usize = 4;
/// Passes over the whole recording: the least, and the most while voices still merge.
const PASSES: [usize; 2] = [2, 4];
/// The mass of speech, about a minute's, from which stray sounds add up, so that a talker needs more.
const SHORT_RECORDING: f32 = 3_000.0;
/// A voice with this share of the largest one's mass and run is a talker, however short the recording.
const FAIR_SHARE: f32 = 0.3;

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
    let syllables = survey
        .contours
        .iter()
        .map(|contour| Syllable::new(contour, timeline, &rules));
    let labels = labels(&syllables.collect::<Vec<_>>(), &rules, voices, monitor)?;
    let count = labels
        .iter()
        .flatten()
        .max()
        .map_or(1, |&last| usize::from(last) + 1);
    survey.tracks(|contour| labels[contour].map(usize::from), count)
}

/// The talker of each syllable, numbered from the highest.
pub(super) fn labels(
    syllables: &[Syllable],
    rules: &Rules,
    voices: Option<usize>,
    monitor: &Monitor,
) -> Result<Vec<Option<u8>>, Error> {
    let (model, total) = (&rules.model, Some(syllables.len() as u64));
    let (mut pass, mut roster, mut labels) = (Pass::new(*rules, 0), Roster::new(), Vec::new());
    let mut done = 0;
    for part in window::windows(syllables) {
        monitor.report("assigning voices", done, total)?;
        labels = window::labels(part, voices.unwrap_or(LOCAL_VOICES), rules, &mut pass);
        roster.append(heard(part, &labels), model);
        done += part.len() as u64;
    }
    count(&mut roster, voices, model);
    for round in 1..=PASSES[1] {
        let known = roster.entries().iter().map(|entry| Talker {
            trail: None,
            ..entry.talker(model)
        });
        let talkers = known.len();
        pass.start(known.chain(repeat_n(Talker::UNHEARD, usize::from(talkers == 0))));
        for (done, syllable) in syllables.iter().enumerate() {
            if done % 4096 == 0 {
                monitor.report("assigning voices", done as u64, total)?;
            }
            pass.push(syllable);
        }
        pass.labels(&mut labels);
        roster = Roster::new();
        roster.tally(0, heard(syllables, &labels));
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
