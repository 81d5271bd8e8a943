//! Fills a voice's gaps from what its own course says must be there: a faint pitch, a brief
//! drop-out, or a stretch where it shares another voice's pitch.

use polypitch_core::{FramePitches, Pitch, Tracks};

use super::tuning::Tuning;

/// The confidence of a pitch that was inferred and not heard.
const INFERRED: f32 = 0.3;
/// How much of a gap must have a stand-in for the gap to be filled.
const COVERED_TENTHS: usize = 8;

type Row<'a> = &'a mut [Option<Pitch>];

pub(super) fn mend(tracks: &mut Tracks, heard: &FramePitches, tuning: &Tuning) {
    let voices = tracks.voice_count();
    let mut rows: Vec<Row<'_>> = tracks.frames_mut().collect();
    for voice in 0..voices {
        let mut last: Option<(usize, Pitch)> = None;
        for frame in 0..rows.len() {
            let Some(after) = rows[frame][voice] else {
                continue;
            };
            if let Some((start, before)) = last
                .replace((frame + 1, after))
                .filter(|&(start, _)| start < frame)
            {
                Gap {
                    voice,
                    start,
                    before,
                    after,
                }
                .fill(&mut rows[start..frame], heard, tuning);
            }
        }
    }
}

/// Gives each pitch that is in no track to a voice that is silent, if there is one: the voice whose
/// last pitch was nearest.
pub(super) fn place_leftovers(tracks: &mut Tracks, given: &FramePitches) {
    let mut last: Vec<Option<Pitch>> = vec![None; tracks.voice_count()];
    for (row, pitches) in tracks.frames_mut().zip(given.frames()) {
        for (k, &pitch) in pitches.iter().enumerate() {
            let copies = pitches[..=k]
                .iter()
                .filter(|&&other| other == pitch)
                .count();
            let leap = |voice: &usize| {
                last[*voice].map_or(f32::MAX, |last| (last.midi() - pitch.midi()).abs())
            };
            if row.iter().filter(|&&placed| placed == Some(pitch)).count() < copies
                && let Some(voice) = (0..row.len())
                    .filter(|&voice| row[voice].is_none())
                    .min_by(|a, b| leap(a).total_cmp(&leap(b)))
            {
                row[voice] = Some(pitch);
            }
        }
        last.iter_mut()
            .zip(row)
            .for_each(|(last, pitch)| *last = pitch.or(*last));
    }
}

/// The frames between two pitches of a voice.
struct Gap {
    voice: usize,
    start: usize,
    before: Pitch,
    after: Pitch,
}

impl Gap {
    fn fill(&self, rows: &mut [Row<'_>], heard: &FramePitches, tuning: &Tuning) {
        let frames = rows.len();
        if frames > tuning.unison_frames {
            return;
        }
        let ends = [self.before.midi(), self.after.midi()];
        // Any pitch heard near both ends will do, another voice's too, but a free one comes first.
        let stand_in = |k: usize, row: &Row<'_>| {
            let distance = |pitch: &Pitch| ends.map(|end| (pitch.midi() - end).abs());
            let near = heard
                .frame(self.start + k)
                .iter()
                .filter(|pitch| distance(pitch).iter().all(|&d| d < tuning.unison_leap));
            let cost = |pitch: &Pitch| {
                let taken = if row.contains(&Some(*pitch)) {
                    tuning.unison_leap
                } else {
                    0.0
                };
                distance(pitch).iter().sum::<f32>() + taken
            };
            near.min_by(|a, b| cost(a).total_cmp(&cost(b))).copied()
        };
        if frames <= tuning.bridge {
            for (k, row) in rows.iter_mut().enumerate() {
                let nearer = if 2 * k < frames {
                    self.before
                } else {
                    self.after
                };
                row[self.voice] = Some(nearer.with_confidence(INFERRED));
            }
        } else if 10
            * rows
                .iter()
                .enumerate()
                .filter_map(|(k, row)| stand_in(k, row))
                .count()
            >= COVERED_TENTHS * frames
        {
            for (k, row) in rows.iter_mut().enumerate() {
                row[self.voice] = stand_in(k, row)
                    .map(|pitch| pitch.with_confidence(pitch.confidence().min(INFERRED)));
            }
        }
    }
}
