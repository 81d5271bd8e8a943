//! Serves `training/trainer/train_mask.py`: it tracks the scenes that come on standard input, and writes
//! the mask network's inputs to standard output.
//!
//! A message is a count and so many `f32`, all little-endian. A request is four messages: whether the
//! scene is music and its number of voices; its samples at 16 kHz; tracks in Hz as frames by voices, or
//! nothing to have it tracked; and for each crop its first and last frame and bin. The answer is one.

use std::error::Error;
use std::io::{self, Read, Write};

use polypitch_core::{Audio, FrameGrid, Kind, Pitch, Tracks};
use polypitch_separation::practice;
use polypitch_streaming::Tracker;

fn receive() -> io::Result<Vec<f32>> {
    let mut count = [0; 4];
    io::stdin().read_exact(&mut count)?;
    let mut bytes = vec![0; 4 * u32::from_le_bytes(count) as usize];
    io::stdin().read_exact(&mut bytes)?;
    let words = bytes.as_chunks().0.iter();
    Ok(words.map(|&word| f32::from_le_bytes(word)).collect())
}

fn main() -> Result<(), Box<dyn Error>> {
    while let Ok(&[music, voices]) = receive().as_deref() {
        let kind = if music > 0.0 {
            Kind::Music
        } else {
            Kind::Speech
        };
        let (audio, given, crops) = (Audio::new(receive()?, 16_000)?, receive()?, receive()?);
        let mut tracks = Tracks::new(FrameGrid::default(), voices as usize)?;
        for row in given.chunks(voices as usize) {
            tracks.push(
                &row.iter()
                    .map(|&hz| Pitch::new(hz).ok())
                    .collect::<Vec<_>>(),
            )?;
        }
        if tracks.is_empty() {
            let tracker = Tracker::new().kind(kind).voices(voices as usize);
            tracks = tracker.track(&audio)?;
        }
        let crops: Vec<_> = (crops.chunks(4))
            .map(|crop| [0, 2].map(|at| crop[at] as usize..crop[at + 1] as usize + 1))
            .collect();
        let values = practice::describe(&audio, &tracks, kind, &crops)?;
        let bytes: Vec<_> = values
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect();
        let mut out = io::stdout().lock();
        out.write_all(&u32::try_from(values.len())?.to_le_bytes())?;
        out.write_all(&bytes)?;
        out.flush()?;
    }
    Ok(())
}
