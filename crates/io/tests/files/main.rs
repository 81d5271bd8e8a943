//! Every format, read and written through the public API.

mod annotations;
mod atomic;
mod audio;
mod channels;
mod containers;
mod damage;
mod exports;
mod midi_out;
mod models;
mod sweep;
mod text;

use polypitch_core::{FrameGrid, Pitch, Tracks};

/// Tracks from rows of Hz, with 0 for no pitch.
fn tracks<const N: usize>(rows: impl IntoIterator<Item = [f32; N]>) -> Tracks {
    let mut tracks = Tracks::new(FrameGrid::default(), N).unwrap();
    for row in rows {
        tracks.push(&row.map(|hz| Pitch::new(hz).ok())).unwrap();
    }
    tracks
}

/// A plain WAV file around the bytes of its samples.
fn wav(tag: u16, channels: u16, rate: u32, bits: u16, data: &[u8]) -> Vec<u8> {
    let (size, frame) = (data.len() as u32, channels * bits / 8);
    let parts: &[&[u8]] = &[
        b"RIFF",
        &(36 + size).to_le_bytes(),
        b"WAVEfmt \x10\0\0\0",
        &tag.to_le_bytes(),
        &channels.to_le_bytes(),
        &rate.to_le_bytes(),
        &(rate * u32::from(frame)).to_le_bytes(),
        &frame.to_le_bytes(),
        &bits.to_le_bytes(),
        b"data",
        &size.to_le_bytes(),
        data,
    ];
    parts.concat()
}

fn largest_difference(a: &[f32], b: &[f32]) -> f32 {
    assert_eq!(a.len(), b.len());
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f32::max)
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: Result<T, polypitch_io::Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message:?} lacks {words:?}");
}
