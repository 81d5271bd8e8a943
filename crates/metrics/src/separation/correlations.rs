use polypitch_core::{AudioSource, Error, Monitor, limits};
use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection};

/// Eight times the longest filter, so that at most an eighth of each block is overlap.
const FFT_LEN: usize = 8192;
/// The bins of a real signal's spectrum that the others mirror.
const BINS: usize = FFT_LEN / 2 + 1;

/// `Σ reference[t] × signal[t + lag]` for each reference, each signal and the first few lags.
/// The signals are the references, then the estimates.
pub(super) struct Correlations {
    lags: usize,
    energies: Vec<f64>,
    /// By reference, then signal.
    pairs: Vec<Vec<Vec<f64>>>,
}

impl Correlations {
    /// Reads the signals to their ends. Each block of a reference meets the same block of each
    /// signal and the lags beyond it, and the products are summed as spectra.
    pub(super) fn measure(
        signals: &mut [&mut dyn AudioSource],
        references: usize,
        lags: usize,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let step = FFT_LEN - lags;
        // A planner would be faster, but compiling all its algorithms takes longer than the rest of the crate.
        let fft = Radix4::new(FFT_LEN, FftDirection::Forward);
        let zeros = |len| vec![Complex64::ZERO; len];
        let (mut input, mut scratch) = (zeros(FFT_LEN), zeros(fft.get_inplace_scratch_len()));
        let mut transform = |samples: &[f32], spectrum: &mut [Complex64]| {
            input[samples.len()..].fill(Complex64::ZERO);
            input
                .iter_mut()
                .zip(samples)
                .for_each(|(input, &sample)| *input = f64::from(sample).into());
            fft.process_with_scratch(&mut input, &mut scratch);
            spectrum.copy_from_slice(&input[..BINS]);
        };
        let mut spectra = vec![zeros(BINS); signals.len()];
        let mut sums = vec![spectra.clone(); references];
        let mut own = zeros(BINS);
        let mut blocks = vec![Vec::new(); signals.len()];
        let mut energies = vec![0.0; signals.len()];
        let total = signals[0].len_hint();

        for start in (0u64..).step_by(step) {
            monitor.report("scoring", start.min(total.unwrap_or(start)), total)?;
            for (signal, block) in signals.iter_mut().zip(&mut blocks) {
                let ended = start > 0 && block.len() < FFT_LEN;
                block.drain(..step.min(block.len()));
                if !ended {
                    top_up(*signal, block, start)?;
                }
            }
            if blocks.iter().all(Vec::is_empty) {
                break;
            }
            for ((block, spectrum), energy) in blocks.iter().zip(&mut spectra).zip(&mut energies) {
                transform(block, spectrum);
                *energy += block
                    .iter()
                    .take(step)
                    .map(|&sample| f64::from(sample).powi(2))
                    .sum::<f64>();
            }
            for (block, sums) in blocks.iter().zip(&mut sums) {
                transform(&block[..step.min(block.len())], &mut own);
                for (sums, spectrum) in sums.iter_mut().zip(&spectra) {
                    for ((sum, own), other) in sums.iter_mut().zip(&own).zip(spectrum) {
                        *sum += own.conj() * other;
                    }
                }
            }
        }

        // The inverse transform is the forward one of the conjugate.
        let first_lags = |spectrum: &Vec<Complex64>| -> Vec<f64> {
            let mirrored = spectrum[1..BINS - 1].iter().rev().copied();
            let mut whole: Vec<_> = spectrum
                .iter()
                .map(Complex64::conj)
                .chain(mirrored)
                .collect();
            fft.process(&mut whole);
            whole[..lags]
                .iter()
                .map(|sum| sum.re / FFT_LEN as f64)
                .collect()
        };
        let pairs = sums
            .iter()
            .map(|sums| sums.iter().map(first_lags).collect())
            .collect();
        Ok(Self {
            lags,
            energies,
            pairs,
        })
    }

    pub(super) fn lags(&self) -> usize {
        self.lags
    }

    pub(super) fn references(&self) -> usize {
        self.pairs.len()
    }

    pub(super) fn estimates(&self) -> usize {
        self.energies.len() - self.references()
    }

    pub(super) fn energy(&self, signal: usize) -> f64 {
        self.energies[signal]
    }

    pub(super) fn at(&self, reference: usize, signal: usize, lag: usize) -> f64 {
        self.pairs[reference][signal][lag]
    }
}

/// Fills `block`, which starts at sample `start`, to a whole transform or the signal's end.
fn top_up(signal: &mut dyn AudioSource, block: &mut Vec<f32>, start: u64) -> Result<(), Error> {
    let mut filled = block.len();
    block.resize(FFT_LEN, 0.0);
    while filled < FFT_LEN {
        match signal.read(&mut block[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    block.truncate(filled);
    limits::check_samples(block, start)
}
