//! Windows of sixteen positions, with two channels in each plane.

use fearless_simd::{f32x8, i16x16, i32x8, u8x16, u8x32, u16x16};
use polypitch_simd::prelude::*;

use crate::Grid;
use crate::products::ROUND;

/// Two channels at the positions of a window, as the low and the high byte of a number at each. So one instruction
/// multiplies both.
pub type Pairs = [u16; Windows::LEN];

/// A plane of two windows, which fills the widest vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(64))]
pub(super) struct Plane(pub(super) [Pairs; 2]);

/// The inputs or the outputs of a [`Bytewise`](crate::Bytewise) layer: some planes of [`Pairs`] for each window.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Windows {
    /// A *column* of `room` planes for each two windows.
    pub(super) planes: Vec<Plane>,
    pub(super) room: usize,
}

impl Windows {
    /// The positions in a window.
    pub const LEN: usize = 16;

    /// Room for so many windows of at least one plane.
    pub fn new(windows: usize, planes: usize) -> Self {
        let room = planes.max(1);
        Self {
            planes: vec![Plane::default(); windows.div_ceil(2) * room],
            room,
        }
    }

    /// The planes of a window, from `first` on.
    ///
    /// # Panics
    ///
    /// If there is no such window or plane.
    #[inline(always)]
    pub fn planes(&mut self, window: usize, first: usize) -> impl Iterator<Item = &mut Pairs> {
        let column = &mut self.planes[window / 2 * self.room..][..self.room];
        (column[first..].iter_mut()).map(move |plane| &mut plane.0[window % 2])
    }

    /// Rounds two channels of floats. None may lie more than 30,000 steps beyond its grid.
    #[inline(always)]
    pub fn of_floats<S: Simd>(
        simd: S,
        [low, high]: [&[f32; Self::LEN]; 2],
        grids: [Grid; 2],
    ) -> Pairs {
        let offsets = grids.map(|grid| ROUND + f32::from(grid.zero) - 128.0);
        let mut halves = [i16x16::splat(simd, 0); 2];
        for (at, half) in (0..).step_by(8).zip(&mut halves) {
            let low = f32x8::from_slice(simd, &low[at..at + 8]) * grids[0].factor + offsets[0];
            let high = f32x8::from_slice(simd, &high[at..at + 8]) * grids[1].factor + offsets[1];
            let both = (low.bitcast::<i32x8<S>>() & 0xffff) | (high.bitcast::<i32x8<S>>() << 16);
            *half = both.bitcast();
        }
        *(halves[0]
            .saturating_narrow(halves[1])
            .bitcast::<u16x16<S>>()
            ^ 0x8080)
    }

    /// Joins two channels of bytes, each moved by its gain and held within a byte.
    #[inline(always)]
    pub fn of_bytes<S: Simd>(simd: S, [low, high]: [&[u8; Self::LEN]; 2], gains: Gains) -> Pairs {
        let (early, late) = u8x16::from_slice(simd, low).interleave(u8x16::from_slice(simd, high));
        let up: u8x32<S> = i32x8::splat(simd, gains.up).bitcast();
        let down: u8x32<S> = i32x8::splat(simd, gains.down).bitcast();
        let moved = early.combine(late).saturating_add(up).saturating_sub(down);
        *moved.bitcast::<u16x16<S>>()
    }

    /// The same for one plane of each window, from two rows that hold the windows end to end, two by two.
    ///
    /// # Panics
    ///
    /// If there is no such plane.
    #[inline(always)]
    pub fn join_rows<S: Simd>(
        &mut self,
        simd: S,
        plane: usize,
        [low, high]: [&[u8]; 2],
        gains: Gains,
    ) {
        let up: u8x32<S> = i32x8::splat(simd, gains.up).bitcast();
        let down: u8x32<S> = i32x8::splat(simd, gains.down).bitcast();
        let rows = low
            .chunks_exact(2 * Self::LEN)
            .zip(high.chunks_exact(2 * Self::LEN));
        for (column, (low, high)) in rows.enumerate() {
            let (early, late) =
                u8x32::from_slice(simd, low).interleave(u8x32::from_slice(simd, high));
            let own = &mut self.planes[column * self.room + plane].0;
            own[0] = *early
                .saturating_add(up)
                .saturating_sub(down)
                .bitcast::<u16x16<S>>();
            own[1] = *late
                .saturating_add(up)
                .saturating_sub(down)
                .bitcast::<u16x16<S>>();
        }
    }
}

/// What [`Windows::of_bytes`] adds to each of two channels. The default adds nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gains {
    up: i32,
    down: i32,
}

impl Gains {
    /// From whole steps.
    #[inline(always)]
    pub fn new(steps: [i16; 2]) -> Self {
        let twice = |[low, high]: [u8; 2]| i32::from_le_bytes([low, high, low, high]);
        Self {
            up: twice(steps.map(|steps| steps.clamp(0, 255) as u8)),
            down: twice(steps.map(|steps| steps.clamp(-255, 0).unsigned_abs() as u8)),
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};

    use super::*;

    #[test]
    fn channels_are_rounded_or_moved_then_held_and_paired() {
        let (factor, zero) = (24.0, 80);
        let (grid, other) = (
            Grid { factor, zero },
            Grid {
                factor: 2.0,
                zero: 7,
            },
        );
        let low: [f32; Windows::LEN] = std::array::from_fn(|k| 0.87 * k as f32 - 4.6);
        let high = low.map(|value| -90.0 * value);
        let bytes = low.map(|value| grid.byte(value));
        for level in levels() {
            let rounded =
                dispatch!(level, simd => Windows::of_floats(simd, [&low, &high], [grid, other]));
            let gains = Gains::new([70, -1_000]);
            let moved = dispatch!(level, simd => Windows::of_bytes(simd, [&bytes; 2], gains));
            let (mut joined, row) = (Windows::new(4, 3), [[0; _], [0; _], [0; _], bytes].concat());
            dispatch!(level, simd => joined.join_rows(simd, 2, [&row; 2], gains));
            assert_eq!(joined.planes(3, 2).next().copied(), Some(moved));
            for k in 0..Windows::LEN {
                assert_eq!(rounded[k].to_le_bytes(), [bytes[k], other.byte(high[k])]);
                assert_eq!(moved[k].to_le_bytes(), [bytes[k].saturating_add(70), 0]);
            }
        }
    }
}
