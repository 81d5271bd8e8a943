//! The diarization error rate.

use polypitch_core::Turns;
use polypitch_core::checks::require;

use crate::Error;
use crate::pairing::heaviest;

/// Scores who speaks when by the diarization error rate (DER) of the NIST evaluations, as
/// pyannote.metrics computes it.
///
/// Voices are paired one to one so that they share the most time, so their numbers do not matter.
/// Where two voices speak, each second counts twice. By default all of the time is scored.
///
/// ```
/// use polypitch_core::{Turn, Turns};
/// use polypitch_metrics::DiarizationScorer;
///
/// let reference = Turns::from_iter([Turn::new(0, 0.0, 6.0)?, Turn::new(1, 6.0, 10.0)?]);
/// let estimate = Turns::from_iter([Turn::new(1, 1.0, 8.0)?, Turn::new(0, 8.0, 10.0)?]);
/// let errors = DiarizationScorer::new().score(&estimate, &reference)?;
/// assert_eq!((errors.missed(), errors.confusion(), errors.total()), (10.0, 20.0, 30.0));
/// # Ok::<(), polypitch_metrics::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DiarizationScorer {
    collar: f64,
    skip_overlap: bool,
}

/// Something that starts or ends at a time.
#[derive(Clone, Copy)]
enum Span {
    Reference(usize),
    Estimate(usize),
    Collar,
}

impl DiarizationScorer {
    /// With no collar, and with overlapped speech scored.
    pub fn new() -> Self {
        Self::default()
    }

    /// Leaves out this many seconds around each end of a reference turn, half before and half after,
    /// as pyannote.metrics counts it. NIST's collar of 0.25 s either way is 0.5 here.
    #[must_use]
    pub fn collar(self, seconds: f64) -> Self {
        Self {
            collar: seconds,
            ..self
        }
    }

    /// Whether to leave out the time in which turns of the reference overlap.
    #[must_use]
    pub fn skip_overlap(self, skip_overlap: bool) -> Self {
        Self {
            skip_overlap,
            ..self
        }
    }

    /// The errors of `estimate`.
    ///
    /// # Errors
    ///
    /// If the collar is negative or not finite.
    pub fn score(&self, estimate: &Turns, reference: &Turns) -> Result<DiarizationErrors, Error> {
        let usable = self.collar >= 0.0 && self.collar.is_finite();
        require(usable, "the collar", "finite and not negative", self.collar)?;

        let mut shared = vec![vec![0.0; estimate.voice_count()]; reference.voice_count()];
        self.sweep(estimate, reference, |seconds, found, present| {
            for &truth in present {
                found
                    .iter()
                    .for_each(|&voice| shared[truth][voice] += seconds);
            }
        });
        let partners = heaviest(&shared);

        let (mut errors, mut unclaimed) = (DiarizationErrors::default(), Vec::new());
        self.sweep(estimate, reference, |seconds, found, present| {
            found.clone_into(&mut unclaimed);
            let paired = present.iter().filter_map(|&truth| partners[truth]);
            let right = paired
                .filter(|&voice| remove(&mut unclaimed, voice))
                .count();
            let answered = found.len().min(present.len());
            errors.speech += seconds * present.len() as f64;
            errors.missed += seconds * (present.len() - answered) as f64;
            errors.false_alarm += seconds * (found.len() - answered) as f64;
            errors.confusion += seconds * (answered - right) as f64;
        });
        Ok(errors)
    }

    /// Hands `take` the length of each scored stretch in which nothing changes, and the voice of each
    /// turn that the estimate and the reference have there.
    fn sweep(
        &self,
        estimate: &Turns,
        reference: &Turns,
        mut take: impl FnMut(f64, &[usize], &[usize]),
    ) {
        let mut edges = Vec::new();
        let mut add =
            |span, start: f64, end: f64| edges.extend([(start, true, span), (end, false, span)]);
        for turn in estimate.iter() {
            add(Span::Estimate(turn.voice()), turn.start(), turn.end());
        }
        for turn in reference.iter() {
            add(Span::Reference(turn.voice()), turn.start(), turn.end());
            for time in [turn.start(), turn.end()] {
                add(
                    Span::Collar,
                    time - self.collar / 2.0,
                    time + self.collar / 2.0,
                );
            }
        }
        // The sort is stable, so a span of no length still starts before it ends.
        edges.sort_by(|a, b| a.0.total_cmp(&b.0));

        let (mut found, mut present, mut collars, mut now) = (Vec::new(), Vec::new(), 0, 0.0);
        for (time, starts, span) in edges {
            if time > now && collars == 0 && !(self.skip_overlap && present.len() > 1) {
                take(time - now, &found, &present);
            }
            now = time;
            match (span, starts) {
                (Span::Estimate(voice), true) => found.push(voice),
                (Span::Estimate(voice), false) => _ = remove(&mut found, voice),
                (Span::Reference(voice), true) => present.push(voice),
                (Span::Reference(voice), false) => _ = remove(&mut present, voice),
                (Span::Collar, true) => collars += 1,
                (Span::Collar, false) => collars -= 1,
            }
        }
    }
}

/// Takes one copy of `voice` out, and tells whether there was one.
fn remove(voices: &mut Vec<usize>, voice: usize) -> bool {
    let place = voices.iter().position(|&other| other == voice);
    place.map(|place| voices.swap_remove(place)).is_some()
}

/// The result of a [`DiarizationScorer`], in percent of the reference's speech. If the reference has
/// none, any false alarm counts as 100.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DiarizationErrors {
    /// All four are in seconds.
    speech: f64,
    missed: f64,
    false_alarm: f64,
    confusion: f64,
}

impl DiarizationErrors {
    /// The diarization error rate: the sum of the three errors. It can pass 100.
    pub fn total(&self) -> f64 {
        self.percent(self.missed + self.false_alarm + self.confusion)
    }

    /// The time with voices too few.
    pub fn missed(&self) -> f64 {
        self.percent(self.missed)
    }

    /// The time with voices too many.
    pub fn false_alarm(&self) -> f64 {
        self.percent(self.false_alarm)
    }

    /// The time given to the wrong voice.
    pub fn confusion(&self) -> f64 {
        self.percent(self.confusion)
    }

    /// The seconds of the reference's speech that were scored: this recording's weight in a mean over several.
    pub fn speech(&self) -> f64 {
        self.speech
    }

    fn percent(&self, seconds: f64) -> f64 {
        match (seconds > 0.0, self.speech > 0.0) {
            (false, _) => 0.0,
            (true, false) => 100.0,
            (true, true) => 100.0 * seconds / self.speech,
        }
    }
}
