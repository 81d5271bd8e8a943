use ndarray::{Array2, Array3, ArrayView2};
use polypitch_core::{Audio, Error as CoreError, IntoSource, Monitor, limits};
#[cfg(feature = "nhmm")]
use polypitch_interaction::nonnegative::Nfhmm;
use polypitch_interaction::nonnegative::Plca;
use polypitch_spectral::Complex32;

use crate::analysis::{Framing, rescale, typical_mass};
use crate::masking::{self, Masker};
use crate::model::MASS;
#[cfg(feature = "nhmm")]
use crate::refiner::{self, Estimate, Scene};
use crate::{Error, SeparationMethod, SeparationModel};

/// Separates sources that have a [`SeparationModel`] each. Voice `k` is model `k`.
#[derive(Clone, Debug)]
pub struct ModelSeparator {
    models: Vec<SeparationModel>,
    method: Option<SeparationMethod>,
    #[cfg(feature = "nhmm")]
    exact: bool,
    #[cfg(feature = "nhmm")]
    refine: bool,
    monitor: Monitor,
}

impl ModelSeparator {
    /// The best that the models serve: the fast N-FHMM, refined.
    pub fn new(models: impl IntoIterator<Item = SeparationModel>) -> Self {
        Self {
            models: models.into_iter().collect(),
            method: None,
            #[cfg(feature = "nhmm")]
            exact: false,
            #[cfg(feature = "nhmm")]
            refine: true,
            monitor: Monitor::default(),
        }
    }

    /// The exact N-FHMM of Mysore, Smaragdis and Raj, with the mask of their eq. 12 as it is.
    pub fn paper(models: impl IntoIterator<Item = SeparationModel>) -> Self {
        Self {
            #[cfg(feature = "nhmm")]
            exact: true,
            #[cfg(feature = "nhmm")]
            refine: false,
            ..Self::new(models)
        }
    }

    /// The method, in place of the best that all the models serve.
    #[must_use]
    pub fn method(mut self, method: SeparationMethod) -> Self {
        self.method = Some(method);
        self
    }

    /// Whether the N-FHMM solves every joint state, of at most 65,536, in place of a shortlist.
    #[cfg(feature = "nhmm")]
    #[must_use]
    pub fn exact(mut self, exact: bool) -> Self {
        self.exact = exact;
        self
    }

    /// Whether a small network corrects the N-FHMM's mask from each source's harmonics and its
    /// course in time. The network learned on speech.
    #[cfg(feature = "nhmm")]
    #[must_use]
    pub fn refine(mut self, refine: bool) -> Self {
        self.refine = refine;
        self
    }

    /// Hears of the progress, and can cancel.
    #[must_use]
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    /// One recording for each model, at the input's rate and length. They sum to the input.
    ///
    /// # Errors
    ///
    /// If there are no models or more than 8, they do not suit each other or the method, the audio
    /// cannot be read, or the monitor cancels.
    pub fn separate(&self, audio: impl IntoSource) -> Result<Vec<Audio>, Error> {
        self.check()?;
        masking::separate(self, &mut audio.into_source(), &self.monitor)
    }

    /// The same in bounded memory: each call of `sink` gets the next samples of every voice, equally many of each.
    ///
    /// To write them to the `VoiceFiles` of `polypitch-io`, give `|blocks| Ok(files.write(blocks)?)`.
    ///
    /// # Errors
    ///
    /// As for [`separate`](Self::separate), and the first error of `sink`.
    pub fn separate_into(
        &self,
        audio: impl IntoSource,
        mut sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>,
    ) -> Result<(), Error> {
        self.check()?;
        masking::separate_into(self, &mut audio.into_source(), &self.monitor, &mut sink)
    }

    fn check(&self) -> Result<(), Error> {
        limits::check_voices(self.models.len())?;
        if let Some(model) = self
            .models
            .iter()
            .position(|m| m.bands != self.models[0].bands)
        {
            return Err(Error::MixedBands { model });
        }
        let wants_states = self
            .method
            .is_some_and(|method| method != SeparationMethod::Plca);
        match self
            .models
            .iter()
            .position(|m| m.method() == SeparationMethod::Plca)
        {
            Some(model) if wants_states => Err(Error::NoStates { model }),
            _ => Ok(()),
        }
    }

    /// The mixture in the models' bands, at the level that their sum would have.
    fn magnitudes(&self, spectra: ArrayView2<'_, Complex32>) -> Array2<f32> {
        let bands = self.models[0].bands;
        let mut magnitudes = Array2::zeros((spectra.nrows(), bands.within(spectra.ncols())));
        for (mut frame, spectrum) in magnitudes.rows_mut().into_iter().zip(spectra.rows()) {
            frame
                .iter_mut()
                .zip(bands.gather(spectrum))
                .for_each(|(to, from)| *to = from);
        }
        let mass = typical_mass([magnitudes.view()]);
        rescale(
            &mut magnitudes,
            mass,
            MASS * (self.models.len() as f64).sqrt(),
        );
        magnitudes
    }
}

impl Masker for ModelSeparator {
    fn voices(&self) -> usize {
        self.models.len()
    }

    fn framing(&self) -> Framing {
        Framing::SPEECH
    }

    fn bins(&self, available: usize) -> usize {
        let bands = self.models[0].bands;
        let count = self
            .models
            .iter()
            .map(SeparationModel::band_count)
            .fold(bands.within(available), usize::min);
        bands.bins_of(count - 1).end
    }

    fn masks(&self, _: usize, spectra: ArrayView2<'_, Complex32>) -> Result<Array3<f32>, Error> {
        let (bands, mixture) = (self.models[0].bands, self.magnitudes(spectra));
        #[cfg(feature = "nhmm")]
        if let Some(chains) = self
            .models
            .iter()
            .map(|m| m.nhmm.as_ref())
            .collect::<Option<Vec<_>>>()
            && self.method != Some(SeparationMethod::Plca)
        {
            let nfhmm = if self.exact {
                Nfhmm::exact().monitor(self.monitor.clone())
            } else {
                Nfhmm::new()
            };
            let masks = bands.spread(nfhmm.masks(&chains, mixture.view())?.view());
            if !self.refine {
                return Ok(masks);
            }
            let scene = Scene::new(spectra, Framing::SPEECH);
            return Ok(refiner::MODELS.refine(&scene, Estimate::from_masks(masks.view())));
        }
        let dictionaries: Vec<_> = self.models.iter().map(|model| &model.dictionary).collect();
        Ok(bands.spread(Plca::new().masks(&dictionaries, mixture.view())?.view()))
    }
}
