//! Leaves out the components that cannot change an exact MIXMAX likelihood.
//!
//! Whatever ratio `ρ` the other sources add in a bin, `(r₁ + ρ) / (r₂ + ρ)` is at most the larger of 1 and `r₁ / r₂`.
//! So two components of one state can be compared without knowing their partner. In speech, more than half of
//! the components are so much louder than the frame that another of their state outweighs them in every combination.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;

use super::{Algebra, Source, Terms};

/// A component that lies so many nats below another is lost in their sum, in single precision.
const MARGIN: f32 = 18.0;
/// A component is compared with so many of its state at most, which bounds the cost for large mixtures.
const RIVALS: usize = 8;

/// Takes them out of the source's chosen rows.
#[inline(always)]
pub(super) fn leave_out<S: Simd, A: Algebra>(simd: S, features: &[f32], source: &mut Source) {
    let (mut kept, mut start) = (0, 0);
    while let Some(&state) = source.states.get(start) {
        let own = source.states[start..].iter().take_while(|&&s| s == state);
        let (rows, first_kept) = (start..start + own.count(), kept);
        let offsets = &source.terms.offsets;
        // No offset is NaN, and plain comparisons are faster than `min` and `max`.
        let (least, most) = (offsets[rows.clone()].iter())
            .fold((f32::MAX, f32::MIN), |(a, b), &x| {
                (if x < a { x } else { a }, if x > b { x } else { b })
            });
        let is_uneven = most - least > MARGIN;
        if is_uneven {
            source.chosen[rows.clone()]
                .sort_unstable_by(|&a, &b| offsets[b].total_cmp(&offsets[a]));
        }
        start = rows.end;
        for place in rows {
            let (row, mut is_lost) = (source.chosen[place], false);
            if is_uneven {
                source.fill_tails::<S, A>(simd, features, row);
                for &rival in source.chosen[first_kept..kept].iter().rev().take(RIVALS) {
                    is_lost = is_lost || outweighs(simd, &source.terms, rival, row);
                }
            }
            source.chosen[kept] = row;
            kept += usize::from(!is_lost);
        }
    }
    source.chosen.truncate(kept);
}

#[inline(always)]
fn outweighs<S: Simd>(simd: S, terms: &Terms, rival: usize, row: usize) -> bool {
    let lead = terms.offsets[rival] - terms.offsets[row] - MARGIN;
    if lead <= 0.0 {
        return false;
    }
    let tails =
        |row: usize| terms.tails[row * terms.width..][..terms.width].chunks_exact(S::f32s::LEN);
    let mut regained = S::f32s::splat(simd, 0.0);
    for (own, other) in tails(row).zip(tails(rival)) {
        regained += (load(simd, own) - load(simd, other)).max(0.0);
    }
    regained.reduce_sum() < lead
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};
    use polypitch_gmm::Gmm;

    use crate::fast::FastKernel;
    use crate::mixmax::Ratios;
    use crate::{Kernel, Likelihoods, MixMax, Observation, Reference, SourceModel};

    const BINS: usize = 20;

    /// One state, with a flat component of unit variance at each level.
    fn source(levels: &[f32]) -> SourceModel {
        let shape = (levels.len(), BINS);
        let weights = Array1::from_elem(levels.len(), (levels.len() as f32).recip());
        let means = Array2::from_shape_fn(shape, |(component, _)| levels[component]);
        SourceModel::new(&[Gmm::new(weights, means, Array2::ones(shape)).unwrap()]).unwrap()
    }

    #[test]
    fn a_component_stays_if_any_partner_could_make_it_count() {
        // The quietest leads by its offset, but beside as quiet a partner only those near 0 explain the frame.
        let sources = [source(&[0.5, -20.0, 4.0, 0.4]), source(&[-20.0])];
        let observation = Observation::new(&[0.0; BINS]);
        let [mut actual, mut expected] = [(); 2].map(|()| Likelihoods::new());
        let mut kernel = FastKernel::<Ratios>::new(&sources, None).unwrap();
        kernel.score(&observation, &mut actual).unwrap();
        assert_eq!(kernel.sources[0].chosen, [1, 3, 0]);
        let mut reference = Reference::new(MixMax::exact(), &sources).unwrap();
        reference.score(&observation, &mut expected).unwrap();
        assert!((actual.values()[0] - expected.values()[0]).abs() < 1e-4);
    }
}
