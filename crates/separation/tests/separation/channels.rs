//! Stereo input, voices that keep their channels, silence and the residual.

use polypitch_core::{Audio, Interleaved, Planar, Tracks};
use polypitch_separation::{Error, PitchSeparator};

use crate::{HIGH, LOW, Singer, mapped, mix, snr, tracks_of, worst};

const RATE: u32 = 8_000;

/// Voices by channels, from the gain of each voice in each channel.
fn panned<const C: usize>(stems: &[Audio; 2], gains: [[f32; C]; 2]) -> [[Audio; C]; 2] {
    [0, 1].map(|voice| gains[voice].map(|gain| mapped(&stems[voice], |x| gain * x)))
}

fn channels_of<V: AsRef<[Audio]>>(voices: &[V]) -> Vec<Vec<f32>> {
    let channel = |c: usize| {
        mix(&Vec::from_iter(
            voices.iter().map(|v| v.as_ref()[c].clone()),
        ))
    };
    let channels = 0..voices[0].as_ref().len();
    channels.map(|c| channel(c).into_samples()).collect()
}

#[test]
fn identical_channels_give_exactly_the_mono_voices() {
    let mixture = mix(&[LOW, HIGH].map(|singer| singer.sing(1.0, RATE)));
    let (tracks, twice) = (tracks_of(&[LOW, HIGH], 1.0), [mixture.samples(); 2]);
    let (separator, stereo) = (PitchSeparator::speech(), Planar::new(&twice, RATE).unwrap());
    let mono = separator.separate(&mixture, &tracks).unwrap();
    assert_eq!(separator.separate(stereo.clone(), &tracks).unwrap(), mono);
    for (voice, mono) in (separator.separate_channels(stereo, &tracks).unwrap().iter()).zip(mono) {
        assert_eq!(*voice, [mono.clone(), mono]);
    }
}

#[test]
fn places_part_the_harmonics_that_an_octave_shares() {
    let singers = [
        LOW,
        Singer {
            hz: 262.0,
            pace: 1.3,
        },
    ];
    let (stems, tracks) = (
        singers.map(|singer| singer.sing(3.0, RATE)),
        tracks_of(&singers, 3.0),
    );
    let images = panned(&stems, [[1.4, 0.6], [0.6, 1.4]]);
    let (separator, channels) = (PitchSeparator::speech(), channels_of(&images));
    let stereo = Planar::new(&channels, RATE).unwrap();
    let of_mono = worst(&separator.separate(&mix(&stems), &tracks).unwrap(), &stems);
    let voices = separator.separate(stereo.clone(), &tracks).unwrap();
    assert!(
        worst(&voices, &stems) > of_mono + 4.0,
        "{} and {of_mono}",
        worst(&voices, &stems)
    );
    assert!(snr(&mix(&voices), &mix(&stems)) > 100.0);
    for (voice, image) in
        (separator.separate_channels(stereo, &tracks).unwrap().iter()).zip(&images)
    {
        assert!(worst(voice, image) > of_mono);
    }
}

#[test]
fn any_channels_sum_to_the_input_and_stream_interleaved() {
    let stems = [LOW, HIGH].map(|singer| mapped(&singer.sing(1.0, RATE), |x| x + 0.01));
    let tracks = tracks_of(&[LOW, HIGH], 1.0);
    let inputs = [
        channels_of(&panned(&stems, [[1.0], [0.5]])),
        channels_of(&panned(&stems, [[1.0, -0.3], [0.2, 0.9]])),
        channels_of(&panned(&stems, [[1.0, 0.1, 0.5], [0.2, 0.9, 0.5]])),
    ];
    for (channels, residual) in inputs
        .iter()
        .flat_map(|input| [(input, false), (input, true)])
    {
        let frame = |n: usize| channels.iter().map(move |channel| channel[n]);
        let samples: Vec<_> = (0..stems[0].len()).flat_map(frame).collect();
        let source = Interleaved::new(&samples, channels.len(), RATE).unwrap();
        let separator = PitchSeparator::music().residual(residual);
        let voices = separator
            .separate_channels(source.clone(), &tracks)
            .unwrap();
        assert_eq!(voices.len(), 2 + usize::from(residual));
        for (sum, channel) in channels_of(&voices).into_iter().zip(channels) {
            let [sum, channel] = [sum, channel.clone()].map(|x| Audio::new(x, RATE).unwrap());
            assert!(snr(&sum, &channel) > 100.0);
        }
        let mut streamed = Vec::<f32>::new();
        let sink = |blocks: &[&[f32]]| {
            streamed.extend(blocks[1]);
            Ok(())
        };
        separator
            .separate_channels_into(source, &tracks, sink)
            .unwrap();
        let last = streamed[channels.len() - 1..]
            .iter()
            .step_by(channels.len());
        assert!(last.eq(voices[1][channels.len() - 1].samples()));
    }
}

fn noise(len: usize, level: f32) -> Audio {
    let mut state = 1u32;
    let next = |_| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        level * (state as i32 as f32 / 2f32.powi(31))
    };
    Audio::new((0..len).map(next).collect::<Vec<_>>(), RATE).unwrap()
}

fn power(samples: &[f32]) -> f32 {
    samples.iter().map(|x| x * x).sum()
}

#[test]
fn a_voice_is_silent_outside_its_turn_and_takes_the_hiss_within_it() {
    // One sings for two seconds and ends in a hiss. The other starts at three.
    let (rate, hiss) = (RATE as usize, noise(1_600, 0.05));
    let mut samples = HIGH.sing(5.0, RATE).into_samples();
    samples[..2 * rate].copy_from_slice(LOW.sing(2.0, RATE).samples());
    samples[2 * rate..3 * rate].fill(0.0);
    samples[2 * rate..][..hiss.len()].copy_from_slice(hiss.samples());
    let mut tracks: Tracks = tracks_of(&[LOW, HIGH], 5.0);
    for (frame, row) in tracks.frames_mut().enumerate() {
        row[0] = row[0].filter(|_| frame < 200);
        row[1] = row[1].filter(|_| frame >= 300);
    }
    let audio = Audio::new(samples, RATE).unwrap();
    let voices = PitchSeparator::speech().separate(&audio, &tracks).unwrap();
    for silent in [
        &voices[1].samples()[..9 * rate / 4],
        &voices[0].samples()[3 * rate..],
    ] {
        // All that is left is its share of the constant offset.
        assert!(silent.iter().all(|&x| x == silent[0] && x.abs() < 1e-3));
    }
    assert!(power(&voices[0].samples()[2 * rate..][..hiss.len()]) > 0.99 * power(hiss.samples()));
}

#[test]
fn the_residual_takes_the_noise_out_of_the_voices() {
    let stems = [LOW, HIGH].map(|singer| singer.sing(3.0, RATE));
    let (noise, tracks) = (noise(stems[0].len(), 0.08), tracks_of(&[LOW, HIGH], 3.0));
    let mixture = mix(&[mix(&stems), noise.clone()]);
    let separator = PitchSeparator::speech();
    let without = worst(&separator.separate(&mixture, &tracks).unwrap(), &stems);
    let with = separator
        .residual(true)
        .separate(&mixture, &tracks)
        .unwrap();
    assert!(snr(&mix(&with), &mixture) > 100.0);
    assert!(worst(&with[..2], &stems) > without + 3.0);
    assert!(snr(&with[2], &noise) > 4.0);
    assert!(matches!(
        PitchSeparator::paper()
            .residual(true)
            .separate(&mixture, &tracks),
        Err(Error::NoResidual { .. })
    ));
}
