//! The power spectrum of a single frame, from a complex transform of half the length.
//!
//! A general real FFT spends half its time unpacking the result. Here that step is vectorised, and
//! goes straight to the one number that is wanted of each bin.

use std::f64::consts::PI;
use std::fmt;
use std::sync::Arc;

use polypitch_simd::vector::load;
use polypitch_simd::{Aligned, dispatch, level, prelude::*};
use polypitch_spectral::{Complex32, complex_fft};
use rustfft::Fft;

use crate::features::hann;

/// Transforms of `2 × half` real values.
#[derive(Clone)]
pub(crate) struct RealFft {
    fft: Arc<dyn Fft<f32>>,
    window: Aligned<f32>,
    cosines: Aligned<f32>,
    sines: Aligned<f32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Scratch {
    input: Aligned<Complex32>,
    /// The result, and its first value again.
    output: Aligned<Complex32>,
    fft: Aligned<Complex32>,
}

impl RealFft {
    /// For a window of `half` samples and as many zeros.
    pub(crate) fn new(half: usize) -> Self {
        Self::with_window(half, half)
    }

    /// For a window of an even number of samples, up to `2 × half`.
    pub(crate) fn with_window(half: usize, window: usize) -> Self {
        let angles = (0..=half).map(|k| PI * k as f64 / half as f64);
        Self {
            fft: complex_fft(half),
            window: hann(window),
            cosines: angles.clone().map(|angle| angle.cos() as f32).collect(),
            sines: angles.map(|angle| angle.sin() as f32).collect(),
        }
    }

    pub(crate) fn window(&self) -> &[f32] {
        &self.window
    }

    pub(crate) fn scratch(&self) -> Scratch {
        let half = self.fft.len();
        Scratch {
            input: Aligned::zeros(half),
            output: Aligned::zeros(half + 1),
            fft: Aligned::zeros(half.max(self.fft.get_outofplace_scratch_len())),
        }
    }

    /// The `half + 1` powers of a window's samples.
    pub(crate) fn power(&self, samples: &[f32], scratch: &mut Scratch, powers: &mut [f32]) {
        self.transform_window(samples, scratch);
        dispatch!(level(), simd => self.unpack_powers(simd, self.packed(scratch), powers));
    }

    /// A complex value behind the last [`power`](Self::power), or 0 past the last bin.
    pub(crate) fn bin(&self, scratch: &Scratch, bin: usize) -> Complex32 {
        self.fft
            .len()
            .checked_sub(bin)
            .map_or(Complex32::ZERO, |mirror| {
                let (own, mirror) = (scratch.output[bin], scratch.output[mirror]);
                joined(own, mirror, self.cosines[bin], self.sines[bin])
            })
    }

