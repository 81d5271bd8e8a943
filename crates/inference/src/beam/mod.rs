//! Decoding over short lists of joint states.

mod lattice;
mod links;

use std::fmt;

use crate::decision::Outbox;
use crate::decoder::MOST_RESERVED;
use crate::error::{require, require_count, require_likelihoods};
use crate::generic::{Decision, Fhmm};
use crate::{Error, Float, Report};
pub(crate) use lattice::Lattice;

/// A frame's time grows with the width times the states listed, so no wider beam is of use.
pub(crate) const MAX_WIDTH: usize = 1 << 16;
/// Without a lag: the frames between searches for the place where all paths meet.
const SEARCH_INTERVAL: usize = 32;
/// Without a lag: the most frames that stay undecided.
const CAPACITY: usize = 4096;

/// The junction tree's recursion over only the joint states that the caller lists in each frame,
/// of which only the best survive. No table of all joint states is ever made, so it serves many
/// large chains.
///
/// ```
/// use ndarray::{Array1, Array2};
/// use polypitch_inference::{Beam, Chain, Decision, Fhmm};
///
/// let steps = Array2::from_shape_fn((100, 100), |(from, to)| -(from.abs_diff(to) as f32));
/// let chain = Chain::new(Array1::zeros(100).view(), steps.view())?;
/// let mut decoder = Beam::new().start(&Fhmm::new(vec![chain; 3])?)?;
///
/// let mut path = Vec::new();
/// let mut keep = |decision: Decision| path.push(decision.states().to_vec());
/// decoder.push(&[10, 50, 90], &[0.0], &mut keep)?;
/// decoder.push(&[51, 11, 90, /* or */ 11, 51, 90], &[0.0, -2.0], &mut keep)?;
/// decoder.finish(&mut keep)?;
/// assert_eq!(path, [[10, 50, 90], [11, 51, 90]]);
/// # Ok::<(), polypitch_inference::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Beam<F> {
    width: usize,
    margin: F,
    max_lag: Option<usize>,
    posteriors: bool,
}

impl<F: Float> Default for Beam<F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<F: Float> Beam<F> {
    /// A beam of 64 survivors with no margin, no fixed lag and no posteriors.
    pub fn new() -> Self {
        Self {
            width: 64,
            margin: F::infinity(),
            max_lag: None,
            posteriors: false,
        }
    }

    /// The most joint states that survive a frame, from 1 to 65,536.
    pub fn width(self, states: usize) -> Self {
        Self {
            width: states,
            ..self
        }
    }

    /// Drops the states whose paths are more than this many nats behind the best.
    pub fn margin(self, nats: F) -> Self {
        Self {
            margin: nats,
            ..self
        }
    }

    /// Decides each frame exactly this many frames later, from the path that is best by then.
    ///
    /// Otherwise a frame is decided once all survivors agree on it, or after 4,096 frames.
    pub fn max_lag(self, frames: usize) -> Self {
        Self {
            max_lag: Some(frames),
            ..self
        }
    }

    /// Whether decisions carry posteriors, from forward-backward over the survivors.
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
    /// If the width is out of range, or the margin is negative or NaN.
    pub fn start(&self, model: &Fhmm<F>) -> Result<BeamDecoder<F>, Error> {
        require(
            (1..=MAX_WIDTH).contains(&self.width),
            "the beam's width",
            "from 1 to 65,536",
            self.width as f64,
        )?;
        require(
            self.margin >= F::zero(),
            "the beam's margin",
            "at least 0",
            self.margin.into(),
        )?;
        let reserved = self.max_lag.map_or(0, |lag| lag.min(MOST_RESERVED) + 2);
        Ok(BeamDecoder {
            lattice: Lattice::new(model, self.width, self.margin, self.posteriors, reserved),
            outbox: Outbox::new(model, reserved),
            max_lag: self.max_lag,
            next_search: SEARCH_INTERVAL,
        })
    }
}

