//! Tracks voices from an audio callback.
//!
//! `push` neither allocates nor locks, so it may run on the audio thread. Finished frames leave through
//! a bounded channel. A thread that plays two tones stands in for the sound card here.

#![allow(clippy::print_stdout)]

use std::f32::consts::TAU;
use std::sync::mpsc;
use std::thread;

use polypitch::{Pitch, Tracker};

const RATE: u32 = 48_000;
const BUFFER: usize = 256;

/// Calls `callback` with one buffer after another, as an audio library would.
fn record(mut callback: impl FnMut(&[f32])) {
    let tone = |cycles: f32| {
        (1..=8)
            .map(|h| (TAU * h as f32 * cycles).sin() / h as f32)
            .sum::<f32>()
    };
    for start in (0..2 * RATE as usize).step_by(BUFFER) {
        let time = |n: usize| (start + n) as f32 / RATE as f32;
        callback(&std::array::from_fn::<_, BUFFER, _>(|n| {
            tone(147.0 * time(n)) + tone(370.0 * time(n))
        }));
    }
}

fn main() -> Result<(), polypitch::Error> {
    let mut live = Tracker::music().voices(2).live(RATE)?;
    println!("latency: {:.0} ms", 1000.0 * live.latency());

    let (sender, frames) = mpsc::sync_channel::<(usize, [Option<Pitch>; 2])>(1024);
    thread::spawn(move || {
        record(|samples| {
            // A callback cannot wait: a frame that finds the channel full is dropped, and so is a
            // buffer that holds NaN.
            let _ = live.push(samples, |frame, row| {
                _ = sender.try_send((frame, [row[0], row[1]]))
            });
        });
    });

    for (frame, pitches) in frames.iter().step_by(20) {
        println!(
            "{:.2} s  {:.1?}",
            frame as f64 / 100.0,
            pitches.map(|pitch| pitch.map(Pitch::hz))
        );
    }
    Ok(())
}
