use polypitch_core::Audio;
use polypitch_spectral::{DcBlocker, Resampler, resample};

use crate::{broadband, largest_difference, tone};

const RATES: [(u32, u32); 10] = [
    (44_100, 16_000),
    (48_000, 16_000),
    (8_000, 16_000),
    (11_025, 16_000),
    (44_101, 16_000),
    (15_999, 16_000),
    (767_999, 4_000),
    (4_000, 768_000),
    (4_001, 48_000),
    (16_000, 44_100),
];

fn in_chunks(resampler: &mut Resampler, input: &[f32], chunk: usize) -> Vec<f32> {
    let mut output = Vec::new();
    for chunk in input.chunks(chunk) {
        resampler.push(chunk, |block| output.extend_from_slice(block));
    }
    resampler.finish(|block| output.extend_from_slice(block));
    output
}

#[test]
fn a_tone_keeps_its_amplitude_and_phase() {
    for (from, to) in RATES {
        let hz = 0.42 * f64::from(from.min(to));
        let output = resample(
            &Audio::new(tone(hz, from, from as usize / 5), from).unwrap(),
            to,
        )
        .unwrap();
        let inner = to as usize / 20..to as usize * 3 / 20;
        let error = largest_difference(
            &output.samples()[inner.clone()],
            &tone(hz, to, output.len())[inner],
        );
        assert!(error < 2e-3, "{from} to {to} Hz: {error}");
    }
}

#[test]
fn nothing_aliases() {
    for hz in [8_050.0, 9_000.0, 20_000.0] {
        let output = resample(
            &Audio::new(tone(hz, 44_100, 8_820), 44_100).unwrap(),
            16_000,
        )
        .unwrap();
        assert!(
            largest_difference(&output.samples()[100..3_000], &[0.0; 2_900]) < 4e-4,
            "{hz} Hz"
        );
    }
}

#[test]
fn the_short_filter_keeps_the_lower_band_and_lets_no_alias_into_it() {
    for from in [22_050, 44_100, 48_000] {
        let short = || Resampler::short(from, 16_000).unwrap();
        assert!(short().latency() < 0.6 * Resampler::new(from, 16_000).unwrap().latency());
        let error = |hz: f64, expected: &[f32]| {
            let output = in_chunks(&mut short(), &tone(hz, from, from as usize / 5), 500);
            largest_difference(&output[100..3_000], &expected[100..3_000])
        };
        let kept = error(6_150.0, &tone(6_150.0, 16_000, 3_200));
        assert!(kept < 2e-3, "{from} Hz: {kept}");
        for hz in [8_650.0, 10_000.0] {
            let alias = error(hz, &[0.0; 3_200]);
            assert!(alias < 4e-4, "{hz} Hz at {from} Hz: {alias}");
        }
    }
}

#[test]
fn the_length_is_exact_and_chunks_do_not_matter() {
    for (from, to) in RATES {
        let mut resampler = Resampler::new(from, to).unwrap();
        for len in [0, 1, 2, 3, 441, 2_500] {
            let input = broadband(len);
            let whole = in_chunks(&mut resampler, &input, usize::MAX);
            assert_eq!(
                whole.len() as u64,
                (len as u64 * u64::from(to)).div_ceil(from.into())
            );
            assert_eq!(whole.len() as u64, resampler.output_len(len as u64));
            for chunk in [1, 97] {
                assert!(
                    in_chunks(&mut resampler, &input, chunk) == whole,
                    "{from} to {to} Hz"
                );
            }
        }
    }
}

#[test]
fn output_lags_by_the_stated_latency() {
    for (from, to) in RATES {
        let mut resampler = Resampler::new(from, to).unwrap();
        let mut count = 0;
        resampler.push(&vec![0.0; from as usize / 10], |block| count += block.len());
        let lag = f64::from(from / 10) / f64::from(from) - count as f64 / f64::from(to);
        assert!(
            lag <= resampler.latency() + 1e-9 && lag > 0.9 * resampler.latency(),
            "{from} to {to} Hz"
        );
    }
}

#[test]
fn equal_rates_pass_through_and_absurd_ones_are_refused() {
    let input = broadband(100);
    assert_eq!(
        in_chunks(&mut Resampler::new(22_050, 22_050).unwrap(), &input, 7),
        input
    );
    assert!(Resampler::new(0, 16_000).is_err() && Resampler::new(16_000, 768_001).is_err());
}

#[test]
fn an_offset_leaves_no_trace_from_the_first_sample_on() {
    let mut plain = tone(200.0, 16_000, 4_000);
    let mut shifted: Vec<f32> = plain.iter().map(|sample| sample + 0.5).collect();
    DcBlocker::new(16_000).unwrap().process(&mut plain);
    let mut blocker = DcBlocker::new(16_000).unwrap();
    shifted
        .chunks_mut(33)
        .for_each(|chunk| blocker.process(chunk));
    assert!(largest_difference(&plain, &shifted) < 1e-6);
    let amplitude = largest_difference(&plain[3_000..], &[0.0; 1_000]);
    assert!((amplitude - 1.0).abs() < 0.01);
}
