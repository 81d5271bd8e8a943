use crate::error::check_product;
use crate::interaction::log_add;
use crate::source::check_sources;
use crate::{Error, Interaction, Kernel, Likelihoods, Marginal, Observation, Scale, SourceModel};

/// The most joint states in one table.
pub(crate) const MAX_JOINT_STATES: usize = 1 << 24;

/// The plain kernel for any [`Interaction`]: in `f64`, it sums over every combination of
/// components the product over all bins. The fast kernels are tested against it.
#[derive(Clone, Debug)]
pub struct Reference<I> {
    interaction: I,
    sources: Vec<SourceModel>,
    /// For each source, components by bins.
    marginals: Vec<Vec<Marginal>>,
    /// Bins by sources, with the noise last: the combination at hand.
    combination: Vec<Marginal>,
    joint_state: Vec<usize>,
}

impl<I: Interaction> Reference<I> {
    /// Prepares to score frames of a mixture of `sources`.
    ///
    /// # Errors
    ///
    /// Unless there are one to eight sources of the same dimensions.
    pub fn new(interaction: I, sources: &[SourceModel]) -> Result<Self, Error> {
        check_sources(sources)?;
        let bins = sources[0].dimensions();
        let unset = Marginal::new(0.0, 0.0, 1.0);
        let table = |source: &SourceModel| vec![unset; source.component_count() * bins];
        Ok(Self {
            interaction,
            sources: sources.to_vec(),
            marginals: sources.iter().map(table).collect(),
            combination: vec![unset; bins * (sources.len() + 1)],
            joint_state: vec![0; sources.len()],
        })
    }

    fn evaluate_marginals(&mut self, observation: &Observation<'_>) {
        let features = observation.features();
        for (index, source) in self.sources.iter().enumerate() {
            let gain = f64::from(observation.gain(index));
            let (factor, shift) = match self.interaction.scale() {
                Scale::Log => (1.0, gain),
                Scale::Magnitude => (gain.exp(), 0.0),
            };
            let states = observation.states(index, source.state_count());
            for component in states.flat_map(|state| source.components_of(state)) {
                let gaussian = source.component(component);
                for (bin, &observed) in features.iter().enumerate() {
                    self.marginals[index][component * features.len() + bin] = Marginal::new(
                        observed.into(),
                        f64::from(gaussian.means[bin]) * factor + shift,
                        f64::from(gaussian.variances[bin]) * factor * factor,
                    );
                }
            }
        }
        if let Some([means, variances]) = observation.noise() {
            let count = self.sources.len();
            for (bin, slots) in self.combination.chunks_mut(count + 1).enumerate() {
                let [observed, mean, variance] = [features, means, variances].map(|row| row[bin]);
                slots[count] = Marginal::new(observed.into(), mean.into(), variance.into());
            }
        }
    }

    /// The logarithm of the sum over the components of the sources from `source` on.
    fn sum_components(&mut self, source: usize, observation: &Observation<'_>) -> f64 {
        let (features, count) = (observation.features(), self.sources.len());
        if source == count {
            let used = count + usize::from(observation.noise().is_some());
            let bins = features.iter().zip(self.combination.chunks(count + 1));
            return bins
                .map(|(&y, slots)| self.interaction.log_density(y.into(), &slots[..used]))
                .sum();
        }
        let mut sum = f64::NEG_INFINITY;
        for component in self.sources[source].components_of(self.joint_state[source]) {
            let marginals = &self.marginals[source][component * features.len()..];
            for (slots, &marginal) in self.combination.chunks_mut(count + 1).zip(marginals) {
                slots[source] = marginal;
            }
            let log_weight = f64::from(self.sources[source].component(component).log_weight);
            sum = log_add(
                sum,
                log_weight + self.sum_components(source + 1, observation),
            );
        }
        sum
    }
}

impl<I: Interaction> Kernel for Reference<I> {
    fn score(
        &mut self,
        observation: &Observation<'_>,
        likelihoods: &mut Likelihoods,
    ) -> Result<(), Error> {
        observation.check_against(&self.sources)?;
        let counts = self.sources.iter().map(SourceModel::state_count);
        let axes = counts.enumerate().map(|(k, n)| observation.states(k, n));
        let lengths = axes.clone().map(Iterator::count);
        let size = check_product("joint states", lengths, MAX_JOINT_STATES)?;
        likelihoods.reset(axes);
        self.evaluate_marginals(observation);
        for index in 0..size {
            likelihoods.joint_state(index, &mut self.joint_state);
            likelihoods.values_mut()[index] = self.sum_components(0, observation) as f32;
        }
        Ok(())
    }
}
