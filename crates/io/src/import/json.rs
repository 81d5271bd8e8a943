//! The JSON that [`JsonReport`](crate::JsonReport) writes.

use std::collections::BTreeMap;

use polypitch_core::limits::check_voices;
use polypitch_core::{FrameGrid, Note, Part, Pitch, Transcription, Turn, Turns};
use serde::Deserialize;

use super::{Content, Series};
use crate::Error;

#[derive(Deserialize)]
struct Report {
    hop: Option<f64>,
    times: Option<Vec<f64>>,
    voices: Option<Vec<Voice>>,
    hz: Option<Vec<Vec<f32>>>,
    #[serde(default)]
    confidence: Vec<Vec<f32>>,
    tuning: Option<f32>,
    notes: Option<Vec<Entry>>,
    turns: Option<Vec<Span>>,
}

#[derive(Deserialize)]
struct Voice {
    hz: Vec<Option<f32>>,
    #[serde(default)]
    confidence: Vec<Option<f32>>,
    notes: Option<Vec<Entry>>,
}

/// A note. Parts and voices count from 1, and other programs may write them as `1.0`.
#[derive(Deserialize)]
struct Entry {
    onset: f64,
    offset: f64,
    hz: f32,
    confidence: Option<f32>,
    key: Option<f32>,
    loudness: Option<f32>,
    part: Option<f64>,
    voice: Option<f64>,
}

#[derive(Deserialize)]
struct Span {
    voice: f64,
    start: f64,
    end: f64,
}

fn malformed(problem: impl ToString) -> Error {
    Error::malformed("JSON", problem)
}

pub(super) fn read(text: &str) -> Result<Content, Error> {
    let report: Report =
        serde_json::from_str(text.trim_end_matches(['\x1A', '\n'])).map_err(malformed)?;
    let turn = |span: &Span| Turn::new((span.voice as usize).wrapping_sub(1), span.start, span.end);
    let turns = report
        .turns
        .as_ref()
        .map(|spans| spans.iter().map(turn).collect::<Result<Turns, _>>());
    let content = Content {
        series: Vec::from_iter(report.series()?),
        notes: report.transcription()?,
        turns: turns.transpose()?,
    };
    if content == Content::default() {
        return Err(malformed(
            "it has none of polypitch's `voices`, `hz`, `notes` and `turns`",
        ));
    }
    Ok(content)
}

fn pitch(hz: Option<f32>, confidence: Option<f32>) -> Option<Pitch> {
    Some(
        Pitch::new(hz?)
            .ok()?
            .with_confidence(confidence.unwrap_or(1.0)),
    )
}

impl Report {
    fn series(&self) -> Result<Option<Series>, Error> {
        let lengths: Vec<_> = match (&self.voices, &self.hz) {
            (Some(voices), _) => voices.iter().map(|voice| voice.hz.len()).collect(),
            (None, Some(frames)) => vec![frames.len()],
            (None, None) => return Ok(None),
        };
        check_voices(lengths.len())?;
        let frames = self.times.as_ref().map_or(lengths[0], Vec::len);
        if let Some(length) = lengths.iter().find(|&&length| length != frames) {
            return Err(malformed(format!(
                "there are {frames} frames, but an `hz` has {length}"
            )));
        }
        let grid = FrameGrid::new(self.hop.ok_or_else(|| malformed("it has no `hop`"))?)?;
        let mut series = Series::new(self.voices.as_ref().map(Vec::len));
        series.grid = Some(grid);
        let mut row = Vec::new();
        for frame in 0..frames {
            let time = self
                .times
                .as_ref()
                .map_or(grid.time(frame), |times| times[frame]);
            if (time - grid.time(frame)).abs() > 0.2 * grid.hop() {
                return Err(malformed(format!(
                    "frame {frame} is at {time} s, and not at {frame} hops"
                )));
            }
            row.clear();
            if let Some(voices) = &self.voices {
                let of = |voice: &Voice| {
                    pitch(
                        voice.hz[frame],
                        voice.confidence.get(frame).copied().flatten(),
                    )
                };
                row.extend(voices.iter().map(of));
            } else if let Some(hz) = &self.hz {
                let confidence = |index| self.confidence.get(frame)?.get(index).copied();
                row.extend(
                    hz[frame]
                        .iter()
                        .enumerate()
                        .map(|(index, &hz)| pitch(Some(hz), confidence(index))),
                );
            }
            series.push(1, time, &row).map_err(malformed)?;
        }
        Ok(Some(series))
    }

    /// The notes at the top level, or else those of the voices.
    fn transcription(&self) -> Result<Option<Transcription>, Error> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        if let Some(entries) = &self.notes {
            for entry in entries {
                let voice = entry
                    .voice
                    .and_then(|voice| (voice as usize).checked_sub(1));
                groups
                    .entry((entry.part.map(|part| part as usize), voice))
                    .or_default()
                    .push(entry);
            }
        } else {
            for (index, voice) in self.voices.iter().flatten().enumerate() {
                groups.extend(
                    voice
                        .notes
                        .as_ref()
                        .map(|notes| ((None, Some(index)), Vec::from_iter(notes))),
                );
            }
            if groups.is_empty() {
                return Ok(None);
            }
        }
        let mut parts = Vec::new();
        for ((_, voice), mut entries) in groups {
            let mut part = voice.map_or_else(Part::chordal, Part::melodic);
            entries.sort_by(|a, b| a.onset.total_cmp(&b.onset));
            for entry in entries {
                let pitch = Pitch::new(entry.hz)?.with_confidence(entry.confidence.unwrap_or(1.0));
                let note = Note::new(entry.onset, entry.offset, pitch)?;
                let note = entry.key.map_or(note, |key| note.with_key(key as u8));
                part.push(
                    entry
                        .loudness
                        .map_or(note, |level| note.with_loudness(level)),
                );
            }
            parts.push(part);
        }
        Ok(Some(match self.tuning {
            Some(tuning) => Transcription::new(tuning, parts)?,
            None => Transcription::from_parts(parts),
        }))
    }
}
