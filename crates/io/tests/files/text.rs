use std::io::Read;

use polypitch_core::{FrameGrid, Pitch, Tracks};
use polypitch_io::{
    PitchFile, parse_frame_pitches, parse_tracks, read_pitch_file, write_frame_pitches,
    write_tracks,
};

use crate::{assert_fails, tracks};

const PLAIN: &str = "time,voice1,voice2\n0.00,220.50,0\n0.01,0,1234.25\n0.02,221.00,110.00\n";

fn expected() -> Tracks {
    tracks([[220.5, 0.0], [0.0, 1234.25], [221.0, 110.0]])
}

fn frames(text: &str) -> Vec<Vec<f32>> {
    let pitches = parse_frame_pitches(text.as_bytes()).unwrap();
    pitches
        .frames()
        .map(|frame| frame.iter().map(|pitch| pitch.hz()).collect())
        .collect()
}

#[test]
fn the_written_forms_are_fixed() {
    let (mut csv, mut txt) = (Vec::new(), Vec::new());
    write_tracks(&mut csv, &expected()).unwrap();
    write_frame_pitches(
        &mut txt,
        &tracks([[0.0, 0.0], [220.0, 110.5]]).to_frame_pitches(),
    )
    .unwrap();
    assert_eq!(csv, PLAIN.as_bytes());
    assert_eq!(txt, b"0.00\n0.01\t220.00\t110.50\n");
}

#[test]
fn tracks_are_read_as_people_save_them() {
    let body = PLAIN.split_once('\n').unwrap().1;
    let forms = [
        PLAIN.into(),
        body.into(),
        PLAIN.replace(',', "\t"),
        PLAIN.replace(',', "   "),
        PLAIN.replace(',', ", "),
        PLAIN.replace(',', ";"),
        PLAIN.replace(',', ";").replace('.', ","),
        PLAIN.replace(',', "\t").replace('.', ","),
        body.replace(',', " ").replace('.', ","),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.replace('\n', "\n\n# a comment, with a comma\n,,\n"),
        PLAIN.replace("1234.25", "\"1,234.25\""),
        PLAIN.replace("0.00,", "０.００,"),
        format!("\u{FEFF}{body}"),
        format!("Take 3\n{PLAIN}"),
        format!("Take 3\n{body}"),
        "time,voice1,voice2\n0,220.5,\n0.01,NaN,1234.25\n2e-2,221,110".into(),
        "time,voice1,voice2\n0,220.5,-1\n0.01,#N/A,1234.25\n0.02,221,110 # last".into(),
        ",time,voice2,voice1,by\n0,0,0,220.5,me\n1,0.01,1234.25,0,\n2,0.02,110,221,me".into(),
        "Time (ms),a,confidence,b\n0,220.5,0.9,0\n10,0,0.1,1234.25\n20,221,1,110".into(),
    ];
    for form in forms {
        let read =
            parse_tracks(form.as_bytes()).unwrap_or_else(|error| panic!("{form:?}: {error}"));
        assert_eq!(read, expected(), "{form:?}");
    }
}

#[test]
fn utf16_is_read_with_and_without_its_mark() {
    for mark in ["\u{FEFF}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<_> = format!("{mark}{PLAIN}")
                .encode_utf16()
                .flat_map(order)
                .collect();
            assert_eq!(parse_tracks(&bytes[..]).unwrap(), expected());
        }
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_reported_with_its_line() {
    for (text, words) in [
        (
            "time,voice1\n0,00,220,5\n",
            "line 2: there are 4 fields under a header of 2",
        ),
        ("0,00,220\n0,01,220\n", "line 2: the time 0 is not after"),
        (
            "0.00;220.5\n\n0.01;1,234\n",
            "line 3: \"1,234\" is ambiguous",
        ),
        (
            "0.00 220 110\n0.01 110\n",
            "line 2: there are pitches for 1 of 2 voices",
        ),
        ("0.00,220,0.93\n", "line 1: \"0.93\" is too low for a pitch"),
        (
            "0.00,220\n0.01,A3\n",
            "line 2: \"A3\" is not a finite number",
        ),
        ("0.00,inf\n", "line 1: \"inf\" is not a finite number"),
        (
            "time,voice1\nabout 0,220.5\n0.01,220\n",
            "line 2: \"about 0\" is not a finite number",
        ),
        ("-0.01,220\n", "line 1: \"-0.01\" is not a time"),
        ("0,220\n0.01,220\n1e15,220\n", "line 3: a time of 1e15 s"),
        (
            "0,9,9,9,9,9,9,9,9,9\n",
            "line 1: the number of voices must be from 1 to 8",
        ),
        ("time,voice1\n", "no rows"),
        ("RIFF\0\0", "not a text file"),
    ] {
        assert_fails(parse_tracks(text.as_bytes()), words);
    }
}

#[test]
fn an_endless_line_is_refused_at_the_limit() {
    let endless = b"0,220\n".chain(std::io::repeat(b'1'));
    assert_fails(
        parse_tracks(endless),
        "line 2: the line is longer than the limit of 1048576",
    );
}

#[test]
fn frame_pitches_keep_their_order_and_their_empty_frames() {
    assert_eq!(
        frames("0.00\n0.01\t110\t220\n0.02\t0\t330\n"),
        [vec![], vec![110.0, 220.0], vec![330.0]]
    );
}

#[test]
fn rows_that_start_late_or_skip_frames_keep_their_times() {
    let read = frames("0.023 100\n0.033 101\n0.043 102\n0.083 103\n");
    let first: Vec<_> = read
        .iter()
        .map(|frame| frame.first().copied().unwrap_or(0.0))
        .collect();
    assert_eq!(
        first,
        [0.0, 0.0, 100.0, 101.0, 102.0, 102.0, 0.0, 0.0, 103.0]
    );
}

#[test]
fn any_hop_survives_a_round_trip_without_drift() {
    for hop in [0.001, 0.0125, 256.0 / 44_100.0, 2.0] {
        let mut written = Tracks::new(FrameGrid::new(hop).unwrap(), 1).unwrap();
        (0..5_000).for_each(|frame| {
            written
                .push(&[Pitch::new(100.0 + frame as f32).ok()])
                .unwrap()
        });
        let mut csv = Vec::new();
        write_tracks(&mut csv, &written).unwrap();
        let read = parse_tracks(&csv[..]).unwrap();
        assert!(read.frames().eq(written.frames()));
        assert!(
            (read.grid().time(5_000) - 5_000.0 * hop).abs() < 1e-5,
            "{hop}"
        );
    }
}

#[test]
fn a_file_tells_whether_its_columns_are_voices() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text, has_voices) in [
        ("a.txt", PLAIN, true),
        ("a.txt", "0 220 0\n0.01 220 110\n", true),
        ("a.csv", "0,220,110\n0.01,220,110\n", true),
        ("a.txt", "0 220 110\n0.01 220 110\n", false),
        ("a.csv", "0,220\n0.01,220,110\n", false),
    ] {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        assert_eq!(
            matches!(read_pitch_file(&path).unwrap(), PitchFile::Tracks(_)),
            has_voices,
            "{text:?}"
        );
    }
}
