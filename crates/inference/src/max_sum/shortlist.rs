//! From beliefs to one path: the best path through the states that each chain believes in most.

use crate::Float;
use crate::beam::Lattice;
use crate::decision::Outbox;
use crate::float::wide;
use crate::generic::Fhmm;

#[derive(Clone)]
pub(super) struct Shortlist<F> {
    lattice: Lattice<F>,
    /// The states kept of each chain.
    depth: usize,
    /// Whether a path has run through every frame so far. Forbidden transitions can prevent it.
    connected: bool,
    /// The individual maxima of eq. 10, frame after frame.
    maxima: Vec<usize>,
    ranking: Vec<usize>,
    /// The frame's joint states, as indices into its likelihoods.
    indices: Vec<usize>,
    states: Vec<usize>,
    log_likelihoods: Vec<F>,
}

impl<F: Float> Shortlist<F> {
    pub(super) fn new(model: &Fhmm<F>, candidates: usize) -> Self {
        let listed = |depth: usize| {
            model.shape().iter().fold(1, |count: usize, &size| {
                count.saturating_mul(size.min(depth))
            })
        };
        let depth = (2..=candidates)
            .take_while(|&depth| listed(depth) <= candidates)
            .last()
            .unwrap_or(1);
        Self {
            lattice: Lattice::new(model, listed(depth), F::infinity(), false, 0),
            depth,
            connected: true,
            maxima: Vec::new(),
            ranking: Vec::new(),
            indices: vec![0],
            states: Vec::new(),
            log_likelihoods: Vec::new(),
        }
    }

    /// Starts a path after the joint state that was decided last.
    pub(super) fn begin(&mut self, last: Option<&[usize]>) {
        match last {
            Some(states) => self.lattice.reset_after(states),
            None => self.lattice.reset(),
        }
        self.connected = self.depth > 1;
        self.maxima.clear();
        self.indices.clear();
        self.indices.push(0);
    }

    /// Takes the next chain's belief in the current frame; `None` if it allows no state.
    pub(super) fn add_chain(&mut self, belief: &[F]) -> Option<()> {
        let by_belief =
            |a: &usize, b: &usize| wide(belief[*b]).total_cmp(&wide(belief[*a])).then(a.cmp(b));
        self.ranking.clear();
        let best = Some(F::argmax(belief)).filter(|&best| belief[best] > F::IMPOSSIBLE)?;
        self.maxima.push(best);
        self.ranking.extend(if self.depth > 1 {
            0..belief.len()
        } else {
            best..best + 1
        });
        if self.depth < self.ranking.len() {
            self.ranking.select_nth_unstable_by(self.depth, by_belief);
            self.ranking.truncate(self.depth);
        }
        let (before, kept) = (self.indices.len(), self.ranking.len());
        self.indices.resize(before * kept, 0);
        for place in (0..before * kept).rev() {
            self.indices[place] =
                self.indices[place / kept] * belief.len() + self.ranking[place % kept];
        }
        Some(())
    }

    pub(super) fn end_frame(&mut self, log_likelihoods: &[F]) {
        let shape = self.lattice.model().shape();
        self.states.resize(self.indices.len() * shape.len(), 0);
        self.log_likelihoods.clear();
        for (&index, states) in self
            .indices
            .iter()
            .zip(self.states.chunks_exact_mut(shape.len()))
        {
            crate::table::unravel(index, shape, states);
            self.log_likelihoods.push(log_likelihoods[index]);
        }
        self.connected = self.connected && self.lattice.push(&self.states, &self.log_likelihoods);
        self.indices.clear();
        self.indices.push(0);
    }

    /// Decides the first `frames` frames since [`begin`](Self::begin).
    pub(super) fn decide(&mut self, frames: usize, outbox: &mut Outbox<F>) {
        if self.connected {
            self.lattice.decide_best(frames, outbox);
        } else {
            let states = outbox.open(frames);
            states.copy_from_slice(&self.maxima[..states.len()]);
        }
    }
}
