use ndarray::ArrayView2;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::em::{Assignment, expect, overrelaxed};
use crate::error::{require, require_count};
use crate::generic::{Fit, Gmm};
use crate::samples::{Samples, Scale, check_finite};
use crate::seeding::initial_model;
use crate::{Error, Float};

/// A component that holds fewer samples than this sits on a single one.
const LONE: f64 = 1.5;

/// How far past EM's own update a step may go, and how fast that grows. Neither changes where EM
/// converges, only how soon: a step that overshoots is thrown away, and costs one more E-step.
const MAX_STRIDE: f32 = 3.0;
const STRIDE_GROWTH: f32 = 1.3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Order {
    Exactly(usize),
    AtMost(usize),
}

/// The settings for fitting a [`Gmm`]. By default MDL chooses among 1 to 20 components.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct GmmTrainer<F> {
    order: Order,
    patience: usize,
    starts: usize,
    variance_floor: F,
    relative_variance_floor: F,
    max_iterations: usize,
    tolerance: f64,
    seed: u64,
}

impl<F: Float> Default for GmmTrainer<F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<F: Float> GmmTrainer<F> {
    /// The default settings.
    pub fn new() -> Self {
        Self {
            order: Order::AtMost(20),
            patience: 3,
            starts: 1,
            variance_floor: F::zero(),
            relative_variance_floor: F::of(1e-6),
            max_iterations: 100,
            tolerance: 2e-4,
            seed: 0,
        }
    }

    /// Fits exactly this many components, with no choice by MDL.
    pub fn components(self, count: usize) -> Self {
        Self {
            order: Order::Exactly(count),
            ..self
        }
    }

    /// Lets MDL choose from 1 to this many components.
    ///
    /// A component that collapses onto one sample is removed before the candidates are compared,
    /// since its likelihood measures only the variance floor.
    pub fn max_components(self, count: usize) -> Self {
        Self {
            order: Order::AtMost(count),
            ..self
        }
    }

    /// Ends the search by MDL after this many orders in a row bring no gain (default 3).
    /// `usize::MAX` tries them all.
    pub fn patience(self, orders: usize) -> Self {
        Self {
            patience: orders,
            ..self
        }
    }

    /// Runs EM from this many starts for each order, and keeps the best (default 1).
    pub fn starts(self, count: usize) -> Self {
        Self {
            starts: count,
            ..self
        }
    }

    /// The least variance, in the squared units of the samples (default 0).
    pub fn variance_floor(self, variance: F) -> Self {
        Self {
            variance_floor: variance,
            ..self
        }
    }

    /// The least variance as a share of the samples' own in each dimension, which counts as 1 where
    /// they do not vary (default 10⁻⁶, and never below 10⁻¹⁰, or 10⁻²⁶ in `f64`). The higher of the two floors holds.
    pub fn relative_variance_floor(self, share: F) -> Self {
        Self {
            relative_variance_floor: share,
            ..self
        }
    }

    /// The most iterations in one run of EM (default 100).
    pub fn max_iterations(self, count: usize) -> Self {
        Self {
            max_iterations: count,
            ..self
        }
    }

    /// EM has converged once an iteration gains less than this many nats a sample (default 0.0002).
    pub fn tolerance(self, nats: f64) -> Self {
        Self {
            tolerance: nats,
            ..self
        }
    }

    /// The seed of the k-means++ starts (default 0).
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Fits a mixture to `samples`, one a row.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, a value is not finite, or there are fewer samples than
    /// [`components`](Self::components) asks for, or none.
    pub fn fit(&self, samples: ArrayView2<'_, F>) -> Result<Fit<F>, Error> {
        F::fit(self, samples, None)
    }

