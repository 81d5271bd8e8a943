//! `track --method learned`: the built-in networks.

use polypitch::streaming::LiveTracker;
use polypitch::{Kind, Pitch, Tracker, Tracks};

use crate::job::Method;
use crate::kind::ByKind;
use crate::live::{Live, LiveMethod};
use crate::{Options, Result};

fn tracker(options: &Options, kind: Kind) -> Result<Tracker> {
    let mut tracker = Tracker::new().kind(kind);
    if options.kind().is_none() {
        tracker = tracker.guessed();
    }
    if let Some(voices) = options.voices() {
        tracker = tracker.voices(voices);
    }
    if options.has_any(&["pitches"]) {
        return Ok(tracker);
    }
    if let Some(range) = options.network_range()? {
        tracker = tracker.range(range);
    }
    if let Some(threshold) = options.threshold() {
        tracker = tracker.threshold(threshold);
    }
    Ok(tracker)
}

pub(super) fn prepare(options: &Options) -> Result<Method<Tracks>> {
    let trackers = ByKind::new(options.kind(), |kind| tracker(options, kind))?;
    let given = options.given_pitches()?;
    let counts = options.voices().is_none();
    Ok(Box::new(move |audio, job| {
        let tracker = trackers.choose(audio, job)?.clone().monitor(job.monitor());
        let tracks = match &given {
            Some(pitches) => tracker.stream(audio, pitches)?,
            None if job.wants_notes() && job.kind() == Some(Kind::Music) => {
                let (tracks, notes) = tracker.tracks_and_notes(audio)?;
                job.record_notes(notes);
                tracks
            }
            None if job.wants_turns() => {
                let found = tracker.diarize(audio)?;
                job.record_turns(found.turns().clone());
                found.into_tracks()
            }
            None => tracker.track(audio)?,
        };
        if counts {
            job.note(format_args!("chose --voices {}", tracks.voice_count()));
            job.record("voices", tracks.voice_count());
        }
        Ok(tracks)
    }))
}

pub(super) fn live(options: &Options) -> Result<LiveMethod<Option<Pitch>>> {
    let trackers = ByKind::new(options.kind(), |kind| tracker(options, kind))?;
    Ok(Box::new(move |rate, opening| {
        Ok(Box::new(trackers.choose_live(opening)?.clone().live(rate)?))
    }))
}

impl Live<Option<Pitch>> for LiveTracker {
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
