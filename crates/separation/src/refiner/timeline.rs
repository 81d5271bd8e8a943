//! When each voice sounds. A voice that is far from any pitch of its own is silent.

use polypitch_core::{Pitch, Tracks};

use crate::analysis::Framing;
use crate::by_pitch::pitch_at;

/// A voice may sound within so many frames of a pitch: 0.5 s in speech, which covers its unvoiced sounds,
/// and 1 s in music, which covers its echo.
const REACH: f32 = 32.0;

/// One voice through a block, frame by frame.
#[derive(Clone, Debug)]
pub(crate) struct Course {
    pub(crate) pitches: Vec<Option<Pitch>>,
    /// The frames since the voice's last pitch, and until its next. They are infinite if there is none.
    pub(super) gaps: Vec<[f32; 2]>,
    /// Whether the voice takes a share of the frame.
    pub(crate) present: Vec<bool>,
}

impl Course {
    fn distance(&self, frame: usize) -> f32 {
        self.gaps[frame][0].min(self.gaps[frame][1])
    }

    /// Whether a pitch is within reach.
    pub(super) fn is_near(&self, frame: usize) -> bool {
        self.distance(frame) <= REACH
    }
}

/// Tracks, with the times at which each voice has a pitch.
#[derive(Debug)]
pub(crate) struct Timeline<'a> {
    pub(crate) tracks: &'a Tracks,
    /// For each voice, the first and the last second of each run of pitches.
    runs: Vec<Vec<[f64; 2]>>,
}

impl<'a> Timeline<'a> {
    pub(crate) fn new(tracks: &'a Tracks) -> Self {
        let runs = tracks.voices().map(|voice| {
            let mut runs = Vec::<[f64; 2]>::new();
            for (time, _) in voice.voiced() {
                match runs.last_mut() {
                    Some([_, last]) if time - *last < 1.5 * tracks.grid().hop() => *last = time,
                    _ => runs.push([time; 2]),
                }
            }
            runs
        });
        let runs = runs.collect();
        Self { tracks, runs }
    }

    /// The voices through `frames` frames from `first` on. Where no pitch is within reach, the sound
    /// goes to the voice with the nearest.
    pub(crate) fn courses(&self, framing: Framing, first: usize, frames: usize) -> Vec<Course> {
        let course = |(voice, runs): (usize, &Vec<[f64; 2]>)| {
            let describe = |frame: usize| {
                let time = frame as f64 * framing.hop;
                let next = runs.partition_point(|run| run[0] <= time);
                let since = next.checked_sub(1).map(|last| time - runs[last][1]);
                let until = runs.get(next).map(|run| run[0] - time);
                let in_frames = |gap: Option<f64>| gap.unwrap_or(f64::INFINITY) / framing.hop;
                match pitch_at(self.tracks, framing, voice, frame) {
                    None => (
                        None,
                        [since, until].map(|gap| in_frames(gap).max(0.0) as f32),
                    ),
                    pitch => (pitch, [0.0; 2]),
                }
            };
            let (pitches, gaps) = (first..first + frames).map(describe).unzip();
            Course {
                pitches,
                gaps,
                present: vec![false; frames],
            }
        };
        let mut courses: Vec<_> = self.runs.iter().enumerate().map(course).collect();
        for frame in 0..frames {
            let distances = courses.iter().map(|course| course.distance(frame));
            let reach = distances.fold(f32::INFINITY, f32::min).max(REACH);
            for course in &mut courses {
                course.present[frame] = course.distance(frame) <= reach;
            }
        }
        courses
    }
}
