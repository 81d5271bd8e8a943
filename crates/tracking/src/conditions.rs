//! What differs between recordings of the same talkers: the level, the noise, the lower edge of
//! the channel, its [colour](crate::channel), and each one's gain.

use polypitch_core::limits::MAX_VOICES;
use polypitch_interaction::Scale;

use crate::channel::Colour;
use crate::features::{BINS, FLOOR, Features, Frame, MAX_FEATURES, feature_hz};

/// Frames with less than this share of the mean power are pauses.
const PAUSE: f64 = 0.05;
/// Frames with less than this share of the power of active speech are unvoiced for certain.
const SILENCE: f64 = 1e-6;
/// The noise is measured in the quietest of every so many frames.
const QUIET_ONE_IN: usize = 20;
/// The noise in a bin is the median of this many, which keeps harmonics out of it.
const NOISE_SMOOTHING: usize = 15;
/// A gain stays within this of an equal share, in nepers: 17 dB.
const GAIN_RANGE: f32 = 2.0;
/// How far the quietest frames of a noise lie below its mean, in nepers.
const QUIET_BIAS: f32 = 0.1;
/// Fewer frames than this may all lie in one syllable. The noise is then taken to be lower than the
/// quietest of them, by up to so many nepers.
const SYLLABLE: usize = 50;
const UNHEARD_PAUSE: f32 = 1.5;
/// A steeper likelihood, in nats a neper, moves a gain no further.
const STEEP_SLOPE: f32 = 2.0;
/// The pull of a gain towards an equal share, for each neper.
const GAIN_PRIOR: f32 = 0.4;
/// A spectrum begins at the first bin with this share of the strongest one's long-term power.
const EDGE_SHARE: f32 = 0.01;
/// The bins up to 80 Hz, where hum and thumps lie even on a line that passes no voice so low.
const RUMBLE: usize = 5;
/// One that begins above 200 Hz came through a telephone or a small microphone.
const USUAL_EDGE: usize = 12;
/// The bins above such an edge that are still on its slope.
const SLOPE: usize = 2;
/// A feature, on either scale, beside which no talker is heard.
const MASK: f32 = 1e3;

#[derive(Clone, Debug)]
pub(crate) struct Conditions {
    /// The magnitude of a typical bin in active speech.
    pub(crate) level: f32,
    /// The means and variances of the background, as features.
    pub(crate) noise: [[f32; MAX_FEATURES]; 2],
    /// Each talker's level relative to the mixture, in nepers.
    pub(crate) gains: [f32; MAX_VOICES],
    pub(crate) colour: Colour,
    /// The lowest bins, which the channel has removed.
    lost_bins: usize,
    equal_share: f32,
    /// How many times each gain has been moved.
    steps: [u32; MAX_VOICES],
}

/// The root mean square of the bins of the frames that are not pauses.
pub(crate) fn active_level<'a>(frames: impl ExactSizeIterator<Item = &'a Frame> + Clone) -> f32 {
    let powers = frames.map(|frame| frame.power);
    let gate = PAUSE * powers.clone().sum::<f64>() / powers.len() as f64;
    let active = powers.filter(|&power| power > gate);
    let (sum, count) = active.fold((0.0, 0.0), |(sum, count), p| (sum + p, count + 1.0));
    ((sum / count).sqrt() as f32).max(f32::MIN_POSITIVE)
}

/// Steps shrink as they add up, but not so far that a live talker who moves is lost.
pub(crate) fn step_size(taken: u32) -> f32 {
    (2.0 / (taken as f32 + 10.0)).max(0.01)
}

impl Conditions {
    pub(crate) fn new(talkers: usize) -> Self {
        // Talkers overlap for part of the time, so each is a little louder than their powers imply.
        let equal_share = -0.3 * (talkers as f32).ln();
        Self {
            level: 1.0,
            noise: [[0.0; MAX_FEATURES], [1.0; MAX_FEATURES]],
            gains: [equal_share; MAX_VOICES],
            colour: Colour::default(),
            lost_bins: 0,
            equal_share,
            steps: [0; MAX_VOICES],
        }
    }

    pub(crate) fn is_silent(&self, frame: &Frame) -> bool {
        frame.power <= SILENCE * f64::from(self.level).powi(2)
    }

    pub(crate) fn is_pause(&self, frame: &Frame) -> bool {
        frame.power <= PAUSE * f64::from(self.level).powi(2)
    }

    /// Whether the channel has removed the lowest bins.
    pub(crate) fn is_narrow_band(&self) -> bool {
        self.lost_bins > 0
    }

    /// Covers the bins that the channel removed, so that they speak neither for nor against a talker.
    pub(crate) fn mask_lost_bins(&self, features: &mut [f32]) {
        features[..self.lost_bins].fill(MASK);
    }

