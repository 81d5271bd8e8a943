//! From the packets of any codec to planes of samples.

use std::panic::{AssertUnwindSafe, catch_unwind};

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::well_known as ids;
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters, AudioDecoder};
use symphonia::core::errors::Error as Fault;
use symphonia::core::packet::PacketRef;
use symphonia::core::units::{Duration, Timestamp};

use super::adpcm::Adpcm;
use super::opus::{self, Opus};
use super::{Codec, Encoding, Format, MpegHeader, mpeg4, vorbis};
use crate::Error;
use crate::audio::{Layout, with_channels};

/// The highest rate of a core that SBR doubles when nothing announces it.
const HIGHEST_CORE: u32 = 24_000;

enum Engine {
    Pcm {
        encoding: Encoding,
        big_endian: bool,
    },
    Adpcm(Adpcm),
    /// A decoder for the layer and the channels of the latest frame.
    Mpeg((u8, usize), Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
    Other(Box<dyn AudioDecoder>),
}

pub(in crate::audio) struct PacketDecoder {
    engine: Engine,
    /// Of the samples that are decoded.
    pub(in crate::audio) rate: u32,
    pub(in crate::audio) channels: usize,
    /// The rate of the recording. For HE-AAC it is above that of the decoded samples.
    pub(in crate::audio) full_rate: u32,
    /// The samples by which a full decoder would be later than this one.
    pub(in crate::audio) lead: u64,
    /// The samples of the latest packet, which a damaged one is taken to have too.
    pub(in crate::audio) usual: usize,
}

impl PacketDecoder {
    /// `first` holds some packets from the start, since they can say more than the container does.
    pub(in crate::audio) fn new(format: &Format, first: &[&[u8]]) -> Result<Self, Error> {
        let (mut rate, mut channels, mut full_rate, mut usual) =
            (format.sample_rate, format.channels, None, 0);
        let configured = |id, config: &[u8]| {
            symphonia(
                AudioCodecParameters::new()
                    .for_codec(id)
                    .with_extra_data(config.into()),
            )
        };
        let engine = match &format.codec {
            &Codec::Pcm {
                encoding,
                big_endian,
            } => Engine::Pcm {
                encoding,
                big_endian,
            },
            Codec::Adpcm(adpcm) => Engine::Adpcm(adpcm.clone()),
            Codec::Mpeg => {
                if let Some(header) = first.iter().find_map(|packet| MpegHeader::parse(packet)) {
                    header.check()?;
                    (rate, channels, usual) =
                        (header.rate, header.channels, header.samples as usize);
                }
                Engine::Mpeg((3, channels), mpeg(3)?)
            }
            Codec::Aac(aac) => {
                let is_high_efficiency = || {
                    2 * first.iter().filter(|packet| mpeg4::has_sbr(packet)).count()
                        > first.len().max(3)
                };
                (rate, channels, usual) = (aac.rate, aac.channels, 1024);
                full_rate = aac
                    .full_rate
                    .or_else(|| (rate <= HIGHEST_CORE && is_high_efficiency()).then_some(2 * rate));
                let mut parameters = AudioCodecParameters::new();
                parameters
                    .for_codec(ids::CODEC_ID_AAC)
                    .with_sample_rate(rate)
                    .with_channels(Channels::Discrete(channels as u16));
                Engine::Other(symphonia(&parameters)?)
            }
            Codec::Opus(head) => {
                (rate, channels, usual) = (opus::RATE, head.channels, 960);
                Layout {
                    sample_rate: rate,
                    channels,
                    length: None,
                }
                .checked()?;
                Engine::Opus(Box::new(Opus::new(head)?))
            }
            Codec::Alac(cookie) => Engine::Other(configured(ids::CODEC_ID_ALAC, cookie)?),
            Codec::Flac(info) => Engine::Other(configured(ids::CODEC_ID_FLAC, info)?),
            Codec::Vorbis(headers) => {
                let headers = vorbis::with_steps_reversed(headers);
                Engine::Other(configured(ids::CODEC_ID_VORBIS, &headers)?)
            }
        };
        if let Engine::Other(decoder) = &engine {
            let empty = decoder.last_decoded();
            (rate, channels) = (empty.spec().rate(), empty.spec().channels().count());
        }
        let (lead, full_rate) = (
            full_rate.map_or(0, |_| mpeg4::SBR_DELAY),
            full_rate.unwrap_or(rate),
        );
        for sample_rate in [rate, full_rate] {
            Layout {
                sample_rate,
                channels,
                length: None,
            }
            .checked()?;
        }
        Ok(Self {
            engine,
            rate,
            channels,
            full_rate,
            lead,
            usual,
        })
    }

