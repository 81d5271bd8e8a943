//! Every format but plain WAV, through symphonia.

use std::fs::File;
use std::io::{ErrorKind, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};

use symphonia::core::codecs::audio::well_known as codecs;
use symphonia::core::codecs::audio::{AudioCodecId, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, Track, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadBytes, ReadOnlySource};
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

use super::mp4::{self, Outline, Trim};
use super::sniff::Container;
use super::{Decoder, Layout, Warning};
use crate::Error;

/// The most samples of silence that stand in for one damaged stretch.
const MAX_GAP: u64 = 1 << 20;

pub(super) struct CompressedDecoder {
    format: Box<dyn FormatReader>,
    codec: Box<dyn AudioDecoder>,
    track: u32,
    layout: Layout,
    trim: Trim,
    /// The samples of the latest packet.
    packet: Vec<Vec<f32>>,
    /// Samples decoded, the delay included.
    position: u64,
    /// The time at which the next packet should start, in samples.
    next_start: Option<i64>,
    lost: u64,
    truncated: bool,
}

impl CompressedDecoder {
    /// Opens a file whose audio starts after `tag` bytes.
    pub(super) fn new(file: File, container: Container, tag: u64) -> Result<Self, Error> {
        guarded(|| Self::open(file, container, tag))
    }

    fn open(mut file: File, container: Container, tag: u64) -> Result<Self, Error> {
        let Outline { index, truncated } = match container {
            Container::Mp4 => mp4::outline(&mut file)?,
            _ => Outline::default(),
        };
        // Where it can seek, symphonia guesses the length of bare frames and cuts them to its guess,
        // and gives up on a file that is shorter than it says.
        let seekable = container != Container::Frames && !truncated;
        let format = probe(&file, tag, seekable)
            .or_else(|fault| probe(&file, tag, false).map_err(|_| fault));
        let format = format.map_err(|fault| match container {
            Container::Frames if tag == 0 => Error::NotAudio,
            Container::Mp4 if index.is_empty() => {
                Error::damaged_audio("the MP4 file is truncated before its index")
            }
            _ => explain(fault),
        })?;
        let (track, codec) = audio_track(&*format)?;
        let parameters = codec.codec_params();
        let channels = (parameters.channels.as_ref())
            .ok_or_else(|| Error::unsupported("audio whose channels are not stated"))?;
        let layout = Layout {
            sample_rate: parameters.sample_rate.unwrap_or(0),
            channels: channels.count(),
            length: track.num_frames.filter(|&length| length > 0),
        }
        .checked()?;
        let trim = mp4::trim(&index, track.id, layout.sample_rate);
        let stated = layout
            .length
            .map(|length| length.saturating_sub(trim.delay));
        // An edit list may count in milliseconds, where the track counts in samples.
        let trim = match (trim.length, stated) {
            (Some(edited), Some(stated)) if layout.seconds(edited.abs_diff(stated)) < 0.002 => {
                Trim {
                    length: Some(stated),
                    ..trim
                }
            }
            _ => trim,
        };
        Ok(Self {
            track: track.id,
            format,
            codec,
            layout: Layout {
                length: trim.length.or(stated),
                ..layout
            },
            trim,
            packet: Vec::new(),
            position: 0,
            next_start: None,
            lost: 0,
            truncated: false,
        })
    }

