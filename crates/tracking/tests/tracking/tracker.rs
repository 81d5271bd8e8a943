use polypitch_core::{Audio, Error as CoreError, Monitor, PitchRange, SliceSource};
use polypitch_interaction::{Interaction, Linear, Marginal, MixMax, Scale};
use polypitch_tracking::{Error, Inference, TalkerModel, TalkerTracker, TalkerTrainer};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use crate::{HIGH, LOW, MIDDLE, MODELS, assert_follows, audio, duet, is_unvoiced, mixture};

fn with_and_without_network() -> [TalkerTracker; 2] {
    [true, false].map(|network| TalkerTracker::new(&MODELS[..2]).network(network))
}

#[test]
fn every_inference_gives_each_talker_their_own_pitch() {
    let [guided, plain] = with_and_without_network();
    let others = [
        Inference::JunctionTree,
        Inference::MaxSum,
        Inference::Online,
    ];
    let others = others.map(|inference| plain.clone().inference(inference));
    let exact = plain.clone().interaction(MixMax::exact());
    for tracker in [guided, plain, exact].into_iter().chain(others) {
        let tracks = tracker.track(&duet(1.5)).unwrap();
        assert_eq!(tracks.len(), 151);
        assert_follows(&tracks, &[LOW, HIGH], 0.9);
        let pitches: Vec<_> = tracks.frames().flatten().flatten().collect();
        let sure = pitches
            .iter()
            .filter(|pitch| pitch.confidence() > 0.9)
            .count();
        assert!(sure * 2 > pitches.len() && pitches.iter().any(|pitch| pitch.confidence() < 1.0));
    }
}

#[test]
fn the_linear_model_and_the_paper_s_settings_track_too() {
    let models = |trainer: TalkerTrainer| [LOW, HIGH].map(|talker| talker.model(&trainer));
    let linear = TalkerTracker::new(models(TalkerTrainer::new().scale(Scale::Magnitude)));
    assert_follows(
        &linear.network(false).track(&duet(1.5)).unwrap(),
        &[LOW, HIGH],
        0.85,
    );

    let tracks = TalkerTracker::paper(models(TalkerTrainer::paper()))
        .track(&duet(1.0))
        .unwrap();
    assert_follows(&tracks, &[LOW, HIGH], 0.85);
    let periods = tracks.voice(0).voiced().map(|(_, hz)| 16_000.0 / hz);
    assert!(
        periods
            .into_iter()
            .all(|period| (period - period.round()).abs() < 1e-3)
    );
}

#[test]
fn one_or_three_talkers_are_tracked() {
    let trio = mixture(&[(LOW, 1.0), (HIGH, 1.0), (MIDDLE, 1.0)], 2.0, 16_000);
    for network in [true, false] {
        let tracks = TalkerTracker::new(&MODELS[..])
            .network(network)
            .track(&trio)
            .unwrap();
        assert_follows(&tracks, &[LOW, HIGH, MIDDLE], 0.7);
        let tracks = TalkerTracker::new(&MODELS[..1])
            .network(network)
            .track(&LOW.audio(1.0));
        assert_follows(&tracks.unwrap(), &[LOW], 0.95);
    }
}

#[test]
fn three_talkers_in_turns_keep_their_columns_at_any_level() {
    let turns = [(LOW, 1.0), (HIGH, 0.3), (MIDDLE, 2.0)];
    let samples = turns.map(|turn| mixture(&[turn], 2.0, 16_000).samples().to_vec());
    let tracker = TalkerTracker::new(&MODELS[..]);
    let tracks = tracker.track(&audio(samples.concat())).unwrap();
    for voice in 0..3 {
        let times: Vec<_> = tracks.voice(voice).voiced().map(|(time, _)| time).collect();
        let own = times.iter().filter(|&&time| (time / 2.0) as usize == voice);
        let own = own.count();
        assert!(
            own > 100 && own + 5 > times.len(),
            "{own} of {}",
            times.len()
        );
    }
}

#[test]
fn pitch_is_finer_than_the_states() {
    let tracks = TalkerTracker::new(&MODELS[1..2])
        .network(false)
        .track(&HIGH.audio(2.0))
        .unwrap();
    let error = |(time, hz): (f64, f32)| (hz / HIGH.pitch(time as f32) - 1.0).abs();
    let mut errors: Vec<f32> = tracks.voice(0).voiced().map(error).collect();
    errors.sort_by(f32::total_cmp);
    // The states alone would leave a median error of 0.5 %.
    assert!(
        errors[errors.len() / 2] < 0.002,
        "{}",
        errors[errors.len() / 2]
    );
}

