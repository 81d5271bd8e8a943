use std::collections::VecDeque;

/// A queue that keeps what leaves it for reuse, and so stops allocating once it has been full.
#[derive(Clone, Debug)]
pub(crate) struct Window<T> {
    pub(crate) held: VecDeque<T>,
    spare: Vec<T>,
}

impl<T> Window<T> {
    /// A queue with `reserved` items ready.
    pub(crate) fn new(reserved: usize, make: impl FnMut() -> T) -> Self {
        Self {
            held: VecDeque::with_capacity(reserved),
            spare: std::iter::repeat_with(make).take(reserved).collect(),
        }
    }

    /// An item with stale contents, to fill and push onto `held`.
    pub(crate) fn take(&mut self, make: impl FnOnce() -> T) -> T {
        self.spare.pop().unwrap_or_else(|| {
            self.spare.reserve(self.held.len() + 1);
            make()
        })
    }

    pub(crate) fn keep_newest(&mut self, count: usize) {
        self.spare
            .extend(self.held.drain(..self.held.len().saturating_sub(count)));
    }

    pub(crate) fn keep_oldest(&mut self, count: usize) {
        self.spare.extend(self.held.drain(count..));
    }
}
