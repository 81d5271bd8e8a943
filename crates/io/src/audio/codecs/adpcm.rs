//! Four-bit ADPCM, as dictaphones write it, in blocks of any size.

use crate::Error;

/// The step sizes of IMA's recommended practice.
const STEPS: [i32; 89] = [
    7, 8, 9, 10, 11, 12, 13, 14, 16, 17, 19, 21, 23, 25, 28, 31, 34, 37, 41, 45, 50, 55, 60, 66,
    73, 80, 88, 97, 107, 118, 130, 143, 157, 173, 190, 209, 230, 253, 279, 307, 337, 371, 408, 449,
    494, 544, 598, 658, 724, 796, 876, 963, 1060, 1166, 1282, 1411, 1552, 1707, 1878, 2066, 2272,
    2499, 2749, 3024, 3327, 3660, 4026, 4428, 4871, 5358, 5894, 6484, 7132, 7845, 8630, 9493,
    10442, 11487, 12635, 13899, 15289, 16818, 18500, 20350, 22385, 24623, 27086, 29794, 32767,
];
/// Microsoft's factors for the step, and its usual predictors, all in 256ths.
const ADAPTATION: [i64; 16] = [
    230, 230, 230, 230, 307, 409, 512, 614, 768, 614, 512, 409, 307, 230, 230, 230,
];
const PREDICTORS: [[i64; 2]; 7] = [
    [256, 0],
    [512, -256],
    [0, 0],
    [192, 64],
    [240, 0],
    [460, -208],
    [392, -232],
];
/// QuickTime gives each channel in turn a head of 2 bytes and 64 samples.
const QUICKTIME_BYTES: usize = 34;

/// `block` is in bytes, for all the channels.
#[derive(Clone)]
pub(in crate::audio) enum Adpcm {
    Ima {
        block: usize,
    },
    Microsoft {
        block: usize,
        predictors: Vec<[i64; 2]>,
    },
    QuickTime,
}

impl Adpcm {
    pub(super) fn microsoft(block: usize, table: &[u8]) -> Self {
        let own = table
            .as_chunks::<4>()
            .0
            .iter()
            .map(|pair| [signed(pair), signed(&pair[2..])]);
        let predictors = PREDICTORS
            .into_iter()
            .chain(own.skip(PREDICTORS.len()))
            .collect();
        Self::Microsoft { block, predictors }
    }

    pub(super) fn check(&self, channels: usize) -> Result<(), Error> {
        match self {
            Self::Microsoft { .. } if channels > 2 => Err(Error::unsupported(
                "Microsoft ADPCM in more than two channels",
            )),
            Self::Ima { block } | Self::Microsoft { block, .. } if *block < 8 * channels => {
                Err(Error::damaged_audio(format!(
                    "ADPCM in {channels} channels cannot have blocks of {block} bytes"
                )))
            }
            _ => Ok(()),
        }
    }

    /// The bytes and the samples of a block.
    pub(super) fn block(&self, channels: usize) -> (usize, usize) {
        match *self {
            Self::Ima { block } => (block, 1 + 2 * ima_bytes(block, channels)),
            Self::Microsoft { block, .. } => (block, 2 + 2 * (block - 7 * channels) / channels),
            Self::QuickTime => (QUICKTIME_BYTES * channels, 64),
        }
    }

    /// Appends the samples of blocks, of which the last may be short.
    pub(super) fn decode(&self, bytes: &[u8], planes: &mut [Vec<f32>]) {
        let channels = planes.len();
        for block in bytes.chunks(self.block(channels).0) {
            for (channel, plane) in planes.iter_mut().enumerate() {
                let mut push = |sample: i64| plane.push(sample as f32 / 32_768.0);
                match self {
                    Self::Ima { .. } if block.len() >= 4 * channels => {
                        let (first, index) =
                            (signed(&block[4 * channel..]), block[4 * channel + 2]);
                        // The channels take turns of four bytes.
                        let own = block
                            .chunks(4)
                            .skip(channels + channel)
                            .step_by(channels)
                            .flatten();
                        push(first);
                        ima(
                            first,
                            index,
                            own.take(ima_bytes(block.len(), channels)),
                            push,
                        );
                    }
                    Self::Microsoft { predictors, .. } if block.len() >= 7 * channels => {
                        microsoft(block, channel, channels, predictors, push);
                    }
                    Self::QuickTime if block.len() == QUICKTIME_BYTES * channels => {
                        let own = &block[QUICKTIME_BYTES * channel..][..QUICKTIME_BYTES];
                        ima(
                            signed(&[own[1] & 0x80, own[0]]),
                            own[1] & 0x7F,
                            own[2..].iter(),
                            push,
                        );
                    }
                    _ => {}
                }
            }
        }
    }
}

fn signed(little_endian: &[u8]) -> i64 {
    i16::from_le_bytes([little_endian[0], little_endian[1]]).into()
}

/// The bytes that each channel has after its head.
fn ima_bytes(block: usize, channels: usize) -> usize {
    if channels == 1 {
        block - 4
    } else {
        (block / (4 * channels) - 1) * 4
    }
}

fn ima<'a>(
    mut sample: i64,
    index: u8,
    bytes: impl Iterator<Item = &'a u8>,
    mut push: impl FnMut(i64),
) {
    let mut index = usize::from(index).min(STEPS.len() - 1);
    for code in bytes.flat_map(|byte| [byte & 15, byte >> 4]) {
        let part = |bit: u8, shift: u8| {
            if code & bit == 0 {
                0
            } else {
                STEPS[index] >> shift
            }
        };
        let change = i64::from((STEPS[index] >> 3) + part(1, 2) + part(2, 1) + part(4, 0));
        sample = (sample + if code < 8 { change } else { -change }).clamp(-32_768, 32_767);
        index = index
            .saturating_add_signed([-1, -1, -1, -1, 2, 4, 6, 8][usize::from(code & 7)])
            .min(STEPS.len() - 1);
        push(sample);
    }
}

/// The head holds, for every channel in turn, a predictor, a step, and the second and the first sample.
fn microsoft(
    block: &[u8],
    channel: usize,
    channels: usize,
    predictors: &[[i64; 2]],
    mut push: impl FnMut(i64),
) {
    let [near, far] = predictors
        .get(usize::from(block[channel]))
        .copied()
        .unwrap_or_default();
    let [mut step, mut last, mut before] =
        [1, 3, 5].map(|at| signed(&block[at * channels + 2 * channel..]));
    push(before);
    push(last);
    let codes = block[7 * channels..]
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15]);
    for code in codes.skip(channel).step_by(channels) {
        let change = i64::from(code) - if code < 8 { 0 } else { 16 };
        (before, last) = (
            last,
            ((last * near + before * far) / 256 + change * step).clamp(-32_768, 32_767),
        );
        step = ((ADAPTATION[usize::from(code)] * step) >> 8).clamp(16, 1 << 24);
        push(last);
    }
}
