//! Other programs' recordings and pitches.

use crate::run::{Folder, pitches};

const MOV: &[u8] = include_bytes!("../../../io/tests/data/sweep.s24be.mov");
const MP4: &[u8] = include_bytes!("../../../io/tests/data/sweep.aac.m4a");
const HE_AAC: &[u8] = include_bytes!("../../../io/tests/data/sweep.he.m4a");

#[test]
fn the_videos_in_a_folder_are_read() {
    let folder = Folder::new();
    folder.write("phone/a.MOV", MOV);
    folder.write("phone/b.3gp", MP4);
    folder.ok("pitches phone -o out");
    assert_eq!(folder.list("out"), "a.txt b.txt");
}

#[test]
fn only_separation_warns_of_the_band_that_he_aac_loses() {
    let folder = Folder::new();
    folder.write("a.m4a", HE_AAC);
    assert_eq!(folder.run("pitches a.m4a -q").err, "");
    let outcome = folder.run("separate a.m4a --voices 1 -q -o out");
    assert!(
        outcome.err.contains("nothing above 8000 Hz"),
        "{}",
        outcome.err
    );
    assert_eq!(folder.list("out"), "voice1.wav");
}

#[test]
fn score_names_a_codec_that_is_lacking() {
    let folder = Folder::new();
    folder.write("memo.amr", b"#!AMR\n\0");
    for words in ["score memo.amr duet.wav", "score duet.wav memo.amr"] {
        folder.fails(words, 1, "memo.amr: AMR is not supported");
    }
}

#[test]
fn columns_are_chosen_for_each_file() {
    let folder = Folder::new();
    let rows = (0..50).map(|frame| format!("{},220,700\n", f64::from(frame) / 100.0));
    folder.write(
        "p.csv",
        "time,f0,F1\n".to_owned() + &String::from_iter(rows),
    );
    folder.fails(
        "track duet.wav --pitches p.csv",
        1,
        "\"F1\" is not understood",
    );
    let tracked = pitches(&folder.ok("track duet.wav --pitches p.csv --columns hz=f0"));
    assert!(!tracked.is_empty() && tracked.iter().all(|&hz| hz == 220.0));
    folder.fails(
        "track duet.wav --columns hz=2",
        2,
        "--columns does not apply",
    );
    for (reference, recall) in [("f0", "100.00"), ("F1", "0.00")] {
        let sheet = folder.ok(&format!(
            "score p.csv p.csv --columns hz=2 --reference-columns hz={reference}"
        ));
        assert!(
            sheet.contains(&format!("frames.recall\t{recall}\n")),
            "{sheet}"
        );
    }
}
