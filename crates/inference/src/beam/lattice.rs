//! The survivors of the undecided frames, and the paths through them.

use polypitch_simd::{Simd, dispatch, level};

use super::links::Links;
use crate::Float;
use crate::decision::Outbox;
use crate::float::wide;
use crate::generic::Fhmm;
use crate::model::Direction;
use crate::table::{self, PAD};
use crate::window::Window;

/// Room for this many listed states is allocated at the start.
const RESERVED_CANDIDATES: usize = 4096;

/// The survivors of one frame, best first.
#[derive(Clone)]
struct Column<F> {
    /// One joint state after another.
    states: Vec<usize>,
    /// Each survivor's place in the column before.
    parents: Vec<usize>,
    /// Relative to the best, and padded with -∞.
    scores: Vec<F>,
    /// With posteriors: α, padded with -∞.
    alpha: Vec<F>,
    /// With posteriors: relative to the frame's best.
    log_likelihoods: Vec<F>,
}

impl<F: Float> Column<F> {
    fn new(width: usize, chains: usize) -> Self {
        let room = || Vec::with_capacity(width.next_multiple_of(PAD));
        Self {
            states: Vec::with_capacity(width * chains),
            parents: Vec::with_capacity(width),
            scores: room(),
            alpha: room(),
            log_likelihoods: room(),
        }
    }

    fn clear(&mut self) {
        self.states.clear();
        self.parents.clear();
        self.scores.clear();
        self.alpha.clear();
        self.log_likelihoods.clear();
    }
}

fn pad<F: Float>(scores: &mut Vec<F>) {
    scores.resize(scores.len().next_multiple_of(PAD), F::IMPOSSIBLE);
}

#[derive(Clone)]
pub(crate) struct Lattice<F> {
    links: Links<F>,
    chains: usize,
    width: usize,
    margin: F,
    posteriors: bool,
    /// The undecided frames, or else only the newest.
    columns: Window<Column<F>>,
    undecided: usize,
    /// The score of each listed state.
    candidates: Vec<F>,
    /// Those that may survive, as keys that sort by falling score, then by place in the list.
    ranking: Vec<u64>,
    ancestors: Vec<usize>,
    beta: Vec<F>,
    ahead: Vec<F>,
}

impl<F: Float> Lattice<F> {
    pub(crate) fn new(
        model: &Fhmm<F>,
        width: usize,
        margin: F,
        posteriors: bool,
        reserved: usize,
    ) -> Self {
        let (chains, padded) = (model.shape().len(), width.next_multiple_of(PAD));
        Self {
            links: Links::new(model, width),
            chains,
            width,
            margin,
            posteriors,
            columns: Window::new(reserved, || Column::new(width, chains)),
            undecided: 0,
            candidates: Vec::with_capacity(RESERVED_CANDIDATES),
            ranking: Vec::with_capacity(RESERVED_CANDIDATES),
            ancestors: Vec::with_capacity(width),
            beta: Vec::with_capacity(padded),
            ahead: Vec::with_capacity(padded),
        }
    }

    pub(crate) fn model(&self) -> &Fhmm<F> {
        self.links.model()
    }

    pub(crate) fn undecided(&self) -> usize {
        self.undecided
    }

    pub(crate) fn reset(&mut self) {
        self.columns.keep_newest(0);
        self.undecided = 0;
    }

    /// Starts again after a frame whose joint state is known.
    pub(crate) fn reset_after(&mut self, states: &[usize]) {
        self.reset();
        let mut column = self.blank_column();
        column.states.extend(states);
        column.parents.push(0);
        column.scores.push(F::zero());
        pad(&mut column.scores);
        self.columns.held.push_back(column);
    }

    pub(super) fn survivors(&self) -> impl Iterator<Item = (&[usize], F)> {
        let newest = self.columns.held.back().into_iter();
        newest
            .flat_map(|column| {
                column
                    .states
                    .chunks_exact(self.chains)
                    .zip(column.scores.iter().copied())
            })
            .filter(|&(_, score)| score > F::IMPOSSIBLE)
    }

    fn blank_column(&mut self) -> Column<F> {
        let mut column = self.columns.take(|| Column::new(self.width, self.chains));
        column.clear();
        column
    }

