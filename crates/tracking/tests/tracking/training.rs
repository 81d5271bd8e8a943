use polypitch_core::{FrameGrid, Model};
use polypitch_tracking::{
    Error, PairModel, PairTrainer, TalkerModel, TalkerTracker, TalkerTrainer,
};

use crate::{HIGH, LOW, MIDDLE, MODELS, assert_follows, audio, duet, labels};

#[test]
fn audio_without_voiced_speech_is_refused() {
    let (silence, voice) = (audio(vec![0.0; 8_000]), LOW.audio(0.5));
    let errors = [
        TalkerTrainer::new().train([&silence]).unwrap_err(),
        TalkerTrainer::new().start().finish().unwrap_err(),
        PairTrainer::new().train([&voice], [&silence]).unwrap_err(),
    ];
    assert!(
        errors
            .iter()
            .all(|error| matches!(error, Error::NoVoicedSpeech { .. }))
    );
}

#[test]
fn identical_frames_give_a_model_that_tracks_other_pitches() {
    // The period divides the hop, so every frame is the same.
    let steady = audio((0..16_000).map(|n| (n % 80) as f32).collect());
    let model = TalkerTrainer::new()
        .max_components(2)
        .train([&steady])
        .unwrap();
    assert!(
        model
            .to_data()
            .arrays()
            .all(|(.., values)| values.iter().all(|x| x.is_finite()))
    );
    for network in [true, false] {
        for period in [57, 123] {
            let other = audio((0..8_000).map(|n| (n % period) as f32).collect());
            let tracks = TalkerTracker::new([model.clone()])
                .network(network)
                .track(&other)
                .unwrap();
            let hz = tracks.get(25, 0).map_or(0.0, |pitch| pitch.hz());
            assert!(
                (hz * period as f32 / 16_000.0 - 1.0).abs() < 0.02,
                "{hz} Hz, {network}"
            );
        }
    }
}

#[test]
fn a_user_s_labels_are_taken_on_any_grid() {
    let mut enrolment = TalkerTrainer::new().max_components(1).start();
    let grid = FrameGrid::new(0.005).unwrap();
    let (recording, two_voices) = (MIDDLE.audio(4.0), labels(&[LOW, HIGH], grid, 1.0));
    assert!(enrolment.add_labelled(&recording, &two_voices).is_err());
    // These say that nothing is voiced, and they are believed.
    let mut unvoiced = labels(&[MIDDLE], grid, 4.0);
    unvoiced.frames_mut().for_each(|frame| frame.fill(None));
    let mut misled = enrolment.clone();
    misled.add_labelled(&recording, &unvoiced).unwrap();
    assert!(matches!(misled.finish(), Err(Error::NoVoicedSpeech { .. })));

    enrolment
        .add_labelled(&recording, &labels(&[MIDDLE], grid, 3.5))
        .unwrap();
    let tracker = TalkerTracker::new([enrolment.finish().unwrap()]).network(false);
    assert_follows(&tracker.track(&MIDDLE.audio(1.0)).unwrap(), &[MIDDLE], 0.95);
}

#[test]
fn pair_models_learn_from_solos_or_from_labelled_mixtures() {
    let from_solos = PairTrainer::new()
        .train([&LOW.audio(12.0)], [&HIGH.audio(11.0)])
        .unwrap();
    assert_eq!(
        PairModel::from_data(&from_solos.to_data()).unwrap(),
        from_solos
    );
    for network in [true, false] {
        let tracks = TalkerTracker::new(from_solos.clone())
            .network(network)
            .track(&duet(1.0));
        assert_follows(&tracks.unwrap(), &[LOW, HIGH], 0.8);
    }
    let (mixture, labels) = (duet(3.0), labels(&[LOW, HIGH], FrameGrid::default(), 3.0));
    let published = PairTrainer::paper()
        .train_labelled([(&mixture, &labels)])
        .unwrap();
    assert_follows(
        &TalkerTracker::paper(published).track(&duet(1.0)).unwrap(),
        &[LOW, HIGH],
        0.8,
    );
}

#[test]
fn a_stored_model_comes_back_whole_and_damage_is_noticed() {
    let data = MODELS[0].to_data();
    assert_eq!(TalkerModel::from_data(&data).unwrap(), MODELS[0]);
    let settings = [
        ("window", "9999"),
        ("upper_bands", "false"),
        ("pitch_states", "lags-2-200"),
    ];
    for (name, value) in settings {
        let mut damaged = data.clone();
        damaged.insert_setting(name, value);
        assert!(TalkerModel::from_data(&damaged).is_err(), "{name}");
    }
    let mut damaged = data.clone();
    damaged.insert_array("transitions", &[131, 131], vec![-1.0; 131 * 131]);
    assert!(TalkerModel::from_data(&damaged).is_err());
}
