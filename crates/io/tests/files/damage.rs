//! Files that are damaged, truncated or never closed give what is there, at its times.

use std::io::{Seek, SeekFrom, Write};

use polypitch_core::AudioSource;
use polypitch_io::{AudioFile, Warning, WavStream};

use crate::audio::{decode, fixture};
use crate::sweep::{Sound, places};
use crate::wav;

#[test]
fn a_wav_file_that_was_never_closed_is_read_to_its_end() {
    let whole = wav(1, 1, 8_000, 8, &[100; 9_000]);
    let with_sizes = |riff: u32, data: u32| {
        [
            &whole[..4],
            &riff.to_le_bytes(),
            &whole[8..40],
            &data.to_le_bytes(),
            &whole[44..],
        ]
        .concat()
    };
    let expected = decode(&whole).unwrap();
    for riff in [0, 36, 44, 9_036] {
        let bytes = with_sizes(riff, 0);
        assert_eq!(decode(&bytes).unwrap(), expected, "{riff}");
        let streamed = polypitch_core::Audio::from_source(WavStream::new(&bytes[..]).unwrap());
        assert_eq!(streamed.unwrap().samples(), expected.0);
    }
    // The header was last brought up to date long before the end.
    let (samples, warnings) = decode(&with_sizes(1_036, 1_000)).unwrap();
    assert_eq!(samples, expected.0);
    assert!(matches!(
        warnings[..],
        [Warning::LongerThanStated { seconds: 1.125, .. }]
    ));
    for padding in [
        &[0; 5_000][..],
        &[b"ID3\x03", &[7; 5_000][..]].concat(),
        &[7; 100],
    ] {
        assert_eq!(decode(&[&whole, padding].concat()).unwrap(), expected);
    }
}

#[cfg(unix)]
#[test]
fn sizes_that_wrapped_past_four_gibibytes_are_made_whole() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&wav(1, 2, 48_000, 16, &[0; 400])).unwrap();
    // The file is a hole, which takes no room.
    file.seek(SeekFrom::Current(1 << 32)).unwrap();
    file.write_all(b"LIST\x04\0\0\0INFO").unwrap();
    assert_eq!(
        AudioFile::open(file.path()).unwrap().len_hint(),
        Some((1 << 30) + 100)
    );
}

/// A FLAC frame of 4,096 equal samples.
fn flac_frame(number: u32, value: i16) -> Vec<u8> {
    let sum = |bytes: &[u8], polynomial: u32, bits: u32| {
        let step = |sum: u32, _| {
            if sum >> (bits - 1) == 1 {
                sum << 1 ^ polynomial
            } else {
                sum << 1
            }
        };
        bytes.iter().fold(0, |sum, &byte| {
            (0..8).fold(sum ^ u32::from(byte) << (bits - 8), step)
        })
    };
    let mut frame = [
        b"\xFF\xF8\xC0\x08",
        char::from_u32(number).unwrap().to_string().as_bytes(),
    ]
    .concat();
    frame.push(sum(&frame, 0x107, 8) as u8);
    frame.extend([&[0], &value.to_be_bytes()[..]].concat());
    frame.extend((sum(&frame, 0x1_8005, 16) as u16).to_be_bytes());
    frame
}

#[test]
fn long_damage_in_flac_shifts_nothing() {
    // 44.1 kHz, one channel of 16 bits, and no total.
    let header = [
        &b"fLaC\x80\0\0\x22\x10\0\x10\0\0\0\0\0\0\0\x0A\xC4\x40\xF0"[..],
        &[0; 20],
    ]
    .concat();
    // Half a minute is lost, in the middle or from the start.
    for lost in [2..325, 0..323] {
        let frame = |number| {
            if lost.contains(&number) {
                vec![0x55; 11]
            } else {
                flac_frame(number, 1 + number as i16)
            }
        };
        let sound = Sound::of(
            &header
                .iter()
                .copied()
                .chain((0..330).flat_map(frame))
                .collect::<Vec<_>>(),
        );
        assert_eq!(
            (sound.samples.len(), sound.samples[326 * 4_096]),
            (330 * 4_096, 327.0 / 32_768.0)
        );
        assert!(
            matches!(
                sound.warnings[..],
                [Warning::Damaged {
                    seconds: 29.9..30.2,
                    ..
                }]
            ),
            "{:?}",
            sound.warnings
        );
    }
    // A file that was cut from another has lost nothing.
    let sound = Sound::of(&[header, flac_frame(300, 1), flac_frame(301, 1)].concat());
    assert_eq!((sound.samples.len(), sound.warnings), (2 * 4_096, vec![]));
}

#[test]
fn damage_to_the_container_shifts_nothing() {
    for (name, mark, index, from) in [
        ("celt.opus", &b"OggS"[..], 2, 0.3),
        ("celt.opus", b"OggS", 4, 0.35),
        ("ogg", b"OggS", 4, 0.35),
        ("webm", b"\x1F\x43\xB6\x75", 1, 0.4),
        ("fragments.mp4", b"moof", 1, 0.35),
        ("mp3", b"\xFF\xF3\x68", 4, 0.35),
    ] {
        let mut bytes = fixture(name);
        let at = places(&bytes, mark)[index];
        bytes[at - 4..at + 60].fill(0);
        let sound = Sound::of(&bytes);
        assert!(
            matches!(sound.warnings[..], [Warning::Damaged { .. }]),
            "{name}: {:?}",
            sound.warnings
        );
        // Matroska counts in milliseconds.
        let shifts = if name == "webm" { -48..=48 } else { 0..=0 };
        let error = shifts
            .map(|shift| sound.error(f64::from(shift) / 48e3, from))
            .fold(1.0, f64::min);
        assert!(error < 0.04, "{name}: {error}");
    }
}

#[test]
fn a_truncated_container_gives_what_is_there_and_a_warning() {
    for name in [
        "webm",
        "celt.opus",
        "fragments.mp4",
        "vorbis.mka",
        "ms.wav",
        "aac",
    ] {
        let bytes = fixture(name);
        let (whole, part) = (
            Sound::of(&bytes),
            Sound::of(&bytes[..bytes.len() * 23 / 25]),
        );
        assert!(
            matches!(
                part.warnings[..],
                [Warning::Truncated {
                    seconds: 0.1..0.55,
                    ..
                }]
            ),
            "{name}: {:?}",
            part.warnings
        );
        assert!(whole.samples.starts_with(&part.samples), "{name}");
    }
}
