//! The fuzz targets of audio, pitches, notes and turns.

use std::io;

use polypitch::io::{
    Annotations, AudioFile, Columns, WavStream, parse_tracks, write_midi, write_tracks,
};
use polypitch::{Audio, AudioSource};

/// Every container, and WAV as a live stream too.
pub(crate) fn audio(bytes: &[u8]) -> bool {
    let live = WavStream::new(bytes)
        .ok()
        .and_then(|stream| Audio::from_source(stream).ok());
    assert!(live.is_none_or(|audio| audio.len() <= bytes.len()));
    let Ok(mut file) = AudioFile::from_reader("input", &with_ogg_checksums(bytes)[..]) else {
        return false;
    };
    // A few bytes can stand for hours of silence, so only the start is read.
    let mut samples = vec![0.0; 1 << 15];
    let count = file.read(&mut samples).unwrap_or(0);
    assert!(samples[..count].iter().all(|sample| sample.is_finite()));
    count > 0
}

/// Gives each Ogg page its checksum, without which no changed page would be looked at.
fn with_ogg_checksums(bytes: &[u8]) -> Vec<u8> {
    let mut mended = bytes.to_vec();
    let mut rest = &mut mended[..];
    while rest.starts_with(b"OggS") && rest.len() > 27 {
        let Some(segments) = rest[27..].get(..rest[26].into()) else {
            break;
        };
        let size = 27
            + segments
                .iter()
                .map(|&size| 1 + usize::from(size))
                .sum::<usize>();
        let Some(page) = rest.split_off_mut(..size) else {
            break;
        };
        page[22..26].fill(0);
        let step = |sum: u32, _| (sum << 1) ^ ((sum >> 31) * 0x04C1_1DB7);
        let sum = page.iter().fold(0, |sum, &byte| {
            (0..8).fold(sum ^ (u32::from(byte) << 24), step)
        });
        page[22..26].copy_from_slice(&sum.to_le_bytes());
    }
    mended
}

/// Tables, JSON, RTTM and Praat's files. A choice of columns may stand before a form feed.
pub(crate) fn text(bytes: &[u8]) -> bool {
    let mut parts = bytes.rsplitn(2, |&byte| byte == 0x0C);
    let text = parts.next().unwrap_or_default();
    let columns = parts
        .next()
        .and_then(|choice| str::from_utf8(choice).ok()?.parse().ok());
    annotations(text, &columns.unwrap_or_default())
}

pub(crate) fn midi(bytes: &[u8]) -> bool {
    (bytes.starts_with(b"MThd") || bytes.starts_with(b"RIFF"))
        && annotations(bytes, &Columns::default())
}

/// What is read can be written, and read again.
fn annotations(bytes: &[u8], columns: &Columns) -> bool {
    let Ok(file) = Annotations::parse(bytes, columns) else {
        return false;
    };
    let Ok(pitches) = file.frame_pitches() else {
        return file.turns().is_some();
    };
    if let Some(Ok(tracks)) = (pitches.len() < 2_000).then(|| file.tracks()) {
        let mut csv = Vec::new();
        write_tracks(&mut csv, &tracks).expect("tracks can be written");
        // A table needs a row, and takes no number below 5 for a pitch.
        if !tracks.is_empty()
            && tracks
                .frames()
                .flatten()
                .flatten()
                .all(|pitch| pitch.hz() >= 5.0)
        {
            let again = parse_tracks(&csv[..]).expect("written tracks can be read");
            assert_eq!(
                (again.len(), again.voice_count()),
                (tracks.len(), tracks.voice_count())
            );
        }
        write_midi(io::sink(), &tracks).expect("tracks make a MIDI file");
    }
    true
}
