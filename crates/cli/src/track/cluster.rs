//! `track --method cluster`: constrained clustering by timbre.

use polypitch::streaming::{Init, Timbre};
use polypitch::{Kind, PitchFinder, PitchRange, Streamer, Tracks};

use crate::job::Method;
use crate::kind::ByKind;
use crate::{Options, Result, arguments};

pub(super) fn prepare(options: &Options) -> Result<Method<Tracks>> {
    let given = options.given_pitches()?;
    let methods = ByKind::new(options.kind(), |kind| {
        Ok((streamer(options, kind), finder(options, kind)?))
    })?;
    let counts = options.voices().is_none();
    Ok(Box::new(move |audio, job| {
        let (streamer, finder) = methods.choose(audio, job)?;
        let streamer = streamer.clone().monitor(job.monitor());
        let tracks = match &given {
            Some(pitches) => streamer.stream(audio, pitches)?,
            None => streamer.track_with(audio, finder)?,
        };
        if counts {
            job.note(format_args!("chose --voices {}", tracks.voice_count()));
            job.record("voices", tracks.voice_count());
        }
        Ok(tracks)
    }))
}

fn streamer(options: &Options, kind: Kind) -> Streamer {
    let mut streamer = if options.paper() {
        Streamer::paper(kind)
    } else {
        Streamer::new(kind)
    };
    if let Some(voices) = options.voices() {
        streamer = streamer.voices(voices);
    }
    if let Some(timbre) = options.timbre() {
        streamer = streamer.timbre(match timbre {
            arguments::Timbre::Udc => Timbre::Udc,
            arguments::Timbre::Mfcc => Timbre::Mfcc,
            arguments::Timbre::Harmonic => Timbre::Harmonic,
            arguments::Timbre::Learned => Timbre::Learned,
        });
    }
    if options.init() == Some(arguments::Init::Random) {
        streamer = streamer
            .init(Init::Random)
            .seed(options.seed().unwrap_or_default());
    }
    streamer
}

fn finder(options: &Options, kind: Kind) -> Result<PitchFinder> {
    let mut finder = PitchFinder::new(kind);
    if options.has_any(&["pitches"]) {
        return Ok(finder);
    }
    if let Some(voices) = options.voices() {
        finder = finder.voices(voices);
    }
    // Sections VII-A3 and VI-A3 give the published ranges.
    let usual = match (options.paper(), kind) {
        (true, Kind::Speech) => PitchRange::new(65.0, 370.0)?,
        (true, _) => PitchRange::new(65.0, 1976.0)?,
        (false, _) => kind.pitch_range(),
    };
    options.warn_beyond(Kind::Music.pitch_range());
    finder = finder.range(options.range(usual)?.unwrap_or(usual));
    if let Some(threshold) = options.threshold() {
        finder = finder.threshold(threshold);
    }
    Ok(finder)
}
