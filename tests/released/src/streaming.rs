use polypitch_streaming::{Clusterer, Cues, Error, Init, Links, LiveTracker, Partition, Streamer, Timbre,
    Tracker, detect_kind, ndarray};

use crate::prelude::*;

implements!(Links: Clone + Debug + Default + PartialEq + Eq + Send + Sync);
fn links_new() -> Links { Links::new() }
fn links_must_link(this: &mut Links, a: usize, b: usize) { Links::must_link(this, a, b) }
fn links_cannot_link(this: &mut Links, a: usize, b: usize) { Links::cannot_link(this, a, b) }
fn links_len(this: &Links) -> usize { Links::len(this) }
fn links_is_empty(this: &Links) -> bool { Links::is_empty(this) }
implements!(Clusterer: Clone + Debug + Send + Sync);
fn clusterer_new(clusters: usize) -> Clusterer { Clusterer::new(clusters) }
fn clusterer_initial_labels(this: Clusterer, labels: impl Into<Vec<usize>>) -> Clusterer { Clusterer::initial_labels(this, labels) }
fn clusterer_weights(this: Clusterer, weights: impl Into<Vec<f32>>) -> Clusterer { Clusterer::weights(this, weights) }
fn clusterer_link_cost(this: Clusterer, link_cost: f64) -> Clusterer { Clusterer::link_cost(this, link_cost) }
fn clusterer_seed(this: Clusterer, seed: u64) -> Clusterer { Clusterer::seed(this, seed) }
fn clusterer_monitor(this: Clusterer, monitor: Monitor) -> Clusterer { Clusterer::monitor(this, monitor) }
fn clusterer_cluster(this: &Clusterer, points: ArrayView2<'_, f32>, links: &Links) -> Result<Partition, Error> { Clusterer::cluster(this, points, links) }
implements!(Partition: Clone + Debug + PartialEq + Send + Sync);
fn partition_labels<'s>(this: &'s Partition) -> &'s [usize] { Partition::labels(this) }
fn partition_centroids<'s>(this: &'s Partition) -> ArrayView2<'s, f32> { Partition::centroids(this) }
fn partition_objective(this: &Partition) -> f64 { Partition::objective(this) }
fn partition_broken_links(this: &Partition) -> usize { Partition::broken_links(this) }
fn partition_swaps(this: &Partition) -> usize { Partition::swaps(this) }
implements!(Init: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
variant!(Init::PitchOrder);
variant!(Init::Random);
implements!(Timbre: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
variant!(Timbre::Harmonic);
variant!(Timbre::Mfcc);
variant!(Timbre::Udc);
variant!(Timbre::OrdinaryCepstrum);
variant!(Timbre::DiscreteCepstrum);
variant!(Timbre::Learned);
implements!(Cues: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
variant!(Cues::Both);
variant!(Cues::Timbre);
variant!(Cues::Locality);
variant!(Cues::Neither);
implements!(Streamer: Clone + Debug + Send + Sync);
fn streamer_new(kind: Kind) -> Streamer { Streamer::new(kind) }
fn streamer_speech() -> Streamer { Streamer::speech() }
fn streamer_music() -> Streamer { Streamer::music() }
fn streamer_paper(kind: Kind) -> Streamer { Streamer::paper(kind) }
fn streamer_voices(this: Streamer, voices: usize) -> Streamer { Streamer::voices(this, voices) }
fn streamer_timbre(this: Streamer, timbre: Timbre) -> Streamer { Streamer::timbre(this, timbre) }
fn streamer_init(this: Streamer, init: Init) -> Streamer { Streamer::init(this, init) }
fn streamer_cues(this: Streamer, cues: Cues) -> Streamer { Streamer::cues(this, cues) }
fn streamer_link_within(this: Streamer, semitones: f32) -> Streamer { Streamer::link_within(this, semitones) }
fn streamer_pitch_weight(this: Streamer, pitch_weight: f32) -> Streamer { Streamer::pitch_weight(this, pitch_weight) }
fn streamer_fill_gaps(this: Streamer, seconds: f64) -> Streamer { Streamer::fill_gaps(this, seconds) }
fn streamer_shortest_note(this: Streamer, seconds: f64) -> Streamer { Streamer::shortest_note(this, seconds) }
fn streamer_seed(this: Streamer, seed: u64) -> Streamer { Streamer::seed(this, seed) }
fn streamer_monitor(this: Streamer, monitor: Monitor) -> Streamer { Streamer::monitor(this, monitor) }
fn streamer_track_with(this: &Streamer, audio: impl IntoSource, estimator: &dyn PitchEstimator) -> Result<Tracks, Error> { Streamer::track_with(this, audio, estimator) }
fn streamer_stream(this: &Streamer, audio: impl IntoSource, pitches: &FramePitches) -> Result<Tracks, Error> { Streamer::stream(this, audio, pitches) }
implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::Core(_));
variant!(Error::Spectral(_));
variant!(Error::UnknownPoint { point: _, points: _, .. });
variant!(Error::NonFinitePoint { point: _, .. });
implements!(Error: From<polypitch_spectral::Error>);
fn free_detect_kind(audio: impl IntoSource) -> Result<Kind, Error> { detect_kind(audio) }
implements!(LiveTracker: Clone + Send + Sync);
fn live_tracker_voice_count(this: &LiveTracker) -> usize { LiveTracker::voice_count(this) }
fn live_tracker_latency(this: &LiveTracker) -> f64 { LiveTracker::latency(this) }
fn live_tracker_push(this: &mut LiveTracker, samples: &[f32], on_frame: impl FnMut(usize, &[Option<Pitch>])) -> Result<(), Error> { LiveTracker::push(this, samples, on_frame) }
fn live_tracker_finish(this: LiveTracker, on_frame: impl FnMut(usize, &[Option<Pitch>])) -> Result<(), Error> { LiveTracker::finish(this, on_frame) }
implements!(Tracker: Clone + Debug + Default + Send + Sync);
fn tracker_new() -> Tracker { Tracker::new() }
fn tracker_speech() -> Tracker { Tracker::speech() }
fn tracker_music() -> Tracker { Tracker::music() }
fn tracker_kind(this: Tracker, kind: Kind) -> Tracker { Tracker::kind(this, kind) }
fn tracker_voices(this: Tracker, voices: usize) -> Tracker { Tracker::voices(this, voices) }
fn tracker_range(this: Tracker, range: PitchRange) -> Tracker { Tracker::range(this, range) }
fn tracker_threshold(this: Tracker, threshold: f32) -> Tracker { Tracker::threshold(this, threshold) }
fn tracker_monitor(this: Tracker, monitor: Monitor) -> Tracker { Tracker::monitor(this, monitor) }
fn tracker_track(this: &Tracker, audio: impl IntoSource) -> Result<Tracks, Error> { Tracker::track(this, audio) }
fn tracker_track_with(this: &Tracker, audio: impl IntoSource, estimator: &dyn PitchEstimator) -> Result<Tracks, Error> { Tracker::track_with(this, audio, estimator) }
fn tracker_stream(this: &Tracker, audio: impl IntoSource, pitches: &FramePitches) -> Result<Tracks, Error> { Tracker::stream(this, audio, pitches) }
fn tracker_live(this: &Tracker, sample_rate: u32) -> Result<LiveTracker, Error> { Tracker::live(this, sample_rate) }
