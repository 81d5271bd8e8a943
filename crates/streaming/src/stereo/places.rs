//! Learns the voices' places by expectation maximisation, and how far they can be trusted.
//!
//! A segment is always scored by places that were learned from other seconds than its own, so a place
//! that does not hold predicts nothing. The tracker's voices count as labels that are wrong at some
//! rate. That rate, and the weight of the scores, are those that best explain the labels, and that
//! segments which sound together are different voices.

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Error, Monitor};

use super::Evidence;
use super::cues::BANDS;
use super::drift::drift;
use crate::place::{Place, PlaceSums};
use crate::segments::{ByVoice, Segment, softmax};

/// The frames in a chunk, the unit that is left out.
const CHUNK: usize = 100;
/// The most [`drift`] at which places are used. In simulated rooms it is mostly within 0.15 for talkers
/// who stay, and above 0.4 for those who walk.
const MOST_DRIFT: f64 = 0.16;
/// Rounds that learn from the tracker's labels alone, and rounds in all.
const FIRST_ROUNDS: usize = 3;
const ROUNDS: usize = 10;
/// The weight of the scores and the rate of wrong labels while places are learned. They lean on the
/// scores, so that distinct places are found even if the labels are no better than chance.
const LEARNING: (f32, f32) = (1.0, 0.3);
/// The probability that two pitches of one frame are one voice's, one of them being false.
const DOUBLED: f32 = 0.05;
/// The weight of cues that draws a voice's place to that of all voices, and that one to the diffuse.
const TO_ALL: f32 = 3.0;
const TO_DIFFUSE: f32 = 1.0;
/// The weights of the scores that are tried, and the rates of wrong labels.
const TRUSTS: [f32; 6] = [0.06, 0.12, 0.25, 0.5, 1.0, 2.0];
const ERROR_RATES: [f32; 8] = [0.005, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45];
/// The most segments by which those two are chosen.
const SAMPLE: usize = 2_000;

/// For each segment, the log probability of each voice. `None` if there is nothing to choose, or
/// the voices do not keep their places.
pub(super) fn scores(
    evidence: &Evidence<'_>,
    monitor: &Monitor,
) -> Result<Option<Vec<ByVoice>>, Error> {
    let mut voices: Vec<_> = evidence.segments.iter().map(|s| s.voice).collect();
    voices.sort_unstable();
    voices.dedup();
    if voices.len() < 2 {
        return Ok(None);
    }
    let labels: Vec<_> = (evidence.segments.iter())
        .map(|segment| voices.partition_point(|&voice| voice < segment.voice))
        .collect();
    let overlaps = overlaps(&evidence.segments);
    let mut fit = Fit::new(evidence, &labels, &overlaps, voices.len());
    for round in 0..ROUNDS {
        monitor.report("placing voices", round as u64, Some(ROUNDS as u64))?;
        fit.learn_places();
        if round + 1 >= FIRST_ROUNDS {
            fit.weigh_voices(round + 1 == ROUNDS);
        }
    }
    if drift(evidence, &fit.beliefs) > MOST_DRIFT {
        return Ok(None);
    }
    let by_column = |belief: ByVoice| {
        // A column that is empty stays so.
        let mut scores = [-1e4; MAX_VOICES];
        for (&voice, belief) in voices.iter().zip(belief) {
            scores[voice] = belief.max(1e-20).ln();
        }
        scores
    };
    Ok(Some(fit.beliefs.into_iter().map(by_column).collect()))
}

/// Two segments, and the frames in which both sound.
type Overlap = ([usize; 2], f32);

fn overlaps(segments: &[Segment]) -> Vec<Overlap> {
    let mut found = Vec::new();
    for (first, own) in segments.iter().enumerate() {
        let later = segments.iter().enumerate().skip(first + 1);
        for (second, other) in later.take_while(|(_, other)| other.frames.start < own.frames.end) {
            let frames = own.frames.end.min(other.frames.end) - other.frames.start;
            found.push(([first, second], frames as f32));
        }
    }
    found
}

struct Fit<'a> {
    overlaps: &'a [Overlap],
    evidence: &'a Evidence<'a>,
    /// Each segment's voice by the tracker, counted among the voices that sound.
    labels: &'a [usize],
    voices: usize,
    /// Each segment's probability of each voice.
    beliefs: Vec<ByVoice>,
    /// Chunks by bands by voices. After a band's voices comes the place of them all.
    places: Vec<Place>,
}

impl<'a> Fit<'a> {
    fn new(
        evidence: &'a Evidence<'a>,
        labels: &'a [usize],
        overlaps: &'a [Overlap],
        voices: usize,
    ) -> Self {
        let sure = |&label: &usize| std::array::from_fn(|voice| f32::from(voice == label));
        let chunks = evidence.tracks.len().div_ceil(CHUNK);
        Self {
            overlaps,
            evidence,
            labels,
            voices,
            beliefs: labels.iter().map(sure).collect(),
            places: vec![Place::default(); chunks * BANDS * (voices + 1)],
        }
    }

