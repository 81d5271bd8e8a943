use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Error;

/// How far a long call has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    stage: &'static str,
    done: u64,
    total: Option<u64>,
}

impl Progress {
    /// A word or two for the current step, fit to show beside a progress bar.
    pub fn stage(self) -> &'static str {
        self.stage
    }

    /// The work done in this stage, in a unit of the stage's own.
    pub fn done(self) -> u64 {
        self.done
    }

    /// All the work of this stage, where it is known.
    pub fn total(self) -> Option<u64> {
        self.total
    }
}

/// Hears of a long call's progress, and can cancel it. Clones share one cancellation.
///
/// ```
/// use polypitch_core::{Error, Monitor};
///
/// let monitor = Monitor::new(|progress| eprintln!("{}: {}", progress.stage(), progress.done()));
/// monitor.clone().cancel();
/// assert!(matches!(monitor.report("training", 1, Some(10)), Err(Error::Cancelled)));
/// ```
#[derive(Clone, Default)]
pub struct Monitor {
    listener: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    cancelled: Arc<AtomicBool>,
}

impl Monitor {
    /// Calls `listener` with each report, from any thread. The default monitor tells no one.
    pub fn new(listener: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self {
            listener: Some(Arc::new(listener)),
            ..Self::default()
        }
    }

    /// Makes the monitored call return [`Error::Cancelled`] at its next report.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called on this monitor or a clone.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// Reports that `done` of `total` units of a stage are finished.
    ///
    /// # Errors
    ///
    /// [`Error::Cancelled`] once [`cancel`](Self::cancel) has been called.
    pub fn report(&self, stage: &'static str, done: u64, total: Option<u64>) -> Result<(), Error> {
        if let Some(listener) = &self.listener {
            listener(Progress { stage, done, total });
        }
        if self.is_cancelled() {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor")
            .field("cancelled", &self.cancelled)
            .finish_non_exhaustive()
    }
}
