//! Many inputs in one call.

use crate::run::Folder;
use crate::signals::{LOW, wav};

/// A folder whose `in/` holds three recordings, a bad one, and files that are not audio.
fn collection() -> Folder {
    let folder = Folder::new();
    folder.write("in/a.wav", folder.read("duet.wav"));
    folder.write("in/b.1.WAV", wav(&[&LOW.say(0.4, 8_000)], 8_000));
    folder.write("in/disc/a.wav", wav(&[&LOW.say(0.3, 8_000)], 8_000));
    folder.write("in/bad.flac", "not audio");
    folder.write("in/notes.txt", "");
    folder.write("in/._a.wav", "");
    folder
}

#[test]
fn one_bad_file_is_reported_and_the_rest_finish() {
    for (command, results) in [
        ("track", "a.csv b.1.csv disc"),
        (
            "pitches --format txt,json",
            "a.json a.txt b.1.json b.1.txt disc",
        ),
        ("separate", "a b.1 disc"),
    ] {
        let folder = collection();
        let outcome = folder.run(&format!("{command} in -o out --threads 2"));
        assert_eq!(
            (outcome.status, folder.list("out")),
            (Some(1), results.into()),
            "{}",
            outcome.err
        );
        assert!(
            outcome.err.contains("bad.flac: not recognised as audio")
                && outcome.err.contains("1 of 4 files failed")
        );
    }
}

#[test]
fn a_batch_gives_what_single_runs_give_and_keeps_namesakes_apart() {
    let folder = collection();
    folder.write("in/a.aiff", folder.read("in/b.1.WAV"));
    folder.ok("track in/a.wav in/disc/a.wav in/a.aiff ./in/a.wav -o out");
    assert_eq!(folder.list("out"), "a.aiff.csv a.wav.csv disc");
    for (input, result) in [
        ("in/a.wav", "out/a.wav.csv"),
        ("in/a.aiff", "out/a.aiff.csv"),
        ("in/disc/a.wav", "out/disc/a.csv"),
    ] {
        assert!(
            folder.ok(&format!("track {input}")).as_bytes() == folder.read(result),
            "{input}"
        );
    }
}

#[test]
fn skip_existing_resumes() {
    for (command, done, missing) in [
        ("track", "out/a.csv", "out/b.1.csv"),
        ("separate", "out/a/voice1.wav", "out/b.1/voice1.wav"),
    ] {
        let folder = collection();
        folder.write(done, "done");
        folder.ok(&format!(
            "{command} in/a.wav in/b.1.WAV -o out --skip-existing"
        ));
        assert!(folder.read(done) == b"done" && folder.path(missing).exists());
        folder.ok(&format!(
            "{command} in/a.wav in/b.1.WAV -o out --skip-existing"
        ));
        folder.ok(&format!("{command} in/a.wav in/b.1.WAV -o out"));
        assert!(folder.read(done) != b"done");
    }
}

#[test]
fn separated_voices_are_not_taken_for_inputs() {
    let folder = collection();
    for _ in 0..2 {
        folder.ok("separate in/disc -o in/disc/voices");
        assert_eq!(folder.list("in/disc/voices"), "a");
    }
}

#[test]
fn a_batch_needs_a_folder_for_its_results() {
    let folder = collection();
    folder.fails("track in", 2, "-o DIR");
    folder.fails("track in -o all.csv", 2, "need a folder");
    folder.fails("track duet.wav --skip-existing", 2, "needs -o");
    folder.write("empty/notes.txt", "");
    folder.fails("track empty -o out", 1, "no audio files");
}
