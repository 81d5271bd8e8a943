//! The detection algorithm of section 3, on one frame.

use polypitch_core::{Pitch, PitchRange};
use polypitch_spectral::Stft;

use crate::Error;
use crate::comb::Combs;
use crate::em::{Em, Free};
use crate::kernel::Kernel;
use crate::mixture::{Mixture, Voice};
use crate::scan::Scan;
use crate::settings::{SEMITONE, Settings, Variant};
use crate::spectrum::Spectrum;

/// The gain in log-likelihood for unit mass at which a voice has a confidence of one half.
const EVEN_GAIN: f32 = 0.1;
/// A first partial with less than this share of the second or third is all but empty.
const HOLLOW: f32 = 0.15;
/// The last multiple `t` that is tried.
const HIGHEST_MULTIPLE: usize = 32;

/// One voice in one frame: its pitch and its spectral envelope.
#[derive(Clone, Debug, PartialEq)]
pub struct HarmonicSound {
    pitch: Pitch,
    envelope: Vec<f32>,
}

impl HarmonicSound {
    /// The pitch. Its confidence grows with how much worse the frame is explained without it; with the published
    /// settings it is the voice's share of the frame's power.
    pub fn pitch(&self) -> Pitch {
        self.pitch
    }

    /// The amplitude of each partial, from the first to the last that is analysed, on the scale of the samples.
    pub fn envelope(&self) -> &[f32] {
        &self.envelope
    }
}

/// The plan that all frames share.
#[derive(Debug)]
pub(crate) struct Detector {
    settings: Settings,
    /// The pitches that are reported.
    range: PitchRange,
    /// The pitches that are modelled. A voice outside `range` must be too, or its partials pass for voices inside.
    search: PitchRange,
    most_voices: usize,
    threshold: f32,
    stft: Stft,
    /// The total `|X|²` of a sinusoid of amplitude 1.
    unit_power: f32,
    scan: Option<Scan>,
}

/// The working memory of one thread.
pub(crate) struct Scratch {
    spectrum: Spectrum,
    kernel: Kernel,
    combs: Combs,
}

/// Eq. 10, for a spectrum of this total mass.
fn aic(mass: f32, log_likelihood: f32, parameters: usize) -> f32 {
    -2.0 * mass * log_likelihood + 2.0 * parameters as f32
}

impl Detector {
    pub(crate) fn new(
        settings: Settings,
        range: PitchRange,
        search: PitchRange,
        most_voices: usize,
        threshold: f32,
    ) -> Result<Self, Error> {
        let stft = Stft::new(settings.window, settings.window_len, settings.fft_len)?;
        let unit_power = stft
            .window()
            .iter()
            .map(|weight| weight * weight)
            .sum::<f32>()
            * settings.fft_len as f32
            / 4.0;
        let scan = (settings.variant == Variant::Extended).then(|| Scan::new(search, &settings));
        Ok(Self {
            settings,
            range,
            search,
            most_voices,
            threshold,
            stft,
            unit_power,
            scan,
        })
    }

    pub(crate) fn scratch(&self) -> Scratch {
        Scratch {
            spectrum: Spectrum::new(&self.settings),
            kernel: Kernel::default(),
            combs: Combs::default(),
        }
    }

