//! Embeds the pitches of frame after frame. A voice changes slowly, so a pitch that goes on takes
//! over its embedding for a few frames.

use polypitch_core::{Kind, Pitch, limits};

use crate::Embedder;
use crate::layout::Layout;

/// The confidence from which a pitch counts as sounding when another is embedded.
const SURE: f32 = 0.4;

#[derive(Clone, Debug)]
pub(crate) struct Voices {
    layout: &'static Layout,
    embedder: Embedder,
    /// The frequencies embedded in this period, and a weight and a point for each.
    known: Vec<f32>,
    known_rows: Vec<f32>,
    rows: Vec<f32>,
}

impl Voices {
    pub(crate) fn new(kind: Kind) -> Self {
        let (layout, embedder) = (Layout::of(kind), Embedder::new(kind));
        let (most, width) = (
            layout.voice_period * limits::MAX_VOICES,
            embedder.dimensions() + 1,
        );
        let [known, known_rows, rows] = [most, most * width, most * width].map(Vec::with_capacity);
        Self {
            layout,
            embedder,
            known,
            known_rows,
            rows,
        }
    }

    /// A weight and a point for each pitch.
    pub(crate) fn of_frame(&mut self, frame: usize, samples: &[f32], pitches: &[Pitch]) -> &[f32] {
        if frame.is_multiple_of(self.layout.voice_period) {
            self.known.clear();
            self.known_rows.clear();
        }
        let (earlier, width) = (self.known.len(), self.embedder.dimensions() + 1);
        self.rows.clear();
        for (own, pitch) in pitches.iter().enumerate() {
            let ratios = self.known[..earlier]
                .iter()
                .map(|hz| (pitch.hz() / hz).max(hz / pitch.hz()));
            let nearest = ratios.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
            let row = match nearest.filter(|&(_, ratio)| ratio < self.layout.voice_drift) {
                Some((row, _)) => row,
                None => {
                    if self.known.len() == earlier {
                        self.embedder.listen(samples);
                    }
                    self.embedder
                        .append_row(pitches, own, SURE, &mut self.known_rows);
                    self.known.push(pitch.hz());
                    self.known.len() - 1
                }
            };
            self.rows.extend(&self.known_rows[row * width..][..width]);
        }
        &self.rows
    }
}
