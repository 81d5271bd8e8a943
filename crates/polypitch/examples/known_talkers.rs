//! Learns two talkers from a solo recording each, and prints their pitch in a recording of both.
//!
//!     cargo run --release --example known_talkers -- ada.flac ben.flac both.flac
#![allow(clippy::print_stdout)]

use polypitch::{AudioFile, TalkerTracker, TalkerTrainer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let paths: Vec<String> = std::env::args().skip(1).collect();
    let [first, second, both] = &paths[..] else {
        return Err("give a solo recording of each talker, and then one of both".into());
    };
    let trainer = TalkerTrainer::new();
    let first = trainer.train([AudioFile::open(first)?])?;
    let second = trainer.train([AudioFile::open(second)?])?;

    let tracks = TalkerTracker::new([first, second]).track(AudioFile::open(both)?)?;
    for (talker, voice) in tracks.voices().enumerate() {
        for (time, hz) in voice.voiced() {
            println!("talker {}\t{time:.2} s\t{hz:.1} Hz", talker + 1);
        }
    }
    Ok(())
}
