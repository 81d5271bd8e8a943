//! `pitches --method salience`: the learned estimator.

use polypitch::salience::LivePitchFinder;
use polypitch::{FramePitches, Kind, Pitch, PitchFinder};

use crate::job::Method;
use crate::kind::ByKind;
use crate::live::{Live, LiveMethod};
use crate::{Options, Result};

fn finder(options: &Options, kind: Kind) -> Result<PitchFinder> {
    let mut finder = PitchFinder::new(kind).revised(true);
    if options.kind().is_none() {
        finder = finder.guessed();
    }
    if let Some(voices) = options.voices() {
        finder = finder.voices(voices);
    }
    if let Some(range) = options.network_range()? {
        finder = finder.range(range);
    }
    if let Some(threshold) = options.threshold() {
        finder = finder.threshold(threshold);
    }
    Ok(finder)
}

pub(super) fn prepare(options: &Options) -> Result<Method<FramePitches>> {
    let finders = ByKind::new(options.kind(), |kind| finder(options, kind))?;
    Ok(Box::new(move |audio, job| {
        let finder = finders.choose(audio, job)?.clone().monitor(job.monitor());
        if !job.wants_notes() {
            return Ok(finder.pitches(audio)?);
        }
        let (pitches, notes) = finder.pitches_and_notes(audio)?;
        job.record_notes(notes);
        Ok(pitches)
    }))
}

pub(super) fn live(options: &Options) -> Result<LiveMethod<Pitch>> {
    let finders = ByKind::new(options.kind(), |kind| finder(options, kind))?;
    Ok(Box::new(move |rate, opening| {
        Ok(Box::new(finders.choose_live(opening)?.clone().live(rate)?))
    }))
}

impl Live<Pitch> for LivePitchFinder {
    fn push(&mut self, samples: &[f32], on_frame: &mut dyn FnMut(usize, &[Pitch])) -> Result<()> {
        Ok(self.push(samples, |frame| on_frame(frame.index(), frame.pitches()))?)
    }

    fn finish(self: Box<Self>, on_frame: &mut dyn FnMut(usize, &[Pitch])) -> Result<()> {
        Ok((*self).finish(|frame| on_frame(frame.index(), frame.pitches()))?)
    }
}
