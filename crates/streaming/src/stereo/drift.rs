//! Whether the voices stay in their places. Two talkers who change seats look just like two who stay,
//! with the tracker at fault, but for one thing: their directions are more alike the nearer in time.

use polypitch_core::limits::MAX_VOICES;

use super::Evidence;
use super::cues::BANDS;
use crate::place::{Stokes, dot};
use crate::segments::ByVoice;

/// The frames in a chunk. Neighbouring chunks are near, and those `FAR` or more apart are far.
const CHUNK: usize = 50;
const FAR: usize = 3;

/// A sum of weighted directions, and of their weights.
type Sum = (Stokes, f32);

/// The sum over pairs of cues of the product of their directions, and of their weights.
#[derive(Clone, Copy, Default)]
struct Likeness(f64, f64);

impl Likeness {
    fn add(&mut self, a: Sum, b: Sum) {
        self.0 += f64::from(dot(a.0, b.0));
        self.1 += f64::from(a.1 * b.1);
    }

    fn mean(self) -> f64 {
        self.0 / self.1
    }
}

fn add(sum: &mut Sum, (direction, weight): Sum, factor: f32) {
    sum.0 = [0, 1, 2].map(|k| sum.0[k] + factor * direction[k]);
    sum.1 += factor * weight;
}

/// How much less alike a voice's directions are far apart in time than near, as a share of how much less
/// alike those of different voices are. It is about 0 for voices that stay, and infinite if nothing tells.
pub(super) fn drift(evidence: &Evidence<'_>, beliefs: &[ByVoice]) -> f64 {
    let chunks = evidence.tracks.len().div_ceil(CHUNK);
    let mut bands = vec![vec![[Sum::default(); MAX_VOICES]; chunks]; BANDS];
    for (segment, belief) in evidence.segments.iter().zip(beliefs) {
        for cue in evidence.cues_of(segment) {
            let sums = &mut bands[cue.band()][segment.frames.start / CHUNK];
            for (sum, share) in sums.iter_mut().zip(belief) {
                add(sum, (cue.direction(), 1.0), share * cue.weight());
            }
        }
    }
    let (mut by_time, mut by_voice) = (0.0, 0.0);
    for band in bands {
        let [mut near, mut far, mut others] = [Likeness::default(); 3];
        let mut earlier = [Sum::default(); MAX_VOICES];
        for (chunk, sums) in band.iter().enumerate().skip(1) {
            for (voice, &sum) in sums.iter().enumerate() {
                near.add(sum, band[chunk - 1][voice]);
                if let Some(distant) = chunk.checked_sub(FAR) {
                    add(&mut earlier[voice], band[distant][voice], 1.0);
                }
            }
            for (voice, &sum) in sums.iter().enumerate().filter(|(_, sum)| sum.1 > 0.0) {
                for (other, &earlier) in earlier.iter().enumerate() {
                    if other == voice {
                        &mut far
                    } else {
                        &mut others
                    }
                    .add(sum, earlier);
                }
            }
        }
        if near.1 > 0.0 && far.1 > 0.0 && others.1 > 0.0 {
            let weight = near.1.min(far.1).min(others.1).sqrt();
            by_time += weight * (near.mean() - far.mean());
            by_voice += weight * (near.mean() - others.mean());
        }
    }
    if by_voice > 0.0 {
        by_time / by_voice
    } else {
        f64::INFINITY
    }
}
