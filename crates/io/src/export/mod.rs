//! Results in the formats of other programs.

mod json;
mod midi;
mod pitch_tier;

pub use json::JsonReport;
pub use midi::write_midi;
pub use pitch_tier::write_pitch_tier;
