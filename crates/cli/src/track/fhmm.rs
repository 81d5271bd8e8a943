//! `track --method fhmm` and `--method guided`: talker models in a factorial HMM, without and with
//! the salience network.

use polypitch::interaction::Scale;
use polypitch::io::ModelFile;
use polypitch::tracking::{self, LiveTalkerTracker, PairModel, Talkers};
use polypitch::{Kind, Model, Pitch, PitchRange, TalkerModel, TalkerTracker, Tracks};

use crate::arguments::{Inference, Interaction};
use crate::failure::usage;
use crate::job::Method;
use crate::live::{Live, LiveMethod};
use crate::{Options, Result};

pub(super) fn prepare(options: &Options, guided: bool) -> Result<Method<Tracks>> {
    let tracker = tracker(options, guided)?;
    Ok(Box::new(move |audio, job| {
        Ok(tracker.clone().monitor(job.monitor()).track(audio)?)
    }))
}

pub(super) fn live(options: &Options, guided: bool) -> Result<LiveMethod<Option<Pitch>>> {
    let tracker = tracker(options, guided)?;
    Ok(Box::new(move |rate, _| Ok(Box::new(tracker.live(rate)?))))
}

fn tracker(options: &Options, guided: bool) -> Result<TalkerTracker> {
    if options.kind() == Some(Kind::Music) {
        return Err(usage("talker models are for speech, not --kind music"));
    }
    let talkers = talkers(options)?;
    let mut tracker = if !guided && options.paper() {
        TalkerTracker::paper(talkers)
    } else {
        TalkerTracker::new(talkers).network(guided)
    }
    .confidences(options.needs_confidences());
    if let Some(inference) = options.inference() {
        tracker = tracker.inference(match inference {
            Inference::JunctionTree => tracking::Inference::JunctionTree,
            Inference::MaxSum => tracking::Inference::MaxSum,
            Inference::Online => tracking::Inference::Online,
        });
    }
    // The papers' pitch states are periods of 32 to 200 samples.
    let states = if options.paper() {
        PitchRange::new(80.0, 500.0)?
    } else {
        Kind::Speech.classic_range()
    };
    options.warn_beyond(states);
    if let Some(range) = options.range(Kind::Speech.classic_range())? {
        tracker = tracker.range(range);
    }
    Ok(options
        .threshold()
        .into_iter()
        .fold(tracker, TalkerTracker::threshold))
}

/// The models, once they are known to agree with `--interaction` and `--voices`.
fn talkers(options: &Options) -> Result<Talkers> {
    let paths = options.models();
    let files = paths.iter().map(ModelFile::open);
    let files = files.collect::<std::result::Result<Vec<_>, _>>()?;
    if files.is_empty() {
        return Err(usage(
            "this method needs a --model for each talker; `polypitch train` makes one",
        ));
    }
    let check = |index: usize, actual: Interaction, name: &str| match options.interaction() {
        Some(wanted) if wanted != actual => Err(usage(format!(
            "{} was trained for --interaction {name}; give that, or train it again",
            paths[index].display()
        ))),
        _ => Ok(()),
    };
    if let Some(index) = files.iter().position(|file| file.kind() == PairModel::KIND) {
        check(index, Interaction::Pair, "pair")?;
        if files.len() > 1 || options.voices().is_some_and(|voices| voices != 2) {
            return Err(usage(
                "a pair model holds both of its two talkers, so it must be the only --model",
            ));
        }
        return Ok(files[index].model::<PairModel>()?.into());
    }

    let mut models = Vec::new();
    for (index, file) in files.iter().enumerate() {
        let model: TalkerModel = file.model()?;
        match model.scale() {
            Scale::Log => check(index, Interaction::Mixmax, "mixmax")?,
            _ => check(index, Interaction::Linear, "linear")?,
        }
        models.push(model);
    }
    match (options.voices(), &models[..]) {
        // One model of talkers in general can stand for each of them.
        (Some(voices), [only]) => Ok(vec![only.clone(); voices].into()),
        (Some(voices), _) if voices != models.len() => Err(usage(format!(
            "--voices is {voices}, but there are {} models",
            models.len()
        ))),
        _ => Ok(models.into()),
    }
}

impl Live<Option<Pitch>> for LiveTalkerTracker {
    fn push(
        &mut self,
        samples: &[f32],
        on_frame: &mut dyn FnMut(usize, &[Option<Pitch>]),
    ) -> Result<()> {
        Ok(self.push(samples, on_frame)?)
    }

    fn finish(self: Box<Self>, on_frame: &mut dyn FnMut(usize, &[Option<Pitch>])) -> Result<()> {
        Ok((*self).finish(on_frame)?)
    }
}
