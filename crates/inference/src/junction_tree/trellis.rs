//! The recursion of Fig. 3, for any number of chains.
//!
//! One max-plus product advances the chain on a table's first axis and moves that axis last, so
//! after a product for each chain the axes are back in order. The back-pointers β are not stored:
//! the few that backtracking needs are found again from the tables γ, which keeps the forward
//! recursion at one addition and one maximum for each term.

use polypitch_simd::{Simd, dispatch, level};

use crate::contenders::{Scratch, Transitions};
use crate::decision::Outbox;
use crate::decoder::MOST_RESERVED;
use crate::generic::Fhmm;
use crate::model::Direction;
use crate::table::{PAD, unravel};
use crate::window::Window;
use crate::{Error, Float};

/// Frames between searches for the place where all paths meet. One costs about five frames.
const SEARCH_INTERVAL: usize = 128;
/// The tied states that a fixed-lag decision compares.
const MOST_TIES: usize = 24;

#[derive(Clone)]
pub(crate) struct Trellis<F> {
    model: Fhmm<F>,
    transitions: Vec<Transitions<F>>,
    scratch: Scratch<F>,
    /// γ of the oldest frame held, then for each later frame one table after each chain's step.
    /// An index into this is a *depth*.
    tables: Window<Vec<F>>,
    /// The best score in the newest table.
    best: F,
    undecided: usize,
    capacity: usize,
    max_lag: Option<usize>,
    next_search: usize,
    /// One column of a table, padded.
    column: Vec<F>,
    /// The entries that paths pass through at one depth, in order; and the same one depth earlier.
    survivors: Vec<u32>,
    earlier: Vec<u32>,
    /// For each survivor's entry, the entry before it.
    parents: Vec<u32>,
}

impl<F: Float> Trellis<F> {
    pub(crate) fn new(model: &Fhmm<F>, capacity: usize, max_lag: Option<usize>) -> Self {
        let (chains, states) = (model.shape().len(), model.joint_states());
        let reserved = max_lag.map_or(0, |lag| (lag.min(MOST_RESERVED) + 1) * chains + 1);
        let widest = model.shape().iter().copied().max().unwrap_or(0);
        Self {
            model: model.clone(),
            transitions: (model.chains().iter())
                .map(|chain| Transitions::new(chain, Direction::Forward))
                .collect(),
            scratch: Scratch::new(),
            tables: Window::new(reserved, || vec![F::zero(); states]),
            best: F::zero(),
            undecided: 0,
            capacity,
            max_lag,
            next_search: SEARCH_INTERVAL,
            column: vec![F::zero(); widest.next_multiple_of(PAD)],
            survivors: Vec::new(),
            earlier: Vec::new(),
            parents: Vec::new(),
        }
    }

