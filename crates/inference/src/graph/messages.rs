//! Max-sum messages. Those from factors to variables are stored; those from variables to factors
//! are sums of them, formed when needed.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::{exp, load_padded};
use polypitch_simd::{Matrix, MatrixMut, dispatch, level, max_plus};

use super::{MessagePassing, Structure};
use crate::Report;
use crate::table::{IMPOSSIBLE, best_sum, extend_axis, normalise};

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Unsent,
    /// A message that this one depends on has changed.
    Stale,
    Current,
}

#[derive(Clone)]
pub(crate) struct Messages {
    values: Vec<f32>,
    status: Vec<Status>,
    sum: Vec<f32>,
    fresh: Vec<f32>,
    /// The summed messages over the axes before, and after, the one that is being computed.
    outer: Vec<f32>,
    inner: Vec<f32>,
}

impl Messages {
    /// All messages 0.
    pub(crate) fn new(graph: &Structure) -> Self {
        Self {
            values: vec![0.0; graph.messages_len()],
            status: vec![Status::Unsent; graph.edges.len()],
            sum: Vec::new(),
            fresh: Vec::new(),
            outer: Vec::new(),
            inner: Vec::new(),
        }
    }

    /// Takes back an edge's message, and returns the zeros that stand in for it.
    pub(crate) fn clear(&mut self, graph: &Structure, edge: usize) -> &mut [f32] {
        self.status[edge] = Status::Unsent;
        let message = &mut self.values[graph.edges[edge].message.clone()];
        message.fill(0.0);
        message
    }

    /// Sweeps over `schedule`, which lists each edge at most once, until no message changes or each
    /// edge has had its most. Fails with a variable that has no possible state.
    pub(crate) fn run(
        &mut self,
        graph: &Structure,
        schedule: &[usize],
        rules: MessagePassing,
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
    fn update(&mut self, graph: &Structure, edge: usize, tolerance: f32) -> Result<bool, usize> {
        let variable = graph.edges[edge].variable;
        self.towards_variable(graph, edge);
        if !normalise(&mut self.fresh).is_finite() {
            return Err(variable);
        }
        let last = &mut self.values[graph.edges[edge].message.clone()];
        let first = std::mem::replace(&mut self.status[edge], Status::Current) == Status::Unsent;
        let differs = || match tolerance > 0.0 {
            true => dispatch!(level(), simd => divergence(simd, &self.fresh, last)) > tolerance,
            false => self.fresh != *last,
        };
        if !first && !differs() {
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
    pub(super) fn towards_factor(&mut self, graph: &Structure, edge: usize) -> &[f32] {
        self.sum_at(graph, graph.edges[edge].variable, Some(edge));
        &self.sum
    }

    /// Eq. 10: the sum of all messages to a variable.
    pub(crate) fn belief(&mut self, graph: &Structure, variable: usize) -> &[f32] {
        self.sum_at(graph, variable, None);
        &self.sum
    }

    fn sum_at(&mut self, graph: &Structure, variable: usize, except: Option<usize>) {
        let variable = &graph.variables[variable];
        self.sum.clear();
        self.sum.resize(variable.states, 0.0);
        for &edge in variable.edges.iter().filter(|&&edge| Some(edge) != except) {
            let message = &self.values[graph.edges[edge].message.clone()];
            self.sum
                .iter_mut()
                .zip(message)
                .for_each(|(sum, term)| *sum += term);
        }
    }

    /// Eq. 9: the message along an edge from its factor to its variable, into `self.fresh`.
    fn towards_variable(&mut self, graph: &Structure, edge: usize) {
        for side in [&mut self.outer, &mut self.inner] {
            side.clear();
            side.push(0.0);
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
        let (table, states) = (
            graph.table(graph.edges[edge].factor),
            graph.edges[edge].message.len(),
        );
        self.fresh.clear();
        self.fresh.resize(states, IMPOSSIBLE);
        if let [constant] = self.inner[..] {
            let rows = self.outer.len();
            max_plus(
                Matrix::new(&self.outer, 1, rows),
                Matrix::new(table, rows, states),
                MatrixMut::new(&mut self.fresh, 1, states),
            );
            self.fresh.iter_mut().for_each(|score| *score += constant);
        } else {
            dispatch!(level(), simd => maximise_around(simd, table, &self.outer, &self.inner, &mut self.fresh));
        }
    }
}

/// `best[x] = max over o and i of outer[o] + table[o, x, i] + inner[i]`.
#[inline(always)]
fn maximise_around<S: Simd>(
    simd: S,
    table: &[f32],
    outer: &[f32],
    inner: &[f32],
    best: &mut [f32],
) {
    for (block, &outer) in table.chunks_exact(best.len() * inner.len()).zip(outer) {
        for (row, best) in block.chunks_exact(inner.len()).zip(best.iter_mut()) {
            *best = best.max(outer + best_sum(simd, row, inner));
        }
    }
}

/// The Kullback-Leibler divergence of one normalised message from another.
#[inline(always)]
fn divergence<S: Simd>(simd: S, new: &[f32], old: &[f32]) -> f32 {
    let mut sum = S::f32s::splat(simd, 0.0);
    for (new, old) in new.chunks(S::f32s::LEN).zip(old.chunks(S::f32s::LEN)) {
        let (new, old) = (
            load_padded(simd, new, IMPOSSIBLE),
            load_padded(simd, old, IMPOSSIBLE),
        );
        let probability = exp(simd, new);
        sum = probability
            .simd_gt(0.0)
            .select(probability.mul_add(new - old, sum), sum);
    }
    sum.reduce_sum()
}