    /// Adds a frame, unless none of its states can be reached.
    pub(crate) fn push(&mut self, states: &[usize], log_likelihoods: &[F]) -> bool {
        let level_of_frame = F::largest(log_likelihoods).max(F::min_value());
        dispatch!(level(), simd => self.score(simd, states, log_likelihoods, level_of_frame));
        let best = F::largest(&self.candidates);
        if !best.is_finite() {
            return false;
        }
        self.rank(best);
        let mut column = self.blank_column();
        dispatch!(level(), simd => self.fill(simd, &mut column, states, log_likelihoods, level_of_frame));
        self.columns.held.push_back(column);
        self.undecided += 1;
        self.columns.keep_newest(self.undecided);
        true
    }

    #[inline(always)]
    fn score<S: Simd>(&mut self, simd: S, states: &[usize], log_likelihoods: &[F], level: F) {
        let before = self.columns.held.back();
        if let Some(before) = before {
            self.links.connect(&before.states, Direction::Backward);
        }
        self.candidates.clear();
        for (states, &likelihood) in states.chunks_exact(self.chains).zip(log_likelihoods) {
            let reach = match before {
                Some(before) => F::best_sum(simd, self.links.select(simd, states), &before.scores),
                None => self.links.model().log_step(None, states),
            };
            self.candidates.push(reach + (likelihood - level));
        }
    }

    fn rank(&mut self, best: F) {
        let margin = self.margin.min(F::max_value());
        // The bits of numbers that are not negative sort as the numbers do. The distance from the
        // best is ranked in single precision, whatever the scores' own.
        let behind = self
            .candidates
            .iter()
            .map(|&score| (best - score).abs())
            .enumerate();
        self.ranking.clear();
        self.ranking
            .extend(
                behind
                    .filter(|&(_, behind)| behind <= margin)
                    .map(|(index, behind)| {
                        u64::from((wide(behind) as f32).to_bits()) << 32 | index as u64
                    }),
            );
        if self.ranking.len() > self.width {
            self.ranking.select_nth_unstable(self.width);
            self.ranking.truncate(self.width);
        }
        self.ranking.sort_unstable();
    }

    #[inline(always)]
    fn fill<S: Simd>(
        &mut self,
        simd: S,
        column: &mut Column<F>,
        states: &[usize],
        log_likelihoods: &[F],
        level: F,
    ) {
        let (before, best) = (self.columns.held.back(), F::largest(&self.candidates));
        for &key in &self.ranking {
            let index = key as u32 as usize;
            let states = &states[index * self.chains..][..self.chains];
            let (parent, reach) = match before {
                Some(before) => {
                    let steps = self.links.select(simd, states);
                    let reach = if self.posteriors {
                        F::ln_total(simd, steps, &before.alpha)
                    } else {
                        F::zero()
                    };
                    (F::best_sum_index(simd, steps, &before.scores), reach)
                }
                None => (0, self.links.model().log_step(None, states)),
            };
            states.iter().for_each(|&state| column.states.push(state));
            column.parents.push(parent);
            column.scores.push(self.candidates[index] - best);
            if self.posteriors {
                column.log_likelihoods.push(log_likelihoods[index] - level);
                column.alpha.push(reach + (log_likelihoods[index] - level));
            }
        }
        pad(&mut column.scores);
        pad(&mut column.alpha);
        table::normalise(&mut column.alpha);
    }

    /// The place in column `to` on the best path to `place` in column `from`.
    fn ancestor(&self, from: usize, place: usize, to: usize) -> usize {
        self.columns
            .held
            .range(to + 1..from + 1)
            .rev()
            .fold(place, |place, column| column.parents[place])
    }

    fn states(&self, column: usize, place: usize) -> &[usize] {
        &self.columns.held[column].states[place * self.chains..][..self.chains]
    }

