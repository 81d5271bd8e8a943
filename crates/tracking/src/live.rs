use std::collections::VecDeque;
use std::fmt;

use polypitch_core::{FrameGrid, Pitch, limits};
use polypitch_salience::LivePitchFinder;
use polypitch_spectral::Framer;

use crate::conditions::{Conditions, active_level};
use crate::decoding::{Evidence, PitchDecoder};
use crate::evidence::{Scorer, Weighting};
use crate::features::{Analyser, Frame, MAX_PEAKS, Peaks, RATE, peaks_of};
use crate::{Error, TalkerTracker};

/// The decoder looks as far ahead as this latency, in seconds, allows.
const LATENCY: f64 = 0.15;
/// The level and the noise are those of this many of the latest frames.
const MEMORY: usize = 1000;
/// One frame in this many improves a gain.
const GAIN_INTERVAL: usize = 2;
/// More than the frames by which the spectra and the network can run apart.
const QUEUE: usize = 64;
/// The most joint states that a built-in kernel scores by default.
const TABLE: usize = 1 << 16;

/// Tracks known talkers while the sound is still arriving. [`TalkerTracker::live`] makes one.
///
/// The rows do not depend on the sizes of the chunks, and once the first has come out,
/// [`push`](Self::push) does not allocate. They differ a little from those of a whole recording,
/// since the level, the noise and the gains are known only from the past.
///
/// ```
/// # use polypitch_core::Audio;
/// # use polypitch_tracking::{TalkerTracker, TalkerTrainer};
/// # let buzz: Vec<f32> = (0..8_000).map(|n| (n % 100) as f32).collect();
/// # let model = TalkerTrainer::new().train([&Audio::new(buzz, 16_000)?])?;
/// let mut live = TalkerTracker::new([model]).live(48_000)?;
/// assert!(live.voice_count() == 1 && live.latency() <= 0.15);
///
/// let mut rows = Vec::new();
/// for chunk in vec![0.0; 48_000].chunks(256) {
///     live.push(chunk, |_frame, pitches| rows.push(pitches[0]))?;
/// }
/// live.finish(|_frame, pitches| rows.push(pitches[0]))?;
/// assert_eq!(rows, [None; 101]);
/// # Ok::<(), polypitch_tracking::Error>(())
/// ```
pub struct LiveTalkerTracker {
    framer: Framer,
    analyser: Analyser,
    network: Option<LivePitchFinder>,
    /// Input samples that complete a frame or two at most.
    step: usize,
    received: u64,
    /// The input samples in one window.
    window: u64,
    latency: f64,
    follower: Follower,
}

/// Follows the talkers through frames whose spectrum and pitches have both arrived.
struct Follower {
    weighting: Weighting,
    spectra: VecDeque<Frame>,
    peaks: VecDeque<Peaks>,
    /// The latest frames, in a ring.
    memory: Vec<Frame>,
    order: Vec<usize>,
    frames: usize,
    conditions: Conditions,
    scorer: Scorer,
    evidence: Evidence,
    decoder: PitchDecoder,
}

impl LiveTalkerTracker {
    pub(crate) fn new(tracker: &TalkerTracker, sample_rate: u32) -> Result<Self, Error> {
        let (weighting, grid) = (tracker.weighting()?, FrameGrid::default());
        let framer = Framer::new(grid, RATE, weighting.features.window)?;
        let framer = framer.resampling_from(sample_rate)?.without_dc();
        let network = tracker
            .finder(sample_rate)
            .map(|finder| finder.live(sample_rate))
            .transpose()?;
        let analysis = network.as_ref().map_or(0.0, LivePitchFinder::latency);
        let analysis = analysis.max(framer.latency());
        let lag = ((LATENCY - analysis) / grid.hop()) as usize;
        let decoder = tracker.decoder(&weighting, Some(lag))?;
        Ok(Self {
            framer,
            analyser: Analyser::new(weighting.features)?,
            network,
            step: sample_rate as usize / 100,
            received: 0,
            window: weighting.features.window as u64 * u64::from(sample_rate) / u64::from(RATE),
            latency: analysis + grid.time(decoder.lag().unwrap_or(lag)),
            follower: Follower {
                spectra: VecDeque::with_capacity(QUEUE),
                peaks: VecDeque::with_capacity(QUEUE),
                memory: Vec::with_capacity(MEMORY),
                order: Vec::with_capacity(MEMORY),
                frames: 0,
                conditions: Conditions::new(weighting.biases.len()),
                scorer: tracker.scorer(&weighting)?,
                evidence: Evidence::with_capacity(TABLE),
                decoder,
                weighting,
            },
        })
    }

