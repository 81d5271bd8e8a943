use polypitch_core::limits;

use crate::dynamics::Transitions;
use crate::features::Features;
use crate::{Error, PairModel, TalkerModel};

/// Whom to track: one to eight [`TalkerModel`]s, or a [`PairModel`]. Make it with `into()`.
#[derive(Clone, Debug)]
pub struct Talkers(pub(crate) Models);

#[derive(Clone, Debug)]
pub(crate) enum Models {
    Each(Vec<TalkerModel>),
    Pair(Box<PairModel>),
}

impl From<Vec<TalkerModel>> for Talkers {
    fn from(models: Vec<TalkerModel>) -> Self {
        Self(Models::Each(models))
    }
}

impl<const N: usize> From<[TalkerModel; N]> for Talkers {
    fn from(models: [TalkerModel; N]) -> Self {
        Vec::from(models).into()
    }
}

impl From<&[TalkerModel]> for Talkers {
    fn from(models: &[TalkerModel]) -> Self {
        models.to_vec().into()
    }
}

impl From<PairModel> for Talkers {
    fn from(model: PairModel) -> Self {
        Self(Models::Pair(Box::new(model)))
    }
}

impl Models {
    /// The features that all the models share.
    pub(crate) fn features(&self) -> Result<Features, Error> {
        let models = match self {
            Self::Each(models) => models,
            Self::Pair(model) => return Ok(model.features),
        };
        limits::check_voices(models.len())?;
        let first = models[0].features;
        match models.iter().position(|model| model.features != first) {
            None => Ok(first),
            Some(index) => Err(Error::DifferentFeatures {
                first: first.to_string(),
                model: index,
                other: models[index].features.to_string(),
            }),
        }
    }

    pub(crate) fn transitions(&self) -> Vec<&Transitions> {
        match self {
            Self::Each(models) => models.iter().map(|model| &model.transitions).collect(),
            Self::Pair(model) => model.transitions.iter().collect(),
        }
    }
}
