use polypitch_core::{FrameGrid, Pitch, Tracks};
use polypitch_separation::PitchSeparator;

use crate::{HIGH, LOW, Singer, THIRD, mix, snr, tracks_of, worst};

#[test]
fn soft_masks_part_three_voices_better_than_the_binary_one() {
    let singers = [LOW, HIGH, THIRD];
    let (stems, tracks) = (
        singers.map(|singer| singer.sing(3.0, 16_000)),
        tracks_of(&singers, 3.0),
    );
    let of = |separator: PitchSeparator| {
        worst(&separator.separate(&mix(&stems), &tracks).unwrap(), &stems)
    };
    let binary = of(PitchSeparator::paper());
    for soft in [of(PitchSeparator::speech()), of(PitchSeparator::music())] {
        assert!(soft > binary + 2.0, "{soft} against {binary}");
    }
}

#[test]
fn tracks_may_be_on_another_grid_and_a_little_out_of_tune() {
    let stems = [LOW, HIGH].map(|singer| singer.sing(2.0, 16_000));
    let sharp = [LOW, HIGH].map(|singer| Singer {
        hz: singer.hz * 1.015,
        ..singer
    });
    let tracks = tracks_of(&sharp, 2.0).resampled(FrameGrid::new(0.025).unwrap(), 81);
    assert!(
        worst(
            &PitchSeparator::new()
                .separate(&mix(&stems), &tracks)
                .unwrap(),
            &stems
        ) > 10.0
    );
}

#[test]
fn the_confidence_of_a_pitch_does_not_change_its_mask() {
    let audio = mix(&[LOW, HIGH].map(|singer| singer.sing(1.0, 16_000)));
    let sure = tracks_of(&[LOW, HIGH], 1.0);
    let mut unsure = sure.clone();
    for row in unsure.frames_mut() {
        row[0] = row[0].map(|pitch| pitch.with_confidence(0.03));
    }
    assert_ne!(sure, unsure);
    let separate = |tracks| PitchSeparator::music().separate(&audio, tracks).unwrap();
    assert_eq!(separate(&sure), separate(&unsure));
}

#[test]
fn steady_tracks_choose_the_mask_for_music_and_moving_ones_that_for_speech() {
    let audio = LOW.sing(0.5, 8_000);
    for (glide, expected) in [
        (1.0, PitchSeparator::music()),
        (1.01f32, PitchSeparator::speech()),
    ] {
        let mut tracks = Tracks::new(FrameGrid::default(), 2).unwrap();
        for frame in 0..50 {
            tracks
                .push(&[130.0, 200.0].map(|hz| Pitch::new(hz * glide.powi(frame)).ok()))
                .unwrap();
        }
        let chosen = PitchSeparator::new().separate(&audio, &tracks).unwrap();
        assert_eq!(chosen, expected.separate(&audio, &tracks).unwrap());
    }
}

#[test]
fn one_voice_is_the_input_and_odd_tracks_still_sum_to_it() {
    let audio = LOW.sing(0.5, 8_000);
    let mut extreme = Tracks::new(FrameGrid::default(), 8).unwrap();
    for _ in 0..20 {
        extreme
            .push(&[1e-3, 1.0, 20.0, 130.0, 130.0, 4e3, 1e5, 1e30].map(|hz| Pitch::new(hz).ok()))
            .unwrap();
    }
    for separator in [
        PitchSeparator::speech(),
        PitchSeparator::music(),
        PitchSeparator::paper(),
    ] {
        for tracks in [
            &tracks_of(&[HIGH], 0.5),
            &Tracks::new(FrameGrid::default(), 3).unwrap(),
            &extreme,
        ] {
            let voices = separator.separate(&audio, tracks).unwrap();
            assert_eq!(voices.len(), tracks.voice_count());
            assert!(snr(&mix(&voices), &audio) > 100.0);
        }
    }
}
