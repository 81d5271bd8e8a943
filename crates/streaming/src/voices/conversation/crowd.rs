//! Parts the voices of a window in which talkers overlap much, by the affinities of its contours
//! (correlation clustering).

use polypitch_simd::slice;

use super::affinity::Affinities;
use crate::voices::beam::MOST_VOICES;

/// For each voice, what is gained by giving it a contour.
pub(super) type Gains = [f32; MOST_VOICES];

/// Sums over the pairs of one contour from each of two voices.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tie {
    pub(super) bond: f32,
    /// Of the products of their true frames.
    pub(super) weight: f32,
}

/// Voices by voices.
pub(super) type Ties = [[Tie; MOST_VOICES]; MOST_VOICES];

/// The most rounds of moving single contours.
const ROUNDS: usize = 12;
/// The searches from nothing, each with another contour first.
const STARTS: usize = 3;

/// The contours of one window. A labelling gains the bond of each two contours that it puts together.
#[derive(Clone, Debug)]
pub(super) struct Crowd {
    /// Contours by contours: the probability of one talker less a half, times the true frames of both.
    bonds: Vec<f32>,
    /// The frames of each contour that are expected to be true, or 0 if it is to be left out.
    weights: Vec<f32>,
    /// The contours that are kept, the weightiest first.
    order: Vec<usize>,
}

/// A voice for each contour so far, and what each contour would gain in each voice.
struct Labelling<'a> {
    crowd: &'a Crowd,
    labels: Vec<Option<u8>>,
    /// Voices by contours.
    pulls: Vec<f32>,
}

impl Crowd {
    /// Of contours with these lengths in frames. One is left out if less than the share `least` of it is
    /// expected to be true.
    pub(super) fn new(
        lengths: impl Iterator<Item = usize>,
        Affinities { real, mut same }: Affinities,
        least: f32,
    ) -> Self {
        let weight = |(frames, real): (usize, f32)| match real >= least {
            true => frames as f32 * real.max(0.01),
            false => 0.0,
        };
        let weights: Vec<f32> = lengths.zip(real).map(weight).collect();
        for (own, row) in same.chunks_mut(weights.len()).enumerate() {
            for (bond, other) in row.iter_mut().zip(&weights) {
                *bond = (*bond - 0.5) * weights[own] * other;
            }
            row[own] = 0.0;
        }
        let mut order: Vec<usize> = (0..weights.len()).filter(|&at| weights[at] > 0.0).collect();
        order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        Self {
            bonds: same,
            weights,
            order,
        }
    }

    /// The voice of each contour, of at most `voices`, with no knowledge of the talkers.
    pub(super) fn voices(&self, voices: usize) -> Vec<Option<u8>> {
        let nothing = vec![Gains::default(); self.weights.len()];
        let from = |start: usize| {
            let mut labelling = Labelling::new(self, voices);
            let (before, after) = self.order.split_at(start * self.order.len() / (2 * STARTS));
            after
                .iter()
                .chain(before)
                .for_each(|&at| _ = labelling.improve(at, &nothing[at]));
            labelling.settle(&nothing);
            (labelling.gain(), labelling.labels)
        };
        let best = (0..STARTS).map(from).max_by(|a, b| a.0.total_cmp(&b.0));
        best.map(|(_, labels)| labels).unwrap_or_default()
    }

    /// The talker of each contour, of `talkers` known ones. `voices` are from [`voices`](Self::voices),
    /// and `evidence` is what each contour's sound says for each talker. It counts `trust` times, against
    /// the mean bond to all the other contours.
    pub(super) fn talkers(
        &self,
        voices: &[Option<u8>],
        talkers: usize,
        evidence: &[Gains],
        trust: f32,
    ) -> Vec<Option<u8>> {
        let scale = trust * self.weights.iter().sum::<f32>();
        let gains: Vec<Gains> = evidence
            .iter()
            .map(|row| row.map(|nats| scale * nats))
            .collect();
        let (mut own, mut ties) = ([Gains::default(); MOST_VOICES], Ties::default());
        for (at, voice) in members(voices) {
            (own[voice].iter_mut().zip(gains[at])).for_each(|(sum, gain)| *sum += gain);
        }
        self.tie(voices, &mut ties);
        let count = members(voices)
            .map(|(_, voice)| voice + 1)
            .max()
            .unwrap_or(0);
        let talker_of = matched(&own[..count], &ties, talkers);
        let mut labelling = Labelling::new(self, talkers);
        members(voices).for_each(|(at, voice)| labelling.put(at, talker_of[voice]));
        labelling.settle(&gains);
        labelling.labels
    }

