use std::fmt;

use polypitch_core::checks::check_length;
use polypitch_core::{Error, Model, ModelData};
use polypitch_interaction::{Scale, SourceModel};

use crate::dynamics::Transitions;
use crate::features::Features;

/// One talker, or one group of talkers: a Gaussian mixture over spectra for each pitch state, and
/// how the pitch moves between states. A [`TalkerTrainer`](crate::TalkerTrainer) makes one.
#[derive(Clone, PartialEq)]
pub struct TalkerModel {
    pub(crate) features: Features,
    pub(crate) spectra: SourceModel,
    pub(crate) transitions: Transitions,
}

impl TalkerModel {
    /// Whether the model is of log-spectra, for MIXMAX, or of magnitudes, for the linear model.
    pub fn scale(&self) -> Scale {
        self.features.scale
    }

    /// The mixtures. State 0 is unvoiced, and spectra are relative to the talker's active level.
    pub fn spectra(&self) -> &SourceModel {
        &self.spectra
    }

    /// The pitch of a state in Hz; `None` for the unvoiced state and past the last.
    pub fn state_hz(&self, state: usize) -> Option<f32> {
        let states = self.features.states;
        (1..states.count())
            .contains(&state)
            .then(|| states.hz(state))
    }
}

impl Model for TalkerModel {
    const KIND: &'static str = "talker";
    const MADE_BY: &'static str = "polypitch train --for tracking";

    fn to_data(&self) -> ModelData {
        let mut data = self.spectra.to_data();
        self.features.store(&mut data);
        self.transitions.store(&mut data, "transitions");
        data
    }

    fn from_data(data: &ModelData) -> Result<Self, Error> {
        let (features, spectra) = (Features::load(data)?, SourceModel::from_data(data)?);
        let states = features.states.count();
        check_length("pitch states", states, spectra.state_count())?;
        check_length("features", features.len(), spectra.dimensions())?;
        Ok(Self {
            features,
            spectra,
            transitions: Transitions::load(data, "transitions", states)?,
        })
    }
}

impl fmt::Debug for TalkerModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let components = self.spectra.component_count();
        write!(
            f,
            "TalkerModel({components} Gaussians over {})",
            self.features
        )
    }
}
