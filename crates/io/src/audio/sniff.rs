//! Telling formats apart by their first bytes.

use super::wav::is_wav;
use crate::Error;

/// The bytes that [`sniff`] looks at.
pub(super) const SNIFFED: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Container {
    Wav,
    Mp4,
    /// MP3 or AAC frames, one after another.
    Frames,
    /// FLAC, Ogg or AIFF.
    Other,
}

/// Formats with no decoder here: where their mark is, the mark, and their name.
const LACKING: &[(usize, &[u8], &str)] = &[
    (28, b"OpusHead", "Opus"),
    (28, b"Speex", "Speex"),
    (0, b"\x1A\x45\xDF\xA3", "Matroska or WebM"),
    (0, b"\x30\x26\xB2\x75", "Windows Media (WMA)"),
    (0, b"caff", "Core Audio (CAF)"),
    (0, b"wvpk", "WavPack"),
    (0, b"MAC ", "Monkey's Audio (APE)"),
    (0, b"TTA1", "True Audio (TTA)"),
    (0, b"MPCK", "Musepack"),
    (0, b"#!AMR", "AMR"),
    (0, b".snd", "Sun audio (AU)"),
    (0, b"NIST_1A", "NIST SPHERE"),
    (0, b"riff", "Wave64"),
    (0, b"DSD ", "DSD"),
    (0, b"FLV", "Flash video"),
    (0, b"\x0B\x77", "AC-3"),
    (8, b"AVI ", "AVI"),
];

/// The size of the ID3v2 tag at the start of a file, or 0.
pub(super) fn tag_size(start: &[u8]) -> u64 {
    let [b'I', b'D', b'3', _, _, flags, a, b, c, d, ..] = *start else {
        return 0;
    };
    let body = [a, b, c, d]
        .iter()
        .fold(0, |size, byte| size << 7 | u64::from(byte & 0x7F));
    body + if flags & 0x10 == 0 { 10 } else { 20 }
}

/// The container of a file that starts with these bytes, after its tag if it is `tagged`.
pub(super) fn sniff(start: &[u8], tagged: bool) -> Result<Container, Error> {
    let has = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
    let sync = |bytes: &[u8]| matches!(bytes, [0xFF, 0xE2..=0xFD, ..]);
    if is_wav(start) {
        Ok(Container::Wav)
    } else if has(4, b"ftyp") {
        Ok(Container::Mp4)
    } else if let Some((_, _, name)) = LACKING.iter().find(|(at, mark, _)| has(*at, mark)) {
        Err(Error::unsupported(*name))
    } else if has(0, b"fLaC") || has(0, b"OggS") || has(0, b"FORM") {
        Ok(Container::Other)
    } else if has(0, b"\x89PNG") || has(0, b"MThd") {
        Err(Error::NotAudio)
    } else if tagged || start.windows(2).any(sync) {
        // A recording cut from a broadcast starts in the middle of a frame.
        Ok(Container::Frames)
    } else if start.is_empty() {
        Err(Error::damaged_audio("the file is empty"))
    } else {
        Err(Error::NotAudio)
    }
}
