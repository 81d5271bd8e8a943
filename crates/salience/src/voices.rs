//! Embeds the pitches of frame after frame. A voice changes slowly, so a pitch that goes on takes
//! over its embedding for a few frames.

use polypitch_core::{Kind, Pitch, limits};

use crate::layout::Layout;
use crate::talker::SPECTRUM;
use crate::{Embedder, Embedding, Frame, TalkerSpectra};

/// The confidence from which a pitch counts as sounding when another is embedded.
const SURE: f32 = 0.4;

#[derive(Clone, Debug)]
pub(crate) struct Voices {
    layout: &'static Layout,
    embedder: Embedder,
    /// A pitch of less confidence gets zeros.
    least: f32,
    /// For speech.
    spectra: Option<TalkerSpectra>,
    /// The frequencies embedded in this period.
    known: Vec<f32>,
    /// A weight and a point for each pitch that was requested. The period's are the last.
    rows: Vec<f32>,
    requested: usize,
    /// Where a row is due in the packed frames, and which.
    due: Vec<(usize, usize)>,
}

impl Voices {
    /// It does not allocate for up to `frames` frames between two calls of [`fill`](Self::fill).
    pub(crate) fn new(kind: Kind, least: f32, frames: usize) -> Self {
        let (layout, embedder) = (Layout::of(kind), Embedder::new(kind));
        let most = (layout.voice_period + frames) * limits::MAX_VOICES;
        Self {
            layout,
            least,
            spectra: (kind == Kind::Speech).then(TalkerSpectra::default),
            known: Vec::with_capacity(most),
            rows: Vec::with_capacity(most * (embedder.dimensions() + 1)),
            requested: 0,
            due: Vec::with_capacity(most),
            embedder,
        }
    }

    /// The most values that [`pack`](Self::pack) appends.
    pub(crate) fn most_packed(&self) -> usize {
        1 + SPECTRUM + limits::MAX_VOICES * self.width()
    }

    fn width(&self) -> usize {
        self.embedder.dimensions() + 1
    }

    /// Appends the length of the talker network's spectrum, which may be 0, that spectrum, and then room
    /// for a weight and a point for each pitch.
    pub(crate) fn pack(
        &mut self,
        frame: usize,
        samples: &[f32],
        pitches: &[Pitch],
        packed: &mut Vec<f32>,
    ) {
        let spectra = self.spectra.as_mut();
        let spectrum = spectra.and_then(|spectra| spectra.of_frame(frame, samples));
        let spectrum = spectrum.as_ref().map_or(&[][..], |spectrum| spectrum);
        packed.push(spectrum.len() as f32);
        packed.extend(spectrum);

        if frame.is_multiple_of(self.layout.voice_period) {
            self.known.clear();
        }
        let (earlier, first_row) = (self.known.len(), self.requested - self.known.len());
        let strong = pitches.partition_point(|pitch| pitch.confidence() >= self.least);
        for (own, pitch) in pitches[..strong].iter().enumerate() {
            let ratios = self.known[..earlier]
                .iter()
                .map(|hz| (pitch.hz() / hz).max(hz / pitch.hz()));
            let nearest = ratios.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
            let nearest = nearest.filter(|&(_, ratio)| ratio < self.layout.voice_drift);
            let row = nearest.map_or(self.requested, |(row, _)| first_row + row);
            self.due.push((packed.len() + own * self.width(), row));
            if nearest.is_none() {
                if self.known.len() == earlier {
                    self.embedder.listen(samples);
                }
                self.embedder.request(pitches, own, SURE, &mut self.rows);
                self.known.push(pitch.hz());
                self.requested += 1;
            }
        }
        packed.resize(packed.len() + pitches.len() * self.width(), 0.0);
    }

    /// Writes the embeddings into the frames that were packed since the last call. The network's weights
    /// are thus read once for many pitches.
    pub(crate) fn fill(&mut self, packed: &mut [f32]) {
        let width = self.width();
        self.embedder.flush(&mut self.rows);
        for (at, row) in self.due.drain(..) {
            packed[at..][..width].copy_from_slice(&self.rows[row * width..][..width]);
        }
        self.rows
            .drain(..(self.requested - self.known.len()) * width);
        self.requested = self.known.len();
    }
}

/// The spectrum and the rows of what [`Voices::pack`] gave, or of nothing.
fn unpacked(packed: &[f32]) -> (&[f32], &[f32]) {
    (packed.split_first()).map_or((&[], &[]), |(&length, rest)| rest.split_at(length as usize))
}

/// The embeddings of a frame's `pitches` pitches.
pub(crate) fn embeddings(
    packed: &[f32],
    pitches: usize,
) -> impl ExactSizeIterator<Item = Embedding<'_>> {
    let rows = unpacked(packed).1;
    let width = rows.len().checked_div(pitches).unwrap_or(0);
    Embedding::rows(rows, width.saturating_sub(1))
}

impl<'a> Frame<'a> {
    /// What the talker network hears of every other frame of speech, if embeddings are on. For the
    /// polypitch crates only: not part of the stable API.
    #[doc(hidden)]
    pub fn talker_spectrum(self) -> Option<&'a [f32; SPECTRUM]> {
        unpacked(self.embeddings).0.try_into().ok()
    }
}
