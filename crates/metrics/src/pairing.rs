use polypitch_core::limits::MAX_VOICES;

/// For each of `voices` references, its estimate in the one-to-one pairing of least total
/// `cost(reference, estimate)`. Of equal pairings it takes the first in lexical order.
pub(crate) fn cheapest(voices: usize, cost: impl Fn(usize, usize) -> f64) -> [usize; MAX_VOICES] {
    // For each set of estimates that the first references took: the best rest, and its first step.
    let mut rest = vec![(0.0, 0); 1 << voices];
    for taken in (0..rest.len() - 1).rev() {
        let reference = taken.count_ones() as usize;
        let free = (0..voices).filter(|estimate| taken & 1 << estimate == 0);
        let options = free.map(|estimate| {
            (
                cost(reference, estimate) + rest[taken | 1 << estimate].0,
                estimate,
            )
        });
        rest[taken] = options
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or_default();
    }
    let mut pairing = std::array::from_fn(|voice| voice);
    let mut taken = 0;
    for estimate in &mut pairing[..voices] {
        *estimate = rest[taken].1;
        taken |= 1 << *estimate;
    }
    pairing
}
