//! The pitch network's layers and wiring, from its weight file.

use std::sync::OnceLock;

use polypitch_network::{Error, Linear, Planar, Weights};

use super::axes::Tap;

#[derive(Debug)]
pub(super) struct Model {
    pub(super) scout: ScoutModel,
    /// What a candidate reads for the second stage.
    pub(super) taps: Vec<Tap>,
    /// Runs of `taps` that read one view of one step.
    pub(super) tap_groups: Vec<TapGroup>,
    pub(super) input: Linear,
    pub(super) narrow: Linear,
    pub(super) blocks: Vec<Block>,
    pub(super) output: Linear,
}

#[derive(Debug)]
pub(super) struct ScoutModel {
    pub(super) taps: Vec<Tap>,
    /// The other bins that a bin hears, as distances.
    pub(super) shifts: Vec<isize>,
    /// The logit above which a peak is a candidate.
    pub(super) least: f32,
    pub(super) input: Planar,
    pub(super) squeeze: Planar,
    pub(super) mix: Planar,
    pub(super) output: Planar,
}

#[derive(Debug)]
pub(super) struct TapGroup {
    pub(super) first: Tap,
    /// For a candidate on a bin and for one between two: where each value lies in the axis, counted
    /// from the candidate's bin.
    pub(super) offsets: [Vec<u16>; 2],
}

#[derive(Debug)]
pub(super) struct Block {
    /// The steps whose candidates it hears, counted from its own.
    pub(super) later: Vec<isize>,
    /// For each of `later` and each interval from `-reach` to `reach` bins, a gain for each channel.
    pub(super) gains: Vec<f32>,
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

    /// The gains on a message from the step `later[slot]` and from `interval` bins higher.
    #[inline(always)]
    pub(super) fn gains(&self, slot: usize, interval: isize) -> &[f32] {
        let (reach, width) = (self.reach as isize, self.message.outputs());
        let row = slot * (2 * self.reach + 1) + (interval.clamp(-reach, reach) + reach) as usize;
        &self.gains[row * width..][..width]
    }
}

impl Model {
    pub(super) fn built_in() -> &'static Self {
        static MODEL: OnceLock<Model> = OnceLock::new();
        MODEL.get_or_init(|| {
            Self::parse(include_bytes!("../../weights/pitch.bin"))
                .expect("the built-in weights are whole")
        })
    }

    fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let weights = Weights::parse(bytes)?;
        let whole_numbers = |name: &str| -> Result<Vec<isize>, Error> {
            let values = weights.tensor(name)?.values();
            Ok(values.iter().map(|&value| value as isize).collect())
        };
        let read_taps = |name: &str| -> Result<Vec<Tap>, Error> {
            let tap = |&[view, back, shift]: &[isize; 3]| Tap {
                view: view as usize,
                back: back as usize,
                shift,
            };
            Ok(whole_numbers(name)?.as_chunks().0.iter().map(tap).collect())
        };
        let block = |name: String| {
            let gains = weights.tensor(&format!("{name}.gains"))?;
            Ok(Block {
                later: whole_numbers(&format!("{name}.later"))?,
                gains: gains.values().to_vec(),
                reach: gains.shape()[1] / 2,
                message: weights.linear(&format!("{name}.message"))?,
                mix: weights.linear(&format!("{name}.mix"))?,
                update: weights.linear(&format!("{name}.update"))?,
            })
        };
        let block_names = (0..)
            .map(|k| format!("blocks.{k}"))
            .take_while(|name| weights.contains(&format!("{name}.gains")));
        let taps = read_taps("taps")?;
        let group = |taps: &[Tap]| TapGroup {
            first: taps[0],
            offsets: [0, 1].map(|half| taps.iter().map(|tap| tap.offset(half) as u16).collect()),
        };
        Ok(Self {
            scout: ScoutModel {
                taps: read_taps("scout.taps")?,
                shifts: whole_numbers("scout.shifts")?,
                least: weights.tensor("scout.least")?.values()[0],
                input: weights.planar("scout.input")?,
                squeeze: weights.planar("scout.squeeze")?,
                mix: weights.planar("scout.mix")?,
                output: weights.planar("scout.output")?,
            },
            tap_groups: taps
                .chunk_by(|a, b| (a.view, a.back) == (b.view, b.back))
                .map(group)
                .collect(),
            taps,
            input: weights.linear("input")?,
            narrow: weights.linear("narrow")?,
            blocks: block_names.map(block).collect::<Result<_, Error>>()?,
            output: weights.linear("output")?,
        })
    }
}