    fn packed<'a>(&self, scratch: &'a Scratch) -> &'a [Complex32] {
        &scratch.output[..=self.fft.len()]
    }

    fn transform_window(&self, samples: &[f32], scratch: &mut Scratch) {
        let (used, padding) = scratch.input[..self.fft.len()].split_at_mut(self.window.len() / 2);
        dispatch!(level(), _simd => pack_windowed(samples, &self.window, used));
        padding.fill(Complex32::ZERO);
        let half = self.fft.len();
        self.fft.process_outofplace_with_scratch(
            &mut scratch.input[..half],
            &mut scratch.output[..half],
            &mut scratch.fft,
        );
        scratch.output[half] = scratch.output[0];
    }

    /// Joins the transforms of the even and of the odd samples, which `packed` holds as one. A vector of bins
    /// and its mirror image share most of the work.
    #[inline(always)]
    fn unpack_powers<S: Simd>(&self, simd: S, packed: &[Complex32], powers: &mut [f32]) {
        let (len, lanes) = (packed.len(), S::f32s::LEN);
        let outer = len / (2 * lanes) * lanes;
        let (low, rest) = powers[..len].split_at_mut(outer);
        let (middle, high) = rest.split_at_mut(len - 2 * outer);
        let outputs = (low.chunks_exact_mut(lanes)).zip(high.rchunks_exact_mut(lanes));
        let pairs = packed.chunks_exact(lanes).zip(packed.rchunks_exact(lanes));
        let twiddles = (self.cosines.chunks_exact(lanes)).zip(self.sines.chunks_exact(lanes));
        for ((low, high), ((bins, mirrors), (cosine, sine))) in outputs.zip(pairs.zip(twiddles)) {
            let ((re, im), (mirror_re, mirror_im)) = (parts(simd, bins), parts(simd, mirrors));
            let (mirror_re, mirror_im) = (mirror_re.reverse(), mirror_im.reverse());
            let (cosine, sine) = (load(simd, cosine), load(simd, sine));
            let (odd_re, odd_im) = (im + mirror_im, mirror_re - re);
            let odd = [
                cosine * odd_re + sine * odd_im,
                cosine * odd_im - sine * odd_re,
            ];
            let even = [re + mirror_re, im - mirror_im];
            let (re, im) = (even[0] + odd[0], even[1] + odd[1]);
            ((re * re + im * im) * 0.25).store_slice(low);
            let (re, im) = (even[0] - odd[0], even[1] - odd[1]);
            ((re * re + im * im) * 0.25).reverse().store_slice(high);
        }
        for (bin, power) in (outer..).zip(middle) {
            *power = joined(
                packed[bin],
                packed[len - 1 - bin],
                self.cosines[bin],
                self.sines[bin],
            )
            .norm_sqr();
        }
    }
}

/// The real and the imaginary parts of a vector of values.
#[inline(always)]
fn parts<S: Simd>(simd: S, values: &[Complex32]) -> (S::f32s, S::f32s) {
    let flat: &[f32] = bytemuck::cast_slice(values);
    load(simd, flat).deinterleave(load(simd, &flat[S::f32s::LEN..]))
}

#[inline(always)]
fn joined(bin: Complex32, mirror: Complex32, cosine: f32, sine: f32) -> Complex32 {
    let (odd_re, odd_im) = (bin.im + mirror.im, mirror.re - bin.re);
    let re = bin.re + mirror.re + cosine * odd_re + sine * odd_im;
    let im = bin.im - mirror.im + cosine * odd_im - sine * odd_re;
    Complex32::new(0.5 * re, 0.5 * im)
}

#[inline(always)]
fn pack_windowed(samples: &[f32], window: &[f32], packed: &mut [Complex32]) {
    let pairs = samples.as_chunks().0.iter().zip(window.as_chunks().0);
    for (value, ([even, odd], [even_weight, odd_weight])) in packed.iter_mut().zip(pairs) {
        *value = Complex32::new(even * even_weight, odd * odd_weight);
    }
}

impl fmt::Debug for RealFft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RealFft({})", 2 * self.fft.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Bin `k` of the transform of length 40, by its definition.
    fn plain(values: &[f32], k: usize) -> Complex32 {
        let term = |(n, &value): (usize, &f32)| {
            Complex32::from_polar(value, -PI as f32 * (n * k % 40) as f32 / 20.0)
        };
        values.iter().enumerate().map(term).sum()
    }

    #[test]
    fn the_transforms_equal_the_definition() {
        let fft = RealFft::new(20);
        let values: Vec<f32> = (0..21)
            .map(|n| (0.7 * (n * n) as f32 + 1.0).sin())
            .collect();
        let (mut scratch, mut powers) = (fft.scratch(), [0.0; 21]);
        fft.power(&values[..20], &mut scratch, &mut powers);
        let windowed: Vec<f32> = values
            .iter()
            .zip(fft.window())
            .map(|(value, weight)| value * weight)
            .collect();
        for (k, power) in powers[..21].iter().enumerate() {
            assert!(
                (power - plain(&windowed, k).norm_sqr()).abs() < 1e-6,
                "power {k}"
            );
            let bin = fft.bin(&scratch, k);
            assert!((bin - plain(&windowed, k)).norm() < 1e-6, "bin {k}");
        }
    }
}
