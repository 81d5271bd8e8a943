//! Discrete factor graphs, and loopy max-sum on them.

mod messages;
mod structure;

use std::collections::VecDeque;

use ndarray::{ArrayView, Dimension};

use crate::error::{require, require_count, require_logs, require_some};
use crate::table::unravel;
use crate::{Error, Float, Report};
pub(crate) use messages::Messages;
pub(crate) use structure::Structure;

/// The most states that a variable may have.
const MAX_STATES: usize = 1 << 24;

/// A variable of a [`FactorGraph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(usize);

impl Variable {
    /// How many variables were added before this one.
    pub fn index(self) -> usize {
        self.0
    }
}

/// Discrete variables, and factors that score their joint states.
///
/// ```
/// use ndarray::array;
/// use polypitch_inference::{FactorGraph, MessagePassing};
///
/// let mut graph = FactorGraph::new();
/// let (rain, wet) = (graph.add_variable(2)?, graph.add_variable(2)?);
/// graph.add_factor(&[rain], array![0.7f32, 0.3].ln().view())?;
/// graph.add_factor(&[rain, wet], array![[0.9f32, 0.1], [0.2, 0.8]].ln().view())?;
/// graph.add_factor(&[wet], array![0.0f32, 1.0].ln().view())?;
///
/// let solution = MessagePassing::new().solve(&graph)?;
/// assert_eq!(solution.states()[rain.index()], 1);
/// assert!(solution.report().converged());
/// # Ok::<(), polypitch_inference::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct FactorGraph<F>(Structure<F>);

impl<F: Float> FactorGraph<F> {
    /// An empty graph.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a variable with 1 to 2²⁴ states.
    pub fn add_variable(&mut self, states: usize) -> Result<Variable, Error> {
        require(
            (1..=MAX_STATES).contains(&states),
            "the number of states",
            "from 1 to 16,777,216",
            states as f64,
        )?;
        Ok(Variable(self.0.add_variable(states)))
    }

    /// Adds a factor. `log_values` has one axis for each of `variables`, in their order.
    ///
    /// # Errors
    ///
    /// If there is no variable, one is repeated or not of this graph, the shape does not fit, or a
    /// value is NaN or +∞.
    pub fn add_factor<D: Dimension>(
        &mut self,
        variables: &[Variable],
        log_values: ArrayView<'_, F, D>,
    ) -> Result<(), Error> {
        require_some("the number of a factor's variables", variables.len())?;
        require_count("axes in the factor", variables.len(), log_values.ndim())?;
        for (axis, &Variable(index)) in variables.iter().enumerate() {
            let usable =
                index < self.0.variables.len() && !variables[..axis].contains(&Variable(index));
            require(
                usable,
                "a factor's variable",
                "of this graph, and listed once",
                index as f64,
            )?;
            require_count(
                "states on an axis of the factor",
                self.0.variables[index].states,
                log_values.shape()[axis],
            )?;
        }
        let values: Vec<F> = log_values.iter().copied().collect();
        require_logs("a factor's log-value", &values)?;
        let table = self.0.add_table(values);
        self.0
            .add_factor(variables.iter().map(|variable| variable.0), table);
        Ok(())
    }
}

/// The rules of loopy max-sum (section IV-B), which is exact on a graph with no loops.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct MessagePassing<F> {
    pub(crate) max_messages: usize,
    pub(crate) tolerance: F,
}

impl<F: Float> Default for MessagePassing<F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<F: Float> MessagePassing<F> {
    /// At most 15 messages an edge, as in the paper, and a tolerance of 10⁻⁵.
    pub fn new() -> Self {
        Self {
            max_messages: 15,
            tolerance: F::of(1e-5),
        }
    }

    /// The most messages that a factor sends along one edge.
    pub fn max_messages(self, count: usize) -> Self {
        Self {
            max_messages: count,
            ..self
        }
    }

    /// A message is sent again only if its Kullback-Leibler divergence from the last one exceeds
    /// this many nats. At 0, any change is sent.
    pub fn tolerance(self, nats: F) -> Self {
        Self {
            tolerance: nats,
            ..self
        }
    }

    /// Looks for the best joint state of a graph.
    ///
    /// Variables are decided one factor after another, each given those before it. That is the set
    /// of individual maxima of eq. 10 where those are unique, and stays consistent where they tie.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, or the messages show that no joint state is possible.
    pub fn solve(&self, graph: &FactorGraph<F>) -> Result<Solution<F>, Error> {
        F::solve(self, graph)
    }

