//! The files of polypitch: audio, pitch tables, models, MIDI and plots. It implements no paper.
//!
//! ```
//! use polypitch_core::{Audio, FrameGrid, Pitch, Tracks};
//! use polypitch_io::{read_audio, read_tracks, save_audio, save_tracks};
//!
//! # let folder = tempfile::tempdir()?;
//! # let (wav, csv) = (folder.path().join("a.wav"), folder.path().join("a.csv"));
//! save_audio(&wav, &Audio::new(vec![0.25; 8_000], 16_000)?)?;
//! assert_eq!(read_audio(&wav)?.duration(), 0.5);
//!
//! let mut tracks = Tracks::new(FrameGrid::default(), 2)?;
//! tracks.push(&[Some(Pitch::new(220.0)?), None])?;
//! save_tracks(&csv, &tracks)?;
//! assert_eq!(read_tracks(&csv)?, tracks);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Conventions
//!
//! - `read_…`, `load_…` and `save_…` take a path. `parse_…` and `write_…` take bytes or a stream.
//! - Every file is written beside its target and renamed, so a failure leaves the old file whole.
//! - A size read from a file is checked against the [`limits`] before anything is allocated for it.

mod atomic;
mod audio;
mod drafts;
mod error;
mod export;
mod import;
pub mod limits;
mod model;
mod plot;
mod text;

pub use atomic::AtomicFile;
pub use audio::{
    AudioFile, VoiceFileOptions, VoiceFiles, Warning, WavStream, is_audio_file, read_audio,
    save_audio,
};
pub use error::Error;
pub use export::{
    JsonReport, MidiWriter, save_midi, write_midi, write_pitch_tier, write_rttm, write_text_grid,
};
pub use import::{
    Annotations, PitchFile, parse_frame_pitches, parse_tracks, read_frame_pitches, read_notes,
    read_pitch_file, read_tracks, read_turns,
};
pub use model::{ModelFile, load_model, save_model, write_model};
pub use plot::Plot;
pub use text::{
    Columns, RowWriter, save_frame_pitches, save_tracks, write_frame_pitches, write_tracks,
};
