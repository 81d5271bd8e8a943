//! Vorbis in 5.1 channels.
//!
//! Section 4.3.5 of the specification undoes the coupling of channels from the last step to the first.
//! Symphonia 0.6.1 goes from the first, which mixes up the channels where two steps share one. Of libvorbis's
//! layouts only 5.1 has such steps, so they are listed backwards in the header that the decoder gets.
//! The manifest pins the decoder's version for that reason.

/// libvorbis's steps for 5.1: the channel of the magnitude, and that of the angle.
const STEPS: [[u64; 2]; 4] = [[0, 2], [3, 4], [0, 1], [0, 3]];
/// The length of what [`mapping`] gives.
const MAPPING_BITS: u32 = 56;
/// The mappings lie within so many bytes of the header's end, since only the modes follow them.
const TAIL: usize = 256;

/// The start of a mapping (section 4.2.4), first bit lowest: type 0, two submaps, and four coupling steps.
fn mapping(steps: impl Iterator<Item = [u64; 2]>) -> u64 {
    let head = 1 << 16 | 1 << 17 | 1 << 21 | 3 << 22;
    let channels = steps.flatten().zip((30..).step_by(3));
    channels.fold(head, |bits, (channel, at)| bits | channel << at)
}

/// Headers that end with the setup header, with the coupling steps of 5.1 reversed.
pub(super) fn with_steps_reversed(headers: &[u8]) -> Vec<u8> {
    let (stated, reversed) = (mapping(STEPS.into_iter()), mapping(STEPS.into_iter().rev()));
    let mut headers = headers.to_vec();
    for at in headers.len().saturating_sub(TAIL)..headers.len() {
        let Some(bytes) = headers[at..].first_chunk_mut() else {
            break;
        };
        let bits = u64::from_le_bytes(*bytes);
        if let Some(shift) =
            (0..8).find(|shift| bits >> shift & ((1 << MAPPING_BITS) - 1) == stated)
        {
            *bytes = (bits ^ (stated ^ reversed) << shift).to_le_bytes();
        }
    }
    headers
}
