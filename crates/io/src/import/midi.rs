//! The notes of a standard MIDI file, as they sound: with tempo changes, bends and the sustain pedal.

use std::collections::BTreeMap;

use midly::{Format, MetaMessage, MidiMessage, Timing, TrackEventKind};
use polypitch_core::{Part, Transcription};

use super::notes::part;
use super::player::Player;
use crate::Error;
use crate::text::voice_number;

/// Channel 10 of General MIDI, whose keys are drums and not pitches.
const DRUMS: u8 = 9;
/// The most tracks with notes, counting each channel of a track apart.
const MAX_PARTS: usize = 1024;

pub(super) fn is_midi(start: &[u8]) -> bool {
    start.starts_with(b"MThd") || start.starts_with(b"RIFF") && start.get(8..12) == Some(b"RMID")
}

fn malformed(problem: impl ToString) -> Error {
    Error::malformed("MIDI", problem)
}

/// One track: its messages by channel, with their ticks.
#[derive(Default)]
struct Track {
    channels: BTreeMap<u8, Vec<(u64, MidiMessage)>>,
    /// Whether it is named `voice1` or the like, and so stands for a voice even with no notes.
    is_voice: bool,
    end: u64,
}

/// A part for each channel of each track that has notes.
pub(super) fn read(bytes: &[u8]) -> Result<Transcription, Error> {
    let (tracks, clock) = parse(bytes)?;
    let has_notes = |messages: &[(u64, MidiMessage)]| {
        messages
            .iter()
            .any(|(_, message)| matches!(message, MidiMessage::NoteOn { .. }))
    };
    // A sequencer may keep a channel's pedal or bends in a track of their own.
    let mut shared = BTreeMap::<u8, Vec<_>>::new();
    for (channel, messages) in tracks.iter().flat_map(|track| &track.channels) {
        if !has_notes(messages) {
            shared
                .entry(*channel)
                .or_default()
                .extend_from_slice(messages);
        }
    }
    let (mut parts, mut voices, mut bends, mut tuning) = (Vec::new(), 0, 0, None);
    for track in &tracks {
        let played = track
            .channels
            .iter()
            .filter(|(channel, messages)| **channel != DRUMS && has_notes(messages));
        let before = parts.len();
        for (channel, own) in played {
            let mut messages = [shared.get(channel).map_or(&[][..], |shared| shared), own].concat();
            messages.sort_by_key(|(tick, _)| *tick);
            let mut player = Player::default();
            for (tick, message) in &messages {
                player.hear(clock.seconds(*tick), *message);
            }
            player.stop(clock.seconds(messages.last().map_or(0, |last| last.0).max(track.end)));
            tuning.get_or_insert(player.tuning);
            let part = part(voices, player.notes(&mut bends)?).sustained(player.is_sustained());
            voices += usize::from(part.voice().is_some());
            parts.push(part);
            if parts.len() > MAX_PARTS {
                return Err(malformed(format!(
                    "it has more than the limit of {MAX_PARTS} parts"
                )));
            }
        }
        if track.is_voice && parts.len() == before {
            parts.push(Part::melodic(voices));
            voices += 1;
        }
    }
    // Further from 440 Hz, a tuning is a transposition.
    let semitones = tuning
        .filter(|semitones: &f64| semitones.abs() < 2.0)
        .unwrap_or(0.0);
    Ok(Transcription::new(
        440.0 * (semitones / 12.0).exp2() as f32,
        parts,
    )?)
}

fn parse(bytes: &[u8]) -> Result<(Vec<Track>, Clock), Error> {
    let head = bytes.windows(14).find(|head| head.starts_with(b"MThd"));
    let head = head.ok_or_else(|| malformed("it ends inside its header"))?;
    if head[12] >= 0x80 && !matches!(head[12].cast_signed(), -24 | -25 | -29 | -30) {
        return Err(malformed("its frame rate is none of SMPTE's"));
    }
    let (header, chunks) = midly::parse(bytes).map_err(malformed)?;
    let (mut tracks, mut tempos) = (Vec::new(), Vec::new());
    for events in chunks {
        let (mut track, mut ended) = (Track::default(), false);
        for event in events.map_err(malformed)? {
            let event = event.map_err(malformed)?;
            track.end += u64::from(event.delta.as_int());
            match event.kind {
                TrackEventKind::Midi { channel, message } => {
                    track
                        .channels
                        .entry(channel.as_int())
                        .or_default()
                        .push((track.end, message));
                }
                TrackEventKind::Meta(MetaMessage::Tempo(beat)) => {
                    tempos.push((track.end, beat.as_int()))
                }
                TrackEventKind::Meta(MetaMessage::TrackName(name)) => {
                    track.is_voice = str::from_utf8(name).is_ok_and(|name| {
                        voice_number(name)
                            .is_some_and(|voice| name == format!("voice{}", voice + 1))
                    });
                }
                TrackEventKind::Meta(MetaMessage::EndOfTrack) => ended = true,
                _ => {}
            }
        }
        tracks.push(track);
        if !ended {
            return Err(malformed(format!(
                "track {} is damaged or cut short",
                tracks.len()
            )));
        }
    }
    let stated = usize::from(u16::from_be_bytes([head[10], head[11]]));
    if tracks.len() < stated {
        return Err(malformed(format!(
            "it is cut short after {} of {stated} tracks",
            tracks.len()
        )));
    } else if header.format == Format::Sequential && tracks.len() > 1 {
        return Err(malformed(
            "it is of type 2, which holds several pieces; save one as type 0 or 1",
        ));
    }
    Ok((tracks, Clock::new(header.timing, tempos)?))
}

/// The tempo map: the tick and the time at which each tempo starts, and its seconds a tick.
struct Clock(Vec<(u64, f64, f64)>);

impl Clock {
    /// `tempos` holds ticks, and microseconds a beat.
    fn new(timing: Timing, mut tempos: Vec<(u64, u32)>) -> Result<Self, Error> {
        let ticks_a_beat = match timing {
            Timing::Metrical(ticks) if ticks > 0 => f64::from(ticks.as_int()),
            Timing::Timecode(rate, ticks) if ticks > 0 => {
                return Ok(Self(vec![(
                    0,
                    0.0,
                    1.0 / (f64::from(rate.as_f32()) * f64::from(ticks)),
                )]));
            }
            _ => return Err(malformed("its ticks have no length")),
        };
        tempos.sort_by_key(|(tick, _)| *tick);
        let mut clock = Self(vec![(0, 0.0, 0.5 / ticks_a_beat)]);
        for (tick, beat) in tempos {
            clock.0.push((
                tick,
                clock.seconds(tick),
                f64::from(beat) / 1e6 / ticks_a_beat,
            ));
        }
        Ok(clock)
    }

    fn seconds(&self, tick: u64) -> f64 {
        let (start, time, step) = self.0[self.0.partition_point(|tempo| tempo.0 <= tick) - 1];
        time + (tick - start) as f64 * step
    }
}
