//! From messages at times in seconds to the tracks of a standard MIDI file.

use std::io::Write;

use midly::num::{u4, u7, u28};
use midly::{Format, Header, MetaMessage, MidiMessage, Smf, Timing, TrackEvent, TrackEventKind};

use crate::Error;

/// The resolution of most sequencers: about a millisecond at 120 beats a minute.
const TICKS_A_BEAT: u16 = 480;
/// The tempo that MIDI assumes, in beats a minute.
pub(super) const USUAL_TEMPO: f64 = 120.0;
/// Semitones either way. It is General MIDI's default, so bends are right even where the setting is ignored.
pub(super) const BEND_RANGE: u8 = 2;
/// For a note whose loudness is not known: mezzo-forte.
pub(super) const USUAL_VELOCITY: u8 = 80;

/// The registered parameters of General MIDI.
#[derive(Clone, Copy)]
pub(super) enum Parameter {
    BendRange = 0,
    FineTuning = 1,
    CoarseTuning = 2,
}

/// Turns seconds into ticks at one tempo.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    microseconds_a_beat: u32,
}

impl Clock {
    pub(super) fn new(beats_a_minute: f64) -> Self {
        Self {
            microseconds_a_beat: (6e7 / beats_a_minute).round() as u32,
        }
    }

    pub(super) fn tempo(self) -> MetaMessage<'static> {
        MetaMessage::Tempo(self.microseconds_a_beat.into())
    }

    pub(super) fn tick(self, seconds: f64) -> u64 {
        (seconds * self.ticks_a_second()).round() as u64
    }

    fn ticks_a_second(self) -> f64 {
        f64::from(TICKS_A_BEAT) * 1e6 / f64::from(self.microseconds_a_beat)
    }

    /// A track of `heading` and then `messages`, whose ticks do not fall.
    pub(super) fn track<'a>(
        self,
        heading: &[MetaMessage<'a>],
        channel: u8,
        messages: impl IntoIterator<Item = (u64, MidiMessage)>,
    ) -> Result<Vec<TrackEvent<'a>>, Error> {
        let meta = |&message| TrackEvent {
            delta: 0.into(),
            kind: TrackEventKind::Meta(message),
        };
        let (mut track, mut now) = (Vec::from_iter(heading.iter().map(meta)), 0);
        for (tick, message) in messages {
            let delta = u32::try_from(tick - now).ok().and_then(u28::try_from);
            let delta = delta.ok_or(polypitch_core::Error::Setting {
                name: "the time between two MIDI events",
                expected: "under 2²⁸ ticks, which is 279,620 seconds at 120 beats a minute",
                value: (tick - now) as f64 / self.ticks_a_second(),
            })?;
            let kind = TrackEventKind::Midi {
                channel: u4::new(channel),
                message,
            };
            track.push(TrackEvent { delta, kind });
            now = tick;
        }
        track.push(meta(&MetaMessage::EndOfTrack));
        Ok(track)
    }
}

/// The controller messages that set a parameter's two bytes, and then close the selection.
pub(super) fn set(parameter: Parameter, [high, low]: [u8; 2]) -> [MidiMessage; 6] {
    let controls = [
        (101, 0),
        (100, parameter as u8),
        (6, high),
        (38, low),
        (101, 127),
        (100, 127),
    ];
    controls.map(|(controller, value)| MidiMessage::Controller {
        controller: u7::new(controller),
        value: u7::new(value),
    })
}

pub(super) fn write_file(out: impl Write, tracks: Vec<Vec<TrackEvent<'_>>>) -> Result<(), Error> {
    let header = Header::new(Format::Parallel, Timing::Metrical(TICKS_A_BEAT.into()));
    Ok(Smf { header, tracks }.write_std(out)?)
}
