use ndarray::{Array2, ArrayView2};
use polypitch_core::{Audio, Error as CoreError, IntoSource, Monitor, limits};
#[cfg(feature = "nhmm")]
use polypitch_interaction::nonnegative::Nfhmm;
use polypitch_interaction::nonnegative::Plca;
use polypitch_spectral::Complex32;

use crate::analysis::{Framing, rescale, typical_mass};
use crate::masking::{self, Masker, Masks};
use crate::model::MASS;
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
    residual: bool,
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
            residual: false,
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

    /// Whether the mask network corrects the N-FHMM's mask, among the sources that are single voices.
    /// They are tracked as talkers. The sources' places in a stereo input are then used as well.
    #[cfg(feature = "nhmm")]
    #[must_use]
    pub fn refine(mut self, refine: bool) -> Self {
        self.refine = refine;
        self
    }

    /// Adds one more result after the voices, with what belongs to none of them: noise, drums and the
    /// room's echo. All together still sum to the input. Only the refined N-FHMM has one.
    #[must_use]
    pub fn residual(mut self, residual: bool) -> Self {
        self.residual = residual;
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

    /// Each voice with the input's channels and its place in them, as voices by channels. In each
    /// channel they sum to the input.
    ///
    /// # Errors
    ///
    /// As for [`separate`](Self::separate).
    pub fn separate_channels(&self, audio: impl IntoSource) -> Result<Vec<Vec<Audio>>, Error> {
        self.check()?;
        masking::separate_channels(self, &mut audio.into_source(), &self.monitor)
    }

    /// The same in bounded memory: each call of `sink` gets the next samples of every voice, with the
    /// channels interleaved.
    ///
    /// # Errors
    ///
    /// As for [`separate_into`](Self::separate_into).
    pub fn separate_channels_into(
        &self,
        audio: impl IntoSource,
        mut sink: impl FnMut(&[&[f32]]) -> Result<(), CoreError>,
    ) -> Result<(), Error> {
        self.check()?;
        masking::separate_channels_into(self, &mut audio.into_source(), &self.monitor, &mut sink)
    }

    /// Whether the N-FHMM is used, and the mask network after it.
    fn is_refined(&self) -> bool {
        #[cfg(feature = "nhmm")]
        return self.refine
            && self.method != Some(SeparationMethod::Plca)
            && self.models.iter().all(|model| model.nhmm.is_some());
        #[cfg(not(feature = "nhmm"))]
        false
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
        if self.residual && !self.is_refined() {
            let method = "a source model without the mask network";
            return Err(Error::NoResidual { method });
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

    fn has_residual(&self) -> bool {
        self.residual
    }

    fn uses_places(&self) -> bool {
        self.is_refined()
    }

    fn masks(&self, _: usize, spectra: ArrayView2<'_, Complex32>) -> Result<Masks, Error> {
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
            } else if self.refine {
                // The network makes up for a shorter search, to within 0.1 dB.
                Nfhmm::brief()
            } else {
                Nfhmm::new()
            };
            let masks = bands.spread(nfhmm.masks(&chains, mixture.view())?.view());
            if !self.refine {
                return Ok(masks.into());
            }
            return crate::blend::refined(spectra, masks, self.residual);
        }
        let dictionaries: Vec<_> = self.models.iter().map(|model| &model.dictionary).collect();
        Ok(bands
            .spread(Plca::new().masks(&dictionaries, mixture.view())?.view())
            .into())
    }
}
