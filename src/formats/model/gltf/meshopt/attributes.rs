//! The mode `ATTRIBUTES`, in versions 0 and 1: each element is stored as its difference from the one
//! before. A block of elements holds one plane of differences for each byte of an element.

use super::stream::{Stream, unzigzag};

/// Differences that share a bit width.
const GROUP: usize = 16;
/// The most elements in a block.
const MAX_BLOCK: usize = 256;

/// `stride` is a multiple of 4, up to 256.
pub(super) fn decode(bytes: &[u8], count: usize, stride: usize) -> Option<Vec<u8>> {
    let mut stream = Stream(bytes);
    // Version 1 has a byte of modes for each channel, which is four bytes of an element.
    let (mode_bytes, min_tail) = match stream.byte()? {
        0xa0 => (0, 32),
        0xa1 => (stride / 4, 24),
        _ => return None,
    };
    let channel_modes = stream.take_last(mode_bytes)?;
    let mut element = stream.take_last(stride)?.to_vec();
    stream.take_last(usize::saturating_sub(min_tail, stride + mode_bytes))?;
    let block = (8192 / stride / GROUP * GROUP).min(MAX_BLOCK);
    let (mut decoded, mut planes) = (Vec::new(), vec![[0; MAX_BLOCK]; stride]);
    for first in (0..count).step_by(block) {
        let length = block.min(count - first);
        let controls = stream.take(mode_bytes)?;
        for (byte, plane) in planes.iter_mut().enumerate() {
            let widths = match (mode_bytes > 0).then(|| two_bits(controls, byte)) {
                None => [0, 2, 4, 8],
                Some(0) => [0, 1, 2, 4],
                Some(1) => [1, 2, 4, 8],
                Some(2) => {
                    plane.fill(0);
                    continue;
                }
                Some(_) => {
                    plane[..length].copy_from_slice(stream.take(length)?);
                    continue;
                }
            };
            let groups = &mut plane.as_chunks_mut().0[..length.div_ceil(GROUP)];
            let header = stream.take(groups.len().div_ceil(4))?;
            for (index, group) in groups.iter_mut().enumerate() {
                *group = read_group(&mut stream, widths[two_bits(header, index)])?;
            }
        }
        for row in 0..length {
            let channels = element.as_chunks_mut().0.iter_mut().zip(planes.as_chunks::<4>().0);
            for (channel, (value, planes)) in channels.enumerate() {
                let mode = channel_modes.get(channel).copied().unwrap_or(0);
                *value = add_difference(*value, planes.each_ref().map(|plane| plane[row]), mode)?;
            }
            decoded.extend(&element);
        }
    }
    stream.0.is_empty().then_some(decoded)
}

fn two_bits(packed: &[u8], index: usize) -> usize {
    usize::from(packed[index / 4] >> (index % 4 * 2) & 3)
}

/// Sixteen values of `width` bits. One of all ones stands for a whole byte that follows the group.
fn read_group(stream: &mut Stream, width: usize) -> Option<[u8; GROUP]> {
    let packed = stream.take(GROUP * width / 8)?;
    let mut group = [0; GROUP];
    match width {
        0 => {}
        8 => group.copy_from_slice(packed),
        _ => {
            let sentinel = (1 << width) - 1;
            for (index, value) in group.iter_mut().enumerate() {
                let bit = index * width;
                let shift = if width == 1 { bit % 8 } else { 8 - width - bit % 8 };
                let small = packed[bit / 8] >> shift & sentinel;
                *value = if small == sentinel { stream.byte()? } else { small };
            }
        }
    }
    Some(group)
}

/// Steps a channel as four bytes, as two 16-bit numbers, or as one word by a rotated XOR.
fn add_difference(previous: [u8; 4], difference: [u8; 4], mode: u8) -> Option<[u8; 4]> {
    let [old, step] = [previous, difference].map(u32::from_le_bytes);
    let lane = |shift: u32, mask: u32| {
        ((old >> shift).wrapping_add(unzigzag(step >> shift & mask)) & mask) << shift
    };
    let new = match mode {
        0 => lane(0, 0xff) | lane(8, 0xff) | lane(16, 0xff) | lane(24, 0xff),
        1 => lane(0, 0xffff) | lane(16, 0xffff),
        _ if mode & 15 == 2 => old ^ step.rotate_right((mode >> 4).into()),
        _ => return None,
    };
    Some(new.to_le_bytes())
}
