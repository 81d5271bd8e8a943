//! Each swap of the search, against the paper's definitions on uncontracted points.

use ndarray::{Array2, array};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Clusterer, Links};
use crate::Error;

#[derive(Clone, Debug)]
struct Problem {
    clusterer: Clusterer,
    points: Array2<f32>,
    links: Links,
    start: Vec<usize>,
}

impl Problem {
    /// Eq. 1 by its form over pairs of points, which needs no centroids.
    fn objective(&self, labels: &[usize]) -> f64 {
        let weight = |point| self.clusterer.weight(point);
        let mut scatter = 0.0;
        for a in 0..labels.len() {
            let cluster = || (0..labels.len()).filter(|&b| labels[b] == labels[a]);
            let distance = |b| {
                (self.points.row(a).mapv(f64::from) - self.points.row(b).mapv(f64::from))
                    .pow2()
                    .sum()
            };
            let total: f64 = cluster().map(weight).sum();
            scatter += cluster()
                .map(|b| weight(a) * weight(b) * distance(b))
                .sum::<f64>()
                / (2.0 * total);
        }
        let broken = self
            .links
            .links
            .iter()
            .filter(|link| !link.is_satisfied(labels));
        scatter + self.clusterer.link_cost * broken.count() as f64
    }

    /// The labels after swapping the swap set of `point` with cluster `to`, grown until nothing changes.
    fn swapped(&self, labels: &[usize], point: usize, to: usize) -> Vec<usize> {
        let pair = [labels[point], to];
        let mut in_set = vec![false; labels.len()];
        in_set[point] = true;
        while let Some(link) = self.links.links.iter().find(|link| {
            let within = pair.contains(&labels[link.a]) && pair.contains(&labels[link.b]);
            within && link.is_satisfied(labels) && in_set[link.a] != in_set[link.b]
        }) {
            (in_set[link.a], in_set[link.b]) = (true, true);
        }
        let flip = |(&label, moves): (&usize, bool)| {
            if moves {
                pair[0] + pair[1] - label
            } else {
                label
            }
        };
        labels.iter().zip(in_set).map(flip).collect()
    }

    /// The labels before and after each swap, and the gain that the search computed for it.
    fn steps(&self) -> Vec<(Vec<usize>, Vec<usize>, f64)> {
        let (mut steps, mut before) = (Vec::new(), self.start.clone());
        let watch = |groups: &super::Groups, gain| {
            steps.push((
                std::mem::replace(&mut before, groups.point_labels()),
                groups.point_labels(),
                gain,
            ));
        };
        self.clusterer
            .cluster_watched(self.points.view(), &self.links, watch)
            .unwrap();
        steps
    }
}

prop_compose! {
    fn problems()(count in 1..24usize, clusters in 1..5usize)(
        coordinates in prop::collection::vec(-5.0..5.0f32, count * 3),
        weights in prop::collection::vec(0.1..4.0f32, count),
        start in prop::collection::vec(0..clusters, count),
        pairs in prop::collection::vec((0..count, 0..count, any::<bool>()), 0..2 * count),
        link_cost in prop::sample::select(vec![0.0, 3.0]),
        seed in any::<u64>(),
        clusters in Just(clusters),
    ) -> Problem {
        let mut links = Links::new();
        for (a, b, together) in pairs {
            if together { links.must_link(a, b) } else { links.cannot_link(a, b) }
        }
        Problem {
            clusterer: Clusterer::new(clusters).initial_labels(&start[..]).weights(weights).link_cost(link_cost).seed(seed),
            points: Array2::from_shape_vec((start.len(), 3), coordinates).unwrap(),
            links,
            start,
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_swap_never_breaks_a_satisfied_link(problem in problems()) {
        for (before, after, _) in problem.steps() {
            prop_assert!(problem.links.links.iter().all(|link| !link.is_satisfied(&before) || link.is_satisfied(&after)));
        }
    }

    #[test]
    fn each_step_swaps_one_swap_set(problem in problems()) {
        for (before, after, _) in problem.steps() {
            let point = (0..before.len()).find(|&point| before[point] != after[point]).unwrap();
            prop_assert_eq!(&problem.swapped(&before, point, after[point]), &after);
        }
    }

    #[test]
    fn the_objective_strictly_falls_by_the_incremental_gain(problem in problems()) {
        for (before, after, gain) in problem.steps() {
            let fall = problem.objective(&before) - problem.objective(&after);
            prop_assert!(fall > 0.0 && (fall - gain).abs() < 1e-9, "fell by {fall}, expected {gain}");
        }
    }

    #[test]
    fn no_improving_swap_is_left(problem in problems()) {
        let partition = problem.clusterer.cluster(problem.points.view(), &problem.links).unwrap();
        let labels = partition.labels();
        prop_assert!((partition.objective() - problem.objective(labels)).abs() < 1e-9);
        for point in 0..labels.len() {
            for to in 0..problem.clusterer.clusters {
                prop_assert!(problem.objective(&problem.swapped(labels, point, to)) > partition.objective() - 1e-7);
            }
        }
    }
}

#[test]
fn a_random_start_follows_its_seed() {
    let points = Array2::from_shape_fn((60, 2), |(point, axis)| {
        ((point * point + 7 * axis) as f32).sin()
    });
    let run = |seed| {
        Clusterer::new(5)
            .seed(seed)
            .cluster(points.view(), &Links::new())
            .unwrap()
    };
    assert_eq!(run(1), run(1));
    assert_ne!(run(1).labels(), run(2).labels());
}

#[test]
fn no_points_and_no_dimensions_are_fine() {
    let none = Clusterer::new(3)
        .cluster(Array2::zeros((0, 4)).view(), &Links::new())
        .unwrap();
    assert_eq!((none.labels().len(), none.objective()), (0, 0.0));

    let mut links = Links::new();
    links.must_link(0, 1);
    links.cannot_link(1, 2);
    let clusterer = Clusterer::new(2).initial_labels([0, 1, 1]).link_cost(1.0);
    assert_eq!(
        clusterer
            .cluster(Array2::zeros((3, 0)).view(), &links)
            .unwrap()
            .broken_links(),
        0
    );
}

#[test]
fn unusable_input_is_refused() {
    let (points, mut links, two) = (array![[0.0], [1.0]], Links::new(), || Clusterer::new(2));
    for clusterer in [
        Clusterer::new(0),
        two().initial_labels([0]),
        two().initial_labels([0, 2]),
        two().weights([1.0]),
        two().weights([1.0, 0.0]),
        two().link_cost(f64::NAN),
    ] {
        assert!(
            matches!(
                clusterer.cluster(points.view(), &links),
                Err(Error::Core(_))
            ),
            "{clusterer:?}"
        );
    }
    let not_finite = two().cluster(array![[0.0], [f32::NAN]].view(), &links);
    assert!(matches!(
        not_finite,
        Err(Error::NonFinitePoint { point: 1 })
    ));
    links.must_link(0, 2);
    assert!(matches!(
        two().cluster(points.view(), &links),
        Err(Error::UnknownPoint {
            point: 2,
            points: 2
        })
    ));
}
