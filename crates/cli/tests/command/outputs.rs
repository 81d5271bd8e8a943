//! Where results go.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::run::{Folder, Outcome};

#[test]
fn the_extension_chooses_the_format() {
    let folder = Folder::new();
    let starts: [(&str, &[u8]); 9] = [
        ("a.csv", b"time,voice1,voice2\n0.00,"),
        ("a.txt", b"0.00"),
        ("a.JSON", b"{"),
        ("a.mid", b"MThd"),
        ("a.voice2.PitchTier", b"File type"),
        ("a.rttm", b"SPEAKER duet 1 "),
        ("a.TextGrid", b"File type"),
        ("a.png", b"\x89PNG"),
        ("a.svg", b"<?xml"),
    ];
    let printed = folder.ok("track duet.wav --voices 2 -o a.csv -o a.txt -o a.JSON -o a.mid -o a.PitchTier -o a.rttm -o a.TextGrid -o a.png -o a.svg");
    assert_eq!(printed, "");
    for (name, start) in starts {
        assert!(folder.read(name).starts_with(start), "{name}");
    }
    assert!(folder.ok("track duet.wav --voices 2").as_bytes() == folder.read("a.csv"));
    assert!(
        folder
            .ok("pitches duet.wav --format svg")
            .contains(">duet.wav</text>")
    );
}

#[test]
fn json_tells_the_settings_given_and_chosen() {
    let folder = Folder::new();
    let outcome = folder.run("track duet.wav --fmin 80.5 --format json");
    let report: Value = serde_json::from_str(&outcome.out).unwrap();
    let (settings, voices) = (
        &report["settings"],
        report["voices"].as_array().unwrap().len(),
    );
    assert_eq!(
        json!([report["source"], settings["fmin"], settings["voices"]]),
        json!(["duet.wav", 80.5, voices])
    );
    assert!(
        outcome.err.contains(settings["kind"].as_str().unwrap()),
        "{}",
        outcome.err
    );
    assert_eq!(folder.run("track duet.wav --quiet").err, "");
}

#[test]
fn an_unusable_target_is_refused_and_no_input_is_overwritten() {
    let folder = Folder::new();
    folder.write("out/voice1.wav", folder.read("duet.wav"));
    folder.fails("track duet.wav -o a.xlsx", 2, ".csv, .txt, .json");
    folder.fails("track duet.wav -o a.csv --format json", 2, "contradicts");
    folder.fails("track duet.wav --format PitchTier", 2, "needs -o");
    folder.fails("pitches duet.wav -o a.rttm", 2, "polypitch track");
    folder.fails(
        "track duet.wav -o a.csv -o missing/a.json",
        1,
        "folder does not exist",
    );
    folder.fails(
        "track duet.wav -o ./duet.wav --format csv",
        1,
        "would be overwritten",
    );
    folder.fails("train duet.wav -o duet.wav", 1, "would be overwritten");
    folder.fails("separate out/voice1.wav -o out", 2, "could be overwritten");
    folder.fails("track missing.wav", 1, "missing.wav");
    assert_eq!(folder.list(""), "duet.wav out");
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = Folder::new();
    folder.ok("track duet.wav -o a.csv");
    for words in [
        "track duet.wav",
        "track duet.wav --format png",
        "pitches duet.wav",
        "pitches -",
        "score a.csv a.csv",
    ] {
        let (_, closed) = std::io::pipe()
            .map(|(reader, writer)| (drop(reader), writer))
            .unwrap();
        let input = std::fs::File::open(folder.path("duet.wav")).unwrap();
        let outcome = Outcome::of(
            folder
                .command(&format!("{words} --quiet"))
                .stdin(input)
                .stdout(Stdio::from(closed)),
        );
        assert_eq!(
            (outcome.status, outcome.err.as_str()),
            (Some(0), ""),
            "{words}"
        );
    }
}

#[test]
fn midi_takes_its_own_options_and_json_has_notes_and_turns() {
    let folder = Folder::new();
    folder.ok("pitches duet.wav --kind music --tempo 60 --no-bends -o a.mid");
    let holds = |bytes: &[u8]| {
        folder
            .read("a.mid")
            .windows(bytes.len())
            .any(|part| part == bytes)
    };
    // The name of the first track, and a million microseconds a beat.
    assert!(holds(b"\xFF\x03\x04duet") && holds(b"\xFF\x51\x03\x0F\x42\x40"));
    folder.fails(
        "track duet.wav --tempo 90 -o a.csv",
        2,
        "--tempo does not apply",
    );
    folder.fails("track duet.wav --tempo 0 -o a.mid", 2, "20 to 500");

    let report = folder.ok("track duet.wav --kind music --voices 2 --format json");
    let report: Value = serde_json::from_str(&report).unwrap();
    assert!((427.0..453.0).contains(&report["tuning"].as_f64().unwrap()));
    assert!(report["notes"][0]["loudness"].as_f64().unwrap() < 0.0);
    assert!(report["turns"][0]["end"].as_f64() > report["turns"][0]["start"].as_f64());
}
