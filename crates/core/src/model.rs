use std::collections::BTreeMap;
use std::str::FromStr;

use crate::Error;

/// A trained model that can be stored in a model file.
pub trait Model: Sized {
    /// The name of this sort of model in a file.
    const KIND: &'static str;
    /// What trains one, named in the error when a file holds another sort.
    const MADE_BY: &'static str = "its own trainer";

    /// Everything in the model.
    fn to_data(&self) -> ModelData;

    /// Rebuilds the model, and checks every shape and value on the way.
    fn from_data(data: &ModelData) -> Result<Self, Error>;
}

/// The content of a model, apart from any file format: named settings and named arrays.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ModelData {
    settings: BTreeMap<String, String>,
    arrays: BTreeMap<String, (Vec<usize>, Vec<f32>)>,
}

impl ModelData {
    /// Stores a setting as text.
    pub fn insert_setting(&mut self, name: impl Into<String>, value: impl ToString) {
        self.settings.insert(name.into(), value.to_string());
    }

    /// Stores an array in row-major order.
    pub fn insert_array(&mut self, name: impl Into<String>, shape: &[usize], values: Vec<f32>) {
        self.arrays.insert(name.into(), (shape.to_vec(), values));
    }

    /// Reads a setting.
    ///
    /// # Errors
    ///
    /// If it is missing or is not a `T`.
    pub fn setting<T: FromStr>(&self, name: &str) -> Result<T, Error> {
        let text = self
            .settings
            .get(name)
            .ok_or_else(|| bad(name, "is missing".into()))?;
        text.parse()
            .map_err(|_| bad(name, format!("has the unusable value {text:?}")))
    }

    /// Reads the shape and the row-major values of an array with `N` axes.
    ///
    /// # Errors
    ///
    /// If it is missing, has other axes, does not fill its shape, or holds NaN.
    pub fn array<const N: usize>(&self, name: &str) -> Result<([usize; N], &[f32]), Error> {
        let (shape, values) = self
            .arrays
            .get(name)
            .ok_or_else(|| bad(name, "is missing".into()))?;
        let size = shape
            .iter()
            .try_fold(1usize, |size, &axis| size.checked_mul(axis));
        if size != Some(values.len()) {
            return Err(bad(
                name,
                format!("has the shape {shape:?} but {} values", values.len()),
            ));
        }
        if values.iter().any(|value| value.is_nan()) {
            return Err(bad(name, "holds NaN".into()));
        }
        let axes = shape[..]
            .try_into()
            .map_err(|_| bad(name, format!("has the shape {shape:?}, not {N} axes")))?;
        Ok((axes, values))
    }

    /// The name and text of every setting, by name.
    pub fn settings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.settings
            .iter()
            .map(|(name, text)| (name.as_str(), text.as_str()))
    }

    /// The name, shape and values of every array, by name.
    pub fn arrays(&self) -> impl Iterator<Item = (&str, &[usize], &[f32])> {
        self.arrays
            .iter()
            .map(|(name, (shape, values))| (name.as_str(), &shape[..], &values[..]))
    }
}

fn bad(entry: &str, problem: String) -> Error {
    Error::ModelEntry {
        entry: entry.into(),
        problem,
    }
}
