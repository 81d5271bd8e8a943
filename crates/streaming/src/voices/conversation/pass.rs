//! One run of the beam search over contours of speech: the model of who speaks next.

use super::model::TurnModel;
use super::profile::Profile;
use super::timeline::Timeline;
use crate::voices::beam::{Beam, MOST_VOICES, Voice};
use crate::voices::contour::Contour;
use crate::voices::tuning::Tuning;
use crate::voices::voice::{Candidate, Memo, Trail};

/// A contour of speech, which is a syllable or a piece of one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Syllable {
    pub(super) course: Candidate,
    pub(super) profile: Profile,
    /// How much the cues of single pitches count.
    share: f32,
}

impl Syllable {
    pub(super) fn new(contour: &Contour, timeline: &Timeline, rules: &Rules) -> Self {
        Self {
            course: Candidate::new(contour, &rules.tuning),
            profile: timeline.profile(contour, &rules.model),
            share: 1.0 + (rules.model.alone - 1.0) * timeline.solitude(contour, &rules.model),
        }
    }

    /// That it is of the talker with this profile, by its sound alone.
    pub(super) fn evidence(&self, talker: &Profile, model: &TurnModel) -> f32 {
        talker.talker_evidence(&self.profile, &model.contour)
            + self.share * talker.timbre_evidence(&self.profile, &model.contour)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub(super) tuning: Tuning,
    pub(super) model: TurnModel,
}

/// What one hypothesis knows of one talker.
#[derive(Clone, Copy, Debug)]
pub(super) struct Talker {
    pub(super) profile: Profile,
    pub(super) trail: Option<Trail>,
}

impl Talker {
    pub(super) const UNHEARD: Self = Self {
        profile: Profile::EMPTY,
        trail: None,
    };

    /// How apt the talker is to speak at frame `start`.
    fn activity(&self, start: usize, model: &TurnModel) -> f32 {
        let pause = self.trail.map(|trail| start.checked_sub(trail.end));
        match pause {
            None => model.idle,
            Some(None) => model.busy,
            Some(Some(pause)) => model.idle + (-(pause as f32) / model.patience).exp(),
        }
    }
}

/// How well a syllable suits one talker.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fit {
    /// `None` for a talker not yet heard.
    activity: Option<f32>,
    /// The costs of its sound, and of following their last contour.
    unlikeness: f32,
    following: f32,
}

impl Voice for Talker {
    type Contour = Syllable;
    type Rules = Rules;
    type Fit = Fit;
    /// Syllables start one by one, and twice as many hypotheses find no better labels.
    const KEPT: usize = 14;

    fn is_heard(&self) -> bool {
        !self.profile.is_empty()
    }

    fn fit(&self, syllable: &Syllable, rules: &Rules, memo: &mut Memo) -> Fit {
        let (model, course) = (&rules.model, &syllable.course);
        let following = |trail| memo.cost_of_following(&trail, course, &rules.tuning);
        Fit {
            activity: self.is_heard().then(|| self.activity(course.start, model)),
            unlikeness: match self.is_heard() {
                true => -syllable.evidence(&self.profile, model),
                false => model.opening,
            },
            following: model.continuity * self.trail.map_or(0.0, following),
        }
    }

    fn costs(
        syllable: &Syllable,
        fits: &[Fit],
        Rules { model, .. }: &Rules,
        costs: &mut [f32],
    ) -> f32 {
        // One talker not yet heard is always possible.
        let activities = fits.iter().filter_map(|fit| fit.activity);
        let total = activities.fold(model.idle, |sum, activity| sum + activity);
        let mut nearest = f32::INFINITY;
        for (cost, fit) in costs.iter_mut().zip(fits) {
            *cost = fit.unlikeness + (total / fit.activity.unwrap_or(model.idle)).ln();
            nearest = nearest.min(*cost);
            *cost += fit.following;
        }
        nearest + model.dropping * syllable.course.worth()
    }

    fn take(&mut self, syllable: &Syllable) {
        self.profile.add(&syllable.profile);
        self.trail = Trail::later(self.trail, Some(syllable.course.trail));
    }
}

/// A beam that remembers how each hypothesis came about.
#[derive(Clone, Debug)]
pub(super) struct Pass {
    beam: Beam<Talker>,
    /// For each syllable and hypothesis: its parent and its label.
    history: Vec<[(u8, Option<u8>); Talker::KEPT]>,
}

impl Pass {
    /// It does not allocate for up to `syllables` syllables from a start.
    pub(super) fn new(rules: Rules, syllables: usize) -> Self {
        Self {
            beam: Beam::new(&[Talker::UNHEARD; MOST_VOICES], rules),
            history: Vec::with_capacity(syllables),
        }
    }

    pub(super) fn start(&mut self, talkers: impl Iterator<Item = Talker>) {
        self.beam.restart(talkers);
        self.history.clear();
    }

    pub(super) fn push(&mut self, syllable: &Syllable) {
        self.beam.push(syllable);
        let mut step = [(0, None); Talker::KEPT];
        for (entry, hypothesis) in step.iter_mut().zip(self.beam.hypotheses()) {
            *entry = (hypothesis.parent, hypothesis.label(0));
        }
        self.history.push(step);
    }

    /// The talker of each syllable, in a search that starts from these talkers.
    pub(super) fn run(
        &mut self,
        talkers: impl Iterator<Item = Talker>,
        syllables: &[Syllable],
    ) -> Vec<Option<u8>> {
        self.start(talkers);
        syllables.iter().for_each(|syllable| self.push(syllable));
        let mut labels = Vec::new();
        self.labels(&mut labels);
        labels
    }

    /// Replaces `labels` by the talker of each syllable since the start, in the best hypothesis.
    pub(super) fn labels(&self, labels: &mut Vec<Option<u8>>) {
        labels.clear();
        labels.resize(self.history.len(), None);
        let mut place = 0;
        for (label, step) in labels.iter_mut().zip(&self.history).rev() {
            (place, *label) = step[usize::from(place)];
        }
    }
}
