//! Short-time spectral analysis in blocks: resampling, framing, the STFT and its inverse, peaks, mel
//! bands and cepstra. The cepstra are those of Duan, Han and Pardo, "Multi-pitch Streaming of Harmonic
//! Sound Mixtures" (2014), section V.
//!
//! ```
//! use polypitch_core::FrameGrid;
//! use polypitch_spectral::{Framer, Stft, Window};
//!
//! let tone: Vec<f32> = (0..44_100).map(|n| (n as f32 * 0.142_476).sin()).collect(); // 1 kHz
//!
//! let stft = Stft::new(Window::Hann, 512, 1024)?;
//! let mut framer = Framer::new(FrameGrid::default(), 16_000, 512)?.resampling_from(44_100)?;
//! let (mut scratch, mut magnitudes) = (stft.scratch(), vec![0.0; stft.bins()]);
//! let mut at_1_khz = Vec::new();
//! let mut on_frame = |_index, frame: &[f32]| {
//!     stft.magnitude(frame, &mut scratch, &mut magnitudes);
//!     at_1_khz.push(2.0 * magnitudes[64] / stft.window_sum());
//! };
//! framer.push(&tone, &mut on_frame);
//! framer.finish(&mut on_frame);
//!
//! assert_eq!(at_1_khz.len(), 101);
//! assert!((at_1_khz[50] - 1.0).abs() < 0.01);
//! # Ok::<(), polypitch_spectral::Error>(())
//! ```
//!
//! # Conventions
//!
//! - Frame `k` is centred on `k × hop` seconds; that instant is sample `len / 2` of the frame.
//! - The types with `push` and `finish` allocate only when they are made, and their output does not
//!   depend on how the input is cut into chunks. `finish` leaves them ready for a new signal.
//! - Samples are taken to be finite; [`polypitch_core::for_each_block`] checks that.
//!
//! # Features
//!
//! `lapack` solves the least squares of [`discrete_cepstrum`] with the system's OpenBLAS in place of
//! the built-in QR factorisation.

mod cepstrum;
mod dc;
mod error;
mod framer;
mod inverse;
mod least_squares;
mod mel;
mod peaks;
mod resampler;
mod stft;
mod window;

pub use cepstrum::{discrete_cepstrum, ordinary_cepstrum, uniform_discrete_cepstrum};
pub use dc::DcBlocker;
pub use error::Error;
pub use framer::Framer;
pub use inverse::InverseStft;
pub use mel::{MelBands, Mfcc};
pub use peaks::{Peak, PeakFinder};
pub use realfft::num_complex::Complex32;
pub use resampler::{Resampler, resample};
#[doc(hidden)]
pub use stft::complex_fft;
pub use stft::{Stft, StftScratch};
pub use window::Window;

/// The version of ndarray whose arrays this crate takes.
pub use ndarray;
