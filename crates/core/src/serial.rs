//! Serde for the vocabulary. Each type is stored as a plain form and read back through its own
//! checks, so that no file can make a value that its constructor would refuse.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{
    Audio, Error, FrameGrid, FramePitches, Note, Part, Pitch, PitchRange, Tracks, Transcription,
    Turn, Turns,
};

macro_rules! stored_as {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $type:ty),* }, |$value:ident| [$($store:expr),*], $rebuild:expr) => {
        const _: () = {
            #[derive(Serialize, Deserialize)]
            struct Form {
                $($(#[$attribute])* $field: $type),*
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
        pitch: Pitch,
        #[serde(default)]
        key: Option<u8>,
        #[serde(default)]
        loudness: Option<f32>,
        #[serde(default)]
        voice: Option<usize>
    },
    |note| [note.onset(), note.offset(), note.pitch(), Some(note.key()), note.loudness(), note.voice()],
    Note::new(onset, offset, pitch).map(|note| {
        let note = key.map_or(note, |key| note.with_key(key));
        let note = loudness.map_or(note, |loudness| note.with_loudness(loudness));
        voice.map_or(note, |voice| note.with_voice(voice))
    })
);
stored_as!(
    Part { voice: Option<usize>, sustained: bool, notes: Vec<CurvedNote> },
    |part| [
        part.voice(),
        part.is_sustained(),
        part.notes().iter().enumerate().map(|(index, &note)| (note, part.curve(index).to_vec())).collect()
    ],
    Ok::<_, Error>(part(voice, notes).sustained(sustained))
);
stored_as!(
    Transcription { tuning: f32, parts: Vec<Part> },
    |transcription| [transcription.tuning(), transcription.parts().to_vec()],
    Transcription::new(tuning, parts)
);
stored_as!(
    Turn {
        voice: usize,
        start: f64,
        end: f64
    },
    |turn| [turn.voice(), turn.start(), turn.end()],
    Turn::new(voice, start, end)
);
stored_as!(
    Turns { turns: Vec<Turn> },
    |turns| [turns.as_slice().to_vec()],
    Ok::<_, Error>(Turns::from_iter(turns))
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

type CurvedNote = (Note, Vec<(f64, f32)>);

fn part(voice: Option<usize>, notes: Vec<CurvedNote>) -> Part {
    let mut part = voice.map_or_else(Part::chordal, Part::melodic);
    for (note, curve) in notes {
        part.push_with_curve(note, curve);
    }
    part
}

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
