//! `polypitch separate`: the choice of method, and its wiring.

use std::path::Path;

use polypitch::io::VoiceFiles;
use polypitch::separation::SeparationMethod;
use polypitch::{
    AudioFile, AudioSource, Kind, ModelSeparator, PitchSeparator, SeparationModel, load_model,
};

use crate::choices::{SeparateMethod, word};
use crate::failure::usage;
use crate::job::Job;
use crate::{Options, Result, track};

/// A prepared method. It writes the voices of a recording to a folder, and its caller commits them.
pub(crate) type Separation =
    Box<dyn Fn(&mut AudioFile, &Path, &Job) -> Result<VoiceFiles> + Send + Sync>;

/// Which files are written.
#[derive(Clone, Copy)]
struct Layout {
    keep_channels: bool,
    residual: bool,
}

impl Layout {
    /// `--residual` applies only to a method with the mask network.
    fn new(options: &Options, has_network: bool) -> Self {
        Self {
            keep_channels: options.keep_channels(),
            residual: has_network && options.residual(),
        }
    }

    fn files(self, folder: &Path, voices: usize, audio: &AudioFile) -> Result<VoiceFiles> {
        let channels = if self.keep_channels {
            audio.mixed_channels()
        } else {
            1
        };
        let options = VoiceFiles::options()
            .channels(channels)
            .residual(self.residual);
        Ok(options.create(folder, voices, audio.sample_rate())?)
    }
}

pub(crate) fn prepare(options: &Options) -> Result<Separation> {
    let has_models = options.has_any(&["model"]);
    match options.method() {
        Some(SeparateMethod::Pitch) => by_pitch(options),
        Some(method) if !has_models => Err(usage(format!(
            "--method {} needs a --model for each voice; `polypitch train --for separation` makes one",
            word(method)
        ))),
        Some(SeparateMethod::Plca) => by_models(options, Some(SeparationMethod::Plca)),
        Some(SeparateMethod::Nfhmm) => by_models(options, Some(SeparationMethod::Nfhmm)),
        None if has_models && !options.has_any(&["interaction", "inference"]) => {
            by_models(options, None)
        }
        None => by_pitch(options),
    }
}

fn by_models(options: &Options, method: Option<SeparationMethod>) -> Result<Separation> {
    let models = options
        .models()
        .into_iter()
        .map(|path| Ok(load_model(path)?));
    let models: Vec<SeparationModel> = models.collect::<Result<_>>()?;
    let voices = models.len();
    if let Some(asked) = options.voices().filter(|&asked| asked != voices) {
        return Err(usage(format!(
            "--voices is {asked}, but each --model is one voice and there are {voices}"
        )));
    }
    let plain = models
        .iter()
        .any(|model| model.method() == SeparationMethod::Plca);
    let method = method.unwrap_or(if plain {
        SeparationMethod::Plca
    } else {
        SeparationMethod::Nfhmm
    });
    options.name_method(if method == SeparationMethod::Plca {
        SeparateMethod::Plca
    } else {
        SeparateMethod::Nfhmm
    });
    let (separator, is_refined) = if options.paper() {
        (ModelSeparator::paper(models), false)
    } else if method == SeparationMethod::Plca {
        (ModelSeparator::new(models), false)
    } else {
        let refine = options.kind() != Some(Kind::Music);
        (ModelSeparator::new(models).refine(refine), refine)
    };
    let layout = Layout::new(options, is_refined);
    let separator = separator.method(method).residual(layout.residual);
    Ok(Box::new(move |audio, folder, job| {
        let mut files = layout.files(folder, voices, audio)?;
        let separator = separator.clone().monitor(job.monitor());
        let sink = |blocks: &[&[f32]]| Ok(files.write(blocks)?);
        if layout.keep_channels {
            separator.separate_channels_into(audio, sink)?;
        } else {
            separator.separate_into(audio, sink)?;
        }
        Ok(files)
    }))
}

fn by_pitch(options: &Options) -> Result<Separation> {
    options.name_method(SeparateMethod::Pitch);
    let track = track::prepare(track::implied_method(options), options)?;
    let paper = options.paper();
    let given = if paper { None } else { options.kind() };
    let layout = Layout::new(options, !paper);
    Ok(Box::new(move |audio, folder, job| {
        let tracks = track(audio, job)?;
        audio.rewind()?;
        let mut files = layout.files(folder, tracks.voice_count(), audio)?;
        let separator = match given.or(job.kind()) {
            _ if paper => PitchSeparator::paper(),
            Some(kind) => PitchSeparator::new().kind(kind),
            None => PitchSeparator::new(),
        };
        let separator = separator.residual(layout.residual).monitor(job.monitor());
        let sink = |blocks: &[&[f32]]| Ok(files.write(blocks)?);
        if layout.keep_channels {
            separator.separate_channels_into(audio, &tracks, sink)?;
        } else {
            separator.separate_into(audio, &tracks, sink)?;
        }
        Ok(files)
    }))
}
