//! Serde for the vocabulary. Each type is stored as a plain form and read back through its own
//! checks, so that no file can make a value that its constructor would refuse.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Audio, Error, FrameGrid, FramePitches, Note, Pitch, PitchRange, Tracks};

macro_rules! stored_as {
    ($name:ident { $($field:ident: $type:ty),* }, |$value:ident| [$($store:expr),*], $rebuild:expr) => {
        const _: () = {
            #[derive(Serialize, Deserialize)]
            struct Form {
                $($field: $type),*
            }

            impl Serialize for $name {
                fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                    let $value = self;
                    Form { $($field: $store),* }.serialize(serializer)
                }
            }

            impl<'de> Deserialize<'de> for $name {
                fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                    let Form { $($field),* } = Form::deserialize(deserializer)?;
                    $rebuild.map_err(de::Error::custom)
                }
            }
        };
    };
}

stored_as!(
    Pitch {
        hz: f32,
        confidence: f32
    },
    |pitch| [pitch.hz(), pitch.confidence()],
    Pitch::new(hz).map(|pitch| pitch.with_confidence(confidence))
);
stored_as!(
    PitchRange {
        low: f32,
        high: f32
    },
    |range| [range.low(), range.high()],
    PitchRange::new(low, high)
);
stored_as!(
    FrameGrid { hop: f64 },
    |grid| [grid.hop()],
    FrameGrid::new(hop)
);
stored_as!(
    Audio { sample_rate: u32, samples: Vec<f32> },
    |audio| [audio.sample_rate(), audio.samples().to_vec()],
    Audio::new(samples, sample_rate)
);
stored_as!(
    Note {
        onset: f64,
        offset: f64,
        pitch: Pitch
    },
    |note| [note.onset(), note.offset(), note.pitch()],
    Note::checked(onset, offset, pitch)
);
stored_as!(
    FramePitches { grid: FrameGrid, frames: Vec<Vec<Pitch>> },
    |pitches| [pitches.grid(), pitches.frames().map(<[_]>::to_vec).collect()],
    frame_pitches(grid, frames)
);
stored_as!(
    Tracks { grid: FrameGrid, voices: usize, frames: Vec<Vec<Option<Pitch>>> },
    |tracks| [tracks.grid(), tracks.voice_count(), tracks.frames().map(<[_]>::to_vec).collect()],
    tracks(grid, voices, &frames)
);

fn frame_pitches(grid: FrameGrid, frames: Vec<Vec<Pitch>>) -> Result<FramePitches, Error> {
    let mut pitches = FramePitches::new(grid);
    frames.into_iter().for_each(|frame| pitches.push(frame));
    Ok(pitches)
}

fn tracks(grid: FrameGrid, voices: usize, frames: &[Vec<Option<Pitch>>]) -> Result<Tracks, Error> {
    let mut tracks = Tracks::new(grid, voices)?;
    frames.iter().try_for_each(|frame| tracks.push(frame))?;
    Ok(tracks)
}
