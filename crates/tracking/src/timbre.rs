//! A second opinion on whose pitch is whose, from the network's embeddings.
//!
//! The models' spectra tell like talkers apart only over several syllables, and less still on a telephone. But they are right
//! most of the time, so a trial path shows where each talker's embeddings lie in this very recording. A pitch then
//! pays for going to a talker whose embeddings lie further from its own than another's.

use polypitch_core::Pitch;
use polypitch_core::limits::MAX_VOICES;

use crate::decoding::{Evidence, PitchDecoder};
use crate::evidence::Weighting;
use crate::features::{Frame, MAX_PEAKS};
use crate::{Error, TalkerTracker};

/// The length of a point of the embedding for speech.
const DIMENSIONS: usize = 31;
/// The confidence from which a pitch is embedded.
pub(crate) const LEAST_EMBEDDED: f32 = 0.4;
/// A pitch is not compared with those of its own so many frames and of as many on each side: they would only
/// confirm the trial.
const STRETCH: usize = 12;
/// The cost in nats of a squared distance, and the largest cost or gain.
const PRICE: f32 = 0.4;
const MOST_COST: f32 = 2.0;
/// The weight of a talker's sounds from which their mean is trusted at all, and at which it is trusted by half.
const LEAST_HEARD: f32 = 1.0;
const HALF_HEARD: f32 = 10.0;
/// The most weight that a talker's earlier segments keep, so that a voice may change.
const REMEMBERED: f32 = 1_000.0;

/// The embedding of one of a frame's pitches.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sound {
    frame: usize,
    state: usize,
    weight: f32,
    point: [f32; DIMENSIONS],
}

impl Sound {
    /// Those of the network's frame, which is `frame` of its segment.
    pub(crate) fn all<'a>(
        found: polypitch_salience::Frame<'a>,
        frame: usize,
        weighting: &'a Weighting,
    ) -> impl Iterator<Item = Self> + 'a {
        let pitches = found
            .pitches()
            .iter()
            .zip(found.embeddings())
            .take(MAX_PEAKS);
        pitches.filter_map(move |(&pitch, embedding)| {
            Some(Self {
                frame,
                state: weighting.state_of(pitch)?,
                weight: Some(embedding.weight()).filter(|&weight| weight > 0.0)?,
                point: embedding.point().try_into().ok()?,
            })
        })
    }

    /// What it costs each talker, given the sums of their other sounds. A cost is measured from the mean, so that
    /// voicing is left alone, and fades for a talker who has hardly been heard.
    fn costs(&self, talkers: &[Sum]) -> [f32; MAX_VOICES] {
        let (mut trusts, mut distances) = ([0.0; MAX_VOICES], [0.0; MAX_VOICES]);
        for (talker, sum) in talkers
            .iter()
            .enumerate()
            .filter(|(_, sum)| sum.weight >= LEAST_HEARD)
        {
            trusts[talker] = sum.weight / (sum.weight + HALF_HEARD);
            distances[talker] = sum.squared_distance(&self.point);
        }
        let total: f32 = trusts
            .iter()
            .zip(distances)
            .map(|(trust, distance)| trust * distance)
            .sum();
        let mean = total / trusts.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        std::array::from_fn(|talker| {
            (PRICE * self.weight * trusts[talker] * (distances[talker] - mean))
                .clamp(-MOST_COST, MOST_COST)
        })
    }
}

/// A weighted sum of points.
#[derive(Clone, Copy, Debug, Default)]
struct Sum {
    weight: f32,
    point: [f32; DIMENSIONS],
}

impl Sum {
    fn add(&mut self, weight: f32, point: &[f32; DIMENSIONS], factor: f32) {
        self.weight += weight;
        (self.point.iter_mut().zip(point)).for_each(|(sum, value)| *sum += factor * value);
    }

    fn add_share(&mut self, share: f32, other: &Self) {
        self.add(share * other.weight, &other.point, share);
    }

    /// From the mean.
    fn squared_distance(&self, point: &[f32; DIMENSIONS]) -> f32 {
        let scale = self.weight.recip();
        (self.point.iter().zip(point))
            .map(|(sum, value)| (sum * scale - value).powi(2))
            .sum()
    }
}

/// One for each talker.
type Sums = [Sum; MAX_VOICES];

pub(crate) struct Timbres {
    weighting: Weighting,
    trial: PitchDecoder,
    /// Of the segments so far.
    sums: Sums,
}

