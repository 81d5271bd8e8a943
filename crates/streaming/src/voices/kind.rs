//! Tells speech from music by how long pitches hold still.

use polypitch_core::checks::read_block;
use polypitch_core::{AudioSource, IntoSource, Kind, limits};
use polypitch_salience::{Frame, PitchFinder};

use super::contour::Linker;
use super::tuning::Tuning;
use crate::Error;

/// Listening stops after this many frames with a pitch, or this many in all.
const ENOUGH_PITCHED: usize = 2_000;
const ENOUGH: usize = 30_000;
/// The frames for which a pitch must hold to count as a note.
const HELD: usize = 18;
/// The share of the pitches that lie in notes, from which a recording is music.
const NOTE_SHARE: f32 = 0.55;

/// Says whether a recording is speech or music, and rewinds it.
///
/// It listens to the first 20 seconds that have a pitch. Music holds its pitches, and speech glides.
/// A recording with no pitch counts as music.
///
/// # Errors
///
/// If the audio cannot be read or rewound, or is not finite.
pub fn detect_kind(audio: impl IntoSource) -> Result<Kind, Error> {
    let mut source = audio.into_source();
    let mut live = PitchFinder::music().live(source.sample_rate())?;
    let (mut tally, mut position) = (Tally::new(), 0);
    let mut buffer = vec![0.0; limits::MIN_SAMPLE_RATE as usize];
    while tally.pitched < ENOUGH_PITCHED && tally.frames < ENOUGH {
        let block = read_block(&mut source, &mut buffer, position)?;
        if block.is_empty() {
            break;
        }
        position += block.len() as u64;
        live.push(block, |frame| tally.take(frame))?;
    }
    live.finish(|frame| tally.take(frame))?;
    source.rewind()?;
    Ok(if tally.in_notes >= NOTE_SHARE * tally.all {
        Kind::Music
    } else {
        Kind::Speech
    })
}

struct Tally {
    linker: Linker,
    frames: usize,
    pitched: usize,
    /// The confidence of all the pitches, and of those in notes.
    all: f32,
    in_notes: f32,
}

impl Tally {
    fn new() -> Self {
        let tuning = Tuning {
            longest: usize::MAX,
            ..Tuning::of(Kind::Music)
        };
        Self {
            linker: Linker::new(tuning),
            frames: 0,
            pitched: 0,
            all: 0.0,
            in_notes: 0.0,
        }
    }

    fn take(&mut self, frame: Frame<'_>) {
        self.linker
            .push(frame.pitches(), std::iter::repeat((0.0, &[][..])), |_| {});
        for (pitch, contour) in frame.pitches().iter().zip(self.linker.open()) {
            self.all += pitch.confidence();
            self.in_notes += match contour.len() {
                ..HELD => 0.0,
                HELD => contour.confidence,
                _ => pitch.confidence(),
            };
        }
        self.frames += 1;
        self.pitched += usize::from(!frame.pitches().is_empty());
    }
}
