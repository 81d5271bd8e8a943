use std::fmt;

use ndarray::{Array2, ArrayView, Dimension};

use crate::decision::Outbox;
use crate::error::require_likelihoods;
use crate::generic::{Decision, Fhmm, Path};
use crate::junction_tree::Trellis;
use crate::max_sum::Segments;
use crate::model::rows;
use crate::sum_product::Smoother;
use crate::{Error, Float, Report};

/// The memory that a decoder may use unless it is told otherwise.
pub(crate) const MEMORY_LIMIT: usize = 256 << 20;
/// Up to this many frames of a fixed lag are allocated at the start.
pub(crate) const MOST_RESERVED: usize = 256;

#[derive(Clone)]
pub(crate) enum Engine<F> {
    JunctionTree(Box<Trellis<F>>),
    MaxSum(Box<Segments<F>>),
}

/// Decodes one frame at a time, in bounded memory. [`JunctionTree::start`](crate::JunctionTree::start)
/// and [`MaxSum::start`](crate::MaxSum::start) make one.
///
/// With a [`max_lag`](Self::max_lag) it stops allocating once that many frames have passed. Without
/// one it allocates only when more frames are undecided than ever before.
///
/// ```
/// use ndarray::array;
/// use polypitch_inference::{Chain, Decision, JunctionTree};
///
/// let coin = Chain::from_probabilities(array![0.5, 0.5].view(), array![[0.9, 0.1], [0.1, 0.9]].view())?;
/// let mut decoder = JunctionTree::new().max_lag(2).start(&coin.into())?;
/// let mut path = Vec::new();
/// let mut keep = |decision: Decision| path.push(decision.states()[0]);
/// for frame in [[0.0, -3.0], [-1.0, 0.0], [0.0, -3.0], [-9.0, 0.0]] {
///     decoder.push(&frame, &mut keep)?;
/// }
/// decoder.finish(&mut keep)?;
/// assert_eq!(path, [0, 0, 0, 1]);
/// # Ok::<(), polypitch_inference::Error>(())
/// ```
#[derive(Clone)]
pub struct Decoder<F> {
    model: Fhmm<F>,
    engine: Engine<F>,
    smoother: Option<Smoother<F>>,
    outbox: Outbox<F>,
    max_lag: Option<usize>,
    frames: usize,
}

impl<F: Float> Decoder<F> {
    pub(crate) fn new(
        model: &Fhmm<F>,
        engine: Engine<F>,
        max_lag: Option<usize>,
        posteriors: bool,
    ) -> Self {
        let reserved = max_lag.map_or(0, |lag| lag.min(MOST_RESERVED) + 2);
        Self {
            model: model.clone(),
            engine,
            smoother: posteriors.then(|| Smoother::new(model, reserved)),
            outbox: Outbox::new(model, reserved),
            max_lag,
            frames: 0,
        }
    }

    /// The most frames by which a decision follows its own frame, where the settings fix that.
    pub fn max_lag(&self) -> Option<usize> {
        self.max_lag
    }

    /// Takes the log-likelihood of every joint state in the next frame, and calls `on_frame` for
    /// each frame that has become final.
    ///
    /// # Errors
    ///
    /// If the length is wrong or a value is NaN or +∞, in which case the frame is not taken; or if
    /// no path is possible, after which only [`finish`](Self::finish) is of use.
    pub fn push(
        &mut self,
        log_likelihoods: &[F],
        mut on_frame: impl FnMut(Decision<'_, F>),
    ) -> Result<(), Error> {
        F::push(self, log_likelihoods, &mut on_frame)
    }

    pub(crate) fn push_dyn(
        &mut self,
        log_likelihoods: &[F],
        on_frame: &mut dyn FnMut(Decision<'_, F>),
    ) -> Result<(), Error> {
        match &mut self.engine {
            Engine::JunctionTree(trellis) => {
                require_likelihoods(self.frames, self.model.joint_states(), log_likelihoods)?;
                trellis.push(log_likelihoods, &mut self.outbox)?;
            }
            Engine::MaxSum(segments) => segments.push(log_likelihoods, &mut self.outbox)?,
        }
        if let Some(smoother) = &mut self.smoother {
            smoother.push(log_likelihoods);
        }
        self.frames += 1;
        self.send(on_frame);
        Ok(())
    }

    /// Decides the remaining frames. The decoder is then ready for a new sequence.
    ///
    /// # Errors
    ///
    /// If no path is possible.
    pub fn finish(&mut self, mut on_frame: impl FnMut(Decision<'_, F>)) -> Result<Report, Error> {
        F::finish(self, &mut on_frame)
    }

    /// Drops the undecided frames and starts a new sequence. It keeps its memory.
    pub fn reset(&mut self) {
        match &mut self.engine {
            Engine::JunctionTree(trellis) => trellis.reset(),
            Engine::MaxSum(segments) => segments.reset(),
        }
        if let Some(smoother) = &mut self.smoother {
            smoother.reset();
        }
        self.frames = 0;
        self.outbox.close();
    }

    pub(crate) fn finish_dyn(
        &mut self,
        on_frame: &mut dyn FnMut(Decision<'_, F>),
    ) -> Result<Report, Error> {
        let outcome = match &mut self.engine {
            Engine::JunctionTree(trellis) => {
                trellis.finish(&mut self.outbox);
                Ok(())
            }
            Engine::MaxSum(segments) => segments.finish(&mut self.outbox),
        };
        self.send(on_frame);
        let report = self.outbox.report;
        self.reset();
        outcome.map(|()| report)
    }

    fn send(&mut self, on_frame: &mut dyn FnMut(Decision<'_, F>)) {
        if let Some(smoother) = &mut self.smoother {
            smoother.release(self.outbox.len(), &mut self.outbox.marginals);
        }
        self.outbox.send(on_frame);
    }

    /// Decodes a whole sequence with the decoder that `start` makes for its number of frames.
    pub(crate) fn decode<D: Dimension>(
        model: &Fhmm<F>,
        log_likelihoods: ArrayView<'_, F, D>,
        start: impl FnOnce(usize) -> Result<Self, Error>,
    ) -> Result<Path<F>, Error> {
        let frames = model.frames(&log_likelihoods)?;
        let mut decoder = start(frames.nrows())?;
        let shape = (frames.nrows(), model.shape().len());
        let mut states = Array2::zeros(shape);
        let mut confidences = decoder.smoother.is_some().then(|| Array2::zeros(shape));
        let mut keep = |decision: Decision<'_, F>| {
            for (chain, &state) in decision.states().iter().enumerate() {
                states[[decision.frame(), chain]] = state;
                if let Some(confidences) = &mut confidences {
                    confidences[[decision.frame(), chain]] =
                        decision.confidence(chain).unwrap_or(F::zero());
                }
            }
        };
        for frame in rows(&frames) {
            decoder.push(frame, &mut keep)?;
        }
        let report = decoder.finish(&mut keep)?;
        Ok(Path {
            states,
            confidences,
            report,
        })
    }
}

impl<F: Float> fmt::Debug for Decoder<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Decoder({:?} states, at frame {})",
            self.model.shape(),
            self.frames
        )
    }
}
