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
    /// The frequencies embedded in this period, and a weight and a point for each.
    known: Vec<f32>,
    known_rows: Vec<f32>,
    packed: Vec<f32>,
}

impl Voices {
    pub(crate) fn new(kind: Kind, least: f32) -> Self {
        let (layout, embedder) = (Layout::of(kind), Embedder::new(kind));
        let (most, width) = (
            layout.voice_period * limits::MAX_VOICES,
            embedder.dimensions() + 1,
        );
        let [known, known_rows, packed] =
            [most, most * width, 1 + SPECTRUM + most * width].map(Vec::with_capacity);
        Self {
            layout,
            embedder,
            least,
            spectra: (kind == Kind::Speech).then(TalkerSpectra::default),
            known,
            known_rows,
            packed,
        }
    }

    /// The length of the talker network's spectrum, which may be 0, that spectrum, and then a weight and
    /// a point for each pitch.
    pub(crate) fn of_frame(&mut self, frame: usize, samples: &[f32], pitches: &[Pitch]) -> &[f32] {
        if frame.is_multiple_of(self.layout.voice_period) {
            self.known.clear();
            self.known_rows.clear();
        }
        let (earlier, width) = (self.known.len(), self.embedder.dimensions() + 1);
        let (mut rows, mut fresh) = ([0; limits::MAX_VOICES], [false; limits::MAX_VOICES]);
        let strong = pitches.partition_point(|pitch| pitch.confidence() >= self.least);
        for ((pitch, row), fresh) in pitches[..strong].iter().zip(&mut rows).zip(&mut fresh) {
            let ratios = self.known[..earlier]
                .iter()
                .map(|hz| (pitch.hz() / hz).max(hz / pitch.hz()));
            let nearest = ratios.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
            let nearest = nearest.filter(|&(_, ratio)| ratio < self.layout.voice_drift);
            (*row, *fresh) = nearest.map_or((self.known.len(), true), |(row, _)| (row, false));
            self.known.extend(fresh.then_some(pitch.hz()));
        }
        if self.known.len() > earlier {
            let wanted = (0..fresh.len()).filter(|&own| fresh[own]);
            self.embedder.listen(samples);
            (self.embedder).append_rows(pitches, wanted, SURE, &mut self.known_rows);
        }
        let spectrum = self
            .spectra
            .as_mut()
            .and_then(|spectra| spectra.of_frame(frame, samples));
        let spectrum = spectrum.as_ref().map_or(&[][..], |spectrum| spectrum);
        self.packed.clear();
        self.packed.push(spectrum.len() as f32);
        self.packed.extend(spectrum);
        for row in &rows[..strong] {
            self.packed.extend(&self.known_rows[row * width..][..width]);
        }
        (self.packed).extend(std::iter::repeat_n(0.0, (pitches.len() - strong) * width));
        &self.packed
    }
}

/// The spectrum and the rows of what [`Voices::of_frame`] gave, or of nothing.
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
