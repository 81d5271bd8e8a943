//! Opus (RFC 6716) and its header (RFC 7845), decoded at 48 kHz.

use opus_pure::{MAX_PACKET_SAMPLES, OpusMSDecoder};

use crate::Error;
use crate::audio::bytes::{big, little};

pub(super) const RATE: u32 = 48_000;

/// For each channel in the order of WAV, its place in that of Vorbis, from three channels to eight.
const SURROUND: [&[usize]; 6] = [
    &[0, 2, 1],
    &[0, 1, 2, 3],
    &[0, 2, 1, 3, 4],
    &[0, 2, 1, 5, 3, 4],
    &[0, 2, 1, 6, 5, 3, 4],
    &[0, 2, 1, 7, 5, 6, 3, 4],
];

#[derive(Clone)]
pub(in crate::audio) struct OpusHead {
    pub(super) channels: usize,
    pre_skip: u64,
    /// In 256ths of a dB.
    gain: i16,
    family: u8,
    /// The numbers of streams and of stereo streams, and each channel's place in them.
    mapping: Vec<u8>,
}

impl OpusHead {
    pub(in crate::audio) fn from_ogg(packet: &[u8]) -> Result<Self, Error> {
        Self::parse(packet.strip_prefix(b"OpusHead").unwrap_or_default(), little)
    }

    pub(in crate::audio) fn from_mp4(content: &[u8]) -> Result<Self, Error> {
        Self::parse(content, big)
    }

    /// Mono or stereo with no header.
    pub(in crate::audio) fn plain(channels: usize) -> Result<Self, Error> {
        Self::parse(
            &[1, channels.min(255) as u8, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            big,
        )
    }

    fn parse(bytes: &[u8], number: fn(&[u8]) -> u64) -> Result<Self, Error> {
        let (fixed, mapping) = bytes
            .split_at_checked(11)
            .ok_or_else(|| Error::damaged_audio("its Opus header is not whole"))?;
        Ok(Self {
            channels: fixed[1].into(),
            pre_skip: number(&fixed[2..4]),
            gain: number(&fixed[8..10]) as i16,
            family: fixed[10],
            mapping: mapping.iter().copied().take(257).collect(),
        })
    }

    pub(super) fn delay(&self) -> f64 {
        self.pre_skip as f64 / f64::from(RATE)
    }
}

pub(super) struct Opus {
    decoder: OpusMSDecoder,
    /// Each channel's place in what the decoder gives.
    order: Vec<usize>,
    gain: f32,
    buffer: Vec<f32>,
}

impl Opus {
    pub(super) fn new(head: &OpusHead) -> Result<Self, Error> {
        let (channels, family) = (head.channels, head.family);
        let lacking = || {
            Error::unsupported(format!(
                "Opus with this mapping of {channels} channels (family {family})"
            ))
        };
        // The decoder knows the usual set of streams for each number of channels, in any order.
        let decoder =
            OpusMSDecoder::new(RATE as i32, channels, family.min(1)).map_err(|_| lacking())?;
        let layout = decoder.layout();
        let order = match head.mapping.split_first_chunk() {
            _ if family == 0 => Some(Vec::from_iter(0..channels)),
            Some((&[all, stereo], mapping))
                if family != 3
                    && [layout.nb_streams, layout.nb_coupled_streams]
                        == [all, stereo].map(usize::from) =>
            {
                let place = |coded| layout.mapping.iter().position(|own| own == coded);
                mapping
                    .get(..channels)
                    .and_then(|mapping| mapping.iter().map(place).collect())
            }
            _ => None,
        };
        let mut order = order.ok_or_else(lacking)?;
        if let Some(places) = SURROUND
            .get(channels.wrapping_sub(3))
            .filter(|_| family == 1)
        {
            order = places.iter().map(|&place| order[place]).collect();
        }
        let gain = 10f32.powf(f32::from(head.gain) / (20.0 * 256.0));
        Ok(Self {
            decoder,
            order,
            gain,
            buffer: vec![0.0; MAX_PACKET_SAMPLES * channels],
        })
    }

    /// Fills one plane for each channel; `None` if the packet is damaged.
    pub(super) fn decode(&mut self, packet: &[u8], planes: &mut [Vec<f32>]) -> Option<()> {
        let count = self
            .decoder
            .decode(packet, MAX_PACKET_SAMPLES, &mut self.buffer)
            .ok()?;
        for (plane, &place) in planes.iter_mut().zip(&self.order) {
            let frames = self.buffer.chunks_exact(self.order.len()).take(count);
            plane.extend(frames.map(|frame| self.gain * frame[place]));
        }
        Some(())
    }
}
