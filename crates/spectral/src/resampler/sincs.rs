//! The resampler's low-pass filter: a sinc under a Blackman window, at every fraction of a sample.

use std::f64::consts::PI;

use polypitch_simd::Aligned;

/// The usual length of the filter, in samples of the lower rate.
pub(super) const SPAN: usize = 80;
/// The half-amplitude frequency, as a share of the lower Nyquist frequency. A Blackman window's
/// transition reaches `6 / SPAN` past it, which puts the stop band at the Nyquist frequency.
const CUTOFF: f64 = 0.924_874;

/// One row of taps for each phase.
pub(super) struct Sincs {
    rows: Aligned<f32>,
    taps: usize,
}

impl Sincs {
    /// The input samples under the filter: whole vectors of eight.
    pub(super) fn taps(from: usize, to: usize, span: usize) -> usize {
        (span * from).div_ceil(from.min(to)).next_multiple_of(8)
    }

    /// The last phase reads the wave at tap `taps / 2`, and each one before it `1 / phases` of a sample earlier.
    pub(super) fn new(from: usize, to: usize, taps: usize, phases: usize) -> Self {
        let cutoff = CUTOFF * from.min(to) as f64 / from as f64;
        let half = (taps / 2) as f64;
        let mut rows = Aligned::zeros(phases * taps);
        let mut total = 0.0;
        // A distance is a tap's part plus a phase's, so its sine and cosine follow from theirs.
        let turns = |part: f64| {
            (
                part,
                (PI * cutoff * part).sin_cos(),
                (PI * part / half).sin_cos(),
            )
        };
        let of_taps: Vec<_> = (0..taps).map(|tap| turns(tap as f64 - half)).collect();
        for (phase, row) in rows.chunks_exact_mut(taps).enumerate() {
            let (fraction, fast, slow) = turns((phases - 1 - phase) as f64 / phases as f64);
            for (weight, (whole, own_fast, own_slow)) in row.iter_mut().zip(&of_taps) {
                let angle = PI * cutoff * (whole + fraction);
                let sine = own_fast.0 * fast.1 + own_fast.1 * fast.0;
                let cosine = own_slow.1 * slow.1 - own_slow.0 * slow.0;
                // 0.42 + 0.5 cos x + 0.08 cos 2x.
                let window = 0.34 + cosine * (0.5 + 0.16 * cosine);
                let value = window * if angle == 0.0 { 1.0 } else { sine / angle };
                total += value;
                *weight = value as f32;
            }
        }
        let gain = (phases as f64 / total) as f32;
        rows.iter_mut().for_each(|weight| *weight *= gain);
        Self { rows, taps }
    }

    /// The taps of each phase.
    pub(super) fn len(&self) -> usize {
        self.taps
    }

    pub(super) fn row(&self, phase: usize) -> &[f32] {
        &self.rows[phase * self.taps..][..self.taps]
    }
}
