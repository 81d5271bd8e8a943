//! Other programs' pitches, notes and turns, and our own.

use std::fs;

use polypitch_core::{
    FrameGrid, FramePitches, Note, Part, Pitch, Tracks, Transcription, Turn, Turns,
};
use polypitch_io::{
    Annotations, Columns, Error, JsonReport, MidiWriter, PitchFile, read_notes, read_tracks,
    read_turns, write_midi, write_pitch_tier, write_rttm, write_text_grid,
};

use crate::{assert_fails, tracks};

fn parse_with(bytes: impl AsRef<[u8]>, columns: &str) -> Result<Annotations, Error> {
    let columns = if columns.is_empty() {
        Columns::default()
    } else {
        columns.parse()?
    };
    Annotations::parse(bytes.as_ref(), &columns)
}

#[track_caller]
fn parse(bytes: impl AsRef<[u8]>) -> Annotations {
    let text = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    parse_with(bytes, "").unwrap_or_else(|error| panic!("{text:?}: {error}"))
}

/// Onset and offset in milliseconds, and Hz, all rounded.
fn listed(notes: &Transcription) -> Vec<[i32; 3]> {
    let row = |note: Note| {
        [
            note.onset() * 1e3,
            note.offset() * 1e3,
            note.pitch().hz().into(),
        ]
    };
    notes
        .notes()
        .map(|note| row(note).map(|value| value.round() as i32))
        .collect()
}

fn turns_of(file: &Annotations) -> Vec<(usize, f64, f64)> {
    file.turns()
        .unwrap()
        .iter()
        .map(|turn| (turn.voice(), turn.start(), turn.end()))
        .collect()
}

/// The text as other systems and editors save it.
fn as_saved(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{FEFF}{windows}")
            .encode_utf16()
            .flat_map(order)
            .collect()
    };
    vec![
        text.replace('\n', "\r").into(),
        text.replace('\n', "  \n\n").into(),
        format!("\u{FEFF}\n{}", text.trim_end()).into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        windows.into(),
    ]
}

/// A table with commas between its fields, as people and spreadsheets save it.
fn as_tables(text: &str) -> Vec<Vec<u8>> {
    let quoted = text
        .lines()
        .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"")));
    let forms = [
        text.replace(',', "\t"),
        text.replace(',', "  "),
        text.replace(',', ", "),
        text.replace(',', ";").replace('.', ","),
        text.replace(',', "\t").replace('.', ","),
        quoted.collect(),
        format!("Session with Anna\n\n{text},,\n"),
    ];
    forms
        .map(String::into_bytes)
        .into_iter()
        .chain(as_saved(text))
        .collect()
}

#[test]
fn only_voiced_rows_and_columns_of_pitch_give_pitches() {
    for text in [
        "time,frequency,confidence\n0.00,220.0,0.93\n0.01,97.3,0.08\n0.02,440.0,0.51\n",
        "time,f0,voiced\n0.00,220.0,True\n0.01,97.3,False\n0.02,440.0,TRUE\n",
        "time,f0,voiced_flag,voiced_prob\n0.00,220.0,1,0.2\n0.01,97.3,0,0.9\n0.02,440.0,1,0.3\n",
        "voiced,f0,time\nyes,220.0,0.00\nno,97.3,0.01\nyes,440.0,0.02\n",
        "time,f0,confidence\n0.00,220.0,0.01\n0.01,0,0\n0.02,440.0,0.02\n",
        "time,f0,intensity\n0.00,220.0,71.5\n0.01,0,40.2\n0.02,440.0,68.0\n",
        "Time_s,F0_Hz,Intensity_dB\n0.00,220.0,71.5\n0.01,--undefined--,40.2\n0.02,440.0,68.0\n",
        "time,midi\n0.00,57\n0.01,0\n0.02,69.0\n",
        "time,note\n0.00,A3\n0.01,-\n0.02,A4\n",
        "frameTime,midi,hz\n0.00,57,220.0\n0.01,0,0\n0.02,69,440.0\n",
        "frame,timeMs,pitch\n0,0,220.0\n1,10,0\n2,20,440.0\n",
        "file,time,f0\na,0:00.00,220.0\na,0:00.01,0\na,0:00.02,440.0\n",
        "time,f0,level\nms,Hz,dB\n0,220.0,60\n10,0,30\n20,440.0,60\n",
        "time,f0,confidence\n0.00,220.0,\n0.01,-,\n0.02,440.0,\n",
        "# time,midi\n0.00,57\n0.01,0\n0.02,69\n",
    ] {
        for form in as_tables(text) {
            let shown = String::from_utf8_lossy(&form).into_owned();
            let read = parse(form)
                .tracks()
                .unwrap_or_else(|error| panic!("{shown:?}: {error}"));
            assert_eq!(read, tracks([[220.0], [0.0], [440.0]]), "{shown:?}");
        }
    }
}

