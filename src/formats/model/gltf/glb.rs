//! The chunks of a .glb file.

use crate::formats::text::quoted;
use crate::support::error::{Error, Result, ensure};

/// The JSON chunk and the binary chunk. Chunks of other types are ignored, as the specification asks.
pub(super) fn chunks(bytes: Vec<u8>) -> Result<(Vec<u8>, Option<Vec<u8>>)> {
    let number = |word| u32::from_le_bytes(word) as usize;
    let [_, version, length, ..] = *bytes.as_chunks::<4>().0 else {
        return Err(Error::new("the .glb header is cut short"));
    };
    check_version(&number(version).to_string())?;
    let (length, size) = (number(length), bytes.len());
    let fits = (20..=size).contains(&length);
    ensure!(fits, "the .glb header promises {length} bytes, but the file has {size}");
    let (mut rest, mut json) = (&bytes[12..length], None);
    while let [length, kind, ..] = *rest.as_chunks::<4>().0 {
        let cut = || Error::new("the .glb file is damaged: a chunk runs past its end");
        let (content, after) = rest[8..].split_at_checked(number(length)).ok_or_else(cut)?;
        match (json, &kind) {
            // Some writers pad the text with zeros in place of spaces.
            (None, b"JSON") => {
                let padding = content.iter().rev().take_while(|&&byte| byte == 0).count();
                json = Some(&content[..content.len() - padding]);
            }
            (None, _) => break,
            (Some(json), b"BIN\0") => return Ok((json.into(), Some(content.into()))),
            (Some(_), _) => {}
        }
        rest = after;
    }
    let no_json = || Error::new("the .glb file is damaged: its first chunk is not JSON");
    Ok((json.ok_or_else(no_json)?.into(), None))
}

pub(super) fn check_version(version: &str) -> Result<()> {
    let (is_2, version) = (version.split('.').next() == Some("2"), quoted(version));
    ensure!(
        is_2,
        Unsupported,
        "this is glTF of version {version}, which must be converted to glTF 2.0 first"
    );
    Ok(())
}
