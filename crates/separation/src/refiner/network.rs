//! The mask network. `training/trainer/mask.py` is the same, with the shapes of the weight file.
//!
//! Each bin of each voice has a vector of hidden units. In each block it hears a few squeezed units of
//! the frames before and after, of the bins beside it, of the next harmonics up and down, and of the
//! other voices. Frames pass through the blocks in turn, so only a few are held.

use std::ops::Range;
use std::sync::LazyLock;

use polypitch_network::{Error, Finish, Planar, Weights};
use polypitch_simd::{Aligned, slice};

/// The zeros on each side of a plane. A harmonic that is further off, in bins, is not heard.
const MARGIN: usize = 144;
/// The planes of the output: the logits of the voice's share, and of the part of that which is voice.
pub(super) const OUTPUTS: usize = 2;

pub(super) static BUILT_IN: LazyLock<Network> = LazyLock::new(|| {
    Network::read(include_bytes!("../../weights/mask.bin"))
        .expect("the built-in weights are tested")
});

/// What the network is run on.
pub(super) trait Inputs {
    /// The number of voices, of frames, and of bins, which is a multiple of [`Planar::GROUP`].
    fn shape(&self) -> [usize; 3];

    /// Whether a voice takes part in a frame.
    fn is_active(&self, voice: usize, frame: usize) -> bool;

    /// The distance between a voice's harmonics in whole bins, or 0 for no pitch.
    fn spacing(&self, voice: usize, frame: usize) -> usize;

    /// Writes the features in planes that start `stride` apart.
    fn describe(&self, voice: usize, frame: usize, planes: &mut [f32], stride: usize);
}

struct Block {
    squeeze: Planar,
    mix: Planar,
    /// How far it hears, in frames and in bins.
    frames: usize,
    bins: usize,
}

pub(super) struct Network {
    input: Planar,
    blocks: Vec<Block>,
    output: Planar,
}

/// The planes that one block reads, in one buffer: a ring of hidden units, a ring of squeezed units,
/// the sum of the other voices' squeezed units, and a plane of zeros.
struct Rings<'a> {
    block: &'a Block,
    values: Aligned<f32>,
    voices: usize,
    bins: usize,
}

impl<'a> Rings<'a> {
    fn new(block: &'a Block, voices: usize, bins: usize) -> Self {
        let mut rings = Self {
            block,
            values: Aligned::zeros(0),
            voices,
            bins,
        };
        rings.values = Aligned::zeros(rings.zeros() + rings.stride());
        rings
    }

    fn stride(&self) -> usize {
        self.bins + MARGIN
    }

    fn hidden(&self, voice: usize, frame: usize) -> usize {
        let slots = self.block.frames + 1;
        MARGIN + (voice * slots + frame % slots) * self.block.squeeze.inputs() * self.stride()
    }

    fn squeezed(&self, voice: usize, frame: usize) -> usize {
        let slots = 2 * self.block.frames + 1;
        self.hidden(self.voices, 0) + (voice * slots + frame % slots) * self.squeezed_len()
    }

    fn squeezed_len(&self) -> usize {
        self.block.squeeze.outputs() * self.stride()
    }

    fn others(&self) -> usize {
        self.squeezed(self.voices, 0)
    }

    fn zeros(&self) -> usize {
        self.others() + self.squeezed_len()
    }

    fn planes(&self, first: usize, count: usize) -> impl Iterator<Item = usize> + use<> {
        (first..).step_by(self.stride()).take(count)
    }

    /// Runs `layer` to give the hidden units of a voice in a frame, and squeezes them.
    fn fill(&mut self, voice: usize, frame: usize, layer: &Planar, input: (&[f32], &[usize])) {
        let (stride, squeeze) = (self.stride(), &self.block.squeeze);
        let (hidden, squeezed) = (self.hidden(voice, frame), self.squeezed(voice, frame));
        let starts: Vec<_> = self.planes(hidden, squeeze.inputs()).collect();
        let (before, after) = self.values.split_at_mut(squeezed);
        layer.apply(
            self.bins,
            input,
            (&mut before[hidden..], stride),
            Finish::Relu,
        );
        squeeze.apply(self.bins, (before, &starts), (after, stride), Finish::Relu);
    }

    /// Where each input of the block's mixing layer starts, for a voice in a frame.
    fn gather(
        &mut self,
        (voice, frame): (usize, usize),
        spacing: usize,
        is_active: impl Fn(usize, usize) -> bool,
    ) -> Vec<usize> {
        let (others, len) = (self.others(), self.squeezed_len());
        self.values[others..][..len].fill(0.0);
        for other in (0..self.voices).filter(|&other| other != voice && is_active(other, frame)) {
            let start = self.squeezed(other, frame);
            let (before, sum) = self.values.split_at_mut(others);
            slice::add_scaled(&mut sum[..len], 1.0, &before[start..][..len]);
        }
        let Block {
            squeeze,
            frames,
            bins,
            ..
        } = self.block;
        let own = self.squeezed(voice, frame);
        let in_time = [frame.checked_sub(*frames), Some(frame + frames)].map(|frame| {
            let frame = frame.filter(|&frame| is_active(voice, frame));
            frame.map(|frame| self.squeezed(voice, frame))
        });
        let beside = |by: usize| {
            let is_heard = (1..=MARGIN).contains(&by);
            [is_heard.then(|| own - by), is_heard.then(|| own + by)]
        };
        let heard = [in_time, beside(*bins), beside(spacing)]
            .into_iter()
            .flatten();
        let mut starts: Vec<_> =
            (self.planes(self.hidden(voice, frame), squeeze.inputs())).collect();
        for first in heard.chain([Some(others)]) {
            match first {
                Some(first) => starts.extend(self.planes(first, squeeze.outputs())),
                None => starts.resize(starts.len() + squeeze.outputs(), self.zeros()),
            }
        }
        starts
    }
}

