//! The default tracker on recordings: the README's sample, and the speech and song of the corpus.

// `--nocapture` shows the figures.
#![allow(clippy::print_stdout)]

use std::f64::consts::PI;
use std::path::{Path, PathBuf};

use polypitch::io::{read_tracks, read_turns};
use polypitch::metrics::{
    DiarizationScorer, MUSIC_TOLERANCE, SPEECH_TOLERANCE, assigned_errors, multipitch,
    streaming_accuracy,
};
use polypitch::{
    Audio, FrameGrid, PitchFinder, TalkerModel, TalkerTracker, TalkerTrainer, Tracker, Tracks,
    read_audio,
};

const RATE: usize = 16_000;
const HOP: usize = 160;
const ENROLLED: [&str; 4] = ["m-bdl", "f-slt", "m-26", "f-19"];

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

fn corpus(folder: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(in_repository("../shared/corpus").join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn mix(case: &Path) -> Audio {
    read_audio(case.join("mix.flac")).unwrap()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<_> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn live(audio: &Audio, voices: usize) -> Tracks {
    let mut tracker = Tracker::speech()
        .voices(voices)
        .live(audio.sample_rate())
        .unwrap();
    let mut tracks = Tracks::new(FrameGrid::default(), voices).unwrap();
    (tracker.push(audio.samples(), |_, row| tracks.push(row).unwrap())).unwrap();
    tracker.finish(|_, row| tracks.push(row).unwrap()).unwrap();
    tracks
}

#[test]
fn the_readmes_trio_keeps_its_three_parts_where_they_cross() {
    // The key of each part in each quaver of 0.3 s, from the score in the benches' `make_sample`.
    #[rustfmt::skip]
    let score = [
        [76, 76, 77, 76, 74, 74, 72, 72, 69, 69, 65, 65, 64, 64, 67, 69, 71, 71, 74, 74, 76, 76, 76, 76],
        [60, 62, 64, 64, 65, 65, 67, 67, 72, 72, 74, 74, 72, 72, 72, 71, 67, 67, 65, 65, 67, 67, 67, 67],
        [45, 45, 45, 45, 47, 47, 52, 52, 53, 53, 46, 46, 45, 45, 48, 48, 50, 50, 43, 43, 48, 48, 48, 48],
    ];
    let audio = read_audio(in_repository("docs/trio.flac")).unwrap();
    let tracks = Tracker::new().track(&audio).unwrap();
    assert_eq!(tracks.voice_count(), 3);
    for (voice, keys) in score.into_iter().enumerate() {
        let found: [i32; 24] = std::array::from_fn(|quaver| {
            (tracks.get(30 + 30 * quaver, voice)).map_or(0, |pitch| pitch.midi().round() as i32)
        });
        for (quaver, (found, key)) in found.into_iter().zip(keys).enumerate() {
            // A limit of the pitch network: a hollow note a twelfth above the bass adds no partial of its own.
            let is_hidden = voice == 1 && key == score[2][quaver] + 19 && found == 0;
            assert!(
                found == key || is_hidden,
                "voice {voice}, quaver {quaver}: {found}"
            );
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn conversations_are_counted_and_followed_whole_and_live() {
    for (folder, least) in [
        ("dialogues", [80.0, 83.0, 75.0]),
        ("actors", [75.0, 80.0, 66.0]),
    ] {
        let figures = |case: &PathBuf| {
            let (audio, reference) = (mix(case), read_tracks(case.join("reference.csv")).unwrap());
            let accuracy =
                |tracks: &Tracks| streaming_accuracy(tracks, &reference, SPEECH_TOLERANCE).unwrap();
            let tracks = Tracker::new().track(&audio).unwrap();
            let counted = 100.0 * f64::from(tracks.voice_count() == reference.voice_count());
            [
                accuracy(&tracks),
                counted,
                accuracy(&live(&audio, reference.voice_count())),
            ]
        };
        let cases: Vec<_> = corpus(folder).iter().map(figures).collect();
        let means = [0, 1, 2].map(|figure| mean(cases.iter().map(|case| case[figure])));
        println!("{folder}: accuracy, counted and live: {means:.1?}");
        assert!(means.iter().zip(least).all(|(&mean, least)| mean >= least));
    }
}

#[test]
#[ignore = "reads ../shared"]
fn talkers_who_overlap_throughout_keep_their_columns() {
    for (folder, least) in [
        ("unknown", 86.0),
        ("three", 78.5),
        ("diverse", 77.0),
        ("rooms", 62.0),
    ] {
        let accuracy = mean(corpus(folder).iter().map(|case| {
            let reference = read_tracks(case.join("reference.csv")).unwrap();
            let tracks = Tracker::speech()
                .voices(reference.voice_count())
                .track(&mix(case));
            streaming_accuracy(&tracks.unwrap(), &reference, SPEECH_TOLERANCE).unwrap()
        }));
        println!("{folder}: accuracy {accuracy:.1}");
        assert!(accuracy >= least);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn revising_finds_more_of_the_pitches_in_noisy_rooms() {
    let [plain, revised] = [false, true].map(|revised| {
        mean(corpus("rooms").iter().map(|case| {
            let reference = read_tracks(case.join("reference.csv")).unwrap();
            let found = PitchFinder::speech().revised(revised).pitches(&mix(case));
            multipitch(&found.unwrap(), &reference.to_frame_pitches()).f_measure()
        }))
    });
    println!("F-measure: {plain:.1}, and {revised:.1} once revised");
    assert!(revised >= 74.0 && revised > plain + 0.5);
}

#[test]
#[ignore = "reads ../shared"]
fn the_pitches_of_children_actors_and_tonal_languages_are_found() {
    let f_measure = mean(corpus("diverse").iter().map(|case| {
        let reference = read_tracks(case.join("reference.csv")).unwrap();
        let found = PitchFinder::speech().revised(true).pitches(&mix(case));
        multipitch(&found.unwrap(), &reference.to_frame_pitches()).f_measure()
    }));
    println!("F-measure: {f_measure:.2}");
    assert!(f_measure >= 87.0);
}

#[test]
#[ignore = "reads ../shared"]
fn singers_in_one_range_keep_their_columns() {
    let accuracy = mean(corpus("singer-pairs").iter().map(|case| {
        let reference = read_tracks(case.join("reference.csv")).unwrap();
        let tracks = Tracker::new().track(&mix(case)).unwrap();
        streaming_accuracy(&tracks, &reference, MUSIC_TOLERANCE).unwrap()
    }));
    println!("singer-pairs: accuracy {accuracy:.1}");
    assert!(accuracy >= 86.0);
}

#[test]
#[ignore = "reads ../shared"]
fn the_turns_of_meetings_keep_their_diarization_error_rate() {
    let error = mean(corpus("meetings").iter().map(|case| {
        let found = Tracker::speech().diarize(&mix(case)).unwrap();
        let reference = read_turns(case.join("turns.rttm")).unwrap();
        let scorer = DiarizationScorer::new().collar(0.5).skip_overlap(true);
        scorer.score(found.turns(), &reference).unwrap().total()
    }));
    println!("diarization error rate: {error:.1}");
    assert!(error < 50.0);
}

/// Turns of 2 to 8 s, cut from the recordings of the enrolled talkers, and the talker of each frame.
/// `may_speak` takes a talker and a time in seconds.
fn conversation(seconds: usize, may_speak: impl Fn(usize, usize) -> bool) -> (Audio, Vec<usize>) {
    let mut speech = ENROLLED.map(|talker| {
        // From the last recording back, since models are trained on the first.
        let files = corpus(&format!("enrol/{talker}")).into_iter().rev();
        files
            .flat_map(|file| read_audio(file).unwrap().samples().to_vec())
            .cycle()
    });
    let (mut samples, mut talkers, mut state) = (Vec::new(), Vec::new(), 1u32);
    while talkers.len() < 100 * seconds {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let (talker, frames) = ((state >> 30) as usize, 200 + (state >> 8) as usize % 600);
        if may_speak(talker, talkers.len() / 100) {
            samples.extend(
                speech[talker]
                    .by_ref()
                    .take(frames * HOP)
                    .chain([0.0; 30 * HOP]),
            );
            talkers.resize(samples.len() / HOP, talker);
        }
    }
    (Audio::new(samples, RATE as u32).unwrap(), talkers)
}

/// Each talker's column, after checking that it has `least` of their pitches in every `span` frames.
fn columns(tracks: &Tracks, talkers: &[usize], span: usize, least: f64) -> [usize; 4] {
    let count = |talker: usize, column: usize, first: usize, frames: usize| {
        let own =
            (first..talkers.len().min(first + frames)).filter(|&frame| talkers[frame] == talker);
        own.filter(|&frame| tracks.get(frame, column).is_some())
            .count()
    };
    assert_eq!(tracks.voice_count(), 4);
    let columns = [0, 1, 2, 3].map(|talker| {
        let column = (0..4)
            .max_by_key(|&column| count(talker, column, 0, talkers.len()))
            .unwrap();
        for first in (0..talkers.len() - span / 2).step_by(span) {
            let all: usize = (0..4)
                .map(|column| count(talker, column, first, span))
                .sum();
            let own = count(talker, column, first, span);
            assert!(
                own as f64 >= least * all as f64,
                "talker {talker} from frame {first}: {own} of {all}"
            );
        }
        column
    });
    assert!(
        (0..4).all(|column| columns.contains(&column)),
        "{columns:?}"
    );
    columns
}

#[test]
#[ignore = "reads ../shared"]
fn four_talkers_keep_their_columns_for_an_hour() {
    let (audio, talkers) = conversation(3_600, |_, _| true);
    columns(
        &Tracker::new().track(&audio).unwrap(),
        &talkers,
        30_000,
        0.95,
    );
}

#[test]
#[ignore = "reads ../shared"]
fn live_a_latecomer_gets_a_column_and_one_who_returns_their_old_one() {
    let may_speak = |talker, time| match talker {
        0 => !(60..660).contains(&time),
        1 => time > 130,
        _ => true,
    };
    let (audio, talkers) = conversation(780, may_speak);
    columns(&live(&audio, 4), &talkers, 26_000, 0.85);
}

/// From about `minutes` of an enrolled talker's first recordings.
fn model(talker: &str, minutes: usize) -> TalkerModel {
    let files = corpus(&format!("enrol/{talker}")).into_iter().take(minutes);
    let recordings: Vec<_> = files.map(|file| read_audio(file).unwrap()).collect();
    TalkerTrainer::new().train(&recordings).unwrap()
}

#[test]
#[ignore = "reads ../shared"]
fn four_enrolled_talkers_in_turns_fill_the_columns_of_their_models() {
    let (audio, talkers) = conversation(120, |_, _| true);
    let tracker = TalkerTracker::new(ENROLLED.map(|talker| model(talker, 3)));
    assert_eq!(
        columns(&tracker.track(&audio).unwrap(), &talkers, 12_000, 0.8),
        [0, 1, 2, 3]
    );
}

/// From 300 to 3,400 Hz at 8 kHz, by a windowed sinc.
fn by_telephone(audio: &Audio) -> Audio {
    const REACH: isize = 200;
    let tap = |n: isize| {
        let low_pass = |hz: f64| match 2.0 * hz / RATE as f64 {
            width if n == 0 => width,
            width => (PI * width * n as f64).sin() / (PI * n as f64),
        };
        (low_pass(3_400.0) - low_pass(300.0)) * (0.54 + 0.46 * (PI * n as f64 / REACH as f64).cos())
    };
    let taps: Vec<_> = (-REACH..=REACH).map(|n| tap(n) as f32).collect();
    let padded = [
        &[0.0; REACH as usize],
        audio.samples(),
        &[0.0; REACH as usize],
    ]
    .concat();
    let filtered = |window: &[f32]| {
        window
            .iter()
            .zip(&taps)
            .map(|(sample, tap)| sample * tap)
            .sum()
    };
    let samples: Vec<f32> = padded
        .windows(taps.len())
        .step_by(2)
        .map(filtered)
        .collect();
    Audio::new(samples, RATE as u32 / 2).unwrap()
}

#[test]
#[ignore = "reads ../shared"]
fn two_talkers_are_followed_through_a_telephone_with_and_without_models() {
    let models = ENROLLED.map(|talker| model(talker, usize::MAX));
    let errors = |case: &PathBuf| {
        let (audio, reference) = (
            by_telephone(&mix(case)),
            read_tracks(case.join("reference.csv")).unwrap(),
        );
        let name = case.file_stem().unwrap().to_str().unwrap();
        let own = name
            .split('+')
            .map(|talker| ENROLLED.iter().position(|&known| known == talker).unwrap());
        let known = TalkerTracker::new(own.map(|index| models[index].clone()).collect::<Vec<_>>());
        let tracks = [
            known.track(&audio).unwrap(),
            Tracker::speech().voices(2).track(&audio).unwrap(),
        ];
        tracks.map(|tracks| assigned_errors(&tracks, &reference).total())
    };
    let cases: Vec<_> = corpus("known").iter().map(errors).collect();
    let [with, without] = [0, 1].map(|method| mean(cases.iter().map(|case| case[method])));
    println!("total error: {with:.1} with models, {without:.1} without");
    // The full band gives 12. Here the faint ends of vowels are missed.
    assert!(with <= 19.0 && without <= 19.7);
}
