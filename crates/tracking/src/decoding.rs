//! From the scores of each frame to a pitch for each talker.

use std::collections::VecDeque;

use polypitch_core::Pitch;
use polypitch_core::limits::MAX_VOICES;
use polypitch_inference::{Beam, BeamDecoder, Decision, Decoder, Fhmm, JunctionTree, MaxSum};
use polypitch_interaction::Likelihoods;

use crate::Error;
use crate::evidence::{RULED_OUT, Weighting};
use crate::features::Frame;
use crate::presence::Presence;
use crate::refine::refined;
use crate::states::UNVOICED;

/// The most joint states that a frame offers the beam.
const MAX_CANDIDATES: usize = 3072;
/// How far a joint state may trail its frame's best and still be offered.
const CANDIDATE_MARGIN: f32 = 20.0;
/// How far a path may trail the best and still survive.
const BEAM_MARGIN: f32 = 30.0;
/// The most paths that survive a frame.
const BEAM_WIDTH: usize = 192;
/// The joint states of two talkers among which max-sum chooses its path: the best eight of each.
const PAIR_CANDIDATES: usize = 64;
/// A confidence is the posterior of the states within this ratio of the pitch.
const SAME_PITCH: f32 = 1.06;

/// How the best path through the factorial HMM is found (2011, section IV).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Inference {
    /// The junction tree over only the most promising joint states. It serves any number of
    /// talkers.
    #[default]
    Beam,
    /// The exact junction tree (Fig. 3), which fits in memory for one or two talkers.
    JunctionTree,
    /// Loopy max-sum over the whole recording.
    MaxSum,
    /// Loopy max-sum over segments of 10 frames, with a shift of 4 and a smoothing lag of 2.
    Online,
}

/// One frame's scores, ready for a decoder. Each thread fills its own.
pub(crate) struct Evidence {
    pub(crate) scores: Likelihoods,
    /// Positions in `scores`.
    best: Vec<usize>,
    joint_states: Vec<usize>,
    best_scores: Vec<f32>,
}

impl Evidence {
    /// With room for a table of `size` scores.
    pub(crate) fn with_capacity(size: usize) -> Self {
        let candidates = size.min(MAX_CANDIDATES + 1);
        Self {
            scores: Likelihoods::with_capacity(size.min(200 * MAX_VOICES), size),
            best: Vec::with_capacity(size),
            joint_states: Vec::with_capacity(candidates * MAX_VOICES),
            best_scores: Vec::with_capacity(candidates),
        }
    }

    /// Lists the joint states for the beam: the best, and the first, in which no one is voiced.
    pub(crate) fn choose_candidates(&mut self) {
        let (scores, talkers) = (self.scores.values(), self.scores.source_count());
        let least = polypitch_simd::slice::max(scores) - CANDIDATE_MARGIN;
        self.best.clear();
        self.best
            .extend((1..scores.len()).filter(|&index| scores[index] >= least));
        if self.best.len() > MAX_CANDIDATES {
            let order = |a: &usize, b: &usize| scores[*b].total_cmp(&scores[*a]).then(a.cmp(b));
            self.best.select_nth_unstable_by(MAX_CANDIDATES, order);
            self.best.truncate(MAX_CANDIDATES);
        }
        self.best.push(0);
        self.joint_states
            .resize(self.best.len() * talkers, UNVOICED);
        for (&index, joint) in self.best.iter().zip(self.joint_states.chunks_mut(talkers)) {
            self.scores.joint_state(index, joint);
        }
        self.best_scores.clear();
        self.best_scores
            .extend(self.best.iter().map(|&index| scores[index]));
    }

    /// Takes a talker's cost from the score of each candidate in which that talker alone has `state`.
    pub(crate) fn charge(&mut self, state: usize, costs: &[f32]) {
        for (joint, score) in (self.joint_states.chunks(costs.len())).zip(&mut self.best_scores) {
            let mut owners = joint.iter().zip(costs).filter(|(own, _)| **own == state);
            if let (Some((_, cost)), None) = (owners.next(), owners.next()) {
                *score -= cost;
            }
        }
    }
}

