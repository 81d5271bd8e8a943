//! The mixture-maximisation model.
//!
//! With `r = N / Φ`, the product in eq. 4 is `Π Φ₁ · Π Φ₂ · Π (r₁ + r₂)`, and further sources add
//! their own `r`. The first factors belong to single components, so a combination costs one
//! addition and one multiplication a bin.

mod products;
mod ratios;

use crate::fast::{DEFAULT_BUDGET, FastKernel};
use crate::interaction::log_add;
use crate::{Error, Interaction, Kernel, Marginal, Scale, SourceModel};
pub(crate) use ratios::Ratios;

/// The log-spectrum of a mixture is the largest of its sources' log-spectra in each bin
/// (Wohlmayr, Stark and Pernkopf 2011, eqs. 1 and 4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MixMax {
    budget: Option<usize>,
}

impl MixMax {
    /// A pruned kernel that scores about 65,000 combinations of components in a frame.
    pub fn new() -> Self {
        Self::pruned(DEFAULT_BUDGET)
    }

    /// A kernel that scores only the most promising components of each source: about `budget`
    /// combinations, which is kept from 256 to 131,072.
    ///
    /// A state with no such component is left out, but never a source's first. A bin more than about
    /// 10 deviations above every source costs no more than one at that distance.
    pub fn pruned(budget: usize) -> Self {
        let budget = Some(budget);
        Self { budget }
    }

    /// A kernel that scores every combination that can change a sum, and equals the
    /// [`Reference`](crate::Reference) to single precision.
    pub fn exact() -> Self {
        Self { budget: None }
    }
}

impl Default for MixMax {
    fn default() -> Self {
        Self::new()
    }
}

impl Interaction for MixMax {
    fn scale(&self) -> Scale {
        Scale::Log
    }

    /// One factor of eq. 4.
    fn log_density(&self, _: f64, sources: &[Marginal]) -> f64 {
        let all_below: f64 = sources.iter().map(Marginal::log_cdf).sum();
        let one_at: f64 = sources.iter().map(Marginal::density_over_cdf).sum();
        if one_at > 1e-290 {
            return all_below + one_at.ln();
        }
        let log_ratios = sources.iter().map(|s| s.log_density() - s.log_cdf());
        all_below + log_ratios.fold(f64::NEG_INFINITY, log_add)
    }

    fn kernel(&self, sources: &[SourceModel]) -> Result<Box<dyn Kernel>, Error> {
        Ok(Box::new(FastKernel::<Ratios>::new(sources, self.budget)?))
    }
}
