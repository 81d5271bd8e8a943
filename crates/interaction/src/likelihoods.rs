/// The natural logarithms of one frame's likelihoods: a table with one axis for each source.
///
/// An axis lists the states that were scored, which is all of them unless a shortlist or pruning
/// left some out. Reuse one value from frame to frame, and it stops allocating.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Likelihoods {
    states: Vec<usize>,
    ends: Vec<usize>,
    values: Vec<f32>,
}

impl Likelihoods {
    /// An empty table.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty table that will not allocate for up to this many states, over all axes, and values.
    pub fn with_capacity(states: usize, values: usize) -> Self {
        Self {
            states: Vec::with_capacity(states),
            ends: Vec::with_capacity(polypitch_core::limits::MAX_VOICES),
            values: Vec::with_capacity(values),
        }
    }

    /// Starts a new table over these states of each source, and returns its values to be filled in.
    pub fn reset<I: IntoIterator<Item = usize>>(
        &mut self,
        axes: impl IntoIterator<Item = I>,
    ) -> &mut [f32] {
        self.states.clear();
        self.ends.clear();
        for axis in axes {
            self.states.extend(axis);
            self.ends.push(self.states.len());
        }
        let size = (0..self.source_count()).map(|source| self.states(source).len());
        self.values.resize(size.product(), 0.0);
        &mut self.values
    }

    /// The number of axes.
    pub fn source_count(&self) -> usize {
        self.ends.len()
    }

    /// The states along the axis of a source; none past the last source.
    pub fn states(&self, source: usize) -> &[usize] {
        let Some(&end) = self.ends.get(source) else {
            return &[];
        };
        &self.states[source.checked_sub(1).map_or(0, |before| self.ends[before])..end]
    }

    /// The table in row-major order: the last source's state changes fastest.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// The table, for weighting it or adding other evidence.
    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }

    /// The value for one state of each source, if it was scored.
    pub fn get(&self, joint_state: &[usize]) -> Option<f32> {
        let mut index = (joint_state.len() == self.source_count()).then_some(0)?;
        for (source, state) in joint_state.iter().enumerate() {
            let states = self.states(source);
            index = index * states.len() + states.iter().position(|other| other == state)?;
        }
        self.values.get(index).copied()
    }

    /// Writes the state of each source that belongs to `values()[index]` into `joint_state`.
    pub fn joint_state(&self, mut index: usize, joint_state: &mut [usize]) {
        for (source, state) in joint_state.iter_mut().enumerate().rev() {
            let states = self.states(source);
            if !states.is_empty() {
                *state = states[index % states.len()];
                index /= states.len();
            }
        }
    }
}
