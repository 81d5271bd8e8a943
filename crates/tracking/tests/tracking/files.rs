//! Model files of format version 1, trained on the synthetic talkers, and the real corpus.

use std::path::{Path, PathBuf};

use polypitch_core::{Audio, Model};
use polypitch_io::{ModelFile, read_audio, read_tracks};
use polypitch_metrics::assigned_errors;
use polypitch_tracking::{Labeller, PairModel, TalkerModel, TalkerTracker, TalkerTrainer};

use crate::{HIGH, LOW, assert_follows, audio, duet};

fn opened_whole<M: Model>(bytes: &[u8]) -> M {
    let file = ModelFile::from_bytes(bytes).unwrap();
    let model: M = file.model().unwrap();
    assert!(model.to_data() == *file.data());
    model
}

#[test]
fn a_talker_model_of_version_1_opens_and_tracks() {
    let model: TalkerModel = opened_whole(include_bytes!("../fixtures/talker-v1.model"));
    let tracks = TalkerTracker::new([model])
        .network(false)
        .track(&LOW.audio(1.0));
    assert_follows(&tracks.unwrap(), &[LOW], 0.9);
}

#[test]
fn a_pair_model_of_version_1_opens_and_tracks() {
    let model: PairModel = opened_whole(include_bytes!("../fixtures/pair-v1.model"));
    let tracks = TalkerTracker::new(model).network(false).track(&duet(0.7));
    assert_follows(&tracks.unwrap(), &[LOW, HIGH], 0.9);
}

fn corpus(folder: &str) -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/corpus");
    let entries = root.join(folder).read_dir().unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

#[test]
#[ignore = "reads ../shared"]
fn the_labeller_agrees_with_the_references_of_clean_speech() {
    let [mut frames, mut voicing, mut voiced, mut gross] = [0.0; 4];
    for case in corpus("known") {
        let reference = read_tracks(case.join("reference.csv")).unwrap();
        for (voice, stem) in ["s1.flac", "s2.flac"].into_iter().enumerate() {
            let labels = Labeller::new()
                .track(&read_audio(case.join(stem)).unwrap())
                .unwrap();
            for (label, truth) in labels
                .voice(0)
                .pitches()
                .zip(reference.voice(voice).pitches())
            {
                frames += 1.0;
                voicing += f32::from(label.is_some() != truth.is_some());
                if let Some((label, truth)) = label.zip(truth) {
                    voiced += 1.0;
                    gross += f32::from((label.hz() / truth.hz() - 1.0).abs() > 0.2);
                }
            }
        }
    }
    let (voicing, gross) = (100.0 * voicing / frames, 100.0 * gross / voiced);
    assert!(
        voicing <= 6.0 && gross <= 1.0,
        "{voicing} % voicing, {gross} % gross"
    );
}

#[test]
#[ignore = "reads ../shared"]
fn three_minutes_of_each_talker_are_enough_for_real_speech() {
    let models = ["m-bdl", "f-slt"].map(|talker| {
        let files = corpus(&format!("enrol/{talker}")).into_iter().take(3);
        let recordings: Vec<_> = files.map(|path| read_audio(path).unwrap()).collect();
        TalkerTrainer::new().train(&recordings).unwrap()
    });
    let tracker = TalkerTracker::new(models);
    let mut cases = corpus("known");
    cases.retain(|case| case.to_string_lossy().contains("m-bdl+f-slt"));
    let total = |tracker: &TalkerTracker, microphone: fn(Audio) -> Audio| {
        let error = |case: &PathBuf| {
            let tracks = tracker.track(&microphone(read_audio(case.join("mix.flac")).unwrap()));
            assigned_errors(
                &tracks.unwrap(),
                &read_tracks(case.join("reference.csv")).unwrap(),
            )
            .total()
        };
        cases.iter().map(error).sum::<f64>() / cases.len() as f64
    };
    let as_enrolled = total(&tracker, |audio| audio);
    assert!(as_enrolled <= 15.0, "a total error of {as_enrolled}");

    // The models alone are the more easily misled by another microphone.
    let brighter = |sound: Audio| {
        audio(
            sound
                .samples()
                .windows(2)
                .map(|x| x[1] - 0.9 * x[0])
                .collect(),
        )
    };
    let bright = total(&tracker.network(false), brighter);
    assert!(bright <= 25.0, "a total error of {bright}");
}
