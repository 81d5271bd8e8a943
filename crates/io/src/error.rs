use std::io;
use std::path::{Path, PathBuf};

use crate::limits::{MAX_CHANNELS, MAX_MODEL_BYTES};

/// What can go wrong in reading or writing a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another error, with the file that it concerns. See [`Error::without_path`].
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: Box<Error>,
    },
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file to be replaced is marked as read-only.
    #[error("the file is read-only")]
    ReadOnly,
    /// The content breaks a rule of audio, pitches or models.
    #[error(transparent)]
    Core(#[from] polypitch_core::Error),
    /// The content is not any audio format that is known.
    #[error(
        "not recognised as audio; WAV, FLAC, MP3, Ogg, MP4, MOV, WebM, CAF and AIFF are read, \
         and `ffmpeg -i INPUT output.flac` converts others"
    )]
    NotAudio,
    /// The audio format is known, but there is no decoder for it.
    #[error("{format} is not supported; convert it with `ffmpeg -i INPUT output.flac`")]
    #[non_exhaustive]
    UnsupportedAudio {
        /// The name of the format.
        format: String,
    },
    /// A container holds video or other tracks, and no sound.
    #[error("the file has no sound track")]
    NoSound,
    /// A stream does not start with a WAV header.
    #[error("the stream is not WAV; `ffmpeg -i INPUT -f wav -` makes one")]
    NotWav,
    /// The audio cannot be decoded at all.
    #[error("the audio is damaged: {problem}")]
    #[non_exhaustive]
    DamagedAudio {
        /// What the decoder found.
        problem: String,
    },
    /// The number of channels is zero or past the limit.
    #[error("{channels} channels are outside the limits of 1 to {MAX_CHANNELS}")]
    #[non_exhaustive]
    Channels {
        /// The number in the file.
        channels: usize,
    },
    /// The chosen channel does not exist.
    #[error("there is no channel {} in audio with {channels}, counting from 1", index.saturating_add(1))]
    #[non_exhaustive]
    NoSuchChannel {
        /// The channel asked for, from 0.
        index: usize,
        /// The number in the file.
        channels: usize,
    },
    /// A line of a text file is wrong, ambiguous or too long.
    #[error("line {line}: {problem}")]
    #[non_exhaustive]
    Line {
        /// The line, from 1.
        line: usize,
        /// What is wrong, and how to mend it.
        problem: String,
    },
    /// A text file holds no row of numbers.
    #[error("no rows of a time and its pitches were found")]
    NoRows,
    /// A file holds frames or turns, where notes are needed.
    #[error("the file holds no notes")]
    NoNotes,
    /// A file holds frames or notes, where turns are needed.
    #[error("the file holds no turns")]
    NoTurns,
    /// A file holds turns, where pitches are needed.
    #[error("the file holds speakers' turns, and no pitches")]
    NoPitches,
    /// A file holds pitches that belong to no voice, where tracks are needed.
    #[error("the file holds pitches that are not one line for each of at most eight voices")]
    NoVoices,
    /// A choice of columns is wrong, or does not fit the file.
    #[error("the columns cannot be used: {problem}")]
    #[non_exhaustive]
    Columns {
        /// What is wrong, and how to mend it.
        problem: String,
    },
    /// A file of pitches or notes breaks the rules of its format, or is past a limit.
    #[error("the {format} file cannot be read: {problem}")]
    #[non_exhaustive]
    Malformed {
        /// The name of the format.
        format: &'static str,
        /// What is wrong.
        problem: String,
    },
    /// The file is not a model, or was cut short or altered.
    #[error("not a whole polypitch model: {problem}")]
    #[non_exhaustive]
    DamagedModel {
        /// What gave it away.
        problem: String,
    },
    /// The model file is past the limit.
    #[error("a model file of {bytes} bytes is past the limit of {MAX_MODEL_BYTES} (1 GiB)")]
    #[non_exhaustive]
    ModelTooLarge {
        /// The size, in bytes, as far as it was read.
        bytes: u64,
    },
    /// The model file is from a later release.
    #[error(
        "the model has format version {actual}, newer than this release's {supported}; \
         update polypitch or train the model again"
    )]
    #[non_exhaustive]
    NewerModel {
        /// The version in the file.
        actual: u32,
        /// The latest version that can be read.
        supported: u32,
    },
    /// The file holds another model type.
    #[error(
        "this is a `{actual}` model, but a `{expected}` model is needed; `{made_by}` makes one"
    )]
    #[non_exhaustive]
    WrongModel {
        /// The sort in the file.
        actual: String,
        /// The sort needed.
        expected: &'static str,
        /// The command that trains the sort needed.
        made_by: &'static str,
    },
}

impl Error {
    /// The error itself, without the name of its file.
    pub fn without_path(&self) -> &Self {
        match self {
            Self::File { cause, .. } => cause,
            other => other,
        }
    }

    pub(crate) fn damaged_audio(problem: impl ToString) -> Self {
        Self::DamagedAudio {
            problem: problem.to_string(),
        }
    }

    pub(crate) fn unsupported(format: impl Into<String>) -> Self {
        Self::UnsupportedAudio {
            format: format.into(),
        }
    }

    pub(crate) fn columns(problem: impl Into<String>) -> Self {
        Self::Columns {
            problem: problem.into(),
        }
    }

    pub(crate) fn malformed(format: &'static str, problem: impl ToString) -> Self {
        Self::Malformed {
            format,
            problem: problem.to_string(),
        }
    }

    pub(crate) fn line(line: usize, problem: impl Into<String>) -> Self {
        Self::Line {
            line,
            problem: problem.into(),
        }
    }
}

/// Lets a source or a sink of the algorithms fail with a file's error.
impl From<Error> for polypitch_core::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Core(error) => error,
            other => Self::external(other),
        }
    }
}

/// Does `work`, and names `path` in its error.
pub(crate) fn in_file<T>(path: &Path, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    work().map_err(|error| match error {
        named @ Error::File { .. } => named,
        cause => Error::File {
            path: path.into(),
            cause: Box::new(cause),
        },
    })
}