enum Search {
    Sparse(Box<BeamDecoder>),
    /// With a table of all joint states.
    Dense(Box<Decoder>, Vec<f32>),
}

/// Decodes a recording's frames in order.
pub(crate) struct PitchDecoder {
    search: Search,
    lag: Option<usize>,
    /// For the beam, unless the method is a paper's; with room for the scores that it has weighed.
    presence: Option<(Presence, Vec<f32>)>,
    rows: Rows,
}

/// Turns decisions into pitches.
struct Rows {
    weighting: Weighting,
    undecided: VecDeque<Frame>,
}

impl PitchDecoder {
    /// With a `lag`, each frame is decided at most that many frames later, if `inference` allows.
    pub(crate) fn new(
        model: &Fhmm,
        weighting: &Weighting,
        inference: Inference,
        lag: Option<usize>,
    ) -> Result<Self, Error> {
        let talkers = weighting.biases.len();
        let dense = |decoder: Decoder| {
            let size = weighting.features.states.count().pow(talkers as u32);
            (
                decoder.max_lag(),
                Search::Dense(Box::new(decoder), vec![0.0; size]),
            )
        };
        // Exact posteriors over three chains would cost far more than max-sum itself.
        let posteriors = weighting.confidences && talkers <= 2;
        let max_sum = |schedule: MaxSum| {
            let schedule = match (weighting.refined, talkers) {
                (false, _) => schedule.candidates(1),
                (true, 2) => schedule.candidates(PAIR_CANDIDATES),
                (true, _) => schedule,
            };
            schedule.posteriors(posteriors).start(model)
        };
        let (lag, search) = match inference {
            Inference::Beam => {
                let beam = Beam::new()
                    .width(BEAM_WIDTH)
                    .margin(BEAM_MARGIN)
                    .posteriors(weighting.confidences);
                let beam = lag.into_iter().fold(beam, Beam::max_lag);
                (lag, Search::Sparse(Box::new(beam.start(model)?)))
            }
            Inference::JunctionTree => {
                let tree = JunctionTree::new().posteriors(weighting.confidences);
                dense(
                    lag.into_iter()
                        .fold(tree, JunctionTree::max_lag)
                        .start(model)?,
                )
            }
            Inference::MaxSum if lag.is_some() => return Err(Error::NotLive),
            Inference::MaxSum => dense(max_sum(MaxSum::new())?),
            Inference::Online => dense(max_sum(MaxSum::online())?),
        };
        let rows = Rows {
            weighting: weighting.clone(),
            undecided: VecDeque::with_capacity(32),
        };
        // A range may hide a talker, whose sound the others then claim: a bias that turns would amplify.
        let has_turns = weighting.adaptive && talkers > 1 && weighting.range.is_none();
        let presence = has_turns.then(|| {
            (
                Presence::new(talkers),
                Vec::with_capacity(MAX_CANDIDATES + 1),
            )
        });
        Ok(Self {
            search,
            lag,
            presence,
            rows,
        })
    }

    /// The most frames by which a decision follows its frame, if that is fixed.
    pub(crate) fn lag(&self) -> Option<usize> {
        self.lag
    }

    /// Whether [`Evidence::choose_candidates`] must come before [`push`](Self::push).
    pub(crate) fn is_sparse(&self) -> bool {
        matches!(self.search, Search::Sparse(_))
    }

    pub(crate) fn push(
        &mut self,
        frame: &Frame,
        evidence: &Evidence,
        on_frame: &mut dyn FnMut(usize, &[Option<Pitch>]),
    ) -> Result<(), Error> {
        let states = self.rows.weighting.features.states.count();
        self.rows.undecided.push_back(*frame);
        let emit = |decision: Decision<'_>| self.rows.emit(decision, on_frame);
        match &mut self.search {
            Search::Sparse(beam) => {
                let mut scores = &evidence.best_scores;
                if let Some((presence, weighed)) = &mut self.presence {
                    weighed.clone_from(scores);
                    presence.weigh(&evidence.joint_states, weighed);
                    scores = weighed;
                }
                beam.push(&evidence.joint_states, scores, emit)?
            }
            Search::Dense(decoder, _) if is_whole(&evidence.scores, states) => {
                decoder.push(evidence.scores.values(), emit)?
            }
            Search::Dense(decoder, table) => {
                spread(&evidence.scores, states, table);
                decoder.push(table, emit)?;
            }
        }
        Ok(())
    }

