use approx::assert_relative_eq;
use ndarray::array;
use polypitch_core::{Audio, Monitor};
use polypitch_metrics::{Error, SeparationScorer, VoiceScores, target_to_masker_ratio};

const LEN: usize = 20_000;

fn noise(seed: u32) -> Audio {
    Audio::new(
        crate::noise(seed, LEN)
            .iter()
            .map(|u| (u - 0.5) as f32)
            .collect::<Vec<_>>(),
        8000,
    )
    .unwrap()
}

/// The sum of recordings, each with a gain and a delay.
fn blend(parts: &[(f32, &Audio, usize)]) -> Audio {
    let sample = |n: usize| {
        parts
            .iter()
            .filter_map(|&(gain, audio, delay)| Some(gain * audio.samples()[n.checked_sub(delay)?]))
            .sum()
    };
    Audio::new((0..LEN).map(sample).collect::<Vec<f32>>(), 8000).unwrap()
}

fn score(
    scorer: SeparationScorer,
    estimates: &[&Audio],
    references: &[&Audio],
) -> Vec<Option<VoiceScores>> {
    scorer
        .score(estimates.iter().copied(), references.iter().copied())
        .unwrap()
        .voices()
        .to_vec()
}

fn short() -> SeparationScorer {
    SeparationScorer::new().filter_len(16)
}

#[test]
fn bss_eval_equals_mir_eval_at_any_level() {
    let [a, b, c] = [2, 3, 4].map(noise);
    let b = blend(&[(1.0, &b, 0), (1.0, &b, 1)]);
    let estimates = [
        &blend(&[(0.5, &b, 3), (0.2, &a, 0), (0.1, &c, 0)]),
        &blend(&[(1.0, &a, 0), (0.3, &b, 700), (0.05, &b, 0)]),
    ];
    let expected = [
        (1, [7.676_389, 20.251_397, 7.964_113]),
        (0, [10.057_316, 10.994_789, 17.508_222]),
    ];
    for a in [&a, &blend(&[(1e-12, &a, 0)])] {
        for (voice, (estimate, expected)) in score(SeparationScorer::new(), &estimates, &[a, &b])
            .into_iter()
            .flatten()
            .zip(expected)
        {
            assert_eq!(voice.estimate(), Some(estimate));
            assert_relative_eq!(
                [voice.sdr(), voice.sir(), voice.sar()][..],
                expected[..],
                epsilon = 1e-4
            );
        }
    }
    let in_order = score(short().keep_order(true), &estimates, &[&a, &b])[0].unwrap();
    assert!(in_order.estimate() == Some(0) && in_order.sdr() < 0.0);
}

#[test]
fn si_sdr_forgives_a_gain_and_tmr_does_not() {
    let wave = |values: [f32; 4]| Audio::new(values.repeat(50), 8000).unwrap();
    let voice = score(short(), &[&wave([2.2, 1.8, 2.2, 1.8])], &[&wave([1.0; 4])])[0].unwrap();
    assert_relative_eq!(voice.si_sdr(), 20.0, epsilon = 1e-4);
    assert_relative_eq!(voice.tmr(), -10.0 * 1.04f64.log10(), epsilon = 1e-4);
    assert_eq!(voice.sir(), f64::INFINITY);
    assert_relative_eq!(
        target_to_masker_ratio(array![[3.5, 4.0]].view(), array![[3.0, 4.0]].view()).unwrap(),
        20.0
    );
    assert!(target_to_masker_ratio(array![[3.5]].view(), array![[3.0, 4.0]].view()).is_err());
}

#[test]
fn a_silent_reference_is_reported_and_the_rest_are_scored() {
    let ([a, b, c], silence) = ([5, 6, 7].map(noise), blend(&[]));
    let estimates = [
        &c,
        &blend(&[(1.0, &b, 0), (0.1, &a, 0)]),
        &blend(&[(1.0, &a, 0), (0.1, &c, 0)]),
    ];
    let without = score(short(), &estimates, &[&a, &b]);
    assert_eq!(
        score(short(), &estimates, &[&a, &silence, &b]),
        [without[0], None, without[1]]
    );
    assert_eq!(without[0].unwrap().estimate(), Some(2));
    assert_eq!(
        short()
            .score([&a], [&silence])
            .unwrap()
            .mean(VoiceScores::sdr),
        None
    );
}

#[test]
fn degenerate_voices_give_no_nan() {
    let ([a, b], silence) = ([8, 9].map(noise), Audio::new([], 8000).unwrap());
    assert_eq!(
        score(short(), &[&silence], &[&a])[0].unwrap().sdr(),
        f64::NEG_INFINITY
    );
    let too_few = short().score([&b], [&a, &b]).unwrap();
    assert_eq!(too_few.voices()[0].unwrap().estimate(), None);
    assert!(too_few.voices()[1].unwrap().sdr() > 100.0);
    assert_eq!(too_few.mean(VoiceScores::sdr), Some(f64::NEG_INFINITY));
    let noisy = blend(&[(1.0, &a, 0), (0.1, &b, 0)]);
    for voice in score(short(), &[&noisy, &noisy], &[&a, &a]) {
        assert_relative_eq!(voice.unwrap().sdr(), 20.0, epsilon = 0.2);
    }
}

#[test]
fn bad_input_is_named() {
    let (a, faster) = (noise(1), Audio::new([0.0], 16_000).unwrap());
    assert!(matches!(
        short().score([&faster], [&a]),
        Err(Error::SampleRates {
            expected: 8000,
            actual: 16_000,
            ..
        })
    ));
    assert!(short().score([&a; 9], [&a]).is_err());
    assert!(short().score([&a], [&a; 0]).is_err());
    assert!(short().filter_len(0).score([&a], [&a]).is_err());
    let monitor = Monitor::default();
    monitor.cancel();
    assert!(matches!(
        short().monitor(monitor).score([&a], [&a]),
        Err(Error::Core(polypitch_core::Error::Cancelled))
    ));
}
