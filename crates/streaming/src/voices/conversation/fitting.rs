//! What the trainer needs to fit the model of turns, the affinity network and the reviser: the search with other
//! numbers, and the networks' inputs, for recordings that have been analysed once. It is not part of the stable API.

use std::ops::Range;

use polypitch_core::{Audio, FramePitches, IntoSource, Kind, Monitor};
use polypitch_salience::PitchFinder;

use super::affinity::Inputs;
use super::model::TurnModel;
use super::pass::{Rules, Syllable};
use super::whole::Speech;
use super::{LiveTalkers, Timeline};
use crate::voices::live::{LAG, SYLLABLE, SYLLABLE_AGE};
use crate::voices::survey::Survey;
use crate::voices::tuning::Tuning;
use crate::{Error, Tracker};

/// The numbers of a model of turns.
#[derive(Clone, Copy, Debug)]
pub struct Numbers(TurnModel);

impl Numbers {
    /// From text in the form of `model.txt`; `None` if a number is missing.
    pub fn parse(text: &str) -> Option<Self> {
        TurnModel::parse(text).map(Self)
    }
}

/// The reviser's lessons from a recording of speech: that of its tracks, and that of mere threads. The pitch network
/// is told the kind only if `hinted`.
///
/// # Errors
///
/// As for [`Tracker::track`].
pub fn courses(audio: &Audio, voices: Option<usize>, hinted: bool) -> Result<[Vec<f32>; 2], Error> {
    let (tuning, guessed) = (Tuning::of(Kind::Speech), !hinted);
    let tracker = Tracker {
        voices,
        guessed,
        ..Tracker::speech()
    };
    let finder = tracker.finder(Kind::Speech, tuning.threshold, tuning.threshold);
    let mut reviser = finder.reviser(audio.sample_rate())?.expect("it is speech");
    let mut survey = Survey::new(Kind::Speech, tuning);
    finder.for_each_frame(audio, |frame| {
        reviser.take(frame);
        survey.take(frame);
    })?;
    let tracks = tracker.assign(&mut survey)?;
    Ok([Some(&tracks), None].map(|tracks| reviser.lesson(tracks)))
}

/// The contours of a recording of speech: as the search of a whole recording cuts them, and as the live one does.
#[derive(Clone, Debug)]
pub struct Recording([Survey; 2]);

impl Recording {
    /// Runs the networks.
    ///
    /// # Errors
    ///
    /// As for [`PitchFinder::pitches`].
    pub fn new(audio: &Audio) -> Result<Self, Error> {
        let tuning = Tuning::of(Kind::Speech);
        let mut surveys = [tuning.longest, SYLLABLE]
            .map(|longest| Survey::new(Kind::Speech, Tuning { longest, ..tuning }));
        let finder = PitchFinder::speech()
            .threshold(tuning.threshold)
            .embeddings(true);
        finder.for_each_frame(audio, |frame| {
            surveys.iter_mut().for_each(|survey| survey.take(frame))
        })?;
        surveys.iter_mut().for_each(Survey::finish);
        Ok(Self(surveys))
    }

    /// The same for pitches that the caller has, on the usual grid.
    ///
    /// # Errors
    ///
    /// As for [`Tracker::stream`].
    pub fn given(audio: &Audio, pitches: &FramePitches) -> Result<Self, Error> {
        let tuning = Tuning::of(Kind::Speech).for_given_pitches();
        let mut source = audio.into_source();
        let mut survey = Tracker::speech().survey_of(&mut source, pitches, Kind::Speech, tuning)?;
        survey.finish();
        Ok(Self([survey.clone(), survey]))
    }

    /// The frame, the pitch in Hz and the contour of every pitch that is in one.
    pub fn pitches(&self, live: bool) -> impl Iterator<Item = [f32; 3]> {
        let frames = self.0[usize::from(live)].frames().enumerate();
        frames.flat_map(|(frame, pitches)| {
            pitches.map(move |(pitch, contour)| [frame as f32, pitch.hz(), contour.id as f32])
        })
    }

    /// The column of each contour in the search of the whole recording.
    ///
    /// # Errors
    ///
    /// None at present.
    pub fn columns(
        &self,
        numbers: &Numbers,
        voices: Option<usize>,
    ) -> Result<Vec<Option<u8>>, Error> {
        let ((timeline, rules), monitor) = (self.setting(numbers), Monitor::default());
        let speech = Speech::new(&self.0[0].contours, timeline, rules, &monitor)?;
        Ok(speech.labels(voices, &monitor)?)
    }

    /// The column of each contour, live.
    pub fn live_columns(&self, numbers: &Numbers, voices: usize) -> Vec<Option<u8>> {
        let Survey {
            contours, tuning, ..
        } = &self.0[1];
        let (mut talkers, mut columns) = (
            LiveTalkers::with_model(voices, *tuning, &numbers.0),
            Vec::new(),
        );
        for (entered, contour) in contours.iter().enumerate() {
            while columns.len() < entered
                && (contours[columns.len()].start + LAG < contour.start + SYLLABLE_AGE
                    || talkers.ends_window(contour))
            {
                columns.push(talkers.settle());
            }
            talkers.push(contour, self.0[1].timeline.as_ref().expect("it is speech"));
        }
        columns.resize_with(contours.len(), || talkers.settle());
        columns
    }

    /// What the affinity network is told of these contours: for each input, its value for every pair in the
    /// upper triangle.
    pub fn pairs(&self, numbers: &Numbers, contours: Range<usize>) -> Vec<f32> {
        let (contours, (timeline, rules)) = (&self.0[0].contours[contours], self.setting(numbers));
        let syllables = contours
            .iter()
            .map(|contour| Syllable::new(contour, timeline, &rules));
        Inputs::new(contours, &syllables.collect::<Vec<_>>()).all()
    }

    fn setting(&self, numbers: &Numbers) -> (&Timeline, Rules) {
        let rules = Rules {
            tuning: self.0[0].tuning,
            model: numbers.0,
        };
        (self.0[0].timeline.as_ref().expect("it is speech"), rules)
    }
}
