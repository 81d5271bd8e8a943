//! The real transforms that the networks need, as complex ones of half the length.
//!
//! A general real FFT spends half its time unpacking the result. Here that step is vectorised, and
//! goes straight to the one number that is wanted of each bin.

use std::f64::consts::PI;
use std::fmt;
use std::sync::Arc;

use polypitch_simd::vector::load;
use polypitch_simd::{Aligned, dispatch, level, prelude::*};
use polypitch_spectral::{Complex32, Window, complex_fft};
use rustfft::Fft;

/// Transforms of `2 × half` real values.
#[derive(Clone)]
pub(crate) struct RealFft {
    fft: Arc<dyn Fft<f32>>,
    /// A Hann window that gives a unit sine a peak of 1.
    window: Aligned<f32>,
    cosines: Aligned<f32>,
    sines: Aligned<f32>,
}

/// It also serves shorter transforms, which then find it in the cache.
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
            window: (Window::Hann.weights(window).iter())
                .map(|weight| weight * 4.0 / window as f32)
                .collect(),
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

    /// Their `half + 1` complex values.
    pub(crate) fn spectrum(&self, samples: &[f32], scratch: &mut Scratch, bins: &mut [Complex32]) {
        self.transform_window(samples, scratch);
        dispatch!(level(), _simd => self.unpack(self.packed(scratch), bins, Complex32::new));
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

    /// The first values of the transform of the even sequence that starts with the `half + 1` `values`.
    pub(crate) fn cosine(&self, values: &[f32], scratch: &mut Scratch, output: &mut [f32]) {
        dispatch!(level(), _simd => pack_mirrored(values, &mut scratch.input[..self.fft.len()]));
        self.transform(scratch);
        dispatch!(level(), _simd => self.unpack(self.packed(scratch), output, #[inline(always)] |re, _| re));
    }

    fn packed<'a>(&self, scratch: &'a Scratch) -> &'a [Complex32] {
        &scratch.output[..=self.fft.len()]
    }

    fn transform_window(&self, samples: &[f32], scratch: &mut Scratch) {
        let (used, padding) = scratch.input[..self.fft.len()].split_at_mut(self.window.len() / 2);
        dispatch!(level(), _simd => pack_windowed(samples, &self.window, used));
        padding.fill(Complex32::ZERO);
        self.transform(scratch);
    }

    fn transform(&self, scratch: &mut Scratch) {
        let half = self.fft.len();
        self.fft.process_outofplace_with_scratch(
            &mut scratch.input[..half],
            &mut scratch.output[..half],
            &mut scratch.fft,
        );
        scratch.output[half] = scratch.output[0];
    }

    /// Joins the transforms of the even and of the odd samples, which `packed` holds as one.
    #[inline(always)]
    fn unpack<T>(&self, packed: &[Complex32], output: &mut [T], of_bin: impl Fn(f32, f32) -> T) {
        let pairs = packed.iter().zip(packed.iter().rev());
        let twiddles = self.cosines.iter().zip(&*self.sines);
        for (value, ((bin, mirror), (cosine, sine))) in output.iter_mut().zip(pairs.zip(twiddles)) {
            let bin = joined(*bin, *mirror, *cosine, *sine);
            *value = of_bin(bin.re, bin.im);
        }
    }

    /// The same for the powers. A vector of bins and its mirror image share most of the work.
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

#[inline(always)]
fn pack_mirrored(values: &[f32], packed: &mut [Complex32]) {
    let (rising, falling) = packed.split_at_mut(values.len() / 2);
    for (value, &[even, odd]) in rising.iter_mut().zip(values.as_chunks().0) {
        *value = Complex32::new(even, odd);
    }
    for (value, &[odd, even]) in falling
        .iter_mut()
        .zip(values[1..].as_chunks().0.iter().rev())
    {
        *value = Complex32::new(even, odd);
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
        let (mut scratch, mut cosines, mut powers) = (fft.scratch(), [0.0; 21], [0.0; 21]);
        fft.cosine(&values, &mut scratch, &mut cosines);
        let mut bins = [Complex32::ZERO; 21];
        fft.spectrum(&values[..20], &mut scratch, &mut bins);
        fft.power(&values[..20], &mut scratch, &mut powers);
        let even: Vec<f32> = (0..40).map(|n: usize| values[n.min(40 - n)]).collect();
        let windowed: Vec<f32> = values
            .iter()
            .zip(fft.window())
            .map(|(value, weight)| value * weight)
            .collect();
        for k in 0..21 {
            assert!((cosines[k] - plain(&even, k)).norm() < 1e-5, "cosine {k}");
            assert!(
                (powers[k] - plain(&windowed, k).norm_sqr()).abs() < 1e-6,
                "power {k}"
            );
            let bin = fft.bin(&scratch, k);
            assert!((bin - plain(&windowed, k)).norm() < 1e-6, "bin {k}");
            assert!((bins[k] - bin).norm() < 1e-6, "spectrum {k}");
        }
    }
}
