//! Every long call reports its progress and can be cancelled.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use polypitch::{
    Audio, CoreError, Error, HarmonicEstimator, Kind, ModelSeparator, Monitor, PitchFinder,
    PitchSeparator, SeparationTrainer, Separator, Streamer, TalkerTracker, TalkerTrainer, Tracker,
};

pub(crate) fn tone(seconds: usize) -> Audio {
    let sawtooth = (0..seconds * 16_000).map(|n| (n % 100) as f32 / 100.0 - 0.5);
    Audio::new(sawtooth.collect::<Vec<_>>(), 16_000).unwrap()
}

/// Cancels a call at its first report, and checks that it stops there.
#[track_caller]
fn assert_cancels<T, E: Into<Error>>(call: impl FnOnce(Monitor) -> Result<T, E>) {
    let own = Arc::new(OnceLock::<Monitor>::new());
    let reports = Arc::new(AtomicUsize::new(0));
    let (weak, count) = (Arc::downgrade(&own), reports.clone());
    let monitor = own.get_or_init(|| {
        Monitor::new(move |progress| {
            assert!(
                !progress.stage().is_empty()
                    && progress
                        .total()
                        .is_none_or(|total| progress.done() <= total)
            );
            count.fetch_add(1, Relaxed);
            weak.upgrade().unwrap().get().unwrap().cancel();
        })
    });
    let error = call(monitor.clone()).err().map(Into::into);
    assert!(
        matches!(error, Some(Error::Core(CoreError::Cancelled))),
        "{error:?}"
    );
    assert!(reports.load(Relaxed) > 0);
}

#[test]
fn tracking_can_be_cancelled() {
    let audio = tone(3);
    let talker = TalkerTrainer::new().train([&audio]).unwrap();
    assert_cancels(|monitor| PitchFinder::music().monitor(monitor).pitches(&audio));
    assert_cancels(|monitor| Tracker::new().monitor(monitor).track(&audio));
    assert_cancels(|monitor| TalkerTrainer::new().monitor(monitor).train([&audio]));
    assert_cancels(|monitor| {
        TalkerTracker::new(vec![talker.clone(), talker])
            .monitor(monitor)
            .track(&audio)
    });
    assert_cancels(|monitor| {
        HarmonicEstimator::new(Kind::Speech)
            .monitor(monitor)
            .pitches(&audio)
    });
    let pitches = PitchFinder::speech().pitches(&audio).unwrap();
    assert_cancels(|monitor| {
        Streamer::new(Kind::Speech)
            .voices(2)
            .monitor(monitor)
            .stream(&audio, &pitches)
    });
}

#[test]
fn separation_can_be_cancelled() {
    let audio = tone(2);
    let model = SeparationTrainer::new().states(2).train([&audio]).unwrap();
    let tracks = Tracker::speech().voices(2).track(&audio).unwrap();
    assert_cancels(|monitor| SeparationTrainer::new().monitor(monitor).train([&audio]));
    assert_cancels(|monitor| {
        ModelSeparator::new([model.clone(), model])
            .monitor(monitor)
            .separate(&audio)
    });
    assert_cancels(|monitor| {
        PitchSeparator::new()
            .monitor(monitor)
            .separate(&audio, &tracks)
    });
    assert_cancels(|monitor| Separator::new().monitor(monitor).separate(&audio));
}
