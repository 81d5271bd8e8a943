/// Must-links and cannot-links between points, which are named by their rows. They may contradict each other.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Links {
    pub(super) links: Vec<Link>,
}

impl Links {
    /// No links.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks for two points to share a cluster.
    pub fn must_link(&mut self, a: usize, b: usize) {
        self.links.push(Link {
            a,
            b,
            together: true,
            count: 1,
        });
    }

    /// Asks for two points to be in different clusters.
    pub fn cannot_link(&mut self, a: usize, b: usize) {
        self.links.push(Link {
            a,
            b,
            together: false,
            count: 1,
        });
    }

    /// The number of links.
    pub fn len(&self) -> usize {
        self.links.len()
    }

    /// Whether there are no links.
    pub fn is_empty(&self) -> bool {
        self.links.is_empty()
    }
}

/// `count` equal links between two points, or between two groups of points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Link {
    pub(super) a: usize,
    pub(super) b: usize,
    /// A must-link, as against a cannot-link.
    pub(super) together: bool,
    pub(super) count: u32,
}

impl Link {
    pub(super) fn is_satisfied(self, labels: &[usize]) -> bool {
        (labels[self.a] == labels[self.b]) == self.together
    }
}

pub(super) fn count_broken(links: &[Link], labels: &[usize]) -> usize {
    links
        .iter()
        .filter(|link| !link.is_satisfied(labels))
        .map(|link| link.count as usize)
        .sum()
}
