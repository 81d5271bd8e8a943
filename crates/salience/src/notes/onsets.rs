//! Picks the onsets of notes from the onset map, as it arrives.

use crate::Frame;
use crate::layout::BINS;
use crate::peaks::peaks;

/// The weights of the frames around an onset. The network spreads an onset whose time it is unsure
/// of, as with a bowed note, and this sum gathers it again.
const GATHER: [f32; 7] = [0.25, 0.5, 0.8, 1.0, 0.8, 0.5, 0.25];
/// What that sum makes of a certain onset.
const CERTAIN: f32 = 2.19;
/// The frames by which an onset is known late: the network's delay, half of the sum, and one to see
/// that it is a peak.
const LAG: usize = Frame::ONSET_DELAY + GATHER.len() / 2 + 1;
/// The least strength of an onset that is worth weighing.
const FAINTEST: f32 = 0.12;

/// Where a note may start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Onset {
    pub(super) frame: usize,
    pub(super) semitones: f32,
    /// About the probability that a note starts here.
    pub(super) strength: f32,
}

#[derive(Clone, Debug)]
pub(super) struct OnsetPicker {
    /// Rings of the map's last rows, and of their last sums.
    rows: Vec<[f32; BINS]>,
    gathered: Vec<[f32; BINS]>,
    frames: usize,
}

impl OnsetPicker {
    pub(super) fn new() -> Self {
        Self {
            rows: vec![[0.0; BINS]; GATHER.len()],
            gathered: vec![[0.0; BINS]; 3],
            frames: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.rows.fill([0.0; BINS]);
        self.gathered.fill([0.0; BINS]);
        self.frames = 0;
    }

    /// Takes the next row of the map, and gives the onsets [`LAG`] frames before it.
    pub(super) fn push(&mut self, row: &[f32]) -> impl Iterator<Item = Onset> {
        let newest = self.frames;
        self.frames += 1;
        self.rows[newest % GATHER.len()].copy_from_slice(row);
        let sums = &mut self.gathered[newest % 3];
        sums.fill(0.0);
        for (k, weight) in GATHER.iter().enumerate() {
            let row = &self.rows[(self.frames + k) % GATHER.len()];
            (sums.iter_mut().zip(row)).for_each(|(sum, value)| *sum += weight / CERTAIN * value);
        }
        let [before, own, after] = [1, 2, 3].map(|k| &self.gathered[(newest + k) % 3]);
        peaks(own, FAINTEST).filter_map(move |peak| {
            let (height, around) = (own[peak.bin], peak.bin - 1..=peak.bin + 1);
            let is_highest = before[around.clone()].iter().all(|&other| other < height)
                && after[around].iter().all(|&other| other <= height);
            is_highest.then(|| Onset {
                frame: newest.saturating_sub(LAG),
                semitones: peak.semitones(),
                strength: peak.confidence,
            })
        })
    }
}
