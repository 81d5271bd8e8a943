use polypitch_salience::{Embedder, Embedding, Frame, LivePitchFinder, PitchFinder, SalienceMap, ndarray};
use polypitch_core::Error;

use crate::prelude::*;

implements!(Embedding<'static>: Clone + Copy + Debug + PartialEq + Send + Sync);
fn embedding_point<'a>(this: Embedding<'a>) -> &'a [f32] { <Embedding<'a>>::point(this) }
fn embedding_weight<'a>(this: Embedding<'a>) -> f32 { <Embedding<'a>>::weight(this) }
implements!(Embedder: Clone + Send + Sync);
const _: u32 = Embedder::SAMPLE_RATE;
fn embedder_new(kind: Kind) -> Embedder { Embedder::new(kind) }
fn embedder_frame_len(this: &Embedder) -> usize { Embedder::frame_len(this) }
fn embedder_dimensions(this: &Embedder) -> usize { Embedder::dimensions(this) }
fn embedder_embed<'a>(this: &'a mut Embedder, frame: &[f32], pitches: &[Pitch]) -> Result<impl ExactSizeIterator<Item = Embedding<'a>> + use<'a>, Error> { Embedder::embed(this, frame, pitches) }
implements!(PitchFinder: Clone + Debug + Send + Sync);
fn pitch_finder_new(kind: Kind) -> PitchFinder { PitchFinder::new(kind) }
fn pitch_finder_speech() -> PitchFinder { PitchFinder::speech() }
fn pitch_finder_music() -> PitchFinder { PitchFinder::music() }
fn pitch_finder_voices(this: PitchFinder, voices: usize) -> PitchFinder { PitchFinder::voices(this, voices) }
fn pitch_finder_range(this: PitchFinder, range: PitchRange) -> PitchFinder { PitchFinder::range(this, range) }
fn pitch_finder_threshold(this: PitchFinder, threshold: f32) -> PitchFinder { PitchFinder::threshold(this, threshold) }
fn pitch_finder_embeddings(this: PitchFinder, embeddings: bool) -> PitchFinder { PitchFinder::embeddings(this, embeddings) }
fn pitch_finder_monitor(this: PitchFinder, monitor: Monitor) -> PitchFinder { PitchFinder::monitor(this, monitor) }
fn pitch_finder_frequencies(this: &PitchFinder) -> Vec<f32> { PitchFinder::frequencies(this) }
fn pitch_finder_pitches(this: &PitchFinder, audio: impl IntoSource) -> Result<FramePitches, Error> { PitchFinder::pitches(this, audio) }
fn pitch_finder_salience(this: &PitchFinder, audio: impl IntoSource) -> Result<SalienceMap, Error> { PitchFinder::salience(this, audio) }
fn pitch_finder_for_each_frame(this: &PitchFinder, audio: impl IntoSource, on_frame: impl FnMut(Frame<'_>) + Send) -> Result<(), Error> { PitchFinder::for_each_frame(this, audio, on_frame) }
fn pitch_finder_live(this: &PitchFinder, sample_rate: u32) -> Result<LivePitchFinder, Error> { PitchFinder::live(this, sample_rate) }
implements!(PitchFinder: PitchEstimator);
implements!(Frame<'static>: Clone + Copy + Debug + PartialEq + Send + Sync);
fn frame_index<'a>(this: Frame<'a>) -> usize { <Frame<'a>>::index(this) }
fn frame_salience<'a>(this: Frame<'a>) -> &'a [f32] { <Frame<'a>>::salience(this) }
fn frame_pitches<'a>(this: Frame<'a>) -> &'a [Pitch] { <Frame<'a>>::pitches(this) }
fn frame_embeddings<'a>(this: Frame<'a>) -> impl ExactSizeIterator<Item = Embedding<'a>> { <Frame<'a>>::embeddings(this) }
implements!(SalienceMap: Clone + Debug + PartialEq + Send + Sync);
fn salience_map_values<'s>(this: &'s SalienceMap) -> ArrayView2<'s, f32> { SalienceMap::values(this) }
fn salience_map_frequencies<'s>(this: &'s SalienceMap) -> &'s [f32] { SalienceMap::frequencies(this) }
implements!(LivePitchFinder: Clone + Send + Sync);
fn live_pitch_finder_latency(this: &LivePitchFinder) -> f64 { LivePitchFinder::latency(this) }
fn live_pitch_finder_push(this: &mut LivePitchFinder, samples: &[f32], on_frame: impl FnMut(Frame<'_>)) -> Result<(), Error> { LivePitchFinder::push(this, samples, on_frame) }
fn live_pitch_finder_finish(this: LivePitchFinder, on_frame: impl FnMut(Frame<'_>)) -> Result<(), Error> { LivePitchFinder::finish(this, on_frame) }