    /// Fits a mixture to `samples` by plain EM from `start`, whose components it keeps in their order.
    ///
    /// Only the floors, the tolerance and the most iterations apply. Each iteration is the textbook one,
    /// so the result is that of scikit-learn's `GaussianMixture` with diagonal covariances and
    /// `reg_covar=0`, from the same start and after as many iterations.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if `start` has another number of dimensions than the samples.
    pub fn fit_from(&self, start: &Gmm<F>, samples: ArrayView2<'_, F>) -> Result<Fit<F>, Error> {
        require_count(
            "columns in the samples",
            start.dimensions(),
            samples.ncols(),
        )?;
        F::fit(
            &self.clone().components(start.component_count()),
            samples,
            Some(start),
        )
    }

    /// The work of [`fit`](Self::fit) and [`fit_from`](Self::fit_from).
    pub(crate) fn run(
        &self,
        samples: ArrayView2<'_, F>,
        start: Option<&Gmm<F>>,
    ) -> Result<Fit<F>, Error> {
        self.check(samples)?;
        let scale = Scale::of(samples);
        let relative = self.relative_variance_floor.max(F::LEAST_RELATIVE_FLOOR);
        let floor = |deviation: &f64| {
            F::of(self.variance_floor.wide() / deviation.powi(2)).clamp(relative, F::max_value())
        };
        let problem = Problem {
            settings: self,
            samples: scale.standardise(samples),
            floors: scale.deviations.iter().map(floor).collect(),
        };
        let fit = match (start, self.order) {
            (Some(start), _) => problem.run_em(in_standard_units(start, &scale), 1.0),
            (None, Order::Exactly(components)) => problem.fit_order(components),
            (None, Order::AtMost(components)) => problem.shortest_description(components),
        };
        self.in_original_units(fit, &scale)
    }

    fn check(&self, samples: ArrayView2<'_, F>) -> Result<(), Error> {
        let (components, needed) = match self.order {
            Order::Exactly(components) => (components, components),
            Order::AtMost(components) => (components, 1),
        };
        for (name, count) in [
            ("the number of components", components),
            ("the number of dimensions", samples.ncols()),
            ("the number of starts", self.starts),
            ("the patience", self.patience),
        ] {
            require(count > 0, name, "at least 1", 0)?;
        }
        for (name, value) in [
            ("the variance floor", self.variance_floor.into()),
            (
                "the relative variance floor",
                self.relative_variance_floor.into(),
            ),
            ("the tolerance", self.tolerance),
        ] {
            require(
                value >= 0.0 && value.is_finite(),
                name,
                "finite and at least 0",
                value,
            )?;
        }
        if samples.nrows() < needed {
            return Err(Error::TooFewSamples {
                actual: samples.nrows(),
                needed,
            });
        }
        check_finite(samples)
    }

    fn in_original_units(&self, mut fit: Fit<F>, scale: &Scale) -> Result<Fit<F>, Error> {
        let Gmm {
            weights,
            mut means,
            mut variances,
        } = fit.model;
        for ((_, dimension), mean) in means.indexed_iter_mut() {
            *mean = F::of(mean.wide() * scale.deviations[dimension] + scale.means[dimension]);
        }
        let floor = self.variance_floor.max(F::min_positive_value());
        for ((_, dimension), variance) in variances.indexed_iter_mut() {
            *variance = F::of(variance.wide() * scale.deviations[dimension].powi(2)).max(floor);
        }
        let ln_jacobian = fit.samples as f64 * scale.deviations.iter().map(|d| d.ln()).sum::<f64>();
        fit.history
            .iter_mut()
            .for_each(|log_likelihood| *log_likelihood -= ln_jacobian);
        fit.model = Gmm::new(weights, means, variances)?;
        Ok(fit)
    }
}

fn in_standard_units<F: Float>(model: &Gmm<F>, scale: &Scale) -> Gmm<F> {
    let mut model = model.clone();
    for ((_, dimension), mean) in model.means.indexed_iter_mut() {
        *mean = F::of((mean.wide() - scale.means[dimension]) / scale.deviations[dimension]);
    }
    for ((_, dimension), variance) in model.variances.indexed_iter_mut() {
        let standard = F::of(variance.wide() / scale.deviations[dimension].powi(2));
        *variance = standard.clamp(F::min_positive_value(), F::max_value());
    }
    model
}

