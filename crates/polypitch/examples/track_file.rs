//! Tracks the voices of an audio file of any length, and prints their notes.
//!
//! `cargo run --release --example track_file -- docs/trio.flac`

#![allow(clippy::print_stdout)]

use polypitch::{AudioFile, Tracker};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("give an audio file")?;
    let tracks = Tracker::new().track(AudioFile::open(path)?)?;
    for (index, voice) in tracks.voices().enumerate() {
        println!("voice {}", index + 1);
        for note in voice.notes() {
            println!(
                "  {:6.2} to {:6.2} s  {}",
                note.onset(),
                note.offset(),
                note.pitch()
            );
        }
    }
    Ok(())
}