impl Network {
    fn read(file: &'static [u8]) -> Result<Self, Error> {
        let file = Weights::parse(file)?;
        let reaches = file.tensor("reaches")?.values();
        let reaches = reaches.chunks_exact(2);
        let blocks = reaches.enumerate().map(|(index, reach)| {
            Ok(Block {
                squeeze: file.planar(&format!("blocks.{index}.squeeze"))?,
                mix: file.rounding_planar(&format!("blocks.{index}.mix"))?,
                frames: reach[0] as usize,
                bins: reach[1] as usize,
            })
        });
        Ok(Self {
            input: file.rounding_planar("input")?,
            blocks: blocks.collect::<Result<_, Error>>()?,
            output: file.planar("output")?,
        })
    }

    /// The frames on each side that bear on a frame's output.
    pub(super) fn reach(&self) -> usize {
        self.blocks.iter().map(|block| block.frames).sum()
    }

    /// Hands `take` each active voice in each `wanted` frame, in order of time, with [`OUTPUTS`] by bins.
    pub(super) fn run(
        &self,
        inputs: &dyn Inputs,
        wanted: Range<usize>,
        mut take: impl FnMut(usize, usize, &[f32]),
    ) {
        let [voices, frames, bins] = inputs.shape();
        let heard =
            wanted.start.saturating_sub(self.reach())..frames.min(wanted.end + self.reach());
        let is_active = |voice, frame| heard.contains(&frame) && inputs.is_active(voice, frame);
        let active = |frame| (0..voices).filter(move |&voice| is_active(voice, frame));
        // A stride that is no power of two keeps the planes from sharing cache sets.
        let stride = bins + MARGIN;
        let planes = |count: usize| (0..count).map(|plane| plane * stride).collect::<Vec<_>>();
        let (feature_starts, last_starts) =
            (planes(self.input.inputs()), planes(self.output.inputs()));
        let mut features = Aligned::zeros(feature_starts.len() * stride);
        let mut last = Aligned::zeros(last_starts.len() * stride);
        let mut logits = vec![0.0; OUTPUTS * bins];
        let rings = self
            .blocks
            .iter()
            .map(|block| Rings::new(block, voices, bins));
        let mut rings: Vec<_> = rings.collect();
        for step in heard.start..wanted.end + self.reach() {
            for voice in active(step) {
                inputs.describe(voice, step, &mut features, stride);
                rings[0].fill(voice, step, &self.input, (&features, &feature_starts));
            }
            let mut frame = step;
            for (index, block) in self.blocks.iter().enumerate() {
                let Some(earlier) = frame.checked_sub(block.frames) else {
                    break;
                };
                frame = earlier;
                let (done, later) = rings.split_at_mut(index + 1);
                let own = &mut done[index];
                for voice in active(frame) {
                    let starts =
                        own.gather((voice, frame), inputs.spacing(voice, frame), is_active);
                    let input = (&own.values[..], &starts[..]);
                    if let Some(next) = later.first_mut() {
                        next.fill(voice, frame, &block.mix, input);
                    } else if wanted.contains(&frame) {
                        (block.mix).apply(bins, input, (&mut last, stride), Finish::Relu);
                        let output = (&mut logits[..], bins);
                        (self.output).apply(bins, (&last, &last_starts), output, Finish::Linear);
                        take(voice, frame, &logits);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::super::features::FEATURES;
    use super::*;

    const SHAPE: [usize; 3] = [3, 20, 16];

    /// As `test_inputs` in `training/trainer/mask.py`.
    struct Synthetic;

    impl Inputs for Synthetic {
        fn shape(&self) -> [usize; 3] {
            SHAPE
        }

        fn is_active(&self, voice: usize, frame: usize) -> bool {
            (frame + 3 * voice) % 11 < 8
        }

        fn spacing(&self, voice: usize, frame: usize) -> usize {
            [0, 3, 5, 200, 9][(frame + voice) % 5]
        }

        fn describe(&self, voice: usize, frame: usize, planes: &mut [f32], stride: usize) {
            for (feature, plane) in planes.chunks_mut(stride).enumerate() {
                for (bin, value) in plane[..SHAPE[2]].iter_mut().enumerate() {
                    let index = ((voice * SHAPE[1] + frame) * SHAPE[2] + bin) * FEATURES + feature;
                    *value = (index * index % 101) as f32 / 50.0 - 1.0;
                }
            }
        }
    }

    #[test]
    fn the_logits_are_the_trainers_at_every_simd_level_and_in_any_pieces() {
        let file = Weights::parse(include_bytes!("../../weights/expected/mask.bin")).unwrap();
        let expected = &file.tensor("logits").unwrap().values()[..];
        assert_eq!(BUILT_IN.input.inputs(), FEATURES);
        for level in levels() {
            let mut seen = 0;
            for piece in [0..3, 3..15, 15..20] {
                let check = |voice: usize, frame: usize, logits: &[f32]| {
                    let expected = &expected[(voice * SHAPE[1] + frame) * logits.len()..];
                    for (actual, expected) in logits.iter().zip(expected) {
                        let tolerance = 2e-3 * (1.0 + expected.abs());
                        assert!(
                            (actual - expected).abs() < tolerance,
                            "{level:?}, voice {voice}, frame {frame}: {actual}, not {expected}"
                        );
                    }
                    seen += 1;
                };
                with_level(level, || BUILT_IN.run(&Synthetic, piece, check));
            }
            assert_eq!(seen, 44);
        }
    }
}
