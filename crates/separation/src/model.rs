use polypitch_core::{Error as CoreError, Model, ModelData};
use polypitch_interaction::nonnegative::Dictionary;
#[cfg(feature = "nhmm")]
use polypitch_interaction::nonnegative::Nhmm;

use crate::analysis::Framing;
use crate::bands::Bands;

/// The typical mass of a frame of one source, in quanta. It sets how much the transitions count.
pub(crate) const MASS: f64 = 80.0;

/// How sources are modelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SeparationMethod {
    /// Many small dictionaries and a Markov chain over them.
    #[cfg(feature = "nhmm")]
    Nfhmm,
    /// One dictionary.
    Plca,
}

impl Default for SeparationMethod {
    /// The best that the crate was built with.
    fn default() -> Self {
        #[cfg(feature = "nhmm")]
        return Self::Nfhmm;
        #[cfg(not(feature = "nhmm"))]
        Self::Plca
    }
}

/// What one source sounds like: a talker, an instrument or any other sound.
///
/// [`SeparationTrainer`](crate::SeparationTrainer) makes one, and it serves recordings at any rate and
/// level. Every model serves PLCA; one that was trained for the N-FHMM serves that too.
#[derive(Clone, Debug, PartialEq)]
pub struct SeparationModel {
    pub(crate) bands: Bands,
    pub(crate) dictionary: Dictionary,
    #[cfg(feature = "nhmm")]
    pub(crate) nhmm: Option<Nhmm>,
}

impl SeparationModel {
    /// The best method that the model serves.
    pub fn method(&self) -> SeparationMethod {
        #[cfg(feature = "nhmm")]
        if self.nhmm.is_some() {
            return SeparationMethod::Nfhmm;
        }
        SeparationMethod::Plca
    }

    /// The top of the band that the model knows, in Hz: 8 kHz, or half the lowest rate it was trained on.
    pub fn bandwidth(&self) -> f32 {
        let end = self.bands.bins_of(self.band_count() - 1).end;
        ((end / 2 * 2) as f64 / Framing::SPEECH.window) as f32
    }

    pub(crate) fn band_count(&self) -> usize {
        self.dictionary.spectra().ncols()
    }
}

impl Model for SeparationModel {
    const KIND: &'static str = "separation";
    const MADE_BY: &'static str = "polypitch train --for separation";

    fn to_data(&self) -> ModelData {
        let mut data = ModelData::default();
        data.insert_setting("window", Framing::SPEECH.window);
        data.insert_setting("hop", Framing::SPEECH.hop);
        data.insert_setting("mass", MASS);
        data.insert_setting("bands", self.bands.name());
        nest(&mut data, "plca.", &self.dictionary.to_data());
        #[cfg(feature = "nhmm")]
        if let Some(nhmm) = &self.nhmm {
            nest(&mut data, "nhmm.", &nhmm.to_data());
        }
        data
    }

    fn from_data(data: &ModelData) -> Result<Self, CoreError> {
        let bad = |entry: &str, problem: String| CoreError::ModelEntry {
            entry: entry.into(),
            problem,
        };
        let Framing { window, hop } = Framing::SPEECH;
        for (name, expected) in [("window", window), ("hop", hop), ("mass", MASS)] {
            let stored: f64 = data.setting(name)?;
            if stored != expected {
                return Err(bad(
                    name,
                    format!("is {stored}, but this version needs {expected}"),
                ));
            }
        }
        let name: String = data.setting("bands")?;
        let bands = [Bands::Plain, Bands::Pooled]
            .into_iter()
            .find(|bands| bands.name() == name);
        let model = Self {
            bands: bands.ok_or_else(|| bad("bands", format!("has the unusable value {name:?}")))?,
            dictionary: Dictionary::from_data(&nested(data, "plca."))?,
            #[cfg(feature = "nhmm")]
            nhmm: match nested(data, "nhmm.") {
                part if part == ModelData::default() => None,
                part => Some(Nhmm::from_data(&part)?),
            },
        };
        let (count, most) = (model.band_count(), model.bands.within(usize::MAX));
        if !(64..=most).contains(&count) {
            return Err(bad(
                "plca.spectra",
                format!("has {count} bands, not 64 to {most}"),
            ));
        }
        #[cfg(feature = "nhmm")]
        if let Some(other) = model
            .nhmm
            .as_ref()
            .map(Nhmm::bins)
            .filter(|&other| other != count)
        {
            return Err(bad(
                "nhmm.spectra",
                format!("has {other} bands, not {count}"),
            ));
        }
        Ok(model)
    }
}

fn nest(data: &mut ModelData, prefix: &str, part: &ModelData) {
    for (name, shape, values) in part.arrays() {
        data.insert_array(format!("{prefix}{name}"), shape, values.to_vec());
    }
}

fn nested(data: &ModelData, prefix: &str) -> ModelData {
    let mut part = ModelData::default();
    for (name, shape, values) in data.arrays() {
        if let Some(name) = name.strip_prefix(prefix) {
            part.insert_array(name, shape, values.to_vec());
        }
    }
    part
}
