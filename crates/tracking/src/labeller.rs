use polypitch_core::checks::require;
use polypitch_core::{FrameGrid, IntoSource, Kind, Monitor, Pitch, PitchRange, Tracks};
use polypitch_simd::slice;

use crate::Error;
use crate::features::{HOP, RATE};
use crate::segments::{Segment, for_each_segment};

/// The most periods considered in a frame.
const CANDIDATES: usize = 6;
/// The samples in each of the two windows that are correlated: 20 ms.
const WINDOW: usize = 320;
/// Above this frequency the signal falls by 6 dB an octave.
const SOFTENING_HZ: f32 = 1200.0;
/// A frame further than this below the loud ones needs more correlation to be voiced.
const QUIET_DECIBELS: f32 = 15.0;

// Costs, in units of correlation.
/// For each further decibel.
const QUIET_COST: f32 = 0.03;
/// For each doubling of the period.
const LENGTH_COST: f32 = 0.025;
/// For each octave beyond the voice's usual pitches.
const UNUSUAL_COST: f32 = 0.05;
/// For each octave between neighbouring frames.
const JUMP_COST: f32 = 0.8;
/// For starting or ending a voiced stretch.
const VOICING_COST: f32 = 0.25;

/// Finds the pitch of one voice in a clean recording.
///
/// It is of the RAPT family (Talkin 1995): peaks of the normalised cross-correlation are the
/// candidates, and dynamic programming picks a smooth path through them and an unvoiced state.
///
/// ```
/// use polypitch_core::Audio;
/// use polypitch_tracking::Labeller;
///
/// let tone: Vec<f32> = (0..8_000).map(|n| (n as f32 * 123.0 / 8_000.0).fract()).collect();
/// let tracks = Labeller::new().track(&Audio::new(tone, 8_000)?)?;
/// assert!(tracks.get(50, 0).is_some_and(|pitch| (pitch.hz() - 123.0).abs() < 0.5));
/// # Ok::<(), polypitch_tracking::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Labeller {
    range: PitchRange,
    threshold: f32,
    monitor: Monitor,
}

#[derive(Clone, Copy)]
struct Candidate {
    /// `None` is the unvoiced candidate.
    pitch: Option<Pitch>,
    octave: f32,
    /// The merit of this frame alone, and later of the best path that ends here.
    merit: f32,
    previous: usize,
}

impl Default for Labeller {
    fn default() -> Self {
        Self::new()
    }
}

impl Labeller {
    /// Looks for speech, from 50 to 600 Hz.
    pub fn new() -> Self {
        Self {
            range: Kind::Speech.classic_range(),
            threshold: 0.6,
            monitor: Monitor::default(),
        }
    }

    /// The pitches to look for, within 25 to 2,000 Hz.
    #[must_use]
    pub fn range(self, range: PitchRange) -> Self {
        Self { range, ..self }
    }

    /// The correlation, from 0 to 1, at which a loud frame is as likely voiced as not. The default is 0.6.
    #[must_use]
    pub fn threshold(self, threshold: f32) -> Self {
        Self { threshold, ..self }
    }

    /// Reports progress to `monitor`, which can also cancel.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// One track, with the correlation at each pitch's period as its confidence.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, the audio cannot be read or is not finite, or the call is
    /// cancelled.
    pub fn track(&self, audio: impl IntoSource) -> Result<Tracks, Error> {
        self.check()?;
        let mut tracks = Tracks::new(FrameGrid::default(), 1)?;
        for_each_segment(
            &mut audio.into_source(),
            (&self.monitor, "labelling"),
            |segment| Ok(self.label(segment)),
            |labels| Ok(labels.iter().try_for_each(|&label| tracks.push(&[label]))?),
        )?;
        Ok(tracks)
    }

    fn check(&self) -> Result<(), polypitch_core::Error> {
        let (low, high, threshold) = (self.range.low(), self.range.high(), self.threshold);
        require(low >= 25.0, "the lowest pitch", "at least 25 Hz", low)?;
        require(high <= 2e3, "the highest pitch", "at most 2,000 Hz", high)?;
        let usable = (0.0..=1.0).contains(&threshold);
        require(usable, "the threshold", "from 0 to 1", threshold)
    }

    /// The pitch in each of a segment's own frames.
    pub(crate) fn label(&self, segment: &Segment<'_>) -> Vec<Option<Pitch>> {
        let samples = band_passed(segment.samples, self.range);
        let filtered = Segment {
            samples: &samples,
            own: 0..segment.own.end.max(samples.len() / HOP),
            first: 0,
        };
        let mut correlator = Correlator::new(self.range);
        let (mut lattice, mut energies) = (Vec::new(), Vec::new());
        for frame in filtered.own.clone() {
            filtered.copy_around(frame, &mut correlator.samples);
            energies.push(correlator.correlate());
            lattice.push(correlator.candidates());
        }
        let mut sorted = energies.clone();
        sorted.retain(|&energy| energy > 1e-9);
        sorted.sort_by(f32::total_cmp);
        let loud = sorted.get(sorted.len() * 19 / 20).copied().unwrap_or(1.0);
        for (candidates, energy) in lattice.iter_mut().zip(energies) {
            let decibels_down = 10.0 * (loud / energy.max(1e-20)).log10();
            let quietness = (decibels_down - QUIET_DECIBELS).max(0.0) * QUIET_COST;
            candidates.push(Candidate {
                pitch: None,
                octave: 0.0,
                merit: self.threshold + quietness,
                previous: 0,
            });
        }
        let first = best_path(lattice.clone());
        favour_usual_pitches(&mut lattice, &first);
        best_path(lattice)[segment.own.clone()].to_vec()
    }
}

