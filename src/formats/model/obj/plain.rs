//! The usual spelling of vertices and faces, which is nearly all of a large OBJ file.
//!
//! These parsers go over each byte once, and return the text after their line. They refuse whatever
//! is unusual or wrong, and the general reader then takes that line.

/// One to seven finite numbers, with zeros after them, and how many there are.
#[inline(always)]
pub(super) fn numbers(mut text: &[u8]) -> Option<([f32; 7], usize, &[u8])> {
    let mut values = [0.0; 7];
    for index in 0..values.len() {
        text = after_spaces(text);
        let (value, length) = fast_float2::parse_partial::<f32, _>(text).ok()?;
        values[index] = Some(value).filter(|value| value.is_finite())?;
        text = after_word(&text[length..])?;
        if let [b'\n', rest @ ..] = text {
            return Some((values, index + 1, rest));
        }
    }
    None
}

/// Calls `take` with the zero-based indices of each corner, and `u32::MAX` for one that is not given.
/// The lists of positions, texture coordinates and normals have `counts` entries so far.
#[inline]
pub(super) fn corners(
    mut text: &[u8],
    counts: [usize; 3],
    mut take: impl FnMut([u32; 3]),
) -> Option<&[u8]> {
    text = after_spaces(text);
    loop {
        let (position, mut uv, mut normal);
        ((position, text), uv, normal) = (index(text, counts[0])?, u32::MAX, u32::MAX);
        if let [b'/', rest @ ..] = text {
            (uv, text) = if let [b'/', ..] = rest { (uv, rest) } else { index(rest, counts[1])? };
            if let [b'/', rest @ ..] = text {
                (normal, text) = index(rest, counts[2])?;
            }
        }
        take([position, uv, normal]);
        text = after_word(text)?;
        if let [b'\n', rest @ ..] = text {
            return Some(rest);
        }
    }
}

/// An index of up to seven digits that names one of `count` entries, made zero-based.
#[inline(always)]
fn index(text: &[u8], count: usize) -> Option<(u32, &[u8])> {
    const EACH_BYTE: u64 = u64::MAX / 0xff;
    let (is_relative, text) = text.strip_prefix(b"-").map_or((false, text), |rest| (true, rest));
    // Eight bytes are read as one word, so that the number's length costs no branch.
    let digits = u64::from_le_bytes(*text.first_chunk()?) ^ (EACH_BYTE * u64::from(b'0'));
    let not_digits = (digits.wrapping_add(EACH_BYTE * (0x80 - 10)) | digits) & (EACH_BYTE * 0x80);
    let length = Some(not_digits.trailing_zeros() / 8).filter(|length| (1..8).contains(length))?;
    // Neighbouring digits join into pairs, then into fours, then into one number.
    let mut value = digits << (64 - 8 * length);
    value = (value * 10 + (value >> 8)) & 0x00ff_00ff_00ff_00ff;
    value = (value * 100 + (value >> 16)) & 0x0000_ffff_0000_ffff;
    let value = ((value * 10_000 + (value >> 32)) & 0xffff_ffff) as usize;
    let index = (1..=count)
        .contains(&value)
        .then(|| if is_relative { count - value } else { value - 1 })?;
    Some((u32::try_from(index).ok().filter(|&index| index < u32::MAX)?, &text[length as usize..]))
}

/// The text from the next word or the line's end on, if a word ends where it starts.
#[inline(always)]
fn after_word(text: &[u8]) -> Option<&[u8]> {
    matches!(text, [b' ' | b'\n', ..]).then(|| after_spaces(text))
}

#[inline(always)]
fn after_spaces(mut text: &[u8]) -> &[u8] {
    while let [b' ', rest @ ..] = text {
        text = rest;
    }
    text
}
