//! What holds for every mask.

use std::sync::LazyLock;

use polypitch_core::{Audio, AudioSource, Error as CoreError, SliceSource};
use polypitch_separation::{ModelSeparator, PitchSeparator, SeparationMethod, SeparationModel};

use crate::models::model_of;
use crate::{HIGH, LOW, mapped, mix, snr, tracks_of, worst};

static MODELS: LazyLock<[SeparationModel; 2]> =
    LazyLock::new(|| [LOW, HIGH].map(|singer| model_of(singer, 16_000)));

const METHODS: [&str; 5] = ["best model", "plca", "speech", "music", "binary"];

fn separate(method: &str, audio: impl polypitch_core::IntoSource) -> Vec<Audio> {
    let tracks = tracks_of(&[LOW, HIGH], 50.0);
    let by_models = ModelSeparator::new(MODELS.clone());
    let voices = match method {
        "best model" => by_models.separate(audio),
        "plca" => by_models.method(SeparationMethod::Plca).separate(audio),
        "speech" => PitchSeparator::speech().separate(audio, &tracks),
        "music" => PitchSeparator::music().separate(audio, &tracks),
        _ => PitchSeparator::paper().separate(audio, &tracks),
    };
    voices.unwrap()
}

fn stems(seconds: f64, rate: u32) -> [Audio; 2] {
    [LOW, HIGH].map(|singer| singer.sing(seconds, rate))
}

#[test]
fn voices_are_found_and_sum_to_the_input_at_any_rate() {
    for rate in [4_000, 11_025, 16_000, 44_100, 96_000] {
        let stems = stems(1.507, rate);
        for method in METHODS {
            let voices = separate(method, &mix(&stems));
            assert!(
                snr(&mix(&voices), &mix(&stems)) > 100.0,
                "{method} at {rate} Hz"
            );
            let (found, needed) = (
                worst(&voices, &stems),
                if method == "binary" { 6.0 } else { 10.0 },
            );
            assert!(found > needed, "{method} at {rate} Hz: {found} dB");
        }
    }
}

#[test]
fn the_band_above_the_mask_is_kept() {
    let whistle: Vec<_> = (0..48_000).map(|n| 0.1 * (n as f32 * 2.0).sin()).collect();
    let [low, high] = stems(1.0, 48_000);
    let mixture = mix(&[low, high, Audio::new(whistle, 48_000).unwrap()]);
    for method in METHODS {
        assert!(
            snr(&mix(&separate(method, &mixture)), &mixture) > 100.0,
            "{method}"
        );
    }
}

#[test]
fn level_and_offset_change_nothing() {
    let mixture = mix(&stems(1.5, 16_000));
    for method in METHODS {
        let usual = separate(method, &mixture);
        for (gain, offset) in [(1e-3, 0.0), (1e-20, 0.0), (1e20, 0.0), (1.0, 0.4)] {
            let voices = separate(method, &mapped(&mixture, |x| gain * x + offset));
            let undone: Vec<_> = voices
                .iter()
                .map(|voice| mapped(voice, |x| (x - offset / 2.0) / gain))
                .collect();
            let agreement = worst(&undone, &usual);
            assert!(
                agreement > 50.0,
                "{method} at {gain} and {offset}: {agreement} dB"
            );
        }
    }
}

#[test]
fn silence_gives_silence_and_short_clips_keep_their_length() {
    for method in METHODS {
        for len in [0, 1, 255, 256, 9_000] {
            let silence = Audio::new(vec![0.0; len], 16_000).unwrap();
            assert_eq!(separate(method, &silence), [silence.clone(), silence]);
        }
        let click = Audio::new([0.0, 1.0, -0.5], 16_000).unwrap();
        assert!(
            snr(&mix(&separate(method, &click)), &click) > 100.0,
            "{method}"
        );
    }
}

/// Gives a few samples at a time, and cannot be rewound.
struct Trickle<'a>(SliceSource<'a>);

impl AudioSource for Trickle<'_> {
    fn sample_rate(&self) -> u32 {
        self.0.sample_rate()
    }

    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, CoreError> {
        self.0.read(&mut buffer[..777])
    }
}

#[test]
fn a_recording_of_several_blocks_is_separated_throughout_however_it_is_read() {
    let stems = stems(42.0, 4_000);
    let mixture = mix(&stems);
    for method in ["best model", "speech"] {
        let voices = separate(method, &mixture);
        assert_eq!(
            voices,
            separate(method, Trickle(SliceSource::new(mixture.samples(), 4_000)))
        );
        assert!(snr(&mix(&voices), &mixture) > 100.0);
        for start in (0..mixture.len()).step_by(8_000) {
            let cut =
                |audio: &Audio| Audio::new(&audio.samples()[start..start + 8_000], 4_000).unwrap();
            assert!(
                snr(&cut(&voices[0]), &cut(&stems[0])) > 10.0,
                "{method} from sample {start}"
            );
        }
    }
}