    /// Adds what ties each two of these voices together in this window.
    pub(super) fn tie(&self, voices: &[Option<u8>], ties: &mut Ties) {
        let (mut labelling, mut weights) = (Labelling::new(self, MOST_VOICES), Gains::default());
        for (at, voice) in members(voices) {
            labelling.put(at, voice as u8);
            weights[voice] += self.weights[at];
        }
        for (at, voice) in members(voices) {
            for (other, tie) in ties[voice].iter_mut().enumerate() {
                tie.bond += labelling.pulls[other * voices.len() + at];
                tie.weight += self.weights[at] * weights[other];
            }
        }
    }

    fn row(&self, at: usize) -> &[f32] {
        &self.bonds[at * self.weights.len()..][..self.weights.len()]
    }
}

/// Each contour that has a voice, with that voice.
fn members(voices: &[Option<u8>]) -> impl Iterator<Item = (usize, usize)> {
    (0..voices.len()).filter_map(|at| Some((at, usize::from(voices[at]?))))
}

/// A talker for each voice, by a beam search. A voice gains `own` in each talker, and its bond to each
/// voice that has the same one.
fn matched(own: &[Gains], ties: &Ties, talkers: usize) -> [u8; MOST_VOICES] {
    const KEPT: usize = 64;
    let mut beam = vec![(0.0, [0; MOST_VOICES])];
    for (voice, (own, ties)) in own.iter().zip(ties).enumerate() {
        let longer = |(gain, mut labels): (f32, [u8; MOST_VOICES]), talker: usize| {
            labels[voice] = talker as u8;
            let company = (0..voice).filter(|&other| labels[other] == labels[voice]);
            (
                gain + own[talker] + company.map(|other| ties[other].bond).sum::<f32>(),
                labels,
            )
        };
        beam = beam
            .iter()
            .flat_map(|&so_far| (0..talkers).map(move |talker| longer(so_far, talker)))
            .collect();
        beam.sort_by(|a, b| b.0.total_cmp(&a.0));
        beam.truncate(KEPT);
    }
    beam[0].1
}

impl<'a> Labelling<'a> {
    fn new(crowd: &'a Crowd, voices: usize) -> Self {
        let len = crowd.weights.len();
        Self {
            crowd,
            labels: vec![None; len],
            pulls: vec![0.0; voices * len],
        }
    }

    fn put(&mut self, at: usize, label: u8) {
        let (len, row) = (self.labels.len(), self.crowd.row(at));
        let old = self.labels[at].replace(label).map(|old| (old, -1.0));
        for (voice, sign) in old.into_iter().chain([(label, 1.0)]) {
            let pulls = &mut self.pulls[usize::from(voice) * len..][..len];
            slice::add_scaled(pulls, sign, row);
        }
    }

    /// Moves a contour to the voice in which it gains most, and says whether that was another.
    fn improve(&mut self, at: usize, gains: &Gains) -> bool {
        let len = self.labels.len();
        let gain = |voice: usize| self.pulls[voice * len + at] + gains[voice];
        let now = self.labels[at].map(usize::from);
        let best = (0..self.pulls.len() / len).fold(now.unwrap_or(0), |best, voice| {
            if gain(voice) > gain(best) {
                voice
            } else {
                best
            }
        });
        let moves = now != Some(best);
        if moves {
            self.put(at, best as u8);
        }
        moves
    }

    /// Moves single contours until none gains by it (iterated conditional modes).
    fn settle(&mut self, gains: &[Gains]) {
        for _ in 0..ROUNDS {
            let moves = self
                .crowd
                .order
                .iter()
                .filter(|&&at| self.improve(at, &gains[at]));
            if moves.count() == 0 {
                return;
            }
        }
    }

