//! Sources whose magnitude spectra add: PLCA, the N-HMM and the N-FHMM, after Mysore, Smaragdis and
//! Raj, "Non-negative hidden Markov modeling of audio with application to source separation", 2010.
//!
//! A spectrogram is an array of frames by bins, read as a histogram of sound quanta. Any
//! non-negative table will do. A mask is an array of sources by frames by bins that sums to one
//! over the sources.
//!
//! ```
//! use ndarray::array;
//! use polypitch_interaction::nonnegative::Plca;
//!
//! let low = Plca::new().components(1).fit(array![[8.0, 2.0, 0.0]].view())?;
//! let high = Plca::new().components(1).fit(array![[0.0, 2.0, 8.0]].view())?;
//! let mixture = array![[24.0, 8.0, 8.0]];
//! let masks = Plca::new().masks(&[low.model(), high.model()], mixture.view())?;
//! assert!((masks[[0, 0, 1]] - 0.75).abs() < 1e-3);
//! # Ok::<(), polypitch_interaction::Error>(())
//! ```
//!
//! The N-HMM and the N-FHMM need the cargo feature `nhmm`, which is on by default.
//! US patent 8,554,553 describes that model.

mod dictionary;
#[cfg(feature = "nhmm")]
mod hidden;
mod plca;

pub use dictionary::Dictionary;
#[cfg(feature = "nhmm")]
pub use hidden::{Nfhmm, Nhmm, NhmmTrainer};
pub use plca::Plca;

use ndarray::{Array3, ArrayView2, Axis};
use polypitch_core::checks::require;
use polypitch_core::{Error as CoreError, limits};

/// The least probability of a component or a bin. It keeps logarithms finite and products normal.
const FLOOR: f32 = 1e-10;

/// A model that EM has fitted, and the course of the fit.
#[derive(Clone, Debug, PartialEq)]
pub struct Fit<M> {
    model: M,
    log_likelihoods: Vec<f64>,
}

impl<M> Fit<M> {
    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// Gives up the model.
    pub fn into_model(self) -> M {
        self.model
    }

    /// The natural log-likelihood of the data at the start of each iteration.
    pub fn history(&self) -> &[f64] {
        &self.log_likelihoods
    }
}

fn check_count(name: &'static str, count: usize) -> Result<(), CoreError> {
    require(
        (1..=4096).contains(&count),
        name,
        "from 1 to 4096",
        count as f64,
    )
}

fn check_spectrogram(spectrogram: ArrayView2<'_, f32>) -> Result<(), CoreError> {
    if spectrogram.ncols() == 0 {
        return Err(CoreError::Length {
            what: "or more bins",
            expected: 1,
            actual: 0,
        });
    }
    let usable = |x: &f32| (0.0..=1e15).contains(x);
    if spectrogram.fold(true, |all, x| all & usable(x)) {
        return Ok(());
    }
    let value = spectrogram.iter().find(|x| !usable(x));
    Err(CoreError::Setting {
        name: "each magnitude",
        expected: "from 0 to 1e15",
        value: value.map_or(f64::NAN, |&x| x.into()),
    })
}

/// Checks a mixture against the number of bins in the model of each source.
fn check_mixture(
    mixture: ArrayView2<'_, f32>,
    model_bins: impl ExactSizeIterator<Item = usize>,
) -> Result<(), CoreError> {
    limits::check_voices(model_bins.len())?;
    match model_bins.min() {
        Some(expected) if expected < mixture.ncols() => Err(CoreError::Length {
            what: "bins at most in the mixture",
            expected,
            actual: mixture.ncols(),
        }),
        _ => check_spectrogram(mixture),
    }
}

/// Scales non-negative values to a sum of one, with none below [`FLOOR`].
fn normalise<'a>(values: impl Into<ndarray::ArrayViewMut1<'a, f32>>) {
    let mut values = values.into();
    let sum = values.sum();
    if sum > f32::MIN_POSITIVE {
        values.mapv_inplace(|value| (value / sum).max(FLOOR));
    } else {
        let even = 1.0 / values.len() as f32;
        values.fill(even);
    }
}

/// Turns each source's expected spectra, given as runs of frames, into its share of each bin (eq. 12).
fn masks_of(runs: &[Array3<f32>], sources: usize, bins: usize) -> Array3<f32> {
    let views: Vec<_> = runs.iter().map(|run| run.view()).collect();
    let mut masks = ndarray::concatenate(Axis(1), &views).map_or_else(
        |_| Array3::zeros((sources, 0, bins)),
        |all| all.as_standard_layout().into_owned(),
    );
    masks /= &masks.sum_axis(Axis(0));
    masks
}
