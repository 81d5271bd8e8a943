//! One segment of the FHMM as a factor graph.
//!
//! The graph is a ring of as many frames as a segment has, so that it never changes shape: a new
//! frame takes the place of the oldest. The transitions that close the ring are left out of the
//! schedule. Their last messages stay, and carry the past into the segment.

use super::Schedule;
use super::shortlist::Shortlist;
use crate::decision::Outbox;
use crate::error::require_likelihoods;
use crate::generic::{Fhmm, MessagePassing};
use crate::graph::{Messages, Structure};
use crate::{Error, Float};

#[derive(Clone)]
pub(crate) struct Segments<F> {
    model: Fhmm<F>,
    schedule: Schedule,
    rules: MessagePassing<F>,
    ring: Ring,
    graph: Structure<F>,
    messages: Messages<F>,
    sweep: Vec<usize>,
    shortlist: Shortlist<F>,
    /// The frames in the segment.
    first: usize,
    end: usize,
}

/// The numbers of the graph's parts. Each frame adds its likelihood table, its likelihood factor,
/// and for each chain the factor of the transition into it.
#[derive(Clone, Copy)]
struct Ring {
    frames: usize,
    chains: usize,
}

impl Ring {
    fn variable(self, frame: usize, chain: usize) -> usize {
        frame % self.frames * self.chains + chain
    }

    fn likelihood_table(self, frame: usize) -> usize {
        self.chains + frame % self.frames
    }

    fn likelihood_edge(self, frame: usize, chain: usize) -> usize {
        3 * self.variable(frame, 0) + chain
    }

    /// The edge that brings a variable its message from the past.
    fn forward_edge(self, frame: usize, chain: usize) -> usize {
        3 * self.variable(frame, 0) + self.chains + 2 * chain + 1
    }

    /// The edge that brings a variable its message from the future.
    fn backward_edge(self, frame: usize, chain: usize) -> usize {
        self.forward_edge(frame + 1, chain) - 1
    }

    fn build<F: Float>(self, model: &Fhmm<F>) -> Structure<F> {
        let mut graph = Structure::with_transitions(model.chains());
        for &states in model.shape().iter().cycle().take(self.frames * self.chains) {
            graph.add_variable(states);
        }
        for frame in self.frames..2 * self.frames {
            let likelihoods = graph.add_table(Vec::new());
            graph.add_factor(
                (0..self.chains).map(|chain| self.variable(frame, chain)),
                likelihoods,
            );
            for chain in 0..self.chains {
                graph.add_factor(
                    [self.variable(frame - 1, chain), self.variable(frame, chain)],
                    chain,
                );
            }
        }
        graph
    }
}

impl<F: Float> Segments<F> {
    pub(super) fn new(
        model: &Fhmm<F>,
        schedule: Schedule,
        rules: MessagePassing<F>,
        candidates: usize,
    ) -> Self {
        let ring = Ring {
            frames: schedule.length,
            chains: model.shape().len(),
        };
        let graph = ring.build(model);
        Self {
            model: model.clone(),
            schedule,
            rules,
            ring,
            messages: Messages::new(&graph),
            graph,
            sweep: Vec::new(),
            shortlist: Shortlist::new(model, candidates),
            first: 0,
            end: 0,
        }
    }

    /// Checks the frame as it copies it, which saves a pass over its table.
    pub(crate) fn push(
        &mut self,
        log_likelihoods: &[F],
        outbox: &mut Outbox<F>,
    ) -> Result<(), Error> {
        let (ring, frame) = (self.ring, self.end);
        let (table, states) = (ring.likelihood_table(frame), self.model.joint_states());
        // A segment is still full if it had no possible path.
        let fits = frame - self.first < ring.frames && log_likelihoods.len() == states;
        if !fits || !(self.graph).replace_table(table, log_likelihoods, self.model.shape()) {
            require_likelihoods(frame, states, log_likelihoods)?;
            return Err(Error::Impossible { frame });
        }
        for (index, chain) in self.model.chains().iter().enumerate() {
            self.messages
                .clear(&self.graph, ring.likelihood_edge(frame, index));
            self.messages
                .clear(&self.graph, ring.backward_edge(frame, index));
            let from_the_past = self
                .messages
                .clear(&self.graph, ring.forward_edge(frame, index));
            if frame == 0 {
                from_the_past.copy_from_slice(chain.prior());
            }
        }
        self.end += 1;
        if self.end - self.first == ring.frames {
            self.solve(self.end - self.schedule.lag, outbox)?;
            // The last frame stays in any case: without it nothing would reach the next segment.
            self.first += self.schedule.shift.min(ring.frames - 1);
        }
        Ok(())
    }

    pub(crate) fn finish(&mut self, outbox: &mut Outbox<F>) -> Result<(), Error> {
        if outbox.sent < self.end {
            self.solve(self.end, outbox)
        } else {
            Ok(())
        }
    }

    pub(crate) fn reset(&mut self) {
        (self.first, self.end) = (0, 0);
    }

    /// Passes messages on the segment, and decides the frames before `until`.
    fn solve(&mut self, until: usize, outbox: &mut Outbox<F>) -> Result<(), Error> {
        let (ring, first, end) = (self.ring, self.first, self.end);
        // One chain after another hears the likelihoods, then passes that forwards and backwards.
        self.sweep.clear();
        for chain in 0..ring.chains {
            self.sweep
                .extend((first..end).map(|frame| ring.likelihood_edge(frame, chain)));
            self.sweep
                .extend((first + 1..end).map(|frame| ring.forward_edge(frame, chain)));
            self.sweep.extend(
                (first..end - 1)
                    .rev()
                    .map(|frame| ring.backward_edge(frame, chain)),
            );
        }
        self.messages
            .run(&self.graph, &self.sweep, self.rules, &mut outbox.report)
            .map_err(|variable| {
                let place = variable / ring.chains;
                Error::Impossible {
                    frame: first + (place + ring.frames - first % ring.frames) % ring.frames,
                }
            })?;

        self.shortlist.begin(outbox.last());
        for frame in outbox.sent..end {
            for chain in 0..ring.chains {
                let belief = self
                    .messages
                    .belief(&self.graph, ring.variable(frame, chain));
                self.shortlist
                    .add_chain(belief)
                    .ok_or(Error::Impossible { frame })?;
            }
            self.shortlist
                .end_frame(&self.graph.tables[ring.likelihood_table(frame)]);
        }
        self.shortlist.decide(until - outbox.sent, outbox);
        Ok(())
    }
}