    /// The sum of the bonds within voices, each counted twice.
    fn gain(&self) -> f32 {
        members(&self.labels)
            .map(|(at, voice)| self.pulls[voice * self.labels.len() + at])
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    /// Contours of three talkers in rotation, of whom the network is unsure by up to `noise`.
    fn noisy(len: usize, noise: f32, seed: u64) -> Crowd {
        let (mut rng, mut same) = (Pcg64::seed_from_u64(seed), vec![1.0; len * len]);
        for (a, b) in (0..len).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let mean = if a % 3 == b % 3 { 0.7 } else { 0.3 };
            same[a * len + b] = mean + rng.random_range(-noise..=noise);
            same[b * len + a] = same[a * len + b];
        }
        let real = vec![0.9; len];
        Crowd::new(
            (0..len).map(|at| 5 + at % 7),
            Affinities { real, same },
            0.5,
        )
    }

    fn gain(crowd: &Crowd, labels: &[Option<u8>]) -> f32 {
        let pairs = (0..labels.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        pairs
            .filter(|&(a, b)| labels[a] == labels[b])
            .map(|(a, b)| crowd.row(a)[b])
            .sum()
    }

    #[test]
    fn the_search_gains_as_much_as_trying_every_labelling() {
        for seed in 0..20 {
            let crowd = noisy(8, 0.25, seed);
            let labels = |number: u32| {
                (0..8)
                    .map(|at| Some((number / 3u32.pow(at) % 3) as u8))
                    .collect::<Vec<_>>()
            };
            let best = (0..3u32.pow(8))
                .map(|number| gain(&crowd, &labels(number)))
                .fold(0.0, f32::max);
            assert!(gain(&crowd, &crowd.voices(3)) > best - 1e-3, "seed {seed}");
        }
    }

    #[test]
    fn no_more_voices_are_opened_than_are_heard_or_allowed() {
        let crowd = noisy(60, 0.3, 0);
        let voices = crowd.voices(8);
        assert!((0..60).all(|at| voices[at] == voices[at % 3] && voices[at] < Some(3)));
        assert!(voices[0] != voices[1] && voices[1] != voices[2] && voices[0] != voices[2]);
        assert!(
            crowd
                .voices(2)
                .iter()
                .all(|voice| matches!(voice, Some(0 | 1)))
        );
    }

    #[test]
    fn a_doubtful_contour_is_left_out() {
        let affinities = Affinities {
            real: vec![0.9, 0.3, 0.6],
            same: vec![0.9; 9],
        };
        let voices = |least| Crowd::new([9, 9, 9].into_iter(), affinities.clone(), least).voices(2);
        assert_eq!(voices(0.5), [Some(0), None, Some(0)]);
        assert_eq!(voices(0.0), [Some(0); 3]);
        assert_eq!(voices(1.0), [None; 3]);
    }

    #[test]
    fn voices_that_sound_like_one_talker_still_get_one_each() {
        let crowd = noisy(30, 0.1, 1);
        // All are most like talker 3. The first voice is so by the widest margin.
        let likeness = [
            [0.0, 0.0, 0.0, 2.0],
            [0.0, 0.0, 1.8, 2.0],
            [1.8, 0.0, 0.0, 2.0],
        ];
        let row = |at: usize| {
            std::array::from_fn(|talker| likeness[at % 3].get(talker).copied().unwrap_or(9.0))
        };
        let evidence: Vec<Gains> = (0..30).map(row).collect();
        let talkers = crowd.talkers(&crowd.voices(4), 4, &evidence, 0.1);
        assert!(
            (0..30).all(|at| talkers[at] == Some([3, 2, 0][at % 3])),
            "{talkers:?}"
        );
    }

    #[test]
    fn a_tie_holds_the_mean_affinity_of_two_voices() {
        let (crowd, mut ties) = (noisy(12, 0.0, 0), Ties::default());
        let voices: Vec<_> = (0..12).map(|at| [Some(0), Some(4), None][at % 3]).collect();
        crowd.tie(&voices, &mut ties);
        let Tie { bond, weight } = ties[4][0];
        assert!((weight - 0.81 * 31.0 * 28.0).abs() < 0.01 && (bond / weight + 0.2).abs() < 1e-5);
        assert_eq!(ties[0][2].weight, 0.0);
    }
}
