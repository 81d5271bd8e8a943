//! Standard MIDI files.

mod bends;
mod track;
mod voices;

use std::io::Write;
use std::path::Path;

use midly::num::u7;
use midly::{MetaMessage, MidiMessage, PitchBend};
use polypitch_core::checks::require;
use polypitch_core::{Note, Part, Transcription};

use crate::{Error, atomic};
use track::{BEND_RANGE, Clock, Parameter, USUAL_TEMPO, USUAL_VELOCITY};
pub use voices::write_midi;

/// Every channel but General MIDI's drums.
const CHANNELS: [u8; 15] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12, 13, 14, 15];
/// The velocity of the note that only a tenth are louder than: forte, with 4 dB of room above.
const LOUD_VELOCITY: f32 = 100.0;
/// Many instruments are silent below this.
const LEAST_VELOCITY: f32 = 12.0;
/// General MIDI plays a velocity `v` at `40 log₁₀(v / 127)` dB.
const DECIBELS_A_DECADE: f32 = 40.0;
/// Semitones from concert pitch below which a tuning is not worth setting.
const LEAST_RETUNING: f32 = 0.04;

/// General MIDI programs, counted from 0. All but the piano hold a note, and speak at once.
#[derive(Clone, Copy)]
enum Program {
    Piano = 0,
    ReedOrgan = 20,
    Bassoon = 70,
    Clarinet = 71,
    Flute = 73,
}

/// Saves notes as a standard MIDI file that is named as its path is, with the defaults of [`MidiWriter`].
///
/// # Errors
///
/// As for [`MidiWriter::write`].
pub fn save_midi(path: impl AsRef<Path>, transcription: &Transcription) -> Result<(), Error> {
    let name = path.as_ref().file_stem().unwrap_or_default();
    MidiWriter::new()
        .name(name.to_string_lossy())
        .save(&path, transcription)
}

/// Writes a [`Transcription`] as a standard MIDI file for a sequencer.
///
/// The first track holds the name and the tempo. Each part follows, with its own track, channel and
/// program: a piano if its notes die away, and otherwise an organ for chords or a woodwind for a melody.
/// Velocities play the notes at their measured loudness, and are 80 where there is none. A key that is
/// struck again while it sounds is released first. Nothing is quantised.
///
/// ```
/// use polypitch_core::{Note, Part, Pitch, Transcription};
/// use polypitch_io::MidiWriter;
///
/// let mut piano = Part::chordal();
/// piano.push(Note::new(0.0, 0.5, Pitch::from_midi(60)?)?);
/// let mut file = Vec::new();
/// MidiWriter::new().name("Prelude").tempo(72.0).write(&mut file, &Transcription::from_parts([piano]))?;
/// assert!(file.starts_with(b"MThd"));
/// # Ok::<(), polypitch_io::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct MidiWriter {
    name: String,
    tempo: f64,
    bends: bool,
}

impl Default for MidiWriter {
    fn default() -> Self {
        Self::new()
    }
}

impl MidiWriter {
    /// The tempos that may be set, in beats a minute. At the slowest a tick is 6 ms.
    pub const TEMPOS: std::ops::RangeInclusive<f64> = 20.0..=500.0;

    /// At 120 beats a minute, with bends and no name.
    pub fn new() -> Self {
        Self {
            name: String::new(),
            tempo: USUAL_TEMPO,
            bends: true,
        }
    }

