//! From the outputs of a step's candidates to a value for each bin.

use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level, vector};

use super::{MOST_CANDIDATES, Outputs, PATCH};
use crate::Traits;
use crate::layout::BINS;

/// A candidate's say in each bin of its patch, where patches overlap.
const SAY: [f32; PATCH] = [1.0, 2.0, 3.0, 4.0, 5.0, 4.0, 3.0, 2.0, 1.0];
/// The bins, with room for a patch to reach past either end.
const PADDED: usize = BINS + PATCH - 1;

/// The salience and the onsets of the two frames of a step. Both are 0 away from the candidates.
#[derive(Clone, Debug)]
pub(crate) struct Maps {
    /// The salience of each frame, the onsets of each, and how spoken and how sung a pitch is.
    rows: [[f32; PADDED]; 6],
    traits: [(usize, Traits); MOST_CANDIDATES],
    count: usize,
    /// The sigmoid of each candidate's logits, with the likeliest source's made 0.
    values: [[f32; Outputs::WIDTH]; MOST_CANDIDATES],
}

impl Maps {
    pub(super) fn new() -> Self {
        Self {
            rows: [[0.0; PADDED]; 6],
            traits: Default::default(),
            count: 0,
            values: [[0.0; _]; _],
        }
    }

    pub(super) fn draw(&mut self, outputs: Outputs<'_>) {
        self.rows = [[0.0; PADDED]; 6];
        self.count = outputs.candidates.len();
        let mut says = [0.0; PADDED];
        for candidate in outputs.candidates {
            let says = says[candidate.bin..].iter_mut();
            says.zip(SAY).for_each(|(sum, say)| *sum += say);
        }
        let rows = outputs.logits.as_chunks::<{ Outputs::WIDTH }>().0;
        let values = &mut self.values[..rows.len()];
        values.copy_from_slice(rows);
        for row in &mut *values {
            let sources = &mut row[4 * PATCH..];
            let top = sources.iter().copied().fold(f32::MIN, f32::max);
            sources.iter_mut().for_each(|logit| *logit -= top);
        }
        dispatch!(level(), simd => sigmoid(simd, values.as_flattened_mut()));
        for ((&candidate, values), traits) in
            (outputs.candidates.iter().zip(&*values)).zip(&mut self.traits)
        {
            let (patches, sources) = values.split_at(4 * PATCH);
            let shares: [f32; PATCH] = std::array::from_fn(|k| SAY[k] / says[candidate.bin + k]);
            for (row, patch) in self.rows.iter_mut().zip(patches.chunks_exact(PATCH)) {
                for ((sum, value), share) in row[candidate.bin..].iter_mut().zip(patch).zip(shares)
                {
                    *sum += share * value;
                }
            }
            let odds: [f32; 4] = std::array::from_fn(|k| sources[k] / (1.0 - sources[k]));
            let [spoken, sung, _, struck] = odds.map(|own| own / odds.iter().sum::<f32>());
            for (row, value) in self.rows[4..].iter_mut().zip([spoken, sung]) {
                for (sum, share) in row[candidate.bin..].iter_mut().zip(shares) {
                    *sum += share * value;
                }
            }
            let power = candidate.power;
            *traits = (
                candidate.point,
                Traits {
                    spoken,
                    sung,
                    struck,
                    power,
                },
            );
        }
    }

    /// Of the first or the second frame.
    pub(crate) fn salience(&self, half: usize) -> &[f32] {
        &self.rows[half][PATCH / 2..][..BINS]
    }

    pub(super) fn salience_mut(&mut self, half: usize) -> &mut [f32] {
        &mut self.rows[half][PATCH / 2..][..BINS]
    }

    /// The probability that a pitch at each bin is spoken, and that it is sung.
    pub(super) fn voices(&self) -> [&[f32]; 2] {
        [4, 5].map(|row| &self.rows[row][PATCH / 2..][..BINS])
    }

    /// Of the first or the second frame.
    pub(crate) fn onsets(&self, half: usize) -> &[f32] {
        &self.rows[2 + half][PATCH / 2..][..BINS]
    }

    /// The place of each candidate in half bins, and its traits.
    pub(crate) fn traits(&self) -> &[(usize, Traits)] {
        &self.traits[..self.count]
    }
}

#[inline(always)]
pub(crate) fn sigmoid<S: Simd>(simd: S, logits: &mut [f32]) {
    vector::map(
        simd,
        logits,
        #[inline(always)]
        |logit| vector::sigmoid_unfused(simd, logit),
    );
}
