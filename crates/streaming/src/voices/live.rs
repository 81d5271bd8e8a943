use std::collections::VecDeque;
use std::fmt;
use std::iter::repeat_n;

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{FrameGrid, Kind, Pitch};
use polypitch_salience::{Frame, LivePitchFinder};

use super::beam::{Beam, RECENT};
use super::contour::{Contour, Linker};
use super::conversation::{LiveTalkers, Spectrum, Timeline};
use super::tuning::Tuning;
use super::voice::{Candidate, VoiceState};
use crate::Error;

/// The longest contour of music. A contour enters the beam when this many frames have passed since its start.
const PIECE: usize = 15;
/// The frames from a contour's start until its voice is settled.
pub(super) const LAG: usize = 2 * PIECE;
/// The longest contour of speech, and the age at which it enters the beam: when the talker network has
/// heard it out. The next one enters just before it is settled.
pub(super) const SYLLABLE: usize = (LAG - Timeline::LAG) / 2;
pub(super) const SYLLABLE_AGE: usize = SYLLABLE + Timeline::LAG;
/// More contours than can start while one of them is still needed.
const SLOTS: usize = (LAG + PIECE + 2) * MAX_VOICES;

type Row = [Option<Pitch>; MAX_VOICES];
type OnRow<'a> = dyn FnMut(usize, &[Option<Pitch>]) + 'a;

/// Tracks unknown voices while the sound is still arriving. [`Tracker::live`](crate::Tracker::live) makes one.
///
/// Voices take their columns in the order in which they are first heard, and are learned as they go,
/// so the tracks are less exact than those of a whole recording. They do not depend on the sizes of
/// the chunks, and [`push`](Self::push) does not allocate. A talker keeps their column however long
/// they are silent.
///
/// [`Interleaved`](polypitch_core::Interleaved) and [`Planar`](polypitch_core::Planar) feed it any number
/// of channels, of integers or floats:
///
/// ```
/// use polypitch_core::Interleaved;
/// use polypitch_streaming::Tracker;
///
/// let mut live = Tracker::speech().voices(4).live(48_000)?;
/// let (stereo, mut frames) = (vec![0i16; 2 * 48_000], 0);
/// Interleaved::new(&stereo, 2, 48_000)?.for_each_chunk(|mono| live.push(mono, |_, _| frames += 1))?;
/// assert!(f64::from(frames) * 0.01 > 1.0 - live.latency());
/// # Ok::<(), polypitch_streaming::Error>(())
/// ```
#[derive(Clone)]
pub struct LiveTracker {
    finder: LivePitchFinder,
    assigner: Assigner,
}

impl LiveTracker {
    pub(super) fn new(finder: LivePitchFinder, kind: Kind, voices: usize, tuning: Tuning) -> Self {
        Self {
            finder,
            assigner: Assigner::new(kind, voices, tuning),
        }
    }

    /// The number of entries in each frame that is handed over.
    pub fn voice_count(&self) -> usize {
        self.assigner.voices
    }

    /// The frames of the rows: `grid().time(frame)` is a row's instant, in seconds from the first sample.
    pub fn grid(&self) -> FrameGrid {
        FrameGrid::default()
    }

    /// The most seconds of input that must follow a frame's instant before the frame is handed over.
    pub fn latency(&self) -> f64 {
        self.finder.latency() + self.grid().time(LAG)
    }

    /// Takes the next mono samples. `on_frame` gets the index of each frame that becomes final, and
    /// its pitch for each voice.
    ///
    /// # Errors
    ///
    /// If a sample is not finite. None of the chunk is then taken in.
    pub fn push(
        &mut self,
        samples: &[f32],
        mut on_frame: impl FnMut(usize, &[Option<Pitch>]),
    ) -> Result<(), Error> {
        Ok(self
            .finder
            .push(samples, |frame| self.assigner.take(frame, &mut on_frame))?)
    }

    /// Starts on a new sound, from frame 0 and with no voice known. Frames that were not yet final are
    /// lost. It does not allocate.
    pub fn reset(&mut self) {
        self.finder.reset();
        self.assigner.reset();
    }

    /// Ends the sound, and hands over its last frames.
    ///
    /// # Errors
    ///
    /// None at present. Every live type ends with a `Result`.
    pub fn finish(self, mut on_frame: impl FnMut(usize, &[Option<Pitch>])) -> Result<(), Error> {
        let Self {
            finder,
            mut assigner,
        } = self;
        finder.finish(|frame| assigner.take(frame, &mut on_frame))?;
        (0..LAG).for_each(|_| assigner.push(&[], std::iter::empty(), None, &mut on_frame));
        Ok(())
    }
}

impl fmt::Debug for LiveTracker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LiveTracker")
            .field("voices", &self.voice_count())
            .field("frames", &self.assigner.frames)
            .field("latency", &self.latency())
            .finish_non_exhaustive()
    }
}

