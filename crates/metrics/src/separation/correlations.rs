use polypitch_core::{AudioSource, Error, Monitor, limits};
use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

/// Eight times the longest filter, so that at most an eighth of each block is overlap.
const FFT_LEN: usize = 8192;
const SIZES: &str = "the buffers come from the plan";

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
        let mut planner = RealFftPlanner::<f64>::new();
        let forward = planner.plan_fft_forward(FFT_LEN);
        let (mut input, mut scratch) = (forward.make_input_vec(), forward.make_scratch_vec());
        let mut transform = |samples: &[f32], spectrum: &mut [Complex64]| {
            input[samples.len()..].fill(0.0);
            input
                .iter_mut()
                .zip(samples)
                .for_each(|(input, &sample)| *input = sample.into());
            forward
                .process_with_scratch(&mut input, spectrum, &mut scratch)
                .expect(SIZES);
        };
        let mut spectra = vec![forward.make_output_vec(); signals.len()];
        let mut sums = vec![spectra.clone(); references];
        let mut own = forward.make_output_vec();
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

        let inverse = planner.plan_fft_inverse(FFT_LEN);
        let mut output = inverse.make_output_vec();
        let mut first_lags = |spectrum: &mut Vec<Complex64>| -> Vec<f64> {
            inverse.process(spectrum, &mut output).expect(SIZES);
            output[..lags]
                .iter()
                .map(|sum| sum / FFT_LEN as f64)
                .collect()
        };
        let pairs = sums
            .iter_mut()
            .map(|sums| sums.iter_mut().map(&mut first_lags).collect())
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
