//! The cells over which the integrals are summed. The FFT's bins crowd together on the log axis, so where many
//! lie within σ, a few neighbours are one cell, which has their mass at its centre of gravity.

use std::ops::Range;

use crate::settings::Settings;

/// The arrays are whole numbers of the widest vectors; cells past the top have no mass.
pub(crate) const LANES: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Cells {
    /// `x` of each bin.
    positions: Vec<f32>,
    /// The bins that are each a cell. They are the first.
    single: usize,
    /// The bins of each later cell.
    merged: Vec<Range<usize>>,
    /// The cell of each bin, and then [`len`](Self::len).
    of_bin: Vec<u32>,
}

impl Cells {
    /// For so many `bins`, a multiple of [`LANES`].
    pub(crate) fn new(bins: usize, settings: &Settings) -> Self {
        let hz = |bin: usize| bin.max(1) as f32 * settings.bin_width();
        let width = |bin: usize| (settings.widest_cell * settings.sigma * bin as f32) as usize;
        let single = (0..bins).take_while(|&bin| width(bin) < 2).count();
        let (mut merged, mut of_bin) = (Vec::new(), Vec::from_iter(0..single as u32));
        while let first = of_bin.len()
            && first < bins
        {
            of_bin.resize(
                bins.min(first + width(first)),
                (single + merged.len()) as u32,
            );
            merged.push(first..of_bin.len());
        }
        of_bin.push((single + merged.len()).next_multiple_of(LANES) as u32);
        Self {
            positions: (0..bins).map(|bin| hz(bin).ln()).collect(),
            single,
            merged,
            of_bin,
        }
    }

    /// With the padding.
    fn len(&self) -> usize {
        self.of_bin[self.positions.len()] as usize
    }

    /// Gives the cell of the bin nearest to a place, or one past the padding.
    #[inline(always)]
    pub(crate) fn finder(&self) -> impl Fn(f32) -> usize {
        /// Adding 2²³ leaves the nearest whole number in a float's lowest bits.
        const ROUND: f32 = 8_388_608.0;
        let cells = &self.of_bin[..=self.positions.len()];
        #[inline(always)]
        move |bin| {
            let nearest = (bin + ROUND).to_bits().wrapping_sub(ROUND.to_bits());
            cells[(nearest as usize).min(cells.len() - 1)] as usize
        }
    }

    /// Replaces `centres` by `x` of each cell, from the `masses` of the bins.
    pub(crate) fn centre(&self, masses: &[f32], centres: &mut Vec<f32>) {
        centres.clear();
        centres.extend(&self.positions[..self.single]);
        centres.extend(self.merged.iter().map(|bins| {
            let (masses, positions) = (&masses[bins.clone()], &self.positions[bins.clone()]);
            let moments = (masses.iter().zip(positions)).map(|(mass, x)| mass * (x - positions[0]));
            positions[0] + moments.sum::<f32>() / (masses.iter().sum::<f32>() + f32::MIN_POSITIVE)
        }));
        centres.resize(self.len(), self.positions[self.positions.len() - 1]);
    }

    /// Turns the masses of the bins into those of the cells.
    pub(crate) fn add_up(&self, masses: &mut Vec<f32>) {
        self.reduce(masses, 0.0, |bins| bins.iter().sum());
    }

    /// Turns a smooth density at the bins into that at the cells.
    pub(crate) fn average(&self, densities: &mut Vec<f32>) {
        self.reduce(densities, 1.0, |bins| {
            bins.iter().sum::<f32>() / bins.len() as f32
        });
    }

    fn reduce(&self, values: &mut Vec<f32>, padding: f32, of_bins: impl Fn(&[f32]) -> f32) {
        for (cell, bins) in (self.single..).zip(&self.merged) {
            values[cell] = of_bins(&values[bins.clone()]);
        }
        values.truncate(self.single + self.merged.len());
        values.resize(self.len(), padding);
    }
}
