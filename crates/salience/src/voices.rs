//! Embeds the pitches of frame after frame. A voice changes slowly, so a pitch that goes on takes
//! over its embedding for a few frames.

use polypitch_core::{Kind, Pitch, limits};

use crate::layout::{Layout, middle};
use crate::talker::SPECTRUM;
use crate::{Embedder, Embedding, Frame};

/// The confidence from which a pitch counts as sounding when another is embedded.
const SURE: f32 = 0.4;
/// The probability of being sung or spoken from which a pitch of music is taken for a singer's.
const VOCAL: f32 = 0.5;

/// Which embeddings are wanted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wanted {
    /// A pitch of less confidence gets zeros.
    pub(crate) least: f32,
    /// Whether the singers in music get the embedding for speech as well.
    pub(crate) singers: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Voices {
    least: f32,
    all: Queue,
    singers: Option<Queue>,
    is_speech: bool,
}

impl Voices {
    /// It does not allocate for up to `frames` frames between two calls of [`fill`](Self::fill).
    pub(crate) fn new(kind: Kind, wanted: Wanted, frames: usize) -> Self {
        let queue = |network| Queue::new(Layout::of(kind), Embedder::new(network), frames);
        Self {
            least: wanted.least,
            all: queue(kind),
            singers: (wanted.singers && kind != Kind::Speech).then(|| queue(Kind::Speech)),
            is_speech: kind == Kind::Speech,
        }
    }

    /// The most values that [`pack`](Self::pack) appends.
    pub(crate) fn most_packed(&self) -> usize {
        let widths = self.all.width() + self.singers.as_ref().map_or(0, Queue::width);
        2 + SPECTRUM + limits::MAX_VOICES * widths
    }

    /// Appends two lengths, and then three parts: the talker network's spectrum, room for the singers'
    /// rows, and room for each pitch's row. The first two have those lengths, which may be 0.
    pub(crate) fn pack(
        &mut self,
        frame: Frame<'_>,
        samples: &[f32],
        talker: Option<&[f32; SPECTRUM]>,
        packed: &mut Vec<f32>,
    ) {
        let lengths = packed.len();
        packed.extend([0.0; 2]);
        if let Some(spectrum) = talker.filter(|_| self.is_speech) {
            packed[lengths] = spectrum.len() as f32;
            packed.extend(spectrum);
        }
        let is_strong = |pitch: Pitch| pitch.confidence() >= self.least;
        if let Some(singers) = &mut self.singers {
            let is_sung = |pitch| is_strong(pitch) && frame.traits(pitch).vocal() >= VOCAL;
            if singers.request(frame, samples, is_sung, packed.len()) {
                let length = frame.pitches.len() * singers.width();
                packed[lengths + 1] = length as f32;
                packed.resize(packed.len() + length, 0.0);
            }
        }
        self.all.request(frame, samples, is_strong, packed.len());
        packed.resize(packed.len() + frame.pitches.len() * self.all.width(), 0.0);
    }

    /// Writes the embeddings into the frames that were packed since the last call. A network's weights
    /// are thus read once for many pitches.
    pub(crate) fn fill(&mut self, packed: &mut [f32]) {
        self.all.fill(packed);
        self.singers.iter_mut().for_each(|queue| queue.fill(packed));
    }
}

/// The pitches that wait for one network.
#[derive(Clone, Debug)]
struct Queue {
    layout: &'static Layout,
    embedder: Embedder,
    /// The frequencies embedded in this period.
    known: Vec<f32>,
    /// A weight and a point for each pitch that was requested. The period's are the last.
    rows: Vec<f32>,
    requested: usize,
    /// Where a row is due in the packed frames, and which.
    due: Vec<(usize, usize)>,
}

impl Queue {
    fn new(layout: &'static Layout, embedder: Embedder, frames: usize) -> Self {
        let most = (layout.voice_period + frames) * limits::MAX_VOICES;
        Self {
            layout,
            known: Vec::with_capacity(most),
            rows: Vec::with_capacity(most * (embedder.dimensions() + 1)),
            requested: 0,
            due: Vec::with_capacity(most),
            embedder,
        }
    }

    fn width(&self) -> usize {
        self.embedder.dimensions() + 1
    }

    /// Asks for the rows of a frame's chosen pitches, and returns whether there are any. The row of
    /// the frame's first pitch lies at `first` in the packed frames. The network hears the middle of `samples`.
    fn request(
        &mut self,
        frame: Frame<'_>,
        samples: &[f32],
        is_chosen: impl Fn(Pitch) -> bool,
        first: usize,
    ) -> bool {
        if frame.index.is_multiple_of(self.layout.voice_period) {
            self.known.clear();
        }
        let (earlier, first_row) = (self.known.len(), self.requested - self.known.len());
        let (due, pitches) = (self.due.len(), frame.pitches.iter().enumerate());
        for (own, pitch) in pitches.filter(|&(_, &pitch)| is_chosen(pitch)) {
            let ratios = self.known[..earlier]
                .iter()
                .map(|hz| (pitch.hz() / hz).max(hz / pitch.hz()));
            let nearest = ratios.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
            let nearest = nearest.filter(|&(_, ratio)| ratio < self.layout.voice_drift);
            let row = nearest.map_or(self.requested, |(row, _)| first_row + row);
            self.due.push((first + own * self.width(), row));
            if nearest.is_none() {
                if self.known.len() == earlier {
                    self.embedder
                        .listen(middle(samples, self.embedder.frame_len()));
                }
                (self.embedder).request(frame.pitches, own, SURE, &mut self.rows);
                self.known.push(pitch.hz());
                self.requested += 1;
            }
        }
        self.due.len() > due
    }

    fn fill(&mut self, packed: &mut [f32]) {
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

/// The three parts of what [`Voices::pack`] gave, or of nothing.
fn unpacked(packed: &[f32]) -> [&[f32]; 3] {
    let Some((&[spectrum, singers], rest)) = packed.split_first_chunk() else {
        return [&[]; 3];
    };
    let (spectrum, rest) = rest.split_at(spectrum as usize);
    let (singers, all) = rest.split_at(singers as usize);
    [spectrum, singers, all]
}

/// The embeddings of a frame's `pitches` pitches.
pub(crate) fn embeddings(
    packed: &[f32],
    pitches: usize,
) -> impl ExactSizeIterator<Item = Embedding<'_>> {
    split(unpacked(packed)[2], pitches)
}

fn split(rows: &[f32], pitches: usize) -> impl ExactSizeIterator<Item = Embedding<'_>> {
    let width = rows.len().checked_div(pitches).unwrap_or(0);
    Embedding::rows(rows, width.saturating_sub(1))
}

impl<'a> Frame<'a> {
    /// What the talker network hears of every other frame of speech, if embeddings are on. For the
    /// polypitch crates only: not part of the stable API.
    #[doc(hidden)]
    pub fn talker_spectrum(self) -> Option<&'a [f32; SPECTRUM]> {
        unpacked(self.embeddings)[0].try_into().ok()
    }

    /// With [`PitchFinder::singers`](crate::PitchFinder::singers), the embedding for speech of each pitch: of
    /// weight 0 for an instrument's, and none at all if nobody sings. For the polypitch crates only: not
    /// part of the stable API.
    #[doc(hidden)]
    pub fn singer_embeddings(self) -> impl ExactSizeIterator<Item = Embedding<'a>> {
        split(unpacked(self.embeddings)[1], self.pitches.len())
    }
}
