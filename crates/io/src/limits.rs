//! The limits on files. Those on sample rates and voices are in [`polypitch_core::limits`].

/// The most channels in an audio file.
pub const MAX_CHANNELS: usize = 64;
/// The most silence, in seconds, that may stand for the gaps and pauses in an audio file: 6 hours.
pub const MAX_GAP_SECONDS: f64 = 21_600.0;
/// The largest model file, in bytes: 1 GiB.
pub const MAX_MODEL_BYTES: u64 = 1 << 30;
/// The longest line of a text file, in characters: 1 MiB of ASCII.
pub const MAX_LINE_LENGTH: usize = 1 << 20;
/// The largest JSON file, in bytes of UTF-8: 1 GiB. Its lines may be of any length.
pub const MAX_JSON_LENGTH: usize = 1 << 30;
/// The largest MIDI file, in bytes: 64 MiB.
pub const MAX_MIDI_BYTES: u64 = 1 << 26;