impl Timbres {
    pub(crate) fn new(tracker: &TalkerTracker, weighting: &Weighting) -> Result<Self, Error> {
        let weighting = Weighting {
            confidences: false,
            ..weighting.clone()
        };
        Ok(Self {
            trial: tracker.decoder(&weighting, None)?,
            weighting,
            sums: Sums::default(),
        })
    }

    /// Adds the opinion to the evidence of a segment's frames. `sounds` are theirs, in order.
    pub(crate) fn weigh(
        &mut self,
        frames: &[Frame],
        sounds: &[Sound],
        evidence: &mut [&mut Evidence],
    ) -> Result<(), Error> {
        let talkers = self.weighting.biases.len();
        let stretches = self.follow(frames, sounds, evidence)?;
        for (talker, sum) in self.sums[..talkers].iter_mut().enumerate() {
            let past = std::mem::take(sum);
            sum.add_share((REMEMBERED / past.weight).min(1.0), &past);
            stretches
                .iter()
                .for_each(|own| sum.add_share(1.0, &own[talker]));
        }
        for sounds in sounds.chunk_by(|a, b| a.frame / STRETCH == b.frame / STRETCH) {
            let (stretch, mut others) = (sounds[0].frame / STRETCH, self.sums);
            for near in stretches
                .iter()
                .take(stretch + 2)
                .skip(stretch.saturating_sub(1))
            {
                (others.iter_mut().zip(near)).for_each(|(sum, near)| sum.add_share(-1.0, near));
            }
            for sound in sounds {
                evidence[sound.frame]
                    .charge(sound.state, &sound.costs(&others[..talkers])[..talkers]);
            }
        }
        Ok(())
    }

    /// The sums of each [`STRETCH`] frames, by the trial path.
    fn follow(
        &mut self,
        frames: &[Frame],
        sounds: &[Sound],
        evidence: &[&mut Evidence],
    ) -> Result<Vec<Sums>, Error> {
        let (mut stretches, mut rest) = (
            vec![Sums::default(); frames.len().div_ceil(STRETCH)],
            sounds,
        );
        let mut take = |frame: usize, row: &[Option<Pitch>]| {
            let own;
            (own, rest) =
                rest.split_at(rest.iter().take_while(|sound| sound.frame <= frame).count());
            for (sum, pitch) in stretches[frame / STRETCH].iter_mut().zip(row) {
                let state = pitch.and_then(|pitch| self.weighting.state_of(pitch));
                if let Some(sound) = own.iter().find(|sound| Some(sound.state) == state) {
                    sum.add(sound.weight, &sound.point, sound.weight);
                }
            }
        };
        self.trial.reset();
        for (frame, evidence) in frames.iter().zip(evidence) {
            self.trial.push(frame, evidence, &mut take)?;
        }
        self.trial.finish(&mut take)?;
        Ok(stretches)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The costs of a sound at 1 on an axis, for talkers with a weight at a place on it.
    fn costs<const N: usize>(talkers: [(f32, f32); N]) -> [f32; N] {
        let on_axis = |place: f32| std::array::from_fn(|k| if k == 3 { place } else { 0.5 });
        let sums = talkers.map(|(weight, place)| {
            let mut sum = Sum::default();
            sum.add(weight, &on_axis(place), weight);
            sum
        });
        let sound = Sound {
            frame: 0,
            state: 1,
            weight: 0.5,
            point: on_axis(1.0),
        };
        std::array::from_fn(|talker| sound.costs(&sums)[talker])
    }

    #[test]
    fn the_nearer_talker_gains_what_the_other_pays() {
        let [near, far] = costs([(HALF_HEARD, 0.0), (HALF_HEARD, 4.0)]);
        let difference = PRICE * 0.5 * 0.5 * (9.0 - 1.0);
        assert!(
            (far - difference / 2.0).abs() < 1e-5 && (near + far).abs() < 1e-5,
            "{near} {far}"
        );
        assert_eq!(costs([(50.0, 1.0), (50.0, 99.0)]), [-MOST_COST, MOST_COST]);
    }

    #[test]
    fn a_talker_who_has_not_been_heard_pays_nothing_and_changes_nothing() {
        let [near, far] = costs([(50.0, 1.0), (20.0, 3.0)]);
        assert_eq!(
            costs([(50.0, 1.0), (20.0, 3.0), (0.0, 0.0)]),
            [near, far, 0.0]
        );
        assert!(
            costs([(50.0, 3.0), (0.0, 0.0)])
                .iter()
                .all(|cost| cost.abs() < 1e-6)
        );
        assert_eq!(costs([(0.0, 0.0); 2]), [0.0; 2]);
    }
}
