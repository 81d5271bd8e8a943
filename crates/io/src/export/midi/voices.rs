//! MIDI that traces pitch tracks frame by frame.

use std::io::Write;

use midly::num::u7;
use midly::{MetaMessage, MidiMessage, PitchBend};
use polypitch_core::{Tracks, Voice};

use super::track::{self, BEND_RANGE, Clock, Parameter, USUAL_TEMPO, USUAL_VELOCITY};
use crate::Error;

const VELOCITY: u7 = u7::new(USUAL_VELOCITY);

/// Writes the [notes](Voice::notes) of each voice as a standard MIDI file that traces its pitch, at 120
/// beats a minute. For a file to edit in a sequencer, use [`MidiWriter`](crate::MidiWriter).
///
/// Voice `k` is track `k` and channel `k`. Pitch bends of up to two semitones follow the pitch
/// in every frame of a note, and return to zero at its end.
pub fn write_midi(out: impl Write, tracks: &Tracks) -> Result<(), Error> {
    let names: Vec<_> = (1..=tracks.voice_count())
        .map(|voice| format!("voice{voice}"))
        .collect();
    let (clock, mut file) = (Clock::new(USUAL_TEMPO), Vec::new());
    for (channel, (voice, name)) in (0..).zip(tracks.voices().zip(&names)) {
        let mut heading = vec![MetaMessage::TrackName(name.as_bytes())];
        heading.extend((channel == 0).then(|| clock.tempo()));
        let messages = messages(voice)
            .into_iter()
            .map(|(time, message)| (clock.tick(time), message));
        file.push(clock.track(&heading, channel, messages)?);
    }
    track::write_file(out, file)
}

/// The messages of one voice with their times in seconds, in order.
fn messages(voice: Voice<'_>) -> Vec<(f64, MidiMessage)> {
    let mut messages =
        Vec::from(track::set(Parameter::BendRange, [BEND_RANGE, 0]).map(|message| (0.0, message)));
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
