//! No run loses a file or leaves a draft, however it is asked and however it ends.

use std::fs;

use crate::run::{Folder, Outcome};

const PITCHES: &str = "0.00\t220\n0.01\t220\n";

#[test]
fn no_output_replaces_a_file_of_pitches_or_a_model() {
    let folder = Folder::new();
    for name in ["p.txt", "out/duet.txt", "out/voice2.wav"] {
        folder.write(name, PITCHES);
    }
    folder.write("m", fs::read(crate::methods::model("low.mixmax")).unwrap());
    for words in [
        "track duet.wav --pitches p.txt -o p.txt",
        "track duet.wav --pitches p.txt -o out/../p.txt",
        "track duet.wav --pitches out/duet.txt -o out --format txt",
        "track duet.wav --model m --model @high.mixmax -o m",
    ] {
        folder.fails(words, 1, "is an input");
    }
    let words = "separate duet.wav --pitches out/voice2.wav -o out";
    folder.fails(words, 2, "is an input");
    assert_eq!(folder.read("p.txt"), PITCHES.as_bytes());
}

#[cfg(unix)]
#[test]
fn no_link_leads_an_output_to_an_input() {
    let folder = Folder::new();
    folder.write("p.txt", PITCHES);
    fs::hard_link(folder.path("p.txt"), folder.path("hard.txt")).unwrap();
    for link in ["soft.txt", "soft.csv", "a.voice2.PitchTier"] {
        std::os::unix::fs::symlink("p.txt", folder.path(link)).unwrap();
    }
    for output in ["hard.txt", "soft.txt", "a.PitchTier"] {
        let words = format!("track duet.wav --voices 2 --pitches p.txt -o {output}");
        folder.fails(&words, 1, "is an input");
    }
    folder.fails("track duet.wav -o p.txt -o soft.csv", 1, "are one file");
    assert_eq!(folder.read("p.txt"), PITCHES.as_bytes());

    folder.write("out/voice1.wav", folder.read("duet.wav"));
    let input = fs::File::open(folder.path("out/voice1.wav")).unwrap();
    let outcome = Outcome::of(folder.command("separate - -o out").stdin(input));
    assert!(outcome.err.contains("is an input"), "{}", outcome.err);
}

#[test]
fn one_file_of_a_batch_does_not_replace_another() {
    let folder = Folder::new();
    folder.write("duet/voice1.wav", folder.read("duet.wav"));
    let words = "separate duet.wav duet/voice1.wav -o .";
    folder.fails(words, 1, "is an input");
    assert!(folder.read("duet/voice1.wav") == folder.read("duet.wav"));
}

#[test]
fn no_model_or_table_replaces_a_recording() {
    let folder = Folder::new();
    let wav = folder.read("duet.wav");
    let recordings: [(&str, &[u8]); 5] = [
        ("take1.wav", &wav),
        ("misnamed.csv", &wav),
        ("cut", &wav[..30]),
        ("memo", b"#!AMR\n"),
        ("headless.WAV", &[7; 100]),
    ];
    for (name, bytes) in recordings {
        folder.write(name, bytes);
        for command in ["train", "track --format csv"] {
            let words = format!("{command} -o {name} duet.wav");
            folder.fails(&words, 1, "this is a recording");
        }
        assert!(folder.read(name) == bytes);
    }
}

#[test]
fn a_run_replaces_its_own_result_whatever_its_name() {
    let folder = Folder::new();
    folder.write("p.txt", PITCHES);
    for format in [
        "csv", "txt", "json", "mid", "rttm", "TextGrid", "png", "svg",
    ] {
        for _ in 0..2 {
            folder.ok(&format!(
                "track duet.wav --kind speech --voices 1 --pitches p.txt --format {format} -o a.wav"
            ));
        }
    }
}

#[test]
fn a_read_only_file_is_not_replaced() {
    let folder = Folder::new();
    for (name, words) in [
        ("a.csv", "track duet.wav -o a.csv"),
        ("m", "train duet.wav -o m"),
        ("out/voice2.wav", "separate duet.wav --voices 2 -o out"),
    ] {
        folder.write(name, "old");
        let mut permissions = folder.path(name).metadata().unwrap().permissions();
        permissions.set_readonly(true);
        fs::set_permissions(folder.path(name), permissions).unwrap();
        folder.fails(words, 1, "read-only");
        assert_eq!(folder.read(name), b"old");
    }
    assert_eq!(folder.list("out"), "voice2.wav");
}

#[test]
fn the_file_of_a_voice_that_is_gone_is_pointed_out() {
    let folder = Folder::new();
    for (command, stale) in [
        ("track -o a.PitchTier", "a.voice3.PitchTier"),
        ("separate -o out", "voice3.wav"),
    ] {
        folder.ok(&format!("{command} duet.wav --voices 3"));
        let err = folder.run(&format!("{command} duet.wav --voices 2 -q")).err;
        let warning = format!("{stale} is left from an earlier run");
        assert!(err.contains(&warning) && err.lines().count() == 1, "{err}");
    }
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_no_draft() {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    let folder = Folder::new();
    // The second output is a pipe with no reader, so the command waits while the first is a draft.
    let made = Command::new("mkfifo").arg(folder.path("b.txt")).status();
    assert!(made.unwrap().success());
    // A test that runs in the background inherits an ignored SIGINT, so SIGTERM stands for it.
    let mut command = folder.command("track duet.wav -q -o a.csv -o b.txt");
    let mut child = command.spawn().unwrap();
    while !folder.list("").contains(".part") {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    let kill = format!("kill -TERM {}", child.id());
    Command::new("sh").args(["-c", &kill]).status().unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(15));
    assert_eq!(folder.list(""), "b.txt duet.wav");
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_gives_a_message_and_leaves_no_draft() {
    let folder = Folder::new();
    // The pair trainer holds its recordings in memory, and this one is 4 GB of silence.
    let mut header = folder.read("duet.wav")[..44].to_vec();
    header[40..].fill(0xFF);
    folder.write("long.wav", header);
    let file = fs::File::options()
        .write(true)
        .open(folder.path("long.wav"));
    file.unwrap().set_len(4_000_000_000).unwrap();
    let mut command = std::process::Command::new("sh");
    command
        .args(["-c", "ulimit -v 200000; exec \"$0\" \"$@\""])
        .arg(env!("CARGO_BIN_EXE_polypitch"))
        .args("train --interaction pair --threads 1 long.wav duet.wav -o m".split(' '))
        .current_dir(folder.path(""));
    let outcome = Outcome::of(&mut command);
    assert_eq!(outcome.status, Some(1), "{}", outcome.err);
    assert!(outcome.err.contains("error: out of memory"));
    assert_eq!(folder.list(""), "duet.wav long.wav");
}
