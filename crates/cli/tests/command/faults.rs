//! The faults that pitch tools are known for, ruled out for every method.

use polypitch::read_audio;

use crate::methods::{ANALYSES, SEPARATIONS, for_each};
use crate::run::{Folder, agreement, pitches, rows};
use crate::signals::{HIGH, LOW, SECONDS, duet, wav, with_hiss};

/// Writes the same duet in other forms, and gives each one's name and rate.
fn forms(folder: &Folder) -> Vec<(String, u32)> {
    let sound = duet(16_000);
    let changed = |change: fn(f32) -> f32| sound.iter().copied().map(change).collect::<Vec<_>>();
    let silence = changed(|_| 0.0);
    let at_16_khz: [(&str, &[&[f32]]); 5] = [
        ("left", &[&sound, &silence]),
        ("right", &[&silence, &sound]),
        ("opposed", &[&sound, &changed(|x| -x)]),
        ("offset", &[&changed(|x| x + 0.3)]),
        ("quiet", &[&changed(|x| x / 1_000.0)]),
    ];
    let files = at_16_khz.map(|(name, channels)| (name.to_owned(), wav(channels, 16_000), 16_000));
    let rates =
        [8_000, 22_050, 192_000].map(|rate| (rate.to_string(), wav(&[&duet(rate)], rate), rate));
    let write = |(name, bytes, rate)| {
        let name = format!("{name}.wav");
        folder.write(&name, bytes);
        (name, rate)
    };
    files.into_iter().chain(rates).map(write).collect()
}

fn truth() -> String {
    let row = |frame| {
        let time = f64::from(frame) / 100.0;
        format!(
            "{time},{},{}\n",
            LOW.pitch(time).unwrap_or(0.0),
            HIGH.pitch(time).unwrap_or(0.0)
        )
    };
    (0..=120).map(row).collect()
}

/// How far a voice's error lies below the voice, in dB, at the best gain.
fn clarity(voice: &[f32], truth: &[f32]) -> f64 {
    let mean = voice.iter().map(|&x| f64::from(x)).sum::<f64>() / voice.len() as f64;
    let voice: Vec<_> = voice.iter().map(|&x| x - mean as f32).collect();
    let dot = |a: &[f32], b: &[f32]| {
        a.iter()
            .zip(b)
            .map(|(&a, &b)| f64::from(a) * f64::from(b))
            .sum::<f64>()
    };
    let shared = dot(&voice, truth).powi(2) / (dot(&voice, &voice) * dot(truth, truth));
    10.0 * (shared / (1.0 - shared)).log10()
}

#[test]
fn the_same_sound_gives_the_same_pitches_in_any_form() {
    let folder = Folder::new();
    let forms = forms(&folder);
    for_each(&ANALYSES, |method| {
        let plain = folder.ok(&format!("{method} duet.wav"));
        let mut poor = vec![("the truth", agreement(&plain, &truth()))];
        poor.retain(|(_, agreement)| *agreement < 0.75);
        for (name, rate) in &forms {
            let agreement = agreement(&plain, &folder.ok(&format!("{method} {name}")));
            // Another rate has other noise.
            if agreement < if *rate == 16_000 { 0.98 } else { 0.93 } {
                poor.push((name, agreement));
            }
        }
        assert!(poor.is_empty(), "{method}: {poor:.2?}");
    });
}

