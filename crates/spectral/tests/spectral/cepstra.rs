use std::f32::consts::{SQRT_2, TAU};

use polypitch_spectral::{
    MelBands, Mfcc, Stft, Window, discrete_cepstrum, ordinary_cepstrum, uniform_discrete_cepstrum,
};

use crate::{broadband, largest_difference, tone};

const CEPSTRUM: [f32; 5] = [3.0, -1.5, 0.7, 0.0, 0.2];

/// Eq. 3.
fn envelope(cepstrum: &[f32], frequency: f32) -> f32 {
    let term = |order: usize| SQRT_2 * cepstrum[order] * (TAU * order as f32 * frequency).cos();
    cepstrum[0] + (1..cepstrum.len()).map(term).sum::<f32>()
}

#[test]
fn the_ordinary_cepstrum_recovers_an_envelope_from_all_bins() {
    let levels: Vec<f32> = (0..=64)
        .map(|bin| envelope(&CEPSTRUM, bin as f32 / 128.0))
        .collect();
    let mut cepstrum = [9.0; 5];
    ordinary_cepstrum(&levels, &mut cepstrum);
    assert!(largest_difference(&cepstrum, &CEPSTRUM) < 1e-5);
}

#[test]
fn the_discrete_cepstrum_recovers_an_envelope_from_a_few_points() {
    let frequencies = [0.02, 0.05, 0.13, 0.2, 0.31, 0.37, 0.46];
    let levels = frequencies.map(|frequency| envelope(&CEPSTRUM, frequency));
    let mut cepstrum = [9.0; 5];
    discrete_cepstrum(&frequencies, &levels, &mut cepstrum).unwrap();
    assert!(largest_difference(&cepstrum, &CEPSTRUM) < 1e-5);

    discrete_cepstrum(&frequencies[..2], &levels[..2], &mut cepstrum).unwrap();
    let fitted = [0.02, 0.05].map(|frequency| envelope(&cepstrum, frequency));
    assert!(largest_difference(&fitted, &levels[..2]) < 1e-5);

    discrete_cepstrum(&[], &[], &mut cepstrum).unwrap();
    assert_eq!(cepstrum, [0.0; 5]);
    assert!(discrete_cepstrum(&[0.1], &[f32::NAN], &mut cepstrum).is_err());
    assert!(discrete_cepstrum(&[0.1], &[], &mut cepstrum).is_err());
}

#[test]
fn the_uniform_discrete_cepstrum_is_the_ordinary_one_of_a_sparse_spectrum() {
    let (bins, levels) = ([7, 14, 21, 50], [40.0, 31.0, 35.0, 8.0]);
    let mut sparse = [0.0; 65];
    bins.iter()
        .zip(levels)
        .for_each(|(&bin, level)| sparse[bin] = level);
    let (mut ordinary, mut uniform) = ([0.0; 21], [0.0; 21]);
    ordinary_cepstrum(&sparse, &mut ordinary);
    uniform_discrete_cepstrum(&bins.map(|bin| bin as f32 / 128.0), &levels, &mut uniform).unwrap();
    assert!(largest_difference(&uniform.map(|value| value / 64.0), &ordinary) < 1e-5);
}

/// From librosa 0.11: `mfcc(S=power_to_db(melspectrogram(y, sr=16000, n_fft=512, center=False, n_mels=40),
/// top_db=None), n_mfcc=21)`.
#[test]
fn the_mfccs_equal_those_of_librosa() {
    let expected = [
        -127.454, 18.486, 20.126, 9.41, -3.549, -16.666, -28.226, -37.009, -28.695, -12.692,
        -1.586, -2.051, -0.058, 14.55, 14.014, 8.439, 12.205, 13.746, -6.368, -7.001, -1.443,
    ];
    let frame: Vec<f32> = broadband(512)
        .iter()
        .zip(tone(440.0, 16_000, 512))
        .map(|(a, b)| 0.05 * a + b)
        .collect();
    let stft = Stft::new(Window::Hann, 512, 512).unwrap();
    let (mut power, mut coefficients) = ([0.0; 257], [0.0; 21]);
    stft.power(&frame, &mut stft.scratch(), &mut power);
    Mfcc::new(MelBands::new(40, 0.0..8_000.0, 16_000, 512).unwrap()).compute(
        &power,
        1e-10,
        &mut coefficients,
    );
    assert!(
        largest_difference(&coefficients, &expected) < 2e-3,
        "{coefficients:?}"
    );
}

#[test]
fn unusable_mel_bands_are_refused() {
    for (count, range) in [
        (0, 0.0..8e3),
        (40, 0.0..9e3),
        (40, 500.0..500.0),
        (40, f32::NAN..8e3),
    ] {
        assert!(MelBands::new(count, range, 16_000, 512).is_err());
    }
}
