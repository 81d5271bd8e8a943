//! The locality constraints (section III-B) and the initial partition (section IV-A).

use std::ops::Range;

use rand::Rng;
use rand::seq::SliceRandom;

use crate::Links;

/// The partition that the clustering starts from. Either kind satisfies every cannot-link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Init {
    /// In each frame the highest pitch goes to the first voice, the next to the second, and so on.
    PitchOrder,
    /// In each frame the pitches go to different voices at random.
    Random,
}

impl Init {
    /// Appends the voices of one frame's pitches, given in semitones.
    pub(super) fn assign(
        self,
        frame: &[f32],
        voices: usize,
        random: &mut impl Rng,
        labels: &mut Vec<usize>,
    ) {
        match self {
            Self::PitchOrder => {
                let is_above = |a: usize, b: usize| (frame[a], b) > (frame[b], a);
                let rank = |pitch| {
                    (0..frame.len())
                        .filter(|&other| is_above(other, pitch))
                        .count()
                };
                labels.extend((0..frame.len()).map(rank));
            }
            Self::Random => {
                let start = labels.len();
                labels.extend(0..voices);
                labels[start..].shuffle(random);
                labels.truncate(start + frame.len());
            }
        }
    }
}

/// When pitches in neighbouring frames are taken to be one voice.
#[derive(Clone, Copy, Debug)]
pub(super) struct Locality {
    /// Δf, in semitones.
    pub(super) within: f32,
    /// Whether a pitch that could go on in two ways is left unlinked.
    pub(super) unambiguous: bool,
}

impl Locality {
    /// The links among `semitones`, of which each range in `frames` is one frame. NaN links to nothing.
    pub(super) fn links(self, semitones: &[f32], frames: &[Range<usize>]) -> Links {
        let mut links = Links::new();
        for frame in frames {
            for a in frame.clone() {
                (a + 1..frame.end).for_each(|b| links.cannot_link(a, b));
            }
        }
        let near = |point: usize, frame: &Range<usize>| {
            frame
                .clone()
                .filter(move |&other| (semitones[point] - semitones[other]).abs() < self.within)
        };
        for (before, after) in frames.iter().zip(frames.iter().skip(1)) {
            for a in before.clone() {
                for b in near(a, after) {
                    if !self.unambiguous || near(a, after).count() + near(b, before).count() == 2 {
                        links.must_link(a, b);
                    }
                }
            }
        }
        links
    }
}
