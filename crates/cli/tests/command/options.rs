//! Each option has an effect, or is refused.

use serde_json::Value;

use crate::methods::{ANALYSES, for_each};
use crate::run::{Folder, agreement, pitches, rows};
use crate::signals::{HIGH, LOW, SECONDS, wav, with_hiss};

#[test]
fn the_pitch_range_holds() {
    let folder = Folder::new();
    for_each(&ANALYSES, |method| {
        for (option, range) in [
            ("--fmin 180", 180.0..=f64::MAX),
            ("--fmax 180", 0.0..=180.0),
        ] {
            let found = pitches(&folder.ok(&format!("{method} duet.wav {option}")));
            assert!(
                found.len() > 40 && found.iter().all(|hz| range.contains(hz)),
                "{method} {option}: {found:?}"
            );
        }
    });
}

#[test]
fn a_higher_threshold_gives_fewer_pitches() {
    let folder = Folder::new();
    for_each(&ANALYSES, |method| {
        let count = |threshold| {
            pitches(&folder.ok(&format!("{method} duet.wav --threshold {threshold}"))).len()
        };
        let [many, few] = [0.05, 1.0].map(count);
        assert!(few < many, "{method}: {few} and {many}");
    });
}

#[test]
fn the_hop_sets_the_times_and_keeps_the_pitches() {
    let folder = Folder::new();
    for_each(&ANALYSES, |method| {
        let usual = rows(&folder.ok(&format!("{method} duet.wav")));
        let fine = rows(&folder.ok(&format!("{method} duet.wav --hop 0.0025")));
        assert_eq!((fine.len(), fine[1].0), (481, 0.0025));
        assert!(fine.iter().step_by(4).eq(&usual), "{method}");
    });
}

#[test]
fn voices_is_the_most_that_sound_at_once() {
    let folder = Folder::new();
    for_each(
        &[
            "pitches",
            "pitches --method harmonic",
            "track",
            "track --method cluster",
        ],
        |method| {
            for voices in [1, 2] {
                let rows = rows(&folder.ok(&format!(
                    "{method} duet.wav --kind speech --voices {voices}"
                )));
                assert_eq!(
                    rows.iter().map(|(_, pitches)| pitches.len()).max(),
                    Some(voices),
                    "{method}"
                );
            }
        },
    );
}

#[test]
fn a_channel_is_used_alone() {
    let folder = Folder::new();
    let [low, high] = [LOW, HIGH].map(|talker| with_hiss(talker.say(SECONDS, 16_000), 16_000));
    folder.write("stereo.wav", wav(&[&low, &high], 16_000));
    folder.write("high.wav", wav(&[&high], 16_000));
    for_each(
        &[
            "track -o out/voice1.wav --format csv",
            "pitches -o out/voice1.wav --format txt",
            "separate -o out",
            "train -o out/voice1.wav",
        ],
        |command| {
            let result = |input| {
                folder.write("out/voice1.wav", "");
                folder.ok(&format!("{command} {input}"));
                folder.read("out/voice1.wav")
            };
            assert!(
                result("stereo.wav --channel 2") == result("high.wav"),
                "{command}"
            );
            folder.fails(
                &format!("{command} stereo.wav --channel 3"),
                1,
                "no channel 3",
            );
        },
    );
}

#[test]
fn voices_keep_their_channels_and_leave_a_residual_where_that_applies() {
    let folder = Folder::new();
    let [low, high] = [LOW, HIGH].map(|talker| with_hiss(talker.say(SECONDS, 16_000), 16_000));
    folder.write("stereo.wav", wav(&[&low, &high], 16_000));
    let command = "separate stereo.wav --kind speech --voices 2 -o out";
    let channels = |name: &str| {
        polypitch::AudioFile::open(folder.path(name))
            .unwrap()
            .channel_count()
    };
    folder.ok(&format!("{command} --keep-channels --residual"));
    assert_eq!(folder.list("out"), "residual.wav voice1.wav voice2.wav");
    assert_eq!(["out/voice2.wav", "out/residual.wav"].map(channels), [2, 2]);
    folder.fails(command, 0, "residual.wav is left from an earlier run");
    assert_eq!(channels("out/voice2.wav"), 1);
    folder.fails(
        &format!("{command} --keep-channels --channel 1"),
        2,
        "--keep-channels does not apply",
    );
    folder.fails(
        &format!("{command} --residual --preset paper"),
        2,
        "--residual does not apply",
    );
    folder.fails(
        "separate out/residual.wav --residual -o out",
        2,
        "is an input",
    );
}