#[test]
fn each_voice_has_its_own_confidence_or_its_own_rows() {
    for text in [
        "time,f0_2,conf_1,f0_1,conf_2\n0,330,0.9,220,0.1\n0.01,330,0.1,220,0.9\n",
        "time,soprano,alto\n0,220,0\n0.01,0,330\n",
        "time,speaker,f0\n0,Ann,220\n0,Bo,0\n0.01,Ann,0\n0.01,Bo,330\n",
    ] {
        assert_eq!(
            parse(text).tracks().unwrap(),
            tracks([[220.0, 0.0], [0.0, 330.0]]),
            "{text}"
        );
    }
}

#[test]
fn a_column_that_is_not_understood_is_named_and_can_be_chosen() {
    for (text, words, columns) in [
        (
            "time,f0,tilt\n0,220,12\n0.01,0,14\n",
            "\"tilt\" is not understood",
            "hz=f0",
        ),
        (
            "time,F0,F1\n0,220,700\n0.01,0,650\n",
            "\"F1\" is not understood",
            "hz=2",
        ),
        (
            "time,pitch (cents),x\n0,5700,220\n0.01,0,0\n",
            "\"pitch (cents)\" is not",
            "hz=X",
        ),
        ("time,rms\n0,57\n0.01,0\n", "\"rms\" is a pitch", "midi=rms"),
        (
            "frame,f0\n0,220\n1,0\n",
            "\"frame\", \"f0\" is a time",
            "time=frame,unit=0.01",
        ),
        (
            "time (samples),f0\n0,220\n160,0\n",
            "is a time",
            "time=1,unit=1/16000",
        ),
        (
            "0,220,0.4\n0.01,97,0.1\n",
            "too low for a pitch",
            "confidence=3,threshold=0.3",
        ),
        (
            "time,f0,conf\n0,220,93\n0.01,97,8\n",
            "not from 0 to 1",
            "threshold=50",
        ),
    ] {
        assert_fails(parse_with(text, ""), words);
        let chosen = parse_with(text, columns).unwrap().tracks().unwrap();
        assert_eq!(chosen, tracks([[220.0], [0.0]]), "{text}");
    }
    for (columns, words) in [
        ("hz=f1", "no column \"f1\" among \"time\", \"f0\""),
        ("hz=2,voiced=2", "chosen twice"),
        ("threshold=0.5", "needs a column of confidences"),
        ("pitch=2", "starts with none of time"),
    ] {
        assert_fails(parse_with("time,f0\n0,220\n", columns), words);
    }
    assert_fails(parse_with("{}", "hz=2"), "not a table");
}

#[test]
fn any_mark_may_group_the_thousands() {
    let expected = tracks([[1046.5], [220.0]]);
    for gap in ["\u{A0}", "\u{202F}", "\u{2009}", " ", "'", "’", "."] {
        for delimiter in [';', '\t'] {
            let text = format!("0,00{delimiter}1{gap}046,50\n0,01{delimiter}220,00\n");
            assert_eq!(parse(&text).tracks().unwrap(), expected, "{text}");
        }
    }
    assert_eq!(
        parse(b"0,00;1\xA0046,50\n0,01;220,00\n").tracks().unwrap(),
        expected
    );
    assert_eq!(
        parse("0.00,1\u{A0}046.50\n0.01,220\n").tracks().unwrap(),
        expected
    );
    assert_fails(parse_with("0,00;10 46,50\n", ""), "not a finite number");
}

