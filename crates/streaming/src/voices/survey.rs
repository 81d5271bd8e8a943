//! Everything that the voice assignment keeps of a recording.

use polypitch_core::{Error, FrameGrid, FramePitches, Kind, Pitch, Tracks, limits};
use polypitch_salience::Frame;

use super::contour::{Contour, DIMENSIONS, Linker, Point, Timbre, approach, linked};
use super::conversation::{Spectrum, Timeline};
use super::singers::Singers;
use super::tuning::Tuning;
use crate::polyphony::polyphony;

/// Contours shorter than this do not count towards the number of voices.
const BRIEF: usize = 5;
/// Nor do contours of less mean confidence.
const DOUBTFUL: f32 = 0.6;

#[derive(Clone, Debug)]
pub(super) struct Survey {
    pub(super) tuning: Tuning,
    linker: Linker,
    /// By their ids, once finished.
    pub(super) contours: Vec<Contour>,
    /// Every pitch, with those too faint for a contour.
    pub(super) pitches: FramePitches,
    /// The contour of each pitch that has one, frame after frame.
    owners: Vec<u32>,
    /// For speech.
    pub(super) timeline: Option<Timeline>,
    pub(super) singers: Singers,
}

impl Survey {
    pub(super) fn new(kind: Kind, tuning: Tuning) -> Self {
        let (contours, owners) = Default::default();
        Self {
            tuning,
            linker: Linker::new(tuning),
            contours,
            pitches: FramePitches::default(),
            owners,
            timeline: (kind == Kind::Speech).then(Timeline::whole),
            singers: Singers::default(),
        }
    }

    pub(super) fn take(&mut self, frame: Frame<'_>) {
        let timbres = frame.embeddings().map(|e| (e.weight(), e.point()));
        self.push(frame.pitches(), timbres, frame.talker_spectrum());
        let timbres = frame.singer_embeddings().map(|e| (e.weight(), e.point()));
        self.singers.take(self.linker.open(), timbres);
    }

    /// Takes the next frame's pitches, strongest first, their embeddings, and its spectrum for the talker network.
    pub(super) fn push<'a>(
        &mut self,
        pitches: &[Pitch],
        timbres: impl Iterator<Item = Timbre<'a>>,
        spectrum: Option<&Spectrum>,
    ) {
        self.linker
            .push(pitches, timbres, |contour| self.contours.push(contour));
        self.owners
            .extend(self.linker.open().iter().map(|contour| contour.id as u32));
        self.pitches.push(pitches.iter().copied());
        if let Some(timeline) = &mut self.timeline {
            timeline.push(self.linker.open().len(), spectrum);
        }
    }

    pub(super) fn finish(&mut self) {
        self.linker.push(&[], std::iter::empty(), |contour| {
            self.contours.push(contour)
        });
        self.contours.sort_unstable_by_key(|contour| contour.id);
        self.timeline.iter_mut().for_each(Timeline::finish);
    }

    /// For each frame, its linked pitches with their contours.
    pub(super) fn frames(
        &self,
    ) -> impl Iterator<Item = impl Iterator<Item = (Pitch, &Contour)> + Clone> {
        let mut owners = &self.owners[..];
        self.pitches.frames().map(move |pitches| {
            let pitches = linked(pitches, &self.tuning);
            let own;
            (own, owners) = owners.split_at(pitches.len());
            pitches
                .iter()
                .zip(own)
                .map(|(&pitch, &id)| (pitch, &self.contours[id as usize]))
        })
    }

    /// The most pitches that sound together for a fair share of the time, and at least 1.
    pub(super) fn polyphony(&self) -> usize {
        let is_sure = |contour: &Contour| {
            contour.len() >= BRIEF && contour.confidence >= DOUBTFUL * contour.len() as f32
        };
        let sure = self
            .frames()
            .map(|frame| frame.filter(|(_, contour)| is_sure(contour)).count());
        polyphony(sure, |frames| {
            (self.tuning.polyphony_share * frames as f32) as usize + 1
        })
    }

    /// Each contour's rank from the top in the frames where all `voices` sound, by a vote of those frames.
    pub(super) fn pitch_order(&self, voices: usize) -> Vec<Option<u8>> {
        let mut votes = vec![[0u16; limits::MAX_VOICES]; self.contours.len()];
        for frame in self
            .frames()
            .map(|frame| frame.take(voices))
            .filter(|frame| frame.clone().count() == voices)
        {
            for (pitch, contour) in frame.clone() {
                votes[contour.id][frame
                    .clone()
                    .filter(|(other, _)| other.hz() > pitch.hz())
                    .count()] += 1;
            }
        }
        votes
            .iter()
            .map(|votes| {
                (0..voices)
                    .filter(|&k| votes[k] > 0)
                    .max_by_key(|&k| votes[k])
                    .map(|k| k as u8)
            })
            .collect()
    }

    /// For each voice, the weighted mean of the points of its contours; zeros for a silent voice.
    pub(super) fn mean_embeddings(&self, tracks: &Tracks) -> Vec<Point> {
        let mut means = vec![(0.0, [0.0; DIMENSIONS]); tracks.voice_count()];
        let frames = self.frames().zip(tracks.frames()).enumerate();
        for (index, (frame, row)) in frames {
            for (pitch, contour) in frame.filter(|(_, contour)| contour.end == index + 1) {
                if let Some(voice) = row.iter().position(|&own| own == Some(pitch)) {
                    let (total, mean) = &mut means[voice];
                    *total += contour.precision();
                    approach(mean, &contour.point(), contour.precision() / *total);
                }
            }
        }
        means.into_iter().map(|(_, mean)| mean).collect()
    }

    /// The contours in their voices. Where two of one voice overlap, the stronger pitch stays.
    pub(super) fn tracks(
        &self,
        voice_of: impl Fn(usize) -> Option<usize>,
        voices: usize,
    ) -> Result<Tracks, Error> {
        let mut tracks = Tracks::new(FrameGrid::default(), voices)?;
        for frame in self.frames() {
            let mut row = [None; limits::MAX_VOICES];
            for (pitch, voice) in
                frame.filter_map(|(pitch, contour)| Some((pitch, voice_of(contour.id)?)))
            {
                row[voice].get_or_insert(pitch);
            }
            tracks.push(&row[..voices])?;
        }
        Ok(tracks)
    }
}
