//! The header of a frame of MPEG-1 or MPEG-2 audio (ISO/IEC 11172-3 and 13818-3).

use crate::Error;

/// In kbit/s: MPEG-1's layers 1, 2 and 3, then MPEG-2's layer 1, and its layers 2 and 3.
const BIT_RATES: [[u16; 14]; 5] = [
    [
        32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448,
    ],
    [
        32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384,
    ],
    [
        32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
    ],
    [
        32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256,
    ],
    [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];

#[derive(Clone, Copy)]
pub(in crate::audio) struct MpegHeader {
    pub(in crate::audio) layer: u8,
    pub(in crate::audio) rate: u32,
    pub(in crate::audio) channels: usize,
    /// Bytes, with the header's own.
    pub(in crate::audio) size: usize,
    pub(in crate::audio) samples: u64,
    kilobits: u16,
}

impl MpegHeader {
    pub(in crate::audio) fn parse(bytes: &[u8]) -> Option<Self> {
        let [0xFF, kind @ 0xE0..=0xFF, rates, mode, ..] = *bytes else {
            return None;
        };
        let halvings = [Some(2), None, Some(1), Some(0)][usize::from(kind >> 3 & 3)]?;
        let layer = Some(4 - (kind >> 1 & 3)).filter(|&layer| layer < 4)?;
        let rate = [44_100, 48_000, 32_000].get(usize::from(rates >> 2 & 3))? >> halvings;
        let table = if halvings == 0 {
            layer - 1
        } else {
            layer.min(2) + 2
        };
        let kilobits =
            *BIT_RATES[usize::from(table)].get(usize::from(rates >> 4).checked_sub(1)?)?;
        // A frame is a whole number of slots, and may have one more as padding.
        let (samples, slot) = match (layer, halvings) {
            (1, _) => (384, 4),
            (3, 1..) => (576, 1),
            _ => (1152, 1),
        };
        let slots = samples * 125 * u32::from(kilobits) / slot / rate + u32::from(rates >> 1 & 1);
        let channels = if mode >> 6 == 3 { 1 } else { 2 };
        Some(Self {
            layer,
            rate,
            channels,
            size: (slots * slot) as usize,
            samples: samples.into(),
            kilobits,
        })
    }

    /// Refuses the bit rates that MPEG-1 forbids in layer 2, as the decoder does. FFmpeg writes them all the same.
    pub(super) fn check(self) -> Result<(), Error> {
        let mode = match (self.layer, self.channels, self.kilobits) {
            (2, 1, 224..) => "mono",
            (2, 2, 32 | 48 | 56 | 80) => "stereo",
            _ => return Ok(()),
        };
        Err(Error::unsupported(format!(
            "MP2 in {mode} at {} kbit/s",
            self.kilobits
        )))
    }
}