    pub(crate) fn push(
        &mut self,
        log_likelihoods: &[F],
        outbox: &mut Outbox<F>,
    ) -> Result<(), Error> {
        let held = self.tables.held.len();
        self.predict();
        let newest = self.newest();
        let best = F::add_terms(&mut self.tables.held[newest], -self.best, log_likelihoods);
        if !best.is_finite() {
            self.tables.keep_oldest(held);
            return Err(Error::Impossible {
                frame: outbox.sent + self.undecided,
            });
        }
        self.best = best;
        self.undecided += 1;
        self.release();
        match self.max_lag {
            Some(lag) if self.undecided > lag => self.decide_oldest(outbox),
            None if self.undecided >= self.next_search.min(self.capacity) => {
                self.decide_agreed(outbox)
            }
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn finish(&mut self, outbox: &mut Outbox<F>) {
        if self.undecided > 0 {
            let end = self.best_end(outbox);
            self.decide(self.newest(), end, self.undecided, outbox);
        }
    }

    pub(crate) fn reset(&mut self) {
        self.tables.keep_newest(0);
        self.undecided = 0;
        (self.best, self.next_search) = (F::zero(), SEARCH_INTERVAL);
    }

    /// Appends γ₁ to γₖ of the next frame, or the prior.
    fn predict(&mut self) {
        let states = self.model.joint_states();
        if self.tables.held.is_empty() {
            let mut prior = self.tables.take(Vec::new);
            self.model.joint_prior(&mut prior);
            return self.tables.held.push_back(prior);
        }
        for transitions in &self.transitions {
            let mut next = self.tables.take(|| vec![F::zero(); states]);
            let before = &self.tables.held[self.newest()];
            transitions.maximise(before, &mut next, &mut self.scratch);
            self.tables.held.push_back(next);
        }
    }

    fn chains(&self) -> usize {
        self.model.shape().len()
    }

    fn newest(&self) -> usize {
        self.tables.held.len() - 1
    }

    /// Drops the tables of decided frames, but never the newest.
    fn release(&mut self) {
        self.tables
            .keep_newest(self.undecided.saturating_sub(1) * self.chains() + 1);
    }

    fn decide_oldest(&mut self, outbox: &mut Outbox<F>) {
        let end = self.best_end(outbox);
        self.decide(self.newest(), end, 1, outbox);
    }

    /// The best current state. Among ties, such as mirror images where two chains are alike, it
    /// takes the path that best continues the last decision.
    fn best_end(&mut self, outbox: &mut Outbox<F>) -> usize {
        let newest = self.newest();
        let best = F::argmax(&self.tables.held[newest]);
        if self.max_lag.is_none() || outbox.last().is_none() {
            return best;
        }
        let mut tied = [best; MOST_TIES];
        let others = self.tables.held[newest]
            .iter()
            .enumerate()
            .filter(|&(end, &score)| score >= self.best - F::TIE && end != best);
        let count = 1 + tied[1..]
            .iter_mut()
            .zip(others)
            .map(|(slot, (end, _))| *slot = end)
            .count();
        let mut chosen = (best, F::IMPOSSIBLE);
        for &end in &tied[..count] {
            let start = self.ancestor(newest, end, 0);
            unravel(start, self.model.shape(), outbox.open(1));
            let fit = self.model.log_step(outbox.last(), &outbox.states);
            if fit > chosen.1 {
                chosen = (end, fit);
            }
        }
        chosen.0
    }

    fn decide_agreed(&mut self, outbox: &mut Outbox<F>) {
        self.gather_survivors();
        let mut depth = self.newest();
        while depth > 0 && self.survivors.len() > 1 {
            self.step_survivors_back(depth);
            depth -= 1;
        }
        let agreed = if self.survivors.len() == 1 {
            depth / self.chains() + 1
        } else {
            0
        };
        // A full window must shed a good part of itself, or it would be searched in every frame.
        if self.undecided >= self.capacity && agreed < self.undecided.div_ceil(4) {
            outbox.report.forced_frames += self.undecided.div_ceil(2) - agreed;
            self.force(self.undecided.div_ceil(2), outbox);
        } else if agreed > 0 {
            self.decide(depth, self.survivors[0] as usize, agreed, outbox);
        }
        self.next_search = self.undecided + self.undecided.max(SEARCH_INTERVAL);
    }

    /// Decides `frames` frames by the best path, and ends every path that contradicts them.
    fn force(&mut self, frames: usize, outbox: &mut Outbox<F>) {
        let (newest, last) = (self.newest(), (frames - 1) * self.chains());
        let kept = self.ancestor(newest, F::argmax(&self.tables.held[newest]), last);
        self.gather_survivors();
        let mut ancestors = self.survivors.clone();
        for depth in (last + 1..=newest).rev() {
            self.step_survivors_back(depth);
            ancestors
                .iter_mut()
                .for_each(|entry| *entry = self.parents[*entry as usize]);
        }
        let possible = self.tables.held[newest]
            .iter_mut()
            .filter(|score| **score > F::IMPOSSIBLE);
        for (score, _) in possible
            .zip(ancestors)
            .filter(|&(_, ancestor)| ancestor as usize != kept)
        {
            *score = F::IMPOSSIBLE;
        }
        self.decide(last, kept, frames, outbox);
    }

    fn gather_survivors(&mut self) {
        let scores = &self.tables.held[self.newest()];
        self.parents.resize(scores.len(), 0);
        self.survivors.clear();
        self.survivors.extend(
            (0..scores.len() as u32).filter(|&entry| scores[entry as usize] > F::IMPOSSIBLE),
        );
    }

    fn step_survivors_back(&mut self, depth: usize) {
        dispatch!(level(), simd => self.find_parents(simd, depth));
        self.earlier.sort_unstable();
        self.earlier.dedup();
        std::mem::swap(&mut self.survivors, &mut self.earlier);
    }

    #[inline(always)]
    fn find_parents<S: Simd>(&mut self, simd: S, depth: usize) {
        self.earlier.clear();
        let mut loaded = usize::MAX;
        for index in 0..self.survivors.len() {
            let entry = self.survivors[index] as usize;
            let parent = self.parent(simd, depth, entry, &mut loaded) as u32;
            self.parents[entry] = parent;
            if self.earlier.last() != Some(&parent) {
                self.earlier.push(parent);
            }
        }
    }

    /// β: the entry of the table before `depth` on the best path to `entry`. `loaded` tells which
    /// column of that table is in `self.column`.
    #[inline(always)]
    fn parent<S: Simd>(
        &mut self,
        simd: S,
        depth: usize,
        entry: usize,
        loaded: &mut usize,
    ) -> usize {
        let chain = &self.model.chains()[(depth - 1) % self.model.chains().len()];
        let before = &self.tables.held[depth - 1];
        let (size, others) = (chain.state_count(), before.len() / chain.state_count());
        let (rest, state) = (entry / size, entry % size);
        if *loaded != rest {
            if others == 1 {
                self.column[..size].copy_from_slice(before);
            } else {
                self.column
                    .iter_mut()
                    .zip(before[rest..].iter().step_by(others))
                    .for_each(|(cell, &score)| *cell = score);
            }
            *loaded = rest;
        }
        // The row's padding of -∞ hides whatever lies past the column's end.
        F::best_sum_index(simd, chain.row(Direction::Backward, state), &self.column) * others + rest
    }

    /// The entry at depth `to` on the best path to `entry` at depth `from`.
    fn ancestor(&mut self, from: usize, mut entry: usize, to: usize) -> usize {
        dispatch!(level(), simd => for depth in (to + 1..=from).rev() {
            entry = self.parent(simd, depth, entry, &mut { usize::MAX });
        });
        entry
    }

    /// Decides the oldest `frames` frames by the best path to `entry` at `depth`.
    fn decide(
        &mut self,
        mut depth: usize,
        mut entry: usize,
        frames: usize,
        outbox: &mut Outbox<F>,
    ) {
        let chains = self.chains();
        for (frame, states) in outbox
            .open(frames)
            .chunks_exact_mut(chains)
            .enumerate()
            .rev()
        {
            entry = self.ancestor(depth, entry, frame * chains);
            depth = frame * chains;
            unravel(entry, self.model.shape(), states);
        }
        self.undecided -= frames;
        self.release();
    }
}