/// What gives the contours their voices.
#[derive(Clone, Debug)]
enum Search {
    Music(Box<Beam<VoiceState>>),
    Speech(Box<LiveTalkers>, Box<Timeline>),
}

#[derive(Clone, Debug)]
pub(super) struct Assigner {
    tuning: Tuning,
    voices: usize,
    linker: Linker,
    search: Search,
    /// By id, modulo `SLOTS`: each contour as it stands, and its voice once settled.
    contours: Vec<Option<Contour>>,
    labels: Vec<Option<u8>>,
    /// The ids of the next contour to enter the beam, and of the next to be settled.
    entered: usize,
    settled: usize,
    /// The pitches of the frames not yet final, with their contours.
    waiting: VecDeque<[Option<(Pitch, usize)>; MAX_VOICES]>,
    frames: usize,
}

impl Assigner {
    pub(super) fn new(kind: Kind, voices: usize, tuning: Tuning) -> Self {
        let longest = if kind == Kind::Speech {
            SYLLABLE
        } else {
            PIECE
        };
        let tuning = Tuning { longest, ..tuning };
        let search = match kind {
            Kind::Speech => Search::Speech(
                LiveTalkers::new(voices, tuning).into(),
                Timeline::live(LAG).into(),
            ),
            _ => Search::Music(Beam::new(&vec![VoiceState::UNHEARD; voices], tuning).into()),
        };
        Self {
            tuning,
            voices,
            linker: Linker::new(tuning),
            search,
            contours: vec![None; SLOTS],
            labels: vec![None; SLOTS],
            entered: 0,
            settled: 0,
            waiting: VecDeque::with_capacity(LAG + 1),
            frames: 0,
        }
    }

    fn reset(&mut self) {
        self.linker.reset();
        match &mut self.search {
            Search::Music(beam) => beam.restart(repeat_n(VoiceState::UNHEARD, self.voices)),
            Search::Speech(talkers, timeline) => {
                talkers.reset();
                timeline.reset();
            }
        }
        self.contours.fill(None);
        self.waiting.clear();
        (self.entered, self.settled, self.frames) = (0, 0, 0);
    }

    fn take(&mut self, frame: Frame<'_>, on_row: &mut OnRow<'_>) {
        self.push(
            frame.pitches(),
            frame.embeddings().map(|e| (e.weight(), e.point())),
            frame.talker_spectrum(),
            on_row,
        );
    }

    pub(super) fn push<'a>(
        &mut self,
        pitches: &[Pitch],
        timbres: impl Iterator<Item = super::contour::Timbre<'a>>,
        spectrum: Option<&Spectrum>,
        on_row: &mut OnRow<'_>,
    ) {
        self.linker.push(pitches, timbres, |_| {});
        let mut frame = [None; MAX_VOICES];
        for ((slot, &pitch), contour) in frame.iter_mut().zip(pitches).zip(self.linker.open()) {
            self.contours[contour.id % SLOTS] = Some(*contour);
            *slot = Some((pitch, contour.id));
        }
        self.waiting.push_back(frame);
        self.frames += 1;
        let age = match &mut self.search {
            Search::Music(_) => PIECE,
            Search::Speech(_, timeline) => {
                timeline.push(self.linker.open().len(), spectrum);
                SYLLABLE_AGE
            }
        };
        while let Some(contour) = self.aged(self.entered, age) {
            self.enter(&contour);
        }
        while self.aged(self.settled, LAG).is_some() {
            self.settle_next();
        }
        if self.frames > LAG {
            let mut row: Row = [None; MAX_VOICES];
            for (pitch, id) in self.waiting.pop_front().into_iter().flatten().flatten() {
                if let Some(voice) = self.labels[id % SLOTS] {
                    row[usize::from(voice)].get_or_insert(pitch);
                }
            }
            on_row(self.frames - LAG - 1, &row[..self.voices]);
        }
    }

    /// The contour `id`, if it started at least `age` frames ago.
    fn aged(&self, id: usize, age: usize) -> Option<Contour> {
        self.contours[id % SLOTS]
            .filter(|contour| contour.id == id && contour.start + age <= self.frames)
    }

    fn enter(&mut self, contour: &Contour) {
        let most_unsettled = match &self.search {
            Search::Speech(talkers, _) if talkers.ends_window(contour) => 0,
            _ => RECENT - 1,
        };
        while self.entered - self.settled > most_unsettled {
            self.settle_next();
        }
        match &mut self.search {
            Search::Music(beam) => beam.push(&Candidate::new(contour, &self.tuning)),
            Search::Speech(talkers, timeline) => talkers.push(contour, timeline),
        }
        self.entered += 1;
    }

    fn settle_next(&mut self) {
        self.labels[self.settled % SLOTS] = match &mut self.search {
            Search::Music(beam) => beam.settle(self.entered - self.settled - 1),
            Search::Speech(talkers, _) => talkers.settle(),
        };
        self.settled += 1;
    }
}
