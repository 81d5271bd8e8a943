//! Masks and resynthesis that separate the voices of a recording.