#[test]
fn the_same_sound_separates_in_any_form_at_its_own_rate_and_length() {
    let folder = Folder::new();
    let forms = forms(&folder);
    for_each(&SEPARATIONS, |method| {
        for (name, rate) in &forms {
            folder.ok(&format!("{method} {name} -o out"));
            let mix = read_audio(folder.path(name)).unwrap();
            let [a, b] = ["out/voice1.wav", "out/voice2.wav"]
                .map(|name| read_audio(folder.path(name)).unwrap());
            assert_eq!(
                (a.sample_rate(), a.len(), b.len()),
                (*rate, mix.len(), mix.len()),
                "{method} {name}"
            );
            let peak = mix.samples().iter().fold(0.0, |peak, x| x.abs().max(peak));
            let sums = a.samples().iter().zip(b.samples()).zip(mix.samples());
            assert!(
                sums.into_iter()
                    .all(|((a, b), mix)| (a + b - mix).abs() < 1e-3 * peak),
                "{method} {name}: the sum"
            );
            let low = LOW.say(SECONDS, *rate);
            let best = clarity(a.samples(), &low).max(clarity(b.samples(), &low));
            assert!(
                best > clarity(mix.samples(), &low) + 3.0,
                "{method} {name}: {best:.1} dB"
            );
        }
    });
}

#[test]
fn training_takes_recordings_in_any_form() {
    let folder = Folder::new();
    let solo: Vec<_> = with_hiss(LOW.say(8.0, 44_100), 44_100)
        .iter()
        .map(|x| x / 1_000.0)
        .collect();
    let channels = [1.0, -1.0].map(|sign| solo.iter().map(|x| sign * x + 0.01).collect::<Vec<_>>());
    folder.write("solo.wav", wav(&[&channels[0], &channels[1]], 44_100));
    folder.ok("train solo.wav -o low.model");
    let track = |low| {
        folder.ok(&format!(
            "track duet.wav --model {low} --model @high.mixmax"
        ))
    };
    assert!(agreement(&track("low.model"), &track("@low.mixmax")) > 0.9);

    folder.ok("train solo.wav --for separation -o low.model");
    folder.ok("separate duet.wav --model low.model --model @high.nfhmm -o out");
    let voice = read_audio(folder.path("out/voice1.wav")).unwrap();
    assert!(clarity(voice.samples(), &LOW.say(SECONDS, 16_000)) > 6.0);
}

#[test]
fn silence_and_tiny_clips_give_the_right_number_of_unvoiced_frames() {
    let folder = Folder::new();
    let clips: [(&[f32], usize); 4] = [
        (&[], 1),
        (&[0.5], 1),
        (&[0.0; 4_410], 11),
        (&[0.25; 4_409], 10),
    ];
    for (index, (samples, _)) in clips.iter().enumerate() {
        folder.write(&format!("{index}.wav"), wav(&[samples], 44_100));
    }
    for_each(&ANALYSES, |method| {
        for (index, (_, frames)) in clips.iter().enumerate() {
            let result = folder.ok(&format!("{method} {index}.wav"));
            assert_eq!(
                (rows(&result).len(), pitches(&result)),
                (*frames, vec![]),
                "{method} {index}.wav"
            );
        }
    });
    for_each(&SEPARATIONS, |method| {
        for (index, (samples, _)) in clips.iter().enumerate() {
            folder.ok(&format!("{method} {index}.wav -o out"));
            let voice = read_audio(folder.path("out/voice2.wav")).unwrap();
            assert_eq!(voice.len(), samples.len(), "{method} {index}.wav");
            assert!(
                index != 2 || voice.samples() == *samples,
                "{method}: silence"
            );
        }
    });
    for_each(&["--for tracking", "--for separation"], |purpose| {
        for index in [0, 2] {
            let outcome = folder.run(&format!("train {index}.wav {purpose} -o silent.model"));
            assert!(
                outcome.status == Some(1) && !outcome.err.contains("internal"),
                "{}",
                outcome.err
            );
        }
    });
}

