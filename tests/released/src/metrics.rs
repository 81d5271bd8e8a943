use polypitch_metrics::{Error, MUSIC_TOLERANCE, MultipitchScores, SPEECH_TOLERANCE, SeparationScorer,
    SeparationScores, TrackErrors, VoiceScores, accuracy, assigned_errors, counted_errors, found_accuracy,
    multipitch, multipitch_chroma, ndarray, streaming_accuracy, target_to_masker_ratio, unassigned_errors};

use crate::prelude::*;

implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::Core(_));
variant!(Error::SampleRates { expected: _, actual: _, .. });
variant!(Error::DependentReferences);
fn free_found_accuracy(estimate: &FramePitches, reference: &FramePitches) -> f64 { found_accuracy(estimate, reference) }
fn free_multipitch(estimate: &FramePitches, reference: &FramePitches) -> MultipitchScores { multipitch(estimate, reference) }
fn free_multipitch_chroma(estimate: &FramePitches, reference: &FramePitches) -> MultipitchScores { multipitch_chroma(estimate, reference) }
implements!(MultipitchScores: Clone + Copy + Debug + Default + PartialEq + Eq + Send + Sync);
fn multipitch_scores_precision(this: &MultipitchScores) -> f64 { MultipitchScores::precision(this) }
fn multipitch_scores_recall(this: &MultipitchScores) -> f64 { MultipitchScores::recall(this) }
fn multipitch_scores_f_measure(this: &MultipitchScores) -> f64 { MultipitchScores::f_measure(this) }
fn multipitch_scores_accuracy(this: &MultipitchScores) -> f64 { MultipitchScores::accuracy(this) }
fn multipitch_scores_substitution_error(this: &MultipitchScores) -> f64 { MultipitchScores::substitution_error(this) }
fn multipitch_scores_miss_error(this: &MultipitchScores) -> f64 { MultipitchScores::miss_error(this) }
fn multipitch_scores_false_alarm_error(this: &MultipitchScores) -> f64 { MultipitchScores::false_alarm_error(this) }
fn multipitch_scores_total_error(this: &MultipitchScores) -> f64 { MultipitchScores::total_error(this) }
implements!(SeparationScorer: Clone + Debug + Send + Sync);
implements!(SeparationScorer: Default);
fn separation_scorer_new() -> SeparationScorer { SeparationScorer::new() }
fn separation_scorer_filter_len(this: SeparationScorer, taps: usize) -> SeparationScorer { SeparationScorer::filter_len(this, taps) }
fn separation_scorer_keep_order(this: SeparationScorer, keep: bool) -> SeparationScorer { SeparationScorer::keep_order(this, keep) }
fn separation_scorer_monitor(this: SeparationScorer, monitor: Monitor) -> SeparationScorer { SeparationScorer::monitor(this, monitor) }
fn separation_scorer_score(this: &SeparationScorer, estimates: impl IntoIterator<Item: IntoSource>, references: impl IntoIterator<Item: IntoSource>) -> Result<SeparationScores, Error> { SeparationScorer::score(this, estimates, references) }
implements!(SeparationScores: Clone + Debug + PartialEq + Send + Sync);
fn separation_scores_voices<'s>(this: &'s SeparationScores) -> &'s [Option<VoiceScores>] { SeparationScores::voices(this) }
fn separation_scores_mean(this: &SeparationScores, measure: impl Fn(&VoiceScores) -> f64) -> Option<f64> { SeparationScores::mean(this, measure) }
implements!(VoiceScores: Clone + Copy + Debug + PartialEq + Send + Sync);
fn voice_scores_estimate(this: &VoiceScores) -> Option<usize> { VoiceScores::estimate(this) }
fn voice_scores_sdr(this: &VoiceScores) -> f64 { VoiceScores::sdr(this) }
fn voice_scores_sir(this: &VoiceScores) -> f64 { VoiceScores::sir(this) }
fn voice_scores_sar(this: &VoiceScores) -> f64 { VoiceScores::sar(this) }
fn voice_scores_si_sdr(this: &VoiceScores) -> f64 { VoiceScores::si_sdr(this) }
fn voice_scores_tmr(this: &VoiceScores) -> f64 { VoiceScores::tmr(this) }
fn free_target_to_masker_ratio(estimate: ArrayView2<'_, f32>, reference: ArrayView2<'_, f32>) -> Result<f64, Error> { target_to_masker_ratio(estimate, reference) }
const _: f64 = SPEECH_TOLERANCE;
const _: f64 = MUSIC_TOLERANCE;
fn free_accuracy(estimate: &Tracks, reference: &Tracks, tolerance: f64) -> Result<f64, Error> { accuracy(estimate, reference, tolerance) }
fn free_streaming_accuracy(estimate: &Tracks, reference: &Tracks, tolerance: f64) -> Result<f64, Error> { streaming_accuracy(estimate, reference, tolerance) }
implements!(TrackErrors: Clone + Debug + Default + PartialEq + Send + Sync);
fn track_errors_miscounted(this: &TrackErrors, present: usize, estimated: usize) -> f64 { TrackErrors::miscounted(this, present, estimated) }
fn track_errors_voicing(this: &TrackErrors) -> f64 { TrackErrors::voicing(this) }
fn track_errors_gross(this: &TrackErrors) -> f64 { TrackErrors::gross(this) }
fn track_errors_fine(this: &TrackErrors) -> f64 { TrackErrors::fine(this) }
fn track_errors_permutation(this: &TrackErrors) -> f64 { TrackErrors::permutation(this) }
fn track_errors_total(this: &TrackErrors) -> f64 { TrackErrors::total(this) }
fn free_assigned_errors(estimate: &Tracks, reference: &Tracks) -> TrackErrors { assigned_errors(estimate, reference) }
fn free_unassigned_errors(estimate: &Tracks, reference: &Tracks) -> TrackErrors { unassigned_errors(estimate, reference) }
fn free_counted_errors(estimate: &Tracks, reference: &Tracks) -> TrackErrors { counted_errors(estimate, reference) }