    /// The number of entries in each row that is handed over: one for each talker.
    pub fn voice_count(&self) -> usize {
        self.follower.weighting.biases.len()
    }

    /// The frames of the rows: `grid().time(frame)` is a row's instant, in seconds from the first sample.
    pub fn grid(&self) -> FrameGrid {
        self.framer.grid()
    }

    /// The most seconds of input that must follow a frame's instant before its row is handed over.
    ///
    /// It is at most 0.15, unless [`Inference::Online`](crate::Inference::Online) and the network
    /// are used together.
    pub fn latency(&self) -> f64 {
        self.latency
    }

    /// Takes the next mono samples, and hands the number of each frame that has become final, and
    /// each talker's pitch in it, to `on_frame`.
    ///
    /// # Errors
    ///
    /// If a sample is not finite, in which case none of the chunk is taken in, or if an interaction
    /// model of your own fails.
    pub fn push(
        &mut self,
        samples: &[f32],
        mut on_frame: impl FnMut(usize, &[Option<Pitch>]),
    ) -> Result<(), Error> {
        limits::check_samples(samples, self.received)?;
        self.received += samples.len() as u64;
        for samples in samples.chunks(self.step) {
            let Follower { spectra, peaks, .. } = &mut self.follower;
            (self.framer).push(samples, |_, window| {
                spectra.push_back(self.analyser.frame(window))
            });
            if let Some(network) = &mut self.network {
                network.push(samples, |frame| peaks.push_back(peaks_of(frame.pitches())))?;
            }
            self.follower.catch_up(&mut on_frame)?;
        }
        Ok(())
    }

    /// Starts on a new sound, from frame 0, and forgets the level, the noise and the gains. Frames
    /// that were not yet final are lost. It does not allocate.
    pub fn reset(&mut self) {
        self.framer.reset();
        if let Some(network) = &mut self.network {
            network.reset();
        }
        self.received = 0;
        self.follower.reset();
    }

    /// Ends the sound, and hands over its last rows.
    ///
    /// # Errors
    ///
    /// If an interaction model of your own fails.
    pub fn finish(
        mut self,
        mut on_frame: impl FnMut(usize, &[Option<Pitch>]),
    ) -> Result<(), Error> {
        let Follower { spectra, peaks, .. } = &mut self.follower;
        (self.framer).finish(|_, window| spectra.push_back(self.analyser.frame(window)));
        if let Some(network) = self.network {
            network.finish(|frame| peaks.push_back(peaks_of(frame.pitches())))?;
        }
        // A sound shorter than the window counts as silence.
        let mut on_frame = |frame, row: &[Option<Pitch>]| match self.received < self.window {
            true => on_frame(frame, &[None; limits::MAX_VOICES][..row.len()]),
            false => on_frame(frame, row),
        };
        self.follower.catch_up(&mut on_frame)?;
        self.follower.decoder.finish(&mut on_frame)
    }
}

impl Follower {
    fn reset(&mut self) {
        self.spectra.clear();
        self.peaks.clear();
        self.memory.clear();
        self.frames = 0;
        self.conditions = Conditions::new(self.weighting.biases.len());
        self.decoder.reset();
    }

    fn catch_up(&mut self, on_frame: &mut dyn FnMut(usize, &[Option<Pitch>])) -> Result<(), Error> {
        while !(self.weighting.network && self.peaks.is_empty())
            && let Some(mut frame) = self.spectra.pop_front()
        {
            frame.peaks = self.peaks.pop_front().unwrap_or([None; MAX_PEAKS]);
            self.update_conditions(&frame)?;
            (self.scorer).score(&frame, &self.conditions, &mut self.evidence.scores)?;
            if self.decoder.is_sparse() {
                self.evidence.choose_candidates();
            }
            self.decoder.push(&frame, &self.evidence, on_frame)?;
        }
        Ok(())
    }

    fn update_conditions(&mut self, frame: &Frame) -> Result<(), Error> {
        match self.memory.get_mut(self.frames % MEMORY) {
            Some(oldest) => *oldest = *frame,
            None => self.memory.push(*frame),
        }
        self.frames += 1;
        self.conditions.level = active_level(self.memory.iter());
        if self.weighting.adaptive {
            (self.conditions).measure_noise(&self.memory, self.weighting.features, &mut self.order);
            if self.frames.is_multiple_of(GAIN_INTERVAL) {
                (self.scorer).adapt(frame, &mut self.conditions, &mut self.evidence.scores)?;
            }
        }
        Ok(())
    }
}

impl fmt::Debug for LiveTalkerTracker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LiveTalkerTracker")
            .field("frames", &self.follower.frames)
            .field("latency", &self.latency)
            .finish_non_exhaustive()
    }
}
