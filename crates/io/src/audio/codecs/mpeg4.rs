//! MPEG-4's descriptors of a stream (ISO/IEC 14496-1), and the configuration of AAC (14496-3).
//!
//! HE-AAC is AAC-LC at half the rate, with data from which spectral band replication (SBR) makes the
//! top octave. Only that core is decoded.

use super::Codec;
use crate::Error;
use crate::audio::bytes::bits_at;

pub(in crate::audio) const RATES: [u32; 13] = [
    96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8_000,
    7_350,
];
/// The samples, at the core's rate, by which SBR's filter banks delay the sound. Edit lists count on it.
pub(super) const SBR_DELAY: u64 = 481;

#[derive(Clone, Copy)]
pub(in crate::audio) struct Aac {
    /// Of the core.
    pub(super) rate: u32,
    pub(super) channels: usize,
    /// The rate after SBR, if the configuration announces that.
    pub(super) full_rate: Option<u32>,
}

/// The codec of an elementary stream descriptor. `channels` is the container's count.
pub(in crate::audio) fn codec(mut descriptors: &[u8], channels: usize) -> Result<Codec, Error> {
    let (mut object, mut config) = (None, &[][..]);
    // Each of the three holds the next, after its own fields.
    while let Some((tag, content)) = descriptor(descriptors) {
        let fields = match (tag, content) {
            (3, [_, _, flags, rest @ ..]) => {
                let (depends, clock) =
                    (2 * usize::from(flags >> 7), 2 * usize::from(flags >> 5 & 1));
                let url = if flags & 0x40 == 0 {
                    0
                } else {
                    1 + rest.get(depends).map_or(0, |&length| usize::from(length))
                };
                3 + depends + url + clock
            }
            (4, [kind, ..]) => {
                object = Some(*kind);
                13
            }
            (5, _) => {
                config = content;
                break;
            }
            _ => break,
        };
        descriptors = content.get(fields..).unwrap_or_default();
    }
    Err(match object {
        Some(0x40 | 0x66..=0x68) => return aac(config, channels),
        Some(0x69 | 0x6B) => return Ok(Codec::Mpeg),
        Some(0xDD) => return Ok(Codec::Vorbis(config.into())),
        Some(0xA5 | 0xA6) => Error::unsupported("AC-3"),
        Some(0xA9..=0xAC) => Error::unsupported("DTS"),
        Some(other) => Error::unsupported(format!("the MPEG-4 codec {other:#04x}")),
        None => Error::damaged_audio("its sound track does not state a codec"),
    })
}

/// A tag and its content, whose size is in groups of seven bits.
fn descriptor(bytes: &[u8]) -> Option<(u8, &[u8])> {
    let (&tag, rest) = bytes.split_first()?;
    let (size, rest) = rest.split_at(rest.iter().take(4).position(|&byte| byte < 0x80)? + 1);
    let size = size
        .iter()
        .fold(0, |size, byte| size << 7 | usize::from(byte & 0x7F));
    Some((tag, &rest[..size.min(rest.len())]))
}

struct Bits<'a>(&'a [u8], usize);

impl Bits<'_> {
    fn take(&mut self, count: usize) -> Option<u32> {
        self.1 += count;
        bits_at(self.0, self.1 - count, count)
    }

    fn object(&mut self) -> Option<u32> {
        match self.take(5)? {
            31 => Some(32 + self.take(6)?),
            object => Some(object),
        }
    }

    fn rate(&mut self) -> Option<u32> {
        match self.take(4)? {
            15 => self.take(24),
            index => RATES.get(index as usize).copied(),
        }
    }

    /// The rate after SBR, where that follows a configuration which older decoders take for AAC-LC.
    fn trailing_sbr(&mut self) -> Option<u32> {
        (self.take(2)? == 0 && self.take(11)? == 0x2B7 && self.object()? == 5 && self.take(1)? == 1)
            .then(|| self.rate())?
    }
}

/// The codec of an audio specific configuration. `channels` holds where that leaves them open.
pub(in crate::audio) fn aac(config: &[u8], channels: usize) -> Result<Codec, Error> {
    let mut bits = Bits(config, 0);
    let mut read = || {
        let (mut object, rate, layout, mut full_rate) =
            (bits.object()?, bits.rate()?, bits.take(4)?, None);
        if object == 5 || object == 29 {
            (full_rate, object) = (Some(bits.rate()?), bits.object()?);
        }
        let is_short = bits.take(1) == Some(1);
        Some((
            object,
            rate,
            layout as usize,
            is_short,
            full_rate.or_else(|| bits.trailing_sbr()),
        ))
    };
    let (object, rate, layout, is_short, full_rate) =
        read().ok_or_else(|| Error::damaged_audio("its AAC configuration is not whole"))?;
    Err(Error::unsupported(match object {
        2 if is_short => "AAC with frames of 960 samples".into(),
        2 => return core(rate, if layout == 0 { channels } else { layout }, full_rate),
        32..=34 => return Ok(Codec::Mpeg),
        1 => "AAC Main".into(),
        4 => "AAC-LTP".into(),
        23 | 39 => "low-delay AAC".into(),
        36 => "MPEG-4 ALS".into(),
        42 => "xHE-AAC (USAC)".into(),
        other => format!("the MPEG-4 audio object type {other}"),
    }))
}

pub(in crate::audio) fn low_complexity(rate: u32, channels: usize) -> Result<Codec, Error> {
    core(rate, channels, None)
}

fn core(rate: u32, channels: usize, full_rate: Option<u32>) -> Result<Codec, Error> {
    match channels {
        1 | 2 => Ok(Codec::Aac(Aac {
            rate,
            channels,
            full_rate,
        })),
        _ => Err(Error::unsupported("AAC other than mono or stereo")),
    }
}

/// Whether a packet seems to hold SBR data, which is the only sign of HE-AAC in many files. About one
/// packet of plain AAC in a hundred seems to as well.
///
/// The data is a fill element after the channels, so it is looked for backwards from the packet's end.
pub(super) fn has_sbr(packet: &[u8]) -> bool {
    const FILL: u32 = 6;
    const LONGEST_FILL: usize = 269;
    let Some(last) = packet.iter().rposition(|&byte| byte != 0) else {
        return false;
    };
    // Three set bits end the packet.
    let mut end = (8 * last + 8 - packet[last].trailing_zeros() as usize).saturating_sub(3);
    // Fill elements that only keep up the bit rate may come between.
    for _ in 0..8 {
        let element = |count: usize| {
            let (head, value) = if count < 15 {
                (7, FILL << 4 | count as u32)
            } else {
                (15, (FILL << 4 | 15) << 8 | (count as u32 - 14))
            };
            let start = end
                .checked_sub(8 * count + head)
                .filter(|&start| bits_at(packet, start, head) == Some(value))?;
            Some((
                start,
                if count == 0 {
                    0
                } else {
                    bits_at(packet, start + head, 4)?
                },
            ))
        };
        let found: Vec<_> = (0..=LONGEST_FILL).filter_map(element).collect();
        if found.iter().any(|&(_, kind)| kind == 13 || kind == 14) {
            return true;
        }
        match found.iter().rfind(|&&(_, kind)| kind <= 1) {
            Some(&(start, _)) => end = start,
            None => break,
        }
    }
    false
}
