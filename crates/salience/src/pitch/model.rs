//! The pitch network's layers and wiring, from the weight files of each [`Band`].

use std::sync::OnceLock;

use polypitch_core::Kind;
use polypitch_network::{Bytewise, Error, Grid, Linear, Readout, Weights, include_weights};
use polypitch_simd::Aligned;

use super::scout::ScoutModel;
use super::taps::Taps;
use super::tracer::{self, MEMORY, UNTAPPED};
use crate::layout::STEPS_AHEAD;

/// The values in a message from one candidate to another.
pub(super) const CHANNELS: usize = 32;

/// What a recording can hold. Each has weights of its own, with the same wiring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Band {
    Wide,
    /// Up to 4 kHz, and mostly a telephone's, which has no bass either.
    Narrow,
}

impl Band {
    /// Music keeps its bass at any rate, and the wide weights have heard far more of it.
    pub(crate) fn of(kind: Kind, sample_rate: u32) -> Self {
        match (kind, sample_rate) {
            (Kind::Speech, ..=8_000) => Self::Narrow,
            _ => Self::Wide,
        }
    }

    /// The weight files of the first two stages and of the tracer.
    pub(super) fn files(self) -> [&'static [u8]; 2] {
        match self {
            Self::Wide => [
                include_weights!("../../weights/pitch.bin"),
                include_weights!("../../weights/tracer.bin"),
            ],
            Self::Narrow => [
                include_weights!("../../weights/narrow/pitch.bin"),
                include_weights!("../../weights/narrow/tracer.bin"),
            ],
        }
    }
}

#[derive(Debug)]
pub(super) struct Model {
    pub(super) scout: ScoutModel,
    /// What a candidate reads for the second stage.
    pub(super) taps: Taps,
    pub(super) grids: Vec<Grid>,
    pub(super) input: Linear,
    pub(super) narrow: Linear,
    pub(super) blocks: Vec<Block>,
    pub(super) output: Linear,
    pub(super) tracer: TracerModel,
}

/// A second tracer with the same wiring, and the layer that finds the speech which is its own.
#[derive(Debug)]
pub(super) struct CloseModel {
    pub(super) closeness: Readout<1>,
    pub(super) tracer: TracerModel,
}

#[derive(Debug)]
pub(super) struct TracerModel {
    pub(super) taps: Taps,
    /// In the order of the planes.
    pub(super) grids: Vec<Grid>,
    pub(super) input: Bytewise,
    pub(super) blocks: Vec<TracerBlock>,
    pub(super) output: Readout<2>,
}

#[derive(Debug)]
pub(super) struct TracerBlock {
    /// The steps back and the bins higher at which it reads the squeezed planes.
    #[cfg(test)]
    pub(super) shifts: Vec<[isize; 2]>,
    /// As [`tracer::heard`] gives them.
    pub(super) heard: [Vec<u32>; MEMORY],
    pub(super) squeeze: Bytewise,
    pub(super) mix: Bytewise,
}

#[derive(Debug)]
pub(super) struct Block {
    /// The steps whose candidates it hears, counted from its own.
    pub(super) later: Vec<isize>,
    /// For each of `later` and each interval from `-reach` to `reach` bins, a gain for each channel.
    /// Wider intervals share the last. Each is the upper half of a float, which is all that the trainer keeps, and shares
    /// a number with the gain half the channels later. So an interval takes one cache line.
    pub(super) gains: Aligned<u32>,
    pub(super) reach: usize,
    pub(super) message: Linear,
    pub(super) mix: Linear,
    pub(super) update: Linear,
}

impl Block {
    /// The steps that it looks ahead (`direction` 1) or back (`direction` -1).
    pub(super) fn looks(&self, direction: isize) -> usize {
        let distances = self.later.iter().map(|later| later * direction);
        distances.fold(0, isize::max) as usize
    }
}