    /// Names the piece.
    #[must_use]
    pub fn name(self, name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            ..self
        }
    }

    /// Sets the tempo, from 20 to 500 beats a minute. The bar lines move, and the notes keep their times.
    #[must_use]
    pub fn tempo(self, beats_a_minute: f64) -> Self {
        Self {
            tempo: beats_a_minute,
            ..self
        }
    }

    /// Whether to follow the pitch between the keys, which is the default. The channels are then tuned
    /// as the recording is, and pitch bends of up to two semitones follow a melodic part through vibrato,
    /// scoops and slides. A steady note has none. Without this the file holds plain keys at 440 Hz.
    #[must_use]
    pub fn bends(self, bends: bool) -> Self {
        Self { bends, ..self }
    }

    /// Writes the file at `path`.
    ///
    /// # Errors
    ///
    /// As for [`write`](Self::write).
    pub fn save(&self, path: impl AsRef<Path>, transcription: &Transcription) -> Result<(), Error> {
        atomic::save(path.as_ref(), |out| self.write(out, transcription))
    }

    /// Writes the file to a stream.
    ///
    /// # Errors
    ///
    /// If the tempo is out of range, there are more than 15 parts, a rest lasts for days, or the stream fails.
    pub fn write(&self, out: impl Write, transcription: &Transcription) -> Result<(), Error> {
        let (parts, tempo) = (transcription.parts(), self.tempo);
        require(
            Self::TEMPOS.contains(&tempo),
            "the tempo",
            "from 20 to 500 beats a minute",
            tempo,
        )?;
        require(
            parts.len() <= CHANNELS.len(),
            "the number of parts in a MIDI file",
            "at most 15",
            parts.len() as f64,
        )?;
        let performance = Performance {
            clock: Clock::new(tempo),
            bends: self.bends,
            tuning: 12.0 * (transcription.tuning() / 440.0).log2(),
            loud: loud_level(transcription),
        };
        let names: Vec<_> = (1..)
            .zip(parts)
            .map(|(number, part)| match part.voice() {
                Some(voice) => format!("voice{}", voice.saturating_add(1)),
                None => format!("part{number}"),
            })
            .collect();

        let clock = performance.clock;
        let mut tracks = vec![clock.track(
            &[MetaMessage::TrackName(self.name.as_bytes()), clock.tempo()],
            0,
            [],
        )?];
        for ((part, name), channel) in parts.iter().zip(&names).zip(CHANNELS) {
            let setup = performance
                .setup(part)
                .into_iter()
                .map(|message| (0, message));
            let messages = setup.chain(performance.messages(part));
            tracks.push(clock.track(
                &[MetaMessage::TrackName(name.as_bytes())],
                channel,
                messages,
            )?);
        }
        track::write_file(out, tracks)
    }
}

/// The loudness in dB that a tenth of the notes pass, so that one bang does not make the rest soft.
fn loud_level(transcription: &Transcription) -> f32 {
    let mut levels: Vec<_> = transcription.notes().filter_map(Note::loudness).collect();
    levels.sort_by(|a, b| b.total_cmp(a));
    levels.get(levels.len() / 10).copied().unwrap_or(0.0)
}

/// What all the parts of a file share.
struct Performance {
    clock: Clock,
    bends: bool,
    /// Semitones above concert pitch.
    tuning: f32,
    loud: f32,
}

/// The order of messages at one tick.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Release,
    Bend,
    Strike,
}

/// A key from when it goes down to when it comes up, in ticks.
struct Stroke {
    /// The note's place in its part.
    note: usize,
    start: u64,
    end: u64,
}

impl Performance {
    /// The program and the tuning of a part's channel.
    fn setup(&self, part: &Part) -> Vec<MidiMessage> {
        let mut messages = vec![MidiMessage::ProgramChange {
            program: u7::new(program(part) as u8),
        }];
        if self.bends && part.voice().is_some() {
            messages.extend(track::set(Parameter::BendRange, [BEND_RANGE, 0]));
        }
        if self.bends && self.tuning.abs() >= LEAST_RETUNING {
            // Both parameters have their zero half way, and the fine one spans a semitone either side.
            let whole = self.tuning.trunc();
            let fine = (8_192.0 * (1.0 + self.tuning - whole)) as u16;
            messages.extend(track::set(
                Parameter::FineTuning,
                [(fine >> 7) as u8, (fine & 127) as u8],
            ));
            if whole != 0.0 {
                messages.extend(track::set(
                    Parameter::CoarseTuning,
                    [(64.0 + whole) as u8, 0],
                ));
            }
        }
        messages
    }

