//! Fails to compile if a public type loses a trait that users rely on.

use std::fmt::Debug;
use std::fs::File;

use polypitch::interaction::{self, nonnegative};
use polypitch::{
    clustering, gmm, harmonic, inference, io, metrics, salience, separation, spectral, streaming,
    tracking,
};

const fn cloned<T: Clone + Debug + Send + Sync>() {}
const fn shared<T: Debug + Send + Sync>() {}
const fn error<T: std::error::Error + Send + Sync + Into<polypitch::Error> + 'static>() {}

macro_rules! assert_all {
    ($check:ident; $($module:ident: $($name:ident $(<$argument:ty>)?),+;)+) => {
        const _: () = { $($($check::<$module::$name $(<$argument>)?>();)+)+ };
    };
}

assert_all! {
    cloned;
    polypitch: Audio, FrameGrid, FramePitches, Kind, ModelData, Monitor, Note, Pitch, PitchRange,
        Progress, SliceSource, Tracks, Voice, Separator;
    polypitch: Interleaved<i16>, Part, Planar<Vec<f32>>, Transcription, Turn, Turns;
    clustering: TimbreExtractor, TimbreFeature;
    gmm: Error, Fit, Gmm, GmmTrainer;
    harmonic: HarmonicEstimator, HarmonicSound;
    inference: Beam, BeamDecoder, Chain, Decision, Decoder, Error, FactorGraph, Fhmm,
        ForwardBackward, JunctionTree, MaxSum, MessagePassing, Path, Posteriors, Report, Solution,
        Survivor, Variable;
    interaction: Likelihoods, Linear, Marginal, MixMax, Observation, PairMixtures,
        Reference<interaction::MixMax>, Scale, SourceModel;
    nonnegative: Dictionary, Fit<nonnegative::Dictionary>, Nfhmm, Nhmm, NhmmTrainer, Plca;
    io: Annotations, Columns, JsonReport, MidiWriter, ModelFile, PitchFile, Plot, Warning;
    metrics: DiarizationErrors, DiarizationScorer, NoteScores;
    metrics: MultipitchScores, SeparationScorer, SeparationScores, TrackErrors, VoiceScores;
    salience: Embedder, Embedding, Frame, LivePitchFinder, PitchFinder, SalienceMap;
    separation: ModelSeparator, PitchSeparator, SeparationEnrolment, SeparationMethod,
        SeparationModel, SeparationTrainer;
    spectral: DcBlocker, Framer, InverseStft, MelBands, Mfcc, Peak, PeakFinder, Resampler, Stft,
        StftScratch, Window;
    streaming: Clusterer, Cues, Init, Links, LiveTracker, Partition, Streamer, Timbre, Tracker;
    tracking: Inference, Labeller, PairModel, PairTrainer, TalkerEnrolment, TalkerModel,
        TalkerTracker, TalkerTrainer, Talkers;
}

// These own a file or a kernel, so they cannot be cloned.
assert_all! {
    shared;
    io: AtomicFile, AudioFile, RowWriter<File>, VoiceFiles, WavStream<File>;
    tracking: LiveTalkerTracker;
}
const _: () = shared::<Box<dyn interaction::Kernel>>();

assert_all! {
    error;
    polypitch: CoreError, Error;
    gmm: Error;
    harmonic: Error;
    inference: Error;
    interaction: Error;
    io: Error;
    metrics: Error;
    separation: Error;
    spectral: Error;
    streaming: Error;
    tracking: Error;
}
