//! Every container and codec gives the samples at their times, or says why it cannot.

use polypitch_core::AudioSource;
use polypitch_io::{AudioFile, Warning, is_audio_file};

use crate::audio::{decode, fixture};
use crate::sweep::places;
use crate::sweep::{SECONDS, Sound, find};
use crate::{assert_fails, wav};

#[test]
fn every_container_gives_the_samples_at_their_times() {
    // The rate, the start, the error that the codec may have, and the padding that the file does not state.
    for (name, rate, start, tolerance, padding) in [
        ("s24be.mov", 16e3, 0.0, 1e-6, 0.0),
        ("late.mp4", 16e3, 0.5, 0.025, 0.0),
        ("hevc.mp4", 16e3, 0.0, 0.025, 0.0),
        ("mp3.mp4", 16e3, 0.0, 0.025, 0.0),
        ("two.mp4", 16e3, 0.0, 0.025, 0.0),
        ("fragments.mp4", 16e3, 0.0, 0.025, 0.064),
        ("celt.opus", 48e3, 0.0, 0.025, 0.0),
        ("webm", 48e3, 0.0, 0.025, 0.0),
        ("opus.mp4", 48e3, 0.0, 0.025, 0.0),
        ("vorbis.mka", 16e3, 0.0, 0.02, 0.032),
        ("vorbis.mp4", 16e3, 0.0, 0.02, 0.0),
        ("flac.oga", 16e3, 0.0, 1e-4, 0.0),
        ("alac.caf", 16e3, 0.0, 1e-4, 0.0),
        ("ima.wav", 16e3, 0.0, 0.01, 0.52),
        ("ms.wav", 16e3, 0.0, 0.01, 0.002),
        ("ima4.aifc", 16e3, 0.0, 0.01, 0.004),
        // These state no delay.
        ("opus.caf", 48e3, 120.0 / 48e3, 0.04, 0.02),
        ("mp2", 16e3, 481.0 / 16e3, 0.025, 0.072),
        ("aac", 16e3, 1_024.0 / 16e3, 0.025, 0.064),
    ] {
        let sound = Sound::of(&fixture(name));
        assert_eq!((sound.rate, &sound.warnings[..]), (rate, &[][..]), "{name}");
        assert!(
            sound.error(start, 0.0) < tolerance,
            "{name}: {}",
            sound.error(start, 0.0)
        );
        let over = sound.seconds() - start - SECONDS;
        assert!((-1e-4..padding + 1e-4).contains(&over), "{name}: {over}");
    }
    // The speech coder of Opus does not keep the waveform at this bit rate.
    let sound = Sound::of(&fixture("opus"));
    assert_eq!(sound.samples.len(), 3 * 8_123);
    assert!(sound.error(0.0, 0.05) < 0.25, "{}", sound.error(0.0, 0.05));
}

#[test]
fn plain_headers_state_the_order_of_bytes() {
    let numbers = |numbers: &[u32]| {
        numbers
            .iter()
            .flat_map(|number| number.to_be_bytes())
            .collect::<Vec<_>>()
    };
    let (big, little) = ([0x80, 0, 0, 0x40, 0, 0], [0, 0, 0x80, 0, 0, 0x40]);
    let aifc = |code: &[u8], size: u32, data: &[u8]| {
        let common =
            b"FORM\0\0\0\0AIFCCOMM\0\0\0\x16\0\x01\0\0\0\x02\0\x18\x40\x0B\xFA\0\0\0\0\0\0\0";
        [common, code, b"SSND", &numbers(&[size, 0, 0]), data].concat()
    };
    let caf = |flags: u32, data: &[u8]| {
        let head = b"caff\0\x01\0\0desc\0\0\0\0\0\0\0\x20";
        let unknown_size = numbers(&[u32::MAX, u32::MAX, 0]);
        [
            head,
            &8e3f64.to_be_bytes()[..],
            b"lpcm",
            &numbers(&[flags, 3, 1, 1, 24]),
            b"data",
            &unknown_size,
            data,
        ]
        .concat()
    };
    let sphere = |order: &str, data: &[u8]| {
        let text = format!(
            "NIST_1A\n    128\nsample_rate -i 8000\nsample_n_bytes -i 3\nsample_byte_format -s3 {order}\nend_head\n"
        );
        [format!("{text:128}").as_bytes(), data].concat()
    };
    let wave64 = |name: &[u8], content: &[u8]| {
        [
            name,
            &[0; 12],
            &(24 + content.len() as u64).to_le_bytes(),
            content,
        ]
        .concat()
    };
    let format = &wav(1, 1, 8_000, 24, &[])[20..36];
    for file in [
        aifc(b"in24", 14, &big),
        aifc(b"NONE", 0, &big),
        aifc(b"sowt", 14, &little),
        caf(0, &big),
        caf(2, &little),
        sphere("210", &big),
        sphere("012", &little),
        [b".snd", &numbers(&[24, u32::MAX, 4, 8_000, 1])[..], &big].concat(),
        [
            b"riff\x2E\x91",
            &[0; 34][..],
            &wave64(b"fmt ", format),
            &wave64(b"data", &little),
        ]
        .concat(),
    ] {
        let sound = Sound::of(&file);
        assert_eq!(
            (sound.samples, sound.rate, sound.warnings),
            (vec![-1.0, 0.5], 8e3, vec![]),
            "{}",
            file.escape_ascii()
        );
    }
}