    /// Decides the oldest `frames` frames by the best path. Among ties, such as mirror images where
    /// two chains are alike, it takes the path that best continues the last decision.
    pub(crate) fn decide_best(&mut self, frames: usize, outbox: &mut Outbox<F>) {
        if frames == 0 {
            return;
        }
        let newest = self.undecided - 1;
        let fit = |&place: &usize| {
            outbox.last().map_or(F::zero(), |last| {
                self.model()
                    .log_step(Some(last), self.states(0, self.ancestor(newest, place, 0)))
            })
        };
        let tied = self.columns.held[newest]
            .scores
            .iter()
            .take_while(|&&score| score >= -F::TIE)
            .count();
        let end = (0..tied)
            .min_by(|a, b| wide(fit(b)).total_cmp(&wide(fit(a))))
            .unwrap_or(0);
        self.decide(self.ancestor(newest, end, frames - 1), frames, outbox);
    }

    /// Decides the frames on which all survivors agree; or, with `capacity` frames undecided and
    /// few of them agreed, the older half by the best path.
    pub(super) fn decide_agreed(&mut self, capacity: usize, outbox: &mut Outbox<F>) {
        let newest = self.undecided - 1;
        self.ancestors.clear();
        let scores = &self.columns.held[newest].scores;
        self.ancestors
            .extend((0..scores.len()).filter(|&place| scores[place] > F::IMPOSSIBLE));
        let mut column = newest;
        while column > 0 && self.ancestors.len() > 1 {
            self.ancestors
                .iter_mut()
                .for_each(|place| *place = self.columns.held[column].parents[*place]);
            self.ancestors.sort_unstable();
            self.ancestors.dedup();
            column -= 1;
        }
        let agreed = if self.ancestors.len() == 1 {
            column + 1
        } else {
            0
        };
        if self.undecided >= capacity && agreed < capacity / 4 {
            let last = capacity / 2 - 1;
            let kept = self.ancestor(newest, 0, last);
            for place in 0..self.columns.held[newest].parents.len() {
                if self.ancestor(newest, place, last) != kept {
                    self.columns.held[newest].scores[place] = F::IMPOSSIBLE;
                }
            }
            outbox.report.forced_frames += last + 1 - agreed;
            self.decide(kept, last + 1, outbox);
        } else if agreed > 0 {
            self.decide(self.ancestors[0], agreed, outbox);
        }
    }

    /// Decides the oldest `frames` frames by the best path to `place` in the last of them.
    fn decide(&mut self, mut place: usize, frames: usize, outbox: &mut Outbox<F>) {
        for (column, states) in outbox
            .open(frames)
            .chunks_exact_mut(self.chains)
            .enumerate()
            .rev()
        {
            states.copy_from_slice(self.states(column, place));
            place = self.columns.held[column].parents[place];
        }
        if self.posteriors {
            dispatch!(level(), simd => self.smooth(simd, frames, &mut outbox.marginals));
        }
        self.undecided -= frames;
        self.columns.keep_newest(self.undecided.max(1));
    }

    /// The backward pass, which writes each chain's marginal for the oldest `frames` frames.
    #[inline(always)]
    fn smooth<S: Simd>(&mut self, simd: S, frames: usize, marginals: &mut Vec<F>) {
        let len = self.model().marginals_len();
        marginals.resize(frames * len, F::zero());
        for (index, column) in self.columns.held.iter().enumerate().rev() {
            self.beta.clear();
            if let Some(next) = self.columns.held.get(index + 1) {
                self.links.connect(&next.states, Direction::Forward);
                for states in column.states.chunks_exact(self.chains) {
                    self.beta.push(F::ln_total(
                        simd,
                        self.links.select(simd, states),
                        &self.ahead,
                    ));
                }
            } else {
                self.beta.resize(column.parents.len(), F::zero());
            }
            self.ahead.clone_from(&self.beta);
            let best = F::add_terms(&mut self.ahead, F::zero(), &column.log_likelihoods)
                .max(F::min_value());
            self.ahead.iter_mut().for_each(|score| *score -= best);
            pad(&mut self.ahead);
            if index < frames {
                F::add_terms(
                    &mut self.beta,
                    F::zero(),
                    &column.alpha[..column.parents.len()],
                );
                table::to_probabilities(&mut self.beta);
                let mut start = index * len;
                for (chain, &size) in self.links.model().shape().iter().enumerate() {
                    for (&state, &posterior) in column.states[chain..]
                        .iter()
                        .step_by(self.chains)
                        .zip(&self.beta)
                    {
                        marginals[start + state] += posterior;
                    }
                    start += size;
                }
            }
        }
    }
}
