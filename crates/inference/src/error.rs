use crate::Float;

/// Why a model could not be built or solved.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or a value is out of its range.
    #[error("{name} must be {expected}, not {value}")]
    #[non_exhaustive]
    Setting {
        /// What was set.
        name: &'static str,
        /// The values that it may take.
        expected: &'static str,
        /// The value that it has.
        value: f64,
    },
    /// An array has the wrong size.
    #[error("expected {expected} {what}, but got {actual}")]
    #[non_exhaustive]
    Length {
        /// What was counted.
        what: &'static str,
        /// The count that fits.
        expected: usize,
        /// The count that was given.
        actual: usize,
    },
    /// A state is past the last of its chain.
    #[error("chain {chain} has {states} states, so it has no state {state}")]
    #[non_exhaustive]
    NoSuchState {
        /// The chain, from 0.
        chain: usize,
        /// The state that was given.
        state: usize,
        /// The number of states in the chain.
        states: usize,
    },
    /// A log-likelihood is NaN or +∞.
    #[error("a log-likelihood of frame {frame} is {value}")]
    #[non_exhaustive]
    Likelihood {
        /// The frame, from 0.
        frame: usize,
        /// The value.
        value: f32,
    },
    /// Every path has probability 0.
    #[error("no path through the states is possible at frame {frame}")]
    #[non_exhaustive]
    Impossible {
        /// The frame at which this came to light, from 0.
        frame: usize,
    },
    /// The factors of a graph rule out every state of a variable.
    #[error("the factors rule out every state of variable {variable}")]
    #[non_exhaustive]
    Contradiction {
        /// The variable's [index](crate::Variable::index).
        variable: usize,
    },
    /// The problem does not fit in the memory that it may use.
    #[error(
        "{joint_states} joint states need {:.1} MiB, but the limit is {:.1} MiB",
        .bytes / MIB, *.limit as f64 / MIB
    )]
    #[non_exhaustive]
    TooLarge {
        /// The product of the numbers of states, which may not fit in an integer.
        joint_states: f64,
        /// The least memory that would do.
        bytes: f64,
        /// The memory that was allowed, in bytes.
        limit: usize,
    },
}

const MIB: f64 = (1 << 20) as f64;

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    expected: &'static str,
    value: f64,
) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::Setting {
            name,
            expected,
            value,
        })
    }
}

pub(crate) fn require_some(name: &'static str, count: usize) -> Result<(), Error> {
    require(count > 0, name, "at least 1", 0.0)
}

pub(crate) fn require_count(
    what: &'static str,
    expected: usize,
    actual: usize,
) -> Result<(), Error> {
    if expected == actual {
        Ok(())
    } else {
        Err(Error::Length {
            what,
            expected,
            actual,
        })
    }
}

pub(crate) fn require_logs<F: Float>(name: &'static str, values: &[F]) -> Result<(), Error> {
    F::find_invalid(values).map_or(Ok(()), |value| {
        require(false, name, "finite or -∞", value.into())
    })
}

pub(crate) fn require_likelihoods<F: Float>(
    frame: usize,
    expected: usize,
    values: &[F],
) -> Result<(), Error> {
    require_count("log-likelihoods in the frame", expected, values.len())?;
    F::find_invalid(values).map_or(Ok(()), |value| {
        Err(Error::Likelihood {
            frame,
            value: value.into() as f32,
        })
    })
}
