//! Gives the contours of speech to talkers (speaker diarization), whether they overlap or take turns.
//!
//! 1. The voices in each window of a few seconds are parted, with no knowledge of the others: by a beam
//!    search where they take turns, and by the affinity network where they overlap much.
//! 2. Those local voices are merged, the most alike first, while the evidence says that two are one
//!    talker. That chooses the count.
//! 3. The whole recording is labelled with the talkers known, and the merging is tried again.
//!
//! Live, the talkers so far start each window, and the merging runs as each window ends.

mod affinity;
mod crowd;
#[cfg(feature = "fitting")]
pub mod fitting;
mod live;
mod model;
mod pass;
mod profile;
mod roster;
mod timeline;
mod whole;
mod window;

pub(super) use live::LiveTalkers;
pub(super) use timeline::{Spectrum, Timeline};
pub(super) use whole::tracks;
