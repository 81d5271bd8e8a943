use polypitch_core::{FrameGrid, Pitch, Tracks, Turn, Turns};

#[test]
fn turns_bridge_pauses_overlap_and_ignore_blips() {
    let mut tracks = Tracks::new(FrameGrid::default(), 2).unwrap();
    for frame in 0..=500 {
        let first = matches!(frame, 0..=100 | 130..=200 | 300..=303 | 400..);
        let second = matches!(frame, 150..=350);
        tracks
            .push(&[first, second].map(|on| Pitch::new(150.0).ok().filter(|_| on)))
            .unwrap();
    }
    let hundredths = |time: f64| (time * 100.0).round() as u32;
    let turns = Turns::from_tracks(&tracks);
    let found = turns.iter().map(|turn| {
        (
            turn.voice(),
            hundredths(turn.start()),
            hundredths(turn.end()),
        )
    });
    assert_eq!(
        Vec::from_iter(found),
        [(0, 0, 206), (1, 144, 356), (0, 394, 500)]
    );
}

#[test]
fn a_turn_needs_a_length_and_a_voice_within_the_limit() {
    for (start, end) in [
        (-1.0, 1.0),
        (1.0, 1.0),
        (f64::NAN, 1.0),
        (0.0, f64::INFINITY),
    ] {
        assert!(Turn::new(0, start, end).is_err());
    }
    assert!(Turn::new(1024, 0.0, 1.0).is_err());
}
