//! How the command behaves with length and threads.
//!
//!     cargo build --release
//!     cargo run --release -p polypitch-benches --bin length -- CORPUS [MINUTES] [FILTER]
//!
//! Each method runs on a recording that repeats for `MINUTES` (60) and for a tenth of that, and
//! then has a short tone. `FILTER` keeps the methods whose name holds it. Memory is read from
//! `/proc`, so it shows on Linux only.

#![allow(clippy::print_stdout)]

use std::f64::consts::TAU;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use polypitch::io::{VoiceFiles, read_frame_pitches, read_tracks, save_audio};
use polypitch::{Audio, Tracks, read_audio};
use polypitch_benches::{Case, Corpus, Result};

/// The name of each method, its set of the corpus, its words, and how its models are trained.
const METHODS: [(&str, &str, &str, Option<&str>); 12] = [
    ("pitches", "chorales", "pitches", None),
    (
        "pitches, harmonic",
        "known",
        "pitches --method harmonic --kind speech",
        None,
    ),
    ("track, music", "chorales", "track", None),
    (
        "track, speech",
        "known",
        "track --kind speech --voices 2",
        None,
    ),
    ("track, conversation", "dialogues", "track", None),
    (
        "track, cluster",
        "chorales",
        "track --method cluster --kind music --voices 4",
        None,
    ),
    ("track, fhmm", "known", "track", Some("--for tracking")),
    (
        "track, fhmm online",
        "known",
        "track --inference online",
        Some("--for tracking"),
    ),
    (
        "separate, music",
        "chorales",
        "separate --kind music --voices 4",
        None,
    ),
    (
        "separate, speech",
        "known",
        "separate --kind speech --voices 2",
        None,
    ),
    (
        "separate, nfhmm",
        "known",
        "separate",
        Some("--method nfhmm"),
    ),
    ("separate, plca", "known", "separate", Some("--method plca")),
];
/// The seconds of the tone, and of the silence on each side of it.
const BURST: f64 = 0.5;

/// A job is run again until this has passed, and its fastest run counts.
const TRIALS: Duration = Duration::from_secs(8);
/// Threads are compared on the whole length if a tenth of it takes under so many seconds.
const QUICK: f64 = 2.0;

struct Run {
    seconds: f64,
    megabytes: f64,
}

fn main() -> Result<()> {
    let corpus = Corpus::from_args()?;
    let minutes: f64 = env::args().nth(2).map_or(Ok(60.0), |text| text.parse())?;
    let filter = env::args().nth(3).unwrap_or_default();
    let scratch = tempfile::tempdir()?;
    let scratch = scratch.path();

    println!(
        "| Method | {minutes} min: s | MB | Against a tenth | Columns kept | Burst off by, ms | Two threads against one | 1 s clip, ms |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for (name, set, words, training) in METHODS.iter().filter(|method| method.0.contains(&filter)) {
        // For speech, a woman and a man, or four talkers in turns.
        let cases = corpus.cases(set)?;
        let case = cases
            .iter()
            .find(|case| !case.is_same_sex() && (*set != "dialogues" || case.talkers.len() == 4))
            .or(cases.first())
            .ok_or("no cases")?;
        let mut words: Vec<OsString> = words.split(' ').map(OsString::from).collect();
        if let Some(training) = training {
            for talker in &case.talkers {
                words.extend([
                    "--model".into(),
                    model(&corpus, talker, training, scratch)?.into(),
                ]);
            }
        }
        let output = scratch.join(words[0].as_os_str());
        let on = |input: &Path, threads: &str| {
            run(polypitch()?
                .args(&words)
                .arg(input)
                .arg("-o")
                .arg(&output)
                .args(["--threads", threads]))
        };

        let clip = scratch.join("clip.wav");
        let rate = case.mix.sample_rate();
        save_audio(
            &clip,
            &Audio::new(&case.mix.samples()[rate as usize..][..rate as usize], rate)?,
        )?;
        let clip = (0..5).try_fold(f64::INFINITY, |least, _| {
            on(&clip, "2").map(|run| least.min(run.seconds))
        })?;

        let repeats = (6.0 * minutes / case.mix.duration()).round().max(1.0) as usize;
        let short = repeated(case, repeats, &scratch.join("short"))?;
        let long = repeated(case, 10 * repeats, &scratch.join("long"))?;
        let tenth = fastest(|| on(&short, "2"))?;
        let is_quick = tenth.seconds < QUICK;
        let one_thread = fastest(|| on(if is_quick { &long } else { &short }, "1"))?;
        let long = fastest(|| on(&long, "2"))?;
        let two_threads = if is_quick { &long } else { &tenth };

        let burst_start = (10 * repeats * period(case)) as f64 / 100.0 + BURST;
        let (kept, burst) = match words[0].to_str() {
            Some("track") => (
                format!(
                    "{:.0} %",
                    100.0 * columns_kept(&read_tracks(&output)?, case)
                ),
                pitch_centre(&output, burst_start)?,
            ),
            Some("pitches") => (String::new(), pitch_centre(&output, burst_start)?),
            _ => (String::new(), energy_centre(&output, burst_start)?),
        };
        println!(
            "| {name} | {:.1} | {:.0} | {:.1} | {kept} | {:.0} | {:.2} | {:.0} |",
            long.seconds,
            long.megabytes,
            long.seconds / tenth.seconds,
            1e3 * (burst - burst_start - BURST / 2.0),
            one_thread.seconds / two_threads.seconds,
            1e3 * clip,
        );
    }
    Ok(())
}

