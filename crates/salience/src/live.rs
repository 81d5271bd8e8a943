use std::fmt;

use polypitch_core::{Error, limits};

use crate::Frame;
use crate::analyser::{Analyser, Settings};
use crate::intake::Intake;
use crate::pitch::{BATCH, Loudness, Meter};

/// More steps than can be at hand: a batch, half a second, and a little that a resampler adds.
const MOST_STEPS: usize = 64;

/// Finds pitches while the sound is still arriving. [`PitchFinder::live`](crate::PitchFinder::live) makes one.
///
/// The frames are those of the whole recording, whatever the sizes of the chunks, and
/// [`push`](Self::push) does not allocate.
///
/// ```
/// use polypitch_salience::PitchFinder;
///
/// let mut live = PitchFinder::speech().live(48_000)?;
/// assert!(live.latency() < 0.1);
///
/// let mut frames = 0;
/// for chunk in vec![0.0; 48_000].chunks(256) {
///     live.push(chunk, |frame| frames = frame.index() + 1)?;
/// }
/// live.finish(|frame| frames = frame.index() + 1)?;
/// assert_eq!(frames, 101);
/// # Ok::<(), polypitch_core::Error>(())
/// ```
#[derive(Clone)]
pub struct LivePitchFinder {
    intake: Intake,
    meter: Meter,
    levels: Vec<Loudness>,
    analyser: Analyser,
}

impl LivePitchFinder {
    pub(crate) fn new(settings: Settings, sample_rate: u32) -> Result<Self, Error> {
        Ok(Self {
            intake: Intake::new(sample_rate)?,
            meter: Meter::new(),
            levels: Vec::with_capacity(MOST_STEPS),
            analyser: Analyser::new(settings, 0),
        })
    }

    /// The most seconds of input that must follow a frame's instant before the frame is handed over.
    pub fn latency(&self) -> f64 {
        self.intake.latency()
    }

    /// Takes the next mono samples, and hands each frame that they complete to `on_frame`. For several
    /// channels or integers, go through [`Interleaved::for_each_chunk`](polypitch_core::Interleaved::for_each_chunk).
    ///
    /// # Errors
    ///
    /// If a sample is not finite. None of the chunk is then taken in.
    pub fn push(
        &mut self,
        samples: &[f32],
        mut on_frame: impl FnMut(Frame<'_>),
    ) -> Result<(), Error> {
        limits::check_samples(samples, self.intake.received())?;
        self.push_finite(samples, &mut on_frame);
        self.catch_up(1, &mut on_frame);
        Ok(())
    }

    /// Takes finite samples, and leaves the steps that do not fill a batch for later.
    pub(crate) fn push_finite(&mut self, samples: &[f32], on_frame: &mut dyn FnMut(Frame<'_>)) {
        for block in samples.chunks(self.intake.block_len()) {
            self.intake.push(block);
            self.catch_up(BATCH, on_frame);
        }
    }

    /// Forgets the sound so far, and the frames not yet handed over, without allocating. The next sample
    /// is that of time 0.
    pub fn reset(&mut self) {
        self.intake.reset();
        self.meter.reset();
        self.analyser.reset();
    }

    /// Ends the sound, and hands over its last frames.
    ///
    /// # Errors
    ///
    /// None at present. Every live type ends with a `Result`.
    pub fn finish(mut self, mut on_frame: impl FnMut(Frame<'_>)) -> Result<(), Error> {
        let frames = self.intake.finish();
        self.catch_up(1, &mut |frame| {
            if frame.index < frames {
                on_frame(frame);
            }
        });
        Ok(())
    }

    /// Takes as many steps as it can that are a multiple of `together`.
    fn catch_up(&mut self, together: usize, on_frame: &mut dyn FnMut(Frame<'_>)) {
        let mut steps = self.intake.steps();
        steps.end -= steps.len() % together;
        let measure = |step| self.meter.measure(self.intake.context(step));
        self.levels.clear();
        self.levels.extend(steps.clone().map(measure));
        self.analyser
            .advance(self.intake.samples(), &self.levels, on_frame);
        self.intake.forget_before(steps.end);
    }
}

impl fmt::Debug for LivePitchFinder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LivePitchFinder")
            .field("samples", &self.intake.received())
            .field("latency", &self.latency())
            .finish_non_exhaustive()
    }
}
