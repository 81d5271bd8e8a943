//! Tells speech from music, by how the pitch network says that the pitches are made, and by how long
//! they hold still or go on unbroken. The network alone takes many real singers for talkers.

use std::cmp::Ordering;

use polypitch_core::checks::read_block;
use polypitch_core::{AudioSource, IntoSource, Kind, Pitch, limits};
use polypitch_salience::{Frame, PitchFinder};

use super::contour::Linker;
use super::tuning::Tuning;
use crate::Error;

/// Listening stops after this many frames with a pitch, or this many in all.
const ENOUGH_PITCHED: usize = 1_500;
const ENOUGH: usize = 30_000;
/// The frames for which a pitch must hold to count as a note.
const HELD: usize = 18;
/// The frames of a long phrase with no break in its pitch, and the most share of such phrases that
/// talk has. What a recording has beyond that counts as notes do.
const UNBROKEN: usize = 45;
const FLUENT: f32 = 0.6;
/// A recording is speech if its share of spoken pitches exceeds that of pitches in notes by this.
const MARGIN: f32 = 0.15;

/// Says whether a recording is speech or music, and rewinds it.
///
/// It listens to the first 15 seconds that have a pitch. Singing is music, and so is a recording with
/// no pitch.
///
/// # Errors
///
/// If the audio cannot be read or rewound, or is not finite.
pub fn detect_kind(audio: impl IntoSource) -> Result<Kind, Error> {
    kind_of(&mut audio.into_source())
}

fn kind_of(source: &mut dyn AudioSource) -> Result<Kind, Error> {
    let mut live = PitchFinder::any().live(source.sample_rate())?;
    let (mut tally, mut position) = (Tally::new(), 0);
    let mut buffer = vec![0.0; 4 * limits::MIN_SAMPLE_RATE as usize];
    while tally.pitched < ENOUGH_PITCHED && tally.frames < ENOUGH {
        let block = read_block(source, &mut buffer, position)?;
        if block.is_empty() {
            break;
        }
        position += block.len() as u64;
        live.push(block, |frame| tally.take(frame))?;
    }
    live.finish(|frame| tally.take(frame))?;
    source.rewind()?;
    Ok(if tally.is_speech() {
        Kind::Speech
    } else {
        Kind::Music
    })
}

struct Tally {
    frames: usize,
    pitched: usize,
    /// The confidence of all the pitches, and of those that are spoken.
    all: f32,
    spoken: f32,
    notes: Lasting,
    phrases: Lasting,
}

impl Tally {
    fn new() -> Self {
        Self {
            frames: 0,
            pitched: 0,
            all: 0.0,
            spoken: 0.0,
            // A note stays within 0.7 semitones of its mean, and moves by less than half of one in a frame.
            notes: Lasting::new(HELD, 0.45, 0.7),
            phrases: Lasting::new(UNBROKEN, 0.9, 12.0),
        }
    }

    fn take(&mut self, frame: Frame<'_>) {
        self.notes.take(frame.pitches());
        self.phrases.take(frame.pitches());
        for &pitch in frame.pitches() {
            self.all += pitch.confidence();
            self.spoken += pitch.confidence() * frame.traits(pitch).spoken;
        }
        self.frames += 1;
        self.pitched += usize::from(!frame.pitches().is_empty());
    }

    fn is_speech(&self) -> bool {
        let legato = (self.phrases.confidence - FLUENT * self.all).max(0.0) / (1.0 - FLUENT);
        self.spoken - self.notes.confidence - legato > MARGIN * self.all
    }
}

/// Sums the confidence of the pitches in contours of at least so many frames.
struct Lasting {
    linker: Linker,
    frames: usize,
    confidence: f32,
}

impl Lasting {
    fn new(frames: usize, step: f32, span: f32) -> Self {
        let tuning = Tuning {
            longest: usize::MAX,
            step,
            span,
            threshold: 0.0,
            ..Tuning::of(Kind::Music)
        };
        Self {
            linker: Linker::new(tuning),
            frames,
            confidence: 0.0,
        }
    }

    fn take(&mut self, pitches: &[Pitch]) {
        (self.linker).push(pitches, std::iter::repeat((0.0, &[][..])), |_| {});
        for (pitch, contour) in pitches.iter().zip(self.linker.open()) {
            self.confidence += match contour.len().cmp(&self.frames) {
                Ordering::Less => 0.0,
                Ordering::Equal => contour.confidence,
                Ordering::Greater => pitch.confidence(),
            };
        }
    }
}