#[test]
fn a_late_burst_lands_on_time_at_a_rate_with_no_whole_hop() {
    let folder = Folder::new();
    let mut samples = vec![0.0; 4 * 11_025];
    samples.extend(LOW.say(1.2, 11_025));
    folder.write("late.wav", wav(&[&with_hiss(samples, 11_025)], 11_025));
    for_each(&ANALYSES, |method| {
        let rows = rows(&folder.ok(&format!("{method} late.wav")));
        assert!(
            rows.iter()
                .enumerate()
                .all(|(frame, (time, _))| *time == frame as f64 / 100.0)
        );
        let is_burst = |pitches: &[f64]| pitches.iter().any(|hz| (hz / LOW.hz - 1.0).abs() < 0.12);
        let times: Vec<_> = rows
            .iter()
            .filter(|(_, pitches)| is_burst(pitches))
            .map(|(time, _)| time)
            .collect();
        let (start, end) = (times[0], times[times.len() - 1]);
        assert!(
            ((start + end) / 2.0 - 4.625).abs() < 0.0101,
            "{method}: {start} to {end}"
        );
    });
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let folder = Folder::new();
    for_each(&ANALYSES, |method| {
        let [one, three] = [1, 3].map(|threads| {
            folder.ok(&format!(
                "{method} duet.wav --format json --threads {threads}"
            ))
        });
        assert!(one == three, "{method}");
    });
    let trainings = [
        "train -o out/voice1.wav",
        "train --for separation -o out/voice1.wav",
    ];
    let separations = SEPARATIONS.map(|method| format!("{method} -o out"));
    let commands: Vec<_> = separations
        .iter()
        .map(String::as_str)
        .chain(trainings)
        .collect();
    for_each(&commands, |command| {
        let [one, three] = [1, 3].map(|threads| {
            folder.write("out/voice1.wav", "");
            folder.ok(&format!("{command} duet.wav --threads {threads}"));
            folder.read("out/voice1.wav")
        });
        assert!(one == three, "{command}");
    });
}

#[test]
fn a_failure_late_in_the_audio_leaves_old_results_whole() {
    let folder = Folder::new();
    let mut samples = duet(16_000).repeat(2);
    samples.push(f32::INFINITY);
    folder.write("bad.wav", wav(&[&samples], 16_000));
    let old = ["out/old", "out/voice1.wav", "out/voice2.wav"];
    old.iter().for_each(|name| folder.write(name, "old"));
    let check = |command: String| {
        folder.fails(&command, 1, "bad.wav: sample 38400 is inf");
        assert_eq!(folder.list("out"), "old voice1.wav voice2.wav");
        assert!(old.iter().all(|name| folder.read(name) == b"old"));
    };
    for_each(&ANALYSES, |method| {
        check(format!("{method} bad.wav -o out/old"))
    });
    for_each(&SEPARATIONS, |method| {
        check(format!("{method} bad.wav -o out"))
    });
    for_each(&["train", "train --for separation"], |command| {
        check(format!("{command} bad.wav -o out/old"))
    });
}

#[test]
fn a_truncated_file_gives_what_is_there_and_one_warning() {
    let folder = Folder::new();
    folder.write("cut.wav", &folder.read("duet.wav")[..44 + 4 * 16_000]);
    for_each(
        &[
            "track -o out.png",
            "pitches",
            "separate -o out",
            "train -o model",
            "train --for separation -o model",
        ],
        |command| {
            let outcome = folder.run(&format!("{command} cut.wav"));
            assert_eq!(
                (
                    outcome.status,
                    outcome
                        .err
                        .matches("warning: cut.wav: the audio is truncated")
                        .count()
                ),
                (Some(0), 1)
            );
        },
    );
    assert_eq!(rows(&folder.ok("track cut.wav")).len(), 101);
}

#[test]
fn the_largest_and_smallest_samples_do_no_harm() {
    let folder = Folder::new();
    for (name, gain) in [("loud.wav", 1e30), ("faint.wav", 1e-38)] {
        folder.write(
            name,
            wav(
                &[&duet(16_000)[4_000..9_000]
                    .iter()
                    .map(|x| x * gain)
                    .collect::<Vec<_>>()],
                16_000,
            ),
        );
        for_each(&ANALYSES, |method| {
            assert_eq!(rows(&folder.ok(&format!("{method} {name}"))).len(), 32)
        });
        for_each(&SEPARATIONS, |method| {
            drop(folder.ok(&format!("{method} {name} -o out")))
        });
    }
}
