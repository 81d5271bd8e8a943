use std::ops::Range;

use crate::Float;
use crate::contenders::{Extremes, Transitions};
use crate::generic::Chain;
use crate::model::Direction;

/// The nodes and edges of a factor graph. Factors may share a table.
#[derive(Clone, Debug, Default)]
pub(crate) struct Structure<F> {
    pub(super) variables: Vec<VariableNode>,
    pub(super) factors: Vec<FactorNode>,
    pub(super) edges: Vec<Edge>,
    pub(crate) tables: Vec<Vec<F>>,
    /// Of the tables that are replaced from frame to frame.
    extremes: Vec<Extremes<F>>,
    /// The first tables may be the transitions of chains. These are the same, backwards and forwards.
    chains: Vec<[Transitions<F>; 2]>,
}

#[derive(Clone, Debug)]
pub(super) struct VariableNode {
    pub(super) states: usize,
    pub(super) edges: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct FactorNode {
    /// In the order of the table's axes.
    pub(super) edges: Range<usize>,
    table: usize,
}

#[derive(Clone, Debug)]
pub(super) struct Edge {
    pub(super) factor: usize,
    pub(super) variable: usize,
    /// Where its message lies among all messages.
    pub(super) message: Range<usize>,
}

impl<F: Float> Structure<F> {
    /// A graph whose first tables are the transitions of `chains`.
    pub(crate) fn with_transitions(chains: &[Chain<F>]) -> Self {
        let table = |chain: &Chain<F>| chain.log_transitions().iter().copied().collect();
        let both = |chain| {
            [Direction::Backward, Direction::Forward].map(|way| Transitions::new(chain, way))
        };
        Self {
            extremes: vec![Extremes::default(); chains.len()],
            tables: chains.iter().map(table).collect(),
            chains: chains.iter().map(both).collect(),
            ..Self::default()
        }
    }

    pub(crate) fn add_variable(&mut self, states: usize) -> usize {
        self.variables.push(VariableNode {
            states,
            edges: Vec::new(),
        });
        self.variables.len() - 1
    }

    pub(crate) fn add_table(&mut self, log_values: Vec<F>) -> usize {
        self.tables.push(log_values);
        self.extremes.push(Extremes::default());
        self.tables.len() - 1
    }

    /// Gives a table other values, of this shape, and tells whether none is NaN or +∞. If one is, the table
    /// must be replaced again before it is used.
    pub(crate) fn replace_table(
        &mut self,
        table: usize,
        log_values: &[F],
        shape: &[usize],
    ) -> bool {
        self.tables[table].resize(log_values.len(), F::zero());
        let is_valid = F::copy_valid(log_values, &mut self.tables[table]);
        self.extremes[table].measure(log_values, shape);
        is_valid
    }

    pub(super) fn extremes(&self, factor: usize) -> Option<&Extremes<F>> {
        Some(&self.extremes[self.factors[factor].table]).filter(|extremes| extremes.is_measured())
    }

    /// Adds a factor, whose edges take the next numbers.
    pub(crate) fn add_factor(&mut self, variables: impl IntoIterator<Item = usize>, table: usize) {
        let first = self.edges.len();
        for variable in variables {
            let start = self.messages_len();
            self.variables[variable].edges.push(self.edges.len());
            self.edges.push(Edge {
                factor: self.factors.len(),
                variable,
                message: start..start + self.variables[variable].states,
            });
        }
        self.factors.push(FactorNode {
            edges: first..self.edges.len(),
            table,
        });
    }

    pub(super) fn messages_len(&self) -> usize {
        self.edges.last().map_or(0, |edge| edge.message.end)
    }

    pub(super) fn table(&self, factor: usize) -> &[F] {
        &self.tables[self.factors[factor].table]
    }

    /// If an edge's factor is a transition: its table, with a column for each state of the edge's variable.
    pub(super) fn transitions_to(&self, edge: usize) -> Option<&Transitions<F>> {
        let factor = &self.factors[self.edges[edge].factor];
        Some(&self.chains.get(factor.table)?[edge - factor.edges.start])
    }

    /// The other edges of an edge's factor.
    pub(super) fn siblings(&self, edge: usize) -> impl Iterator<Item = usize> + use<F> {
        self.factors[self.edges[edge].factor]
            .edges
            .clone()
            .filter(move |&other| other != edge)
    }
}
