//! What a pitch reads from the axes: each *tap* is a view, so many steps back and so many points higher.

use polypitch_network::{Gains, Pairs, Windows};
use polypitch_simd::Simd;

use super::axes::{Axes, BELOW, place};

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
pub(super) struct Reader(Vec<Two>);

/// Where two taps lie among the axes for bin 0, and their gains.
#[derive(Clone, Copy, Debug, Default)]
struct Two {
    places: [u32; 2],
    steps: [i16; 2],
    gains: Gains,
}

impl Reader {
    /// For an even number of taps.
    pub(super) fn new(taps: &Taps) -> Self {
        Self(vec![Default::default(); taps.len / 2])
    }

    /// Turns to the step that lies `back` before the newest. `gain` is what is added to a view of a step so far back.
    #[inline(always)]
    pub(super) fn aim(
        &mut self,
        taps: &Taps,
        axes: &Axes,
        back: usize,
        gain: impl Fn(usize, usize) -> i16,
    ) {
        let mut tap = 0;
        for group in &taps.groups {
            let from = back + group.back;
            let (start, gain) = (axes.start(group.view, from), gain(group.view, from));
            for &offset in &group.offsets[0] {
                let two = &mut self.0[tap / 2];
                two.places[tap % 2] = start as u32 + u32::from(offset);
                two.steps[tap % 2] = gain;
                tap += 1;
            }
        }
        for two in &mut self.0 {
            two.gains = Gains::new(two.steps);
        }
    }

    /// Fills a plane for each two taps, with at least so many of the lowest bins, and returns the number of planes.
    #[inline(always)]
    pub(super) fn read_all<S: Simd>(
        &self,
        simd: S,
        axes: &Axes,
        bins: usize,
        windows: &mut Windows,
    ) -> usize {
        let row =
            |place: u32| &axes.all()[place as usize..][..bins.next_multiple_of(2 * Windows::LEN)];
        for (plane, two) in self.0.iter().enumerate() {
            windows.join_rows(
                simd,
                plane,
                [row(two.places[0]), row(two.places[1])],
                two.gains,
            );
        }
        self.0.len()
    }

    /// Fills a plane for each two taps, with the bins from `first` on.
    #[inline(always)]
    pub(super) fn read<'a, S: Simd>(
        &self,
        simd: S,
        axes: &Axes,
        first: usize,
        planes: impl Iterator<Item = &'a mut Pairs>,
    ) {
        let values = &axes.all()[first..];
        let bins = |place: u32| {
            &values[place as usize..place as usize + Windows::LEN]
                .as_chunks()
                .0[0]
        };
        for (two, plane) in self.0.iter().zip(planes) {
            *plane = Windows::of_bytes(simd, [bins(two.places[0]), bins(two.places[1])], two.gains);
        }
    }
}
