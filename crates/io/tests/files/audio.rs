use std::f64::consts::TAU;
use std::fs;
use std::path::Path;

use polypitch_core::{Audio, AudioSource};
use polypitch_io::{AudioFile, Error, Warning, WavStream, read_audio};

use crate::{assert_fails, largest_difference, wav};

/// Each test file, and the RMS error that its codec may have. A shift by one sample gives 0.07.
const SWEEPS: [(&str, f32); 8] = [
    ("flac", 1e-4),
    ("alac.m4a", 1e-4),
    ("aiff", 0.006),
    ("mulaw.wav", 0.006),
    ("alaw.wav", 0.006),
    ("mp3", 0.025),
    ("ogg", 0.02),
    ("aac.m4a", 0.025),
];

pub(crate) fn fixture(extension: &str) -> Vec<u8> {
    fs::read(format!(
        "{}/tests/data/sweep.{extension}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

fn error_against_sweep(samples: &[f32], start: usize) -> f32 {
    let sweep = |t: f64| 0.5 * (TAU * (200.0 * t + 500.0 * t * t)).sin() as f32;
    let errors = samples
        .iter()
        .enumerate()
        .skip(start)
        .map(|(n, x)| (x - sweep(n as f64 / 16e3)).powi(2));
    (errors.sum::<f32>() / (samples.len() - start) as f32).sqrt()
}

/// Decodes under a name that points to another format.
pub(crate) fn decode(bytes: &[u8]) -> Result<(Vec<f32>, Vec<Warning>), Error> {
    let mut file = AudioFile::from_reader("misnamed.wma", bytes)?;
    Ok((file.read_to_end()?.into_samples(), file.warnings()))
}

#[test]
fn every_codec_gives_the_samples_at_their_times() {
    for (name, tolerance) in SWEEPS {
        let (samples, warnings) = decode(&fixture(name)).unwrap();
        assert_eq!((samples.len(), warnings), (8_123, vec![]), "{name}");
        assert!(error_against_sweep(&samples, 0) < tolerance, "{name}");
    }
}

#[test]
fn a_second_pass_gives_the_same_samples() {
    for (name, _) in SWEEPS {
        let mut file = AudioFile::from_reader(name, &fixture(name)[..]).unwrap();
        let first = file.read_to_end().unwrap();
        file.rewind().unwrap();
        file.read(&mut [0.0; 100]).unwrap();
        file.rewind().unwrap();
        assert_eq!(file.read_to_end().unwrap(), first, "{name}");
    }
}

#[test]
fn a_truncated_file_gives_what_is_there_and_a_warning() {
    for (name, tolerance) in SWEEPS {
        let bytes = fixture(name);
        let (samples, warnings) = decode(&bytes[..bytes.len() * 9 / 10]).unwrap();
        assert!(
            (2_000..8_123).contains(&samples.len()),
            "{name}: {}",
            samples.len()
        );
        assert!(error_against_sweep(&samples, 0) < tolerance, "{name}");
        let read = samples.len() as f64 / 16e3;
        assert!(
            matches!(warnings[..], [Warning::Truncated { seconds, .. }] if seconds == read),
            "{name}: {warnings:?}"
        );
    }
}

#[test]
fn a_damaged_stretch_does_not_shift_what_follows() {
    for (name, from_end) in [("flac", 2_500), ("ogg", 500)] {
        let mut bytes = fixture(name);
        let at = bytes.len() - from_end;
        bytes[at..at + 8].fill(0x55);
        let (samples, warnings) = decode(&bytes).unwrap();
        assert!(
            matches!(warnings[..], [Warning::Damaged { .. }]),
            "{name}: {warnings:?}"
        );
        assert!(error_against_sweep(&samples, 7_600) < 0.03, "{name}");
    }
}

#[test]
fn joined_mp3_files_are_read_to_the_end() {
    let (once, _) = decode(&fixture("mp3")).unwrap();
    let (twice, warnings) = decode(&fixture("mp3").repeat(2)).unwrap();
    assert_eq!((&twice[..once.len()], warnings), (&once[..], vec![]));
    assert_eq!(twice[once.len()..], once);
}

#[test]
fn a_tag_that_looks_like_audio_is_skipped() {
    let mp3 = fixture("mp3");
    let tagged = [b"ID3\x03\0\0\0\0\x10\0", &mp3[400..2_448], &mp3].concat();
    assert_eq!(decode(&tagged).unwrap(), decode(&mp3).unwrap());
}

#[test]
fn the_itunes_tag_states_the_delay_where_there_is_no_edit_list() {
    let boxed =
        |name: &[u8], body: &[u8]| [&(body.len() as u32 + 8).to_be_bytes(), name, body].concat();
    let find =
        |bytes: &[u8], name: &[u8]| bytes.windows(4).position(|window| window == name).unwrap();
    let number =
        |bytes: &[u8], at: usize| u32::from_be_bytes(bytes[at..at + 4].try_into().unwrap());
    let mut file = fixture("aac.m4a");
    for name in [b"edts", b"udta"] {
        let at = find(&file, name);
        file[at..at + 4].copy_from_slice(b"free");
    }
    assert_eq!(decode(&file).unwrap().0.len(), 9 * 1_024);

    let item = [
        boxed(b"mean", b"\0\0\0\0com.apple.iTunes"),
        boxed(b"name", b"\0\0\0\0iTunSMPB"),
        boxed(
            b"data",
            b"\0\0\0\x01\0\0\0\0 00000000 00000400 00000045 0000000000001FBB",
        ),
    ];
    let list = boxed(b"ilst", &boxed(b"----", &item.concat()));
    let tags = boxed(b"udta", &boxed(b"meta", &[&[0; 4], &list[..]].concat()));
    let (index, first_chunk) = (find(&file, b"moov") - 4, find(&file, b"stco") + 12);
    let end = index + number(&file, index) as usize;
    for at in [index, first_chunk] {
        let moved = number(&file, at) + tags.len() as u32;
        file[at..at + 4].copy_from_slice(&moved.to_be_bytes());
    }
    file.splice(end..end, tags);
    assert_eq!(decode(&file).unwrap(), decode(&fixture("aac.m4a")).unwrap());
}

#[test]
fn every_sample_format_has_full_scale_at_one() {
    let cases: [(u16, u16, Vec<u8>); 6] = [
        (1, 8, vec![0, 192]),
        (1, 16, vec![0, 0x80, 0, 0x40]),
        (1, 24, vec![0, 0, 0x80, 0, 0, 0x40]),
        (1, 32, vec![0, 0, 0, 0x80, 0, 0, 0, 0x40]),
        (3, 32, [-1f32, 0.5].map(f32::to_le_bytes).concat()),
        (3, 64, [-1f64, 0.5].map(f64::to_le_bytes).concat()),
    ];
    for (tag, bits, data) in cases {
        assert_eq!(
            decode(&wav(tag, 1, 8_000, bits, &data)).unwrap().0,
            [-1.0, 0.5]
        );
    }
    let big_endian = b"RIFX\0\0\0\x28WAVEfmt \0\0\0\x10\0\x01\0\x01\0\0\x1F\x40\0\0\x3E\x80\0\x02\0\x10data\0\0\0\x04\x80\0\x40\0";
    assert_eq!(decode(big_endian).unwrap().0, [-1.0, 0.5]);
}

#[test]
fn a_streamed_header_is_read_to_the_end_without_a_warning() {
    for size in [0, 0x7FFF_F000, 0x7FFF_FFFF, 0x8000_0000, u32::MAX] {
        let mut bytes = wav(1, 1, 8_000, 8, &[192; 100]);
        bytes[4..8].copy_from_slice(&size.saturating_add(36).to_le_bytes());
        bytes[40..44].copy_from_slice(&size.to_le_bytes());
        assert_eq!(
            decode(&bytes).unwrap(),
            (vec![0.5; 100], vec![]),
            "{size:#x}"
        );
    }
}

#[test]
fn chunks_after_the_samples_are_not_audio() {
    for samples in [0, 2] {
        let mut bytes = wav(1, 1, 8_000, 8, &vec![192; samples]);
        bytes.extend(b"LIST\x04\0\0\0INFO");
        bytes[4] += 12;
        assert_eq!(decode(&bytes).unwrap().0.len(), samples);
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    assert_fails(
        decode(b"wvpk\0"),
        "WavPack is not supported; convert it with `ffmpeg",
    );
    assert_fails(
        decode(b"time,voice1\n0,0\n"),
        "misnamed.wma: not recognised as audio",
    );
    assert_fails(decode(b""), "empty");
    assert_fails(decode(&wav(1, 1, 8_000, 64, &[0; 8])), "wider than 32 bits");
    assert_fails(
        decode(&wav(1, 65, 8_000, 8, &[0; 65])),
        "65 channels are outside the limits of 1 to 64",
    );
    assert_fails(decode(&wav(1, 0, 8_000, 8, &[])), "0 channels");
    assert_fails(decode(&wav(1, 1, 3_999, 8, &[])), "4000 to 768000 Hz");
    assert_fails(decode(&wav(1, 1, 768_001, 8, &[])), "4000 to 768000 Hz");
    assert_fails(
        decode(&wav(3, 1, 8_000, 32, &f32::NAN.to_le_bytes())),
        "sample 0 is NaN",
    );
    assert_fails(
        decode(&wav(1, 1, 8_000, 8, &[])[..30]),
        "inside the WAV header",
    );
    assert_fails(WavStream::new(&fixture("flac")[..]), "not WAV");
    assert_fails(read_audio("no such file.wav"), "no such file.wav: ");
}

#[test]
#[ignore = "reads ../shared"]
fn the_public_test_files_decode() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/formats");
    let mut decoded = 0;
    for entry in ["wav-hound", "wav-scipy", "flac"]
        .iter()
        .flat_map(|folder| fs::read_dir(root.join(folder)).unwrap())
    {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        if name.contains("1234Hz") {
            assert_fails(read_audio(&path), "1234 Hz is outside the limits");
        } else if ["36bit", "45bit", "53bit", "5S-64bit"]
            .iter()
            .any(|bits| name.contains(bits))
        {
            assert_fails(read_audio(&path), "wider than 32 bits");
        } else if !name.starts_with("LICENSE") {
            let audio = read_audio(&path).unwrap();
            assert!(!audio.is_empty(), "{name}");
            decoded += 1;
        }
    }
    assert_eq!(decoded, 37);

    // One signal in several forms.
    let read = |name: &str| -> Audio {
        read_audio(root.join(format!("wav-scipy/test-{name}.wav"))).unwrap()
    };
    for (plain, other) in [
        ("44100Hz-le-1ch-4bytes", "44100Hz-be-1ch-4bytes"),
        ("44100Hz-le-1ch-4bytes", "44100Hz-le-1ch-4bytes-rf64"),
        ("44100Hz-2ch-32bit-float-le", "44100Hz-2ch-32bit-float-be"),
        ("8000Hz-le-3ch-5S-24bit", "8000Hz-be-3ch-5S-24bit"),
        ("8000Hz-le-3ch-5S-24bit", "8000Hz-le-3ch-5S-24bit-rf64"),
    ] {
        assert!(
            largest_difference(read(plain).samples(), read(other).samples()) < 1e-6,
            "{other}"
        );
    }
}
