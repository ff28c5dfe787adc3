//! The WebP container. The decoder trusts the sizes of a canvas, a frame and a bitstream to agree,
//! and panics on some that do not, so it is only given a still image that is put together here.

use crate::support::error::{Error, Result, ensure};

pub(super) fn is_webp(bytes: &[u8]) -> bool {
    matches!(bytes.as_chunks().0, [[b'R', b'I', b'F', b'F'], _, [b'W', b'E', b'B', b'P'], ..])
}

/// The width and height, and a WebP file of nothing but the image, or an animation's first frame.
pub(super) fn still_image(bytes: &[u8]) -> Result<([u32; 2], Vec<u8>)> {
    let damaged = || Error::new("the WebP file is damaged or cut short");
    let (mut rest, mut canvas, mut alpha, mut is_animated) = (&bytes[12..], None, None, false);
    loop {
        let (kind, content) = next_chunk(&mut rest).ok_or_else(damaged)?;
        let size = match &kind {
            b"VP8 " => sides(content, 6, 16, 14, 0),
            b"VP8L" => sides(content, 1, 14, 14, 1),
            _ => {
                match &kind {
                    b"VP8X" => canvas = Some(sides(content, 4, 24, 24, 1).ok_or_else(damaged)?),
                    b"ANMF" => (rest, is_animated) = (content.get(16..).ok_or_else(damaged)?, true),
                    b"ALPH" => alpha = Some(content),
                    _ => {}
                }
                continue;
            }
        };
        let size = size.filter(|size| !size.contains(&0)).ok_or_else(damaged)?;
        let fills = canvas.is_none_or(|canvas| canvas == size);
        ensure!(
            fills || !is_animated,
            Unsupported,
            "the animated WebP begins with a partial frame"
        );
        ensure!(fills, "the WebP file is damaged: it states two different sizes");
        let mut body = b"WEBP".to_vec();
        if let Some(alpha) = alpha.filter(|_| &kind == b"VP8 ") {
            const HAS_ALPHA: u8 = 0x10;
            let [width, height] = size.map(|side| (side - 1).to_le_bytes());
            body.extend(chunk(
                b"VP8X",
                &[&[HAS_ALPHA, 0, 0, 0], &width[..3], &height[..3]].concat(),
            ));
            body.extend(chunk(b"ALPH", alpha));
        }
        body.extend(chunk(&kind, content));
        return Ok((size, chunk(b"RIFF", &body)));
    }
}

fn next_chunk<'a>(rest: &mut &'a [u8]) -> Option<([u8; 4], &'a [u8])> {
    let [kind, length] = *rest.split_off(..8)?.as_chunks().0 else { return None };
    let content = rest.split_off(..u32::from_le_bytes(length) as usize)?;
    let _padding = rest.split_off(..content.len() % 2);
    Some((kind, content))
}

fn chunk(kind: &[u8; 4], content: &[u8]) -> Vec<u8> {
    let length = (content.len() as u32).to_le_bytes();
    [kind, &length, content, &[0][..content.len() % 2]].concat()
}

/// Two fields of `bits` bits that begin at the byte `start`, `pitch` bits apart, each plus `bias`.
fn sides(content: &[u8], start: usize, pitch: usize, bits: u32, bias: u32) -> Option<[u32; 2]> {
    let bytes = content.get(start..start + pitch.div_ceil(4))?;
    let packed = bytes.iter().rev().fold(0, |packed, &byte| packed << 8 | u64::from(byte));
    Some([packed, packed >> pitch].map(|field| (field as u32 & ((1 << bits) - 1)) + bias))
}
