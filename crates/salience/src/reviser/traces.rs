//! What the reviser keeps of a recording: every peak of the salience map, down to the faint ones.

use std::ops::Range;

use crate::Frame;
use crate::peaks::{basin, peaks};

/// The least confidence that is kept.
const FAINTEST: f32 = 0.015;

/// One peak.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trace {
    /// Among the pitch bins.
    pub(super) position: f32,
    pub(super) confidence: f32,
    /// The confidence of its whole basin, which is more where only the exact pitch is in doubt.
    pub(super) mass: f32,
    /// The natural logarithm of its power.
    pub(super) level: f32,
    /// The probability that it is spoken, and that it is sung.
    pub(super) sources: [f32; 2],
}

/// The traces of all frames, end to end.
#[derive(Clone, Debug, Default)]
pub(super) struct Traces {
    pub(super) all: Vec<Trace>,
    ends: Vec<usize>,
}

impl Traces {
    pub(super) fn take(&mut self, frame: Frame<'_>) {
        self.push(peaks(frame.salience, FAINTEST).map(|peak| {
            let traits = frame.traits_at(peak.position);
            Trace {
                position: peak.position as f32,
                confidence: peak.confidence,
                mass: basin(frame.salience, peak.bin),
                level: traits.power.clamp(f32::MIN_POSITIVE, f32::MAX).ln(),
                sources: [traits.spoken, traits.sung],
            }
        }));
    }

    /// Adds a frame.
    pub(super) fn push(&mut self, traces: impl IntoIterator<Item = Trace>) {
        self.all.extend(traces);
        self.ends.push(self.all.len());
    }

    pub(super) fn append(&mut self, later: &Self) {
        let before = self.all.len();
        self.ends.extend(later.ends.iter().map(|end| before + end));
        self.all.extend(&later.all);
    }

    pub(super) fn frames(&self) -> usize {
        self.ends.len()
    }

    /// The places of a frame's traces in `all`. A frame outside the recording has none.
    pub(super) fn of(&self, frame: usize) -> Range<usize> {
        let start = self.ends.get(frame.wrapping_sub(1)).copied().unwrap_or(0);
        self.ends.get(frame).map_or(0..0, |&end| start..end)
    }
}
