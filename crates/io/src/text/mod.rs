//! Tables as text. Bytes become lines, lines a sheet of fields, and a plan tells what each column holds.

mod columns;
mod decimal;
mod encoding;
mod fields;
mod frames;
mod intervals;
mod lines;
mod names;
mod plan;
mod sheet;
mod values;
mod write;

pub use columns::Columns;
pub(crate) use encoding::read_text;
pub(crate) use fields::{quoted, split};
pub(crate) use lines::{lines, plain};
pub(crate) use names::voice_number;
pub(crate) use values::Numbers;
pub use write::{RowWriter, save_frame_pitches, save_tracks, write_frame_pitches, write_tracks};

use crate::Error;
use crate::import::Content;
use plan::Plan;
use sheet::Sheet;

/// Reads a table of frames, notes or turns. With `intervals`, one with no header is not of frames.
pub(crate) fn read_table(text: &str, columns: &Columns, intervals: bool) -> Result<Content, Error> {
    let sheet = Sheet::parse(text)?;
    let plan = Plan::new(&sheet, columns, intervals)?;
    let mut content = Content::default();
    if !plan.has_intervals() {
        content.series = frames::read(&sheet, &plan)?;
    } else if plan.pitches.is_empty() {
        content.turns = Some(intervals::turns(&sheet, &plan)?);
    } else {
        content.notes = Some(intervals::notes(&sheet, &plan)?);
    }
    Ok(content)
}
