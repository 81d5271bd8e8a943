//! Settings of the voice search, one set for speech and one for music. Pitch is in semitones, time in
//! frames, and cost in nats. Each is the best of a few values, tried with the corpus in view.

use polypitch_core::Kind;

#[derive(Clone, Copy, Debug)]
pub(super) struct Tuning {
    /// The confidence from which a pitch is more likely real than not.
    pub(super) threshold: f32,
    /// The share of the threshold down to which a pitch may still fill a gap.
    pub(super) faint: f32,
    /// The most by which a contour may leave its predicted course in one frame.
    pub(super) step: f32,
    /// The most by which a contour may leave its mean.
    pub(super) span: f32,
    /// The frames after which a contour is cut, so that one wrong link cannot reach far.
    pub(super) longest: usize,
    /// Pitches this close may trade voices unnoticed, so their contours are cut.
    pub(super) crowding: f32,
    /// The spread of one voice's pitches, as clustering counts it.
    pub(super) pitch_spread: f32,

    /// The cost of leaving out one frame of a certain pitch.
    pub(super) evidence: f32,
    /// The spread of the leap to a voice's next contour: with no gap, and its growth for each frame of gap.
    pub(super) leap: f32,
    pub(super) leap_growth: f32,
    /// The gap over which a voice forgets its last pitch.
    pub(super) memory: f32,
    /// The gain for going straight on where a contour was cut.
    pub(super) glue: f32,
    /// The share of the sounding frames that must hold `n` pitches for there to be `n` voices.
    pub(super) polyphony_share: f32,
    /// The cost of starting one more voice.
    pub(super) opening: f32,
    /// Voices that never sound together are one, unless their centroids are this far apart
    /// for turns of a second.
    pub(super) distinct: f32,
}

impl Tuning {
    /// Pitches from the caller skip the confidence threshold, and dropping one costs three times as much.
    pub(super) fn for_given_pitches(self) -> Self {
        Self {
            threshold: 0.0,
            evidence: 3.0 * self.evidence,
            ..self
        }
    }

    pub(super) fn of(kind: Kind) -> Self {
        match kind {
            Kind::Speech => Self {
                threshold: 0.4,
                faint: 1.0,
                step: 0.9,
                span: 12.0,
                longest: 20,
                crowding: 2.0,
                pitch_spread: 16.0,

                evidence: 1.2,
                leap: 0.6,
                leap_growth: 0.12,
                memory: 60.0,
                glue: 0.5,
                polyphony_share: 0.012,
                opening: 6.0,
                distinct: 4.0,
            },
            _ => Self {
                threshold: 0.4,
                faint: 0.08,
                step: 0.8,
                span: 1.5,
                longest: 35,
                crowding: 0.8,
                pitch_spread: 12.0,

                evidence: 0.6,
                leap: 2.5,
                leap_growth: 0.02,
                memory: 200.0,
                glue: 2.5,
                polyphony_share: 0.15,
                opening: 4.0,
                distinct: 4.0,
            },
        }
    }
}
