use polypitch_harmonic::{Error, HarmonicEstimator, HarmonicSound};

use crate::prelude::*;

implements!(HarmonicSound: Clone + Debug + PartialEq + Send + Sync);
fn harmonic_sound_pitch(this: &HarmonicSound) -> Pitch { HarmonicSound::pitch(this) }
fn harmonic_sound_envelope<'s>(this: &'s HarmonicSound) -> &'s [f32] { HarmonicSound::envelope(this) }
implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::Core(_));
variant!(Error::Range { low: _, high: _, lowest: _, highest: _, .. });
implements!(Error: From<polypitch_spectral::Error>);
implements!(HarmonicEstimator: Clone + Debug + Send + Sync);
fn harmonic_estimator_new(kind: Kind) -> HarmonicEstimator { HarmonicEstimator::new(kind) }
fn harmonic_estimator_speech() -> HarmonicEstimator { HarmonicEstimator::speech() }
fn harmonic_estimator_music() -> HarmonicEstimator { HarmonicEstimator::music() }
fn harmonic_estimator_paper() -> HarmonicEstimator { HarmonicEstimator::paper() }
fn harmonic_estimator_voices(this: HarmonicEstimator, voices: usize) -> HarmonicEstimator { HarmonicEstimator::voices(this, voices) }
fn harmonic_estimator_range(this: HarmonicEstimator, range: PitchRange) -> HarmonicEstimator { HarmonicEstimator::range(this, range) }
fn harmonic_estimator_pitch_range(this: &HarmonicEstimator) -> PitchRange { HarmonicEstimator::pitch_range(this) }
fn harmonic_estimator_threshold(this: HarmonicEstimator, threshold: f32) -> HarmonicEstimator { HarmonicEstimator::threshold(this, threshold) }
fn harmonic_estimator_monitor(this: HarmonicEstimator, monitor: Monitor) -> HarmonicEstimator { HarmonicEstimator::monitor(this, monitor) }
fn harmonic_estimator_pitches(this: &HarmonicEstimator, audio: impl IntoSource) -> Result<FramePitches, Error> { HarmonicEstimator::pitches(this, audio) }
fn harmonic_estimator_for_each_frame(this: &HarmonicEstimator, audio: impl IntoSource, on_frame: impl FnMut(usize, &[HarmonicSound])) -> Result<(), Error> { HarmonicEstimator::for_each_frame(this, audio, on_frame) }
implements!(HarmonicEstimator: PitchEstimator);
