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

/// Two seconds of tracks: A3 in the first voice for one second, then C4 in the second.
fn two_notes() -> String {
    let row = |frame: u32| {
        format!(
            "{},{}\n",
            f64::from(frame) / 100.0,
            if frame < 100 { "220,0" } else { "0,261.6" }
        )
    };
    "time,voice1,voice2\n".to_owned() + &String::from_iter((0..200).map(row))
}

#[test]
fn turns_get_the_diarization_error_rate() {
    let folder = Folder::new();
    let rttm = |turns: &[(&str, f64, f64)]| {
        let line = |(name, start, length): &(&str, f64, f64)| {
            format!("SPEAKER a 1 {start} {length} <NA> <NA> {name} <NA> <NA>\n")
        };
        String::from_iter(turns.iter().map(line))
    };
    folder.write("truth.rttm", rttm(&[("ann", 0.0, 1.0), ("bob", 1.0, 1.0)]));
    folder.write("late.rttm", rttm(&[("x", 0.0, 1.2), ("y", 1.2, 0.8)]));
    folder.write("tracks.csv", two_notes());
    let der = |words| figure(&folder.ok(words), "turns.der");
    assert_eq!(der("score late.rttm truth.rttm"), 10.0);
    assert_eq!(der("score late.rttm truth.rttm --collar 0.5"), 0.0);
    assert_eq!(der("score tracks.csv truth.rttm --collar 0.5"), 0.0);
    folder.fails(
        "score tracks.csv tracks.csv --collar 0.5",
        2,
        "--collar does not apply",
    );
}

#[test]
fn notes_get_the_measures_by_onset_and_by_offset() {
    let folder = Folder::new();
    folder.write("tracks.csv", two_notes());
    folder.write("notes.txt", "0.02\t1.0\t220\n1.0\t1.5\t261.6\n");
    let sheet = folder.ok("score tracks.csv notes.txt");
    let measures = ["notes.f_measure", "notes_with_offsets.f_measure"];
    assert_eq!(measures.map(|name| figure(&sheet, name)), [100.0, 50.0]);

    folder.ok("track duet.wav --kind music -o a.mid -o a.json -o a.rttm -o a.TextGrid");
    assert_eq!(
        figure(
            &folder.ok("score a.mid a.json"),
            "notes_with_offsets.recall"
        ),
        100.0
    );
    for words in ["score a.rttm a.json", "score a.TextGrid a.rttm"] {
        assert_eq!(figure(&folder.ok(words), "turns.der"), 0.0);
    }
}
