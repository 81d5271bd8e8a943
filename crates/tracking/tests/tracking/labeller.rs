use polypitch_core::{Audio, PitchRange};
use polypitch_tracking::Labeller;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use crate::{HIGH, LOW, assert_follows, audio, is_unvoiced};

#[test]
fn it_follows_a_voice_at_any_rate_level_and_offset() {
    for (talker, rate, gain, offset) in [(LOW, 8_000, 1e-6, 0.0), (HIGH, 44_100, 30.0, 20.0)] {
        let samples: Vec<f32> = talker
            .samples(2.0, rate)
            .iter()
            .map(|x| gain * x + offset)
            .collect();
        let tracks = Labeller::new()
            .track(&Audio::new(samples, rate).unwrap())
            .unwrap();
        assert_eq!(tracks.len(), 201);
        assert_follows(&tracks, &[talker], 0.98);
    }
}

#[test]
fn no_frame_is_lost_or_moved_where_a_long_recording_is_cut() {
    let tracks = Labeller::new().track(&HIGH.audio(38.005)).unwrap();
    assert_eq!(tracks.len(), 3801);
    assert_follows(&tracks, &[HIGH], 0.99);
}

#[test]
fn noise_silence_and_tiny_clips_are_unvoiced() {
    let mut rng = Pcg32::seed_from_u64(0);
    let noise = (0..16_000).map(|_| rng.random_range(-1.0..1.0)).collect();
    for samples in [
        noise,
        vec![0.0; 4_000],
        vec![0.3; 4_000],
        vec![0.5, -0.5, 0.1],
        vec![],
    ] {
        assert!(is_unvoiced(
            &Labeller::new().track(&audio(samples)).unwrap()
        ));
    }
}

#[test]
fn the_range_and_the_threshold_act_and_are_checked() {
    let (audio, range) = (LOW.audio(1.0), |low, high| {
        PitchRange::new(low, high).unwrap()
    });
    let above = Labeller::new()
        .range(range(200.0, 500.0))
        .track(&audio)
        .unwrap();
    assert!(above.voice(0).voiced().all(|(_, hz)| hz >= 200.0));
    assert!(is_unvoiced(
        &Labeller::new()
            .range(range(60.0, 140.0))
            .threshold(1.0)
            .track(&audio)
            .unwrap()
    ));
    assert!(Labeller::new().threshold(f32::NAN).track(&audio).is_err());
    assert!(
        Labeller::new()
            .range(range(1e-3, 500.0))
            .track(&audio)
            .is_err()
    );
    assert!(
        Labeller::new()
            .range(range(50.0, 1e9))
            .track(&audio)
            .is_err()
    );
}
