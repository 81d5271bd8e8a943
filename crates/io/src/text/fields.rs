//! From a line to its fields.

use super::lines::Line;

/// The character between fields; `None` for runs of spaces.
pub(crate) type Delimiter = Option<char>;

/// The delimiter that most rows show. Quoted text and the spaces of remarks do not count.
pub(super) fn delimiter(rows: &[Line<'_>]) -> Delimiter {
    let mut counts = [0usize; 7];
    let (mut bare, mut parted) = (String::new(), 0);
    for row in rows {
        bare.clear();
        let (mut in_quotes, mut in_words) = (false, false);
        for c in row.text.trim_start().trim_end_matches(' ').chars() {
            in_quotes ^= c == '"';
            in_words = c.is_alphabetic() || in_words && !",;|\t".contains(c);
            if !in_quotes && !in_words {
                bare.push(c);
            }
        }
        let has_both_marks = bare.contains(',') && bare.contains('.');
        // A no-break space may part fields, or group the digits of `1 046.50`.
        let has_space = bare.contains(' ') || !has_both_marks && bare.contains(char::is_whitespace);
        let signs = [
            bare.contains(';'),
            bare.contains('|'),
            bare.contains(", ") || bare.contains(",\t") || bare.contains(" ,"),
            bare.contains('\t'),
            has_both_marks && !bare.contains('\t'),
            has_space,
            bare.contains(','),
        ];
        // A row that holds only its time has no say, though that time may have a decimal comma.
        parted += usize::from(signs[..6].contains(&true) || bare.matches(',').count() > 1);
        for (count, sign) in counts.iter_mut().zip(signs) {
            *count += usize::from(sign);
        }
    }
    let [
        semicolon,
        bar,
        spaced_comma,
        tab,
        comma_and_point,
        space,
        comma,
    ] = counts;
    let usual = |count: usize| count > 0 && 2 * count >= parted;
    if usual(semicolon) {
        Some(';')
    } else if usual(bar) {
        Some('|')
    } else if usual(spaced_comma) {
        Some(',')
    } else if tab > 0 && tab == parted && comma_and_point == 0 {
        Some('\t')
    } else if usual(space) || usual(tab) || comma == 0 {
        None
    } else {
        Some(',')
    }
}

/// The fields of a line, without the spaces and quotes around them.
pub(crate) fn split(text: &str, delimiter: Delimiter) -> Vec<&str> {
    let mut in_quotes = false;
    let has_quotes = text.matches('"').count().is_multiple_of(2);
    let has_plain_space = delimiter.is_none() && text.trim().contains([' ', '\t']);
    let parts = text.split(|c: char| {
        in_quotes ^= has_quotes && c == '"';
        !in_quotes
            && match delimiter {
                Some(delimiter) => c == delimiter,
                None if has_plain_space => c.is_ascii_whitespace(),
                None => c.is_whitespace(),
            }
    });
    parts
        .filter(|part| delimiter.is_some() || !part.trim().is_empty())
        .map(|part| part.strip_prefix("=\"").unwrap_or(part))
        .map(|part| part.trim_matches(|c: char| c.is_whitespace() || "\"'\x1A".contains(c)))
        .collect()
}

/// The start of a field, fit for a message.
pub(crate) fn quoted(field: &str) -> String {
    format!("{:?}", field.chars().take(40).collect::<String>())
}
