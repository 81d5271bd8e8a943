//! Algorithms 1 and 2: swap the labels of swap sets while that lowers the objective.

use rand::Rng;
use rand::seq::SliceRandom;

use super::groups::{COORDINATES, COUNT, Groups, WEIGHT, add_scaled};
use super::links::Link;

/// A gain below this share of the points' total scatter is rounding error.
const TOLERANCE: f64 = 1e-11;

/// Groups that are visited together, so that their moments stay in the cache.
const BLOCK: usize = 1024;

pub(super) struct Search {
    pub(super) groups: Groups,
    clusters: usize,
    link_cost: f64,
    least_gain: f64,
    /// The moments of each cluster.
    totals: Vec<Vec<f64>>,
    /// For each group and cluster, whether this pass has tried the swap set between them.
    tried: Vec<bool>,
    in_set: Vec<bool>,
    broken: Vec<Link>,
}

/// The groups that change sides when two clusters swap, and what that does.
#[derive(Clone, Default)]
struct SwapSet {
    from: usize,
    to: usize,
    members: Vec<usize>,
    /// The moments that leave `from`, less those that enter it.
    moved: Vec<f64>,
    gain: f64,
}

impl Search {
    pub(super) fn new(groups: Groups, clusters: usize, link_cost: f64, total_scatter: f64) -> Self {
        Self {
            totals: vec![vec![0.0; groups.width()]; clusters],
            groups,
            clusters,
            link_cost,
            least_gain: TOLERANCE * total_scatter,
            tried: Vec::new(),
            in_set: Vec::new(),
            broken: Vec::new(),
        }
    }

    /// Visits every group in random order and makes its best swap if that gains anything (Algorithm 2,
    /// going on after each success). Tells `on_swap` of each gain, and returns whether the objective fell.
    pub(super) fn pass(
        &mut self,
        random: &mut impl Rng,
        mut on_swap: impl FnMut(&Groups, f64),
    ) -> bool {
        self.groups.merge();
        self.tried.clear();
        self.tried.resize(self.groups.len() * self.clusters, false);
        self.in_set.resize(self.groups.len(), false);
        let before = self.recount();

        let (mut best, mut candidate) = (SwapSet::default(), SwapSet::default());
        for group in visiting_order(self.groups.len(), random) {
            best.gain = self.least_gain;
            for to in 0..self.clusters {
                if to != self.groups.labels[group] && !self.tried[group * self.clusters + to] {
                    self.find_swap_set(group, to, &mut candidate);
                    if candidate.gain > best.gain {
                        std::mem::swap(&mut best, &mut candidate);
                    }
                }
            }
            if best.gain > self.least_gain {
                self.swap(&best);
                on_swap(&self.groups, best.gain);
            }
        }
        // Judged from fresh sums, so that rounding can never keep the search going in a circle.
        self.recount() < before
    }

    /// Sums the clusters' moments afresh, and returns the objective up to a constant.
    fn recount(&mut self) -> f64 {
        self.totals.iter_mut().for_each(|total| total.fill(0.0));
        let mut broken_ends = 0;
        for (group, &label) in self.groups.labels.iter().enumerate() {
            add_scaled(&mut self.totals[label], 1.0, self.groups.moments(group));
            broken_ends +=
                super::links::count_broken(self.groups.links_from(group), &self.groups.labels);
        }
        let explained: f64 = self
            .totals
            .iter()
            .map(|total| explained_scatter(total, 0.0, total))
            .sum();
        self.link_cost * broken_ends as f64 / 2.0 - explained
    }

    /// Everything that satisfied links connect to `seed` within its cluster and `to` (section IV-C).
    fn find_swap_set(&mut self, seed: usize, to: usize, set: &mut SwapSet) {
        let labels = &self.groups.labels;
        let from = labels[seed];
        (set.from, set.to) = (from, to);
        set.moved.clear();
        set.moved.resize(self.groups.width(), 0.0);
        set.members.clear();
        set.members.push(seed);
        self.in_set[seed] = true;
        self.broken.clear();

        let mut visited = 0;
        while let Some(&member) = set.members.get(visited) {
            visited += 1;
            let (direction, other) = if labels[member] == from {
                (1.0, to)
            } else {
                (-1.0, from)
            };
            add_scaled(&mut set.moved, direction, self.groups.moments(member));
            self.tried[member * self.clusters + other] = true;
            for &link in self.groups.links_from(member) {
                if self.in_set[link.b] || (labels[link.b] != from && labels[link.b] != to) {
                    continue;
                }
                if link.is_satisfied(labels) {
                    self.in_set[link.b] = true;
                    set.members.push(link.b);
                } else {
                    self.broken.push(link);
                }
            }
        }

        // A broken link with just one end in the set is satisfied after the swap.
        let mended = self.broken.iter().filter(|link| !self.in_set[link.b]);
        let mended: f64 = mended.map(|link| f64::from(link.count)).sum();
        set.gain = self.scatter_gain(set) + self.link_cost * mended;
        for &member in &set.members {
            self.in_set[member] = false;
        }
    }

    /// How far eq. 1 falls, from the moments of the set and of the two clusters alone.
    fn scatter_gain(&self, set: &SwapSet) -> f64 {
        let change = |cluster: usize, direction| {
            let total = &self.totals[cluster];
            explained_scatter(total, direction, &set.moved) - explained_scatter(total, 0.0, total)
        };
        change(set.from, -1.0) + change(set.to, 1.0)
    }

    fn swap(&mut self, set: &SwapSet) {
        for &member in &set.members {
            let label = &mut self.groups.labels[member];
            *label = set.from + set.to - *label;
        }
        add_scaled(&mut self.totals[set.from], -1.0, &set.moved);
        add_scaled(&mut self.totals[set.to], 1.0, &set.moved);
    }
}

/// Blocks of groups in random order, and the groups of each block in random order.
fn visiting_order(groups: usize, random: &mut impl Rng) -> Vec<usize> {
    let mut order: Vec<usize> = (0..groups).collect();
    let mut blocks: Vec<&mut [usize]> = order.chunks_mut(BLOCK).collect();
    blocks.iter_mut().for_each(|block| block.shuffle(random));
    blocks.shuffle(random);
    blocks.into_iter().flatten().map(|group| *group).collect()
}

/// `‖Σ w t‖² / Σ w` of the moments `total + direction × moved`. Eq. 1 is `Σ w ‖t‖²` less this for each cluster.
fn explained_scatter(total: &[f64], direction: f64, moved: &[f64]) -> f64 {
    let moment = |index: usize| total[index] + direction * moved[index];
    if moment(COUNT) == 0.0 || moment(WEIGHT) <= 0.0 {
        return 0.0;
    }
    let sums = total[COORDINATES..].iter().zip(&moved[COORDINATES..]);
    sums.map(|(total, moved)| (total + direction * moved).powi(2))
        .sum::<f64>()
        / moment(WEIGHT)
}
