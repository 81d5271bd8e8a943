//! Running a method on one input or on many.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{fs, thread};

use polypitch::AudioSource;
use polypitch::io::VoiceFiles;
use polypitch::limits::MAX_VOICES;

use crate::analysis::{Analysis, Context};
use crate::events;
use crate::failure::{self, usage};
use crate::guard::{self, Guard};
use crate::inputs::{self, Member};
use crate::job::{Job, Method};
use crate::output::{self, Target};
use crate::separate::Separation;
use crate::{Console, Options, Result};

/// One input, and where its results go.
struct Task<T> {
    input: PathBuf,
    output: T,
    /// In a batch, what starts each message about it.
    label: String,
}

/// Runs `track` or `pitches` on every input.
pub(crate) fn analyse<T: Analysis>(
    options: &Options,
    console: &Console,
    method: Method<T>,
) -> Result<()> {
    let (arguments, outputs, formats) = (options.inputs(), options.outputs(), options.formats());
    let (channel, hop, skip) = (options.channel(), options.hop(), options.skip_existing());
    let midi = options.midi();
    options.refuse_unused()?;
    let settings = options.settings();

    let into_folder = matches!(&outputs[..], [output] if is_folder(output));
    let mut tasks = if is_batch(&arguments) || into_folder {
        let folder = batch_folder(options, &outputs)?;
        if output::Format::of(folder).is_some() && !into_folder {
            return Err(usage(
                "several inputs need a folder after -o; --format chooses what is written there",
            ));
        }
        let formats = output::formats_for::<T>(formats)?;
        tasks(&arguments, folder, |path| {
            formats
                .iter()
                .map(|&format| Target::named(&path, format))
                .collect()
        })?
    } else {
        let targets = output::targets_for::<T>(outputs, formats)?;
        vec![Task {
            input: arguments[0].clone(),
            output: targets,
            label: String::new(),
        }]
    };
    let guard = Guard::new(options, tasks.iter().map(|task| &task.input));
    if skip {
        if options.outputs().is_empty() {
            return Err(usage("--skip-existing needs -o"));
        }
        skip_done(&mut tasks, console, |targets: &Vec<Target>| {
            targets.iter().all(Target::exists)
        });
    }

    run(&tasks, console, |task| {
        if task.label.is_empty() {
            output::check_places(&task.output, &guard)?;
        } else {
            let mut files = task.output.iter().filter_map(|target| target.file(0));
            files.try_for_each(|path| guard.check(&path))?;
        }
        let mut audio = inputs::open(&task.input, channel)?;
        let formats = task.output.iter().map(Target::format).collect();
        let mut job = Job::new(console, task.label.clone()).for_formats(formats);
        let mut result = method(&mut audio, &job)?;
        events::complete(&result, &job);
        let (kind, events) = (job.kind(), job.take_events());
        let samples = audio.count_samples()?;
        if let Some(grid) = hop {
            result = result.on_grid(grid, grid.frame_count(samples, audio.sample_rate()));
        }
        let mut used = job.finish();
        used.extend(settings.iter().cloned());
        inputs::report_warnings(&audio, console);
        if !task.label.is_empty() {
            let folder = task
                .output
                .iter()
                .find_map(|target| target.path()?.parent());
            folder.map_or(Ok(()), fs::create_dir_all)?;
        }
        let context = Context {
            duration: samples as f64 / f64::from(audio.sample_rate()),
            audio: &mut audio,
            kind,
            events,
            settings: used,
            midi: &midi,
        };
        output::write(&result, context, &task.output, &guard)?;
        report_stale(&output::stale_files(&result, &task.output), |text| {
            console.warning(text)
        });
        Ok(())
    })
}

