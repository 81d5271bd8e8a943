use polypitch_core::{Audio, Error, Kind, Monitor, Pitch, PitchRange, SliceSource};
use polypitch_salience::{Embedder, PitchFinder};

use crate::{KINDS, SAWTOOTH, assert_holds, chord, white_noise};

#[test]
fn each_setting_has_its_effect() {
    let (audio, finder) = (
        chord(&[220.0, 277.2], &SAWTOOTH, 0.5, 16_000),
        PitchFinder::music(),
    );
    let upper = finder.clone().range(PitchRange::new(250.0, 500.0).unwrap());
    assert_holds(&upper.pitches(&audio).unwrap(), &[277.2]);
    assert_eq!(
        finder
            .clone()
            .voices(1)
            .pitches(&audio)
            .unwrap()
            .frame(25)
            .len(),
        1
    );
    assert!(
        finder
            .threshold(1e-6)
            .pitches(&audio)
            .unwrap()
            .frame(25)
            .len()
            > 2
    );
}

#[test]
fn the_bins_that_a_range_leaves_unscored_do_not_change_its_pitches() {
    let whole = PitchFinder::speech().range(PitchRange::new(45.0, 4_000.0).unwrap());
    for pitches in [[110.0, 285.0], [310.0, 540.0], [205.0, 870.0]] {
        let audio = chord(&pitches, &SAWTOOTH, 0.5, 16_000);
        let [plain, fast] =
            [&whole, &PitchFinder::speech()].map(|finder| finder.pitches(&audio).unwrap());
        assert_holds(&fast, &pitches);
        for frame in 10..40 {
            let is_plain = |pitch: &Pitch| {
                plain
                    .frame(frame)
                    .iter()
                    .any(|own| (own.midi() - pitch.midi()).abs() < 0.05)
            };
            assert!(
                fast.frame(frame).iter().all(is_plain),
                "{pitches:?} in frame {frame}"
            );
        }
    }
}

#[test]
fn bad_settings_and_samples_are_refused() {
    let (audio, finder) = (chord(&[220.0], &SAWTOOTH, 0.1, 16_000), PitchFinder::speech);
    assert!(matches!(
        finder().voices(0).pitches(&audio),
        Err(Error::Voices { voices: 0, .. })
    ));
    assert!(matches!(
        finder().threshold(f32::NAN).pitches(&audio),
        Err(Error::Setting { .. })
    ));
    let too_high = PitchRange::new(1_000.0, 2_000.0).unwrap();
    assert!(matches!(
        finder().range(too_high).pitches(&audio),
        Err(Error::Setting { .. })
    ));
    let broken = SliceSource::new(&[0.0, f32::NAN], 16_000);
    assert!(matches!(
        finder().pitches(broken),
        Err(Error::NonFiniteSample { index: 1, .. })
    ));
    assert!(matches!(
        Embedder::new(Kind::Music).embed(&[0.0; 3], &[]),
        Err(Error::Length { actual: 3, .. })
    ));
}

#[test]
fn a_call_can_be_cancelled() {
    let monitor = Monitor::default();
    monitor.cancel();
    let result =
        PitchFinder::speech()
            .monitor(monitor)
            .pitches(&chord(&[220.0], &SAWTOOTH, 0.1, 16_000));
    assert!(matches!(result, Err(Error::Cancelled)));
}

#[test]
fn clips_with_nothing_to_hear_give_empty_frames() {
    let huge = white_noise(4_000)
        .iter()
        .map(|sample| sample * 1e38)
        .collect();
    for samples in [
        vec![],
        vec![0.3],
        vec![0.0; 8_000],
        white_noise(32_000),
        huge,
    ] {
        for kind in KINDS {
            let found = PitchFinder::new(kind)
                .pitches(&Audio::new(samples.clone(), 16_000).unwrap())
                .unwrap();
            assert_eq!(found.len(), samples.len() / 160 + 1);
            assert!(
                found.frames().all(<[Pitch]>::is_empty),
                "{kind}, {} samples",
                samples.len()
            );
        }
    }
}

#[test]
fn any_pitch_has_a_finite_embedding() {
    let mut embedder = Embedder::new(Kind::Speech);
    let pitches = [1e-30, 3.0, 200.0, 1e30].map(|hz| Pitch::new(hz).unwrap());
    for scale in [0.0, 1.0, 1e30] {
        let frame: Vec<f32> = white_noise(embedder.frame_len())
            .iter()
            .map(|sample| scale * sample)
            .collect();
        for embedding in embedder.embed(&frame, &pitches).unwrap() {
            assert!(
                (0.0..=1.0).contains(&embedding.weight())
                    && embedding.point().iter().all(|x| x.is_finite())
            );
        }
    }
}
