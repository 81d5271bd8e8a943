use polypitch_core::{Audio, PitchRange};
use polypitch_salience::PitchFinder;

use crate::{SAWTOOTH, assert_holds, chord};

#[test]
fn only_speech_is_revised_and_no_frame_is_lost() {
    for seconds in [0.0, 0.005, 0.05, 0.7] {
        let audio = chord(&[130.0, 219.0], &SAWTOOTH, seconds, 44_100);
        let [speech, music] = [PitchFinder::speech(), PitchFinder::music()].map(|finder| {
            [false, true].map(|revised| finder.clone().revised(revised).pitches(&audio).unwrap())
        });
        assert!(music[0] == music[1]);
        assert_eq!(speech[0].len(), speech[1].len());
        assert!(seconds < 0.7 || speech[0] != speech[1]);
    }
}

#[test]
fn revised_pitches_keep_to_the_settings() {
    let audio = chord(&[130.0, 219.0], &SAWTOOTH, 0.7, 16_000);
    let finder = PitchFinder::speech().revised(true);
    let above = finder.clone().range(PitchRange::new(150.0, 600.0).unwrap());
    assert_holds(&above.pitches(&audio).unwrap(), &[219.0]);
    let one = finder.clone().voices(1).pitches(&audio).unwrap();
    assert_eq!(one.frames().map(<[_]>::len).max(), Some(1));
    let sure = finder.threshold(0.9).pitches(&audio).unwrap();
    let least = sure
        .frames()
        .flatten()
        .map(|pitch| pitch.confidence())
        .reduce(f32::min);
    assert!(least >= Some(0.9), "{least:?}");
}

#[test]
fn revised_pitches_do_not_depend_on_the_level() {
    for (rate, gain) in [(16_000, 1e-4), (16_000, 1e4), (8_000, 1e-9), (8_000, 1e9)] {
        let audio = chord(&[130.0, 219.0], &SAWTOOTH, 0.7, rate);
        let samples: Vec<f32> = audio.samples().iter().map(|sample| gain * sample).collect();
        let finder = PitchFinder::speech().revised(true);
        let pitches = finder.pitches(&Audio::new(samples, rate).unwrap()).unwrap();
        assert_holds(&pitches, &[130.0, 219.0]);
    }
}
