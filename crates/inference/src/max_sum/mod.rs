//! Loopy max-sum on the factor graph of Fig. 1.

mod segments;
mod shortlist;

use ndarray::{ArrayView, Dimension};

use crate::beam::MAX_WIDTH;
use crate::decoder::{Engine, MEMORY_LIMIT};
use crate::error::{require, require_some};
use crate::generic::{Decoder, Fhmm, MessagePassing, Path};
use crate::sum_product::Smoother;
use crate::{Error, Float};
pub(crate) use segments::Segments;

/// The frames in an offline segment, from the least that is of use to the most that is needed.
const OFFLINE_FRAMES: [usize; 2] = [16, 1024];
/// Bounds the graph, which is built for a whole segment before the first frame.
const MAX_SEGMENT: usize = 1 << 16;
/// Room kept for scratch, beside the tables of a segment's frames.
const WORKING_TABLES: usize = 5;

/// How the sequence is cut into segments: `L`, `S` and `H` of section IV-B.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Schedule {
    length: usize,
    shift: usize,
    lag: usize,
}

/// Loopy max-sum for an FHMM (section IV-B). It approximates the best path, and a sweep costs less
/// than the junction tree by a factor of the number of states.
///
/// Where chains are alike, the beliefs of eq. 10 tie between mirror images, and their individual
/// maxima put every chain on the same path. So the path is chosen jointly, among the states that
/// each chain believes in most: see [`candidates`](Self::candidates).
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct MaxSum<F> {
    rules: MessagePassing<F>,
    schedule: Option<Schedule>,
    candidates: usize,
    memory_limit: usize,
    posteriors: bool,
}

impl<F: Float> Default for MaxSum<F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<F: Float> MaxSum<F> {
    /// The offline schedule. Messages pass over 1,024 frames at once, or as many as fit in memory.
    /// A longer sequence is cut into such segments, which overlap by an eighth.
    pub fn new() -> Self {
        Self {
            rules: MessagePassing::new(),
            schedule: None,
            candidates: 256,
            memory_limit: MEMORY_LIMIT,
            posteriors: false,
        }
    }

    /// The paper's online schedule (Fig. 4): [`segments`](Self::segments) of 10, 4 and 2.
    pub fn online() -> Self {
        Self::new().segments(10, 4, 2)
    }

    /// Passes messages on `length` frames at a time, decides all but the last `lag` of them, and
    /// moves on by `shift`. The shift and the lag together must not exceed the length.
    ///
    /// The first frame waits `length - 1` frames; after the first segment none waits more than
    /// `shift + lag - 1`.
    pub fn segments(self, length: usize, shift: usize, lag: usize) -> Self {
        Self {
            schedule: Some(Schedule { length, shift, lag }),
            ..self
        }
    }

    /// The cap on messages, which holds for each segment, and the gate on sending them again.
    pub fn message_passing(self, rules: MessagePassing<F>) -> Self {
        Self { rules, ..self }
    }

    /// The most joint states in a frame among which the path is chosen (default 256, which is the
    /// best 16 states of each of two chains). With 1, each chain takes the maximum of its own
    /// belief, as in the paper.
    pub fn candidates(self, states: usize) -> Self {
        Self {
            candidates: states,
            ..self
        }
    }

    /// The bytes that the decoder's tables may take (default 256 MiB).
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self {
            memory_limit: bytes,
            ..self
        }
    }

    /// Whether decisions carry posteriors. They come from exact forward-backward, and so cost more
    /// than the junction tree does.
    pub fn posteriors(self, wanted: bool) -> Self {
        Self {
            posteriors: wanted,
            ..self
        }
    }

    /// A decoder that takes one frame at a time.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, or a segment's likelihoods are [too large](Error::TooLarge).
    pub fn start(&self, model: &Fhmm<F>) -> Result<Decoder<F>, Error> {
        self.start_for(model, usize::MAX)
    }

    /// Decodes a whole sequence, shaped as for [`JunctionTree::decode`](crate::JunctionTree::decode).
    ///
    /// # Errors
    ///
    /// Those of [`start`](Self::start) and [`Decoder::push`].
    pub fn decode<D: Dimension>(
        &self,
        model: &Fhmm<F>,
        log_likelihoods: ArrayView<'_, F, D>,
    ) -> Result<Path<F>, Error> {
        Decoder::decode(model, log_likelihoods, |frames| {
            self.start_for(model, frames)
        })
    }

    fn start_for(&self, model: &Fhmm<F>, frames: usize) -> Result<Decoder<F>, Error> {
        self.rules.check()?;
        require(
            (1..=MAX_WIDTH).contains(&self.candidates),
            "the number of candidates",
            "from 1 to 65,536",
            self.candidates as f64,
        )?;
        let tables = 1 + usize::from(self.posteriors) * Smoother::<F>::TABLES;
        let fitting = |least| model.frames_within(self.memory_limit, tables, WORKING_TABLES, least);
        let schedule = if let Some(schedule @ Schedule { length, shift, lag }) = self.schedule {
            require_some("the segment shift", shift)?;
            require(
                (shift.saturating_add(lag).max(2)..=MAX_SEGMENT).contains(&length),
                "the segment length",
                "from 2 to 65,536, and at least the shift plus the lag",
                length as f64,
            )?;
            fitting(length)?;
            schedule
        } else {
            let [least, most] =
                OFFLINE_FRAMES.map(|length| length.min(frames.saturating_add(1)).max(2));
            let length = fitting(least)?.min(most);
            Schedule {
                length,
                shift: length - length / 8,
                lag: length / 8,
            }
        };
        let segments = Segments::new(model, schedule, self.rules, self.candidates);
        let max_lag = self.schedule.map(|schedule| schedule.length - 1);
        Ok(Decoder::new(
            model,
            Engine::MaxSum(Box::new(segments)),
            max_lag,
            self.posteriors,
        ))
    }
}
