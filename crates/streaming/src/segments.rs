//! Cuts tracks into short continuous stretches, and gives these new voices by outside evidence.
//! For the polypitch crates only: not part of the stable API.

use std::ops::Range;

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Error, Kind, Pitch, Tracks};

/// A number for each voice.
pub type ByVoice = [f32; MAX_VOICES];

/// A stretch of one track that is surely one voice throughout.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    /// Its column.
    pub voice: usize,
    /// Its frames, each of which has a pitch.
    pub frames: Range<usize>,
}

/// Every pitch of tracks on the 10 ms grid in one segment, in the order of their starts.
pub fn segments(tracks: &Tracks, kind: Kind) -> Vec<Segment> {
    // The step between frames and the distance from the start in semitones, and the length in frames.
    // A segment is about a syllable, or a note.
    let (step, span, longest) = match kind {
        Kind::Speech => (1.0, 12.0, 20),
        _ => (0.6, 1.2, 50),
    };
    let mut found = Vec::<Segment>::new();
    // For each voice: its open segment, and that one's first and last pitch.
    let mut open = [None::<(usize, f32, f32)>; MAX_VOICES];
    for (frame, row) in tracks.frames().enumerate() {
        for (voice, pitch) in row.iter().enumerate() {
            open[voice] = pitch.map(Pitch::midi).map(|key| match open[voice] {
                Some((index, first, last))
                    if (key - last).abs() < step
                        && (key - first).abs() < span
                        && found[index].frames.len() < longest =>
                {
                    found[index].frames.end += 1;
                    (index, first, key)
                }
                _ => {
                    let frames = frame..frame + 1;
                    found.push(Segment { voice, frames });
                    (found.len() - 1, key, key)
                }
            });
        }
    }
    found
}

/// Moves the pitches of each frame to the distinct voices for which their segments' `scores` sum highest.
pub fn reassign(tracks: &mut Tracks, segments: &[Segment], scores: &[ByVoice]) {
    let mut waiting = segments.iter().zip(scores).peekable();
    let mut current = [[0.0; MAX_VOICES]; MAX_VOICES];
    for (frame, row) in tracks.frames_mut().enumerate() {
        while let Some((segment, scores)) = waiting.next_if(|(s, _)| s.frames.start == frame) {
            current[segment.voice] = *scores;
        }
        let (pitches, scores): (Vec<_>, Vec<_>) = (row.iter_mut().zip(current))
            .filter_map(|(pitch, scores)| Some((pitch.take()?, scores)))
            .unzip();
        for (pitch, voice) in pitches.into_iter().zip(matching(&scores, row.len())) {
            row[voice] = Some(pitch);
        }
    }
}

/// The tracks with silent ones added, up to `voices` in all.
pub(crate) fn widened(tracks: &Tracks, voices: usize) -> Result<Tracks, Error> {
    let mut row = vec![None; voices.max(tracks.voice_count())];
    let mut wide = Tracks::new(tracks.grid(), row.len())?;
    for frame in tracks.frames() {
        row[..frame.len()].copy_from_slice(frame);
        wide.push(&row)?;
    }
    Ok(wide)
}

/// A distinct voice for each row of finite scores, with the highest sum. There are no more rows than voices.
fn matching(scores: &[ByVoice], voices: usize) -> Vec<usize> {
    // For each set of voices: the best sum of as many first rows, and the voice of the last of them.
    let mut best = vec![(f32::NEG_INFINITY, 0); 1 << voices];
    best[0].0 = 0.0;
    let mut winner = 0;
    for set in 1..best.len() {
        let row = set.count_ones() as usize - 1;
        if row >= scores.len() {
            continue;
        }
        for voice in (0..voices).filter(|voice| set >> voice & 1 == 1) {
            let sum = best[set ^ 1 << voice].0 + scores[row][voice];
            if sum > best[set].0 {
                best[set] = (sum, voice);
            }
        }
        if row + 1 == scores.len() && (winner == 0 || best[set].0 > best[winner].0) {
            winner = set;
        }
    }
    let mut chosen = vec![0; scores.len()];
    for voice in chosen.iter_mut().rev() {
        *voice = best[winner].1;
        winner ^= 1 << *voice;
    }
    chosen
}

/// The softmax of the first `voices` scores.
pub fn softmax(scores: ByVoice, voices: usize) -> ByVoice {
    let peak = scores[..voices].iter().copied().fold(f32::MIN, f32::max);
    let mut shares = [0.0; MAX_VOICES];
    (0..voices).for_each(|voice| shares[voice] = (scores[voice] - peak).exp());
    let sum: f32 = shares.iter().sum();
    shares.map(|share| share / sum)
}

#[cfg(test)]
mod tests {
    use polypitch_core::FrameGrid;

    use super::*;

    #[test]
    fn the_matching_is_the_best_of_all() {
        for seed in 1..40u8 {
            let score = |row: usize, voice: usize| {
                (f32::from(seed) * ((row * 8 + voice + 1) as f32).powi(2)).sin()
            };
            let scores = [0, 1, 2].map(|row| std::array::from_fn(|voice| score(row, voice)));
            let sum = |voices: &[usize; 3]| (0..3).map(|row| score(row, voices[row])).sum::<f32>();
            let best = (0..64)
                .map(|code| [code % 4, code / 4 % 4, code / 16])
                .filter(|[a, b, c]| a != b && b != c && a != c)
                .max_by(|a, b| sum(a).total_cmp(&sum(b)));
            assert_eq!(matching(&scores, 4), best.unwrap());
        }
    }

    #[test]
    fn segments_end_at_leaps_and_rests_and_move_whole() {
        let tracks = |rows: [[f32; 2]; 4]| {
            let mut tracks = Tracks::new(FrameGrid::default(), 2).unwrap();
            for row in rows {
                tracks.push(&row.map(|hz| Pitch::new(hz).ok())).unwrap();
            }
            tracks
        };
        let mut crossed = tracks([[100.0, 0.0], [101.0, 200.0], [202.0, 102.0], [203.0, 0.0]]);
        let found = segments(&crossed, Kind::Speech);
        let spans: Vec<_> = found.iter().map(|s| (s.voice, s.frames.clone())).collect();
        assert_eq!(spans, [(0, 0..2), (1, 1..2), (0, 2..4), (1, 2..3)]);
        let scores = [0, 1, 1, 0].map(|best| std::array::from_fn(|voice| f32::from(voice == best)));
        reassign(&mut crossed, &found, &scores);
        assert_eq!(
            crossed,
            tracks([[100.0, 0.0], [101.0, 200.0], [102.0, 202.0], [0.0, 203.0]])
        );
    }
}
