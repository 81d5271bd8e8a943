//! mir_eval's own regression data.

use std::path::{Path, PathBuf};

use approx::assert_relative_eq;
use polypitch_io::{read_audio, read_frame_pitches};
use polypitch_metrics::{SeparationScorer, multipitch, multipitch_chroma};
use serde_json::Value;

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../../shared/formats/mir_eval")
        .join(name)
}

fn expected(folder: &Path, case: usize) -> Value {
    let text = std::fs::read_to_string(folder.join(format!("output{case:02}.json"))).unwrap();
    serde_json::from_str(&text.replace("Infinity", "1e300").replace("NaN", "null")).unwrap()
}

#[test]
#[ignore = "reads ../shared"]
fn multipitch_equals_the_expected_values() {
    let folder = folder("multipitch");
    for case in 0..10 {
        let [estimate, reference] = ["est", "ref"]
            .map(|side| read_frame_pitches(folder.join(format!("{side}{case:02}.txt"))).unwrap());
        let expected = expected(&folder, case);
        for (prefix, scores) in [
            ("", multipitch(&estimate, &reference)),
            ("Chroma ", multipitch_chroma(&estimate, &reference)),
        ] {
            for (name, ours) in [
                ("Precision", scores.precision()),
                ("Recall", scores.recall()),
                ("Accuracy", scores.accuracy()),
                ("Substitution Error", scores.substitution_error()),
                ("Miss Error", scores.miss_error()),
                ("False Alarm Error", scores.false_alarm_error()),
                ("Total Error", scores.total_error()),
            ] {
                let theirs = 100.0 * expected[format!("{prefix}{name}")].as_f64().unwrap();
                assert!(
                    (ours - theirs).abs() < 1e-9,
                    "case {case}, {prefix}{name}: {ours} is not {theirs}"
                );
            }
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn bss_eval_equals_the_expected_values() {
    let folder = folder("separation");
    for case in [1, 2, 3, 5, 6, 7, 8, 9] {
        let expected = &expected(&folder, case)["Sources"];
        let voices = expected["Source permutation"].as_array().unwrap().len();
        let [estimates, references] = ["est", "ref"].map(|side| {
            (0..voices)
                .map(|voice| {
                    read_audio(folder.join(format!("{side}{case:02}/{voice}.wav"))).unwrap()
                })
                .collect::<Vec<_>>()
        });
        let scores = SeparationScorer::new()
            .score(&estimates, &references)
            .unwrap();
        for (index, voice) in scores
            .voices()
            .iter()
            .map(|voice| voice.unwrap())
            .enumerate()
        {
            assert_eq!(
                expected["Source permutation"][index].as_f64(),
                voice.estimate().map(|estimate| estimate as f64)
            );
            for (name, ours) in [
                ("Distortion", voice.sdr()),
                ("Interference", voice.sir()),
                ("Artifact", voice.sar()),
            ] {
                let theirs = expected[format!("Source to {name}")][index]
                    .as_f64()
                    .unwrap();
                assert_relative_eq!(ours.min(1e300), theirs, epsilon = 1e-3);
            }
        }
    }
}
