//! Max-sum messages. Those from factors to variables are stored; those from variables to factors
//! are sums of them, formed when needed.

use polypitch_simd::Simd;
use polypitch_simd::{dispatch, level};

use super::{MessagePassing, Structure};
use crate::contenders::Scratch;
use crate::table::{Step, extend_axis};
use crate::{Float, Report};

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Unsent,
    /// A message that this one depends on has changed.
    Stale,
    Current,
}

#[derive(Clone)]
pub(crate) struct Messages<F> {
    values: Vec<F>,
    status: Vec<Status>,
    sum: Vec<F>,
    fresh: Vec<F>,
    /// The summed messages over the axes before, and after, the one that is being computed.
    outer: Vec<F>,
    inner: Vec<F>,
    scratch: Scratch<F>,
}

impl<F: Float> Messages<F> {
    /// All messages 0.
    pub(crate) fn new(graph: &Structure<F>) -> Self {
        Self {
            values: vec![F::zero(); graph.messages_len()],
            status: vec![Status::Unsent; graph.edges.len()],
            sum: Vec::new(),
            fresh: Vec::new(),
            outer: Vec::new(),
            inner: Vec::new(),
            scratch: Scratch::new(),
        }
    }

    /// Takes back an edge's message, and returns the zeros that stand in for it.
    pub(crate) fn clear(&mut self, graph: &Structure<F>, edge: usize) -> &mut [F] {
        self.status[edge] = Status::Unsent;
        let message = &mut self.values[graph.edges[edge].message.clone()];
        message.fill(F::zero());
        message
    }

    /// Sweeps over `schedule`, which lists each edge at most once, until no message changes or each
    /// edge has had its most. Fails with a variable that has no possible state.
    pub(crate) fn run(
        &mut self,
        graph: &Structure<F>,
        schedule: &[usize],
        rules: MessagePassing<F>,
        report: &mut Report,
    ) -> Result<(), usize> {
        for _ in 0..rules.max_messages {
            for &edge in schedule {
                if self.status[edge] != Status::Current {
                    report.messages += u64::from(self.update(graph, edge, rules.tolerance)?);
                }
            }
            if schedule
                .iter()
                .all(|&edge| self.status[edge] == Status::Current)
            {
                return Ok(());
            }
        }
        report.capped = true;
        Ok(())
    }

    /// Computes an edge's message, and tells whether it was worth sending.
    fn update(&mut self, graph: &Structure<F>, edge: usize, tolerance: F) -> Result<bool, usize> {
        let variable = graph.edges[edge].variable;
        self.towards_variable(graph, edge);
        let (fresh, last) = (
            &mut self.fresh,
            &mut self.values[graph.edges[edge].message.clone()],
        );
        let divergence =
            dispatch!(level(), simd => F::normalise_beside(simd, fresh, last)).ok_or(variable)?;
        let first = std::mem::replace(&mut self.status[edge], Status::Current) == Status::Unsent;
        let is_near = tolerance > F::zero() && divergence <= tolerance;
        if !first && (is_near || fresh == last) {
            return Ok(false);
        }
        last.copy_from_slice(&self.fresh);
        for &onward in graph.variables[variable]
            .edges
            .iter()
            .filter(|&&other| other != edge)
        {
            for dependent in graph.siblings(onward) {
                if self.status[dependent] == Status::Current {
                    self.status[dependent] = Status::Stale;
                }
            }
        }
        Ok(true)
    }

    /// Eq. 8: the message along an edge from its variable to its factor.
    pub(super) fn towards_factor(&mut self, graph: &Structure<F>, edge: usize) -> &[F] {
        self.sum_at(graph, graph.edges[edge].variable, Some(edge));
        &self.sum
    }

    /// Eq. 10: the sum of all messages to a variable.
    pub(crate) fn belief(&mut self, graph: &Structure<F>, variable: usize) -> &[F] {
        self.sum_at(graph, variable, None);
        &self.sum
    }

    fn sum_at(&mut self, graph: &Structure<F>, variable: usize, except: Option<usize>) {
        let variable = &graph.variables[variable];
        self.sum.clear();
        let edges = variable.edges.iter().filter(|&&edge| Some(edge) != except);
        let mut messages = edges.map(|&edge| &self.values[graph.edges[edge].message.clone()]);
        self.sum
            .extend_from_slice(messages.next().unwrap_or_default());
        self.sum.resize(variable.states, F::zero());
        dispatch!(level(), _ => for message in messages {
            (self.sum.iter_mut().zip(message)).for_each(|(sum, &term)| *sum += term);
        });
    }

    /// Eq. 9: the message along an edge from its factor to its variable, into `self.fresh`.
    fn towards_variable(&mut self, graph: &Structure<F>, edge: usize) {
        let states = graph.edges[edge].message.len();
        self.fresh.resize(states, F::IMPOSSIBLE);
        let (factor, other) = (graph.edges[edge].factor, graph.siblings(edge).next());
        let table = graph.table(factor);
        if let (Some(transitions), Some(other)) = (graph.transitions_to(edge), other) {
            self.towards_factor(graph, other);
            return transitions.maximise(&self.sum, &mut self.fresh, &mut self.scratch);
        }
        if let (Some(extremes), Some(other)) = (graph.extremes(factor), other) {
            self.towards_factor(graph, other);
            let (fresh, scratch) = (&mut self.fresh, &mut self.scratch);
            return match other < edge {
                true => extremes.maximise_down(table, &self.sum, fresh, scratch),
                false => extremes.maximise_across(table, &self.sum, fresh, scratch),
            };
        }
        self.fresh.fill(F::IMPOSSIBLE);
        for side in [&mut self.outer, &mut self.inner] {
            side.clear();
            side.push(F::zero());
        }
        for other in graph.siblings(edge) {
            self.towards_factor(graph, other);
            extend_axis(
                if other < edge {
                    &mut self.outer
                } else {
                    &mut self.inner
                },
                &self.sum,
            );
        }
        if let [constant] = self.inner[..] {
            let step = Step {
                values: table,
                columns: states,
                stride: states,
            };
            F::maximise_through(&self.outer, step, &mut self.fresh);
            self.fresh.iter_mut().for_each(|score| *score += constant);
        } else {
            dispatch!(level(), simd => maximise_around(simd, table, &self.outer, &self.inner, &mut self.fresh));
        }
    }
}

/// `best[x] = max over o and i of outer[o] + table[o, x, i] + inner[i]`.
#[inline(always)]
fn maximise_around<S: Simd, F: Float>(
    simd: S,
    table: &[F],
    outer: &[F],
    inner: &[F],
    best: &mut [F],
) {
    for (block, &outer) in table.chunks_exact(best.len() * inner.len()).zip(outer) {
        for (row, best) in block.chunks_exact(inner.len()).zip(best.iter_mut()) {
            *best = best.max(outer + F::best_sum(simd, row, inner));
        }
    }
}
