//! Tells speech from music, by how the pitch network says that the pitches are made, and by how long
//! they hold still. The network alone takes many real singers for talkers.

use polypitch_core::checks::read_block;
use polypitch_core::{AudioSource, IntoSource, Kind, limits};
use polypitch_salience::{Frame, PitchFinder};

use super::contour::Linker;
use super::tuning::Tuning;
use crate::Error;

/// Listening stops after this many frames with a pitch, or this many in all.
const ENOUGH_PITCHED: usize = 1_500;
const ENOUGH: usize = 30_000;
/// The frames for which a pitch must hold to count as a note.
const HELD: usize = 18;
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
    Ok(if tally.spoken - tally.in_notes > MARGIN * tally.all {
        Kind::Speech
    } else {
        Kind::Music
    })
}

struct Tally {
    linker: Linker,
    frames: usize,
    pitched: usize,
    /// The confidence of all the pitches, of those that are spoken, and of those in notes.
    all: f32,
    spoken: f32,
    in_notes: f32,
}

impl Tally {
    fn new() -> Self {
        // A note stays within 0.7 semitones of its mean, and moves by less than half of one in a frame.
        let tuning = Tuning {
            longest: usize::MAX,
            step: 0.45,
            span: 0.7,
            threshold: 0.0,
            ..Tuning::of(Kind::Music)
        };
        Self {
            linker: Linker::new(tuning),
            frames: 0,
            pitched: 0,
            all: 0.0,
            spoken: 0.0,
            in_notes: 0.0,
        }
    }

    fn take(&mut self, frame: Frame<'_>) {
        (self.linker).push(frame.pitches(), std::iter::repeat((0.0, &[][..])), |_| {});
        for (pitch, contour) in frame.pitches().iter().zip(self.linker.open()) {
            self.in_notes += match contour.len() {
                ..HELD => 0.0,
                HELD => contour.confidence,
                _ => pitch.confidence(),
            };
        }
        for &pitch in frame.pitches() {
            self.all += pitch.confidence();
            self.spoken += pitch.confidence() * frame.traits(pitch).spoken;
        }
        self.frames += 1;
        self.pitched += usize::from(!frame.pitches().is_empty());
    }
}
