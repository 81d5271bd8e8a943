//! A call with each side in a channel of its own. No voice is on both sides, however alike they sound.

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Error, Tracks};

use super::Evidence;
use crate::segments::{ByVoice, reassign, widened};

/// A segment is on one side if its mean first Stokes parameter is beyond this: 13 dB between the channels.
const ONE_SIDED: f32 = 0.9;
/// In a call, at least this share of the cues is on one side or the other.
const CALL_SHARE: f32 = 0.75;
/// The share that the quieter side must have to be someone.
const LEAST_SIDE: f32 = 0.02;

/// The tracks with each column on one side alone, if the recording is a call.
pub(super) fn parted(evidence: &Evidence<'_>, most_voices: usize) -> Result<Option<Tracks>, Error> {
    // The weight of each column's segments on the left and on the right.
    let (mut weights, mut total) = ([[0f32; MAX_VOICES]; 2], 0.0);
    let mut sides = Vec::new();
    for segment in &evidence.segments {
        let (mut lean, mut weight) = (0.0, 0.0);
        for cue in evidence.cues_of(segment) {
            lean += cue.weight() * cue.direction()[0];
            weight += cue.weight();
        }
        let side = usize::from(lean < 0.0);
        if lean.abs() > ONE_SIDED * weight {
            weights[side][segment.voice] += weight;
        }
        sides.push((weight > 0.0).then_some(side));
        total += weight;
    }
    let [left, right] = weights.map(|side| side.iter().sum::<f32>());
    if most_voices < 2 || left + right <= CALL_SHARE * total || left.min(right) < LEAST_SIDE * total
    {
        return Ok(None);
    }

    let mut voices = evidence.tracks.voice_count();
    let size = |voice: usize| weights[0][voice] + weights[1][voice];
    let mut homes: [_; MAX_VOICES] = std::array::from_fn(|voice| {
        (size(voice) > 0.0).then_some(usize::from(weights[1][voice] > weights[0][voice]))
    });
    for side in (0..2)
        .filter(|&side| !homes.contains(&Some(side)))
        .collect::<Vec<_>>()
    {
        // A side with no column takes an empty one, or else the one that leans to it the most.
        let lean = |voice: usize| weights[side][voice] / size(voice);
        let empty = (0..most_voices).find(|&voice| homes[voice].is_none());
        let leaning = (0..voices).max_by(|&a, &b| lean(a).total_cmp(&lean(b)));
        let voice = empty.or(leaning).unwrap_or_default();
        homes[voice] = Some(side);
        voices = voices.max(voice + 1);
    }

    // First the side, then the column that a segment has, then the side's largest column.
    let scores: Vec<ByVoice> = (evidence.segments.iter().zip(sides))
        .map(|(segment, side)| {
            std::array::from_fn(|voice| {
                4.0 * f32::from(side.is_some() && homes[voice] == side)
                    + 2.0 * f32::from(voice == segment.voice)
                    + size(voice) / total
            })
        })
        .collect();
    let mut tracks = widened(evidence.tracks, voices)?;
    reassign(&mut tracks, &evidence.segments, &scores);
    Ok(Some(tracks))
}
