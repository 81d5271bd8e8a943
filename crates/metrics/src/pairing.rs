//! One-to-one pairings of estimates with references.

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

/// For each row of `weights`, its column in the one-to-one pairing of greatest total weight, by the
/// Hungarian method. With more rows than columns, some have none.
pub(crate) fn heaviest(weights: &[Vec<f64>]) -> Vec<Option<usize>> {
    let (rows, real) = (weights.len(), weights.first().map_or(0, Vec::len));
    // Columns of no weight are added until every row can have one.
    let columns = real.max(rows);
    let cost = |row: usize, column: usize| weights[row].get(column).map_or(0.0, |weight| -weight);
    let (mut row_prices, mut column_prices) = (vec![0.0; rows], vec![0.0; columns + 1]);
    let mut owners: Vec<Option<usize>> = vec![None; columns + 1];
    for start in 0..rows {
        // Dijkstra's search for the cheapest way to a free column, from a spare one that the row holds.
        let (mut slacks, mut before) = (vec![f64::INFINITY; columns], vec![columns; columns]);
        let (mut visited, mut column) = (vec![false; columns + 1], columns);
        owners[column] = Some(start);
        while let Some(row) = owners[column] {
            visited[column] = true;
            let mut nearest = None;
            for next in (0..columns).filter(|&next| !visited[next]) {
                let slack = cost(row, next) - row_prices[row] - column_prices[next];
                if slack < slacks[next] {
                    (slacks[next], before[next]) = (slack, column);
                }
                // Of equally near columns a free one is best, since it ends the search.
                let rank = |column: usize| (slacks[column], owners[column].is_some());
                if nearest.is_none_or(|nearest| rank(next) < rank(nearest)) {
                    nearest = Some(next);
                }
            }
            column = nearest.expect("fewer rows than columns are placed");
            let step = slacks[column];
            for other in 0..=columns {
                match owners[other] {
                    Some(owner) if visited[other] => {
                        row_prices[owner] += step;
                        column_prices[other] -= step;
                    }
                    _ => slacks[other] -= step,
                }
            }
        }
        while column != columns {
            owners[column] = owners[before[column]];
            column = before[column];
        }
    }
    let mut partners = vec![None; rows];
    for (column, owner) in owners[..real].iter().enumerate() {
        if let Some(row) = *owner {
            partners[row] = Some(column);
        }
    }
    partners
}

/// The size of a maximum bipartite matching, by breadth-first augmenting paths. `candidates` gives
/// the rights that a left may be matched with.
pub(crate) fn largest_matching<I: Iterator<Item = usize>>(
    lefts: usize,
    rights: usize,
    candidates: impl Fn(usize) -> I,
) -> usize {
    let (mut partner_of_left, mut partner_of_right) = (vec![None; lefts], vec![None; rights]);
    // For each right, the last search that reached it, and the left from which it did.
    let mut reached = vec![(usize::MAX, 0); rights];
    for start in 0..lefts {
        let (mut queue, mut next, mut free) = (vec![start], 0, None);
        while let (None, Some(&left)) = (free, queue.get(next)) {
            next += 1;
            for right in candidates(left) {
                if reached[right].0 != start {
                    reached[right] = (start, left);
                    queue.extend(partner_of_right[right]);
                    free = free.or(partner_of_right[right].is_none().then_some(right));
                }
            }
        }
        while let Some(right) = free {
            let left = reached[right].1;
            partner_of_right[right] = Some(left);
            free = partner_of_left[left].replace(right);
        }
    }
    partner_of_left.iter().flatten().count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hungarian_method_finds_what_the_search_over_all_sets_does() {
        for case in 0..300 {
            let (rows, columns) = (case % 7, case / 7 % 7);
            let weight = |row: usize, column: usize| match row < rows && column < columns {
                true => (5.0 * ((case * 64 + row * 8 + column) as f64).powi(2).sin())
                    .floor()
                    .max(0.0),
                false => 0.0,
            };
            let table: Vec<Vec<_>> = (0..rows)
                .map(|row| (0..columns).map(|column| weight(row, column)).collect())
                .collect();
            let partners = heaviest(&table);
            let ours = (0..rows).filter_map(|row| Some(weight(row, partners[row]?)));
            let best = cheapest(7, |row, column| -weight(row, column));
            assert_eq!(
                ours.sum::<f64>(),
                (0..7).map(|row| weight(row, best[row])).sum::<f64>()
            );
        }
    }
}
