//! The nested boxes of an MP4 file.

use crate::audio::bytes::big_at;

/// The sizes of a box's head and of the whole box. A size of 0 stands for all the `room` there is.
pub(super) fn sizes(bytes: &[u8], room: u64) -> Option<(u64, u64)> {
    let (head, size) = match big_at(bytes.get(..8)?, 0, 4)? {
        0 => (8, room),
        1 => (16, big_at(bytes, 8, 8)?),
        size => (8, size),
    };
    (size >= head).then_some((head, size))
}

/// The name and the content of each box in another.
pub(super) fn boxes(mut rest: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    std::iter::from_fn(move || {
        let (head, size) = sizes(rest, rest.len() as u64)?;
        let whole = rest.split_off(..usize::try_from(size).ok()?)?;
        Some((&whole[4..8], &whole[head as usize..]))
    })
}

pub(super) fn children<'a>(
    parent: &'a [u8],
    name: &'static [u8; 4],
) -> impl Iterator<Item = &'a [u8]> {
    boxes(parent)
        .filter(move |child| child.0 == name)
        .map(|child| child.1)
}

pub(super) fn child<'a>(parent: &'a [u8], name: &'static [u8; 4]) -> Option<&'a [u8]> {
    children(parent, name).next()
}

/// The field after the two dates of a header box: a track's number, or ticks a second.
pub(super) fn after_dates(header: &[u8]) -> Option<u64> {
    big_at(header, if *header.first()? == 1 { 20 } else { 12 }, 4)
}
