use std::f32::consts::TAU;
use std::ops::Add;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use polypitch_core::{Error as CoreError, Model, ModelData};

use crate::nonnegative::Dictionary;
use crate::nonnegative::dictionary::stored_distributions;

/// The non-negative hidden Markov model of one source (section 2.2): a Markov chain whose states
/// each own a small dictionary. [`NhmmTrainer`](super::NhmmTrainer) makes one.
#[derive(Clone, Debug, PartialEq)]
pub struct Nhmm {
    pub(super) dictionaries: Vec<Dictionary>,
    pub(super) energies: Vec<Energy>,
    pub(super) transitions: Array2<f32>,
    pub(super) priors: Array1<f32>,
}

impl Nhmm {
    /// The dictionary `P(f|z, q)` of each state. All have the same shape.
    pub fn dictionaries(&self) -> &[Dictionary] {
        &self.dictionaries
    }

    /// `P(q_{t+1}|q_t)`, with a row for each `q_t`.
    pub fn transitions(&self) -> ArrayView2<'_, f32> {
        self.transitions.view()
    }

    /// `P(q_1)`.
    pub fn prior(&self) -> ArrayView1<'_, f32> {
        self.priors.view()
    }

    /// The mean of a frame's mass in each state, under the Gaussian `P(v|q)`.
    pub fn energy_means(&self) -> Array1<f32> {
        self.energies.iter().map(|energy| energy.mean).collect()
    }

    /// The variance of a frame's mass in each state.
    pub fn energy_variances(&self) -> Array1<f32> {
        self.energies.iter().map(|energy| energy.variance).collect()
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.dictionaries.len()
    }

    /// The number of components in each state's dictionary.
    pub fn component_count(&self) -> usize {
        self.dictionaries[0].spectra.nrows()
    }

    /// The number of bins.
    pub fn bins(&self) -> usize {
        self.dictionaries[0].spectra.ncols()
    }
}

/// The Gaussian `P(v|q)` over the mass of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Energy {
    pub(super) mean: f32,
    pub(super) variance: f32,
}

impl Energy {
    /// The variance of rounding to whole quanta, which keeps a state of equal frames finite.
    const LEAST_VARIANCE: f64 = 1.0 / 12.0;

    /// The most likely Gaussian for masses, each with its weight. `None` without weight.
    pub(super) fn fit(masses: impl Iterator<Item = (f32, f32)>) -> Option<Self> {
        let (mut count, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for (mass, weight) in masses {
            let (mass, weight) = (f64::from(mass), f64::from(weight));
            count += weight;
            sum += weight * mass;
            squares += weight * mass * mass;
        }
        let mean = sum / count;
        (count > 1e-6).then(|| Self {
            mean: mean as f32,
            variance: (squares / count - mean * mean).clamp(Self::LEAST_VARIANCE, 1e36) as f32,
        })
    }

    pub(super) fn log_density(self, mass: f32) -> f32 {
        let deviations = (mass - self.mean) / self.variance.sqrt();
        -0.5 * ((TAU * self.variance).ln() + (deviations * deviations).min(1e30))
    }
}

/// The mass of two independent sources together.
impl Add for Energy {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            mean: self.mean + other.mean,
            variance: self.variance + other.variance,
        }
    }
}

impl Model for Nhmm {
    const KIND: &'static str = "nhmm";
    const MADE_BY: &'static str = "polypitch_interaction::nonnegative::NhmmTrainer::fit";

    fn to_data(&self) -> ModelData {
        let states = self.state_count();
        let spectra = self.dictionaries.iter().flat_map(|d| &d.spectra).copied();
        let shape = [states, self.component_count(), self.bins()];
        let transitions = self.transitions.iter().copied().collect();
        let energies = self.energies.iter().flat_map(|e| [e.mean, e.variance]);
        let mut data = ModelData::default();
        data.insert_array("spectra", &shape, spectra.collect());
        data.insert_array("transitions", &[states, states], transitions);
        data.insert_array("priors", &[states], self.priors.to_vec());
        data.insert_array("energies", &[states, 2], energies.collect());
        data
    }

    fn from_data(data: &ModelData) -> Result<Self, CoreError> {
        let bad = |entry: &str, problem: String| CoreError::ModelEntry {
            entry: entry.into(),
            problem,
        };
        let ([states, components, bins], spectra) = data.array("spectra")?;
        if spectra.is_empty() {
            return Err(bad("spectra", "is empty".into()));
        }
        let (_, transitions) = data.array::<2>("transitions")?;
        let transitions = stored_distributions("transitions", [states, states], transitions)?;
        let (_, priors) = data.array::<1>("priors")?;
        let priors = stored_distributions("priors", [1, states], priors)?;
        let (shape, energies) = data.array("energies")?;
        let (energies, _) = energies.as_chunks();
        let usable = |&[mean, variance]: &[f32; 2]| {
            (0.0..=1e20).contains(&mean) && (1e-2..=1e37).contains(&variance)
        };
        if shape != [states, 2] || !energies.iter().all(usable) {
            let problem = format!("must hold a mean and a positive variance for {states} states");
            return Err(bad("energies", problem));
        }
        Ok(Self {
            dictionaries: spectra
                .chunks(components * bins)
                .map(|values| Dictionary::from_stored([components, bins], values))
                .collect::<Result<_, _>>()?,
            energies: energies
                .iter()
                .map(|&[mean, variance]| Energy { mean, variance })
                .collect(),
            transitions,
            priors: priors.row(0).to_owned(),
        })
    }
}
