use std::io::Read;

use polypitch_core::{Audio, AudioSource};
use polypitch_io::{AudioFile, VoiceFiles, WavStream};

use crate::{assert_fails, largest_difference, wav};

const LENGTH: usize = 48_000;

fn tone(hz: f32, gain: f32) -> Vec<f32> {
    (0..LENGTH)
        .map(|n| gain * (std::f32::consts::TAU * hz * n as f32 / 8e3).sin())
        .collect()
}

fn file(channels: &[&[f32]]) -> Vec<u8> {
    let samples = (0..LENGTH).flat_map(|n| {
        channels
            .iter()
            .flat_map(move |channel| channel[n].to_le_bytes())
    });
    wav(
        3,
        channels.len() as u16,
        8_000,
        32,
        &samples.collect::<Vec<_>>(),
    )
}

fn mix(channels: &[&[f32]]) -> Vec<f32> {
    Audio::from_source(WavStream::new(&file(channels)[..]).unwrap())
        .unwrap()
        .into_samples()
}

#[test]
fn ordinary_stereo_gives_the_mean() {
    let (left, side) = (tone(220.0, 1.0), tone(331.0, 1.0));
    let right: Vec<_> = left
        .iter()
        .zip(&side)
        .map(|(left, side)| 0.5 * left + side)
        .collect();
    let mean: Vec<_> = left
        .iter()
        .zip(&right)
        .map(|(left, right)| (left + right) / 2.0)
        .collect();
    assert!(largest_difference(&mix(&[&left, &right]), &mean) < 1e-6);
}

#[test]
fn a_silent_channel_only_lowers_the_level() {
    let (sound, silence) = (tone(220.0, 1.0), vec![0.0; LENGTH]);
    assert_eq!(mix(&[&sound, &silence]), tone(220.0, 0.5));
    assert_eq!(mix(&[&silence, &sound]), tone(220.0, 0.5));
}

#[test]
fn opposed_channels_do_not_cancel_at_any_level_or_offset() {
    for gain in [1.0, 1e-3] {
        let (sound, opposite) = (tone(55.0, gain), tone(55.0, -gain));
        assert_eq!(mix(&[&sound, &opposite]), sound);
        assert!(
            largest_difference(&mix(&[&sound, &opposite, &opposite, &sound]), &sound) < 1e-6 * gain
        );
        let lifted = |channel: &[f32]| channel.iter().map(|x| x + 0.3).collect::<Vec<_>>();
        assert!(largest_difference(&mix(&[&lifted(&sound), &lifted(&opposite)]), &sound) < 1e-6);
    }
}

#[test]
fn the_mix_follows_a_change_of_polarity() {
    let sound = tone(220.0, 1.0);
    let turning: Vec<_> = sound
        .iter()
        .enumerate()
        .map(|(n, x)| if n < 16_000 { -x } else { *x })
        .collect();
    assert_eq!(mix(&[&sound, &turning])[24_000..], sound[24_000..]);
}

#[test]
fn one_channel_can_be_picked() {
    let (left, right) = (tone(220.0, 1.0), tone(331.0, 0.5));
    let open = || AudioFile::from_reader("stereo", &file(&[&left, &right])[..]).unwrap();
    assert_eq!(
        open().channel(1).unwrap().read_to_end().unwrap().samples(),
        right
    );
    assert_fails(open().channel(2), "no channel 3 in audio with 2");
}

#[test]
fn the_mix_does_not_depend_on_how_the_bytes_arrive() {
    struct Trickle<'a>(&'a [u8]);
    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            let count = buffer.len().min(7);
            self.0.read(&mut buffer[..count])
        }
    }
    let (left, right) = (tone(220.0, 1.0), tone(220.3, 1.0));
    let bytes = file(&[&left, &right]);
    let trickled = Audio::from_source(WavStream::new(Trickle(&bytes)).unwrap()).unwrap();
    assert_eq!(trickled.samples(), mix(&[&left, &right]));
}

#[test]
fn the_channels_come_with_their_mixdown_and_are_written_back() {
    let (left, right) = (tone(220.0, 1.0), tone(220.0, -0.5));
    let bytes = file(&[&left, &right]);
    let read = |source: &mut dyn AudioSource| {
        let (mut mono, mut channels) =
            (Vec::<f32>::new(), vec![Vec::new(); source.mixed_channels()]);
        let mut buffer = [0.0; 777];
        while let count @ 1.. = source
            .read_with_channels(&mut buffer, &mut channels)
            .unwrap()
        {
            mono.extend(&buffer[..count]);
        }
        (mono, channels)
    };
    let expected = (mix(&[&left, &right]), vec![left.clone(), right.clone()]);
    assert!(read(&mut WavStream::new(&bytes[..]).unwrap()) == expected);
    let mut picked = WavStream::new(&bytes[..]).unwrap().channel(1).unwrap();
    assert!(read(&mut picked) == (right.clone(), vec![right.clone()]));

    let folder = tempfile::tempdir().unwrap();
    let options = VoiceFiles::options().channels(2).residual(true);
    let mut files = options.create(folder.path(), 1, 8_000).unwrap();
    let interleaved: Vec<_> = left
        .iter()
        .zip(&right)
        .flat_map(|(&l, &r)| [l, r])
        .collect();
    assert!(files.write(&[[0.0; 3]; 2]).is_err());
    files.write(&[&interleaved[..2], &interleaved]).unwrap();
    assert_eq!(files.voice_count(), 1);
    files.commit().unwrap();
    let mut residual = AudioFile::open(VoiceFiles::residual_path(folder.path())).unwrap();
    assert!(read(&mut residual) == expected && residual.warnings().is_empty());
}