    /// Where the places of a band start, for a segment's chunk.
    fn at(&self, segment: &Segment, band: usize) -> usize {
        (segment.frames.start / CHUNK * BANDS + band) * (self.voices + 1)
    }

    /// One step of Tyler's iteration. Each chunk's places come from the other chunks.
    fn learn_places(&mut self) {
        let mut own = vec![PlaceSums::default(); self.places.len()];
        for (segment, belief) in self.evidence.segments.iter().zip(&self.beliefs) {
            for cue in self.evidence.cues_of(segment) {
                let shares = belief[..self.voices].iter().chain(&[1.0]);
                for (at, share) in (self.at(segment, cue.band())..).zip(shares) {
                    own[at].add(self.places[at], cue.direction(), share * cue.weight());
                }
            }
        }
        let width = BANDS * (self.voices + 1);
        let mut others = vec![PlaceSums::default(); own.len()];
        let chunks = own.len() / width;
        // The sums of the chunks before, and then of those after. Taking one's own from the total would cancel badly.
        for backwards in [false, true] {
            let mut running = vec![PlaceSums::default(); width];
            for step in 0..chunks {
                let start = width * if backwards { chunks - 1 - step } else { step };
                for (at, running) in (start..).zip(&mut running) {
                    others[at].merge(*running, 1.0);
                    running.merge(own[at], 1.0);
                }
            }
        }
        let bands = self.places.chunks_mut(self.voices + 1);
        for (places, sums) in bands.zip(others.chunks(self.voices + 1)) {
            let all = sums[self.voices].place(Place::default(), TO_DIFFUSE);
            for (place, sums) in places.iter_mut().zip(sums) {
                *place = sums.place(all, TO_ALL);
            }
        }
    }

    /// Scores the segments, and updates the beliefs. The last round chooses the trust.
    fn weigh_voices(&mut self, is_last: bool) {
        let mut scores = Vec::with_capacity(self.labels.len());
        for segment in &self.evidence.segments {
            let (mut sums, mut weight) = ([0.0; MAX_VOICES], 0.0);
            for cue in self.evidence.cues_of(segment) {
                let places = &self.places[self.at(segment, cue.band())..][..self.voices];
                for (sum, place) in sums.iter_mut().zip(places) {
                    *sum += cue.weight() * place.density(cue.direction()).ln();
                }
                weight += cue.weight();
            }
            // The cues of one segment are far from independent.
            scores.push(sums.map(|sum| sum / (weight + 1.0).sqrt()));
        }
        let (trust, error_rate) = if is_last {
            self.calibrate(&scores)
        } else {
            LEARNING
        };
        let before = self.beliefs.clone();
        for &(pair, frames) in self.overlaps.iter().filter(|_| !is_last) {
            for [own, other] in [pair, [pair[1], pair[0]]] {
                let share = frames / self.evidence.segments[own].frames.len() as f32;
                for (score, taken) in scores[own].iter_mut().zip(before[other]) {
                    *score += share * (1.0 + DOUBLED - taken).ln();
                }
            }
        }
        for ((belief, scores), &label) in self.beliefs.iter_mut().zip(scores).zip(self.labels) {
            let [right, wrong] = label_chances(error_rate, self.voices).map(f32::ln);
            let prior = |voice| if voice == label { right } else { wrong };
            let logits = std::array::from_fn(|voice| trust * scores[voice] + prior(voice));
            *belief = softmax(logits, self.voices);
        }
    }

    /// The weight of the scores and the rate of wrong labels that best explain the labels and the overlaps.
    fn calibrate(&self, scores: &[ByVoice]) -> (f32, f32) {
        let mut best = (f32::MIN, (0.0, ERROR_RATES[0]));
        for trust in TRUSTS {
            let stride = scores.len().div_ceil(SAMPLE);
            let chances =
                |index: usize| softmax(scores[index].map(|score| trust * score), self.voices);
            let apart = self.overlaps.iter().step_by(stride).map(|&(pair, frames)| {
                let [first, second] = pair.map(chances);
                let same: f32 = first.iter().zip(second).map(|(a, b)| a * b).sum();
                frames * (1.0 + DOUBLED - same).ln()
            });
            let mut likelihoods = [apart.sum::<f32>(); ERROR_RATES.len()];
            for index in (0..scores.len()).step_by(stride) {
                let chance = chances(index)[self.labels[index]];
                let frames = self.evidence.segments[index].frames.len() as f32;
                for (likelihood, rate) in likelihoods.iter_mut().zip(ERROR_RATES) {
                    let [right, wrong] = label_chances(rate, self.voices);
                    *likelihood += frames * (chance * right + (1.0 - chance) * wrong).ln();
                }
            }
            for (likelihood, rate) in likelihoods.into_iter().zip(ERROR_RATES) {
                if likelihood > best.0 {
                    best = (likelihood, (trust, rate));
                }
            }
        }
        best.1
    }
}

/// The probability that a label is the true voice, and that it is one given other voice.
fn label_chances(error_rate: f32, voices: usize) -> [f32; 2] {
    [1.0 - error_rate, error_rate / (voices - 1) as f32]
}
