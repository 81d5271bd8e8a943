//! One pitch followed from frame to frame, and what can be said of a stretch of it.

use std::ops::Range;

use crate::Traits;

/// The frames that a contour remembers.
const MEMORY: usize = 256;
/// A stretch is summed up from so many of its first frames, which leaves room in the memory for the
/// start of the next.
pub(super) const SUMMED: usize = 200;
/// The confidence from which a frame counts towards a note's ends.
const SOUNDING: f32 = 0.3;
/// The frames from its start in which a note reaches its level.
const ATTACK: usize = 20;

/// One frame of a contour. Where nothing was heard, the confidence is 0.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Point {
    pub(super) semitones: f32,
    pub(super) confidence: f32,
    pub(super) traits: Traits,
}

/// A stretch of a contour, summed up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    /// The median pitch.
    pub(super) semitones: f32,
    /// How far the pitch moves through the middle half of the stretch.
    pub(super) travel: f32,
    /// The frames that were heard, the sum of their confidences, and the highest.
    pub(super) heard: usize,
    pub(super) mass: f32,
    pub(super) peak: f32,
    /// The first frame that sounds.
    pub(super) first: usize,
    /// The mean probabilities, and the highest power in the attack.
    pub(super) traits: Traits,
}

#[derive(Clone, Debug)]
pub(super) struct Contour {
    points: [Point; MEMORY],
    born: usize,
    /// The frame after the last that was heard.
    pub(super) end: usize,
    /// The smoothed change of pitch from frame to frame.
    slope: f32,
}

impl Contour {
    pub(super) fn new(frame: usize, point: Point) -> Self {
        let mut points = [Point::default(); MEMORY];
        points[frame % MEMORY] = point;
        Self {
            points,
            born: frame,
            end: frame + 1,
            slope: 0.0,
        }
    }

    pub(super) fn push(&mut self, frame: usize, point: Point) {
        let step = (point.semitones - self.last().semitones) / (frame + 1 - self.end) as f32;
        self.slope = f32::midpoint(self.slope, step);
        (self.end..frame).for_each(|gap| self.points[gap % MEMORY] = Point::default());
        self.points[frame % MEMORY] = point;
        self.end = frame + 1;
    }

    pub(super) fn last(&self) -> Point {
        self.points[(self.end - 1) % MEMORY]
    }

    /// How far a pitch lies from where the contour was, or from where it was heading.
    pub(super) fn miss(&self, semitones: f32) -> f32 {
        let step = semitones - self.last().semitones;
        step.abs().min((step - self.slope).abs())
    }

    /// Those of `frames` that were heard and are remembered.
    pub(super) fn heard(
        &self,
        frames: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = (usize, &Point)> + Clone {
        let oldest = self.born.max(self.end.saturating_sub(MEMORY));
        (frames.start.max(oldest)..frames.end.min(self.end))
            .map(|frame| (frame, &self.points[frame % MEMORY]))
            .filter(|(_, point)| point.confidence > 0.0)
    }

    /// The mean pitch of `frames`, if most were heard.
    pub(super) fn mean(&self, frames: Range<usize>) -> Option<f32> {
        let add = |(count, sum), (_, point): (usize, &Point)| (count + 1, sum + point.semitones);
        let (count, sum) = self.heard(frames.clone()).fold((0, 0.0), add);
        (2 * count > frames.len()).then(|| sum / count as f32)
    }

    /// The frame after the last of `frames` that sounds, or failing that, that was heard.
    pub(super) fn offset(&self, frames: Range<usize>) -> usize {
        let mut heard = self.heard(frames.clone()).rev();
        let sounding = heard
            .clone()
            .find(|(_, point)| point.confidence >= SOUNDING);
        (sounding.or(heard.next())).map_or(frames.end, |(frame, _)| frame + 1)
    }

    /// `None` if none of `frames` was heard.
    pub(super) fn summary(&self, frames: Range<usize>) -> Option<Summary> {
        let heard = self.heard(frames.start..frames.end.min(frames.start + SUMMED));
        let confidences = heard.clone().map(|(_, point)| point.confidence);
        let (mass, peak) = (confidences.clone().sum(), confidences.reduce(f32::max)?);
        // Faint frames stray, so they have no say in the pitch.
        let clear =
            (heard.clone()).filter(|(_, point)| point.confidence >= SOUNDING.min(peak / 2.0));
        let (mut pitches, mut count) = ([0.0; SUMMED], 0);
        for (slot, (_, point)) in pitches.iter_mut().zip(clear.clone()) {
            (*slot, count) = (point.semitones, count + 1);
        }
        let travel = pitches[count - 1 - count / 4] - pitches[count / 4];
        let (_, &mut semitones, _) =
            pitches[..count].select_nth_unstable_by(count / 2, f32::total_cmp);
        let mean = |of: fn(&Traits) -> f32| {
            let weighted = (heard.clone()).map(|(_, point)| point.confidence * of(&point.traits));
            weighted.sum::<f32>() / mass
        };
        let attack = clear.clone().take(ATTACK);
        Some(Summary {
            semitones,
            travel,
            heard: heard.clone().count(),
            mass,
            peak,
            first: clear.clone().next()?.0,
            traits: Traits {
                spoken: mean(|traits| traits.spoken),
                sung: mean(|traits| traits.sung),
                struck: mean(|traits| traits.struck),
                power: attack
                    .map(|(_, point)| point.traits.power)
                    .fold(0.0, f32::max),
            },
        })
    }
}
