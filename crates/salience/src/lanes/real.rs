//! A real transform in each lane, as a complex one of half the length.

use polypitch_simd::prelude::*;

use super::fft::turn;
use super::{Complex, Contexts, Fft, row, set_row};

/// Transforms of `2 × half` real values, which have `half + 1` bins.
#[derive(Debug)]
pub(crate) struct Real {
    pub(crate) fft: Fft,
    /// Those that join the transforms of the even and of the odd values.
    turns: Vec<[f32; 2]>,
}

impl Real {
    pub(crate) fn new(half: usize) -> Self {
        Self {
            fft: Fft::new(half),
            turns: (0..=half / 2)
                .map(|k| turn(k as f64 / (2 * half) as f64))
                .collect(),
        }
    }

    /// Transforms a window from sample `start` of the contexts of the steps from `first` on. It holds `half`
    /// samples if `PADDED`, and else twice as many.
    #[inline(always)]
    pub(crate) fn of_contexts<S: Simd, const PADDED: bool>(
        &self,
        simd: S,
        (contexts, first): (&Contexts, usize),
        (window, start): (&[f32], usize),
        data: &mut [f32],
    ) {
        self.of_pairs::<S, PADDED>(
            simd,
            window,
            data,
            #[inline(always)]
            |at| contexts.pair(simd, first, start + at),
        );
    }

    /// The same for the values that `pair` gives at each even index and the next.
    #[inline(always)]
    pub(crate) fn of_pairs<S: Simd, const PADDED: bool>(
        &self,
        simd: S,
        window: &[f32],
        data: &mut [f32],
        pair: impl Fn(usize) -> [S::f32s; 2],
    ) {
        let window = window.as_chunks::<2>().0;
        self.fft.run::<S, PADDED>(
            simd,
            data,
            #[inline(always)]
            |k| {
                let ([even, odd], weights) = (pair(2 * k), window[k]);
                Complex {
                    re: even * weights[0],
                    im: odd * weights[1],
                }
            },
        );
    }

    /// Replaces the first `half + 1` rows of a curve by the transform of the even sequence that starts with them.
    #[inline(always)]
    pub(crate) fn cosine<S: Simd>(&self, simd: S, curve: &mut [f32], data: &mut [f32]) {
        let whole = 2 * self.fft.len();
        self.fft.run::<S, false>(
            simd,
            data,
            #[inline(always)]
            |k| Complex {
                re: row(simd, curve, (2 * k).min(whole - 2 * k)),
                im: row(simd, curve, (2 * k + 1).min(whole - 2 * k - 1)),
            },
        );
        self.for_each_doubled(
            simd,
            data,
            #[inline(always)]
            |bin, value| set_row(simd, curve, bin, value.re * 0.5),
        );
    }

    /// Hands over twice each bin of the last transform. A bin and its mirror image share most of the work.
    #[inline(always)]
    pub(crate) fn for_each_doubled<S: Simd>(
        &self,
        simd: S,
        data: &[f32],
        mut take: impl FnMut(usize, Complex<S>),
    ) {
        let half = self.fft.len();
        for (bin, turn) in self.turns.iter().enumerate() {
            let own = self.fft.bin(simd, data, bin);
            let mirror = self.fft.bin(simd, data, (half - bin) & (half - 1));
            let even = Complex::<S> {
                re: own.re + mirror.re,
                im: own.im - mirror.im,
            };
            let odd = Complex {
                re: own.im + mirror.im,
                im: mirror.re - own.re,
            }
            .times(turn);
            take(bin, even + odd);
            take(
                half - bin,
                Complex {
                    re: even.re - odd.re,
                    im: odd.im - even.im,
                },
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{dispatch, levels};
    use polypitch_spectral::Complex32;

    use super::*;
    use crate::features::hann;
    use crate::lanes::curve;
    use crate::layout::STEP;

    /// Bin `k` of the transform of length 64, by its definition.
    fn plain(values: &[f32], k: usize) -> Complex32 {
        let term = |(n, value): (usize, &f32)| {
            let [re, im] = turn((n * k) as f64 / 64.0);
            Complex32::new(re, im) * value
        };
        values.iter().enumerate().map(term).sum()
    }

    fn agrees<S: Simd>(simd: S) {
        let (real, signal, start) = (
            Real::new(32),
            crate::parity::signal().repeat(2),
            2 * STEP - 10,
        );
        let (mut contexts, mut data, mut rows) = (Contexts::new(), curve(64), curve(33));
        contexts.fill(&signal, 3);
        let windowed = |step: usize, len| -> Vec<f32> {
            let samples = signal[step * STEP + start..].iter();
            samples
                .zip(hann(len).iter())
                .map(|(sample, weight)| sample * weight)
                .collect()
        };
        real.of_contexts::<S, false>(simd, (&contexts, 0), (&hann(64), start), &mut data);
        real.for_each_doubled(simd, &data, |k, bin| {
            let actual = Complex32::new(bin.re.as_slice()[2], bin.im.as_slice()[2]);
            assert!(
                (actual - 2.0 * plain(&windowed(2, 64), k)).norm() < 1e-6,
                "bin {k}"
            );
        });
        real.of_contexts::<S, true>(simd, (&contexts, 0), (&hann(32), start), &mut data);
        real.for_each_doubled(simd, &data, |k, bin| {
            set_row(simd, &mut rows, k, bin.power() * 0.25)
        });
        let powers: Vec<f32> = (0..=32)
            .map(|k| row(simd, &rows, k).as_slice()[1])
            .collect();
        let even: Vec<f32> = (0..64).map(|n: usize| powers[n.min(64 - n)]).collect();
        real.cosine(simd, &mut rows, &mut data);
        let within = 1e-5 * powers.iter().sum::<f32>();
        for (k, power) in powers.iter().enumerate() {
            assert!(
                (power - plain(&windowed(1, 32), k).norm_sqr()).abs() < within,
                "power {k}"
            );
            assert!(
                (row(simd, &rows, k).as_slice()[1] - plain(&even, k)).norm() < within,
                "cosine {k}"
            );
        }
    }

    #[test]
    fn the_transforms_equal_the_definition() {
        for level in levels() {
            dispatch!(level, simd => agrees(simd));
        }
    }
}