    /// Drops the undecided frames and starts on a new recording.
    pub(crate) fn reset(&mut self) {
        match &mut self.search {
            Search::Sparse(beam) => beam.reset(),
            Search::Dense(decoder, _) => decoder.reset(),
        }
        if let Some((presence, _)) = &mut self.presence {
            *presence = Presence::new(self.rows.weighting.biases.len());
        }
        self.rows.undecided.clear();
    }

    pub(crate) fn finish(
        &mut self,
        on_frame: &mut dyn FnMut(usize, &[Option<Pitch>]),
    ) -> Result<(), Error> {
        let emit = |decision: Decision<'_>| self.rows.emit(decision, on_frame);
        match &mut self.search {
            Search::Sparse(beam) => beam.finish(emit)?,
            Search::Dense(decoder, _) => decoder.finish(emit)?,
        };
        Ok(())
    }
}

/// Whether every axis has all its states, in order.
fn is_whole(scores: &Likelihoods, states: usize) -> bool {
    (0..scores.source_count()).all(|talker| scores.states(talker).iter().copied().eq(0..states))
}

/// Fills the table of all joint states, ruling out those that were not scored.
fn spread(scores: &Likelihoods, states: usize, table: &mut [f32]) {
    table.fill(RULED_OUT);
    let last = scores.source_count() - 1;
    let (columns, joint) = (scores.states(last), &mut [0; MAX_VOICES][..=last]);
    for (row, values) in scores.values().chunks(columns.len()).enumerate() {
        scores.joint_state(row * columns.len(), joint);
        let start = joint[..last]
            .iter()
            .fold(0, |start, state| (start + state) * states);
        for (column, &value) in columns.iter().zip(values) {
            table[start + column] = value;
        }
    }
}

impl Rows {
    fn emit(&mut self, decision: Decision<'_>, on_frame: &mut dyn FnMut(usize, &[Option<Pitch>])) {
        let Some(frame) = self.undecided.pop_front() else {
            return;
        };
        let row = &mut [None; MAX_VOICES][..decision.states().len()];
        for (talker, cell) in row.iter_mut().enumerate() {
            *cell = self.pitch(&frame, &decision, talker);
        }
        on_frame(decision.frame(), row);
    }

    fn pitch(&self, frame: &Frame, decision: &Decision<'_>, talker: usize) -> Option<Pitch> {
        let (weighting, states) = (&self.weighting, self.weighting.features.states);
        let state = Some(decision.states()[talker]).filter(|&state| state != UNVOICED)?;
        let centre = states.hz(state);
        let others = (decision.states().iter().enumerate())
            .filter(|&(other, &state)| other != talker && state != UNVOICED)
            .map(|(_, &state)| states.hz(state));
        let hz = match weighting.peak_at(frame, state) {
            Some(peak) => peak.hz(),
            None if weighting.refined => refined(frame, centre, others),
            None => centre,
        };
        let hz = weighting
            .range
            .map_or(hz, |range| hz.clamp(range.low(), range.high()));
        let confidence = decision.marginal(talker).map_or(1.0, |posteriors| {
            let near = |other: &usize| {
                (1.0 / SAME_PITCH..=SAME_PITCH).contains(&(states.hz(*other) / centre))
            };
            let below = (1..state).rev().take_while(near);
            let above = (state..states.count()).take_while(near);
            below.chain(above).map(|other| posteriors[other]).sum()
        });
        Some(Pitch::new(hz).ok()?.with_confidence(confidence))
    }
}
