//! What a pitch reads from the axes: each *tap* is a view, so many steps back and so many points higher.

use super::axes::{BELOW, place};

#[derive(Debug)]
pub(super) struct Taps {
    pub(super) groups: Vec<TapGroup>,
    pub(super) len: usize,
}

/// A run of taps that read one view of one step.
#[derive(Debug)]
pub(super) struct TapGroup {
    pub(super) view: usize,
    pub(super) back: usize,
    /// For a pitch on a bin and for one between two: where each value lies in the axis, counted from
    /// the pitch's bin.
    pub(super) offsets: [Vec<u16>; 2],
}

impl Taps {
    /// From a view, the steps back and the shift of each tap, for a reader that lies `behind` the newest step.
    pub(super) fn new(taps: &[[isize; 3]], behind: usize) -> Self {
        let offset = |half: usize, shift| place((BELOW + half).saturating_add_signed(shift)) as u16;
        let group = |taps: &[[isize; 3]]| TapGroup {
            view: taps[0][0] as usize,
            back: behind.saturating_add_signed(taps[0][1]),
            offsets: [0, 1].map(|half| taps.iter().map(|tap| offset(half, tap[2])).collect()),
        };
        Self {
            groups: taps.chunk_by(|a, b| a[..2] == b[..2]).map(group).collect(),
            len: taps.len(),
        }
    }

    /// The most steps back that any tap of the `wanted` views reads.
    pub(super) fn furthest_back(&self, wanted: impl Fn(usize) -> bool) -> usize {
        let groups = self.groups.iter().filter(|group| wanted(group.view));
        groups.map(|group| group.back).fold(0, usize::max)
    }
}
