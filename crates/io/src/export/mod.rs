//! Results in the formats of other programs.

mod json;
mod midi;
mod pitch_tier;
mod turns;

pub use json::JsonReport;
pub use midi::{MidiWriter, save_midi, write_midi};
pub use pitch_tier::write_pitch_tier;
pub use turns::{write_rttm, write_text_grid};