/// The command that was built beside this program.
fn polypitch() -> Result<Command> {
    let path = env::current_exe()?.with_file_name(format!("polypitch{}", env::consts::EXE_SUFFIX));
    if !path.exists() {
        return Err("build the command first: cargo build --release".into());
    }
    Ok(Command::new(path))
}

fn fastest(job: impl Fn() -> Result<Run>) -> Result<Run> {
    let (start, mut best) = (Instant::now(), job()?);
    while start.elapsed() < TRIALS {
        best = std::cmp::min_by(best, job()?, |a, b| a.seconds.total_cmp(&b.seconds));
    }
    Ok(best)
}

fn run(command: &mut Command) -> Result<Run> {
    let start = Instant::now();
    let mut child = command.arg("--quiet").spawn()?;
    let status_file = format!("/proc/{}/status", child.id());
    let (running, ended) = mpsc::channel::<()>();
    let watcher = thread::spawn(move || {
        let mut peak = f64::NAN;
        while ended.recv_timeout(Duration::from_millis(10)) == Err(RecvTimeoutError::Timeout) {
            let status = fs::read_to_string(&status_file).unwrap_or_default();
            let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
            peak = line
                .and_then(|line| line.trim_end_matches("kB").trim().parse().ok())
                .unwrap_or(peak);
        }
        peak * 1024.0 / 1e6
    });
    let (status, seconds) = (child.wait()?, start.elapsed().as_secs_f64());
    drop(running);
    if !status.success() {
        return Err(format!("{command:?} failed").into());
    }
    Ok(Run {
        seconds,
        megabytes: watcher.join().unwrap_or(f64::NAN),
    })
}

fn model(corpus: &Corpus, talker: &str, training: &str, scratch: &Path) -> Result<PathBuf> {
    let path = scratch.join(format!("{talker} {training}"));
    if !path.exists() {
        let recordings = corpus.files(Path::new("enrol").join(talker))?;
        run(polypitch()?
            .arg("train")
            .args(recordings)
            .args(training.split(' '))
            .arg("-o")
            .arg(&path))?;
    }
    Ok(path)
}

/// The whole frames of a case.
fn period(case: &Case) -> usize {
    case.mix.len() * 100 / case.mix.sample_rate() as usize
}

/// Writes the mixture many times over, and then a tone between two silences.
fn repeated(case: &Case, repeats: usize, folder: &Path) -> Result<PathBuf> {
    let rate = case.mix.sample_rate();
    let once = &case.mix.samples()[..period(case) * rate as usize / 100];
    let level = (once.iter().map(|&x| f64::from(x * x)).sum::<f64>() / once.len() as f64).sqrt();
    let tone = |n: usize| {
        (1..12)
            .map(|k| level * (TAU * 196.0 * (k * n) as f64 / f64::from(rate)).sin() / k as f64)
            .sum::<f64>() as f32
    };
    let silence = vec![0.0; (BURST * f64::from(rate)) as usize];
    let mut file = VoiceFiles::create(folder, 1, rate)?;
    for _ in 0..repeats {
        file.write(&[once])?;
    }
    file.write(&[[
        silence.clone(),
        (0..silence.len()).map(tone).collect(),
        silence,
    ]
    .concat()])?;
    file.commit()?;
    Ok(VoiceFiles::path(folder, 0))
}

/// The share of repeats in which every voice is mostly in the column that it had in the first.
fn columns_kept(tracks: &Tracks, case: &Case) -> f64 {
    let columns = |repeat: usize| -> Vec<_> {
        let matches = |voice, column| {
            let pair = |frame| {
                case.reference
                    .get(frame, voice)
                    .zip(tracks.get(repeat * period(case) + frame, column))
            };
            (0..period(case))
                .filter_map(pair)
                .filter(|(truth, found)| (found.hz() / truth.hz() - 1.0).abs() < 0.03)
                .count()
        };
        let best = |voice| (0..tracks.voice_count()).max_by_key(|&column| matches(voice, column));
        (0..case.reference.voice_count()).map(best).collect()
    };
    let (repeats, first) = (tracks.len() / period(case), columns(0));
    (0..repeats)
        .filter(|&repeat| columns(repeat) == first)
        .count() as f64
        / repeats as f64
}

/// The middle of the frames around the tone that have a pitch, in seconds.
fn pitch_centre(result: &Path, burst_start: f64) -> Result<f64> {
    let pitches = read_frame_pitches(result)?;
    let around = pitches.grid().nearest(burst_start - BURST / 2.0)..pitches.len();
    let voiced: Vec<_> = around
        .filter(|&frame| !pitches.frame(frame).is_empty())
        .collect();
    Ok(voiced
        .iter()
        .map(|&frame| pitches.grid().time(frame))
        .sum::<f64>()
        / voiced.len() as f64)
}

/// The centre of the voices' energy around the tone, in seconds. Their files are removed.
fn energy_centre(folder: &Path, burst_start: f64) -> Result<f64> {
    let (mut moment, mut energy) = (0.0, 0.0);
    for path in (0..)
        .map(|voice| VoiceFiles::path(folder, voice))
        .take_while(|path| path.exists())
    {
        let voice = read_audio(&path)?;
        fs::remove_file(path)?;
        let rate = f64::from(voice.sample_rate());
        for (n, x) in voice
            .samples()
            .iter()
            .enumerate()
            .skip(((burst_start - BURST / 2.0) * rate) as usize)
        {
            moment += f64::from(x * x) * n as f64 / rate;
            energy += f64::from(x * x);
        }
    }
    Ok(moment / energy)
}
