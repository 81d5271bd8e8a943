//! Tracks voices from an audio callback.
//!
//! The callback takes interleaved `i16` samples, as cpal's `build_input_stream` hands them over: there
//! it is `move |data: &[i16], _: &cpal::InputCallbackInfo| { … }`, with the same body. It neither
//! allocates nor locks, and finished frames leave through a bounded channel. A thread that plays a tone
//! in each channel stands in for the sound card here.

#![allow(clippy::print_stdout)]

use std::f32::consts::TAU;
use std::sync::mpsc;
use std::thread;

use polypitch::{Interleaved, Pitch, Tracker};

const RATE: u32 = 48_000;
const CHANNELS: usize = 2;
/// The samples of one channel in a buffer.
const BUFFER: usize = 256;

/// Calls `callback` with one buffer after another, as an audio library would.
fn record(mut callback: impl FnMut(&[i16])) {
    let tone = |cycles: f32| {
        (1..=8)
            .map(|h| (TAU * h as f32 * cycles).sin() / h as f32)
            .sum::<f32>()
    };
    for start in (0..2 * RATE as usize).step_by(BUFFER) {
        let buffer: [[i16; CHANNELS]; BUFFER] = std::array::from_fn(|n| {
            let time = (start + n) as f32 / RATE as f32;
            [147.0, 370.0].map(|hz| (8_000.0 * tone(hz * time)) as i16)
        });
        callback(buffer.as_flattened());
    }
}

fn main() -> Result<(), polypitch::Error> {
    let mut live = Tracker::music().voices(2).live(RATE)?;
    println!("latency: {:.0} ms", 1000.0 * live.latency());
    let grid = live.grid();

    let (sender, frames) = mpsc::sync_channel::<(usize, [Option<Pitch>; 2])>(1024);
    thread::spawn(move || {
        record(move |data: &[i16]| {
            // A callback cannot wait or fail: a frame that finds the channel full is dropped.
            let mut send =
                |frame, row: &[Option<Pitch>]| _ = sender.try_send((frame, [row[0], row[1]]));
            if let Ok(buffer) = Interleaved::new(data, CHANNELS, RATE) {
                _ = buffer.for_each_chunk(|mono| live.push(mono, &mut send));
            }
        });
    });

    for (frame, pitches) in frames.iter().step_by(20) {
        let (time, hz) = (grid.time(frame), pitches.map(|pitch| pitch.map(Pitch::hz)));
        println!("{time:.2} s  {hz:.1?}");
    }
    Ok(())
}
