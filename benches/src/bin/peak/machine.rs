//! The machine's limits: loops of nothing but arithmetic on registers, or of nothing but reading.

use std::hint::black_box;
use std::time::{Duration, Instant};

use polypitch_simd::prelude::*;
use polypitch_simd::{Aligned, dispatch, lanes, level, vector};

const ROUNDS: usize = 20_000;

/// The work that a kernel does for each of its terms.
#[derive(Clone, Copy)]
pub(crate) enum Term {
    MultiplyAdd,
    AddMultiply,
    AddMax,
}

impl Term {
    pub(crate) const ALL: [Self; 3] = [Self::MultiplyAdd, Self::AddMultiply, Self::AddMax];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::MultiplyAdd => "fused multiply-add",
            Self::AddMultiply => "add, multiply",
            Self::AddMax => "add, max",
        }
    }

    /// Terms a second on one core at the current level.
    pub(crate) fn peak(self) -> f64 {
        // As many independent chains as the registers hold, so that no operation waits.
        if lanes(level()) == 16 || cfg!(target_arch = "aarch64") {
            self.peak_of::<24>()
        } else {
            self.peak_of::<14>()
        }
    }

    fn peak_of<const CHAINS: usize>(self) -> f64 {
        let seconds =
            |fused| fastest(|| dispatch!(level(), simd => self.spin::<_, CHAINS>(simd, fused)));
        let seconds = seconds(false).min(seconds(true));
        (ROUNDS * CHAINS * lanes(level())) as f64 / seconds
    }

    /// With `fused`, the addition before a maximum is a multiply-add, which on some cores is faster.
    #[inline(always)]
    fn spin<S: Simd, const CHAINS: usize>(self, simd: S, fused: bool) -> f32 {
        let (a, b) = (
            S::f32s::splat(simd, black_box(0.5)),
            S::f32s::splat(simd, black_box(0.25)),
        );
        let start = black_box([a; CHAINS]);
        match self {
            Self::MultiplyAdd => repeat::<S, CHAINS>(
                start,
                #[inline(always)]
                |x| x.mul_add(a, b),
            ),
            Self::AddMultiply => repeat::<S, CHAINS>(
                start,
                #[inline(always)]
                |x| (x + a) * b,
            ),
            Self::AddMax if fused => repeat::<S, CHAINS>(
                start,
                #[inline(always)]
                |x| x.mul_add(a, b).max(b),
            ),
            Self::AddMax => repeat::<S, CHAINS>(
                start,
                #[inline(always)]
                |x| (x + a).max(b),
            ),
        }
    }
}

#[inline(always)]
fn repeat<S: Simd, const CHAINS: usize>(
    mut chains: [S::f32s; CHAINS],
    step: impl Fn(S::f32s) -> S::f32s,
) -> f32 {
    for _ in 0..ROUNDS {
        for chain in &mut chains {
            *chain = step(*chain);
        }
    }
    let mut sum = 0.0;
    for chain in chains {
        sum += chain.reduce_sum();
    }
    sum
}

/// The seconds that it takes only to read so many values, from whichever cache holds them.
pub(crate) fn reading_seconds(count: usize) -> f64 {
    const CHAINS: usize = 8;
    const PASSES: usize = 16;
    #[inline(always)]
    fn read<S: Simd>(simd: S, values: &[f32]) -> f32 {
        let mut sums = [S::f32s::splat(simd, 0.0); CHAINS];
        for chunk in values.chunks_exact(CHAINS * S::f32s::LEN) {
            for (sum, values) in sums.iter_mut().zip(chunk.chunks_exact(S::f32s::LEN)) {
                *sum += vector::load(simd, values);
            }
        }
        sums.iter()
            .fold(0.0, |total, sum| total + sum.as_slice()[0])
    }
    let values = Aligned::from(&vec![0.5; count][..]);
    let pass = |_| dispatch!(level(), simd => read(simd, black_box(&values)));
    fastest(|| (0..PASSES).map(pass).sum::<f32>()) / PASSES as f64
}

/// The seconds of the fastest of many runs, which other programs disturb least.
pub(crate) fn fastest<T>(mut work: impl FnMut() -> T) -> f64 {
    let (start, mut runs, mut best) = (Instant::now(), 0, Duration::MAX);
    while runs < 5 || start.elapsed() < Duration::from_secs(1) {
        let run = Instant::now();
        black_box(work());
        best = best.min(run.elapsed());
        runs += 1;
    }
    best.as_secs_f64()
}
