//! Tracks a slice of samples: two tones, of which one rises.

#![allow(clippy::print_stdout)]

use std::f32::consts::TAU;

use polypitch::{SliceSource, Tracker};

const RATE: u32 = 44_100;

fn main() -> Result<(), polypitch::Error> {
    let tone = |cycles: f32| {
        (1..=8)
            .map(|h| (TAU * h as f32 * cycles).sin() / h as f32)
            .sum::<f32>()
    };
    let times = (0..RATE).map(|n| n as f32 / RATE as f32);
    let samples: Vec<f32> = times
        .map(|t| tone(131.0 * t) + tone(300.0 * t + 20.0 * t * t))
        .collect();

    let tracks = Tracker::music()
        .voices(2)
        .track(SliceSource::new(&samples, RATE))?;
    for (time, hz) in tracks.voice(0).voiced().step_by(10) {
        println!("{time:.2} s  {hz:.1} Hz");
    }
    Ok(())
}