#[test]
fn adpcm_may_have_blocks_of_any_size() {
    // From 1,000 with a step of 7, the codes 4 and 12 move by 7 and then by 10. The second block is short.
    let mut file = wav(
        0x11,
        1,
        8_000,
        4,
        &[0xE8, 3, 0, 0, 0xC4, 0, 0, 0, 0, 0xE8, 3, 0, 0, 0xC4],
    );
    file[32] = 9;
    let samples: Vec<_> = Sound::of(&file)
        .samples
        .iter()
        .map(|sample| sample * 32_768.0)
        .collect();
    assert_eq!(
        [&samples[..3], &samples[11..]],
        [[1_000.0, 1_007.0, 997.0]; 2]
    );
}

#[test]
fn mp3_is_read_in_wav_too() {
    let mp3 = fixture("mp3");
    assert_eq!(
        decode(&wav(0x55, 1, 16_000, 0, &mp3)).unwrap(),
        decode(&mp3).unwrap()
    );
}

#[test]
fn every_edit_of_a_list_is_followed() {
    // Its two entries have a length in milliseconds, a start in samples, and a speed.
    let with_edits = |edits: [u32; 6]| {
        let mut file = fixture("late.mp4");
        let at = find(&file, b"elst") + 12;
        file.splice(at..at + 24, edits.into_iter().flat_map(u32::to_be_bytes));
        decode(&file).map(|(samples, _)| samples)
    };
    let whole = decode(&fixture("aac.m4a")).unwrap().0;
    let cut = with_edits([100, 1_024, 1 << 16, 200, 5_024, 1 << 16]).unwrap();
    assert!(cut == [&whole[..1_600], &whole[4_000..7_200]].concat());
    assert_fails(
        with_edits([100, 5_024, 1 << 16, 100, 1_024, 1 << 16]),
        "repeats or reorders",
    );
    assert_fails(
        with_edits([u32::MAX, u32::MAX, 1 << 16, 100, 0, 1 << 16]),
        "gaps of more than the limit",
    );
}

#[test]
fn joined_files_follow_one_another_whatever_their_channels_and_rates() {
    let old_tag = [&b"TAG"[..], &[0xFF; 125]].concat();
    for (first, between, second) in [
        ("mp3", &[][..], "stereo.mp3"),
        ("stereo.mp3", &old_tag, "mp3"),
        ("mp3", &[0; 700], "44k.mp3"),
        ("ogg", &[], "celt.opus"),
        ("celt.opus", &[], "celt.opus"),
        ("webm", &[], "webm"),
    ] {
        let (one, other) = (Sound::of(&fixture(first)), Sound::of(&fixture(second)));
        let both = Sound::of(&[&fixture(first), between, &fixture(second)].concat());
        assert!(both.samples.starts_with(&one.samples), "{first}");
        assert!(
            both.error(SECONDS, 0.005) < 0.025,
            "{second}: {}",
            both.error(SECONDS, 0.005)
        );
        assert!((both.seconds() - 2.0 * SECONDS).abs() < 1e-4, "{second}");
        let resampled = matches!(both.warnings[..], [Warning::Resampled { .. }]);
        assert!(
            if one.rate == other.rate {
                both.warnings.is_empty()
            } else {
                resampled
            },
            "{second}: {:?}",
            both.warnings
        );
    }
}

/// A Matroska element with a size of two bytes.
fn element(id: &[u8], content: &[u8]) -> Vec<u8> {
    [id, &(0x4000 | content.len() as u16).to_be_bytes(), content].concat()
}

