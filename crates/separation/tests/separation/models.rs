use polypitch_core::{Audio, Error as CoreError, Model, Monitor};
use polypitch_io::ModelFile;
use polypitch_separation::{
    Error, ModelSeparator, SeparationMethod, SeparationModel, SeparationTrainer,
};

use crate::{HIGH, LOW, Singer, THIRD, mapped, mix, worst};

pub(crate) fn model_of(singer: Singer, rate: u32) -> SeparationModel {
    SeparationTrainer::new()
        .train([&singer.sing(4.0, rate)])
        .unwrap()
}

#[test]
fn three_sources_come_out_in_the_order_of_their_models_whatever_rates_they_were_trained_at() {
    let models = [
        model_of(THIRD, 8_000),
        model_of(LOW, 22_050),
        model_of(HIGH, 16_000),
    ];
    assert_eq!(
        models.each_ref().map(SeparationModel::bandwidth),
        [4_000.0, 8_000.0, 8_000.0]
    );
    let stems = [THIRD, LOW, HIGH].map(|singer| singer.sing(2.0, 16_000));
    assert!(
        worst(
            &ModelSeparator::new(models).separate(&mix(&stems)).unwrap(),
            &stems
        ) > 8.0
    );
}

#[test]
fn the_papers_settings_separate_and_do_not_mix_with_ours() {
    let trainer = SeparationTrainer::paper();
    #[cfg(feature = "nhmm")]
    let trainer = trainer.states(6);
    let models = [LOW, HIGH].map(|singer| trainer.train([&singer.sing(3.0, 8_000)]).unwrap());
    let stems = [LOW, HIGH].map(|singer| singer.sing(1.0, 8_000));
    assert!(
        worst(
            &ModelSeparator::paper(models.clone())
                .separate(&mix(&stems))
                .unwrap(),
            &stems
        ) > 10.0
    );
    let mixed = ModelSeparator::new([models[0].clone(), model_of(HIGH, 8_000)]);
    assert!(matches!(
        mixed.separate(&stems[0]),
        Err(Error::MixedBands { model: 1, .. })
    ));
}

#[test]
fn training_ignores_the_level_of_each_recording() {
    let (first, second) = (LOW.sing(1.0, 8_000), HIGH.sing(1.0, 8_000));
    let quiet = mapped(&second, |x| x / 1024.0);
    let trainer = SeparationTrainer::new();
    assert_eq!(
        trainer.train([&first, &second]).unwrap(),
        trainer.train([&first, &quiet]).unwrap()
    );
}

#[test]
fn silence_and_no_recordings_are_too_little_to_train_on() {
    let silence = Audio::new(vec![0.0; 32_000], 16_000).unwrap();
    for recordings in [vec![], vec![&silence]] {
        assert!(matches!(
            SeparationTrainer::new().train(recordings),
            Err(Error::TooLittleSound { .. })
        ));
    }
}

#[test]
fn plca_models_serve_plca_alone() {
    let trainer = SeparationTrainer::new()
        .method(SeparationMethod::Plca)
        .components(8);
    let models = [
        model_of(LOW, 8_000),
        trainer.train([&HIGH.sing(3.0, 8_000)]).unwrap(),
    ];
    let stems = [LOW, HIGH].map(|singer| singer.sing(1.0, 8_000));
    let separator = ModelSeparator::new(models);
    assert!(worst(&separator.separate(&mix(&stems)).unwrap(), &stems) > 10.0);
    #[cfg(feature = "nhmm")]
    assert!(matches!(
        separator
            .method(SeparationMethod::Nfhmm)
            .separate(&stems[0]),
        Err(Error::NoStates { model: 1, .. })
    ));
    assert!(matches!(
        ModelSeparator::new([]).separate(&stems[0]),
        Err(Error::Core(CoreError::Voices { .. }))
    ));
}

#[test]
fn a_failing_sink_and_a_cancelled_monitor_end_the_call() {
    let audio = LOW.sing(1.0, 8_000);
    let separator = ModelSeparator::new([model_of(LOW, 8_000)]);
    let failure = separator.separate_into(&audio, |_| Err(CoreError::external("the disk is full")));
    assert_eq!(failure.unwrap_err().to_string(), "the disk is full");
    let monitor = Monitor::default();
    monitor.cancel();
    let training = SeparationTrainer::new()
        .monitor(monitor.clone())
        .train([&audio]);
    assert!(matches!(training, Err(Error::Core(CoreError::Cancelled))));
    assert!(matches!(
        separator.monitor(monitor).separate(&audio),
        Err(Error::Core(CoreError::Cancelled))
    ));
}

/// The file was trained on one second of a 130 Hz sawtooth at 4 kHz.
#[test]
fn a_file_of_format_1_opens_whole_and_separates() {
    let file = ModelFile::from_bytes(include_bytes!("sawtooth-v1.model")).unwrap();
    let stored: SeparationModel = file.model().unwrap();
    #[cfg(feature = "nhmm")]
    assert_eq!(
        (stored.method(), &stored.to_data()),
        (SeparationMethod::Nfhmm, file.data())
    );
    let stems = [LOW, THIRD].map(|singer| singer.sing(1.0, 16_000));
    let voices = ModelSeparator::new([stored, model_of(THIRD, 16_000)])
        .separate(&mix(&stems))
        .unwrap();
    assert!(worst(&voices, &stems) > 8.0);
}

#[test]
fn a_model_with_other_settings_is_refused_by_name() {
    let model = model_of(LOW, 8_000);
    assert_eq!(SeparationModel::from_data(&model.to_data()).unwrap(), model);
    for (name, value) in [("window", "0.032"), ("bands", "mel"), ("mass", "NaN")] {
        let mut data = model.to_data();
        data.insert_setting(name, value);
        assert!(
            SeparationModel::from_data(&data)
                .unwrap_err()
                .to_string()
                .contains(name)
        );
    }
    let mut data = model.to_data();
    data.insert_array("plca.spectra", &[1, 2], vec![0.5; 2]);
    assert!(
        SeparationModel::from_data(&data)
            .unwrap_err()
            .to_string()
            .contains("2 bands")
    );
}
