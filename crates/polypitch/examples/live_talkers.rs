//! Tracks known talkers inside an audio callback. A file stands in for the sound card.
//!
//!     cargo run --release --example live_talkers -- both.flac ada.model ben.model
#![allow(clippy::print_stdout)]

use std::sync::mpsc::sync_channel;
use std::thread;

use polypitch::{Pitch, TalkerModel, TalkerTracker, load_model, read_audio};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let paths: Vec<String> = std::env::args().skip(1).collect();
    let [recording, first, second] = &paths[..] else {
        return Err("give a recording, and then the two talkers' models".into());
    };
    let audio = read_audio(recording)?;
    let models: [TalkerModel; 2] = [load_model(first)?, load_model(second)?];

    // All memory is taken here, outside the callback.
    let mut live = TalkerTracker::new(models).live(audio.sample_rate())?;
    println!("rows are final after {:.0} ms", live.latency() * 1e3);
    let (sender, rows) = sync_channel(4_096);

    let sound_card = thread::spawn(move || {
        // A callback must not wait, so a row that finds the queue full is dropped.
        let send = |frame: usize, pitches: &[Option<Pitch>]| {
            sender.try_send((frame, [pitches[0], pitches[1]])).ok();
        };
        for buffer in audio.samples().chunks(256) {
            live.push(buffer, send)?;
        }
        live.finish(send)
    });

    for (frame, pitches) in rows {
        let [first, second] = pitches.map(|pitch| pitch.map_or("-".into(), |p| p.to_string()));
        println!("{:.2}\t{first}\t{second}", frame as f64 / 100.0);
    }
    Ok(sound_card.join().map_err(|_| "the audio thread failed")??)
}
