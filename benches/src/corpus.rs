//! The evaluation corpus, in a folder that the caller names.
//!
//! | Folder | Content |
//! |---|---|
//! | `enrol/<talker>/` | Solo recordings of each known talker |
//! | `pool/` | One recording each of other talkers |
//! | `known/`, `unknown/`, `three/`, `dialogues/`, `chorales/` | One folder for each [`Case`] |

use std::fs;
use std::path::{Path, PathBuf};

use polypitch_core::{Audio, Tracks};
use polypitch_io::{read_audio, read_tracks};

use crate::Result;

/// The root folder of a corpus.
#[derive(Clone, Debug)]
pub struct Corpus {
    root: PathBuf,
}

/// One mixture, its stems and their reference pitch.
#[derive(Clone, Debug)]
pub struct Case {
    /// The name of its folder, such as `f-slt+m-26.0`.
    pub name: String,
    /// For speech, who talks in each stem. A name starts with `f-` or `m-`.
    pub talkers: Vec<String>,
    /// Each voice alone, from `s1.flac`, `s2.flac` …; none if the case has only `mix.flac`.
    pub stems: Vec<Audio>,
    /// The sum of the stems.
    pub mix: Audio,
    /// The pitch of each stem, from `reference.csv`.
    pub reference: Tracks,
}

impl Corpus {
    /// The corpus in a folder.
    pub fn open(root: impl Into<PathBuf>) -> Result<Self> {
        let root = root.into();
        if !root.is_dir() {
            return Err(format!("{} is not a corpus folder", root.display()).into());
        }
        Ok(Self { root })
    }

    /// The corpus that the program's first argument names.
    pub fn from_args() -> Result<Self> {
        Self::open(
            std::env::args_os()
                .nth(1)
                .ok_or("give the corpus folder as the first argument")?,
        )
    }

    /// What a folder of the corpus holds, such as `pool` or `enrol/f-slt`, sorted by name.
    pub fn files(&self, folder: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let folder = self.root.join(folder);
        let entries =
            fs::read_dir(&folder).map_err(|error| format!("{}: {error}", folder.display()))?;
        let mut paths = entries
            .map(|entry| Ok(entry?.path()))
            .collect::<Result<Vec<_>>>()?;
        paths.sort();
        Ok(paths)
    }

    /// Every recording in a folder of the corpus, sorted by name.
    pub fn recordings(&self, folder: impl AsRef<Path>) -> Result<Vec<Audio>> {
        self.files(folder)?
            .iter()
            .map(|path| Ok(read_audio(path)?))
            .collect()
    }

    /// The solo recordings of a known talker.
    pub fn enrolment(&self, talker: &str) -> Result<Vec<Audio>> {
        self.recordings(Path::new("enrol").join(talker))
    }

    /// The cases of `known`, `unknown`, `three`, `dialogues` or `chorales`, sorted by name.
    pub fn cases(&self, set: &str) -> Result<Vec<Case>> {
        self.files(set)?.iter().map(Case::read).collect()
    }
}

impl Case {
    /// Reads the case in a folder.
    pub fn read(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let name = folder
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        let reference = read_tracks(folder.join("reference.csv"))?;
        let has_stems = folder.join("s1.flac").exists();
        let stems = (1..=reference.voice_count())
            .filter(|_| has_stems)
            .map(|stem| Ok(read_audio(folder.join(format!("s{stem}.flac")))?))
            .collect::<Result<Vec<_>>>()?;
        let talkers = name.split('.').next().unwrap_or_default().split('+');
        Ok(Self {
            talkers: talkers.map(String::from).collect(),
            name,
            mix: if has_stems {
                mix(&stems)?
            } else {
                read_audio(folder.join("mix.flac"))?
            },
            stems,
            reference,
        })
    }

    /// The case with only some of its stems, counted from 0: a duet out of a quartet.
    pub fn subset(&self, voices: &[usize]) -> Result<Self> {
        let stem = |&voice: &usize| self.stems.get(voice).cloned().ok_or("no such stem");
        let stems = voices.iter().map(stem).collect::<Result<Vec<_>, _>>()?;
        let mut reference = Tracks::new(self.reference.grid(), voices.len())?;
        for frame in self.reference.frames() {
            reference.push(&voices.iter().map(|&voice| frame[voice]).collect::<Vec<_>>())?;
        }
        Ok(Self {
            name: format!("{} {voices:?}", self.name),
            talkers: voices
                .iter()
                .filter_map(|&voice| self.talkers.get(voice).cloned())
                .collect(),
            mix: mix(&stems)?,
            stems,
            reference,
        })
    }

    /// Whether all the talkers are of one sex.
    pub fn is_same_sex(&self) -> bool {
        self.talkers
            .windows(2)
            .all(|pair| pair[0].get(..2) == pair[1].get(..2))
    }
}

/// The sum of recordings at one rate, as long as the longest.
pub fn mix(stems: &[Audio]) -> Result<Audio> {
    let rate = stems
        .first()
        .ok_or("there is nothing to mix")?
        .sample_rate();
    if stems.iter().any(|stem| stem.sample_rate() != rate) {
        return Err("the stems differ in sample rate".into());
    }
    let mut sum = vec![0.0; stems.iter().map(Audio::len).max().unwrap_or(0)];
    for stem in stems {
        sum.iter_mut()
            .zip(stem.samples())
            .for_each(|(sum, sample)| *sum += sample);
    }
    Ok(Audio::new(sum, rate)?)
}
