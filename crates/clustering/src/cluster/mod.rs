//! The incremental constrained clustering of section IV, over any points.

mod groups;
mod links;
mod search;
#[cfg(test)]
mod tests;

use ndarray::{Array2, ArrayView2};
use polypitch_core::Monitor;
use polypitch_core::checks::{check_length, require};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::Error;
use groups::{COORDINATES, COUNT, Groups, WEIGHT};
pub use links::Links;
use search::Search;

/// Clusters points under must-links and cannot-links by the swap-set algorithm (Algorithms 1 and 2).
///
/// It lowers the K-means objective, the weighted sum of squared distances to the centroids (eq. 1), by
/// swaps that never break a satisfied link. Links that the start breaks are satisfied as swaps happen to
/// mend them, so inconsistent links are no error. It ends where no swap gains: a local optimum. A pass
/// over all swaps takes time linear in the points and links.
///
/// ```
/// use ndarray::array;
/// use polypitch_clustering::{Clusterer, Links};
///
/// let points = array![[0.0], [0.2], [4.0], [9.0], [9.4]];
/// let mut links = Links::new();
/// links.cannot_link(1, 2);
/// let partition = Clusterer::new(2).initial_labels([0, 1, 0, 1, 0]).cluster(points.view(), &links)?;
///
/// let labels = partition.labels();
/// assert!(labels[0] == labels[1] && labels[2] == labels[3] && labels[3] == labels[4]);
/// assert_eq!(partition.broken_links(), 0);
/// # Ok::<(), polypitch_clustering::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Clusterer {
    clusters: usize,
    start: Option<Vec<usize>>,
    weights: Option<Vec<f32>>,
    link_cost: f64,
    seed: u64,
    monitor: Monitor,
}

impl Clusterer {
    /// Into `clusters` clusters, from 1 to 1,024, starting from random labels.
    pub fn new(clusters: usize) -> Self {
        Self {
            clusters,
            start: None,
            weights: None,
            link_cost: 0.0,
            seed: 0,
            monitor: Monitor::default(),
        }
    }

    /// Starts from this cluster for each point. Every link that it satisfies stays satisfied.
    #[must_use]
    pub fn initial_labels(self, labels: impl Into<Vec<usize>>) -> Self {
        Self {
            start: Some(labels.into()),
            ..self
        }
    }

    /// Gives each point a positive weight in place of 1, so that one point can stand for many.
    #[must_use]
    pub fn weights(self, weights: impl Into<Vec<f32>>) -> Self {
        Self {
            weights: Some(weights.into()),
            ..self
        }
    }

    /// Adds this much to the objective for each broken link. The default, as published, is 0.
    #[must_use]
    pub fn link_cost(self, link_cost: f64) -> Self {
        Self { link_cost, ..self }
    }

    /// Seeds the random start and the order in which swaps are tried. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Reports each pass, and can cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Clusters the rows of `points`.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, a point is not finite, the labels, weights or links do not fit the
    /// points, or the call is cancelled.
    pub fn cluster(&self, points: ArrayView2<'_, f32>, links: &Links) -> Result<Partition, Error> {
        self.cluster_watched(points, links, |_, _| ())
    }

    fn cluster_watched(
        &self,
        points: ArrayView2<'_, f32>,
        links: &Links,
        mut on_swap: impl FnMut(&Groups, f64),
    ) -> Result<Partition, Error> {
        self.check(points, links)?;
        let mut random = Pcg64Mcg::seed_from_u64(self.seed);
        let random_labels = || {
            (0..points.nrows())
                .map(|_| random.random_range(0..self.clusters))
                .collect()
        };
        let start = self.start.clone().unwrap_or_else(random_labels);

        let mut search = self.search(points, links, &start);
        let mut swaps = 0;
        loop {
            self.monitor.report("clustering", swaps as u64, None)?;
            let fell = search.pass(&mut random, |groups, gain| {
                swaps += 1;
                on_swap(groups, gain);
            });
            if !fell {
                return Ok(Partition {
                    swaps,
                    ..self.partition(points, links, search.groups.point_labels())
                });
            }
        }
    }

    /// Moments are taken about the mean of all points, which keeps their differences precise.
    fn search(&self, points: ArrayView2<'_, f32>, links: &Links, start: &[usize]) -> Search {
        let (mean, total_scatter) = self.centroids_and_scatter(points, |_| 0);
        let mean = mean.row(0).to_vec();
        let groups = Groups::new(
            start,
            &links.links,
            COORDINATES + points.ncols(),
            |point, moments| {
                let weight = self.weight(point);
                moments[COUNT] += 1.0;
                moments[WEIGHT] += weight;
                for ((sum, &value), mean) in moments[COORDINATES..]
                    .iter_mut()
                    .zip(points.row(point))
                    .zip(&mean)
                {
                    *sum += weight * (f64::from(value) - mean);
                }
            },
        );
        Search::new(groups, self.clusters, self.link_cost, total_scatter)
    }

