//! Containers. Each yields the packets of its sound with their times, and leaves decoding to the codecs.

mod caf;
mod flac;
mod frames;
mod headers;
mod matroska;
mod mp4;
mod ogg;
mod plain;

use super::bytes::Source;
use super::codecs::Format;
use super::sniff::Container;
use super::wav::Header;
use crate::Error;

/// The largest packet, in bytes: twice that of any FLAC frame.
const MAX_PACKET: u64 = 1 << 22;
/// The largest index or header, in bytes: enough for two weeks of AAC.
const MAX_INDEX: u64 = 1 << 28;
/// Seconds. A file whose first time is later than this was cut from a broadcast, and starts at 0.
const LATEST_START: f64 = 10.0;

pub(super) trait Demuxer: Send + Sync {
    /// The first event is a [`Stream`], unless there is no sound at all.
    fn next(&mut self) -> Result<Event, Error>;
}

pub(super) enum Event {
    /// Sound starts, or a file that was joined to the one before does. Its times start at 0.
    Stream(Stream),
    Block(Block),
    End {
        truncated: bool,
    },
}

pub(super) struct Stream {
    pub(super) format: Format,
    /// The parts of the decoded sound that make the recording, in the order of their times.
    pub(super) edits: Vec<Edit>,
    /// The recording's length in seconds, if it is stated.
    pub(super) seconds: Option<f64>,
}

impl Stream {
    /// Sound that starts after the encoder's `delay` and is cut at `length`, both in seconds.
    fn trimmed(format: Format, delay: f64, length: Option<f64>) -> Self {
        Self {
            format,
            edits: vec![Edit {
                pause: 0.0,
                start: delay,
                length,
            }],
            seconds: length,
        }
    }
}

/// Seconds of silence, and then `length` seconds of the decoded sound from `start` on.
#[derive(Clone, Copy)]
pub(super) struct Edit {
    pub(super) pause: f64,
    pub(super) start: f64,
    pub(super) length: Option<f64>,
}

/// Packets that follow one another.
#[derive(Default)]
pub(super) struct Block {
    pub(super) packets: Vec<Vec<u8>>,
    pub(super) time: Time,
    /// Whether something was lost just before, so that a gap is damage and not a pause.
    pub(super) after_damage: bool,
    /// Seconds at the end that are the encoder's padding.
    pub(super) padding: f64,
}

impl Block {
    fn of(packet: &[u8], time: Time) -> Self {
        Self {
            packets: vec![packet.into()],
            time,
            ..Self::default()
        }
    }
}

/// Where a block belongs in the decoded sound, in seconds.
#[derive(Clone, Copy, Default)]
pub(super) enum Time {
    /// Just after the block before.
    #[default]
    Next,
    Start(f64),
    /// The time after its last sample, counted from wherever the stream began.
    End(f64),
    /// As `End`, for the last block, whose samples past that time are padding.
    LastEnd(f64),
}

/// Opens a file whose container starts at byte `at`.
pub(super) fn open(
    container: Container,
    source: Source,
    at: u64,
) -> Result<Box<dyn Demuxer>, Error> {
    Ok(match container {
        Container::Mp4 => Box::new(mp4::Mp4::new(source, at)?),
        Container::Matroska => Box::new(matroska::Matroska::new(source, at)),
        Container::Ogg => Box::new(ogg::Ogg::new(source, at)),
        Container::Flac => Box::new(flac::Flac::new(source, at)?),
        Container::Aiff => Box::new(headers::aiff(source, at)?),
        Container::Au => Box::new(headers::au(source, at)?),
        Container::Sphere => Box::new(headers::sphere(source, at)?),
        Container::Wave64 => Box::new(headers::wave64(source, at)?),
        Container::Caf => Box::new(caf::open(source, at)?),
        Container::Wav | Container::Frames => Box::new(frames::Frames::new(source, at, at > 0)?),
    })
}

/// Opens the compressed sound of a WAV file, which starts at byte `at`.
pub(super) fn open_wav(
    header: Header,
    mut source: Source,
    at: u64,
) -> Result<Box<dyn Demuxer>, Error> {
    if header.format.block().is_none() {
        source.length = header
            .size
            .map_or(source.length, |size| source.length.min(at + size));
        return Ok(Box::new(frames::Frames::new(source, at, true)?));
    }
    Ok(Box::new(
        plain::Plain::new(source, header.format, at, header.size)?.cut_to(header.samples),
    ))
}

/// The first track that can be decoded, with those marked as the default first; or else why the first cannot.
fn choose<T>(mut tracks: Vec<(bool, Result<T, Error>)>) -> Result<T, Error> {
    tracks.sort_by_key(|(is_default, track)| (track.is_err(), !is_default));
    let first = tracks.into_iter().next();
    first.map_or(Err(Error::NoSound), |(_, track)| track)
}
