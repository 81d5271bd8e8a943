use std::f64::consts::TAU;

use polypitch_core::{Audio, Kind};
use polypitch_salience::{Embedder, Frame, PitchFinder};

use crate::sounds::{RATE, gate, struck, tone, vowel};

fn frames<T: Send>(
    finder: PitchFinder,
    samples: &[f32],
    of: impl Fn(Frame<'_>) -> T + Sync,
) -> Vec<T> {
    let (audio, mut all) = (
        Audio::new(samples.to_vec(), RATE as u32).unwrap(),
        Vec::new(),
    );
    let finder = finder.embeddings(true);
    finder
        .for_each_frame(&audio, |frame| all.push(of(frame)))
        .unwrap();
    all
}

/// Short syllables that glide.
fn song() -> Vec<f32> {
    let key = |t: f64| 47.0 + 2.5 * (TAU * 2.9 * t).sin() + (TAU * 0.6 * t).sin();
    let gain = |t: f64| gate(t % 0.2, 0.02, 0.17) * (0.7 + 0.3 * (TAU * 4.3 * t).sin());
    tone(
        2.0,
        |t| (key(t), gain(t)),
        |number, hz| vowel(number, hz) / (1.0 + hz / 700.0),
    )
}

#[test]
fn a_singer_gets_the_embedding_for_speech_and_a_string_does_not() {
    let samples = song();
    let sung = frames(PitchFinder::music().singers(), &samples, |frame| {
        let first = frame.singer_embeddings().next();
        first.map(|embedding| (frame.pitches().to_vec(), embedding.point().to_vec()))
    });
    // Every tenth frame is embedded afresh.
    let (mut embedder, mut compared) = (Embedder::new(Kind::Speech), 0);
    for frame in (10..190).step_by(20) {
        let Some((pitches, point)) = &sung[frame] else {
            continue;
        };
        let window = &samples[160 * frame - embedder.frame_len() / 2..][..embedder.frame_len()];
        let plain = embedder.embed(window, pitches).unwrap().next().unwrap();
        let distance: f32 = (point.iter().zip(plain.point()))
            .map(|(a, b)| (a - b).powi(2))
            .sum();
        assert!(distance < 0.1, "frame {frame}: {distance}");
        compared += 1;
    }
    assert!(compared >= 6, "{compared}");

    let string = struck(&[(0.1, 57)], 1.0);
    let counts = frames(PitchFinder::music().singers(), &string, |frame| {
        (frame.pitches().len(), frame.singer_embeddings().len())
    });
    assert_eq!(counts[20..80], [(1, 0); 60]);
}

#[test]
fn the_embedding_for_music_stays_as_it_is() {
    let points = |finder| {
        frames(finder, &song(), |frame| {
            let points = frame.embeddings().flat_map(|embedding| embedding.point());
            points.copied().collect::<Vec<_>>()
        })
    };
    let plain = points(PitchFinder::music());
    assert!(!plain[110].is_empty() && plain == points(PitchFinder::music().singers()));
}
