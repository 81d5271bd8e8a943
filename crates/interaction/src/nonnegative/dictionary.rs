use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use polypitch_core::{Error as CoreError, Model, ModelData};
use rand::Rng;

use super::{check_count, check_spectrogram, normalise};
use crate::Error;

/// Spectral vectors `P(f|z)`: one distribution over the bins for each latent component.
#[derive(Clone, Debug, PartialEq)]
pub struct Dictionary {
    pub(super) spectra: Array2<f32>,
}

impl Dictionary {
    /// Takes components by bins, and scales each component to a sum of one.
    ///
    /// # Errors
    ///
    /// If there are no components or bins, or a value is negative or not finite.
    pub fn new(spectra: ArrayView2<'_, f32>) -> Result<Self, Error> {
        check_count("the number of components", spectra.nrows())?;
        check_spectrogram(spectra)?;
        Ok(Self::normalised(spectra.as_standard_layout().into_owned()))
    }

    /// Components by bins. Each row sums to one.
    pub fn spectra(&self) -> ArrayView2<'_, f32> {
        self.spectra.view()
    }

    pub(super) fn normalised(mut spectra: Array2<f32>) -> Self {
        spectra.rows_mut().into_iter().for_each(normalise);
        Self { spectra }
    }

    /// The same components over the lowest `bins` bins alone.
    pub(super) fn lowest(&self, bins: usize) -> Self {
        Self::normalised(self.spectra.slice(s![.., ..bins]).to_owned())
    }

    /// The components of several dictionaries in one array, over the lowest `bins` bins.
    pub(super) fn stacked<'a>(parts: impl Iterator<Item = &'a Self>, bins: usize) -> Array2<f32> {
        let mut spectra = Array2::zeros((0, bins));
        for part in parts {
            let appended = spectra.append(Axis(0), part.lowest(bins).spectra());
            debug_assert!(appended.is_ok());
        }
        spectra
    }

    /// The M-step (eq. 4), given the factor on each entry. A component that took no quanta stays.
    pub(super) fn scaled_by(&self, gains: ArrayView2<'_, f32>) -> Self {
        let mut spectra = &self.spectra * &gains;
        for (mut new, old) in spectra.rows_mut().into_iter().zip(self.spectra.rows()) {
            if new.sum() <= f32::MIN_POSITIVE {
                new.assign(&old);
            }
        }
        Self::normalised(spectra)
    }

    /// A start for EM: each component lies between the mean of `frames` and one of them, drawn by mass.
    pub(super) fn drawn_from(
        spectrogram: ArrayView2<'_, f32>,
        frames: &[usize],
        components: usize,
        random: &mut impl Rng,
    ) -> Self {
        let mut mean = Array1::zeros(spectrogram.ncols());
        let mut mass = 0.0;
        let mut running_mass = Vec::with_capacity(frames.len());
        for &frame in frames {
            mean += &spectrogram.row(frame);
            mass += f64::from(spectrogram.row(frame).sum());
            running_mass.push(mass);
        }
        normalise(&mut mean);
        let mut spectra = Array2::zeros((components, mean.len()));
        for mut component in spectra.rows_mut() {
            let draw = mass * random.random::<f64>();
            if let Some(&frame) = frames.get(running_mass.partition_point(|&sum| sum <= draw)) {
                component.assign(&spectrogram.row(frame));
                normalise(&mut component);
            }
            // The jitter parts components that drew the same frame.
            component.zip_mut_with(&mean, |x, m| *x += m * random.random_range(0.9..1.1));
        }
        Self::normalised(spectra)
    }

    /// Takes stored spectra as they are, if each is a distribution with no zero in it.
    pub(super) fn from_stored(shape: [usize; 2], values: &[f32]) -> Result<Self, CoreError> {
        let spectra = stored_distributions("spectra", shape, values)?;
        Ok(Self { spectra })
    }
}

/// Reads the rows of a stored array as distributions with no zero in them.
pub(super) fn stored_distributions(
    entry: &str,
    [rows, columns]: [usize; 2],
    values: &[f32],
) -> Result<Array2<f32>, CoreError> {
    let is_distribution = |row: &[f32]| {
        row.iter().all(|&p| p >= 0.5 * super::FLOOR) && (row.iter().sum::<f32>() - 1.0).abs() < 1e-2
    };
    let usable = (1..=4096).contains(&rows) && columns > 0;
    Array2::from_shape_vec((rows, columns), values.to_vec())
        .ok()
        .filter(|_| usable && values.chunks(columns).all(is_distribution))
        .ok_or_else(|| CoreError::ModelEntry {
            entry: entry.into(),
            problem: format!(
                "must hold 1 to 4096 distributions, and its {rows} rows of {columns} values do not"
            ),
        })
}

impl Model for Dictionary {
    const KIND: &'static str = "plca-dictionary";
    const MADE_BY: &'static str = "polypitch_interaction::nonnegative::Plca::fit";

    fn to_data(&self) -> ModelData {
        let mut data = ModelData::default();
        let values = self.spectra.iter().copied().collect();
        data.insert_array("spectra", self.spectra.shape(), values);
        data
    }

    fn from_data(data: &ModelData) -> Result<Self, CoreError> {
        let (shape, values) = data.array("spectra")?;
        Self::from_stored(shape, values)
    }
}
