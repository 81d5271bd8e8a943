//! Notes and turns: which of them the outputs need, and where they come from.

use std::sync::OnceLock;

use polypitch::{Kind, Transcription, Turns};

use crate::analysis::Analysis;
use crate::job::Job;
use crate::output::Format;

/// What a method found besides pitches. The first notes and the first turns that it records stand.
#[derive(Default)]
pub(crate) struct Events {
    pub(crate) notes: OnceLock<Transcription>,
    pub(crate) turns: OnceLock<Turns>,
}

/// Whether a format shows notes. A picture of speech has none.
pub(crate) fn shows_notes(format: Format, kind: Option<Kind>) -> bool {
    match format {
        Format::Mid | Format::Json => true,
        Format::Png | Format::Svg => kind == Some(Kind::Music),
        _ => false,
    }
}

pub(crate) fn shows_turns(format: Format) -> bool {
    matches!(format, Format::Json | Format::Rttm | Format::TextGrid)
}

/// Fills in from the pitches what the outputs need and the method has not recorded.
pub(crate) fn complete(result: &impl Analysis, job: &Job) {
    if job.wants_notes() && job.events().notes.get().is_none() {
        job.record_notes(result.notes());
    }
    if job.wants_turns()
        && let Some(turns) = result.turns()
    {
        job.record_turns(turns);
    }
}
