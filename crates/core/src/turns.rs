use crate::checks::require;
use crate::{Error, Tracks};

/// The most voices that turns may have. A reference can name many more talkers than a tracker follows.
const MAX_TURN_VOICES: usize = 1024;
/// Seconds without a pitch that do not end a turn: unvoiced sounds, and the pauses between words.
const LONGEST_PAUSE: f64 = 0.5;
/// Seconds added at both ends of a turn, for the consonants around its first and last vowel.
const MARGIN: f64 = 0.06;
/// Seconds of pitch that a turn needs: about one vowel.
const LEAST_VOICED: f64 = 0.08;

/// A stretch of time in which one voice speaks, with its unvoiced sounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Turn {
    voice: usize,
    start: f64,
    end: f64,
}

impl Turn {
    /// A turn of a voice, counted from 0, from `start` to `end` seconds.
    ///
    /// # Errors
    ///
    /// Unless `0 <= start < end`, both are finite, and the voice is below 1,024.
    pub fn new(voice: usize, start: f64, end: f64) -> Result<Self, Error> {
        require(
            voice < MAX_TURN_VOICES,
            "a turn's voice",
            "below 1,024",
            voice as f64,
        )?;
        let usable = start >= 0.0 && start < end && end.is_finite();
        require(
            usable,
            "a turn's start",
            "at least 0 and before a finite end",
            start,
        )?;
        Ok(Self { voice, start, end })
    }

    /// The voice, counted from 0: its column in the [`Tracks`] of the same recording.
    pub fn voice(self) -> usize {
        self.voice
    }

    /// When it starts, in seconds.
    pub fn start(self) -> f64 {
        self.start
    }

    /// When it ends, in seconds.
    pub fn end(self) -> f64 {
        self.end
    }
}

/// Who speaks when (speaker diarization): [`Turn`]s in order of their start. They may overlap.
///
/// ```
/// use polypitch_core::{Turn, Turns};
///
/// let turns = Turns::from_iter([Turn::new(1, 2.5, 6.0)?, Turn::new(0, 0.0, 3.0)?]);
/// assert_eq!(turns.iter().map(Turn::voice).collect::<Vec<_>>(), [0, 1]);
/// assert_eq!(turns.voice_count(), 2);
/// # Ok::<(), polypitch_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Turns {
    turns: Vec<Turn>,
}

impl Turns {
    /// No turns yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The turns that the pitches alone show.
    ///
    /// A turn goes on through gaps of up to 0.5 s in its voice's pitch, needs 80 ms of pitch, and
    /// reaches 60 ms past both ends. Whispers and other speech with no pitch are missed.
    pub fn from_tracks(tracks: &Tracks) -> Self {
        let grid = tracks.grid();
        let last = grid.time(tracks.len().saturating_sub(1));
        let mut turns = Vec::new();
        for (index, voice) in tracks.voices().enumerate() {
            let times: Vec<_> = voice.voiced().map(|(time, _)| time).collect();
            for run in times.chunk_by(|a, b| b - a <= LONGEST_PAUSE + grid.hop() + 1e-9) {
                if grid.time(run.len()) >= LEAST_VOICED {
                    let (start, end) = (run[0] - MARGIN, run[run.len() - 1] + MARGIN);
                    turns.extend(Turn::new(index, start.max(0.0), end.min(last)));
                }
            }
        }
        Self::from_iter(turns)
    }

    /// Adds a turn at its place by start.
    pub fn push(&mut self, turn: Turn) {
        let place = self
            .turns
            .partition_point(|other| other.start <= turn.start);
        self.turns.insert(place, turn);
    }

    /// The turns, in order of their start.
    pub fn as_slice(&self) -> &[Turn] {
        &self.turns
    }

    /// Every turn, in order of its start.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Turn> + Clone {
        self.turns.iter().copied()
    }

    /// The number of turns.
    pub fn len(&self) -> usize {
        self.turns.len()
    }

    /// Whether there are no turns.
    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    /// One more than the highest voice that has a turn; 0 if none has.
    pub fn voice_count(&self) -> usize {
        self.iter().map(|turn| turn.voice + 1).max().unwrap_or(0)
    }
}

impl FromIterator<Turn> for Turns {
    fn from_iter<I: IntoIterator<Item = Turn>>(turns: I) -> Self {
        let mut turns = Vec::from_iter(turns);
        turns.sort_by(|a, b| a.start.total_cmp(&b.start));
        Self { turns }
    }
}
