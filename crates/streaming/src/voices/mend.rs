//! Fills a musical voice's gaps from what its own course says must be there: a faint pitch, a brief
//! drop-out, or a stretch where it shares another voice's pitch.

use polypitch_core::{FramePitches, Pitch, Tracks};
use polypitch_salience::Frame;

/// The confidence of a pitch that was inferred and not heard.
const INFERRED: f32 = 0.3;
/// Below this confidence a pitch may be a mere harmonic of another. It can carry a note through a gap, but
/// is no sign of a new one.
const VAGUE: f32 = 0.15;
/// How much of a gap must have a stand-in for the gap to be filled.
const COVERED_TENTHS: usize = 8;
/// The frames on each side that say whether a gap is a vocal one.
const SURROUNDINGS: usize = 200;
/// Beside singing, a pitch with this share of the power of the loudest within so many frames is no
/// voice: 35 dB down, which is more than a singer's range within a phrase or two.
const SPILL: f32 = 3.2e-4;
const SPILL_FRAMES: usize = 300;
/// The semitones by which a dying note may move in a frame, and the most frames for which it is held unheard.
const RELEASE_STEP: f32 = 0.5;
const RELEASE_FRAMES: usize = 3;

/// Which gaps are filled.
#[derive(Clone, Copy)]
struct Limits {
    /// The most frames that are bridged with nothing heard.
    bridge: usize,
    /// The most frames, and the widest leap in semitones, by which a voice is taken to hide in another's pitch.
    unison_frames: usize,
    unison_leap: f32,
}

const INSTRUMENTS: Limits = Limits {
    bridge: 8,
    unison_frames: 150,
    unison_leap: 4.5,
};
const SINGERS: Limits = Limits {
    bridge: 0,
    unison_frames: 25,
    unison_leap: 1.5,
};

type Row<'a> = &'a mut [Option<Pitch>];

/// Where the pitches are spoken or sung. A mouth stops its tone for each consonant, and an instrument
/// rings on, so only the gaps of instruments are bridged.
#[derive(Default)]
pub(super) struct Vocals {
    /// Up to each frame: the confidence of the vocal pitches, less that of the others.
    sums: Vec<f64>,
    /// Of each frame: the power of its loudest pitch.
    powers: Vec<f32>,
}

impl Vocals {
    pub(super) fn take(&mut self, frame: Frame<'_>) {
        let (mut lead, mut power) = (0.0, 0.0f32);
        for &pitch in frame.pitches() {
            let traits = frame.traits(pitch);
            lead += pitch.confidence() * (2.0 * traits.vocal() - 1.0);
            power = power.max(traits.power);
        }
        let so_far = self.sums.last().unwrap_or(&0.0);
        self.sums.push(so_far + f64::from(lead));
        self.powers.push(power);
    }

    fn prevail(&self, frame: usize) -> bool {
        let sum = |frame: usize| self.sums.get(frame).or(self.sums.last());
        sum(frame + SURROUNDINGS) > sum(frame.saturating_sub(SURROUNDINGS))
    }

    /// Whether a frame holds only what a singer's microphone picks up between phrases: the headphones'
    /// spill, or the room.
    fn is_spill(&self, frame: usize) -> bool {
        let around =
            frame.saturating_sub(SPILL_FRAMES)..self.powers.len().min(frame + SPILL_FRAMES);
        let power = self.powers.get(frame).copied().unwrap_or(0.0);
        self.prevail(frame)
            && power > 0.0
            && self.powers[around].iter().any(|loud| power < SPILL * loud)
    }
}

pub(super) fn mend(tracks: &mut Tracks, heard: &FramePitches, vocals: &Vocals) {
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
                let limits = if vocals.prevail(start) {
                    SINGERS
                } else {
                    INSTRUMENTS
                };
                Gap {
                    voice,
                    start,
                    before,
                    after,
                }
                .fill(&mut rows[start..frame], heard, limits);
            }
        }
    }
    (0..voices).for_each(|voice| ring_on(&mut rows, voice, heard, vocals));
    for (_, row) in rows
        .iter_mut()
        .enumerate()
        .filter(|(frame, _)| vocals.is_spill(*frame))
    {
        row.fill(None);
    }
}

