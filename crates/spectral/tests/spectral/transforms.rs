use std::f64::consts::TAU;

use polypitch_core::{Audio, FrameGrid};
use polypitch_spectral::{Error, InverseStft, PeakFinder, Stft, Window};

use crate::{broadband, largest_difference, tone};

#[test]
fn the_transform_equals_a_plain_dft_with_dirty_scratch() {
    let mut scratch = Stft::new(Window::Hann, 16, 16).unwrap().scratch();
    for (window_len, fft_len) in [(64, 64), (45, 128), (30, 75)] {
        let stft = Stft::new(Window::Hamming, window_len, fft_len).unwrap();
        let frame = broadband(window_len);
        let mut levels = vec![0.0; stft.bins()];
        stft.log_magnitude(&frame, 0.0, &mut scratch, &mut levels);
        for (bin, value) in stft.transform(&frame, &mut scratch).iter().enumerate() {
            let sum = |wave: fn(f64) -> f64| -> f32 {
                let phase = |n: usize| -TAU * (bin * n) as f64 / fft_len as f64;
                (0..window_len)
                    .map(|n| frame[n] * stft.window()[n] * wave(phase(n)) as f32)
                    .sum()
            };
            assert!(
                largest_difference(&[value.re, value.im], &[sum(f64::cos), sum(f64::sin)]) < 1e-5
            );
            assert!((levels[bin] - value.norm().ln()).abs() < 1e-5);
        }
    }
}

#[test]
fn windows_have_their_textbook_values() {
    assert!(largest_difference(&Window::Hann.weights(4), &[0.0, 0.5, 1.0, 0.5]) < 1e-7);
    assert!(largest_difference(&Window::Hamming.weights(4), &[0.08, 0.54, 1.0, 0.54]) < 1e-7);
    assert!(largest_difference(&Window::Blackman.weights(4), &[0.0, 0.34, 1.0, 0.34]) < 1e-7);
    assert!(largest_difference(&Window::SqrtHann.weights(3), &[0.5, 1.0, 0.5]) < 1e-7);
}

#[test]
fn the_inverse_is_exact_at_any_rate_and_length() {
    let grid = FrameGrid::default();
    for (rate, window, window_len, fft_len) in [
        (16_000, Window::Hann, 512, 1024),
        (22_050, Window::SqrtHann, 701, 701),
        (11_025, Window::Hamming, 222, 256),
        (8_000, Window::Rectangular, 160, 160),
    ] {
        let stft = Stft::new(window, window_len, fft_len).unwrap();
        for len in [0, 1, 159, 160, 220, 221, 3_001] {
            let audio = Audio::new(broadband(len), rate).unwrap();
            let spectra = stft.spectrogram(&audio, grid).unwrap();
            let samples = InverseStft::new(&stft, grid, rate)
                .unwrap()
                .samples(spectra.view(), len)
                .unwrap();
            assert!(
                largest_difference(&samples, audio.samples()) < 1e-5,
                "{rate} Hz, {len} samples"
            );
        }
    }
}

#[test]
fn unusable_plans_are_refused() {
    assert!(Stft::new(Window::Hann, 512, 256).is_err());
    assert!(Stft::new(Window::Hann, usize::MAX, usize::MAX).is_err());
    assert!(Stft::from_weights(&[1.0, f32::NAN], 2).is_err());
    let (stft, grid) = (
        Stft::new(Window::Hann, 256, 256).unwrap(),
        FrameGrid::default(),
    );
    assert!(matches!(
        InverseStft::new(&stft, grid, 16_000),
        Err(Error::Overlap {
            window: 256,
            hop: 160,
            ..
        })
    ));
    assert!(
        InverseStft::new(&stft, grid, 8_000)
            .unwrap()
            .finish(800, |_| ())
            .is_err()
    );
}

#[test]
fn peaks_give_the_frequencies_and_amplitudes_of_tones() {
    let stft = Stft::new(Window::Hann, 1024, 4096).unwrap();
    let frame: Vec<f32> = tone(440.7, 16_000, 1024)
        .iter()
        .zip(tone(1_234.5, 16_000, 1024))
        .map(|(a, b)| a + 0.2 * b)
        .collect();
    let mut levels = vec![0.0; stft.bins()];
    stft.log_magnitude(&frame, 0.0, &mut stft.scratch(), &mut levels);
    let found: Vec<f32> = (PeakFinder::new().depth(3.0).peaks(&levels))
        .flat_map(|peak| {
            [
                peak.bin() * 16_000.0 / 4096.0,
                200.0 * peak.level().exp() / stft.window_sum(),
            ]
        })
        .collect();
    assert!(
        largest_difference(&found, &[440.7, 100.0, 1_234.5, 20.0]) < 0.05,
        "{found:?}"
    );

    let ripple_and_peak = [0.0, 1.0, 0.0, 0.0, 9.0, 0.0, 0.0];
    assert_eq!(PeakFinder::new().peaks(&ripple_and_peak).count(), 2);
    assert_eq!(
        PeakFinder::new()
            .prominence(3.0, 2)
            .peaks(&ripple_and_peak)
            .count(),
        1
    );
}
