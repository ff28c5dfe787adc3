//! The scene files that the lessons render.

use std::collections::BTreeMap;

use crate::scene::options::Size;
use crate::support::error::{Error, Result, ensure};

macro_rules! embedded {
    ($($name:literal)+) => { [$(($name, include_str!(concat!("scenes/", $name, ".toml")))),+] };
}

const SCENES: [(&str, &str); 19] = embedded! {
    "avenue" "corridor" "curve" "garden" "island" "knot" "lamps" "materials" "mosaic" "orbs"
    "panes" "projector" "rings" "room" "still-life" "temple" "terrace" "vase" "wall"
};

/// Every scene has this line; the `[image]` table is put after it.
const VERSION: &str = "version = 1\n";

/// The scene's text at a size, with each key of `edits` replaced by its value.
pub(super) fn text(name: &str, size: Size, edits: &BTreeMap<String, String>) -> Result<String> {
    let known = SCENES.iter().find(|(known, _)| *known == name);
    let (_, text) = known.ok_or_else(|| Error::new(format_args!("there is no scene `{name}`")))?;
    let Size { width, height } = size;
    let sized = format!("{VERSION}\n[image]\nwidth = {width}\nheight = {height}\n");
    // A checkout may have given the file other line ends.
    let mut text = text.replace('\r', "").replace(VERSION, &sized);
    for (old, new) in edits {
        ensure!(text.contains(old), "the scene `{name}` has no `{old}`");
        text = text.replace(old, new);
    }
    Ok(text)
}