    fn next_packet(&mut self, planes: &mut [Vec<f32>]) -> Result<bool, Error> {
        match self.format.next_packet() {
            Ok(Some(mut packet)) if packet.track_id == self.track => {
                if self.follows_stated_end(&packet) {
                    packet.trim_end = Duration::ZERO;
                }
                self.decode_packet(&packet, planes)?
            }
            Ok(Some(_)) => {}
            // The next link of a chained Ogg file.
            Err(Fault::ResetRequired) => {
                let (track, codec) = audio_track(&*self.format)?;
                (self.track, self.codec, self.next_start) = (track.id, codec, None);
            }
            Err(Fault::IoError(error)) if error.kind() != ErrorKind::UnexpectedEof => {
                return Err(error.into());
            }
            end => {
                let slack = u64::from(self.layout.sample_rate / 500);
                self.truncated = match self.layout.length {
                    Some(length) => self.kept(self.position) + slack < length,
                    None => end.is_err(),
                };
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// MP3 files can be joined end to end. Symphonia takes all but the first for padding.
    fn follows_stated_end(&self, packet: &Packet) -> bool {
        let is_mp3 = self.codec.codec_params().codec == codecs::CODEC_ID_MP3;
        let end = |track: &Track| Some(track.num_frames? + u64::from(track.padding.unwrap_or(0)));
        let start = u64::try_from(packet.pts.get()).unwrap_or(0);
        is_mp3 && self.track().and_then(end).is_some_and(|end| start >= end)
    }

    fn track(&self) -> Option<&Track> {
        self.format
            .tracks()
            .iter()
            .find(|track| track.id == self.track)
    }

    fn decode_packet(&mut self, packet: &Packet, planes: &mut [Vec<f32>]) -> Result<(), Error> {
        // The readers of FLAC and Ogg drop what fails its checksum, but the next packet knows its time.
        if let codecs::CODEC_ID_FLAC | codecs::CODEC_ID_VORBIS = self.codec.codec_params().codec {
            let start = packet.pts.get();
            let gap = self
                .next_start
                .map_or(0, |expected| start.saturating_sub(expected));
            self.append_silence(gap.try_into().unwrap_or(0), planes);
            self.next_start = Some(start.saturating_add_unsigned(packet.block_dur().get()));
        }
        match self.codec.decode(packet) {
            Ok(audio) if audio.is_empty() => {}
            Ok(audio) if audio.spec().rate() != self.layout.sample_rate => {
                return Err(Error::unsupported("audio whose sample rate changes"));
            }
            Ok(audio) => {
                audio.copy_to_vecs_planar(&mut self.packet);
                self.append(planes);
            }
            Err(Fault::DecodeError(_) | Fault::IoError(_)) => {
                self.append_silence(self.samples_in(packet), planes)
            }
            Err(fault) => return Err(explain(fault)),
        }
        Ok(())
    }

    /// A packet's duration is in ticks of its track, which in MP4 need not be samples.
    fn samples_in(&self, packet: &Packet) -> u64 {
        let samples_a_tick = self
            .track()
            .and_then(|track| track.time_base)
            .map_or(1.0, |tick| {
                f64::from(self.layout.sample_rate) * f64::from(tick.numer.get())
                    / f64::from(tick.denom.get())
            });
        (packet.dur.get() as f64 * samples_a_tick).round() as u64
    }

    fn append_silence(&mut self, samples: u64, planes: &mut [Vec<f32>]) {
        if (1..=MAX_GAP).contains(&samples) {
            self.packet = vec![vec![0.0; samples as usize]];
            self.lost += samples;
            self.append(planes);
        }
    }

    /// Appends what the trim leaves of the latest packet. A packet with fewer channels repeats them.
    fn append(&mut self, planes: &mut [Vec<f32>]) {
        let end = self.position + self.packet.first().map_or(0, Vec::len) as u64;
        let count = (self.kept(end) - self.kept(self.position)) as usize;
        let skip = (self.trim.delay.clamp(self.position, end) - self.position) as usize;
        for (plane, samples) in planes.iter_mut().zip(self.packet.iter().cycle()) {
            plane.extend_from_slice(&samples[skip..skip + count]);
        }
        self.position = end;
    }

    /// How many of the first `samples` decoded samples belong to the recording.
    fn kept(&self, samples: u64) -> u64 {
        samples
            .saturating_sub(self.trim.delay)
            .min(self.trim.length.unwrap_or(u64::MAX))
    }
}

impl Decoder for CompressedDecoder {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn decode(&mut self, planes: &mut [Vec<f32>]) -> Result<bool, Error> {
        guarded(|| self.next_packet(planes))
    }

    fn warnings(&self) -> Vec<Warning> {
        let damaged = Warning::Damaged {
            seconds: self.layout.seconds(self.lost),
        };
        let truncated = Warning::Truncated {
            seconds: self.layout.seconds(self.kept(self.position)),
        };
        (self.lost > 0)
            .then_some(damaged)
            .into_iter()
            .chain(self.truncated.then_some(truncated))
            .collect()
    }
}

fn probe(file: &File, tag: u64, seekable: bool) -> Result<Box<dyn FormatReader>, Fault> {
    let mut file = file.try_clone()?;
    file.rewind()?;
    let source: Box<dyn MediaSource> = if seekable {
        Box::new(file)
    } else {
        Box::new(ReadOnlySource::new(file))
    };
    let mut stream = MediaSourceStream::new(source, Default::default());
    stream.ignore_bytes(tag)?;
    symphonia::default::get_probe().probe(
        &Hint::new(),
        stream,
        Default::default(),
        Default::default(),
    )
}

fn audio_track(format: &dyn FormatReader) -> Result<(&Track, Box<dyn AudioDecoder>), Error> {
    let track = format.default_track(TrackType::Audio);
    let (track, parameters) = track
        .and_then(|track| Some((track, track.codec_params.as_ref()?.audio()?)))
        .ok_or_else(|| Error::unsupported("a file with no audio track in a known codec"))?;
    let codec = symphonia::default::get_codecs()
        .make_audio_decoder(parameters, &AudioDecoderOptions::default())
        .map_err(|fault| match (fault, lacking_codec(parameters.codec)) {
            (Fault::Unsupported(_), Some(name)) => Error::unsupported(name),
            (fault, _) => explain(fault),
        })?;
    Ok((track, codec))
}

fn lacking_codec(codec: AudioCodecId) -> Option<&'static str> {
    Some(match codec {
        codecs::CODEC_ID_OPUS => "Opus",
        codecs::CODEC_ID_AC3 | codecs::CODEC_ID_EAC3 => "AC-3",
        codecs::CODEC_ID_MP1 | codecs::CODEC_ID_MP2 => "MPEG audio layer 1 or 2",
        codecs::CODEC_ID_AAC => "AAC other than mono or stereo AAC-LC",
        _ => return None,
    })
}

fn explain(fault: Fault) -> Error {
    match fault {
        Fault::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => {
            Error::damaged_audio("it ends inside its header")
        }
        Fault::IoError(error) => error.into(),
        Fault::Unsupported(feature) => {
            Error::unsupported(format!("this form of audio ({feature})"))
        }
        other => Error::damaged_audio(other),
    }
}

/// Symphonia can panic on a malformed file, which is an error like any other to our callers.
fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::damaged_audio("the decoder gave up on it")))
}
