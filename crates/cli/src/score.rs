//! `polypitch score`: one measure a line, as a name, a tab and a value.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use polypitch::io::{Annotations, AudioFile, PitchFile, VoiceFiles};
use polypitch::metrics::{
    self, DiarizationScorer, MUSIC_TOLERANCE, SPEECH_TOLERANCE, SeparationScorer, VoiceScores,
};
use polypitch::{FramePitches, Tracks, Transcription, Turns};

use crate::job::Job;
use crate::output::Format;
use crate::{Console, Options, Result, failure, inputs};

/// The names under which data sets keep the mixture beside its voices.
const MIXTURES: [&str; 2] = ["mix", "mixture"];

type Measure = fn(&VoiceScores) -> f64;
const SEPARATION_MEASURES: [(&str, Measure); 5] = [
    ("sdr", VoiceScores::sdr),
    ("sir", VoiceScores::sir),
    ("sar", VoiceScores::sar),
    ("si_sdr", VoiceScores::si_sdr),
    ("tmr", VoiceScores::tmr),
];

pub(crate) fn run(options: &Options, console: &Console) -> Result<()> {
    let estimate: PathBuf = options.get("estimate").unwrap_or_default();
    let reference: PathBuf = options.get("reference").unwrap_or_default();
    // A name such as `a.PitchTier` may stand for several files, which the reader looks for.
    for path in [&estimate, &reference]
        .into_iter()
        .filter(|path| Format::of(path) != Some(Format::PitchTier))
    {
        path.metadata()
            .map_err(|error| format!("{}: {error}", path.display()))?;
    }
    let mut sheet = Sheet::default();
    match (is_audio(&estimate), is_audio(&reference)) {
        (true, true) => {
            options.refuse_unused()?;
            score_audio(&estimate, &reference, console, &mut sheet)?;
        }
        (false, false) => {
            let estimate = Annotations::read(estimate, &options.columns("columns"))?;
            let reference = Annotations::read(reference, &options.columns("reference-columns"))?;
            score_annotations(&estimate, &reference, options, console, &mut sheet)?;
        }
        _ => {
            return Err(failure::usage(
                "the estimate and the reference must both be files of pitches, notes or turns, or both be audio",
            ));
        }
    }
    Ok(io::stdout().write_all(sheet.0.as_bytes())?)
}

fn is_audio(path: &Path) -> bool {
    // A pipe can be read only once, so it is taken for text without a look.
    path.is_dir() || polypitch::io::is_audio_file(path)
}

#[derive(Default)]
struct Sheet(String);

impl Sheet {
    fn word(&mut self, group: &str, name: &str, value: impl std::fmt::Display) {
        self.0 += &format!("{group}.{name}\t{value}\n");
    }

    fn figures<'a>(&mut self, group: &str, figures: impl IntoIterator<Item = (&'a str, f64)>) {
        for (name, value) in figures {
            self.word(group, name, format_args!("{value:.2}"));
        }
    }
}

/// Every measure that the reference allows. Notes and turns that the estimate does not state are
/// taken from its pitches.
fn score_annotations(
    estimate: &Annotations,
    reference: &Annotations,
    options: &Options,
    console: &Console,
    sheet: &mut Sheet,
) -> Result<()> {
    let both_have_pitches = estimate.has_pitches() && reference.has_pitches();
    let has_voices = |file: &Annotations| {
        file.turns().is_some() || matches!(file.pitches(), Ok(PitchFile::Tracks(_)))
    };
    let scorer =
        (!both_have_pitches || reference.turns().is_some() && has_voices(estimate)).then(|| {
            DiarizationScorer::new()
                .collar(options.get("collar").unwrap_or(0.0))
                .skip_overlap(options.get("skip-overlap").unwrap_or(false))
        });
    options.refuse_unused()?;
    if both_have_pitches {
        score_pitches(estimate, reference, console, sheet)?;
        if let Some(reference) = reference.notes() {
            score_notes(&notes_of(estimate)?, reference, sheet);
        }
    }
    if let Some(scorer) = scorer {
        let errors = scorer.score(&turns_of(estimate)?, &turns_of(reference)?)?;
        if errors.speech() == 0.0 {
            console.warning("the reference has no speech to score");
        }
        sheet.figures(
            "turns",
            [
                ("der", errors.total()),
                ("missed", errors.missed()),
                ("false_alarm", errors.false_alarm()),
                ("confusion", errors.confusion()),
                ("seconds", errors.speech()),
            ],
        );
    }
    Ok(())
}