    /// The work of [`solve`](Self::solve).
    pub(crate) fn pass(&self, graph: &FactorGraph<F>) -> Result<Solution<F>, Error> {
        self.check()?;
        let graph = &graph.0;
        let entries = breadth_first(graph);
        // Inwards and then outwards, which settles a tree in one sweep.
        let outwards = entries.iter().flat_map(|&entry| graph.siblings(entry));
        let schedule: Vec<usize> = entries.iter().rev().copied().chain(outwards).collect();
        let mut messages = Messages::new(graph);
        let mut report = Report::default();
        messages
            .run(graph, &schedule, *self, &mut report)
            .map_err(|variable| Error::Contradiction { variable })?;

        let beliefs: Vec<Vec<F>> = (0..graph.variables.len())
            .map(|variable| messages.belief(graph, variable).to_vec())
            .collect();
        if let Some(variable) = beliefs
            .iter()
            .position(|belief| belief.iter().all(|&score| score == F::IMPOSSIBLE))
        {
            return Err(Error::Contradiction { variable });
        }
        let mut states = vec![None; beliefs.len()];
        for &entry in &entries {
            let variable = graph.edges[entry].variable;
            states[variable].get_or_insert_with(|| F::argmax(&beliefs[variable]));
            decide_factor(graph, &mut messages, graph.edges[entry].factor, &mut states);
        }
        Ok(Solution {
            states: states.into_iter().map(|state| state.unwrap_or(0)).collect(),
            beliefs,
            report,
        })
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        require_some("the most messages for an edge", self.max_messages)?;
        require(
            self.tolerance >= F::zero(),
            "the tolerance",
            "at least 0",
            self.tolerance.into(),
        )
    }
}

/// For each factor, in breadth-first order, the edge by which the search entered it.
fn breadth_first<F: Float>(graph: &Structure<F>) -> Vec<usize> {
    let mut seen = vec![false; graph.variables.len()];
    let mut entered = vec![false; graph.factors.len()];
    let mut entries = Vec::new();
    for root in 0..seen.len() {
        let mut queue = VecDeque::from([root]);
        while let Some(variable) = queue.pop_front() {
            if std::mem::replace(&mut seen[variable], true) {
                continue;
            }
            for &edge in &graph.variables[variable].edges {
                if !std::mem::replace(&mut entered[graph.edges[edge].factor], true) {
                    entries.push(edge);
                    queue.extend(
                        graph
                            .siblings(edge)
                            .map(|other| graph.edges[other].variable),
                    );
                }
            }
        }
    }
    entries
}

/// Gives the undecided variables of a factor their best states, given the decided ones.
fn decide_factor<F: Float>(
    graph: &Structure<F>,
    messages: &mut Messages<F>,
    factor: usize,
    states: &mut [Option<usize>],
) {
    let edges = graph.factors[factor].edges.clone();
    let variables: Vec<usize> = edges
        .clone()
        .map(|edge| graph.edges[edge].variable)
        .collect();
    let incoming: Vec<Vec<F>> = edges
        .map(|edge| messages.towards_factor(graph, edge).to_vec())
        .collect();
    let sizes: Vec<usize> = incoming.iter().map(Vec::len).collect();
    let mut positions = vec![0; sizes.len()];
    let mut best: Option<(usize, F)> = None;
    for (index, &value) in graph.table(factor).iter().enumerate() {
        unravel(index, &sizes, &mut positions);
        if variables
            .iter()
            .zip(&positions)
            .all(|(&variable, &state)| states[variable].is_none_or(|decided| decided == state))
        {
            let open = (0..sizes.len()).filter(|&axis| states[variables[axis]].is_none());
            let score = value + open.map(|axis| incoming[axis][positions[axis]]).sum::<F>();
            if best.is_none_or(|(_, best)| score > best) {
                best = Some((index, score));
            }
        }
    }
    unravel(best.map_or(0, |(index, _)| index), &sizes, &mut positions);
    variables
        .iter()
        .zip(positions)
        .for_each(|(&variable, state)| states[variable] = Some(state));
}

/// What max-sum found on a [`FactorGraph`].
#[derive(Clone, Debug, PartialEq)]
pub struct Solution<F> {
    states: Vec<usize>,
    beliefs: Vec<Vec<F>>,
    report: Report,
}

impl<F: Float> Solution<F> {
    /// The state of each variable, by its [index](Variable::index).
    pub fn states(&self) -> &[usize] {
        &self.states
    }

    /// For each state of a variable, the score of the best joint state that has it, up to a
    /// constant (eq. 10). `None` if the graph has no such variable.
    pub fn belief(&self, variable: Variable) -> Option<&[F]> {
        self.beliefs.get(variable.0).map(Vec::as_slice)
    }

    /// The messages sent, and whether they settled.
    pub fn report(&self) -> Report {
        self.report
    }
}
