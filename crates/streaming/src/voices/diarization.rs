//! Turns from tracks: each is widened over the unvoiced sounds at its ends.

use polypitch_core::{FrameGrid, Tracks, Turn, Turns};

use super::contour::Point;

/// The most frames by which a turn is widened at one end. Two turns of one voice are further apart
/// than twice this.
const REACH: usize = 18;
/// The frames of quiet that may lie inside a word: the closure of a stop.
const CLOSURE: usize = 6;
/// A sound belongs to a turn if it is 9 dB above the background and within 30 dB of the turn's vowels.
/// Both are in nepers of power.
const ABOVE_BACKGROUND: f32 = 2.07;
const BELOW_VOWELS: f32 = 6.9;
/// The background is the level that one frame in so many is below, within so many frames of a turn.
const QUIET_ONE_IN: usize = 20;
const SURROUNDINGS: usize = 300;

/// The pitch tracks of a recording, and who speaks when. [`Tracker::diarize`](crate::Tracker::diarize) makes one.
#[derive(Clone, Debug, PartialEq)]
pub struct Diarization {
    tracks: Tracks,
    turns: Turns,
    embeddings: Vec<Point>,
}

impl Diarization {
    /// `levels` has the logarithm of the power of each frame, or is empty.
    pub(super) fn new(tracks: Tracks, levels: &[f32], embeddings: Vec<Point>) -> Self {
        let pitched = Turns::from_tracks(&tracks);
        let turns = pitched
            .iter()
            .map(|turn| widened(turn, &tracks, levels).unwrap_or(turn));
        Self {
            turns: turns.collect(),
            tracks,
            embeddings,
        }
    }

    /// One track for each voice.
    pub fn tracks(&self) -> &Tracks {
        &self.tracks
    }

    /// The turns, which may overlap. A turn's voice is its column in the tracks.
    pub fn turns(&self) -> &Turns {
        &self.turns
    }

    /// For each voice, the mean of its pitches' [embeddings](polypitch_salience::Embedding::point), padded
    /// with zeros to 31 numbers. A silent voice has only zeros. For the polypitch crates only: not part
    /// of the stable API.
    #[doc(hidden)]
    pub fn embeddings(&self) -> impl ExactSizeIterator<Item = &[f32]> {
        self.embeddings.iter().map(|point| &point[1..])
    }

    /// The tracks alone.
    pub fn into_tracks(self) -> Tracks {
        self.tracks
    }
}

/// The value that one in `one_in` is below.
fn quantile(mut values: Vec<f32>, one_in: usize) -> Option<f32> {
    let place = values.len() / one_in;
    (place < values.len()).then(|| *values.select_nth_unstable_by(place, f32::total_cmp).1)
}

fn widened(turn: Turn, tracks: &Tracks, levels: &[f32]) -> Option<Turn> {
    let grid = FrameGrid::default();
    let [first, last] = [turn.start(), turn.end()].map(|time| grid.nearest(time));
    let level = |frame: usize| levels.get(frame).copied();
    let vowels = (first..=last).filter(|&frame| tracks.get(frame, turn.voice()).is_some());
    let around = first.saturating_sub(SURROUNDINGS)..last + SURROUNDINGS;
    let least = f32::max(
        quantile(vowels.filter_map(level).collect(), 2)? - BELOW_VOWELS,
        quantile(around.filter_map(level).collect(), QUIET_ONE_IN)? + ABOVE_BACKGROUND,
    );
    // Where another voice has a pitch, the sound is theirs.
    let is_free =
        |&frame: &usize| (0..tracks.voice_count()).all(|voice| tracks.get(frame, voice).is_none());
    let edge = |from: usize, outwards: &mut dyn Iterator<Item = usize>| {
        let sounding =
            (outwards.take(REACH).take_while(is_free)).filter(|&frame| level(frame) > Some(least));
        sounding.fold(from, |edge, frame| {
            if frame.abs_diff(edge) <= CLOSURE {
                frame
            } else {
                edge
            }
        })
    };
    let (start, end) = (
        edge(first, &mut (0..first).rev()),
        edge(last, &mut (last + 1..tracks.len())),
    );
    Turn::new(turn.voice(), grid.time(start), grid.time(end)).ok()
}

#[cfg(test)]
mod tests {
    use polypitch_core::Pitch;

    use super::*;

    /// The first turn, in frames, where voice 0 has a pitch from 100 to 199 and `sounds` are 20 dB fainter.
    fn turn_among(sounds: &[std::ops::Range<usize>], other_from: usize) -> [usize; 2] {
        let (mut tracks, mut levels) = (Tracks::new(FrameGrid::default(), 2).unwrap(), Vec::new());
        for frame in 0..400 {
            let voiced = [
                (100..200).contains(&frame),
                (other_from..300).contains(&frame),
            ];
            tracks
                .push(&voiced.map(|on| Pitch::new(150.0).ok().filter(|_| on)))
                .unwrap();
            let unvoiced = sounds.iter().any(|sound| sound.contains(&frame));
            levels.push(if voiced.contains(&true) {
                0.0
            } else if unvoiced {
                -4.6
            } else {
                -12.0
            });
        }
        let turn = Diarization::new(tracks, &levels, Vec::new())
            .turns()
            .as_slice()[0];
        [turn.start(), turn.end()].map(|time| FrameGrid::default().nearest(time))
    }

    #[test]
    fn a_turn_takes_in_the_consonants_at_its_ends_and_no_more() {
        assert_eq!(turn_among(&[], 300), [94, 205]);
        assert_eq!(turn_among(&[82..100, 200..208, 212..219], 300), [82, 218]);
        assert_eq!(turn_among(&[70..84, 215..230], 300), [94, 205]);
        assert_eq!(turn_among(&[0..100, 200..230], 210), [76, 209]);
    }
}
