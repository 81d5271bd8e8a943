//! What a pitch reads from the axes: each *tap* is a view, so many steps back and so many points higher.

use polypitch_network::{Gain, Plane};
use polypitch_simd::Simd;

use super::axes::{Axes, BELOW, LOUDEST, SILENT, place};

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

/// The taps of one step, ready to be read at any bins.
#[derive(Clone, Debug)]
pub(super) struct Reader(Vec<([u32; 2], [Gain; 2])>);

impl Reader {
    /// For an even number of taps.
    pub(super) fn new(taps: &Taps) -> Self {
        Self(vec![Default::default(); taps.len / 2])
    }

    /// The planes that it fills.
    pub(super) fn planes(&self) -> usize {
        self.0.len()
    }

    /// Turns to the step that lies `back` before the newest. `gain` is what is added to a view of a step so far back.
    #[inline(always)]
    pub(super) fn aim(
        &mut self,
        taps: &Taps,
        axes: &Axes,
        back: usize,
        gain: impl Fn(usize, usize) -> f32,
    ) {
        let mut tap = 0;
        for group in &taps.groups {
            let from = back + group.back;
            let (start, gain) = (axes.start(group.view, from), gain(group.view, from));
            for &offset in &group.offsets[0] {
                let (places, gains) = &mut self.0[tap / 2];
                places[tap % 2] = start as u32 + u32::from(offset);
                gains[tap % 2] = Gain::new(gain);
                tap += 1;
            }
        }
    }

    /// Fills a plane for each two taps, with the bins from `first` on.
    #[inline(always)]
    pub(super) fn read<S: Simd>(&self, simd: S, axes: &Axes, first: usize, planes: &mut [Plane]) {
        let values = &axes.all()[first..];
        let bins = |place: u32| {
            &values[place as usize..place as usize + Plane::LEN]
                .as_chunks()
                .0[0]
        };
        for (plane, ([low, high], gains)) in planes.iter_mut().zip(&self.0) {
            plane.pack_raised(simd, [bins(*low), bins(*high)], gains, [SILENT, LOUDEST]);
        }
    }
}
