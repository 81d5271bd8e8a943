//! Telling formats apart by their first bytes.

use super::wav::is_wav;
use crate::Error;

/// The bytes that [`sniff`] looks at.
pub(super) const SNIFFED: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Container {
    Wav,
    Wave64,
    Aiff,
    Au,
    Caf,
    Sphere,
    Flac,
    Ogg,
    Matroska,
    Mp4,
    /// MPEG audio or AAC frames, one after another.
    Frames,
}

/// Where a container's mark is, and the mark. Old QuickTime files start with any box.
const KNOWN: &[(usize, &[u8], Container)] = &[
    (0, b"riff\x2E\x91", Container::Wave64),
    (8, b"AIFF", Container::Aiff),
    (8, b"AIFC", Container::Aiff),
    (0, b".snd", Container::Au),
    (0, b"caff\0", Container::Caf),
    (0, b"NIST_1A", Container::Sphere),
    (0, b"fLaC", Container::Flac),
    (0, b"OggS", Container::Ogg),
    (0, b"\x1A\x45\xDF\xA3", Container::Matroska),
    (4, b"ftyp", Container::Mp4),
    (4, b"moov", Container::Mp4),
    (4, b"mdat", Container::Mp4),
    (3, b"\x08wide", Container::Mp4),
];

/// Formats that are not read: where their mark is, the mark, and their name.
const LACKING: &[(usize, &[u8], &str)] = &[
    (0, b"\x30\x26\xB2\x75", "Windows Media (WMA)"),
    (0, b"wvpk", "WavPack"),
    (0, b"MAC \x96", "Monkey's Audio (APE)"),
    (0, b"TTA1", "True Audio (TTA)"),
    (0, b"MPCK", "Musepack"),
    (0, b"MP+\x07", "Musepack"),
    (0, b"#!AMR", "AMR"),
    (0, b"#!SILK", "SILK"),
    (0, b"\x02#!SILK", "SILK"),
    (0, b"#!iLBC", "iLBC"),
    (0, b"\xC0\xDE\xC2", "Codec 2"),
    (1, b"dss", "Digital Speech Standard (DSS)"),
    (1, b"ds2", "Digital Speech Standard (DSS)"),
    (0, b"DSD \x1C", "DSD"),
    (0, b"FRM8", "DSD"),
    (0, b"ADIF", "AAC in ADIF"),
    (0, b"FLV\x01", "Flash video"),
    (0, b"FWS", "Flash (SWF)"),
    (0, b"\x0B\x77", "AC-3"),
    (0, b"\x7F\xFE\x80\x01", "DTS"),
    (4, b"\xF8\x72\x6F", "TrueHD"),
    (0, b"\x72\xF8\x1F\x4E", "an S/PDIF stream"),
    (0, b"\0\0\x01\xBA", "an MPEG program stream"),
    (0, b".RMF", "RealMedia"),
    (0, b"nut/multimedia", "NUT"),
    (0, b"\x06\x0E\x2B\x34", "MXF"),
    (0, b"\xB7\xD8\x00\x20", "Windows TV (WTV)"),
    (0, b"ea3\x03", "Sony OpenMG (OMA)"),
    (0, b"EA3", "Sony OpenMG (OMA)"),
    (0, b"Creative Voice", "Creative Voice (VOC)"),
    (0, b".SoX", "SoX's own format"),
    (0, b"\x64\xA3", "IRCAM"),
    (0, b"MMMD", "Yamaha SMAF"),
    (8, b"8SVX", "Amiga IFF"),
    (8, b"AVI ", "AVI"),
    (4, b"moof", "a fragment of MP4 without its first segment"),
    (4, b"styp", "a fragment of MP4 without its first segment"),
];

/// The size of the ID3v2 tag at the start of a file, or 0.
pub(super) fn tag_size(start: &[u8]) -> u64 {
    let [b'I', b'D', b'3', 0..=9, _, flags, a, b, c, d, ..] = *start else {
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
    // Every packet of a transport stream starts with one byte, perhaps after a time.
    let is_transport =
        |(first, size): (usize, usize)| (0..4).all(|packet| has(first + packet * size, b"\x47"));
    let is_text = !start.iter().any(|&byte| byte < 9);
    let sync = |bytes: &[u8]| matches!(bytes, [0xFF, 0xE2..=0xFF, ..]);
    if is_wav(start) {
        Ok(Container::Wav)
    } else if start.is_empty() && !tagged {
        Err(Error::damaged_audio("the file is empty"))
    } else if let Some(&(_, _, container)) = KNOWN.iter().find(|(at, mark, _)| has(*at, mark)) {
        Ok(container)
    } else if let Some((_, _, name)) = LACKING
        .iter()
        .find(|(at, mark, _)| has(*at, mark) && (!is_text || start[0] == b'#'))
    {
        Err(Error::unsupported(*name))
    } else if !is_text && [(0, 188), (4, 192)].into_iter().any(is_transport) {
        Err(Error::unsupported("an MPEG transport stream"))
    } else if matches!(start, [0x56, 0xE0..=0xFF, ..]) && !is_text {
        Err(Error::unsupported("AAC in LATM"))
    } else if tagged || start.windows(2).any(sync) {
        // A recording cut from a broadcast starts in the middle of a frame.
        Ok(Container::Frames)
    } else {
        Err(Error::NotAudio)
    }
}