    fn partition(
        &self,
        points: ArrayView2<'_, f32>,
        links: &Links,
        labels: Vec<usize>,
    ) -> Partition {
        let (centroids, scatter) = self.centroids_and_scatter(points, |point| labels[point]);
        let broken_links = links::count_broken(&links.links, &labels);
        Partition {
            labels,
            centroids: centroids.mapv(|value| value as f32),
            objective: scatter + self.link_cost * broken_links as f64,
            broken_links,
            swaps: 0,
        }
    }

    /// Eq. 1, directly.
    fn centroids_and_scatter(
        &self,
        points: ArrayView2<'_, f32>,
        label: impl Fn(usize) -> usize,
    ) -> (Array2<f64>, f64) {
        let mut centroids = Array2::<f64>::zeros((self.clusters, points.ncols()));
        let mut weights = vec![0.0; self.clusters];
        for (point, row) in points.rows().into_iter().enumerate() {
            let weight = self.weight(point);
            weights[label(point)] += weight;
            centroids
                .row_mut(label(point))
                .zip_mut_with(&row, |sum, &value| *sum += weight * f64::from(value));
        }
        for (mut centroid, weight) in centroids.rows_mut().into_iter().zip(weights) {
            centroid /= f64::max(weight, f64::MIN_POSITIVE);
        }
        let squared_distance = |point: usize| -> f64 {
            let pairs = points
                .row(point)
                .into_iter()
                .zip(centroids.row(label(point)));
            pairs
                .map(|(&value, centre)| (f64::from(value) - centre).powi(2))
                .sum()
        };
        let scatter = (0..points.nrows())
            .map(|point| self.weight(point) * squared_distance(point))
            .sum();
        (centroids, scatter)
    }

    fn weight(&self, point: usize) -> f64 {
        self.weights
            .as_ref()
            .map_or(1.0, |weights| weights[point].into())
    }

    fn check(&self, points: ArrayView2<'_, f32>, links: &Links) -> Result<(), Error> {
        let (count, clusters, cost) = (points.nrows(), self.clusters, self.link_cost);
        require(
            (1..=1024).contains(&clusters),
            "the number of clusters",
            "from 1 to 1,024",
            clusters as f64,
        )?;
        require(
            cost >= 0.0 && cost.is_finite(),
            "the link cost",
            "finite and not negative",
            cost,
        )?;
        if let Some(start) = &self.start {
            check_length("starting labels", count, start.len())?;
            for &label in start {
                require(
                    label < clusters,
                    "a starting label",
                    "below the number of clusters",
                    label as f64,
                )?;
            }
        }
        if let Some(weights) = &self.weights {
            check_length("weights", count, weights.len())?;
            for &weight in weights {
                require(
                    weight > 0.0 && weight.is_finite(),
                    "a weight",
                    "positive and finite",
                    weight,
                )?;
            }
        }
        if let Some(point) = links
            .links
            .iter()
            .map(|link| link.a.max(link.b))
            .find(|&point| point >= count)
        {
            return Err(Error::UnknownPoint {
                point,
                points: count,
            });
        }
        match points
            .rows()
            .into_iter()
            .position(|row| !row.iter().all(|value| value.is_finite()))
        {
            Some(point) => Err(Error::NonFinitePoint { point }),
            None => Ok(()),
        }
    }
}

/// The result of a [`Clusterer`].
#[derive(Clone, Debug, PartialEq)]
pub struct Partition {
    labels: Vec<usize>,
    centroids: Array2<f32>,
    objective: f64,
    broken_links: usize,
    swaps: usize,
}

impl Partition {
    /// The cluster of each point, from 0.
    pub fn labels(&self) -> &[usize] {
        &self.labels
    }

    /// The weighted mean of each cluster, as clusters by dimensions. That of an empty cluster is 0.
    pub fn centroids(&self) -> ArrayView2<'_, f32> {
        self.centroids.view()
    }

    /// The weighted sum of squared distances to the centroids (eq. 1), plus the cost of the broken links.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The number of links that are not satisfied.
    pub fn broken_links(&self) -> usize {
        self.broken_links
    }

    /// The number of swaps that were made: the iterations of Algorithm 1.
    pub fn swaps(&self) -> usize {
        self.swaps
    }
}
