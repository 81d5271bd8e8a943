mod kernel;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ndarray::{ArrayView1, ArrayView2, Axis};
use polypitch_core::checks::check_length;
use polypitch_core::{Error as CoreError, Model, ModelData, Monitor, parallel};
use polypitch_gmm::GmmTrainer;

use crate::error::check_values;
use crate::source::check_gaussians;
use crate::{Error, Kernel, SourceModel};
use kernel::PairKernel;

/// Bounds the table of pairs of states at 2²⁴ entries, as for the other models.
const MAX_STATES: usize = 4096;

/// One Gaussian mixture for each pair of states of two sources, fitted to frames of their mixture
/// (Wohlmayr and Pernkopf 2009, section 3).
///
/// Features are standardised first, and likelihoods are those of the standardised frame. Only the
/// pairs that were seen are stored: the others follow the standard normal distribution.
#[derive(Clone, Debug, PartialEq)]
pub struct PairMixtures {
    state_counts: [usize; 2],
    /// The row-major position in the joint table of each state of `mixtures`.
    pairs: Arc<[usize]>,
    mixtures: SourceModel,
    means: Vec<f32>,
    variances: Vec<f32>,
}

impl PairMixtures {
    /// Fits `trainer`'s mixture to the `frames` (frames by bins) of each pair of `labels`. A pair
    /// with one frame gets one Gaussian at the trainer's variance floor.
    ///
    /// # Errors
    ///
    /// If there are no frames, a label is missing or not below its `state_counts`, a feature is
    /// not finite, or the monitor cancels.
    pub fn fit(
        frames: ArrayView2<'_, f32>,
        labels: &[[usize; 2]],
        state_counts: [usize; 2],
        trainer: &GmmTrainer,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        check_length("labels", frames.nrows(), labels.len())?;
        check_state_counts(state_counts)?;
        check_values(
            "a feature",
            "finite",
            frames.iter().copied(),
            f32::is_finite,
        )?;
        let mut members = BTreeMap::<usize, Vec<usize>>::new();
        for (frame, label) in labels.iter().enumerate() {
            for (&state, count) in label.iter().zip(state_counts) {
                let expected = "below its source's number of states";
                check_values("a label", expected, [state as f32], |_| state < count)?;
            }
            let pair = label[0] * state_counts[1] + label[1];
            members.entry(pair).or_default().push(frame);
        }
        let (means, variances) = moments(frames);
        let deviations = ArrayView1::from(&variances).sqrt();

        let (pairs, members): (Vec<_>, Vec<_>) = members.into_iter().unzip();
        let done = AtomicU64::new(0);
        let mixtures = parallel::map(pairs.len(), |index| {
            let rows = &members[index];
            let done = done.fetch_add(rows.len() as u64, Ordering::Relaxed);
            monitor.report("fitting", done, Some(labels.len() as u64))?;
            let standard = (frames.select(Axis(0), rows) - ArrayView1::from(&means)) / &deviations;
            Ok(trainer.fit(standard.view())?.into_model())
        });
        let mixtures = mixtures.into_iter().collect::<Result<Vec<_>, Error>>()?;
        Ok(Self {
            state_counts,
            pairs: pairs.into(),
            mixtures: SourceModel::new(&mixtures)?,
            means,
            variances,
        })
    }

    /// The number of states of each source.
    pub fn state_counts(&self) -> [usize; 2] {
        self.state_counts
    }

    /// The number of bins in a frame.
    pub fn dimensions(&self) -> usize {
        self.means.len()
    }

    /// The number of Gaussians in all pairs together.
    pub fn component_count(&self) -> usize {
        self.mixtures.component_count()
    }

    /// Prepares to score frames. The kernel fills the whole joint table, and has no use for an
    /// observation's gains, noise or shortlists.
    pub fn kernel(&self) -> Box<dyn Kernel> {
        Box::new(PairKernel::new(self))
    }
}

impl Model for PairMixtures {
    const KIND: &'static str = "pair-mixtures";
    const MADE_BY: &'static str = "polypitch_interaction::PairMixtures::fit";

    fn to_data(&self) -> ModelData {
        let mut data = self.mixtures.to_data();
        data.insert_setting("first_states", self.state_counts[0]);
        data.insert_setting("second_states", self.state_counts[1]);
        let pairs = self.pairs.iter().map(|&pair| pair as f32);
        data.insert_array("pairs", &[self.pairs.len()], pairs.collect());
        let shape = [self.dimensions()];
        data.insert_array("feature_means", &shape, self.means.clone());
        data.insert_array("feature_variances", &shape, self.variances.clone());
        data
    }

    fn from_data(data: &ModelData) -> Result<Self, CoreError> {
        let mixtures = SourceModel::from_data(data)?;
        let state_counts = [
            data.setting("first_states")?,
            data.setting("second_states")?,
        ];
        check_state_counts(state_counts)?;
        let (_, pairs) = data.array::<1>("pairs")?;
        check_length("pairs", mixtures.state_count(), pairs.len())?;
        let table = 0.0..(state_counts[0] * state_counts[1]) as f32;
        check_values("a pair", "in the table", pairs.iter().copied(), |pair| {
            table.contains(&pair)
        })?;
        let (_, means) = data.array::<1>("feature_means")?;
        let (_, variances) = data.array::<1>("feature_variances")?;
        check_length("feature means", mixtures.dimensions(), means.len())?;
        check_length("feature variances", means.len(), variances.len())?;
        check_gaussians(means, variances)?;
        Ok(Self {
            state_counts,
            pairs: pairs.iter().map(|&pair| pair as usize).collect(),
            mixtures,
            means: means.to_vec(),
            variances: variances.to_vec(),
        })
    }
}

fn check_state_counts(counts: [usize; 2]) -> Result<(), CoreError> {
    let counts = counts.map(|count| count as f32);
    check_values("the number of states", "from 1 to 4,096", counts, |count| {
        (1.0..=MAX_STATES as f32).contains(&count)
    })
}

/// The mean and the variance of each bin. A bin that never changes gets a variance of 1.
fn moments(frames: ArrayView2<'_, f32>) -> (Vec<f32>, Vec<f32>) {
    let count = frames.nrows().max(1) as f64;
    let of_bin = |bin: ArrayView1<'_, f32>| {
        let mean = bin.fold(0.0, |sum, &y| sum + f64::from(y)) / count;
        let variance = bin.fold(0.0, |sum, &y| sum + (f64::from(y) - mean).powi(2)) / count;
        (
            mean as f32,
            if variance > 1e-10 {
                variance as f32
            } else {
                1.0
            },
        )
    };
    frames.columns().into_iter().map(of_bin).unzip()
}
