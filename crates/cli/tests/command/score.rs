//! `polypitch score`.

use crate::run::Folder;
use crate::signals::{HIGH, LOW, wav};

const TRUTH: &str = "time,voice1,voice2\n0.00,100.5,200\n0.01,100.5,200\n0.02,100.5,0\n0.03,0,0\n";

#[track_caller]
fn figure(sheet: &str, name: &str) -> f64 {
    let value = sheet
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix('\t'));
    value
        .unwrap_or_else(|| panic!("no {name} in {sheet}"))
        .parse()
        .unwrap()
}

#[test]
fn tracks_and_frame_pitches_get_their_measures() {
    let folder = Folder::new();
    folder.write("truth.csv", TRUTH);
    folder.write(
        "swapped.csv",
        TRUTH.replace("voice1,voice2", "voice2,voice1"),
    );
    folder.write(
        "found.txt",
        "0.00\t200\t100\n0.01\t100\n0.02\t100\n0.03\t300\n",
    );
    let swapped = folder.ok("score swapped.csv truth.csv");
    assert_eq!(
        [
            figure(&swapped, "speech.accuracy"),
            figure(&swapped, "speech.accuracy_in_order")
        ],
        [100.0, 0.0]
    );
    // Four of five pitches found, and one false.
    assert_eq!(
        figure(&folder.ok("score found.txt truth.csv"), "frames.f_measure"),
        80.0
    );
}

#[test]
fn a_file_may_be_as_a_spreadsheet_saves_it() {
    let folder = Folder::new();
    let saved = format!(
        "\u{FEFF}{}",
        TRUTH
            .replace(',', ";")
            .replace('.', ",")
            .replace('\n', "\r\n")
    );
    folder.write("truth.csv", TRUTH);
    folder.write(
        "saved.csv",
        saved
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    folder.write("bad.csv", "0.00,220\n0.00,220\n");
    assert_eq!(
        folder.ok("score saved.csv truth.csv"),
        folder.ok("score truth.csv truth.csv")
    );
    folder.fails("score bad.csv truth.csv", 1, "bad.csv: line 2");
    folder.fails("score duet.wav truth.csv", 2, "both");
}

#[test]
fn folders_of_audio_get_the_measures_of_separation() {
    let folder = Folder::new();
    let [low, high] = [LOW, HIGH].map(|talker| talker.say(1.0, 8_000));
    let leaky = |own: &[f32], other: &[f32]| {
        own.iter()
            .zip(other)
            .map(|(own, other)| own + 0.1 * other)
            .collect::<Vec<_>>()
    };
    for (name, samples) in [
        ("truth/s1.wav", &low),
        ("truth/s2.wav", &high),
        ("out/voice1.wav", &leaky(&low, &high)),
        ("out/voice2.wav", &leaky(&high, &low)),
    ] {
        folder.write(name, wav(&[samples], 8_000));
    }
    assert!((figure(&folder.ok("score out truth"), "mean.si_sdr") - 20.0).abs() < 0.5);
}
