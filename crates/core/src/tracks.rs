use crate::checks::check_length;
use crate::{Error, FrameGrid, FramePitches, Pitch, limits};

/// One pitch track for each voice: a table of frames by voices.
#[derive(Clone, Debug, PartialEq)]
pub struct Tracks {
    grid: FrameGrid,
    voices: usize,
    cells: Vec<Option<Pitch>>,
}

impl Tracks {
    /// No frames yet, for 1 to [`limits::MAX_VOICES`] voices.
    pub fn new(grid: FrameGrid, voices: usize) -> Result<Self, Error> {
        limits::check_voices(voices)?;
        Ok(Self {
            grid,
            voices,
            cells: Vec::new(),
        })
    }

    /// Appends a frame, with one entry for each voice.
    pub fn push(&mut self, frame: &[Option<Pitch>]) -> Result<(), Error> {
        check_length("voices in the frame", self.voices, frame.len())?;
        self.cells.extend_from_slice(frame);
        Ok(())
    }

    /// The times of the frames.
    pub fn grid(&self) -> FrameGrid {
        self.grid
    }

    /// The number of frames.
    pub fn len(&self) -> usize {
        self.cells.len() / self.voices
    }

    /// Whether there are no frames.
    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// The number of voices.
    pub fn voice_count(&self) -> usize {
        self.voices
    }

    /// The pitch of a voice in a frame, both counted from 0; `None` also outside the table.
    pub fn get(&self, frame: usize, voice: usize) -> Option<Pitch> {
        *self.frames().nth(frame)?.get(voice)?
    }

    /// Every frame in order, as a slice with an `Option<Pitch>` for each voice.
    pub fn frames(&self) -> impl ExactSizeIterator<Item = &[Option<Pitch>]> {
        self.cells.chunks_exact(self.voices)
    }

    /// Every frame in order, as a mutable slice with an `Option<Pitch>` for each voice.
    pub fn frames_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [Option<Pitch>]> {
        self.cells.chunks_exact_mut(self.voices)
    }

    /// The track of one voice, counted from 0. A voice past the last never has a pitch.
    pub fn voice(&self, index: usize) -> Voice<'_> {
        Voice {
            tracks: self,
            index,
        }
    }

    /// The track of every voice, as a [`Voice`].
    pub fn voices(&self) -> impl ExactSizeIterator<Item = Voice<'_>> {
        (0..self.voices).map(|index| self.voice(index))
    }

    /// The pitches of each frame without their voices.
    pub fn to_frame_pitches(&self) -> FramePitches {
        let mut pitches = FramePitches::new(self.grid);
        for frame in self.frames() {
            pitches.push(frame.iter().flatten().copied());
        }
        pitches
    }

    /// The same tracks as `frames` frames of another grid, by the rule of [`FramePitches::resampled`].
    #[must_use]
    pub fn resampled(&self, grid: FrameGrid, frames: usize) -> Self {
        let cell = |frame, voice| {
            let (near, far, weight) = grid.locate(frame, self.grid, self.len())?;
            let pitch = self.get(near, voice)?;
            Some(
                self.get(far, voice)
                    .map_or(pitch, |other| pitch.glide_to(other, weight)),
            )
        };
        let cells =
            (0..frames).flat_map(|frame| (0..self.voices).map(move |voice| cell(frame, voice)));
        Self {
            grid,
            voices: self.voices,
            cells: cells.collect(),
        }
    }
}

/// The track of one voice in [`Tracks`].
#[derive(Clone, Copy, Debug)]
pub struct Voice<'a> {
    tracks: &'a Tracks,
    index: usize,
}

impl<'a> Voice<'a> {
    /// The times of the frames.
    pub fn grid(self) -> FrameGrid {
        self.tracks.grid
    }

    /// The voice's `Option<Pitch>` in every frame.
    pub fn pitches(self) -> impl ExactSizeIterator<Item = Option<Pitch>> + 'a {
        self.tracks
            .frames()
            .map(move |frame| frame.get(self.index).copied().flatten())
    }

    /// Seconds and Hz for each frame in which the voice has a pitch.
    pub fn voiced(self) -> impl Iterator<Item = (f64, f32)> + 'a {
        let grid = self.tracks.grid;
        self.pitches()
            .enumerate()
            .filter_map(move |(frame, pitch)| Some((grid.time(frame), pitch?.hz())))
    }
}