    /// The notes and bends of a part with their ticks, in order.
    fn messages(&self, part: &Part) -> impl Iterator<Item = (u64, MidiMessage)> {
        let (strokes, mut messages) = (self.strokes(part), Vec::new());
        let mut heard_until = 0;
        for (
            index,
            &Stroke {
                note: place,
                start,
                end,
            },
        ) in strokes.iter().enumerate()
        {
            let note = part.notes()[place];
            let (key, vel) = (u7::new(note.key()), self.velocity(note));
            messages.push((start, Stage::Strike, MidiMessage::NoteOn { key, vel }));
            messages.push((
                end,
                Stage::Release,
                MidiMessage::NoteOff { key, vel: 0.into() },
            ));

            // A bend moves every note on its channel, so a note is bent only while it sounds alone.
            let alone = heard_until.max(start)
                ..strokes
                    .get(index + 1)
                    .map_or(end, |next| next.start.min(end));
            heard_until = heard_until.max(end);
            if !self.bends || part.voice().is_none() {
                continue;
            }
            let (straight, key_pitch) = (
                PitchBend::mid_raw_value(),
                f32::from(note.key()) + self.tuning,
            );
            let mut current = straight;
            for (time, semitones) in bends::bends(note, part.curve(place), key_pitch) {
                let tick = self.clock.tick(time).max(alone.start);
                let bend = PitchBend::from_f32(semitones / f32::from(BEND_RANGE));
                if tick < alone.end && bend != current {
                    messages.push((tick, Stage::Bend, MidiMessage::PitchBend { bend }));
                    current = bend;
                }
            }
            if current != straight {
                messages.push((
                    alone.end,
                    Stage::Bend,
                    MidiMessage::PitchBend { bend: straight },
                ));
            }
        }
        messages.sort_by_key(|&(tick, stage, _)| (tick, stage));
        messages
            .into_iter()
            .map(|(tick, _, message)| (tick, message))
    }

    /// A channel cannot hold one key twice: the first note-off would end both. So a note ends where its
    /// key is struck again, and two that start together are one.
    fn strokes(&self, part: &Part) -> Vec<Stroke> {
        let (mut strokes, mut latest) = (Vec::<Stroke>::new(), [None::<usize>; 128]);
        for (place, note) in part.notes().iter().enumerate() {
            let start = self.clock.tick(note.onset());
            let end = self.clock.tick(note.offset()).max(start.saturating_add(1));
            let latest = &mut latest[usize::from(note.key())];
            if let Some(earlier) = latest.map(|index| &mut strokes[index]) {
                if earlier.start == start {
                    earlier.end = earlier.end.max(end);
                    continue;
                }
                earlier.end = earlier.end.min(start);
            }
            *latest = Some(strokes.len());
            strokes.push(Stroke {
                note: place,
                start,
                end,
            });
        }
        strokes
    }

    fn velocity(&self, note: Note) -> u7 {
        u7::new(note.loudness().map_or(USUAL_VELOCITY, |decibels| {
            let velocity = LOUD_VELOCITY * 10f32.powf((decibels - self.loud) / DECIBELS_A_DECADE);
            velocity.clamp(LEAST_VELOCITY, 127.0).round() as u8
        }))
    }
}

/// For a melody, the woodwind in whose range its median key lies: below G3, below C5, or above.
fn program(part: &Part) -> Program {
    let mut keys: Vec<_> = part.notes().iter().map(|note| note.key()).collect();
    keys.sort_unstable();
    match (part.is_sustained(), part.voice(), keys.get(keys.len() / 2)) {
        (false, ..) => Program::Piano,
        (_, None, _) => Program::ReedOrgan,
        (_, _, Some(..55)) => Program::Bassoon,
        (_, _, Some(72..)) => Program::Flute,
        _ => Program::Clarinet,
    }
}