/// One fit, in standardised units.
struct Problem<'a, F> {
    settings: &'a GmmTrainer<F>,
    samples: Samples<F>,
    floors: Vec<F>,
}

impl<F: Float> Problem<'_, F> {
    fn shortest_description(&self, max_components: usize) -> Fit<F> {
        let mut best = self.fit_order(1);
        let mut best_order = 1;
        for order in 2..=max_components.min(self.samples.len / 2) {
            let fit = self.without_lone_components(self.fit_order(order));
            if fit.description_length() < best.description_length() {
                (best, best_order) = (fit, order);
            } else if order - best_order >= self.settings.patience {
                break;
            }
        }
        self.without_spare_components(best)
    }

    /// A poor start can make the right order lose to a higher one, which then splits a cluster.
    fn without_spare_components(&self, mut best: Fit<F>) -> Fit<F> {
        while best.model.component_count() > 1 {
            let weights = &best.model.weights;
            let mut kept: Vec<usize> = (0..weights.len()).collect();
            kept.sort_by(|&a, &b| weights[b].wide().total_cmp(&weights[a].wide()));
            kept.pop();
            let fit =
                self.without_lone_components(self.run_em(best.model.select(&kept), STRIDE_GROWTH));
            if fit.description_length() >= best.description_length() {
                break;
            }
            best = fit;
        }
        best
    }

    fn without_lone_components(&self, mut fit: Fit<F>) -> Fit<F> {
        loop {
            let weights = &fit.model.weights;
            let kept: Vec<usize> = (0..weights.len())
                .filter(|&k| weights[k].wide() * self.samples.len as f64 >= LONE)
                .collect();
            if kept.len() == weights.len() {
                return fit;
            }
            fit = self.run_em(fit.model.select(&kept), STRIDE_GROWTH);
        }
    }

    fn fit_order(&self, components: usize) -> Fit<F> {
        let mut random = Pcg64Mcg::seed_from_u64(self.settings.seed ^ ((components as u64) << 32));
        let mut run = || {
            self.run_em(
                initial_model(&self.samples, components, &self.floors, &mut random),
                STRIDE_GROWTH,
            )
        };
        let mut best = run();
        for _ in 1..self.settings.starts {
            let fit = run();
            if fit.log_likelihood() > best.log_likelihood() {
                best = fit;
            }
        }
        best
    }

    /// EM, over-relaxed as by Salakhutdinov and Roweis (2003): while the likelihood rises, each
    /// update goes further in its direction. One that overshoots gives way to the plain update.
    /// The stride grows by the factor `growth`, so 1 gives plain EM.
    fn run_em(&self, mut model: Gmm<F>, growth: f32) -> Fit<F> {
        let least_gain = self.settings.tolerance * self.samples.len as f64;
        let mut statistics = expect(&self.samples, &model, Assignment::Soft);
        let mut history = vec![statistics.objective];
        let (mut stride, mut converged) = (1.0, false);
        while !converged && history.len() <= self.settings.max_iterations {
            let last = statistics.objective;
            let mut update = model.clone();
            statistics.maximise(&mut update, &self.floors);
            let bold = (stride > 1.0)
                .then(|| overrelaxed(&model, &update, F::of(stride.into()), &self.floors));
            let bold = bold.map(|bold| (expect(&self.samples, &bold, Assignment::Soft), bold));
            (statistics, model, stride) = match bold {
                Some((statistics, bold)) if statistics.objective >= last + least_gain => {
                    (statistics, bold, MAX_STRIDE.min(stride * growth))
                }
                _ => (
                    expect(&self.samples, &update, Assignment::Soft),
                    update,
                    growth,
                ),
            };
            history.push(statistics.objective);
            converged = (statistics.objective - last).abs() < least_gain;
        }
        Fit {
            model,
            samples: self.samples.len,
            history,
            converged,
        }
    }
}