/// A running [`Beam`].
///
/// With a lag it allocates only when a frame lists more than 4,096 states, and more than any before.
#[derive(Clone)]
pub struct BeamDecoder<F> {
    lattice: Lattice<F>,
    outbox: Outbox<F>,
    max_lag: Option<usize>,
    next_search: usize,
}

/// A joint state that survived the newest frame.
#[derive(Clone, Copy, Debug)]
pub struct Survivor<'a, F> {
    states: &'a [usize],
    score: F,
}

impl<'a, F: Float> Survivor<'a, F> {
    /// The state of each chain.
    pub fn states(&self) -> &'a [usize] {
        self.states
    }

    /// The log-probability of the best path to it, less that of the best path of all.
    pub fn score(&self) -> F {
        self.score
    }
}

impl<F: Float> BeamDecoder<F> {
    /// Takes the next frame, and calls `on_frame` for each frame that has become final.
    ///
    /// `states` lists distinct joint states one after another, each with one entry for every chain.
    /// `log_likelihoods` has one value for each. A joint state that is not listed is impossible.
    ///
    /// # Errors
    ///
    /// If the lengths do not fit, a state does not exist, a value is NaN or +∞, or no listed state
    /// can be reached. The frame is then not taken, and may be pushed again with another list.
    pub fn push(
        &mut self,
        states: &[usize],
        log_likelihoods: &[F],
        mut on_frame: impl FnMut(Decision<'_, F>),
    ) -> Result<(), Error> {
        F::push_beam(self, states, log_likelihoods)?;
        self.outbox.send(&mut on_frame);
        Ok(())
    }

    pub(crate) fn advance(&mut self, states: &[usize], log_likelihoods: &[F]) -> Result<(), Error> {
        let (lattice, outbox) = (&mut self.lattice, &mut self.outbox);
        let frame = outbox.sent + lattice.undecided();
        require_count(
            "entries in the list of states",
            log_likelihoods.len() * lattice.model().shape().len(),
            states.len(),
        )?;
        require_likelihoods(frame, log_likelihoods.len(), log_likelihoods)?;
        lattice.model().check_states(states)?;
        if !lattice.push(states, log_likelihoods) {
            return Err(Error::Impossible { frame });
        }
        match self.max_lag {
            Some(lag) if lattice.undecided() > lag => lattice.decide_best(1, outbox),
            None if lattice.undecided() >= self.next_search.min(CAPACITY) => {
                lattice.decide_agreed(CAPACITY, outbox);
                self.next_search = lattice.undecided() + lattice.undecided().max(SEARCH_INTERVAL);
            }
            _ => {}
        }
        Ok(())
    }

    /// The survivors of the newest frame, best first. They help to choose the next frame's list.
    pub fn survivors(&self) -> impl Iterator<Item = Survivor<'_, F>> {
        self.lattice
            .survivors()
            .map(|(states, score)| Survivor { states, score })
    }

    /// Decides the remaining frames. The decoder is then ready for a new sequence.
    ///
    /// # Errors
    ///
    /// None at present; the signature is that of [`Decoder::finish`](crate::Decoder::finish).
    pub fn finish(&mut self, mut on_frame: impl FnMut(Decision<'_, F>)) -> Result<Report, Error> {
        F::finish_beam(self);
        self.outbox.send(&mut on_frame);
        let report = self.outbox.report;
        self.reset();
        Ok(report)
    }

    pub(crate) fn decide_rest(&mut self) {
        self.lattice
            .decide_best(self.lattice.undecided(), &mut self.outbox);
    }

    /// Drops the undecided frames and starts a new sequence. It keeps its memory.
    pub fn reset(&mut self) {
        self.lattice.reset();
        self.next_search = SEARCH_INTERVAL;
        self.outbox.close();
    }
}

impl<F: Float> fmt::Debug for BeamDecoder<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "BeamDecoder({:?} states, at frame {})",
            self.lattice.model().shape(),
            self.outbox.sent + self.lattice.undecided()
        )
    }
}
