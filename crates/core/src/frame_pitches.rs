use crate::{AudioSource, Error, FrameGrid, Monitor, Pitch};

/// The pitches in each frame, strongest first, with no word on which voice they belong to.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FramePitches {
    grid: FrameGrid,
    pitches: Vec<Pitch>,
    ends: Vec<usize>,
}

impl FramePitches {
    /// No frames yet.
    pub fn new(grid: FrameGrid) -> Self {
        Self {
            grid,
            ..Self::default()
        }
    }

    /// Appends a frame, ordered by falling confidence. Pitches of equal confidence keep their order.
    pub fn push(&mut self, frame: impl IntoIterator<Item = Pitch>) {
        let start = self.pitches.len();
        self.pitches.extend(frame);
        self.pitches[start..].sort_by(|a, b| b.confidence().total_cmp(&a.confidence()));
        self.ends.push(self.pitches.len());
    }

    /// The times of the frames.
    pub fn grid(&self) -> FrameGrid {
        self.grid
    }

    /// The number of frames.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there are no frames.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The pitches of one frame; none past the end.
    pub fn frame(&self, frame: usize) -> &[Pitch] {
        let Some(&end) = self.ends.get(frame) else {
            return &[];
        };
        let start = frame.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.pitches[start..end]
    }

    /// Every frame in order, as a slice of [`Pitch`]es.
    pub fn frames(&self) -> impl ExactSizeIterator<Item = &[Pitch]> {
        (0..self.len()).map(|frame| self.frame(frame))
    }

    /// Keeps the `count` strongest pitches of each frame.
    #[must_use]
    pub fn strongest(&self, count: usize) -> Self {
        let mut kept = Self::new(self.grid);
        for frame in self.frames() {
            kept.push(frame.iter().copied().take(count));
        }
        kept
    }

    /// The same pitches as `frames` frames of another grid.
    ///
    /// Each new frame takes the pitches of the nearest old one, interpolated where a pitch goes on
    /// within 5 % in the next nearest. Frames past the old end are empty.
    #[must_use]
    pub fn resampled(&self, grid: FrameGrid, frames: usize) -> Self {
        let mut resampled = Self::new(grid);
        for frame in 0..frames {
            let Some((near, far, weight)) = grid.locate(frame, self.grid, self.len()) else {
                resampled.push([]);
                continue;
            };
            resampled.push(self.frame(near).iter().map(|&pitch| {
                let distance = |other: &&Pitch| (other.hz() - pitch.hz()).abs();
                let closest = self
                    .frame(far)
                    .iter()
                    .min_by(|a, b| distance(a).total_cmp(&distance(b)));
                closest.map_or(pitch, |&other| pitch.glide_to(other, weight))
            }));
        }
        resampled
    }
}

/// Anything that finds the pitches in each frame. Implement it to stream your own pitches into voices.
///
/// `Tracker::track_with` and `Streamer::track_with`, in `polypitch-streaming`, take an estimator.
///
/// ```
/// use polypitch_core::{Audio, AudioSource, Error, FrameGrid, FramePitches, Monitor, Pitch, PitchEstimator};
///
/// /// Counts the rising zero crossings around every 100 ms.
/// struct Crossings;
///
/// impl PitchEstimator for Crossings {
///     fn estimate(&self, source: &mut dyn AudioSource, _: &Monitor) -> Result<FramePitches, Error> {
///         let (audio, grid) = (Audio::from_source(source)?, FrameGrid::new(0.1)?);
///         let (rate, mut pitches) = (audio.sample_rate(), FramePitches::new(grid));
///         for frame in 0..grid.frame_count(audio.len() as u64, rate) {
///             let start = (grid.centre(frame, rate) as usize).saturating_sub(rate as usize / 20);
///             let pairs = audio.samples()[start..].windows(2).take(rate as usize / 10);
///             let crossings = pairs.filter(|pair| pair[0] < 0.0 && pair[1] >= 0.0).count();
///             pitches.push(Pitch::new(10.0 * crossings as f32).ok());
///         }
///         Ok(pitches)
///     }
/// }
///
/// let saw: Vec<f32> = (0..8_000).map(|n| (n % 40) as f32 - 20.0).collect();
/// let pitches = Crossings.estimate(&mut polypitch_core::SliceSource::new(&saw, 8_000), &Monitor::default())?;
/// assert_eq!(pitches.frame(5)[0].hz(), 200.0);
/// # Ok::<(), Error>(())
/// ```
pub trait PitchEstimator: Send + Sync {
    /// Reads `source` to its end and returns its pitches, on any grid.
    ///
    /// [`Audio::from_source`](crate::Audio::from_source) reads it whole, and
    /// [`for_each_block`](crate::for_each_block) in blocks. Wrap an error of your own with
    /// [`Error::external`].
    fn estimate(
        &self,
        source: &mut dyn AudioSource,
        monitor: &Monitor,
    ) -> Result<FramePitches, Error>;
}

/// Pitches that were found earlier stand in for their estimator.
impl PitchEstimator for FramePitches {
    fn estimate(&self, _: &mut dyn AudioSource, _: &Monitor) -> Result<FramePitches, Error> {
        Ok(self.clone())
    }
}
