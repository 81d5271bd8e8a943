//! Describes every pitch of a batch of frames by the chosen timbre feature.

use ndarray::ArrayView2;
use polypitch_clustering::{TimbreExtractor, TimbreFeature};
use polypitch_core::{FrameGrid, Pitch, parallel};
use polypitch_salience::Embedder;
use polypitch_spectral::Framer;

use super::{Streamer, Timbre};
use crate::Error;

/// Frames in one thread's share of a batch.
const SHARE: usize = 32;
/// A weight must be positive.
const LEAST_WEIGHT: f32 = 1e-3;

/// The weight of each pitch of a frame, and their timbres one after another.
#[derive(Clone, Debug, Default)]
pub(super) struct Timbres {
    pub(super) weights: Vec<f32>,
    pub(super) points: Vec<f32>,
}

/// A plan and the working memory of one thread.
#[derive(Clone)]
pub(super) enum Extractor {
    Spectral(Box<TimbreExtractor>),
    Learned(Box<Embedder>),
}

impl Extractor {
    pub(super) fn new(streamer: &Streamer) -> Result<Self, Error> {
        let feature = match streamer.timbre {
            Timbre::Harmonic => TimbreFeature::Harmonic,
            Timbre::Mfcc => TimbreFeature::Mfcc,
            Timbre::Udc => TimbreFeature::Udc,
            Timbre::OrdinaryCepstrum => TimbreFeature::OrdinaryCepstrum,
            Timbre::DiscreteCepstrum => TimbreFeature::DiscreteCepstrum,
            Timbre::Learned => return Ok(Self::Learned(Box::new(Embedder::new(streamer.kind)))),
        };
        let plan = TimbreExtractor::new(feature, streamer.sample_rate, streamer.window_len)?;
        Ok(Self::Spectral(Box::new(plan)))
    }

    /// The length of one timbre.
    pub(super) fn dimensions(&self) -> usize {
        match self {
            Self::Spectral(plan) => plan.dimensions(),
            Self::Learned(embedder) => embedder.dimensions(),
        }
    }

    /// Cuts the frames that this feature reads.
    pub(super) fn framer(&self, input_rate: u32) -> Result<Framer, Error> {
        let (sample_rate, len) = match self {
            Self::Spectral(plan) => (plan.sample_rate(), plan.frame_len()),
            Self::Learned(embedder) => (Embedder::SAMPLE_RATE, embedder.frame_len()),
        };
        Ok(Framer::new(FrameGrid::default(), sample_rate, len)?
            .resampling_from(input_rate)?
            .without_dc())
    }

    /// The timbres of `pitches(row)` in each row of `frames`.
    pub(super) fn batch<'p>(
        &self,
        frames: ArrayView2<'_, f32>,
        pitches: impl Fn(usize) -> &'p [Pitch] + Send + Sync,
    ) -> Result<Vec<Timbres>, Error> {
        let shares = parallel::map(frames.nrows().div_ceil(SHARE), |share| {
            let mut own = self.clone();
            let rows = (share * SHARE..frames.nrows()).take(SHARE);
            rows.map(|row| own.frame(&frames.row(row).to_vec(), pitches(row)))
                .collect::<Vec<_>>()
        });
        shares.into_iter().flatten().collect()
    }

    fn frame(&mut self, frame: &[f32], pitches: &[Pitch]) -> Result<Timbres, Error> {
        let mut timbres = Timbres::default();
        match self {
            Self::Spectral(plan) => {
                timbres.weights.resize(pitches.len(), 1.0);
                plan.extract(frame, pitches, &mut timbres.points)?;
            }
            Self::Learned(embedder) => {
                for embedding in embedder.embed(frame, pitches)? {
                    timbres.weights.push(embedding.weight().max(LEAST_WEIGHT));
                    timbres.points.extend_from_slice(embedding.point());
                }
            }
        }
        Ok(timbres)
    }
}