/// Follows each note of an instrument through its release: as long as a faint pitch goes on from it, and
/// for a moment more if it dies slowly.
fn ring_on(rows: &mut [Row<'_>], voice: usize, heard: &FramePitches, vocals: &Vocals) {
    let (mut fading, mut unheard) = (0, 0);
    for frame in 1..rows.len() {
        let last = rows[frame - 1][voice].filter(|_| rows[frame][voice].is_none());
        let Some(last) = last.filter(|_| !vocals.prevail(frame)) else {
            (fading, unheard) = (0, 0);
            continue;
        };
        let faint = going_on(last, heard.frame(frame), rows[frame]);
        fading += usize::from(faint.is_some());
        unheard += usize::from(faint.is_none());
        let pitch = faint.or((unheard <= RELEASE_FRAMES && unheard < fading).then_some(last));
        rows[frame][voice] =
            pitch.map(|pitch| pitch.with_confidence(pitch.confidence().min(INFERRED)));
    }
}

/// The strongest of a frame's pitches that goes on from `last` and is no voice's in its `row`.
fn going_on(last: Pitch, heard: &[Pitch], row: &[Option<Pitch>]) -> Option<Pitch> {
    let is_near = |pitch: &Pitch| (pitch.midi() - last.midi()).abs() < RELEASE_STEP;
    (heard.iter().copied()).find(|pitch| is_near(pitch) && !row.contains(&Some(*pitch)))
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
    fn fill(&self, rows: &mut [Row<'_>], heard: &FramePitches, limits: Limits) {
        let frames = rows.len();
        if frames > limits.unison_frames {
            return;
        }
        let ends = [self.before.midi(), self.after.midi()];
        // Any pitch heard near both ends will do, another voice's too, but a free one comes first.
        let stand_in = |k: usize, row: &Row<'_>| {
            let distance = |pitch: &Pitch| ends.map(|end| (pitch.midi() - end).abs());
            let near = heard
                .frame(self.start + k)
                .iter()
                .filter(|pitch| distance(pitch).iter().all(|&d| d < limits.unison_leap))
                .filter(|pitch| {
                    pitch.confidence() >= VAGUE || distance(pitch).iter().any(|&d| d < RELEASE_STEP)
                });
            let cost = |pitch: &Pitch| {
                let taken = if row.contains(&Some(*pitch)) {
                    limits.unison_leap
                } else {
                    0.0
                };
                distance(pitch).iter().sum::<f32>() + taken
            };
            near.min_by(|a, b| cost(a).total_cmp(&cost(b))).copied()
        };
        if frames <= limits.bridge {
            for (k, row) in rows.iter_mut().enumerate() {
                let nearer = if 2 * k < frames {
                    self.before
                } else {
                    self.after
                };
                let faint = going_on(nearer, heard.frame(self.start + k), row);
                row[self.voice] = Some(faint.unwrap_or(nearer).with_confidence(INFERRED));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_gap_takes_the_faint_pitch_where_one_goes_on_and_else_holds_the_nearer_end() {
        let pitch = |hz: f32| Pitch::new(hz).unwrap();
        let mut heard = FramePitches::default();
        for hz in [443.0, 660.0, 660.0, 438.0] {
            heard.push([pitch(hz).with_confidence(0.1)]);
        }
        let gap = Gap {
            voice: 0,
            start: 0,
            before: pitch(440.0),
            after: pitch(441.0),
        };
        let mut cells = [[None]; 4];
        gap.fill(
            &mut cells.each_mut().map(|row| &mut row[..]),
            &heard,
            INSTRUMENTS,
        );
        let found = cells.map(|[cell]| cell.map(Pitch::hz));
        assert_eq!(found, [443.0, 440.0, 441.0, 438.0].map(Some));
    }
}
