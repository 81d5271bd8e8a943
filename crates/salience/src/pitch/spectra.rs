//! Makes the [`axes`](super::axes) of a batch of steps, with a step in each [lane](crate::lanes).

use std::sync::OnceLock;

use polypitch_simd::prelude::*;
use polypitch_simd::{Aligned, dispatch, level};

use super::Loudness;
use super::axes::{Axes, BASS, BELOW, CEPSTRUM, EARLY, LONG, MEDIUM, POINTS};
use super::pooling::{GROUP, Pooling};
use crate::features::{compressed, hann};
use crate::lanes::{self, Contexts, Cosine, MOST_LANES, Real, row, set_row};
use crate::layout::{BEFORE, BINS_PER_OCTAVE, HOP, RATE, STEP, hz};
use crate::talker::{self, SPECTRUM};

/// Of the even and of the odd points, no more lie below half the sample rate.
const HEARD: usize = 384;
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
            let spectrum = |(len, centre): (usize, usize)| Spectrum {
                window: hann(len),
                start: centre - len / 2,
                real: Real::new(2 * len),
                groups: groups(len, HEARD, &|cycles| cycles * 2.0 * len as f64),
            };
            Self {
                spectra: WINDOWS.map(spectrum),
                cosine: Cosine::new(WINDOWS[MEDIUM].0),
                lags: groups(WINDOWS[MEDIUM].0, POINTS, &f64::recip),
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
                let (rows, room) = data.split_at_mut(spectrum.window.len() * lanes);
                let rows = self.contexts.window(
                    simd,
                    first,
                    (&spectrum.window, spectrum.start),
                    #[inline(always)]
                    |samples| usable.select(samples * scale, zero),
                    rows,
                );
                spectrum.real.run(
                    simd,
                    rows,
                    room,
                    #[inline(always)]
                    |bin, value| set_row(simd, curve, bin, value.power()),
                );
                let (ring, starts) = axes.coming(view, first);
                pool(
                    simd,
                    &spectrum.groups,
                    curve,
                    #[inline(always)]
                    |share| compressed(simd, share),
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
                        |value| value * scale,
                        ring,
                        &starts[..levels.len()],
                    );
                }
            }
        }
    }
}

/// Writes the points of each lane of a curve, changed by `change`, to the axis at its start in `ring`.
#[inline(always)]
fn pool<S: Simd>(
    simd: S,
    groups: &Groups,
    curve: &[f32],
    change: impl Fn(S::f32s) -> S::f32s,
    ring: &mut [f32],
    starts: &[usize],
) {
    let mut points = [0.0; GROUP * MOST_LANES];
    let points = &mut points[..GROUP * S::f32s::LEN];
    for (at, pooling) in groups {
        pooling.apply(simd, curve, points);
        for k in 0..GROUP {
            set_row(simd, points, k, change(row(simd, points, k)));
        }
        lanes::part(simd, points, &mut ring[*at..], starts);
    }
}
