use polypitch_core::{Audio, AudioSource, Error, FrameGrid, FramePitches, IntoSource, Kind, Model, ModelData,
    Monitor, Note, Pitch, PitchEstimator, PitchRange, Progress, SliceSource, Tracks, Voice, for_each_block};
use polypitch_core::limits::*;

use crate::prelude::*;

implements!(Audio: Clone + PartialEq + Send + Sync);
fn audio_new(samples: impl Into<Vec<f32>>, sample_rate: u32) -> Result<Audio, Error> { Audio::new(samples, sample_rate) }
fn audio_from_source(source: impl IntoSource) -> Result<Audio, Error> { Audio::from_source(source) }
fn audio_samples<'s>(this: &'s Audio) -> &'s [f32] { Audio::samples(this) }
fn audio_into_samples(this: Audio) -> Vec<f32> { Audio::into_samples(this) }
fn audio_sample_rate(this: &Audio) -> u32 { Audio::sample_rate(this) }
fn audio_len(this: &Audio) -> usize { Audio::len(this) }
fn audio_is_empty(this: &Audio) -> bool { Audio::is_empty(this) }
fn audio_duration(this: &Audio) -> f64 { Audio::duration(this) }
implements!(Error: Debug + std::error::Error + Send + Sync);
variant!(Error::SampleRate { rate: _, .. });
variant!(Error::NonFiniteSample { index: _, value: _, .. });
variant!(Error::Voices { voices: _, .. });
variant!(Error::Setting { name: _, expected: _, value: _, .. });
variant!(Error::PitchRange { low: _, high: _, .. });
variant!(Error::Length { what: _, expected: _, actual: _, .. });
variant!(Error::ModelEntry { entry: _, problem: _, .. });
variant!(Error::CannotRewind);
variant!(Error::Cancelled);
variant!(Error::External(_));
fn error_external(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error { Error::external(error) }
implements!(FramePitches: Clone + Debug + Default + PartialEq + Send + Sync);
fn frame_pitches_new(grid: FrameGrid) -> FramePitches { FramePitches::new(grid) }
fn frame_pitches_push(this: &mut FramePitches, frame: impl IntoIterator<Item = Pitch>) { FramePitches::push(this, frame) }
fn frame_pitches_grid(this: &FramePitches) -> FrameGrid { FramePitches::grid(this) }
fn frame_pitches_len(this: &FramePitches) -> usize { FramePitches::len(this) }
fn frame_pitches_is_empty(this: &FramePitches) -> bool { FramePitches::is_empty(this) }
fn frame_pitches_frame<'s>(this: &'s FramePitches, frame: usize) -> &'s [Pitch] { FramePitches::frame(this, frame) }
fn frame_pitches_frames<'s>(this: &'s FramePitches) -> impl ExactSizeIterator<Item = &'s [Pitch]> { FramePitches::frames(this) }
fn frame_pitches_strongest(this: &FramePitches, count: usize) -> FramePitches { FramePitches::strongest(this, count) }
fn frame_pitches_resampled(this: &FramePitches, grid: FrameGrid, frames: usize) -> FramePitches { FramePitches::resampled(this, grid, frames) }
#[derive(Clone)] struct LeastPitchEstimator;
impl PitchEstimator for LeastPitchEstimator {
    fn estimate(&self, source: &mut dyn AudioSource, monitor: &Monitor) -> Result<FramePitches, Error> { unreachable!() }
}
implements!(FramePitches: PitchEstimator);
implements!(FrameGrid: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
implements!(FrameGrid: Default);
fn frame_grid_new(hop: f64) -> Result<FrameGrid, Error> { FrameGrid::new(hop) }
fn frame_grid_hop(this: FrameGrid) -> f64 { FrameGrid::hop(this) }
fn frame_grid_time(this: FrameGrid, frame: usize) -> f64 { FrameGrid::time(this, frame) }
fn frame_grid_centre(this: FrameGrid, frame: usize, sample_rate: u32) -> u64 { FrameGrid::centre(this, frame, sample_rate) }
fn frame_grid_frame_count(this: FrameGrid, samples: u64, sample_rate: u32) -> usize { FrameGrid::frame_count(this, samples, sample_rate) }
fn frame_grid_nearest(this: FrameGrid, time: f64) -> usize { FrameGrid::nearest(this, time) }
const _: u32 = MIN_SAMPLE_RATE;
const _: u32 = MAX_SAMPLE_RATE;
const _: usize = MAX_VOICES;
fn free_check_sample_rate(rate: u32) -> Result<(), Error> { check_sample_rate(rate) }
fn free_check_voices(voices: usize) -> Result<(), Error> { check_voices(voices) }
fn free_check_samples(samples: &[f32], offset: u64) -> Result<(), Error> { check_samples(samples, offset) }
#[derive(Clone)] struct LeastModel;
impl Model for LeastModel {
    const KIND: &'static str = "";
    const MADE_BY: &'static str = "";
    fn to_data(&self) -> ModelData { unreachable!() }
    fn from_data(data: &ModelData) -> Result<Self, Error> { unreachable!() }
}
implements!(ModelData: Clone + Debug + Default + PartialEq + Send + Sync);
fn model_data_insert_setting(this: &mut ModelData, name: impl Into<String>, value: impl ToString) { ModelData::insert_setting(this, name, value) }
fn model_data_insert_array(this: &mut ModelData, name: impl Into<String>, shape: &[usize], values: Vec<f32>) { ModelData::insert_array(this, name, shape, values) }
fn model_data_setting<T: FromStr>(this: &ModelData, name: &str) -> Result<T, Error> { ModelData::setting::<T>(this, name) }
fn model_data_array<'s, const N: usize>(this: &'s ModelData, name: &str) -> Result<([usize; N], &'s [f32]), Error> { ModelData::array::<N>(this, name) }
fn model_data_settings<'s>(this: &'s ModelData) -> impl Iterator<Item = (&'s str, &'s str)> { ModelData::settings(this) }
fn model_data_arrays<'s>(this: &'s ModelData) -> impl Iterator<Item = (&'s str, &'s [usize], &'s [f32])> { ModelData::arrays(this) }
implements!(Progress: Clone + Copy + Debug + PartialEq + Eq + Send + Sync);
fn progress_stage(this: Progress) -> &'static str { Progress::stage(this) }
fn progress_done(this: Progress) -> u64 { Progress::done(this) }
fn progress_total(this: Progress) -> Option<u64> { Progress::total(this) }
implements!(Monitor: Clone + Default + Send + Sync);
fn monitor_new(listener: impl Fn(Progress) + Send + Sync + 'static) -> Monitor { Monitor::new(listener) }
fn monitor_cancel(this: &Monitor) { Monitor::cancel(this) }
fn monitor_is_cancelled(this: &Monitor) -> bool { Monitor::is_cancelled(this) }
fn monitor_report(this: &Monitor, stage: &'static str, done: u64, total: Option<u64>) -> Result<(), Error> { Monitor::report(this, stage, done, total) }
implements!(Note: Clone + Copy + Debug + PartialEq + Send + Sync);
fn note_onset(this: Note) -> f64 { Note::onset(this) }
fn note_offset(this: Note) -> f64 { Note::offset(this) }
fn note_pitch(this: Note) -> Pitch { Note::pitch(this) }
fn voice_notes<'a>(this: Voice<'a>) -> Vec<Note> { <Voice<'a>>::notes(this) }
implements!(Pitch: Clone + Copy + Debug + PartialEq + Send + Sync);
fn pitch_new(hz: f32) -> Result<Pitch, Error> { Pitch::new(hz) }
fn pitch_with_confidence(this: Pitch, confidence: f32) -> Pitch { Pitch::with_confidence(this, confidence) }
fn pitch_hz(this: Pitch) -> f32 { Pitch::hz(this) }
fn pitch_confidence(this: Pitch) -> f32 { Pitch::confidence(this) }
fn pitch_midi(this: Pitch) -> f32 { Pitch::midi(this) }
implements!(Pitch: std::fmt::Display);
implements!(PitchRange: Clone + Copy + Debug + PartialEq + Send + Sync);
fn pitch_range_new(low: f32, high: f32) -> Result<PitchRange, Error> { PitchRange::new(low, high) }
fn pitch_range_low(this: PitchRange) -> f32 { PitchRange::low(this) }
fn pitch_range_high(this: PitchRange) -> f32 { PitchRange::high(this) }
fn pitch_range_contains(this: PitchRange, hz: f32) -> bool { PitchRange::contains(this, hz) }
implements!(Kind: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
variant!(Kind::Speech);
variant!(Kind::Music);
fn kind_pitch_range(this: Kind) -> PitchRange { Kind::pitch_range(this) }
implements!(Kind: std::fmt::Display);
#[derive(Clone)] struct LeastAudioSource;
impl AudioSource for LeastAudioSource {
    fn sample_rate(&self) -> u32 { unreachable!() }
    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, Error> { unreachable!() }
}
#[derive(Clone)] struct FullAudioSource;
impl AudioSource for FullAudioSource {
    fn sample_rate(&self) -> u32 { unreachable!() }
    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, Error> { unreachable!() }
    fn rewind(&mut self) -> Result<(), Error> { unreachable!() }
    fn len_hint(&self) -> Option<u64> { unreachable!() }
}
#[derive(Clone)] struct LeastIntoSource;
impl IntoSource for LeastIntoSource {
    type Source = SliceSource<'static>;
    fn into_source(self) -> Self::Source { unreachable!() }
}
implements!(SliceSource<'static>: Clone + Debug + Send + Sync);
fn slice_source_new<'a>(samples: &'a [f32], sample_rate: u32) -> SliceSource<'a> { <SliceSource<'a>>::new(samples, sample_rate) }
fn free_for_each_block<E: From<Error>>(source: &mut dyn AudioSource, take: impl FnMut(&[f32]) -> Result<(), E>) -> Result<u64, E> { for_each_block::<E>(source, take) }
implements!(Tracks: Clone + Debug + PartialEq + Send + Sync);
fn tracks_new(grid: FrameGrid, voices: usize) -> Result<Tracks, Error> { Tracks::new(grid, voices) }
fn tracks_push(this: &mut Tracks, frame: &[Option<Pitch>]) -> Result<(), Error> { Tracks::push(this, frame) }
fn tracks_grid(this: &Tracks) -> FrameGrid { Tracks::grid(this) }
fn tracks_len(this: &Tracks) -> usize { Tracks::len(this) }
fn tracks_is_empty(this: &Tracks) -> bool { Tracks::is_empty(this) }
fn tracks_voice_count(this: &Tracks) -> usize { Tracks::voice_count(this) }
fn tracks_get(this: &Tracks, frame: usize, voice: usize) -> Option<Pitch> { Tracks::get(this, frame, voice) }
fn tracks_frames<'s>(this: &'s Tracks) -> impl ExactSizeIterator<Item = &'s [Option<Pitch>]> { Tracks::frames(this) }
fn tracks_frames_mut<'s>(this: &'s mut Tracks) -> impl ExactSizeIterator<Item = &'s mut [Option<Pitch>]> { Tracks::frames_mut(this) }
fn tracks_voice<'s>(this: &'s Tracks, index: usize) -> Voice<'s> { Tracks::voice(this, index) }
fn tracks_voices<'s>(this: &'s Tracks) -> impl ExactSizeIterator<Item = Voice<'s>> { Tracks::voices(this) }
fn tracks_to_frame_pitches(this: &Tracks) -> FramePitches { Tracks::to_frame_pitches(this) }
fn tracks_resampled(this: &Tracks, grid: FrameGrid, frames: usize) -> Tracks { Tracks::resampled(this, grid, frames) }
implements!(Voice<'static>: Clone + Copy + Debug + Send + Sync);
fn voice_grid<'a>(this: Voice<'a>) -> FrameGrid { <Voice<'a>>::grid(this) }
fn voice_pitches<'a>(this: Voice<'a>) -> impl ExactSizeIterator<Item = Option<Pitch>> + 'a { <Voice<'a>>::pitches(this) }
fn voice_voiced<'a>(this: Voice<'a>) -> impl Iterator<Item = (f64, f32)> + 'a { <Voice<'a>>::voiced(this) }
