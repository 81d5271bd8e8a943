//! The work that every platform does, and its exports for WebAssembly, which has no files.

// Naming an export is unsafe, since two could clash.
#![allow(unsafe_code)]

use std::cell::RefCell;

use polypitch::{SliceSource, Tracker, tracks_to_array};

thread_local! {
    /// The samples, and after [`track`] the pitches.
    static VALUES: RefCell<Vec<f32>> = const { RefCell::new(Vec::new()) };
}

/// The Hz of three voices, frame after frame.
pub fn pitches(samples: &[f32], sample_rate: u32) -> Vec<f32> {
    let tracks = Tracker::music()
        .voices(3)
        .track(SliceSource::new(samples, sample_rate));
    tracks_to_array(&tracks.expect("the sample can be tracked"))
        .into_iter()
        .collect()
}

/// Takes the next sample.
#[unsafe(no_mangle)]
pub extern "C" fn push_sample(sample: f32) {
    VALUES.with_borrow_mut(|values| values.push(sample));
}

/// Tracks the samples, and returns the number of pitches.
#[unsafe(no_mangle)]
pub extern "C" fn track(sample_rate: u32) -> usize {
    VALUES.set(pitches(&VALUES.take(), sample_rate));
    VALUES.with_borrow(Vec::len)
}

/// One of the pitches.
#[unsafe(no_mangle)]
pub extern "C" fn pitch(index: usize) -> f32 {
    VALUES.with_borrow(|values| values[index])
}
