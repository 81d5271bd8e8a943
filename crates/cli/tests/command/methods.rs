//! Every method, and the models that some of them need.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use crate::run::Folder;
use crate::signals::{HIGH, LOW, wav, with_hiss};

/// Each way to find pitches, without its input.
pub(crate) const ANALYSES: [&str; 11] = [
    "pitches --kind speech",
    "pitches --kind music",
    "pitches --method harmonic --kind speech",
    "track",
    "track --kind speech --voices 2",
    "track --method cluster --kind speech --voices 2",
    "track --model @low.mixmax --model @high.mixmax",
    "track --model @low.mixmax --model @high.mixmax --method fhmm",
    "track --model @low.linear --model @high.linear --interaction linear",
    "track --model @both.pair --interaction pair",
    "track --model @low.mixmax --model @high.mixmax --inference online",
];

/// Each way to separate, without its input and output.
pub(crate) const SEPARATIONS: [&str; 4] = [
    "separate --kind speech --voices 2",
    "separate --method pitch --model @low.mixmax --model @high.mixmax",
    "separate --model @low.nfhmm --model @high.nfhmm",
    "separate --model @low.plca --model @high.plca",
];

/// Runs `check` on every case, and then names all that failed.
pub(crate) fn for_each(cases: &[&str], check: impl Fn(&str)) {
    let failed: Vec<_> = cases
        .iter()
        .filter(|case| catch_unwind(AssertUnwindSafe(|| check(case))).is_err())
        .collect();
    assert!(failed.is_empty(), "failed for {failed:#?}");
}

/// The path of the model `low`, `high` or `both`, a dot, and its sort. Each is trained once in a run.
pub(crate) fn model(name: &str) -> PathBuf {
    static MODELS: Mutex<BTreeMap<String, Arc<OnceLock<PathBuf>>>> = Mutex::new(BTreeMap::new());
    let cell = MODELS
        .lock()
        .unwrap()
        .entry(name.into())
        .or_default()
        .clone();
    cell.get_or_init(|| train(name)).clone()
}

fn train(name: &str) -> PathBuf {
    let folder = Folder::new();
    for (talker, path) in [(LOW, "low/solo.wav"), (HIGH, "high/solo.wav")] {
        folder.write(
            path,
            wav(&[&with_hiss(talker.say(8.0, 16_000), 16_000)], 16_000),
        );
    }
    let (talker, sort) = name.split_once('.').unwrap();
    let recordings = if talker == "both" { "low high" } else { talker };
    let option = if matches!(sort, "nfhmm" | "plca") {
        "--method"
    } else {
        "--interaction"
    };
    folder.ok(&format!("train {recordings} {option} {sort} -o trained"));
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::copy(folder.path("trained"), &path).unwrap();
    path
}
