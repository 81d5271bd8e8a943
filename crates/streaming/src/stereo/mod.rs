//! Corrects the voices of stereo tracks by where each pitch lies between the channels.
//!
//! The tracks of the mixdown are cut into segments. Each voice's [place](crate::place) in each band is
//! learned from its segments, and a segment then goes to the voice whose place explains it, as far
//! as places prove to tell the voices apart in this recording.

mod call;
mod cues;
mod drift;
mod places;

use polypitch_core::{Error, Kind, Monitor, Tracks};

use crate::segments::{Segment, reassign, segments};
pub(crate) use cues::Ears;
use cues::{Cue, Cues};

/// The segments of some tracks, and the cues of their pitches.
struct Evidence<'a> {
    tracks: &'a Tracks,
    segments: Vec<Segment>,
    cues: &'a Cues,
}

impl<'a> Evidence<'a> {
    fn new(tracks: &'a Tracks, kind: Kind, cues: &'a Cues) -> Self {
        Self {
            tracks,
            segments: segments(tracks, kind),
            cues,
        }
    }

    fn cues_of(&self, segment: &Segment) -> impl Iterator<Item = Cue> {
        let voice = segment.voice;
        (segment.frames.clone())
            .filter_map(move |frame| Some(self.cues.of(frame, self.tracks.get(frame, voice)?)))
            .flatten()
    }
}

/// The tracks with their voices corrected. A call may gain a column, up to `most_voices` in all.
pub(crate) fn corrected(
    tracks: Tracks,
    ears: Ears,
    (kind, most_voices): (Kind, usize),
    monitor: &Monitor,
) -> Result<Tracks, Error> {
    let Some(cues) = ears.into_cues() else {
        return Ok(tracks);
    };
    let parted = call::parted(&Evidence::new(&tracks, kind, &cues), most_voices)?;
    let mut tracks = parted.unwrap_or(tracks);
    let evidence = Evidence::new(&tracks, kind, &cues);
    if let Some(scores) = places::scores(&evidence, monitor)? {
        let segments = evidence.segments;
        reassign(&mut tracks, &segments, &scores);
    }
    Ok(tracks)
}