/// Runs `separate` on every input.
pub(crate) fn separate(options: &Options, console: &Console, method: Separation) -> Result<()> {
    let (arguments, outputs) = (options.inputs(), options.outputs());
    let (channel, skip) = (options.channel(), options.skip_existing());
    let has_residual = options.has_any(&["residual"]);
    options.refuse_unused()?;
    let mut tasks = if is_batch(&arguments) {
        tasks(&arguments, batch_folder(options, &outputs)?, |folder| {
            folder
        })?
    } else {
        vec![Task {
            input: arguments[0].clone(),
            output: outputs[0].clone(),
            label: String::new(),
        }]
    };
    let guard = Guard::new(options, tasks.iter().map(|task| &task.input));
    if skip {
        skip_done(&mut tasks, console, |folder| {
            VoiceFiles::path(folder, 0).exists()
        });
    }

    run(&tasks, console, |task| {
        let paths: Vec<_> = (0..MAX_VOICES)
            .map(|voice| VoiceFiles::path(&task.output, voice))
            .collect();
        let residual = [VoiceFiles::residual_path(&task.output)];
        let (written, unwritten) = residual.split_at(usize::from(has_residual));
        if let Some(input) = paths
            .iter()
            .chain(written)
            .find(|path| guard.is_input(path))
        {
            return Err(usage(format!(
                "{} is an input, and could be overwritten by a voice; choose another folder",
                input.display()
            )));
        }
        guard::check_writable(&paths[0])?;
        let mut audio = inputs::open(&task.input, channel)?;
        let job = Job::new(console, task.label.clone());
        let files = method(&mut audio, &task.output, &job)?;
        let voices = files.voice_count();
        files.commit()?;
        inputs::report_warnings(&audio, console);
        if let Some(hz) = audio.band_limit() {
            job.warning(format_args!(
                "only the core of HE-AAC is decoded, so the voices have nothing above {hz} Hz; \
                 `ffmpeg -i INPUT output.flac` keeps the top band"
            ));
        }
        report_stale(&[&paths[voices..], unwritten].concat(), |text| {
            job.warning(text)
        });
        Ok(())
    })
}

/// Warns of those files that exist, which would pass for part of the new result.
fn report_stale(paths: &[PathBuf], warn: impl Fn(String)) {
    for stale in paths.iter().filter(|path| path.exists()) {
        warn(format!("{} is left from an earlier run", stale.display()));
    }
}

fn is_batch(arguments: &[PathBuf]) -> bool {
    arguments.len() > 1 || arguments[0].is_dir()
}

fn is_folder(path: &Path) -> bool {
    path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
}

fn batch_folder<'a>(options: &Options, outputs: &'a [PathBuf]) -> Result<&'a Path> {
    if options.has_any(&["pitches"]) && is_batch(&options.inputs()) {
        return Err(usage(
            "--pitches belongs to one recording, so it does not apply to a batch",
        ));
    }
    match outputs {
        [folder] if !folder.is_file() => Ok(folder),
        _ => Err(usage(
            "several inputs need one folder for their results: -o DIR",
        )),
    }
}

fn tasks<T>(
    arguments: &[PathBuf],
    folder: &Path,
    output: impl Fn(PathBuf) -> T,
) -> Result<Vec<Task<T>>> {
    let task = |Member { input, name }| Task {
        label: format!("{}: ", input.display()),
        output: output(folder.join(name)),
        input,
    };
    Ok(inputs::members(arguments, folder)?
        .into_iter()
        .map(task)
        .collect())
}

fn skip_done<T>(tasks: &mut Vec<Task<T>>, console: &Console, is_done: impl Fn(&T) -> bool) {
    let all = tasks.len();
    tasks.retain(|task| !is_done(&task.output));
    if tasks.len() < all {
        console.note(format_args!(
            "skipped {} of {all}, whose results exist",
            all - tasks.len()
        ));
    }
}

/// Does every task, whichever fail. Each worker has its own share of the threads, so that no more
/// files are open at once than there are threads.
fn run<T: Sync>(
    tasks: &[Task<T>],
    console: &Console,
    work: impl Fn(&Task<T>) -> Result<()> + Sync,
) -> Result<()> {
    if let [only] = tasks {
        return work(only);
    }
    let (next, failed) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let bar = console.bar(
        String::new(),
        "{pos} of {len} files [{wide_bar}] {eta} left",
    );
    bar.iter()
        .for_each(|bar| bar.set_length(tasks.len() as u64));
    let take_tasks = || {
        while let Some(task) = tasks.get(next.fetch_add(1, Relaxed)) {
            if let Err(error) = failure::contain(|| work(task)) {
                let message = error.to_string();
                console.error(format_args!(
                    "{}{}",
                    task.label,
                    message.strip_prefix(&task.label).unwrap_or(&message)
                ));
                failed.fetch_add(1, Relaxed);
            }
            bar.iter().for_each(|bar| bar.inc(1));
        }
    };
    let threads = rayon::current_num_threads();
    let workers = threads.min(tasks.len());
    let pool = |worker| {
        rayon::ThreadPoolBuilder::new()
            .num_threads((threads + worker) / workers)
            .build()
    };
    let pools = (0..workers)
        .map(pool)
        .collect::<std::result::Result<Vec<_>, _>>()?;
    thread::scope(|scope| {
        for pool in &pools {
            scope.spawn(|| pool.install(take_tasks));
        }
    });
    match failed.into_inner() {
        0 => Ok(()),
        failed => Err(format!("{failed} of {} files failed", tasks.len()).into()),
    }
}
