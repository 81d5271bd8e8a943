//! Makes the [`axes`](super::axes) of a batch of steps, with a step in each [lane](crate::lanes).

use std::f32::consts::LN_2;
use std::sync::OnceLock;

use polypitch_simd::prelude::*;
use polypitch_simd::{Aligned, dispatch, level};

use super::Loudness;
use super::axes::{Axes, BASS, BELOW, CEPSTRUM, EARLY, LONG, MEDIUM, POINTS, TAP_GRID};
use super::pooling::{GROUP, Pooling};
use crate::features::{FLOOR, hann};
use crate::lanes::{self, Contexts, Cosine, MOST_LANES, Real, Window, row, set_row};
use crate::layout::{BEFORE, BINS_PER_OCTAVE, HOP, RATE, STEP, hz};
use crate::talker::{self, SPECTRUM};

/// Of the even and of the odd points, no more lie below half the sample rate, and no more of the cepstrum are read.
const HEARD: usize = 384;
const LAGS: usize = 448;
/// A point is the highest value of its spectrum within so many bins.
const POOL: f64 = 0.35;

/// The length of each spectrum's window, and its centre in samples from the start of the context.
/// The long one lies early, which keeps the latency low, and each frame has a short one of its own.
const WINDOWS: [(usize, usize); CEPSTRUM] = [
    (2048, BEFORE + HOP / 2 - STEP),
    (1024, BEFORE + HOP / 2),
    (512, BEFORE),
    (512, BEFORE + HOP),
];

/// Each group of an axis's points, with the place of its first.
type Groups = Vec<(usize, Pooling)>;

#[derive(Debug)]
pub(super) struct Spectrum {
    pub(super) window: Aligned<f32>,
    /// Where the window starts in a context.
    pub(super) start: usize,
    /// Both of those, for the lanes.
    placed: Window,
    real: Real,
    groups: Groups,
}

#[derive(Debug)]
pub(super) struct Plan {
    pub(super) spectra: [Spectrum; CEPSTRUM],
    cosine: Cosine,
    lags: Groups,
}

impl Plan {
    pub(super) fn shared() -> &'static Self {
        static PLAN: OnceLock<Plan> = OnceLock::new();
        PLAN.get_or_init(|| {
            let points = (0..POINTS).step_by(2).chain((1..POINTS).step_by(2));
            let cycles: Vec<_> = points
                .map(|p| hz((p as f64 - BELOW as f64) / 2.0) / f64::from(RATE))
                .collect();
            let ratio = (POOL / BINS_PER_OCTAVE as f64).exp2();
            let groups = |len: usize, wanted: usize, centre: &dyn Fn(f64) -> f64| {
                ((0..).step_by(GROUP).zip(cycles.as_chunks().0))
                    .filter(|(at, _)| at % (POINTS / 2) < wanted)
                    .map(|(at, cycles)| (at, Pooling::new(len + 1, cycles.map(centre), ratio)))
                    .collect()
            };
            let spectrum = |(len, centre): (usize, usize)| {
                let (window, start) = (hann(len), centre - len / 2);
                Spectrum {
                    placed: Window::new(&window, start),
                    window,
                    start,
                    real: Real::new(2 * len),
                    groups: groups(len, HEARD, &|cycles| cycles * 2.0 * len as f64),
                }
            };
            Self {
                spectra: WINDOWS.map(spectrum),
                cosine: Cosine::new(WINDOWS[MEDIUM].0),
                lags: groups(WINDOWS[MEDIUM].0, LAGS, &f64::recip),
            }
        })
    }
}

/// Room for transforms in lanes. The envelope borrows it too, and so finds it in the cache.
#[derive(Clone, Debug)]
pub(super) struct Spectra {
    plan: &'static Plan,
    pub(super) contexts: Contexts,
    pub(super) data: Aligned<f32>,
    pub(super) curve: Aligned<f32>,
}

impl Spectra {
    pub(super) fn new() -> Self {
        Self {
            plan: Plan::shared(),
            contexts: Contexts::new(),
            data: lanes::curve(2 * WINDOWS[LONG].0),
            curve: lanes::curve(WINDOWS[LONG].0 + 1),
        }
    }

    /// Writes the axes of the steps that come next, one for each of `levels`. Their contexts overlap in `samples`.
    pub(super) fn analyse(&mut self, samples: &[f32], levels: &[Loudness], axes: &mut Axes) {
        self.contexts.fill(samples, levels.len());
        dispatch!(level(), simd => self.in_lanes(simd, levels, axes));
    }

