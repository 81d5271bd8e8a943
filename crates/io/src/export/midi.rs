use std::io::Write;

use midly::num::{u4, u7, u28};
use midly::{
    Format, Header, MetaMessage, MidiMessage, PitchBend, Smf, Timing, TrackEvent, TrackEventKind,
};
use polypitch_core::{Tracks, Voice};

use crate::Error;

const TICKS_A_BEAT: u16 = 480;
const MICROSECONDS_A_BEAT: u32 = 500_000;
const TICKS_A_SECOND: f64 = TICKS_A_BEAT as f64 * 1e6 / MICROSECONDS_A_BEAT as f64;
/// Semitones either way.
const BEND_RANGE: u8 = 2;
const VELOCITY: u7 = u7::new(80);

/// Writes the [notes](Voice::notes) of each voice as a standard MIDI file, at 120 beats a minute.
///
/// Voice `k` is track `k` and channel `k`. Pitch bends of up to two semitones follow the pitch
/// within a note, and return to zero at its end.
pub fn write_midi(out: impl Write, tracks: &Tracks) -> Result<(), Error> {
    let names: Vec<_> = (1..=tracks.voice_count())
        .map(|voice| format!("voice{voice}"))
        .collect();
    let mut file = Smf::new(Header::new(
        Format::Parallel,
        Timing::Metrical(TICKS_A_BEAT.into()),
    ));
    for (index, (voice, name)) in tracks.voices().zip(&names).enumerate() {
        let meta = |message| TrackEvent {
            delta: 0.into(),
            kind: TrackEventKind::Meta(message),
        };
        let mut track = vec![meta(MetaMessage::TrackName(name.as_bytes()))];
        if index == 0 {
            track.push(meta(MetaMessage::Tempo(MICROSECONDS_A_BEAT.into())));
        }
        let mut now = 0;
        for (time, message) in messages(voice) {
            let tick = (time * TICKS_A_SECOND).round() as u64;
            let delta = u32::try_from(tick - now)
                .ok()
                .and_then(u28::try_from)
                .ok_or(polypitch_core::Error::Setting {
                    name: "the time between two MIDI events",
                    expected: "under 279,620 seconds",
                    value: (tick - now) as f64 / TICKS_A_SECOND,
                })?;
            track.push(TrackEvent {
                delta,
                kind: TrackEventKind::Midi {
                    channel: u4::new(index as u8),
                    message,
                },
            });
            now = tick;
        }
        track.push(meta(MetaMessage::EndOfTrack));
        file.tracks.push(track);
    }
    Ok(file.write_std(out)?)
}

/// The messages of one voice with their times in seconds, in order.
fn messages(voice: Voice<'_>) -> Vec<(f64, MidiMessage)> {
    // Registered parameter 0 is the bend range; 127 closes the selection.
    let bend_range = [
        (101, 0),
        (100, 0),
        (6, BEND_RANGE),
        (38, 0),
        (101, 127),
        (100, 127),
    ];
    let control = |(controller, value)| MidiMessage::Controller {
        controller: u7::new(controller),
        value: u7::new(value),
    };
    let mut messages = Vec::from(bend_range.map(|setting| (0.0, control(setting))));
    let (grid, pitches) = (voice.grid(), voice.pitches().collect::<Vec<_>>());
    for note in voice.notes() {
        let semitone = note.pitch().midi().round().clamp(0.0, 127.0);
        let key = u7::new(semitone as u8);
        let (first, end) = (grid.nearest(note.onset()), grid.nearest(note.offset()));
        let mut current = PitchBend::mid_raw_value();
        for (frame, pitch) in (first..end).zip(&pitches[first..]) {
            let bend = pitch.map_or(current, |pitch| {
                PitchBend::from_f32((pitch.midi() - semitone) / f32::from(BEND_RANGE))
            });
            if bend != current {
                messages.push((grid.time(frame), MidiMessage::PitchBend { bend }));
                current = bend;
            }
            if frame == first {
                messages.push((note.onset(), MidiMessage::NoteOn { key, vel: VELOCITY }));
            }
        }
        messages.push((note.offset(), MidiMessage::NoteOff { key, vel: 0.into() }));
        if current != PitchBend::mid_raw_value() {
            messages.push((
                note.offset(),
                MidiMessage::PitchBend {
                    bend: PitchBend::mid_raw_value(),
                },
            ));
        }
    }
    messages
}
