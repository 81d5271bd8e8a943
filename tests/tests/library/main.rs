//! The library as a whole, through the facade.

mod fuzz;
mod monitor;
#[path = "../../fuzz/targets.rs"]
mod targets;

use std::fmt::Debug;

/// Fails to compile if a type loses a trait that users rely on.
const _: () = {
    const fn shared<T: Clone + Debug + Send + Sync + 'static>() {}
    const fn sent<T: Debug + Send + 'static>() {}

    shared::<polypitch::Audio>();
    shared::<polypitch::FramePitches>();
    shared::<polypitch::Tracks>();
    shared::<polypitch::Monitor>();
    shared::<polypitch::PitchFinder>();
    shared::<polypitch::Tracker>();
    shared::<polypitch::TalkerModel>();
    shared::<polypitch::TalkerTracker>();
    shared::<polypitch::TalkerTrainer>();
    shared::<polypitch::HarmonicEstimator>();
    shared::<polypitch::Streamer>();
    shared::<polypitch::Separator>();
    shared::<polypitch::PitchSeparator>();
    shared::<polypitch::ModelSeparator>();
    shared::<polypitch::SeparationModel>();
    shared::<polypitch::SeparationTrainer>();
    shared::<polypitch::io::Plot>();
    sent::<polypitch::AudioFile>();
    sent::<polypitch::Error>();
    sent::<polypitch::salience::LivePitchFinder>();
    sent::<polypitch::streaming::LiveTracker>();
    sent::<polypitch::tracking::LiveTalkerTracker>();
};
