//! Gives each contour of a whole recording of music a voice, or none: passes of the beam, each of which starts
//! from the centroids of the one before.

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Error, Monitor, Tracks, parallel};

use super::beam::{Beam, Voice, WIDTH};
use super::contour::Contour;
use super::survey::Survey;
use super::voice::{Candidate, Memo, VoiceState};

/// The most passes from each start.
const PASSES: usize = 2;
/// The most precision that a pass gives to the centroids that it starts from.
const TRUST: f32 = 10.0;
/// Two voices take turns if they sound together in under this share of the lesser one's frames.
const TURN_TAKING: f32 = 0.05;

/// The frames of a turn past which its length says no more, and the power with which it counts.
const LONG_TURN: f32 = 400.0;
const TURN_POWER: f32 = 0.33;

type Labels = Vec<Option<u8>>;

#[derive(Clone, Debug)]
struct Assignment<const N: usize> {
    labels: Labels,
    voices: Vec<VoiceState<N>>,
    cost: f64,
}

/// Tracks for at most `voices` voices, the highest first. There are fewer where two would be one
/// voice taking turns with itself.
pub(super) fn tracks(survey: &Survey, voices: usize, monitor: &Monitor) -> Result<Tracks, Error> {
    match survey.singers.points() {
        Some(point) => Search::new(survey, point, monitor).tracks(voices),
        None => Search::new(survey, Contour::point, monitor).tracks(voices),
    }
}

struct Search<'a, const N: usize> {
    survey: &'a Survey,
    candidates: Vec<Candidate<N>>,
    monitor: &'a Monitor,
}

impl<'a, const N: usize> Search<'a, N> {
    fn new(survey: &'a Survey, point: impl Fn(&Contour) -> [f32; N], monitor: &'a Monitor) -> Self {
        let candidates = survey
            .contours
            .iter()
            .map(|contour| Candidate::at(point(contour), contour, &survey.tuning))
            .collect();
        Self {
            survey,
            candidates,
            monitor,
        }
    }

    fn tracks(&self, voices: usize) -> Result<Tracks, Error> {
        let Assignment {
            labels,
            voices: mut states,
            ..
        } = self.best(voices)?;
        let mut order: Vec<usize> = (0..voices).collect();
        order.sort_by(|&a, &b| states[b].height().total_cmp(&states[a].height()));
        let place = |voice: u8| order.iter().position(|&k| k == usize::from(voice));
        let tracks = self
            .survey
            .tracks(|contour| place(labels[contour]?), voices)?;
        states = order.iter().map(|&k| states[k]).collect();
        let mut pairs = (0..voices).flat_map(|a| (0..a).map(move |b| (a, b)));
        let is_split = |(a, b): (usize, usize)| {
            let distance = states[a].squared_distance(&states[b].centroid).sqrt();
            // One voice split by vowel or register changes sides often; two voices take long turns.
            let is_alike = |turn: f32| {
                distance * (turn.min(LONG_TURN) / 100.0).powf(TURN_POWER)
                    < self.survey.tuning.distinct
            };
            states[a].precision == 0.0 || mean_turn(&tracks, a, b).is_some_and(is_alike)
        };
        if pairs.any(is_split) {
            return self.tracks(voices - 1);
        }
        Ok(tracks)
    }

    /// The better of a start from nothing and a start from pitch order.
    fn best(&self, voices: usize) -> Result<Assignment<N>, Error> {
        let (afresh, by_pitch) = parallel::join(
            || self.refined(self.pass(&vec![VoiceState::UNHEARD; voices])?, voices),
            || self.refined(self.survey.pitch_order(voices), voices),
        );
        Ok(std::cmp::min_by(afresh?, by_pitch?, |a, b| {
            a.cost.total_cmp(&b.cost)
        }))
    }

    fn refined(&self, labels: Labels, voices: usize) -> Result<Assignment<N>, Error> {
        let mut best = self.scored(labels, voices);
        for pass in 0..PASSES {
            let trusted = |voice: &VoiceState<N>| VoiceState {
                precision: voice.precision.min(TRUST),
                trail: None,
                ..*voice
            };
            let next = self.scored(
                self.pass(&best.voices.iter().map(trusted).collect::<Vec<_>>())?,
                voices,
            );
            if pass > 0 && next.cost >= best.cost {
                break;
            }
            // The same labels would give the next pass the same start.
            let is_settled = next.labels == best.labels;
            best = next;
            if is_settled {
                break;
            }
        }
        Ok(best)
    }

    fn scored(&self, labels: Labels, voices: usize) -> Assignment<N> {
        let (mut voices, mut cost) = (vec![VoiceState::UNHEARD; voices], 0.0);
        let (mut memo, tuning) = (Memo::default(), &self.survey.tuning);
        let mut fits = vec![[0.0; 2]; voices.len()];
        for (candidate, label) in self.candidates.iter().zip(&labels) {
            for (fit, voice) in fits.iter_mut().zip(&voices) {
                *fit = voice.fit(candidate, tuning, &mut memo);
            }
            let mut costs = [0.0; MAX_VOICES];
            let dropping = VoiceState::costs(candidate, &fits, tuning, &mut costs);
            cost += f64::from(label.map_or(dropping, |voice| costs[usize::from(voice)]));
            if let &Some(voice) = label {
                voices[usize::from(voice)].take(candidate);
            }
        }
        Assignment {
            labels,
            voices,
            cost,
        }
    }

    fn pass(&self, start: &[VoiceState<N>]) -> Result<Labels, Error> {
        let mut beam = Beam::new(start, self.survey.tuning);
        let mut history = vec![[(0, None); WIDTH]; self.candidates.len()];
        for (done, (candidate, step)) in self.candidates.iter().zip(&mut history).enumerate() {
            if done % 4096 == 0 {
                self.monitor.report(
                    "assigning voices",
                    done as u64,
                    Some(self.candidates.len() as u64),
                )?;
            }
            beam.push(candidate);
            for (entry, hypothesis) in step.iter_mut().zip(beam.hypotheses()) {
                *entry = (hypothesis.parent, hypothesis.label(0));
            }
        }
        let mut labels = vec![None; history.len()];
        let mut place = 0;
        for (label, step) in labels.iter_mut().zip(&history).rev() {
            (place, *label) = step[usize::from(place)];
        }
        Ok(labels)
    }
}

/// The mean number of frames with a pitch in one turn, if two voices take turns.
fn mean_turn(tracks: &Tracks, a: usize, b: usize) -> Option<f32> {
    let (mut alone, mut together, mut turns, mut last) = ([0.0f32; 2], 0.0, 0.0f32, None);
    for row in tracks.frames() {
        match (row[a].is_some(), row[b].is_some()) {
            (true, true) => together += 1.0,
            (false, false) => {}
            (is_a, _) => {
                alone[usize::from(is_a)] += 1.0;
                turns += f32::from(last.replace(is_a) != Some(is_a));
            }
        }
    }
    (together <= TURN_TAKING * alone[0].min(alone[1]))
        .then(|| (alone[0] + alone[1]) / turns.max(1.0))
}