#[test]
fn level_offset_rate_balance_and_noise_do_not_matter() {
    let changed = |change: &mut dyn FnMut(f32) -> f32| {
        audio(duet(2.0).samples().iter().map(|&x| change(x)).collect())
    };
    let mut rng = Pcg32::seed_from_u64(0);
    let recordings = [
        changed(&mut |x| x * 1e-5),
        changed(&mut |x| x * 3e4 + 1e4),
        changed(&mut |x| x + rng.random_range(-0.05..0.05)),
        mixture(&[(LOW, 1.0), (HIGH, 1.0)], 2.0, 8_000),
        mixture(&[(LOW, 1.0), (HIGH, 0.4)], 2.0, 44_100),
    ];
    for tracker in with_and_without_network() {
        for recording in &recordings {
            assert_follows(&tracker.track(recording).unwrap(), &[LOW, HIGH], 0.85);
        }
    }
}

#[test]
fn silence_and_tiny_clips_are_unvoiced() {
    let [guided, plain] = with_and_without_network();
    let max_sum = plain.clone().inference(Inference::MaxSum);
    let short = LOW.samples(0.015, 16_000);
    for tracker in [guided, plain, max_sum, TalkerTracker::paper(&MODELS[..2])] {
        for samples in [
            vec![],
            vec![0.5],
            short.clone(),
            vec![0.0; 3_200],
            vec![0.2; 3_200],
        ] {
            let frames = samples.len() / 160 + 1;
            let tracks = tracker.track(&audio(samples)).unwrap();
            assert!(tracks.len() == frames && is_unvoiced(&tracks));
        }
    }
}

#[test]
fn the_largest_samples_do_not_break_it() {
    let square: Vec<f32> = (0..3_200)
        .map(|n| if n % 100 < 50 { f32::MAX } else { f32::MIN })
        .collect();
    for tracker in with_and_without_network() {
        assert_eq!(tracker.track(&audio(square.clone())).unwrap().len(), 21);
    }
}

#[test]
fn the_range_and_the_threshold_act() {
    for tracker in with_and_without_network() {
        let above = tracker
            .clone()
            .range(PitchRange::new(180.0, 400.0).unwrap());
        let tracks = above.track(&duet(1.0)).unwrap();
        assert!(
            tracks
                .frames()
                .flatten()
                .flatten()
                .all(|pitch| pitch.hz() >= 180.0)
        );
        assert!(tracks.voice(1).voiced().count() > 30);
        let voiced = |threshold| {
            let tracks = tracker
                .clone()
                .threshold(threshold)
                .track(&duet(1.0))
                .unwrap();
            tracks.frames().flatten().flatten().count()
        };
        assert!(voiced(0.99) < voiced(0.01));
    }
}

#[test]
fn an_interaction_of_one_s_own_is_used() {
    /// It holds that the first talker alone is heard.
    #[derive(Clone)]
    struct FirstOnly;
    impl Interaction for FirstOnly {
        fn scale(&self) -> Scale {
            Scale::Log
        }
        fn log_density(&self, _: f64, sources: &[Marginal]) -> f64 {
            sources[0].log_density() - 1e3 * sources[1].mean().exp()
        }
    }
    let tracks = TalkerTracker::new(&MODELS[..2])
        .interaction(FirstOnly)
        .track(&duet(0.5))
        .unwrap();
    assert!(tracks.voice(0).voiced().count() > 10 && tracks.voice(1).voiced().count() == 0);
}

#[test]
fn what_cannot_work_is_named() {
    let clip = Audio::new(vec![0.0; 100], 16_000).unwrap();
    let refusal = |tracker: TalkerTracker| tracker.track(&clip).unwrap_err();
    let two = || TalkerTracker::new(&MODELS[..2]);
    let unlike = [MODELS[0].clone(), HIGH.model(&TalkerTrainer::paper())];
    let message = refusal(TalkerTracker::new(unlike)).to_string();
    assert!(
        message.contains("48 ms") && message.contains("32 ms"),
        "{message}"
    );
    assert!(matches!(
        refusal(two().interaction(Linear::new())),
        Error::WrongInteraction { .. }
    ));
    assert!(matches!(
        refusal(two().threshold(2.0)),
        Error::Core(CoreError::Setting { .. })
    ));
    for count in [0, 9] {
        let models: Vec<TalkerModel> = vec![MODELS[0].clone(); count];
        assert!(matches!(
            refusal(TalkerTracker::new(models)),
            Error::Core(CoreError::Voices { .. })
        ));
    }
    let exact = TalkerTracker::new(vec![MODELS[0].clone(); 8]).inference(Inference::JunctionTree);
    assert!(matches!(refusal(exact), Error::Inference(_)));
    let monitor = Monitor::default();
    monitor.cancel();
    assert!(matches!(
        refusal(two().monitor(monitor)),
        Error::Core(CoreError::Cancelled)
    ));
    let error = two()
        .track(SliceSource::new(&[0.0, f32::NAN], 16_000))
        .unwrap_err();
    assert!(matches!(
        error,
        Error::Core(CoreError::NonFiniteSample { index: 1, .. })
    ));
}

#[cfg(feature = "parallel")]
#[test]
fn the_number_of_threads_does_not_matter() {
    let (tracker, recording) = (TalkerTracker::new(&MODELS[..2]), duet(23.0));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| tracker.track(&recording).unwrap())
    });
    assert!(one == three);
    assert_follows(&one, &[LOW, HIGH], 0.9);
}