    #[inline(always)]
    fn in_lanes<S: Simd>(&mut self, simd: S, levels: &[Loudness], axes: &mut Axes) {
        let (plan, lanes, zero) = (self.plan, S::f32s::LEN, S::f32s::splat(simd, 0.0));
        let (data, curve) = (&mut self.data[..], &mut self.curve[..]);
        for (first, levels) in (0..).step_by(lanes).zip(levels.chunks(lanes)) {
            let mut energy = zero;
            for (energy, level) in energy.as_mut_slice().iter_mut().zip(levels) {
                *energy = if level.usable { level.energy } else { 0.0 };
            }
            let (usable, scale) = (energy.simd_gt(0.0), (zero + 1.0) / energy.sqrt());
            for (view, spectrum) in plan.spectra.iter().enumerate() {
                let contexts = &self.contexts;
                spectrum.real.run::<S, true>(
                    simd,
                    #[inline(always)]
                    |n| {
                        usable.select(
                            contexts.weighted(simd, first, &spectrum.placed, n) * scale,
                            zero,
                        )
                    },
                    data,
                    #[inline(always)]
                    |bin, value| set_row(simd, curve, bin, value.power()),
                );
                let (ring, starts) = axes.coming(view, first);
                pool(
                    simd,
                    &spectrum.groups,
                    curve,
                    #[inline(always)]
                    |share| byte_of(simd, share),
                    ring,
                    &starts[..levels.len()],
                );
                if let Some(bass) = view.checked_sub(MEDIUM) {
                    let (ring, starts) = axes.coming_basses(bass, first);
                    lanes::part(
                        simd,
                        &curve[..BASS[bass] * lanes],
                        ring,
                        &starts[..levels.len()],
                    );
                }
                if view == EARLY {
                    let spectra = &mut data[..SPECTRUM * lanes];
                    talker::spectra_in_lanes(simd, curve, energy, spectra);
                    let (ring, starts) = axes.coming_talker(first);
                    lanes::part(simd, spectra, ring, &starts[..levels.len()]);
                }
                if view == MEDIUM {
                    let len = spectrum.window.len();
                    plan.cosine.run(
                        simd,
                        curve,
                        data,
                        #[inline(always)]
                        |share| share.sqrt().sqrt(),
                    );
                    let scale =
                        S::f32s::splat(simd, 6.0) / (row(simd, curve, 0) + 2e-4 * len as f32);
                    let (ring, starts) = axes.coming(CEPSTRUM, first);
                    pool(
                        simd,
                        &plan.lags,
                        curve,
                        #[inline(always)]
                        |value| TAP_GRID.bytes::<S>(value * scale),
                        ring,
                        &starts[..levels.len()],
                    );
                }
            }
        }
    }
}

/// The byte of a share's [level](crate::features::compress), which is found to within 0.006 of a step. No window's share
/// of the energy comes near the 3,000 at which it would not fit.
#[inline(always)]
fn byte_of<S: Simd>(_: S, shares: S::f32s) -> S::i32s {
    /// `log₂ m - (m - 1)` for a mantissa `m` from 1 to 2, highest power first.
    const BEND: [f32; 4] = [0.158_248_7, -1.051_875, 2.047_884_2, -1.153_620_7];
    const SCALE: f32 = TAP_GRID.factor * LN_2 / 4.0;
    const OFFSET: f32 =
        TAP_GRID.zero as f32 + 2.0 * TAP_GRID.factor + 0.5 + SCALE * (BEND[3] - 127.0);
    // A float's bits, read as a whole number, are its logarithm with a straight line for each octave.
    let bits: S::i32s = (shares + FLOOR).bitcast();
    let mantissa: S::f32s = ((bits & 0x7f_ffff) | 0x3f80_0000).bitcast();
    let bend = (mantissa * (SCALE * BEND[0]) + SCALE * BEND[1]) * mantissa + SCALE * BEND[2];
    let line = bits.to_float::<S::f32s>() * (SCALE / 8_388_608.0) + OFFSET;
    (bend * mantissa + line).to_int()
}

/// Writes the points of each lane of a curve, each made a `byte`, to the axis at its start in `ring`. Four
/// bytes travel as the bits of one number.
#[inline(always)]
fn pool<S: Simd>(
    simd: S,
    groups: &Groups,
    curve: &[f32],
    byte: impl Fn(S::f32s) -> S::i32s,
    ring: &mut [f32],
    starts: &[usize],
) {
    let [mut points, mut quads] = [[0.0; GROUP * MOST_LANES]; 2];
    let [points, quads] = [&mut points, &mut quads].map(|rows| &mut rows[..GROUP * S::f32s::LEN]);
    for four in groups.as_chunks::<4>().0 {
        for ((_, pooling), quads) in four
            .iter()
            .zip(quads.chunks_exact_mut(GROUP / 4 * S::f32s::LEN))
        {
            pooling.apply(simd, curve, points);
            for quad in 0..GROUP / 4 {
                let mut bytes = S::i32s::splat(simd, 0);
                for k in 0..4 {
                    bytes |= byte(row(simd, points, 4 * quad + k)) << (8 * k as u32);
                }
                set_row(simd, quads, quad, bytes.bitcast());
            }
        }
        lanes::part(simd, quads, &mut ring[four[0].0 / 4..], starts);
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::levels;

    use super::*;
    use crate::features::compress;

    #[test]
    fn a_share_gets_the_byte_nearest_to_its_level() {
        fn one<S: Simd>(simd: S, share: f32) -> i32 {
            byte_of(simd, S::f32s::splat(simd, share)).as_slice()[0]
        }
        for share in (0..30_000).map(|k| 1.001f32.powi(k - 22_500)).chain([0.0]) {
            let exact = compress(share) * TAP_GRID.factor + f32::from(TAP_GRID.zero);
            for level in levels() {
                let byte = dispatch!(level, simd => one(simd, share));
                assert!((byte as f32 - exact).abs() < 0.506, "{byte} for {exact}");
            }
        }
    }
}