#[test]
fn pitches_can_come_from_a_file_on_another_grid() {
    let folder = Folder::new();
    let given = folder.ok("pitches duet.wav --kind speech --voices 2");
    let fine = folder.ok("pitches duet.wav --kind speech --voices 2 --hop 0.004");
    folder.write("given.txt", fine.replace('\t', ";").replace('.', ","));
    folder.write("bad.txt", "0.00 220\n0.01 high\n");
    for_each(&["learned", "cluster"], |method| {
        let command =
            format!("track duet.wav --method {method} --kind speech --voices 2 --pitches");
        assert!(agreement(&folder.ok(&format!("{command} given.txt")), &given) > 0.95);
        folder.fails(&format!("{command} bad.txt"), 1, "bad.txt: line 2");
    });
}

#[test]
fn an_option_selects_its_method() {
    let folder = Folder::new();
    for (words, method) in [
        ("pitches", "salience"),
        ("pitches --preset paper", "harmonic"),
        ("track", "learned"),
        ("track --voices 2 --timbre mfcc", "cluster"),
        ("track --voices 2 --timbre learned", "cluster"),
        ("track --voices 2 --init random --seed 7", "cluster"),
        ("track --voices 2 --preset paper", "cluster"),
        ("track --model @low.mixmax --model @high.mixmax", "guided"),
        (
            "track --model @low.mixmax --model @high.mixmax --inference max-sum",
            "fhmm",
        ),
    ] {
        let report: Value =
            serde_json::from_str(&folder.ok(&format!("{words} duet.wav --format json"))).unwrap();
        assert_eq!(report["settings"]["method"], method, "{words}");
    }
}

#[test]
fn an_option_that_does_not_apply_is_refused() {
    let folder = Folder::new();
    let cases = [
        "track --method learned --timbre udc",
        "track --method learned --preset paper",
        "track --method cluster --voices 2 --inference max-sum",
        "track --method cluster --voices 2 --model @low.mixmax",
        "track --method cluster --voices 2 --seed 1",
        "track --model @low.mixmax --model @high.mixmax --init random",
        "track --model @low.mixmax --model @high.mixmax --pitches given.txt",
        "track --model @low.mixmax --model @high.mixmax --voices 3",
        "pitches --method salience --preset paper",
        "train -o model --for tracking --method plca",
        "train -o model --for separation --interaction linear",
        "separate -o out --model @low.plca --model @high.plca --timbre udc",
        "separate -o out --model @low.plca --model @high.plca --threshold 0.5",
    ];
    for_each(&cases, |words| {
        let option = words.split(' ').nth_back(1).unwrap();
        folder.fails(&format!("{words} duet.wav"), 2, option);
    });
    assert_eq!(folder.list(""), "duet.wav");
}

#[test]
fn a_senseless_value_is_refused() {
    let folder = Folder::new();
    let cases = [
        "--voices 0",
        "--voices 9",
        "--fmin NaN",
        "--fmax -5",
        "--fmin 300 --fmax 200",
        "--hop 0",
        "--hop inf",
        "--threshold 1.5",
        "--threshold NaN",
        "--threads 0",
        "--channel 0",
        "--channel 65",
    ];
    for_each(&cases, |option| {
        folder.fails(
            &format!("track duet.wav {option}"),
            2,
            option.split(' ').next().unwrap(),
        )
    });
}

#[test]
fn a_model_of_the_wrong_sort_names_the_command_for_the_right_one() {
    let folder = Folder::new();
    folder.fails(
        "track duet.wav --model @low.plca --model @high.plca",
        1,
        "polypitch train",
    );
    folder.fails(
        "separate duet.wav --method nfhmm --model @low.mixmax --model @high.mixmax -o out",
        1,
        "--for separation",
    );
    folder.fails(
        "track duet.wav --model duet.wav",
        1,
        "duet.wav: not a whole polypitch model",
    );
}

#[test]
fn a_range_that_cannot_be_met_is_warned_of() {
    let folder = Folder::new();
    for method in ["pitches", "track", "track --method cluster"] {
        let beyond = folder.run(&format!("{method} duet.wav --quiet --fmin 15 --fmax 6000"));
        assert_eq!(
            (beyond.status, beyond.err.lines().count()),
            (Some(0), 2),
            "{}",
            beyond.err
        );
        assert!(
            beyond.err.contains("--fmin 15 cannot be met") && beyond.err.contains("above 4309 Hz")
        );
        assert_eq!(
            folder
                .run(&format!("{method} duet.wav --quiet --fmin 28 --fmax 4186"))
                .err,
            ""
        );
    }
    let guided = folder.run("track duet.wav --model @low.mixmax --model @high.mixmax --fmax 800");
    assert!(guided.err.contains("above 600 Hz"), "{}", guided.err);
}
