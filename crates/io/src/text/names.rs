//! What the name of a column says of its content.

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Time,
    Onset,
    Offset,
    Duration,
    Hz,
    /// MIDI keys or the names of notes.
    Key,
    /// Named `pitch` and no more: Hz, but in a table of notes perhaps keys.
    Pitch,
    /// Named after a voice or an instrument: Hz, unless another column holds the pitches.
    Part,
    Confidence,
    Voiced,
    Unvoiced,
    /// Which voice a row belongs to.
    Voice,
    Velocity,
    /// Something known, and of no use here.
    Other,
    Unknown,
}

/// A role, and for times the seconds in one unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Meaning {
    pub(super) role: Role,
    pub(super) unit: f64,
}

impl From<Role> for Meaning {
    fn from(role: Role) -> Self {
        Self { role, unit: 1.0 }
    }
}

const TIME: &str = "time times timestamp timestamps t zeit temps tiempo tijd время 时间 時間";
const SECONDS: &str = "s sec secs second seconds";
const MILLISECONDS: &str = "ms msec msecs millis millisecond milliseconds";
const MICROSECONDS: &str = "us µs μs usec microsecond microseconds";
const MINUTES: &str = "min mins minute minutes";
const ONSET: &str = "onset onsets start begin beginning tmin";
const OFFSET: &str = "offset offsets end stop tmax";
const DURATION: &str = "duration dur length";
/// Counts whose length in seconds no table states.
const COUNTS: &str =
    "frame frames sample samples tick ticks beat beats bar bars measure index idx step";
const FREQUENCY: &str =
    "f0 f0s fo freq freqs frequency frequencies fundamental frequenz fréquence frecuencia";
const PITCH: &str = "pitch pitches";
const KEY: &str = "midi key note notenumber notenum";
/// Words that leave the meaning of a name as it is.
const FILLERS: &str = "in of the est estimate estimated ref reference true raw smooth smoothed mean median \
    value values number num name pred predicted crepe pyin yin praat elapsed";
const CONFIDENCE: &str = "conf confidence confidences prob probs probability periodicity";
const VOICED: &str = "voiced voicing vuv isvoiced";
const VOICE: &str = "voice speaker talker spk track part instrument source singer";
const PARTS: &str = "soprano alto tenor bass baritone mezzo melody lead vocal vocals male female man woman \
    child left right upper lower high low violin viola cello flute oboe clarinet bassoon saxophone sax \
    horn trumpet trombone tuba guitar piano v";
/// Measures that programs write beside a pitch, and the columns that people add.
const OTHER: &str = "intensity db dbfs amplitude amp energy rms power loudness level volume magnitude salience \
    strength clarity harmonicity aperiodicity hnr snr jitter shimmer formant bandwidth centroid rolloff \
    flatness zcr mfcc bend program channel std sd error unnamed id row file filename date label comment \
    comments remark remarks";

/// The words of a name in lower case: `frameTime`, `F0_Hz` and `voice 2` have two each.
fn words(name: &str) -> Vec<String> {
    let (mut words, mut before) = (Vec::<String>::new(), ' ');
    for c in name
        .replace("dB", " db")
        .replace("kHz", " khz")
        .replace("MIDI", "Midi")
        .chars()
    {
        let is_formant_or_f0 = words.last().is_some_and(|word| word == "f") && c.is_ascii_digit();
        let starts = !before.is_alphanumeric()
            || before.is_lowercase() && c.is_uppercase()
            || before.is_ascii_digit() != c.is_ascii_digit() && !is_formant_or_f0;
        match words.last_mut() {
            _ if !c.is_alphanumeric() => {}
            Some(word) if !starts => word.extend(c.to_lowercase()),
            _ => words.push(c.to_lowercase().collect()),
        }
        before = c;
    }
    words
}

/// The number at the end of a name such as `voice2` or `confidence_2`.
pub(super) fn number(name: &str) -> Option<usize> {
    words(name).iter().rev().find_map(|word| word.parse().ok())
}

/// The voice, from 0, of the names that this crate writes: `voice1`, `voice2` and so on.
pub(crate) fn voice_number(name: &str) -> Option<usize> {
    match &words(name)[..] {
        [voice, number, ..] if voice == "voice" => number.parse::<usize>().ok()?.checked_sub(1),
        _ => None,
    }
}

/// Whether a name is no more than a unit, or blank.
pub(super) fn is_unit(name: &str) -> bool {
    let units = [
        SECONDS,
        MILLISECONDS,
        MICROSECONDS,
        MINUTES,
        "hz khz db st cents semitones midi samples frames",
    ];
    words(name).iter().all(|word| {
        units
            .iter()
            .any(|list| list.split(' ').any(|unit| unit == word))
    })
}

pub(super) fn meaning(name: &str) -> Meaning {
    let words = words(name);
    let among = |list: &str, word: &str| list.split(' ').any(|known| known == word);
    let has = |list: &str| words.iter().any(|word| among(list, word));
    let is_number = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    // One word that is not known, such as a unit, could change what the others mean.
    let only = |lists: &[&str]| {
        let known = |word: &String| lists.iter().any(|list| among(list, word));
        words
            .iter()
            .all(|word| known(word) || is_number(word) || among(FILLERS, word))
    };
    let units = [
        (MILLISECONDS, 1e-3),
        (MICROSECONDS, 1e-6),
        (MINUTES, 60.0),
        (SECONDS, 1.0),
    ];
    let unit = units
        .iter()
        .find(|(list, _)| has(list))
        .map(|&(_, unit)| unit);
    // `frame time` is a time, and `time (frames)` is a count.
    let is_count = words
        .iter()
        .rfind(|word| among(COUNTS, word) || among(TIME, word));
    let is_count = is_count.is_some_and(|word| among(COUNTS, word)) && unit.is_none();
    let of_time = [
        TIME,
        SECONDS,
        MILLISECONDS,
        MICROSECONDS,
        MINUTES,
        ONSET,
        OFFSET,
        DURATION,
        "frame note h hh mm ss",
    ];
    let of_pitch = [FREQUENCY, PITCH, VOICE, PARTS, "note"];
    let is_formant = has("f1 f2 f3 f4 f5");
    let role = if has(CONFIDENCE) {
        Role::Confidence
    } else if has("unvoiced") {
        Role::Unvoiced
    } else if has(VOICED) {
        Role::Voiced
    } else if has("velocity vel") {
        Role::Velocity
    } else if words.is_empty() || has(OTHER) || is_count {
        Role::Other
    } else if only(&of_time) && has(ONSET) {
        Role::Onset
    } else if only(&of_time) && has(OFFSET) {
        Role::Offset
    } else if only(&of_time) && has(DURATION) {
        Role::Duration
    } else if only(&of_time) && (has(TIME) || unit.is_some()) {
        Role::Time
    } else if has("hz hertz") && !is_formant || has(FREQUENCY) && only(&of_pitch) {
        Role::Hz
    } else if has("midi") || has(KEY) && only(&[KEY, PITCH, VOICE, PARTS]) {
        Role::Key
    } else if has(PITCH) && only(&of_pitch) {
        Role::Pitch
    } else if has(VOICE) && only(&[VOICE]) && number(name).is_none() {
        Role::Voice
    } else if only(&[VOICE, PARTS])
        && (has(VOICE) || has(PARTS) || words.iter().all(|word| is_number(word)))
        || matches!(&words[..], [letter] if letter.len() == 1)
        || words.len() == 2 && has(VOICE) && words[1].len() == 1
    {
        Role::Part
    } else {
        Role::Unknown
    };
    Meaning {
        role,
        unit: unit.unwrap_or(1.0),
    }
}
