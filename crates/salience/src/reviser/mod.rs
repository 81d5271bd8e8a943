//! The reviser: a last look at the pitches of a whole recording of speech, with a third of a second on both sides
//! in view. It drops false pitches, moves the others a little, and adds those that another voice or noise hides.
//!
//! | Module | Job |
//! |---|---|
//! | [`traces`] | The peaks of every frame, down to the faint ones |
//! | [`sound`], [`periodicity`] | A telephone's samples, and how well they repeat at a voice's period |
//! | [`owners`] | The voice of each confident one |
//! | [`course`] | Each voice's way through its gaps |
//! | [`inputs`], [`network`] | A verdict on each point of that way |
//! | [`bar`] | The probability that a frame's pitch needs |

mod bar;
mod course;
mod inputs;
mod network;
mod owners;
mod periodicity;
mod sound;
#[cfg(test)]
mod tests;
mod traces;

use polypitch_core::{FramePitches, Pitch, PitchRange, Tracks};

use crate::peaks::Selection;
use crate::pitch::Band;
use crate::{Frame, layout};
use bar::{Expectation, centred};
use course::Point;
use inputs::Setting;
use network::{Network, Verdict};
use owners::Owners;
use sound::Sound;
use traces::Traces;

/// The confidence from which a trace is a voice's own. Fainter ones can only stand in.
const LEAST_OWN: f32 = 0.35;

/// Keeps the frames of a recording of speech, and then revises its pitches. For the polypitch crates only: not
/// part of the stable API.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Reviser {
    band: Band,
    range: PitchRange,
    traces: Traces,
    /// Empty unless the band is narrow.
    sound: Sound,
}

impl Reviser {
    pub(crate) fn new(band: Band, range: PitchRange) -> Self {
        Self {
            band,
            range,
            traces: Traces::default(),
            sound: Sound::default(),
        }
    }

    /// Takes the next frame.
    pub fn take(&mut self, frame: Frame<'_>) {
        self.traces.take(frame);
        if let Some(samples) = frame.samples.first_chunk() {
            self.sound.push(samples);
        }
    }

    /// Takes the frames that another has taken.
    pub fn append(&mut self, later: &Self) {
        self.traces.append(&later.traces);
        self.sound.append(&later.sound);
    }

    /// Revises tracks that were made of those frames' pitches. At the tracker's `usual` threshold a voice needs a
    /// probability above a half, and where nothing was heard it never needs less. A pitch that stays keeps its
    /// confidence, and a new one gets that probability.
    pub fn revise(&self, tracks: &mut Tracks, threshold: f32, usual: f32) {
        let threshold = centred(threshold, usual);
        let owners = self.owners(tracks, threshold);
        let mut rows: Vec<_> = tracks.frames_mut().collect();
        let mut taken = vec![false; owners.len()];
        self.judge(&owners, false, |point, verdict| {
            let Some(row) = rows.get_mut(point.frame) else {
                return;
            };
            let cell = &mut row[usize::from(point.voice)];
            let confidence = cell.map_or(verdict.voiced, Pitch::confidence);
            let is_voiced = match point.trace {
                Some(k) => verdict.voiced > threshold && !std::mem::replace(&mut taken[k], true),
                None => verdict.voiced > threshold.max(0.5),
            };
            *cell = is_voiced
                .then(|| self.pitch(point.position, verdict.shift, confidence))
                .flatten();
        });
    }

    /// The revised pitches of every frame. A peak that lies on no voice's course is taken as it is.
    pub(crate) fn pitches(&self, selection: Selection) -> FramePitches {
        let owners = owners::by_continuity(&self.traces, LEAST_OWN);
        let (mut heard, mut unheard) = (vec![None::<(f32, f32)>; owners.len()], Vec::new());
        let mut expectation = Expectation::default();
        self.judge(&owners, true, |point, verdict| {
            expectation.add(verdict);
            match point.trace {
                Some(k) if heard[k].is_some_and(|(_, best)| best >= verdict.exact) => {}
                Some(k) => heard[k] = Some((verdict.shift, verdict.exact)),
                None if verdict.exact >= Expectation::LOWEST_BAR => {
                    let pitch = self.pitch(point.position, verdict.shift, verdict.exact);
                    unheard.extend(pitch.map(|pitch| (point.frame, pitch)));
                }
                None => {}
            }
        });
        let bar = expectation.bar();
        for (_, confidence) in heard.iter_mut().flatten() {
            *confidence = centred(*confidence, bar);
        }
        unheard.retain_mut(|(_, pitch)| {
            *pitch = pitch.with_confidence(centred(pitch.confidence(), bar));
            pitch.confidence() >= selection.threshold.max(0.5)
        });
        unheard.sort_by_key(|&(frame, _)| frame);
        let mut unheard = unheard.into_iter().peekable();
        let (mut pitches, mut row) = (FramePitches::default(), Vec::new());
        for frame in 0..self.traces.frames() {
            row.extend(self.traces.of(frame).filter_map(|k| {
                let trace = self.traces.all[k];
                let (shift, confidence) = heard[k].unwrap_or((0.0, trace.confidence));
                let is_kept = confidence >= selection.threshold;
                is_kept.then(|| self.pitch(trace.position, shift, confidence))?
            }));
            while let Some((_, pitch)) = unheard.next_if(|&(at, _)| at == frame) {
                row.push(pitch);
            }
            selection.keep_strongest(&mut row);
            pitches.push(row.drain(..));
        }
        pitches
    }

    /// What the trainer learns from: for every point of these tracks' courses, or of threads if there are none, its
    /// frame, its pitch in Hz, and then the network's inputs.
    #[cfg(feature = "fitting")]
    pub fn lesson(&self, tracks: Option<&Tracks>) -> Vec<f32> {
        let owners = match tracks {
            Some(tracks) => self.owners(tracks, 0.5),
            None => owners::by_continuity(&self.traces, LEAST_OWN),
        };
        let (setting, mut rows) = (self.setting(tracks.is_none()), Vec::new());
        inputs::for_each(&self.traces, &owners, setting, |point, inputs| {
            let hz = layout::hz(point.position.into()) as f32;
            rows.extend([point.frame as isize as f32, hz]);
            rows.extend(inputs);
        });
        rows
    }

    /// A low threshold asks for faint pitches, so they count as a voice's own.
    fn owners(&self, tracks: &Tracks, threshold: f32) -> Owners {
        owners::of_tracks(&self.traces, tracks, LEAST_OWN * (2.0 * threshold).min(1.0))
    }

    fn setting(&self, threads: bool) -> Setting<'_> {
        let sound = (self.band == Band::Narrow).then_some(&self.sound);
        Setting { sound, threads }
    }

    fn judge(&self, owners: &Owners, threads: bool, on_verdict: impl FnMut(Point, Verdict)) {
        let mut network = Network::new(self.band, on_verdict);
        let push = |point, inputs: &_| network.push(point, inputs);
        inputs::for_each(&self.traces, owners, self.setting(threads), push);
        network.finish();
    }

    /// The pitch at a position that is moved by `shift`, or else unmoved, if that is in range.
    fn pitch(&self, position: f32, shift: f32, confidence: f32) -> Option<Pitch> {
        let mut hz = [position + shift, position]
            .into_iter()
            .map(|position| layout::hz(position.into()) as f32);
        let pitch = Pitch::new(hz.find(|&hz| self.range.contains(hz))?);
        Some(pitch.ok()?.with_confidence(confidence))
    }
}