#[test]
fn notes_are_read_from_labels_and_tables() {
    for text in [
        "6.0,7.0,220\n7.0,7.5,277.18\n",
        "6.0,7.0,A3\n7.0,7.5,C#4\n",
        "7.0,7.5,Db4\n6.0,7.0,220Hz\n",
        "onset,offset,pitch\n6.0,7.0,57\n7.0,7.5,61\n",
        "onset,offset,pitch\n6.0,7.0,220\n7.0,7.5,277\n",
        "time,frequency,duration\n6.0,220,1.0\n7.0,277.18,0.5\n",
        "start_time_s,end_time_s,pitch_midi,velocity,pitch_bend\n6.0,7.0,57,80,1,1,0\n7.0,7.5,61,80,1\n",
    ] {
        for form in as_tables(text) {
            let shown = String::from_utf8_lossy(&form).into_owned();
            let file = parse(form);
            assert_eq!(
                file.notes().map(listed),
                Some(vec![[6_000, 7_000, 220], [7_000, 7_500, 277]]),
                "{shown:?}"
            );
            let Ok(PitchFile::Tracks(read)) = file.pitches() else {
                panic!("{shown:?}")
            };
            let hz = [599, 600, 699, 700, 749, 750]
                .map(|frame| read.get(frame, 0).map_or(0, |pitch| pitch.hz() as i32));
            assert_eq!((hz, read.voice_count()), ([0, 220, 220, 277, 277, 0], 1));
        }
    }
    let with_range = parse("6.0\t7.0\t220\n\\\t100.0\t900.0\n");
    assert_eq!(listed(with_range.notes().unwrap()), [[6_000, 7_000, 220]]);
}

#[test]
fn notes_and_frames_are_told_apart_or_refused() {
    assert!(
        parse("200.00 220 330\n200.01 220 330\n200.02 220 330\n")
            .notes()
            .is_none()
    );
    assert_fails(
        parse_with("0 1 57\n1 2 61\n", ""),
        "could be Hz or MIDI keys",
    );
    assert_eq!(
        listed(parse_with("0 1 57\n", "midi=3").unwrap().notes().unwrap()),
        [[0, 1_000, 220]]
    );
    assert_eq!(
        listed(parse("0 1 41.2\n").notes().unwrap()),
        [[0, 1_000, 41]]
    );
    assert_fails(
        parse_with("0 1 220\n2 2 220\n", ""),
        "line 2: the offset 2 is not after",
    );
    assert_fails(
        parse_with("start,end,note\n9182,90078,61\n", ""),
        "times must be in seconds",
    );

    let chord = parse("0 1 220\n0 1 330\n");
    assert_eq!(chord.frame_pitches().unwrap().frame(50).len(), 2);
    assert_fails(chord.tracks(), "not one line for each");

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.txt");
    fs::write(&path, "0 100 220\n").unwrap();
    assert_eq!(listed(&read_notes(&path).unwrap()), [[0, 100_000, 220]]);
    fs::write(&path, "time,f0\n0,220\n").unwrap();
    assert_fails(read_notes(&path), "a.txt: the file holds no notes");
}

/// A note with vibrato over a plain one, and a voice that is silent.
fn trio() -> Tracks {
    tracks((0..60).map(|frame| {
        let upper = if (10..50).contains(&frame) {
            440.0 + (frame % 8) as f32
        } else {
            0.0
        };
        [upper, 0.0, if frame < 30 { 220.0 } else { 0.0 }]
    }))
}

