//! From steps of samples to frames: the pitch network, its peaks and their embeddings.

use polypitch_core::{Kind, Pitch};

use crate::Frame;
use crate::layout::{BINS, HOP, Layout, STEP, around_frame};
use crate::peaks::Selection;
use crate::piece::Piece;
use crate::pitch::{BATCH, Band, Loudness, Network};
use crate::voices::{Voices, Wanted};

/// A [`PitchFinder`](crate::PitchFinder)'s settings, checked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) kind: Kind,
    /// Whether the pitch network is told the kind.
    pub(crate) hinted: bool,
    pub(crate) band: Band,
    pub(crate) selection: Selection,
    pub(crate) embeddings: Option<Wanted>,
}

#[derive(Clone, Debug)]
pub(crate) struct Analyser {
    layout: &'static Layout,
    selection: Selection,
    /// The samples that go with each frame.
    kept: usize,
    network: Network,
    voices: Option<Voices>,
    pitches: Vec<Pitch>,
    piece: Piece,
    next_frame: usize,
}

impl Analyser {
    /// An analyser that hears nothing before `first_step`.
    pub(crate) fn new(settings: Settings, first_step: usize) -> Self {
        let voices =
            (settings.embeddings).map(|wanted| Voices::new(settings.kind, wanted, 2 * BATCH));
        Self {
            layout: Layout::of(settings.kind),
            selection: settings.selection,
            kept: if settings.band == Band::Narrow {
                HOP
            } else {
                0
            },
            network: Network::new(
                settings.band,
                settings.hinted.then_some(settings.kind),
                settings.selection.range.high(),
            ),
            piece: Piece::new(2 * BATCH, voices.as_ref().map_or(0, Voices::most_packed)),
            voices,
            pitches: Vec::with_capacity(BINS),
            next_frame: 2 * first_step,
        }
    }

    /// Goes back to step 0, where no embedding is taken over from an earlier frame.
    pub(crate) fn reset(&mut self) {
        self.network.reset();
        self.next_frame = 0;
    }

    /// Takes a step for each of `levels`, whose contexts overlap in `samples`. Each hands over the two
    /// earlier frames that it completes.
    pub(crate) fn advance(
        &mut self,
        samples: &[f32],
        levels: &[Loudness],
        on_frame: &mut dyn FnMut(Frame<'_>),
    ) {
        for (batch, levels) in levels.chunks(BATCH).enumerate() {
            self.piece.restart(self.next_frame);
            self.record(&samples[batch * BATCH * STEP..], levels);
            if let Some(voices) = &mut self.voices {
                voices.fill(&mut self.piece.embeddings);
            }
            self.piece.replay(on_frame);
        }
    }

    fn record(&mut self, samples: &[f32], levels: &[Loudness]) {
        self.network
            .advance(samples, levels, &mut |context, _, maps, talker| {
                for half in 0..2 {
                    self.selection.pick(maps.salience(half), &mut self.pitches);
                    let frame = Frame {
                        index: self.next_frame,
                        salience: maps.salience(half),
                        onsets: maps.onsets(half),
                        pitches: &self.pitches,
                        traits: maps.traits(),
                        embeddings: &[],
                        samples: around_frame(context, half, self.kept),
                    };
                    self.piece.record(frame, |packed| {
                        if let Some(voices) = &mut self.voices {
                            let samples = self.layout.voice_samples(context, half);
                            voices.pack(frame, samples, (half == 0).then_some(talker), packed);
                        }
                    });
                    self.next_frame += 1;
                }
            });
    }
}
