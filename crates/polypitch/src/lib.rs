//! Pitch tracks and separated audio for each voice in a recording of several.

pub use polypitch_core::*;