#[test]
fn our_json_is_read_back() {
    let mut json = Vec::new();
    JsonReport::new().write_tracks(&mut json, &trio()).unwrap();
    for form in as_saved(str::from_utf8(&json).unwrap()) {
        let file = parse(form);
        assert_eq!(file.pitches().unwrap(), PitchFile::Tracks(trio()));
        let notes = listed(file.notes().unwrap());
        assert_eq!(
            (&notes[0][..2], notes[1], notes.len()),
            (&[100, 500][..], [0, 300, 220], 2)
        );
    }

    // Its lines are longer than those of a table may be.
    let mut pitches = FramePitches::new(FrameGrid::new(0.02).unwrap());
    let both = [(220.0, 0.75), (330.5, 0.5)]
        .map(|(hz, sure)| Pitch::new(hz).unwrap().with_confidence(sure));
    (0..70_000).for_each(|_| pitches.push(both));
    json.clear();
    JsonReport::new()
        .write_frame_pitches(&mut json, &pitches)
        .unwrap();
    assert!(parse(&json).pitches().unwrap() == PitchFile::FramePitches(pitches));

    assert_fails(
        parse_with(&json[..200], ""),
        "JSON file cannot be read: EOF",
    );
    assert_fails(parse_with(r#"{"a": 1}"#, ""), "none of polypitch's");
    assert_fails(
        parse_with(r#"{"hop": 0.01, "times": [5], "hz": [[]]}"#, ""),
        "frame 0 is at 5 s",
    );
}

#[test]
fn our_pitch_tiers_are_read_back_together() {
    let folder = tempfile::tempdir().unwrap();
    for (number, voice) in (1..).zip(trio().voices()) {
        let file = fs::File::create(folder.path().join(format!("a.voice{number}.PitchTier")));
        write_pitch_tier(file.unwrap(), voice).unwrap();
    }
    assert_eq!(
        read_tracks(folder.path().join("a.PitchTier")).unwrap(),
        trio()
    );
}

#[test]
fn praats_pitches_are_read_in_every_form() {
    let head = "File type = \"ooTextFile\"\nObject class = \"PitchTier\"\n\n";
    let points = "points [1]:\n number = 0.01\n value = 220.5\npoints [2]:\n number = 0.02 ! 2nd\n value = 221\n";
    for text in [
        format!("{head}xmin = 0\nxmax = 0.035\npoints: size = 2\n{points}"),
        format!("{head}0\n0.035\n2\n0.01\n220.5\n0.02\n221\n"),
        "\"ooTextFile\"\n\"PitchTier\"\n0 0.035 2\n0.01\t220.5\n0.02\t221\n".into(),
        head.replace("PitchTier", "Pitch 1")
            + "0 0.035 3 0.01 0.01 600 15\n1 2 220.5 0.9 0 0\n1 1 221 0.9\n1 2 900 0.9 221 0.1\n",
    ] {
        for form in as_saved(&text) {
            assert_eq!(
                parse(form).tracks().unwrap(),
                tracks([[0.0], [220.5], [221.0], [0.0]]),
                "{text}"
            );
        }
    }
    let drawn = parse(format!("{head}0 2 2 0.5 100 1.5 200"))
        .tracks()
        .unwrap();
    let hz = [49, 50, 75, 150, 151].map(|frame| drawn.get(frame, 0).map(Pitch::hz));
    assert_eq!(hz, [None, Some(100.0), Some(125.0), Some(200.0), None]);
    assert_fails(
        parse_with(format!("{head}0 2 2 0.5 100"), ""),
        "the file ends where",
    );
    assert_fails(
        parse_with(head.replace("Pitch", "Intensity"), ""),
        "\"IntensityTier\"",
    );
}

/// A MIDI file of 100 ticks a beat.
fn midi(tracks: &[&[u8]]) -> Vec<u8> {
    let mut file = [b"MThd\0\0\0\x06\0\x01\0", &[tracks.len() as u8, 0, 100][..]].concat();
    for track in tracks {
        file.extend(
            [
                b"MTrk",
                &(track.len() as u32 + 4).to_be_bytes(),
                *track,
                b"\0\xFF\x2F\0",
            ]
            .concat(),
        );
    }
    file
}

#[test]
fn midi_notes_follow_the_tempo_map_the_pedal_and_the_wheel() {
    let notes = |tracks: &[&[u8]]| listed(parse(midi(tracks)).notes().unwrap());
    // Half a second a beat, and from the second beat on a whole one. The drums have no pitch.
    let slower = [100, 0xFF, 0x51, 3, 0x0F, 0x42, 0x40];
    let played = [50, 0x90, 69, 64, 100, 69, 0, 0, 0x99, 36, 64, 10, 36, 0];
    assert_eq!(notes(&[&slower, &played]), [[250, 1_000, 440]]);
    // The pedal, in a track of its own, holds a note until it is lifted or the key is struck again.
    let pedal = [0, 0xB0, 64, 127, 120, 64, 0];
    let twice = [0, 0x90, 69, 64, 10, 69, 0, 50, 69, 64, 10, 69, 0];
    assert_eq!(notes(&[&pedal, &twice]), [[0, 300, 440], [300, 600, 440]]);
    // The key is struck again before it is released, on one tick.
    assert_eq!(
        notes(&[&[0, 0x90, 69, 64, 20, 69, 64, 0, 69, 0, 20, 69, 0]]),
        [[0, 100, 440], [100, 200, 440]]
    );
    // A range of 24 semitones, and the wheel half way down for the last three quarters.
    let bent = [
        0, 0xB0, 101, 0, 0, 100, 0, 0, 6, 24, 0, 0x90, 69, 127, 25, 0xE0, 0, 32, 75, 0x80, 69, 0,
    ];
    assert_eq!(notes(&[&bent]), [[0, 500, 220]]);
    let file = parse(midi(&[&bent]));
    let note = file.notes().unwrap().notes().next().unwrap();
    assert_eq!((note.key(), note.loudness()), (69, Some(0.0)));
    let read = file.tracks().unwrap();
    assert_eq!(
        [12, 13].map(|frame| read.get(frame, 0).unwrap().hz()),
        [440.0, 220.0]
    );
    // SMPTE time: 25 frames of 40 ticks a second.
    let mut smpte = midi(&[&slower, &played]);
    smpte[12..14].copy_from_slice(&[0xE7, 40]);
    assert_eq!(listed(parse(smpte).notes().unwrap()), [[50, 150, 440]]);

    let whole = midi(&[&slower, &played]);
    // The last byte only says that the end of the track has no data.
    for length in 4..whole.len() - 1 {
        assert_fails(
            parse_with(&whole[..length], ""),
            "the MIDI file cannot be read",
        );
    }
}

#[test]
fn our_midi_is_read_back_to_the_cent() {
    let mut file = Vec::new();
    write_midi(&mut file, &trio()).unwrap();
    let read = parse(file).tracks().unwrap();
    assert_eq!(read.voice_count(), 3);
    for (frame, pitches) in trio().frames().enumerate() {
        for (voice, pitch) in pitches.iter().enumerate() {
            let cents = |pitch: Option<Pitch>| pitch.map_or(0.0, |pitch| 100.0 * pitch.midi());
            assert!(
                (cents(read.get(frame, voice)) - cents(*pitch)).abs() < 1.0,
                "{frame}"
            );
        }
    }
}

#[test]
fn turns_are_read_from_rttm_tables_and_text_grids() {
    let expected = [(0, 0.5, 2.0), (1, 1.5, 3.0), (0, 4.0, 4.25)];
    let rttm = "SPKR-INFO,call,1,<NA>,<NA>,<NA>,unknown,Zoe,<NA>,<NA>\n\
        SPEAKER,call,1,1.5,1.5,<NA>,<NA>,Al,<NA>,<NA>\n\
        SPEAKER,call,1,0.5,1.5,<NA>,<NA>,Zoe,<NA>,<NA>\n\
        SPEAKER,call,1,4.0,0.25,<NA>,<NA>,Zoe,<NA>\n";
    let labels = "0.5,2.0,Zoe\n1.5,3.0,Al\n4.0,4.25,Zoe\n";
    let grid = "File type = \"ooTextFile\"\nObject class = \"TextGrid\"\n0 5 <exists> 3\n\
        \"IntervalTier\" \"Zoe\" 0 5 3 0.5 2 \"a \"\"4\"\" !\" 2 4 \"\" 4 4.25 \"b\"\n\
        \"TextTier\" \"bell\" 0 5 1 1 \"ding\"\n\"IntervalTier\" \"Al\" 0 5 1 1.5 3 \"c\"\n";
    let tables = [rttm, labels, &format!("start,end,speaker\n{labels}")].map(as_tables);
    for form in tables.concat().into_iter().chain(as_saved(grid)) {
        assert_eq!(
            turns_of(&parse(&form)),
            expected,
            "{}",
            String::from_utf8_lossy(&form)
        );
    }
    let line = "SPEAKER a 1 0 1 <NA> <NA> voice2 <NA> <NA>\n";
    assert_eq!(
        turns_of(&parse(format!(";; by a program\n{line}"))),
        [(1, 0.0, 1.0)]
    );
    assert_fails(parse(line).tracks(), "turns, and no pitches");
    assert_fails(
        parse_with(line.to_owned() + &line.replace(" a ", " b "), ""),
        "line 2: the turns are of two",
    );
    assert_fails(
        parse_with(line.replace(" 0 1 ", " 0 -1 "), ""),
        "\"-1\" is not a time",
    );

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("silent.rttm"), "").unwrap();
    assert!(
        read_turns(folder.path().join("silent.rttm"))
            .unwrap()
            .is_empty()
    );
}

#[test]
fn a_spreadsheets_error_is_no_comment() {
    assert_fails(
        parse_with("time,f0\n0,220\n#REF!,220\n", ""),
        "line 3: \"#REF!\"",
    );
    assert_fails(
        parse_with("0,220\n0.01,#DIV/0!\n", ""),
        "line 2: \"#DIV/0!\"",
    );
    assert_fails(
        parse_with("#REF!\t7.0\t220\n7.0\t8.0\t220\n", ""),
        "line 1: \"#REF!\"",
    );
    let markdown = "```\n| time | f0 |\n|---|---:|\n| 0 | 220 |\n| 0.01 | 0 |\n```\n";
    assert_eq!(parse(markdown).tracks().unwrap(), tracks([[220.0], [0.0]]));
}

#[test]
fn our_notes_and_turns_are_read_back_from_every_format() {
    let note = |onset, offset, hz| Note::new(onset, offset, Pitch::new(hz).unwrap()).unwrap();
    let (mut singer, mut piano) = (Part::melodic(0), Part::chordal());
    singer.push(note(0.25, 1.0, 432.0));
    [note(0.0, 2.0, 108.0), note(0.5, 1.5, 216.0)]
        .into_iter()
        .for_each(|note| piano.push(note));
    let notes = Transcription::from_parts([singer, piano]);
    let turns = Turns::from_iter([
        Turn::new(1, 0.0, 0.25).unwrap(),
        Turn::new(0, 0.125, 0.5).unwrap(),
    ]);
    let [mut json, mut midi, mut rttm, mut grid] = [const { Vec::new() }; 4];
    let report = JsonReport::new()
        .transcription(notes.clone())
        .turns(turns.clone());
    report.write_tracks(&mut json, &trio()).unwrap();
    MidiWriter::new()
        .tempo(60.0)
        .write(&mut midi, &notes)
        .unwrap();
    write_rttm(&mut rttm, &turns, "a call").unwrap();
    write_text_grid(&mut grid, &turns, 2, 1.0).unwrap();
    for file in [&json, &midi].map(parse) {
        let read = file.notes().unwrap();
        assert_eq!(
            (listed(read), read.tuning().round()),
            (listed(&notes), 432.0)
        );
        assert!(read.notes().map(Note::key).eq([69, 45, 57]));
        assert!(read.parts().iter().map(Part::voice).eq([Some(0), None]));
    }
    for file in [&json, &rttm, &grid].map(parse) {
        assert_eq!(file.turns(), Some(&turns));
    }
}
