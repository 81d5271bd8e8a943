//! How a talker's pitch moves: counted in training, and smoothed for tracking.

use ndarray::{Array1, Array2, Axis, s};
use polypitch_core::checks::{check_length, require};
use polypitch_core::{Error as CoreError, ModelData};
use polypitch_inference::Chain;

use crate::Error;
use crate::states::UNVOICED;

/// The steps of all states together weigh as much as this many of a state's own.
const SHARED_COUNTS: f32 = 200.0;

/// How counts become the transitions of a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Smoothing {
    /// Conditional probabilities. A rare state takes the steps that are usual in the others.
    Shared,
    /// Joint frequencies with Laplace smoothing, not normalised by row (2011, section V-B).
    Joint,
    /// Conditional probabilities with Laplace smoothing (2009, section 3).
    Laplace,
}

/// How often each state was followed by each, as from by to.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transitions(Array2<f32>);

impl Transitions {
    pub(crate) fn new(states: usize) -> Self {
        Self(Array2::zeros((states, states)))
    }

    /// Counts the steps along a path. `None` is a pitch that has no state.
    pub(crate) fn count(&mut self, path: &[Option<usize>]) {
        for step in path.windows(2) {
            if let [Some(from), Some(to)] = *step {
                self.0[[from, to]] += 1.0;
            }
        }
    }

    /// The logarithm of each state's frequency.
    pub(crate) fn log_prior(&self, smoothing: Smoothing) -> Array1<f32> {
        let mut counts = self.0.sum_axis(Axis(1));
        if smoothing == Smoothing::Shared {
            counts = blurred(&counts, 0.002);
        } else {
            counts += 1.0;
        }
        (&counts / counts.sum()).ln()
    }

    pub(crate) fn chain(&self, smoothing: Smoothing) -> Result<Chain, Error> {
        let counts = match smoothing {
            Smoothing::Shared => self.shared(),
            Smoothing::Joint | Smoothing::Laplace => &self.0 + 1.0,
        };
        let transitions = match smoothing {
            Smoothing::Joint => &counts / counts.sum(),
            _ => &counts / &counts.sum_axis(Axis(1)).insert_axis(Axis(1)),
        };
        Ok(Chain::new(
            self.log_prior(smoothing).view(),
            transitions.ln().view(),
        )?)
    }

    fn shared(&self) -> Array2<f32> {
        let states = self.0.nrows();
        // Before any data, small steps are likely and no step is impossible.
        let mut steps = Array1::from_shape_fn(states, |size| 20.0 / (1.0 + (size as f32).powi(3)));
        for ((from, to), count) in self.0.slice(s![1.., 1..]).indexed_iter() {
            steps[from.abs_diff(to)] += if from == to { *count } else { count / 2.0 };
        }
        let stops = self.0.slice(s![1.., UNVOICED]).sum() + 2.0;
        let weight = SHARED_COUNTS / (2.0 * steps.sum() - steps[0] + stops);
        let mut counts = self.0.clone();
        for ((from, to), count) in counts.indexed_iter_mut() {
            *count += match (from, to) {
                (UNVOICED, _) => 0.0,
                (_, UNVOICED) => weight * stops,
                _ => weight * steps[from.abs_diff(to)],
            };
        }
        let mut starts = counts.row(UNVOICED).to_owned();
        starts[UNVOICED] += 20.0;
        counts.row_mut(UNVOICED).assign(&blurred(&starts, 0.01));
        counts
    }

    pub(crate) fn store(&self, data: &mut ModelData, name: &str) {
        data.insert_array(name, self.0.shape(), self.0.iter().copied().collect());
    }

    pub(crate) fn load(data: &ModelData, name: &str, states: usize) -> Result<Self, CoreError> {
        let ([rows, columns], counts) = data.array(name)?;
        check_length("rows of transitions", states, rows)?;
        check_length("columns of transitions", states, columns)?;
        for &count in counts {
            let usable = (0.0..=1e12).contains(&count);
            require(usable, "a transition count", "from 0 to 1e12", count)?;
        }
        let count = |(from, to)| counts[from * states + to];
        Ok(Self(Array2::from_shape_fn((states, states), count)))
    }
}

/// Spreads each voiced state's count over its neighbours, and a `share` of all evenly.
fn blurred(counts: &Array1<f32>, share: f32) -> Array1<f32> {
    let voiced = counts.slice(s![1..]);
    let everywhere = (share * voiced.sum() + 1.0) / voiced.len() as f32;
    Array1::from_shape_fn(counts.len(), |state| {
        if state == UNVOICED {
            return counts[UNVOICED] + 1.0;
        }
        let near = state.saturating_sub(2).max(1)..(state + 3).min(counts.len());
        let weighted = |other: usize| counts[other] * (3 - other.abs_diff(state)) as f32 / 9.0;
        everywhere + near.map(weighted).sum::<f32>()
    })
}
