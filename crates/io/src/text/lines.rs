//! From text to the lines that have content.

use std::borrow::Cow;

/// The most lines that one quoted cell of a spreadsheet may span.
const LINES_A_CELL: usize = 20;

/// A line that is not blank.
pub(crate) struct Line<'a> {
    /// Counted from 1.
    pub(crate) number: usize,
    pub(crate) text: Cow<'a, str>,
}

/// The lines without their comments, and apart from them the lines that are all comment.
pub(crate) fn lines(text: &str) -> (Vec<Line<'_>>, Vec<Line<'_>>) {
    let (mut content, mut comments) = (Vec::new(), Vec::new());
    let (mut rest, mut next) = (text, 1);
    while !rest.is_empty() {
        let (line, number) = (&rest[..record_length(rest)], next);
        rest = &rest[line.len()..];
        next += line.matches('\n').count();
        let line = plain(line.trim_end_matches('\n'));
        let start = line.trim_start_matches(|c: char| c.is_whitespace() || ",;|\"\x1A".contains(c));
        if start.starts_with('%') || start.starts_with("//") || is_comment(start) {
            let text = start
                .trim_start_matches(['#', '%', '/', ' '])
                .to_owned()
                .into();
            comments.push(Line { number, text });
        // Audacity writes a label's range of frequencies on a line of its own, after a backslash.
        } else if !is_rule(start) && !start.starts_with("\\\t") {
            let end = comment_start(&line);
            let text = match line {
                Cow::Borrowed(line) => line[..end].into(),
                Cow::Owned(line) => line[..end].to_owned().into(),
            };
            content.push(Line { number, text });
        }
    }
    (content, comments)
}

/// The length of the first line, with those that a quoted cell carries it on to.
fn record_length(text: &str) -> usize {
    let mut lines = text.split_inclusive('\n');
    let first = lines.next().unwrap_or(text);
    let is_open = |line: &str| line.matches('"').count() % 2 == 1;
    let opens_a_cell = |at: usize| first[..at].ends_with([',', ';', '\t']);
    if !first.rfind('"').is_some_and(opens_a_cell) || !is_open(first) {
        return first.len();
    }
    let mut length = first.len();
    for line in lines.take(LINES_A_CELL) {
        length += line.len();
        if is_open(line) {
            return length;
        }
    }
    first.len()
}

/// `#N/A` is a spreadsheet's empty value, and `#DIV/0!` or `#NAME?` one of its errors.
fn is_comment(text: &str) -> bool {
    let after_word = text.trim_start_matches(|c: char| c.is_ascii_uppercase() || "#/0".contains(c));
    let is_error = after_word.starts_with(['!', '?']) && text.len() > after_word.len() + 2;
    text.starts_with('#') && !text.starts_with("#N/A") && !is_error
}

/// Whether a line only sets others apart, as Markdown's do.
fn is_rule(text: &str) -> bool {
    text.starts_with("```")
        || text
            .chars()
            .all(|c| c.is_whitespace() || "-=:+|,;".contains(c))
}

/// Where a comment follows the fields. The `#` of `C#4`, or within quotes, starts none.
fn comment_start(line: &str) -> usize {
    let (mut in_quotes, mut before) = (false, ' ');
    for (at, c) in line.char_indices() {
        in_quotes ^= c == '"';
        if c == '#' && !in_quotes && !before.is_alphabetic() && is_comment(&line[at..]) {
            return at;
        }
        before = c;
    }
    line.len()
}

/// ASCII for typographic signs and for the full-width forms of East Asian keyboards.
pub(crate) fn plain(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let ascii = |c| match c {
        '\u{FEFF}' | '\u{200B}' | '\u{200E}' | '\u{200F}' => None,
        '\u{2212}' | '–' | '—' => Some('-'),
        '“' | '”' => Some('"'),
        '’' => Some('\''),
        '♯' => Some('#'),
        '♭' => Some('b'),
        '\u{3000}' => Some(' '),
        '\u{FF01}'..='\u{FF5E}' => Some(char::from((u32::from(c) - 0xFEE0) as u8)),
        other => Some(other),
    };
    text.chars().filter_map(ascii).collect()
}