    /// The voices in a frame of samples, the surest first.
    pub(crate) fn detect<'a>(
        &self,
        frame: impl IntoIterator<Item = &'a f32>,
        scratch: &mut Scratch,
    ) -> Vec<HarmonicSound> {
        let Scratch {
            spectrum,
            kernel,
            combs,
        } = scratch;
        if !spectrum.observe(frame, &self.stft, &self.settings) {
            return Vec::new();
        }
        let mut em = Em {
            spectrum,
            settings: &self.settings,
            kernel,
            combs,
        };
        let mut mixture = self.count_voices(&mut em);
        let confidences = confidences(&mut mixture, &mut em);
        let mut log_likelihood = em.fit(&mut mixture, Free::PartialWeights);
        for voice in 0..mixture.voices.len() {
            log_likelihood = self.find_true_pitch(&mut mixture, log_likelihood, voice, &mut em);
        }
        self.sounds(mixture, &confidences, &mut em)
    }

    fn initial_means(&self, spectrum: &Spectrum) -> Vec<f32> {
        let count = self.settings.initial_voices.max(self.most_voices);
        if let Some(scan) = &self.scan {
            return scan.means(spectrum, count);
        }
        let span = (self.range.high() / self.range.low()).min(2.0).ln();
        (0..count)
            .map(|voice| self.range.low().ln() + span * (voice as f32 + 0.5) / count as f32)
            .collect()
    }

    /// Section 3.2.
    fn count_voices(&self, em: &mut Em<'_>) -> Mixture {
        let start = Mixture::new(
            &self.initial_means(em.spectrum),
            em.spectrum,
            &self.settings,
        );
        let (mut mixture, score) = self.prune(start, em);
        if self.settings.variant == Variant::Extended
            && let Some(split) = self.split_common_root(&mut mixture, em)
        {
            let (split, split_score) = self.prune(split, em);
            if split_score < score {
                return split;
            }
        }

        mixture
    }

    /// Removes one voice after another until AIC rises, and returns what is left and its AIC.
    fn prune(&self, mut mixture: Mixture, em: &mut Em<'_>) -> (Mixture, f32) {
        let fewest = usize::from(self.settings.variant == Variant::Published);
        let fit = |mixture: &mut Mixture, em: &mut Em<'_>| {
            let log_likelihood = em.fit(mixture, Free::MeansAndVoiceWeights);
            aic(
                self.settings.counting_mass,
                log_likelihood,
                2 * mixture.voices.len(),
            )
        };
        let mut score = fit(&mut mixture, em);
        while mixture.voices.len() > fewest {
            let duplicate = mixture.duplicate(self.settings.merge_distance);
            let Some(voice) = duplicate.or_else(|| least_sure(&mut mixture, em)) else {
                break;
            };
            let mut fewer = mixture.without(voice);
            if self.settings.variant == Variant::Published {
                fewer.share_out_background();
            }
            let fewer_score = fit(&mut fewer, em);
            if fewer_score > score && duplicate.is_none() && self.is_few_enough(&mixture) {
                break;
            }
            (mixture, score) = (fewer, fewer_score);
        }
        (mixture, score)
    }

    /// A voice that is modelled only to be left out does not count, except in the published variant, where it may
    /// yet move up into the range.
    fn is_few_enough(&self, mixture: &Mixture) -> bool {
        let counts = |voice: &&Voice| {
            self.settings.variant == Variant::Published
                || self.range.contains(voice.mean.exp())
                || !self.search.contains(voice.mean.exp())
        };
        mixture.voices.iter().filter(counts).count() <= self.most_voices
    }

    /// The notes of a chord are multiples of a root that does not sound, and one voice there explains them all.
    /// This replaces the heaviest voice whose first partial is all but empty by its multiples.
    fn split_common_root(&self, mixture: &mut Mixture, em: &mut Em<'_>) -> Option<Mixture> {
        em.log_likelihood(mixture);
        let is_hollow = |voice: &Voice| {
            voice
                .partials
                .iter()
                .take(3)
                .any(|partial| voice.partials[0].mass < HOLLOW * partial.mass)
        };
        let hollow = mixture
            .voices
            .iter()
            .enumerate()
            .filter(|(_, voice)| is_hollow(voice));
        let (index, root) = hollow.max_by(|a, b| a.1.weight().total_cmp(&b.1.weight()))?;
        let means = (2..=5u8).map(|multiple| root.mean + f32::from(multiple).ln());
        let mut split = mixture.without(index);
        for mean in means.filter(|mean| self.search.contains(mean.exp())) {
            let voice = Voice::new(mean, root.weight() / 5.0, em.spectrum, &self.settings);
            split.background -= voice.weight();
            split.voices.push(voice);
        }
        Some(split)
    }

    /// Section 3.3: moves a voice to the multiple of its pitch with the least AIC, and returns the new log-likelihood.
    fn find_true_pitch(
        &self,
        mixture: &mut Mixture,
        mut log_likelihood: f32,
        voice: usize,
        em: &mut Em<'_>,
    ) -> f32 {
        let score = |mixture: &Mixture, log_likelihood| {
            aic(
                self.settings.multiples_mass,
                log_likelihood,
                mixture.voices[voice].partials.len(),
            )
        };
        let (mean, weight) = (mixture.voices[voice].mean, mixture.voices[voice].weight());
        for multiple in 2..=HIGHEST_MULTIPLE.min((self.search.high() / mean.exp()) as usize) {
            let mut moved = mixture.clone();
            moved.voices[voice] = Voice::new(
                mean + (multiple as f32).ln(),
                weight,
                em.spectrum,
                &self.settings,
            );
            let moved_likelihood = em.fit(&mut moved, Free::PartialWeights);
            if score(&moved, moved_likelihood) <= score(mixture, log_likelihood) {
                (*mixture, log_likelihood) = (moved, moved_likelihood);
            } else if self.settings.variant == Variant::Published {
                break;
            }
        }
        log_likelihood
    }

    /// The voices that are sure enough, in range and distinct, with the frame's power shared among their partials.
    fn sounds(
        &self,
        mut mixture: Mixture,
        confidences: &[f32],
        em: &mut Em<'_>,
    ) -> Vec<HarmonicSound> {
        em.kernel
            .expect(&mut mixture, em.spectrum, &em.spectrum.power);
        let mut ranked: Vec<(&Voice, f32)> = mixture
            .voices
            .iter()
            .zip(confidences.iter().copied())
            .collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut sounds: Vec<HarmonicSound> = Vec::new();
        for (voice, confidence) in ranked {
            let Ok(pitch) = Pitch::new(voice.mean.exp()) else {
                continue;
            };
            let is_new = sounds.iter().all(|sound| {
                (sound.pitch.midi() - pitch.midi()).abs() * SEMITONE >= self.settings.merge_distance
            });
            if is_new && confidence >= self.threshold && self.range.contains(pitch.hz()) {
                let amplitudes = voice
                    .partials
                    .iter()
                    .map(|partial| em.spectrum.peak * (partial.mass / self.unit_power).sqrt());
                sounds.push(HarmonicSound {
                    pitch: pitch.with_confidence(confidence),
                    envelope: amplitudes.collect(),
                });
            }
        }
        sounds.truncate(self.most_voices);
        sounds
    }
}

fn least_sure(mixture: &mut Mixture, em: &mut Em<'_>) -> Option<usize> {
    let confidences = confidences(mixture, em);
    (0..confidences.len()).min_by(|&a, &b| confidences[a].total_cmp(&confidences[b]))
}

/// For each voice, how far the log-likelihood falls when the background takes its place, mapped to 0 to 1.
/// In the published variant it is the voice's weight, its "degree of predominance".
fn confidences(mixture: &mut Mixture, em: &mut Em<'_>) -> Vec<f32> {
    if em.settings.variant == Variant::Published {
        return mixture.voices.iter().map(Voice::weight).collect();
    }
    let whole = em.log_likelihood(mixture);
    let gain = |voice| (whole - em.log_likelihood(&mut mixture.without(voice))).max(0.0);
    (0..mixture.voices.len())
        .map(gain)
        .map(|gain| gain / (gain + EVEN_GAIN))
        .collect()
}
