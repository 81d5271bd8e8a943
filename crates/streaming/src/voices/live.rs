use std::collections::VecDeque;
use std::fmt;

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{FrameGrid, Pitch};
use polypitch_salience::{Frame, LivePitchFinder};

use super::beam::{Beam, RECENT};
use super::contour::{Contour, Linker};
use super::tuning::Tuning;
use super::voice::{Candidate, VoiceState};
use crate::Error;

/// The longest contour. A contour enters the beam when this many frames have passed since its start.
const PIECE: usize = 15;
/// The frames from a contour's start until its voice is settled.
const LAG: usize = 2 * PIECE;
/// More contours than can start while one of them is still needed.
const SLOTS: usize = (LAG + PIECE + 2) * MAX_VOICES;

type Row = [Option<Pitch>; MAX_VOICES];
type OnRow<'a> = dyn FnMut(usize, &[Option<Pitch>]) + 'a;

/// Tracks unknown voices while the sound is still arriving. [`Tracker::live`](crate::Tracker::live) makes one.
///
/// Voices take their columns in the order in which they are first heard, and are learned as they go,
/// so the tracks are less exact than those of a whole recording. They do not depend on the sizes of
/// the chunks, and [`push`](Self::push) does not allocate.
#[derive(Clone)]
pub struct LiveTracker {
    finder: LivePitchFinder,
    assigner: Assigner,
}

impl LiveTracker {
    pub(super) fn new(finder: LivePitchFinder, voices: usize, tuning: Tuning) -> Self {
        Self {
            finder,
            assigner: Assigner::new(voices, tuning),
        }
    }

    /// The number of entries in each frame that is handed over.
    pub fn voice_count(&self) -> usize {
        self.assigner.voices
    }

    /// The most seconds of input that must follow a frame's instant before the frame is handed over.
    pub fn latency(&self) -> f64 {
        self.finder.latency() + FrameGrid::default().time(LAG)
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
        (0..LAG).for_each(|_| assigner.push(&[], std::iter::empty(), &mut on_frame));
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

#[derive(Clone, Debug)]
pub(super) struct Assigner {
    tuning: Tuning,
    voices: usize,
    linker: Linker,
    beam: Beam,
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
    pub(super) fn new(voices: usize, tuning: Tuning) -> Self {
        let tuning = Tuning {
            longest: PIECE,
            ..tuning
        };
        Self {
            tuning,
            voices,
            linker: Linker::new(tuning),
            beam: Beam::new(&vec![VoiceState::UNHEARD; voices], tuning),
            contours: vec![None; SLOTS],
            labels: vec![None; SLOTS],
            entered: 0,
            settled: 0,
            waiting: VecDeque::with_capacity(LAG + 1),
            frames: 0,
        }
    }

    fn take(&mut self, frame: Frame<'_>, on_row: &mut OnRow<'_>) {
        self.push(
            frame.pitches(),
            frame.embeddings().map(|e| (e.weight(), e.point())),
            on_row,
        );
    }

    pub(super) fn push<'a>(
        &mut self,
        pitches: &[Pitch],
        timbres: impl Iterator<Item = super::contour::Timbre<'a>>,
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
        while let Some(contour) = self.aged(self.entered, PIECE) {
            if self.entered - self.settled == RECENT {
                self.settle_next();
            }
            self.beam.push(&Candidate::new(&contour, &self.tuning));
            self.entered += 1;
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

    fn settle_next(&mut self) {
        self.labels[self.settled % SLOTS] = self.beam.settle(self.entered - self.settled - 1);
        self.settled += 1;
    }
}
