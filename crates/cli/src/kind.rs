//! Speech or music, where `--kind` does not say.

use polypitch::{AudioFile, Kind};

use crate::Result;
use crate::job::Job;
use crate::live::Opening;

/// The settings of a method for whichever kind a recording turns out to be.
pub(crate) struct ByKind<T> {
    given: Option<Kind>,
    /// Settings that suit one kind alone are an error only if the other is met.
    speech: std::result::Result<T, String>,
    music: std::result::Result<T, String>,
}

impl<T> ByKind<T> {
    pub(crate) fn new(given: Option<Kind>, make: impl Fn(Kind) -> Result<T>) -> Result<Self> {
        let (speech, music) = match (given, make(Kind::Speech), make(Kind::Music)) {
            (Some(Kind::Speech), Err(error), _)
            | (Some(Kind::Music), _, Err(error))
            | (None, Err(_), Err(error)) => return Err(error),
            (_, speech, music) => (speech, music),
        };
        let [speech, music] = [speech, music].map(|made| made.map_err(|error| error.to_string()));
        Ok(Self {
            given,
            speech,
            music,
        })
    }

    /// The settings for one recording. A choice made here is told to the user.
    pub(crate) fn choose(&self, audio: &mut AudioFile, job: &Job) -> Result<&T> {
        let kind = self
            .given
            .map_or_else(|| polypitch::detect_kind(audio), Ok)?;
        if self.given.is_none() {
            job.note(format_args!("chose --kind {kind}"));
        }
        job.record_kind(kind);
        self.of(kind)
    }

    /// The settings for a live stream.
    pub(crate) fn choose_live(&self, opening: &mut Opening) -> Result<&T> {
        self.of(self.given.map_or_else(|| opening.kind(), Ok)?)
    }

    fn of(&self, kind: Kind) -> Result<&T> {
        let made = if kind == Kind::Speech {
            &self.speech
        } else {
            &self.music
        };
        Ok(made.as_ref().map_err(String::clone)?)
    }
}