impl Model {
    pub(super) fn built_in(band: Band) -> &'static Self {
        static MODELS: [OnceLock<Model>; 2] = [const { OnceLock::new() }; 2];
        let read = || Self::read(band.files()).expect("the built-in weights are whole");
        MODELS[band as usize].get_or_init(read)
    }

    pub(super) fn read([stages, tracer]: [&'static [u8]; 2]) -> Result<Self, Error> {
        let weights = Weights::parse(stages)?;
        let block = |name: String| {
            let gains = weights.tensor(&format!("{name}.gains"))?;
            let later = wiring::<1>(&weights, &format!("{name}.later"))?.into_flattened();
            let (reach, values) = (gains.shape()[1] / 2, gains.values());
            let mut gains = Aligned::zeros(values.len() / 2);
            for (pairs, own) in gains
                .as_chunks_mut::<{ CHANNELS / 2 }>()
                .0
                .iter_mut()
                .zip(values.as_chunks::<CHANNELS>().0)
            {
                *pairs = std::array::from_fn(|k| {
                    own[k].to_bits() >> 16 | own[k + CHANNELS / 2].to_bits() & !0xffff
                });
            }
            // A candidate does not hear itself, and no other in its step has its bin.
            for slot in (0..later.len()).filter(|&slot| later[slot] == 0) {
                gains.as_chunks_mut().0[slot * (2 * reach + 1) + reach] = [0; CHANNELS / 2];
            }
            Ok(Block {
                later,
                gains,
                reach,
                message: weights.linear(&format!("{name}.message"))?,
                mix: weights.linear(&format!("{name}.mix"))?,
                update: weights.linear(&format!("{name}.update"))?,
            })
        };
        let block_names = (0..)
            .map(|k| format!("blocks.{k}"))
            .take_while(|name| weights.contains(&format!("{name}.gains")));
        Ok(Self {
            scout: ScoutModel::read(&weights)?,
            taps: Taps::new(&wiring(&weights, "taps")?, 0),
            grids: weights.grids("input")?,
            input: weights.linear("input")?,
            narrow: weights.linear("narrow")?,
            blocks: block_names.map(block).collect::<Result<_, Error>>()?,
            output: weights.linear("output")?,
            tracer: TracerModel::read(tracer)?,
        })
    }
}

impl CloseModel {
    /// The weight files of the rule and of the tracer.
    pub(super) const FILES: [&[u8]; 2] = [
        include_weights!("../../weights/close/closeness.bin"),
        include_weights!("../../weights/close/tracer.bin"),
    ];

    /// None for music, nor for a telephone, whose own tracer has heard little but close speech.
    pub(super) fn built_in(band: Band, hint: Option<Kind>) -> Option<&'static Self> {
        static MODEL: OnceLock<CloseModel> = OnceLock::new();
        let read = || Self::read(Self::FILES).expect("the built-in weights are whole");
        (band == Band::Wide && hint != Some(Kind::Music)).then(|| MODEL.get_or_init(read))
    }

    fn read([closeness, tracer]: [&'static [u8]; 2]) -> Result<Self, Error> {
        Ok(Self {
            closeness: Weights::parse(closeness)?.readout("output", UNTAPPED)?,
            tracer: TracerModel::read(tracer)?,
        })
    }
}

impl TracerModel {
    fn read(file: &'static [u8]) -> Result<Self, Error> {
        let weights = Weights::parse(file)?;
        let layer = |name: &str| weights.bytewise(name, 0);
        let block = |k: usize| {
            let shifts = wiring(&weights, &format!("shifts.{k}"))?;
            let squeeze = layer(&format!("squeezes.{k}"))?;
            Ok(TracerBlock {
                heard: tracer::heard(&shifts, squeeze.output_planes()),
                #[cfg(test)]
                shifts,
                squeeze,
                mix: layer(&format!("mixes.{k}"))?,
            })
        };
        let blocks = (0..).take_while(|k| weights.contains(&format!("shifts.{k}")));
        let mut grids = weights.grids("input")?;
        grids.rotate_left(UNTAPPED);
        Ok(Self {
            grids,
            taps: Taps::new(&wiring(&weights, "taps")?, STEPS_AHEAD),
            input: weights.bytewise("input", UNTAPPED)?,
            blocks: blocks.map(block).collect::<Result<_, Error>>()?,
            output: weights.readout("output", 0)?,
        })
    }
}

/// A tensor of whole numbers, in rows of `N`.
pub(super) fn wiring<const N: usize>(
    weights: &Weights,
    name: &str,
) -> Result<Vec<[isize; N]>, Error> {
    let values = weights.tensor(name)?.values();
    let rows = values.as_chunks::<N>().0;
    Ok(rows
        .iter()
        .map(|row| row.map(|value| value as isize))
        .collect())
}
