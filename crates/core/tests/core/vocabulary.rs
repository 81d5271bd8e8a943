//! The conventions that every other crate relies on.

use polypitch_core::{
    Audio, AudioSource, Error, FrameGrid, FramePitches, IntoSource, ModelData, Pitch, PitchRange,
    SliceSource, Tracks,
};

fn pitch(hz: f32) -> Pitch {
    Pitch::new(hz).unwrap()
}

#[test]
fn frames_do_not_drift_in_ten_hours_at_an_awkward_rate() {
    let grid = FrameGrid::default();
    assert_eq!(grid.centre(3_600_000, 22_050), 36_000 * 22_050);
    assert_eq!(grid.frame_count(36_000 * 22_050, 22_050), 3_600_001);
    assert_eq!(grid.frame_count(36_000 * 22_050 - 1, 22_050), 3_600_000);
    assert_eq!(grid.frame_count(0, 22_050), 1);
}

#[test]
fn bad_values_are_named() {
    assert!(matches!(
        Audio::new([0.0, f32::NAN], 8000),
        Err(Error::NonFiniteSample { index: 1, .. })
    ));
    assert!(matches!(
        Audio::new([0.0], 1234),
        Err(Error::SampleRate { rate: 1234, .. })
    ));
    assert!(matches!(
        Tracks::new(FrameGrid::default(), 9),
        Err(Error::Voices { voices: 9, .. })
    ));
    assert!(FrameGrid::new(f64::NAN).is_err());
    assert!(Pitch::new(0.0).is_err());
    assert!(PitchRange::new(200.0, 100.0).is_err());
    assert_eq!(pitch(100.0).with_confidence(f32::NAN).confidence(), 0.0);
}

#[test]
fn a_source_is_checked_across_blocks_and_rewinds() {
    let mut samples = vec![0.5; 100_000];
    let audio = Audio::new(samples.clone(), 8000).unwrap();
    let mut source = (&audio).into_source();
    assert_eq!(Audio::from_source(&mut source).unwrap(), audio);
    source.rewind().unwrap();
    assert_eq!(Audio::from_source(source).unwrap(), audio);
    samples[70_000] = f32::INFINITY;
    let read = Audio::from_source(SliceSource::new(&samples, 8000));
    assert!(matches!(
        read,
        Err(Error::NonFiniteSample { index: 70_000, .. })
    ));
}

#[test]
fn resampling_interpolates_glides_but_not_jumps() {
    let mut tracks = Tracks::new(FrameGrid::new(0.02).unwrap(), 1).unwrap();
    for hz in [100.0, 102.0, 200.0] {
        tracks.push(&[Some(pitch(hz))]).unwrap();
    }
    let fine = tracks.resampled(FrameGrid::default(), 7);
    let hz: Vec<_> = fine
        .voice(0)
        .pitches()
        .map(|p| p.map_or(0.0, Pitch::hz))
        .collect();
    assert_eq!(hz, [100.0, 101.0, 102.0, 102.0, 200.0, 200.0, 0.0]);
    assert_eq!(
        tracks.to_frame_pitches().resampled(FrameGrid::default(), 7),
        fine.to_frame_pitches()
    );
}

#[test]
fn frames_are_ordered_strongest_first() {
    let mut pitches = FramePitches::default();
    pitches.push([
        pitch(100.0).with_confidence(0.2),
        pitch(300.0),
        pitch(200.0),
    ]);
    assert_eq!(pitches.strongest(2).frame(0), [pitch(300.0), pitch(200.0)]);
    assert_eq!(pitches.frame(1), []);
}

#[test]
fn model_arrays_are_checked_when_read() {
    let mut data = ModelData::default();
    data.insert_array("good", &[1, 2], vec![1.0, 2.0]);
    data.insert_array("short", &[3], vec![1.0]);
    data.insert_array("nan", &[1], vec![f32::NAN]);
    data.insert_setting("window", 0.048);
    assert_eq!(data.array::<2>("good").unwrap(), ([1, 2], &[1.0, 2.0][..]));
    assert_eq!(data.setting::<f64>("window").unwrap(), 0.048);
    assert!(data.setting::<usize>("window").is_err());
    for name in ["good", "short", "nan", "absent"] {
        assert!(
            data.array::<1>(name)
                .unwrap_err()
                .to_string()
                .contains(name)
        );
    }
}

#[cfg(feature = "serde")]
#[test]
fn serde_keeps_values_and_refuses_what_a_constructor_would() {
    use polypitch_core::{Kind, Note};
    use serde_json::{from_str, to_string};

    let mut tracks = Tracks::new(FrameGrid::new(0.0625).unwrap(), 2).unwrap();
    tracks
        .push(&[None, Some(Pitch::new(220.5).unwrap().with_confidence(0.5))])
        .unwrap();
    let all = (
        tracks.to_frame_pitches(),
        tracks.voice(1).notes()[0],
        Kind::Music,
        tracks,
    );
    assert_eq!(
        from_str::<(FramePitches, Note, Kind, Tracks)>(&to_string(&all).unwrap()).unwrap(),
        all
    );

    assert!(from_str::<Pitch>(r#"{"hz": 0, "confidence": 1}"#).is_err());
    assert!(
        from_str::<Tracks>(r#"{"grid": {"hop": 0.01}, "voices": 2, "frames": [[null]]}"#).is_err()
    );
    assert!(from_str::<FrameGrid>(r#"{"hop": 0}"#).is_err());
}

#[test]
fn positions_past_the_integers_saturate() {
    let grid = FrameGrid::new(10.0).unwrap();
    assert_eq!(grid.centre(usize::MAX, u32::MAX), u64::MAX);
    assert_eq!(FrameGrid::default().frame_count(u64::MAX, 100), usize::MAX);
}