/// Removes rumble and softens the upper formants, at a peak level of about 1.
fn band_passed(samples: &[f32], range: PitchRange) -> Vec<f32> {
    let peak = samples
        .iter()
        .fold(f32::MIN_POSITIVE, |peak, x| x.abs().max(peak));
    let step = |hz: f32| 1.0 - (-std::f64::consts::TAU * f64::from(hz) / f64::from(RATE)).exp();
    let (slow, fast) = (step(range.low()), step(SOFTENING_HZ.max(range.high())));
    let mut states = [0.0; 3];
    let filter = |&sample: &f32| {
        // The tiny offset keeps the states from becoming subnormal in digital silence.
        let mut value = f64::from(sample) / f64::from(peak) + 1e-30;
        for rumble in &mut states[..2] {
            *rumble += slow * (value - *rumble);
            value += 1e-30 - *rumble;
        }
        states[2] += fast * (value - states[2]);
        if states[2].abs() < 1e-12 {
            0.0
        } else {
            states[2] as f32
        }
    };
    samples.iter().map(filter).collect()
}

/// The normalised cross-correlation between two windows that lie evenly about a frame's instant.
struct Correlator {
    range: PitchRange,
    shortest: usize,
    samples: Vec<f32>,
    /// The sum of the squares before each sample.
    energies: Vec<f64>,
    /// For each lag from `shortest`.
    correlations: Vec<f32>,
}

impl Correlator {
    fn new(range: PitchRange) -> Self {
        let shortest = (RATE as f32 / range.high()) as usize - 1;
        let longest = (RATE as f32 / range.low()) as usize + 2;
        Self {
            range,
            shortest,
            samples: vec![0.0; WINDOW + longest + 2],
            energies: vec![0.0; WINDOW + longest + 3],
            correlations: vec![0.0; longest + 1 - shortest],
        }
    }

    /// Correlates the samples at every lag, and returns the energy in the middle of them.
    fn correlate(&mut self) -> f32 {
        for (index, sample) in self.samples.iter().enumerate() {
            self.energies[index + 1] = self.energies[index] + f64::from(sample * sample);
        }
        let (centre, window) = (self.samples.len() / 2, WINDOW);
        let energy = |start: usize| self.energies[start + window] - self.energies[start];
        for (correlation, lag) in self.correlations.iter_mut().zip(self.shortest..) {
            let start = centre - (window + lag) / 2;
            let (early, late) = (&self.samples[start..], &self.samples[start + lag..]);
            let norm = (energy(start) * energy(start + lag)).sqrt() as f32;
            *correlation = slice::dot(&early[..window], &late[..window]) / (norm + 1e-12);
        }
        energy(centre - window / 2) as f32
    }

    fn candidates(&self) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for (around, lag) in self.correlations.windows(3).zip(self.shortest + 1..) {
            let (before, peak, after) = (around[0], around[1], around[2]);
            if peak <= before || peak < after || peak < 0.2 {
                continue;
            }
            let shift = 0.5 * (after - before) / (2.0 * peak - before - after);
            let (height, hz) = (
                peak + 0.25 * shift * (after - before),
                RATE as f32 / (lag as f32 + shift),
            );
            // Every multiple of a period correlates as well, so shorter ones are preferred.
            let length_cost = LENGTH_COST * (150.0 / hz).log2();
            if self.range.contains(hz) {
                candidates.push(Candidate {
                    pitch: Pitch::new(hz)
                        .ok()
                        .map(|pitch| pitch.with_confidence(height)),
                    octave: hz.log2(),
                    merit: height - length_cost,
                    previous: 0,
                });
            }
        }
        candidates.sort_by(|a, b| b.merit.total_cmp(&a.merit));
        candidates.truncate(CANDIDATES);
        candidates
    }
}

/// Makes candidates pay for lying far from the median of a first path.
fn favour_usual_pitches(lattice: &mut [Vec<Candidate>], path: &[Option<Pitch>]) {
    let mut octaves: Vec<f32> = path.iter().flatten().map(|p| p.hz().log2()).collect();
    octaves.sort_by(f32::total_cmp);
    let Some(median) = octaves.get(octaves.len() / 2) else {
        return;
    };
    for candidate in lattice.iter_mut().flatten().filter(|c| c.pitch.is_some()) {
        // The cost is too small to silence a clear pitch, however unusual.
        let distance = ((candidate.octave - median).abs() - 0.6).clamp(0.0, 0.5);
        candidate.merit -= UNUSUAL_COST * distance;
    }
}

fn best_path(mut lattice: Vec<Vec<Candidate>>) -> Vec<Option<Pitch>> {
    let best = |merits: &mut dyn Iterator<Item = f32>| {
        let best = merits.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        best.unwrap_or_default()
    };
    for frame in 1..lattice.len() {
        let (past, present) = lattice.split_at_mut(frame);
        for to in &mut present[0] {
            let merit_through = |from: &Candidate| match (from.pitch, to.pitch) {
                (Some(_), Some(_)) => from.merit - JUMP_COST * (from.octave - to.octave).abs(),
                (None, None) => from.merit,
                _ => from.merit - VOICING_COST,
            };
            let (previous, merit) = best(&mut past[frame - 1].iter().map(merit_through));
            (to.previous, to.merit) = (previous, to.merit + merit);
        }
    }
    let mut at = best(&mut lattice.last().into_iter().flatten().map(|c| c.merit)).0;
    let mut path = vec![None; lattice.len()];
    for (pitch, candidates) in path.iter_mut().zip(&lattice).rev() {
        (*pitch, at) = (candidates[at].pitch, candidates[at].previous);
    }
    path
}
