//! Measures of separated audio.
//!
//! BSS Eval projects an estimate onto the delayed copies of the references. Only the energies of
//! those projections are needed, and they follow from correlations at small lags. So the audio is
//! read once, in blocks, and each Gram matrix is factorised once for all estimates.

mod correlations;
mod projection;

use ndarray::ArrayView2;
use polypitch_core::checks::require;
use polypitch_core::{AudioSource, IntoSource, Monitor, limits};

use crate::{Error, pairing};
use correlations::Correlations;
use projection::projected_energies;

/// Twice BSS Eval's usual 512 taps. For eight voices the system to solve then takes 512 MiB.
const MAX_FILTER_LEN: usize = 1024;
/// In the choice of a pairing, an infinite ratio counts as this many dB.
const LIMIT_DB: f64 = 1000.0;

/// Scores separated voices against the true ones, as mir_eval's `bss_eval_sources` does.
///
/// ```
/// use polypitch_core::Audio;
/// use polypitch_metrics::SeparationScorer;
///
/// let tone = |step: f32| (0..8000).map(move |n| (step * n as f32).sin());
/// let mix = |a: f32, b: f32| Audio::new(tone(0.1).zip(tone(1.3)).map(|(x, y)| a * x + b * y).collect::<Vec<_>>(), 8000);
/// let references = [mix(1.0, 0.0)?, mix(0.0, 1.0)?];
/// let estimates = [mix(0.1, 1.0)?, mix(1.0, 0.1)?];
///
/// let scores = SeparationScorer::new().score(&estimates, &references)?;
/// let first = scores.voices()[0].expect("the reference is not silent");
/// assert_eq!(first.estimate(), Some(1));
/// assert!((first.sdr() - 20.0).abs() < 0.5);
/// # Ok::<(), polypitch_metrics::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SeparationScorer {
    filter_len: usize,
    keep_order: bool,
    monitor: Monitor,
}

impl Default for SeparationScorer {
    fn default() -> Self {
        Self::new()
    }
}

impl SeparationScorer {
    /// Filters of 512 taps, and the pairing with the best mean SIR.
    pub fn new() -> Self {
        Self {
            filter_len: 512,
            keep_order: false,
            monitor: Monitor::default(),
        }
    }

    /// The taps, from 1 to 1,024, of the filter by which an estimate may differ from its reference
    /// at no cost.
    pub fn filter_len(self, taps: usize) -> Self {
        Self {
            filter_len: taps,
            ..self
        }
    }

    /// Whether estimate `k` belongs to reference `k`, with no search for a better pairing.
    pub fn keep_order(self, keep: bool) -> Self {
        Self {
            keep_order: keep,
            ..self
        }
    }

    /// Where to report progress and look for cancellation.
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Scores 1 to 8 estimates against 1 to 8 references. A recording that ends before the others
    /// goes on as silence.
    ///
    /// # Errors
    ///
    /// If a count or a setting is out of range, the sample rates differ, or a recording cannot be
    /// read or has a sample that is not finite.
    pub fn score(
        &self,
        estimates: impl IntoIterator<Item: IntoSource>,
        references: impl IntoIterator<Item: IntoSource>,
    ) -> Result<SeparationScores, Error> {
        let mut estimates: Vec<_> = estimates.into_iter().map(IntoSource::into_source).collect();
        let mut references: Vec<_> = references
            .into_iter()
            .map(IntoSource::into_source)
            .collect();
        limits::check_voices(estimates.len())?;
        limits::check_voices(references.len())?;
        let count = references.len();
        let sources = references
            .iter_mut()
            .map(|source| source as &mut dyn AudioSource);
        self.score_sources(
            sources
                .chain(estimates.iter_mut().map(|source| source as _))
                .collect(),
            count,
        )
    }

    /// `sources` are the references, then the estimates.
    fn score_sources(
        &self,
        mut sources: Vec<&mut dyn AudioSource>,
        references: usize,
    ) -> Result<SeparationScores, Error> {
        require(
            (1..=MAX_FILTER_LEN).contains(&self.filter_len),
            "the filter length",
            "from 1 to 1,024",
            self.filter_len as f64,
        )?;
        let expected = sources[0].sample_rate();
        if let Some(actual) = sources
            .iter()
            .map(|source| source.sample_rate())
            .find(|&rate| rate != expected)
        {
            return Err(Error::SampleRates { expected, actual });
        }
        let correlations =
            Correlations::measure(&mut sources, references, self.filter_len, &self.monitor)?;
        let audible: Vec<usize> = (0..references)
            .filter(|&voice| correlations.energy(voice) > 0.0)
            .collect();
        let mut table = vec![Vec::new(); references];
        if !audible.is_empty() {
            let explained = projected_energies(&correlations, &audible)?;
            for &voice in &audible {
                let targets = projected_energies(&correlations, &[voice])?
                    .into_iter()
                    .zip(&explained)
                    .enumerate();
                table[voice] = targets
                    .map(|(estimate, (target, &explained))| {
                        VoiceScores::new(&correlations, voice, estimate, target, explained)
                    })
                    .collect();
            }
        }

        // With one reference nothing can interfere, and SIR tells the estimates no further apart.
        let merit = if audible.len() > 1 {
            VoiceScores::sir
        } else {
            VoiceScores::sdr
        };
        let cost =
            |voice: usize, estimate: usize| match table.get(voice).filter(|row| !row.is_empty()) {
                Some(row) => -row
                    .get(estimate)
                    .map_or(-LIMIT_DB, merit)
                    .clamp(-LIMIT_DB, LIMIT_DB),
                None => 0.0,
            };
        let pairing = pairing::cheapest(
            if self.keep_order {
                0
            } else {
                references.max(sources.len() - references)
            },
            cost,
        );
        let scores = |(row, estimate): (&Vec<VoiceScores>, usize)| {
            (!row.is_empty()).then(|| row.get(estimate).copied().unwrap_or(VoiceScores::MISSING))
        };
        Ok(SeparationScores {
            voices: table.iter().zip(pairing).map(scores).collect(),
        })
    }
}