    fn find_lost_bins(&mut self, frames: &[Frame]) {
        let mut powers = [0.0; BINS];
        for frame in frames.iter().step_by(3) {
            for (power, magnitude) in powers.iter_mut().zip(frame.magnitudes) {
                *power += (magnitude / self.level).powi(2);
            }
        }
        let least = EDGE_SHARE * polypitch_simd::slice::max(&powers);
        let edge_from = |first| (first..BINS).find(|&bin| powers[bin] >= least).unwrap_or(0);
        // A gap above the rumble is the channel's if pitches lie in it. If none do, the voice may just be high.
        let gap_ends = feature_hz(edge_from(RUMBLE));
        let mut peaks = frames.iter().flat_map(|frame| frame.peaks).flatten();
        let is_gap = peaks.any(|peak| peak.confidence() > 0.5 && peak.hz() < gap_ends);
        let edge = edge_from(if is_gap { RUMBLE } else { 0 });
        self.lost_bins = if edge > USUAL_EDGE {
            (edge + SLOPE).min(BINS / 2)
        } else {
            0
        };
        self.noise[0][..self.lost_bins].fill(MASK);
        self.noise[1][..self.lost_bins].fill(MASK);
    }

    /// Takes the background from the quietest of `frames`, and the channel from all of them. `order` is working memory.
    pub(crate) fn measure_noise(
        &mut self,
        frames: &[Frame],
        features: Features,
        order: &mut Vec<usize>,
    ) {
        order.clear();
        order.extend(0..frames.len());
        let count = frames.len().div_ceil(QUIET_ONE_IN);
        if count < frames.len() {
            order.select_nth_unstable_by(count, |&a, &b| {
                frames[a].power.total_cmp(&frames[b].power)
            });
        }
        let logarithmic = Features {
            scale: Scale::Log,
            ..features
        };
        let mut logs = [0.0; MAX_FEATURES];
        for &index in &order[..count] {
            let quiet = logarithmic.of(&frames[index], self.level);
            (logs.iter_mut().zip(quiet)).for_each(|(mean, log)| *mean += log / count as f32);
        }
        let unheard = SYLLABLE.saturating_sub(frames.len()) as f32 / SYLLABLE as f32;
        for index in 0..MAX_FEATURES {
            // A bin of noise follows Rayleigh's law; a band averages several bins.
            let (log, deviation) = if index < BINS {
                (median_around::<NOISE_SMOOTHING>(&logs[..BINS], index), 0.64)
            } else {
                (median_around::<3>(&logs[BINS..], index - BINS), 0.3)
            };
            let log = (log + QUIET_BIAS - unheard * UNHEARD_PAUSE).clamp(FLOOR.ln(), 3.0);
            let (mean, deviation) = match features.scale {
                Scale::Log => (log, deviation),
                _ => (1.18 * log.exp(), deviation * log.exp()),
            };
            (self.noise[0][index], self.noise[1][index]) = (mean, deviation * deviation);
        }
        self.find_lost_bins(frames);
    }

    /// Moves a talker's gain up the `slope` of one frame's log-likelihood.
    pub(crate) fn move_gain(&mut self, talker: usize, slope: f32) {
        let step = step_size(self.steps[talker]);
        self.steps[talker] = self.steps[talker].saturating_add(1);
        let offset = self.gains[talker] - self.equal_share;
        let pull = (slope / STEEP_SLOPE).clamp(-1.0, 1.0) - GAIN_PRIOR * offset;
        self.gains[talker] =
            self.equal_share + (offset + step * pull).clamp(-GAIN_RANGE, GAIN_RANGE);
    }

    /// Of the `talkers`, the one whose gain has been moved least often.
    pub(crate) fn least_known(&self, talkers: impl Iterator<Item = usize>) -> Option<usize> {
        talkers.min_by_key(|&talker| self.steps[talker])
    }
}

fn median_around<const WIDTH: usize>(values: &[f32], centre: usize) -> f32 {
    let start = centre.saturating_sub(WIDTH / 2).min(values.len() - WIDTH);
    let mut window: [f32; WIDTH] = std::array::from_fn(|index| values[start + index]);
    *window.select_nth_unstable_by(WIDTH / 2, f32::total_cmp).1
}

#[cfg(test)]
mod tests {
    use polypitch_core::Pitch;

    use super::*;
    use crate::features::peaks_of;

    /// The lowest bins that are hidden for a spectrum with an edge, perhaps hum, and a pitch.
    fn hidden(edge: usize, hum: bool, hz: f32) -> usize {
        let is_loud = |bin: usize| bin >= edge || hum && bin == 3;
        let frame = Frame {
            magnitudes: std::array::from_fn(|bin| if is_loud(bin) { 1.0 } else { 0.01 }),
            power: 1.0,
            peaks: peaks_of(&[Pitch::new(hz).unwrap()]),
        };
        let (mut conditions, mut features) = (Conditions::new(2), [0.0; MAX_FEATURES]);
        conditions.measure_noise(&[frame; 5], Features::DEFAULT, &mut Vec::new());
        conditions.mask_lost_bins(&mut features);
        let hidden = features.iter().filter(|&&y| y == MASK).count();
        assert_eq!(features[..hidden], conditions.noise[0][..hidden]);
        hidden
    }

    #[test]
    fn only_an_edge_above_the_usual_pitches_hides_bins() {
        for (edge, expected) in [(0, 0), (USUAL_EDGE, 0), (19, 19 + SLOPE), (60, BINS / 2)] {
            assert_eq!(hidden(edge, false, 120.0), expected);
        }
    }

    #[test]
    fn hum_does_not_hide_a_telephone_nor_make_one_of_a_high_voice() {
        assert_eq!(hidden(19, true, 120.0), 19 + SLOPE);
        assert_eq!(hidden(19, true, 330.0), 0);
    }
}
