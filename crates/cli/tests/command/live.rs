//! Audio on standard input.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use crate::methods::for_each;
use crate::run::{Folder, Outcome, agreement};

#[test]
fn rows_come_while_the_stream_is_still_open() {
    let folder = Folder::new();
    let mut stream = folder.read("duet.wav");
    stream[40..44].fill(0xFF);
    let methods = [
        "pitches --kind speech",
        "track --kind speech --voices 2",
        "track --model @low.mixmax --model @high.mixmax",
    ];
    for_each(&methods, |method| {
        let mut child = folder
            .command(&format!("{method} -"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut input, output) = (
            child.stdin.take().unwrap(),
            BufReader::new(child.stdout.take().unwrap()),
        );
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            output
                .lines()
                .try_for_each(|line| sender.send(line.unwrap() + "\n"))
        });

        // A second of audio, cut inside a sample, must bring the rows of its first half.
        let (early, late) = stream.split_at(44 + 4 * 16_000 + 1);
        input.write_all(early).unwrap();
        let mut result: String = (0..50)
            .map(|_| lines.recv_timeout(Duration::from_secs(60)).unwrap())
            .collect();
        input.write_all(late).unwrap();
        drop(input);
        result.extend(lines);
        assert!(child.wait().unwrap().success());
        let agreement = agreement(&result, &folder.ok(&format!("{method} duet.wav")));
        assert!(agreement > 0.85, "{method}: {agreement}");
    });
}

#[test]
fn without_a_kind_the_start_of_the_stream_decides_and_is_not_lost() {
    let folder = Folder::new();
    let input = File::open(folder.path("duet.wav")).unwrap();
    let live = Outcome::of(folder.command("pitches -").stdin(input));
    let whole = folder.run("pitches duet.wav");
    assert!(
        live.err.starts_with("chose --kind") && live.err == whole.err,
        "{}",
        live.err
    );
    assert!(agreement(&live.out, &whole.out) > 0.98);
}

#[test]
fn a_method_or_format_that_is_not_live_takes_the_stream_as_a_file() {
    let folder = Folder::new();
    for_each(
        &[
            "pitches --method harmonic",
            "track --method cluster --voices 2",
            "track --hop 0.02",
        ],
        |method| {
            let piped = Outcome::of(
                folder
                    .command(&format!("{method} -"))
                    .stdin(File::open(folder.path("duet.wav")).unwrap()),
            );
            assert!(
                piped.out == folder.ok(&format!("{method} duet.wav")),
                "{method}: {}",
                piped.err
            );
        },
    );
    folder.fails("pitches -", 1, "WAV header");
}
