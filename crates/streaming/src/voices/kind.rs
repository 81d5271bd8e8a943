//! Tells speech from music, by how the pitch network says that the pitches are made.

use polypitch_core::checks::read_block;
use polypitch_core::{AudioSource, IntoSource, Kind, limits};
use polypitch_salience::{Frame, PitchFinder};

use crate::Error;

/// Listening stops after this many frames with a pitch, or this many in all.
const ENOUGH_PITCHED: usize = 1_500;
const ENOUGH: usize = 30_000;
/// The share of the pitches that are spoken, from which a recording is speech.
const SPOKEN_SHARE: f32 = 0.5;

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
    let (mut tally, mut position) = (Tally::default(), 0);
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
    Ok(if tally.spoken > SPOKEN_SHARE * tally.all {
        Kind::Speech
    } else {
        Kind::Music
    })
}

#[derive(Default)]
struct Tally {
    frames: usize,
    pitched: usize,
    /// The confidence of all the pitches, and of those that are spoken.
    all: f32,
    spoken: f32,
}

impl Tally {
    fn take(&mut self, frame: Frame<'_>) {
        for &pitch in frame.pitches() {
            self.all += pitch.confidence();
            self.spoken += pitch.confidence() * frame.traits(pitch).spoken;
        }
        self.frames += 1;
        self.pitched += usize::from(!frame.pitches().is_empty());
    }
}
