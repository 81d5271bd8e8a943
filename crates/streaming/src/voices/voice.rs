//! What is known of one voice so far, and the cost of giving it a contour.

use super::beam::{Voice, WIDTH};
use super::contour::{Contour, DIMENSIONS, approach, sum_of};
use super::tuning::Tuning;

/// The spread, in semitones, of the leap between two unrelated contours.
const ANY_LEAP: f32 = 6.0;
/// How often a voice goes on from its last pitch when there is no gap.
const CONTINUITY: f32 = 0.95;
/// The frames of a contour's slope that still predict the pitch after its end.
const MOMENTUM: f32 = 3.0;
/// The confidence at which a pitch is worth nothing.
const WORTHLESS: f32 = 0.25;

/// Where a voice's last contour ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Trail {
    id: usize,
    pub(super) end: usize,
    pitch: f32,
    slope: f32,
    /// The cost of losing one frame of that contour.
    worth: f32,
}

impl Trail {
    /// The one that ends later, or the first of two that end together.
    pub(super) fn later(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        let end = |trail: Option<Self>| trail.map(|trail| trail.end);
        if end(second) > end(first) {
            second
        } else {
            first
        }
    }

    /// The worth of the frames that are lost if a contour that starts no earlier is in the same voice.
    pub(super) fn overlap<const N: usize>(&self, candidate: &Candidate<N>) -> f32 {
        let frames = self
            .end
            .min(candidate.trail.end)
            .saturating_sub(candidate.start);
        frames as f32 * self.worth.min(candidate.trail.worth)
    }

    /// The cost of following this contour in one voice: less than 0 if it goes on smoothly, and the
    /// worth of the frames lost if the two overlap.
    fn cost_of_following<const N: usize>(&self, candidate: &Candidate<N>, tuning: &Tuning) -> f32 {
        let lost = self.overlap(candidate);
        if self.end >= candidate.trail.end {
            return candidate.worth() + 1.0;
        }
        let gap = candidate.start.saturating_sub(self.end) as f32;
        let leap = (candidate.first - self.pitch - self.slope * (gap + 1.0).min(MOMENTUM)).abs();
        let spread = tuning.leap + tuning.leap_growth * gap;
        let goes_on = CONTINUITY * (-gap / tuning.memory).exp();
        let ratio =
            (ANY_LEAP / spread).max(1.0) * (-leap * (1.0 / spread - 1.0 / ANY_LEAP).max(0.0)).exp();
        let straight = gap <= MOMENTUM && lost == 0.0 && leap < tuning.step;
        lost - (1.0 - goes_on + goes_on * ratio).ln() - if straight { tuning.glue } else { 0.0 }
    }
}

/// A voice whose contours have points of `N` coordinates, of which the first is the pitch.
#[derive(Clone, Copy, Debug)]
pub(super) struct VoiceState<const N: usize = DIMENSIONS> {
    pub(super) centroid: [f32; N],
    /// The sum of the precisions behind the centroid; 0 for a voice not yet heard.
    pub(super) precision: f32,
    pub(super) trail: Option<Trail>,
}

/// A contour with the quantities that every hypothesis asks for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate<const N: usize = DIMENSIONS> {
    point: [f32; N],
    precision: f32,
    pub(super) start: usize,
    first: f32,
    pub(super) trail: Trail,
}

/// The costs of following, by the ids of the two contours. Most hypotheses ask for the same few.
#[derive(Clone, Debug)]
pub(super) struct Memo([((usize, usize), f32); MEMO]);

const MEMO: usize = 32;

impl Default for Memo {
    fn default() -> Self {
        Self([((usize::MAX, usize::MAX), 0.0); MEMO])
    }
}

impl Memo {
    pub(super) fn cost_of_following<const N: usize>(
        &mut self,
        trail: &Trail,
        candidate: &Candidate<N>,
        tuning: &Tuning,
    ) -> f32 {
        let (slot, ids) = (&mut self.0[trail.id % MEMO], (trail.id, candidate.trail.id));
        if slot.0 != ids {
            *slot = (ids, trail.cost_of_following(candidate, tuning));
        }
        slot.1
    }
}

impl Candidate {
    pub(super) fn new(contour: &Contour, tuning: &Tuning) -> Self {
        Self::at(contour.point(), contour, tuning)
    }
}

impl<const N: usize> Candidate<N> {
    pub(super) fn at(point: [f32; N], contour: &Contour, tuning: &Tuning) -> Self {
        let worth =
            tuning.evidence * (contour.confidence / contour.len() as f32 - WORTHLESS).max(0.01);
        let trail = Trail {
            id: contour.id,
            end: contour.end,
            pitch: contour.last,
            slope: contour.slope,
            worth,
        };
        Self {
            point,
            precision: contour.precision(),
            start: contour.start,
            first: contour.first,
            trail,
        }
    }

    /// The cost of leaving it out.
    pub(super) fn worth(&self) -> f32 {
        self.trail.worth * (self.trail.end - self.start) as f32
    }
}

impl<const N: usize> VoiceState<N> {
    pub(super) const UNHEARD: Self = Self {
        centroid: [0.0; N],
        precision: 0.0,
        trail: None,
    };

    /// Rises with the voice's mean pitch, and is least for a voice not yet heard.
    pub(super) fn height(&self) -> f32 {
        if self.precision > 0.0 {
            self.centroid[0]
        } else {
            f32::NEG_INFINITY
        }
    }

    pub(super) fn squared_distance(&self, point: &[f32; N]) -> f32 {
        sum_of(&self.centroid, point, |a, b| (a - b) * (a - b))
    }

    /// The rise of the weighted sum of squares about the centroid, halved: Ward's criterion.
    fn cost_of_timbre(&self, candidate: &Candidate<N>) -> f32 {
        0.5 * self.squared_distance(&candidate.point)
            / (1.0 / candidate.precision + 1.0 / self.precision)
    }
}

impl<const N: usize> Voice for VoiceState<N> {
    type Contour = Candidate<N>;
    type Rules = Tuning;
    /// The costs of its timbre and of following the last contour.
    type Fit = [f32; 2];
    /// Many notes start at once, and their voices may be told apart only by what follows.
    const KEPT: usize = WIDTH;

    fn is_heard(&self) -> bool {
        self.precision > 0.0
    }

    fn fit(&self, candidate: &Candidate<N>, tuning: &Tuning, memo: &mut Memo) -> [f32; 2] {
        let timbre = match self.is_heard() {
            true => self.cost_of_timbre(candidate),
            false => tuning.opening,
        };
        let following = |trail| memo.cost_of_following(&trail, candidate, tuning);
        [timbre, self.trail.map_or(0.0, following)]
    }

    /// A dropped contour still pays for its nearest voice's timbre, or dropping would pay in itself.
    fn costs(candidate: &Candidate<N>, fits: &[[f32; 2]], _: &Tuning, costs: &mut [f32]) -> f32 {
        let mut nearest = f32::INFINITY;
        for (cost, &[timbre, following]) in costs.iter_mut().zip(fits) {
            nearest = nearest.min(timbre);
            *cost = timbre + following;
        }
        nearest + candidate.worth()
    }

    fn take(&mut self, candidate: &Candidate<N>) {
        self.precision += candidate.precision;
        let share = candidate.precision / self.precision;
        approach(&mut self.centroid, &candidate.point, share);
        self.trail = Trail::later(self.trail, Some(candidate.trail));
    }
}