    /// Forgets the packet before, which is not the one before the next.
    pub(in crate::audio) fn reset(&mut self) {
        if let Engine::Mpeg(_, decoder) | Engine::Other(decoder) = &mut self.engine {
            decoder.reset();
        }
    }

    /// Appends a packet's samples to one plane for each channel; `false`, and nothing, if it is damaged.
    pub(in crate::audio) fn decode(&mut self, packet: &mut [u8], planes: &mut [Vec<f32>]) -> bool {
        let before = planes[0].len();
        let decoded = self.append(packet, planes).is_some();
        if !decoded {
            planes.iter_mut().for_each(|plane| plane.truncate(before));
        } else if planes[0].len() > before {
            self.usual = planes[0].len() - before;
        }
        decoded
    }

    fn append(&mut self, packet: &mut [u8], planes: &mut [Vec<f32>]) -> Option<()> {
        match &mut self.engine {
            Engine::Pcm {
                encoding,
                big_endian,
            } => encoding.decode(packet, *big_endian, planes),
            Engine::Adpcm(adpcm) => adpcm.decode(packet, planes),
            Engine::Opus(_) if packet.is_empty() => {}
            Engine::Opus(opus) => guarded(|| Ok(opus.decode(packet, planes))).ok()??,
            Engine::Other(decoder) => append(&mut **decoder, packet, planes)?,
            Engine::Mpeg(kind, decoder) => {
                let mut rest = &*packet;
                MpegHeader::parse(rest)?;
                while let Some(header) = MpegHeader::parse(rest) {
                    if *kind != (header.layer, header.channels) {
                        (*kind, *decoder) =
                            ((header.layer, header.channels), mpeg(header.layer).ok()?);
                    }
                    let frame = rest
                        .split_off(..header.size)
                        .filter(|_| header.rate == self.rate)?;
                    append(&mut **decoder, frame, planes)?;
                }
            }
        }
        Some(())
    }
}

fn append(decoder: &mut dyn AudioDecoder, packet: &[u8], planes: &mut [Vec<f32>]) -> Option<()> {
    let mut own = Vec::new();
    let packet = PacketRef::new(0, Timestamp::ZERO, Duration::ZERO, packet);
    guarded(|| {
        decoder
            .decode_ref(&packet)
            .map(|audio| audio.copy_to_vecs_planar(&mut own))
    })
    .ok()?;
    let own = with_channels(own, planes.len());
    planes
        .iter_mut()
        .zip(own)
        .for_each(|(plane, samples)| plane.extend(samples));
    Some(())
}

fn mpeg(layer: u8) -> Result<Box<dyn AudioDecoder>, Error> {
    let id: AudioCodecId =
        [ids::CODEC_ID_MP1, ids::CODEC_ID_MP2, ids::CODEC_ID_MP3][usize::from(layer - 1)];
    symphonia(AudioCodecParameters::new().for_codec(id))
}

fn symphonia(parameters: &AudioCodecParameters) -> Result<Box<dyn AudioDecoder>, Error> {
    let decoder = guarded(|| {
        symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default())
    });
    decoder.map_err(|fault| match fault {
        Fault::Unsupported(feature) => {
            Error::unsupported(format!("this form of audio ({feature})"))
        }
        other => Error::damaged_audio(other),
    })
}

/// A third party's decoder can panic on a malformed file, which is an error like any other to our callers.
pub(in crate::audio) fn guarded<T>(work: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or(Err(Fault::DecodeError("the decoder gave up on it")))
}
