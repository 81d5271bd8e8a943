//! The transitions between the survivors of one frame and any joint state of the next or the last.
//!
//! For each state of each chain, its transitions with all survivors are gathered once into a row.
//! A joint state then costs one vector addition for each chain.

use polypitch_simd::Simd;

use crate::Float;
use crate::generic::Fhmm;
use crate::model::Direction;
use crate::table::PAD;

const UNGATHERED: usize = usize::MAX;

#[derive(Clone)]
pub(super) struct Links<F> {
    model: Fhmm<F>,
    /// Where the survivors lie, seen from the joint states that are asked about.
    direction: Direction,
    /// The survivors' states, chain after chain, each padded to `width`.
    sources: Vec<u32>,
    width: usize,
    /// For each state of each chain, where its row starts in `rows`.
    starts: Vec<usize>,
    rows: Vec<F>,
    /// The transitions of the selected joint state with each survivor.
    selected: Vec<F>,
}

impl<F: Float> Links<F> {
    pub(super) fn new(model: &Fhmm<F>, width: usize) -> Self {
        let width = width.next_multiple_of(PAD);
        Self {
            model: model.clone(),
            direction: Direction::Backward,
            sources: Vec::with_capacity(width * model.shape().len()),
            width,
            starts: vec![UNGATHERED; model.marginals_len()],
            rows: Vec::with_capacity(width * model.marginals_len()),
            selected: Vec::with_capacity(width),
        }
    }

    pub(super) fn model(&self) -> &Fhmm<F> {
        &self.model
    }

    /// Sets the survivors, which lie in `direction`.
    pub(super) fn connect(&mut self, survivors: &[usize], direction: Direction) {
        let chains = self.model.shape().len();
        self.direction = direction;
        self.width = (survivors.len() / chains).next_multiple_of(PAD);
        self.sources.clear();
        for chain in 0..chains {
            self.sources.extend(
                survivors[chain..]
                    .iter()
                    .step_by(chains)
                    .map(|&state| state as u32),
            );
            self.sources.resize((chain + 1) * self.width, 0);
        }
        self.starts.fill(UNGATHERED);
        self.rows.clear();
        self.selected.resize(self.width, F::zero());
    }

    /// The log-transitions between a joint state and each survivor. The padding is not meaningful.
    #[inline(always)]
    pub(super) fn select<S: Simd>(&mut self, simd: S, states: &[usize]) -> &[F] {
        let mut first = 0;
        for (index, (chain, &state)) in self.model.chains().iter().zip(states).enumerate() {
            let start = &mut self.starts[first + state];
            if *start == UNGATHERED {
                *start = self.rows.len();
                let transitions = chain.row(self.direction, state);
                let sources = &self.sources[index * self.width..][..self.width];
                self.rows
                    .extend(sources.iter().map(|&source| transitions[source as usize]));
            }
            F::add_row(simd, &mut self.selected, &self.rows[*start..], index == 0);
            first += chain.state_count();
        }
        &self.selected
    }
}