fn turns_of(file: &Annotations) -> Result<Turns> {
    match file.turns() {
        Some(turns) => Ok(turns.clone()),
        None => Ok(Turns::from_tracks(&file.tracks()?)),
    }
}

fn notes_of(file: &Annotations) -> Result<Transcription> {
    if let Some(notes) = file.notes() {
        return Ok(notes.clone());
    }
    Ok(match file.pitches()? {
        PitchFile::Tracks(tracks) => Transcription::from_tracks(&tracks),
        _ => Transcription::from_frame_pitches(&file.frame_pitches()?),
    })
}

fn score_notes(estimate: &Transcription, reference: &Transcription, sheet: &mut Sheet) {
    for (group, scores) in [
        ("notes", metrics::note_onsets(estimate, reference)),
        (
            "notes_with_offsets",
            metrics::note_onsets_and_offsets(estimate, reference),
        ),
    ] {
        sheet.figures(
            group,
            [
                ("f_measure", scores.f_measure()),
                ("precision", scores.precision()),
                ("recall", scores.recall()),
            ],
        );
    }
}

fn score_pitches(
    estimate: &Annotations,
    reference: &Annotations,
    console: &Console,
    sheet: &mut Sheet,
) -> Result<()> {
    // A file of notes ends with its last note, and not with its recording.
    let lengths_tell = estimate.notes().is_none() && reference.notes().is_none();
    let files = [estimate.pitches()?, reference.pitches()?];
    if let [PitchFile::Tracks(estimate), PitchFile::Tracks(reference)] = &files {
        score_tracks(estimate, reference, sheet)?;
    }
    let [estimate, reference] = files.map(|file| match file {
        PitchFile::Tracks(tracks) => Ok(tracks.to_frame_pitches()),
        PitchFile::FramePitches(pitches) => Ok(pitches),
        _ => Err("this form of pitch file cannot be scored"),
    });
    let (estimate, reference) = (estimate?, reference?);
    if reference.frames().all(<[_]>::is_empty) {
        console.warning("the reference has no pitches");
    }
    let [found, truth] = [&estimate, &reference].map(|pitches| pitches.grid().time(pitches.len()));
    if lengths_tell && (found - truth).abs() > 0.05 * truth + 0.1 {
        console.warning(format_args!(
            "the estimate lasts {found:.2} s; it is scored over the reference's {truth:.2} s"
        ));
    }
    score_frames(&estimate, &reference, sheet);
    Ok(())
}

fn score_tracks(estimate: &Tracks, reference: &Tracks, sheet: &mut Sheet) -> Result<()> {
    for (kind, tolerance) in [("speech", SPEECH_TOLERANCE), ("music", MUSIC_TOLERANCE)] {
        let paired = metrics::streaming_accuracy(estimate, reference, tolerance)?;
        let in_order = metrics::accuracy(estimate, reference, tolerance)?;
        sheet.figures(
            kind,
            [("accuracy", paired), ("accuracy_in_order", in_order)],
        );
    }
    let assigned = metrics::assigned_errors(estimate, reference);
    for (group, errors) in [
        ("assigned", &assigned),
        (
            "unassigned",
            &metrics::unassigned_errors(estimate, reference),
        ),
        ("counted", &metrics::counted_errors(estimate, reference)),
    ] {
        sheet.figures(
            group,
            [
                ("total", errors.total()),
                ("gross", errors.gross()),
                ("fine", errors.fine()),
            ],
        );
        if group == "assigned" {
            sheet.figures(group, [("permutation", errors.permutation())]);
        }
    }
    sheet.figures("voicing", [("total", assigned.voicing())]);
    for present in 0..=reference.voice_count() {
        for found in (0..=estimate.voice_count().max(reference.voice_count()))
            .filter(|&found| found != present)
        {
            sheet.figures(
                "voicing",
                [(
                    &*format!("e{present}{found}"),
                    assigned.miscounted(present, found),
                )],
            );
        }
    }
    Ok(())
}

