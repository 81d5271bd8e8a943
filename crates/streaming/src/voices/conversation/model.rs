//! The numbers of the model of turns. `training/run SOURCES turns` fits them to simulated conversations
//! and writes `model.txt`. Evidence and costs are in nats, and time is in frames.

use std::sync::LazyLock;

/// How the distance between two means of one feature turns into evidence that they are one talker's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cue {
    /// The evidence for each unit of distance between two long stretches of speech.
    gain: f32,
    /// The distance between those that speaks neither for nor against.
    neutral: f32,
    /// How much further apart noise alone puts two very short stretches.
    scatter: f32,
    /// The weight of speech at which the evidence is half as strong.
    half_weight: f32,
}

impl Cue {
    /// `variance` is the sum of the inverses of the two stretches' weights.
    #[inline]
    pub(super) fn evidence(&self, distance: f32, variance: f32) -> f32 {
        let clarity = 1.0 / (1.0 + self.half_weight * variance);
        self.gain * clarity * (self.neutral + self.scatter * (1.0 - clarity) - distance)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Likeness {
    /// The cosine distance between the talker network's points.
    pub(super) talker: Cue,
    /// The Euclidean distance between the embeddings of single pitches.
    pub(super) timbre: Cue,
    /// The interval in semitones.
    pub(super) pitch: Cue,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct TurnModel {
    /// Between one contour and a talker.
    pub(super) contour: Likeness,
    /// Between two voices of a second or more.
    pub(super) voices: Likeness,
    /// The talker network's weight falls by a factor of e for so many recent frames with two pitches.
    pub(super) crowding: f32,
    /// Far from overlap, where the talker network hears well, the other cues of a contour count by this share.
    pub(super) alone: f32,

    /// A talker who has just spoken has an activity of 1, which falls by a factor of e in this time,
    pub(super) patience: f32,
    /// down to this. The next contour's prior for each talker is in proportion to their activity.
    pub(super) idle: f32,
    /// The activity of a talker whose last contour still sounds, by which overlap is rarer than turns.
    pub(super) busy: f32,
    /// The weight of the smoothness of a talker's pitch from one contour to the next, and of overlap with it.
    pub(super) continuity: f32,
    /// The weight of the cost of giving a contour to no one.
    pub(super) dropping: f32,
    /// The cost of one more voice in a window: of a recording, and live.
    pub(super) opening: f32,
    pub(super) live_opening: f32,
    /// The most precision with which a talker starts a pass.
    pub(super) trust: f32,
    /// In a crowded window, the weight of a contour's evidence for a known talker, beside its affinities.
    pub(super) recognition: f32,

    /// The evidence against merging two voices: for the logarithm of their overlap, and for the root of
    /// its share of the lesser voice.
    pub(super) overlap: f32,
    pub(super) overlap_share: f32,
    /// The evidence for merging two voices that share crowded windows: for the mean affinity of their
    /// contours, counted from `leniency` below a half.
    pub(super) affinity: f32,
    pub(super) leniency: f32,
    /// The most by which timbre and pitch speak against merging two voices: the cost of a change of mood.
    pub(super) mood: f32,
    /// A raised voice moves the talker network's point too. Its evidence against merging two voices is less by this for
    /// each semitone by which they lie more than a fifth apart.
    pub(super) register: f32,
    /// Where there are too many voices, the cost of merging for each neper of the lesser one's mass.
    pub(super) harm: f32,
    /// The evidence from which two voices are merged: if they are counted, if there are no more than the
    /// caller allows or none has been reassigned yet, and live.
    pub(super) merging: f32,
    pub(super) told_merging: f32,
    pub(super) live_merging: f32,
    /// The mass, which is about the frames with a sure pitch, that a talker needs in a short recording.
    pub(super) least_mass: f32,
    /// The mass that a talker needs in one run of speech.
    pub(super) least_run: f32,
}

pub(super) static FITTED: LazyLock<TurnModel> = LazyLock::new(|| {
    TurnModel::parse(include_str!("model.txt")).expect("model.txt has every number")
});

impl TurnModel {
    /// From words that are names and numbers in turn; `None` if a number is missing.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let number = |name: &str| -> Option<f32> {
            let mut words = text.split_whitespace().skip_while(|&word| word != name);
            words.nth(1)?.parse().ok()
        };
        let likeness = |name: &str| {
            let cue = |cue: &str| {
                let number = |field: &str| number(&format!("{name}.{cue}.{field}"));
                Some(Cue {
                    gain: number("gain")?,
                    neutral: number("neutral")?,
                    scatter: number("scatter")?,
                    half_weight: number("half_weight")?,
                })
            };
            Some(Likeness {
                talker: cue("talker")?,
                timbre: cue("timbre")?,
                pitch: cue("pitch")?,
            })
        };
        Some(Self {
            contour: likeness("contour")?,
            voices: likeness("voices")?,
            crowding: number("crowding")?,
            alone: number("alone")?,
            patience: number("patience")?,
            idle: number("idle")?,
            busy: number("busy")?,
            continuity: number("continuity")?,
            dropping: number("dropping")?,
            opening: number("opening")?,
            live_opening: number("live_opening")?,
            trust: number("trust")?,
            recognition: number("recognition")?,
            overlap: number("overlap")?,
            overlap_share: number("overlap_share")?,
            affinity: number("affinity")?,
            leniency: number("leniency")?,
            mood: number("mood")?,
            register: number("register")?,
            harm: number("harm")?,
            merging: number("merging")?,
            told_merging: number("told_merging")?,
            live_merging: number("live_merging")?,
            least_mass: number("least_mass")?,
            least_run: number("least_run")?,
        })
    }
}