#[test]
fn matroska_is_read_with_laces_pauses_and_no_sizes() {
    let audio = [
        element(b"\xB5", &8e3f32.to_be_bytes()),
        element(b"\x62\x64", &[8]),
    ]
    .concat();
    let track = |number: u8, codec: &[u8]| {
        let fields = [
            element(b"\xD7", &[number]),
            element(b"\x83", &[2]),
            element(b"\x86", codec),
            element(b"\xE1", &audio),
        ];
        element(b"\xAE", &fields.concat())
    };
    let head = |tracks: &[u8]| {
        [
            b"\x1A\x45\xDF\xA3\x80\x18\x53\x80\x67\xFF",
            &element(b"\x16\x54\xAE\x6B", tracks)[..],
        ]
        .concat()
    };
    let file = [
        head(&[track(1, b"A_DTS"), track(2, b"A_PCM/INT/LIT")].concat()),
        b"\x1F\x43\xB6\x75\xFF\xE7\x81\x02".into(),
        element(b"\xA3", b"\x81\0\0\0other"),
        // The three ways of lacing, and then a block at 100 ms.
        element(b"\xA3", b"\x82\0\0\x02\x01\x02\x81\x82\x83"),
        element(b"\xA3", b"\x82\0\0\x04\x01\x84\x85"),
        element(b"\xA3", b"\x82\0\0\x06\x02\x82\xBE\x86\x87\x88\x89"),
        element(b"\xA0", &element(b"\xA1", b"\x82\0\x62\0\x8A")),
    ];
    let mut expected = vec![0.0; 801];
    (16..25)
        .chain([800])
        .zip(1..)
        .for_each(|(at, value)| expected[at] = value as f32 / 128.0);
    assert_eq!(decode(&file.concat()).unwrap(), (expected, vec![]));
    assert_fails(
        decode(&head(&track(1, b"A_DTS"))),
        "\"DTS\" in Matroska is not supported",
    );
    assert_fails(decode(&head(&[])), "no sound track");
}

#[test]
fn the_core_of_he_aac_is_read_however_it_is_signalled() {
    for (name, start) in [
        ("he.aac", 4_165.0 / 32e3),
        ("he2.aac", 6_049.0 / 32e3),
        ("he.m4a", 0.0),
        ("he-compatible.m4a", 0.0),
    ] {
        let file = AudioFile::from_reader(name, &fixture(name)[..]).unwrap();
        assert_eq!(
            (file.sample_rate(), file.band_limit()),
            (32_000, Some(8e3)),
            "{name}"
        );
        let sound = Sound::of(&fixture(name));
        assert!(
            sound.error(start, 0.02) < 0.05 && sound.warnings.is_empty(),
            "{name}: {}",
            sound.error(start, 0.02)
        );
    }
    for name in ["aac", "aac.m4a"] {
        assert_eq!(
            AudioFile::from_reader(name, &fixture(name)[..])
                .unwrap()
                .band_limit(),
            None
        );
    }
}

#[test]
fn each_channel_of_surround_vorbis_has_its_own_sound() {
    let bytes = include_bytes!("../data/surround.ogg");
    for (channel, hz) in [300.0, 500.0, 700.0, 100.0, 900.0, 1100.0]
        .into_iter()
        .enumerate()
    {
        let file = polypitch_io::AudioFile::from_reader("surround", &bytes[..]).unwrap();
        let audio = file.channel(channel).unwrap().read_to_end().unwrap();
        let tone = |n: usize| 0.2 * (std::f32::consts::TAU * hz * n as f32 / 48_000.0).sin();
        let error: f32 = (2_000..7_000)
            .map(|n| (audio.samples()[n] - tone(n)).powi(2))
            .sum();
        let error = (error / 5_000.0).sqrt();
        // The low-frequency channel is coded coarsely: FFmpeg's decoding of it is off by 0.032 too.
        let most = if channel == 3 { 0.035 } else { 0.003 };
        assert!(error < most, "channel {channel}: {error}");
    }
}

#[test]
fn a_codec_that_is_lacking_is_named() {
    let mut only_ac3 = fixture("two.mp4");
    let at = places(&only_ac3, b"soun")[1];
    only_ac3[at..at + 4].copy_from_slice(b"text");
    let mut silent_film = fixture("hevc.mp4");
    let at = find(&silent_film, b"soun");
    silent_film[at] = b'x';
    let transport = [&b"\x47\x40\0\x10"[..], &[0xFF; 184]].concat().repeat(5);
    let forbidden_mp2 = [&b"\xFF\xFD\xE4\xC4"[..], &[0; 1148]].concat().repeat(20);
    let folder = tempfile::tempdir().unwrap();
    for (bytes, words) in [
        (only_ac3, "AC-3 is not supported; convert it with `ffmpeg"),
        (silent_film, "no sound track"),
        (transport, "an MPEG transport stream is not supported"),
        (wav(0x31, 1, 8_000, 0, &[0; 65]), "GSM is not supported"),
        (forbidden_mp2, "MP2 in mono at 384 kbit/s is not supported"),
        (b"#!AMR\n".into(), "AMR is not supported"),
    ] {
        assert_fails(decode(&bytes), words);
        std::fs::write(folder.path().join("a"), bytes).unwrap();
        assert!(is_audio_file(folder.path().join("a")), "{words}");
    }
}

#[test]
fn other_binary_files_are_not_taken_for_mp3() {
    let mut state = 1u32;
    let mut noise = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 24) as u8
    };
    for _ in 0..20 {
        assert_fails(
            decode(&Vec::from_iter((0..20_000).map(|_| noise()))),
            "not recognised as audio",
        );
    }
}
