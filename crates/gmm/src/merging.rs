//! Reducing a mixture by merging its components.

use ndarray::Axis;

use crate::Float;
use crate::generic::Gmm;

/// Merges the two most alike components again and again, until `count` are left.
pub(crate) fn merge_down<F: Float>(mut model: Gmm<F>, count: usize) -> Gmm<F> {
    let total = model.component_count();
    let mut kept: Vec<usize> = (0..total).collect();
    // For each component, the losses of merging it with each earlier one.
    let mut losses: Vec<Vec<F>> = (0..total)
        .map(|b| (0..b).map(|a| loss(&model, a, b)).collect())
        .collect();
    while kept.len() > count {
        let pairs = kept
            .iter()
            .enumerate()
            .flat_map(|(place, &b)| kept[..place].iter().map(move |&a| (a, b)));
        let Some((a, b)) =
            pairs.min_by(|x, y| losses[x.1][x.0].wide().total_cmp(&losses[y.1][y.0].wide()))
        else {
            break;
        };
        for dimension in 0..model.dimensions() {
            let [mean, variance] = pooled(&model, a, b, dimension);
            model.means[[a, dimension]] = mean;
            model.variances[[a, dimension]] = variance;
        }
        model.weights[a] = model.weights[a] + model.weights[b];
        kept.retain(|&component| component != b);
        for &other in kept.iter().filter(|&&other| other != a) {
            losses[a.max(other)][a.min(other)] = loss(&model, a, other);
        }
    }
    model.select(&kept)
}

/// The mean and variance of two components taken together.
fn pooled<F: Float>(model: &Gmm<F>, a: usize, b: usize, dimension: usize) -> [F; 2] {
    let share = model.weights[b] / (model.weights[a] + model.weights[b]);
    let (means, variances) = (&model.means, &model.variances);
    let gap = means[[b, dimension]] - means[[a, dimension]];
    let within =
        variances[[a, dimension]] + share * (variances[[b, dimension]] - variances[[a, dimension]]);
    [
        means[[a, dimension]] + share * gap,
        within + share * (F::one() - share) * gap * gap,
    ]
}

/// Twice Runnalls' (2007) bound on the divergence that a merge causes.
fn loss<F: Float>(model: &Gmm<F>, a: usize, b: usize) -> F {
    let mut ratios = Vec::with_capacity(2 * model.dimensions());
    for dimension in 0..model.dimensions() {
        let [_, variance] = pooled(model, a, b, dimension);
        ratios.extend([a, b].map(|component| variance / model.variances[[component, dimension]]));
    }
    F::ln_each(&mut ratios);
    ratios
        .chunks_exact(2)
        .map(|logs| model.weights[a] * logs[0] + model.weights[b] * logs[1])
        .sum()
}

impl<F: Float> Gmm<F> {
    /// Some of the components, with their weights scaled to sum to 1.
    pub(crate) fn select(&self, kept: &[usize]) -> Self {
        let weights = self.weights.select(Axis(0), kept);
        Self {
            weights: &weights / weights.sum(),
            means: self.means.select(Axis(0), kept),
            variances: self.variances.select(Axis(0), kept),
        }
    }
}
