//! A satisfied must-link never breaks, so the points that such links join move as one group for good.

use super::links::Link;

/// Where the number of points, their total weight and their weighted coordinates are in a row of moments.
pub(super) const COUNT: usize = 0;
pub(super) const WEIGHT: usize = 1;
pub(super) const COORDINATES: usize = 2;

/// Groups of points with their clusters, their moments and the links between them.
pub(super) struct Groups {
    pub(super) labels: Vec<usize>,
    /// The group of each original point.
    group_of: Vec<usize>,
    width: usize,
    moments: Vec<f64>,
    /// Each link once from either end, ordered by its end `a`.
    links: Vec<Link>,
    link_starts: Vec<usize>,
}

impl Groups {
    /// Groups the nodes that satisfied must-links join. `add` adds a node's moments to a row of `width`.
    pub(super) fn new(
        labels: &[usize],
        links: &[Link],
        width: usize,
        add: impl Fn(usize, &mut [f64]),
    ) -> Self {
        let group_of = must_link_groups(labels, links);
        let count = group_of.iter().max().map_or(0, |last| last + 1);
        let mut group_labels = vec![0; count];
        let mut moments = vec![0.0; count * width];
        for (node, &group) in group_of.iter().enumerate() {
            group_labels[group] = labels[node];
            add(node, &mut moments[group * width..][..width]);
        }
        let links = links_between(&group_of, links);
        let mut link_starts = vec![0; count + 1];
        for link in &links {
            link_starts[link.a + 1] += 1;
        }
        for group in 0..count {
            link_starts[group + 1] += link_starts[group];
        }
        Self {
            labels: group_labels,
            group_of,
            width,
            moments,
            links,
            link_starts,
        }
    }

    /// Merges the groups whose must-links have come to be satisfied.
    pub(super) fn merge(&mut self) {
        if !self
            .links
            .iter()
            .any(|link| link.together && link.is_satisfied(&self.labels))
        {
            return;
        }
        self.links.retain(|link| link.a < link.b);
        let add = |group, row: &mut [f64]| add_scaled(row, 1.0, self.moments(group));
        let merged = Self::new(&self.labels, &self.links, self.width, add);
        let group_of = self
            .group_of
            .iter()
            .map(|&group| merged.group_of[group])
            .collect();
        *self = Self { group_of, ..merged };
    }

    pub(super) fn len(&self) -> usize {
        self.labels.len()
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn moments(&self, group: usize) -> &[f64] {
        &self.moments[group * self.width..][..self.width]
    }

    pub(super) fn links_from(&self, group: usize) -> &[Link] {
        &self.links[self.link_starts[group]..self.link_starts[group + 1]]
    }

    pub(super) fn point_labels(&self) -> Vec<usize> {
        self.group_of
            .iter()
            .map(|&group| self.labels[group])
            .collect()
    }
}

pub(super) fn add_scaled(total: &mut [f64], scale: f64, values: &[f64]) {
    for (total, value) in total.iter_mut().zip(values) {
        *total += scale * value;
    }
}

/// Numbers the components of the satisfied must-links, in the order of their first nodes, by union-find.
fn must_link_groups(labels: &[usize], links: &[Link]) -> Vec<usize> {
    fn root(parents: &mut [usize], mut node: usize) -> usize {
        while parents[node] != node {
            parents[node] = parents[parents[node]];
            node = parents[node];
        }
        node
    }
    let mut parents: Vec<usize> = (0..labels.len()).collect();
    for link in links
        .iter()
        .filter(|link| link.together && link.is_satisfied(labels))
    {
        let (a, b) = (root(&mut parents, link.a), root(&mut parents, link.b));
        parents[a.max(b)] = a.min(b);
    }
    // A parent never comes after its child, so it has its number already.
    let mut groups = Vec::with_capacity(parents.len());
    let mut count = 0;
    for (node, &parent) in parents.iter().enumerate() {
        groups.push(if parent == node {
            count
        } else {
            groups[parent]
        });
        count += usize::from(parent == node);
    }
    groups
}

/// The links from each group to the others, with equal ones counted together.
fn links_between(group_of: &[usize], links: &[Link]) -> Vec<Link> {
    let tally = |links: &mut Vec<Link>| {
        links.sort_unstable_by_key(|link| (link.a, link.b, link.together));
        links.dedup_by(|next, kept| {
            let equal = (next.a, next.b, next.together) == (kept.a, kept.b, kept.together);
            if equal {
                kept.count = kept.count.saturating_add(next.count);
            }
            equal
        });
    };
    let regrouped = links.iter().map(|&link| Link {
        a: group_of[link.a],
        b: group_of[link.b],
        ..link
    });
    let mut between: Vec<Link> = regrouped.filter(|link| link.a != link.b).collect();
    tally(&mut between);
    let reversed: Vec<Link> = between
        .iter()
        .map(|&link| Link {
            a: link.b,
            b: link.a,
            ..link
        })
        .collect();
    between.extend(reversed);
    tally(&mut between);
    between
}
