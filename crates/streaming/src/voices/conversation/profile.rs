//! What a stretch of speech sounds like, and the evidence that two stretches are one talker.

use polypitch_salience::TalkerNetwork;

use super::model::Likeness;
use crate::voices::contour::{Contour, DIMENSIONS, Point, approach, sum_of};

/// Less of the talker network's weight than this says nothing.
const LEAST_WEIGHT: f32 = 1e-3;

/// A point of the talker network, padded to whole vectors.
pub(super) type TalkerPoint = [f32; TalkerNetwork::DIMENSIONS + 1];

/// Means of the embeddings and of the pitch of some contours, each with the weight behind it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Profile {
    /// In semitones.
    pub(super) pitch: f32,
    /// The embedding of single pitches.
    pub(super) timbre: Point,
    /// The inverse of the variance of `timbre`; 0 for no speech at all.
    pub(super) precision: f32,
    pub(super) talker: TalkerPoint,
    /// The sum of the weights of the talker network's steps.
    pub(super) weight: f32,
    /// Of `talker`.
    length: f32,
}

impl Profile {
    pub(super) const EMPTY: Self = Self {
        pitch: 0.0,
        timbre: [0.0; DIMENSIONS],
        precision: 0.0,
        talker: [0.0; _],
        weight: 0.0,
        length: 0.0,
    };

    /// Of one contour, with the weights and the points of the talker network's steps in it.
    pub(super) fn new<'a>(
        contour: &Contour,
        steps: impl Iterator<Item = (f32, &'a TalkerPoint)>,
    ) -> Self {
        let mut profile = Self {
            pitch: contour.mean_pitch(),
            timbre: contour.point(),
            precision: contour.precision(),
            ..Self::EMPTY
        };
        // A contour's point opens with its pitch, which is weighed apart here.
        profile.timbre[0] = 0.0;
        steps.for_each(|(weight, point)| profile.hear(weight, point));
        profile
    }

    fn hear(&mut self, weight: f32, point: &TalkerPoint) {
        if weight > 0.0 {
            self.weight += weight;
            approach(&mut self.talker, point, weight / self.weight);
            self.length = sum_of(&self.talker, &self.talker, |a, b| a * b).sqrt();
        }
    }

    /// The point of the talker network at unit length, or zeros if it has heard too little.
    pub(super) fn direction(&self) -> TalkerPoint {
        let is_heard = self.weight > LEAST_WEIGHT && self.length > 0.0;
        let scale = if is_heard { 1.0 / self.length } else { 0.0 };
        self.talker.map(|value| scale * value)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.precision == 0.0
    }

    pub(super) fn add(&mut self, other: &Self) {
        if !other.is_empty() {
            self.precision += other.precision;
            let share = other.precision / self.precision;
            self.pitch += share * (other.pitch - self.pitch);
            approach(&mut self.timbre, &other.timbre, share);
            self.hear(other.weight, &other.talker);
        }
    }

    /// The same means with a precision of at most `most`, so that new speech can still move them.
    pub(super) fn capped(&self, most: f32) -> Self {
        let share = (most / self.precision).min(1.0);
        Self {
            precision: share * self.precision,
            weight: share * self.weight,
            ..*self
        }
    }

    /// The log-likelihood ratio of one talker against two, in nats, by the embeddings of single pitches
    /// and by pitch. Neither profile may be empty.
    pub(super) fn timbre_evidence(&self, other: &Self, likeness: &Likeness) -> f32 {
        let variance = 1.0 / self.precision + 1.0 / other.precision;
        let timbre = sum_of(&self.timbre, &other.timbre, |a, b| (a - b) * (a - b));
        let interval = (self.pitch - other.pitch).abs();
        likeness.timbre.evidence(timbre.sqrt(), variance)
            + likeness.pitch.evidence(interval, variance)
    }

    /// The same by the talker network.
    pub(super) fn talker_evidence(&self, other: &Self, likeness: &Likeness) -> f32 {
        if self.weight.min(other.weight) <= LEAST_WEIGHT {
            return 0.0;
        }
        let product = sum_of(&self.talker, &other.talker, |a, b| a * b);
        let cosine = product / (self.length * other.length + f32::MIN_POSITIVE);
        (likeness.talker).evidence(1.0 - cosine, 1.0 / self.weight + 1.0 / other.weight)
    }
}