fn score_frames(estimate: &FramePitches, reference: &FramePitches, sheet: &mut Sheet) {
    sheet.figures(
        "frames",
        [("found", metrics::found_accuracy(estimate, reference))],
    );
    for (group, scores) in [
        ("frames", metrics::multipitch(estimate, reference)),
        ("chroma", metrics::multipitch_chroma(estimate, reference)),
    ] {
        sheet.figures(
            group,
            [
                ("f_measure", scores.f_measure()),
                ("precision", scores.precision()),
                ("recall", scores.recall()),
                ("accuracy", scores.accuracy()),
                ("substitution_error", scores.substitution_error()),
                ("miss_error", scores.miss_error()),
                ("false_alarm_error", scores.false_alarm_error()),
                ("total_error", scores.total_error()),
            ],
        );
    }
}

fn score_audio(
    estimate: &Path,
    reference: &Path,
    console: &Console,
    sheet: &mut Sheet,
) -> Result<()> {
    let (mut estimates, mut references) = (
        open_voices(estimate, console)?,
        open_voices(reference, console)?,
    );
    if estimates.len() != references.len() {
        console.warning(format_args!(
            "the estimate has {} files and the reference {}",
            estimates.len(),
            references.len()
        ));
    }
    let job = Job::new(console, estimate.display().to_string());
    let scores = SeparationScorer::new()
        .monitor(job.monitor())
        .score(&mut estimates, &mut references)?;
    job.finish();
    estimates
        .iter()
        .chain(&references)
        .for_each(|file| inputs::report_warnings(file, console));

    sheet.figures(
        "mean",
        SEPARATION_MEASURES
            .into_iter()
            .filter_map(|(name, measure)| Some((name, scores.mean(measure)?))),
    );
    for (number, (voice, file)) in (1..).zip(scores.voices().iter().zip(&references)) {
        let group = format!("voice{number}");
        sheet.word(&group, "reference", file.path().display());
        let Some(voice) = voice else {
            sheet.word(
                &group,
                "silent",
                "the reference is silent, so it has no scores",
            );
            continue;
        };
        match voice.estimate() {
            Some(index) => sheet.word(&group, "estimate", estimates[index].path().display()),
            None => sheet.word(&group, "estimate", "none"),
        }
        sheet.figures(
            &group,
            SEPARATION_MEASURES.map(|(name, measure)| (name, measure(voice))),
        );
    }
    Ok(())
}

/// One audio file, or those of a folder without the mixture and the residual.
fn open_voices(path: &Path, console: &Console) -> Result<Vec<AudioFile>> {
    let mut files = inputs::expand(path, None)?;
    if files.len() > 1 {
        files.retain(|file| *file != VoiceFiles::residual_path(path));
    }
    let is_mixture = |file: &PathBuf| {
        file.file_stem()
            .is_some_and(|stem| MIXTURES.iter().any(|name| stem.eq_ignore_ascii_case(name)))
    };
    if let Some(index) = files
        .iter()
        .position(is_mixture)
        .filter(|_| files.len() > 1)
    {
        console.note(format_args!(
            "{} is taken for the mixture, and not scored",
            files.remove(index).display()
        ));
    }
    polypitch::limits::check_voices(files.len()).map_err(|error| {
        format!(
            "{}: each audio file is one voice, and {error}",
            path.display()
        )
    })?;
    files.iter().map(|file| inputs::open(file, None)).collect()
}