/// The scores of a separation.
#[derive(Clone, Debug, PartialEq)]
pub struct SeparationScores {
    voices: Vec<Option<VoiceScores>>,
}

impl SeparationScores {
    /// The scores for each reference, in order; `None` for a reference that is silent.
    pub fn voices(&self) -> &[Option<VoiceScores>] {
        &self.voices
    }

    /// The mean of a measure, such as [`VoiceScores::sdr`], over the references that are not silent.
    /// `None` if all are.
    pub fn mean(&self, measure: impl Fn(&VoiceScores) -> f64) -> Option<f64> {
        let values: Vec<f64> = self.voices.iter().flatten().map(measure).collect();
        // A voice that is missing outweighs one that is perfect.
        let lost = values.contains(&f64::NEG_INFINITY);
        (!values.is_empty()).then(|| {
            if lost {
                f64::NEG_INFINITY
            } else {
                values.iter().sum::<f64>() / values.len() as f64
            }
        })
    }
}

/// How well one voice was recovered, in dB. A silent or missing estimate scores -∞, but 0 in TMR.
/// Ratios above about 100 dB are limited by rounding, and may be +∞.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VoiceScores {
    estimate: Option<usize>,
    sdr: f64,
    sir: f64,
    sar: f64,
    si_sdr: f64,
    tmr: f64,
}

impl VoiceScores {
    const MISSING: Self = Self {
        estimate: None,
        sdr: f64::NEG_INFINITY,
        sir: f64::NEG_INFINITY,
        sar: f64::NEG_INFINITY,
        si_sdr: f64::NEG_INFINITY,
        tmr: 0.0,
    };

    /// `target` is the estimate's energy that its own reference explains, and `explained` what all do.
    fn new(
        correlations: &Correlations,
        voice: usize,
        estimate: usize,
        target: f64,
        explained: f64,
    ) -> Self {
        let signal = correlations.references() + estimate;
        let (own, clean) = (correlations.energy(signal), correlations.energy(voice));
        let product = correlations.at(voice, signal, 0);
        let scaled = product * product / clean;
        Self {
            estimate: Some(estimate),
            sdr: decibels(target, own - target),
            sir: decibels(target, explained - target),
            sar: decibels(explained, own - explained),
            si_sdr: decibels(scaled, own - scaled),
            tmr: decibels(clean, clean - 2.0 * product + own),
        }
    }

    /// The estimate that was paired with this reference, from 0; `None` if there were too few.
    pub fn estimate(&self) -> Option<usize> {
        self.estimate
    }

    /// The source-to-distortion ratio.
    pub fn sdr(&self) -> f64 {
        self.sdr
    }

    /// The source-to-interference ratio, which is +∞ if there is no other voice.
    pub fn sir(&self) -> f64 {
        self.sir
    }

    /// The source-to-artefact ratio.
    pub fn sar(&self) -> f64 {
        self.sar
    }

    /// The scale-invariant SDR, which forgives a gain but no filter. Means are not removed.
    pub fn si_sdr(&self) -> f64 {
        self.si_sdr
    }

    /// The target-to-masker ratio of the waveforms, which forgives nothing. By Parseval's theorem it
    /// is [`target_to_masker_ratio`] taken over complex spectra.
    pub fn tmr(&self) -> f64 {
        self.tmr
    }
}

/// The target-to-masker ratio of eq. 12 in dB, for two magnitude spectrograms.
///
/// # Errors
///
/// If the shapes differ or a value is not finite.
pub fn target_to_masker_ratio(
    estimate: ArrayView2<'_, f32>,
    reference: ArrayView2<'_, f32>,
) -> Result<f64, Error> {
    for (what, axis) in [("rows in the estimate", 0), ("columns in the estimate", 1)] {
        let (expected, actual) = (reference.shape()[axis], estimate.shape()[axis]);
        if expected != actual {
            return Err(polypitch_core::Error::Length {
                what,
                expected,
                actual,
            }
            .into());
        }
    }
    let (mut clean, mut error) = (0.0, 0.0);
    for (&found, &truth) in estimate.iter().zip(reference) {
        clean += f64::from(truth).powi(2);
        error += (f64::from(truth) - f64::from(found)).powi(2);
    }
    require(
        f64::is_finite(error),
        "the difference of the spectrograms",
        "finite",
        error,
    )?;
    Ok(decibels(clean, error))
}

fn decibels(wanted: f64, unwanted: f64) -> f64 {
    if wanted > 0.0 {
        10.0 * (wanted / unwanted.max(0.0).abs()).log10()
    } else {
        f64::NEG_INFINITY
    }
}
