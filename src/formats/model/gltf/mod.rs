//! glTF 2.0 and its binary form. The `gltf` crate reads the JSON; every index and every range of
//! bytes is checked here, as it is used.

mod accessor;
mod asset;
mod draco;
mod extensions;
mod glb;
mod instancing;
mod layers;
mod materials;
mod meshopt;
mod nodes;
mod primitive;
mod scene;
mod schema;
mod texture_info;
mod variants;

use std::path::Path;

use gltf::json::{self, Root};

use self::asset::Asset;
use self::schema::Normalized;
use super::builder::ModelBuilder;
use crate::formats::text::{self, quoted};
use crate::support::error::{Error, Result};

pub(super) fn read(path: &Path, bytes: Vec<u8>, model: &mut ModelBuilder) -> Result<()> {
    let size = bytes.len();
    let (json, binary) =
        if bytes.starts_with(b"glTF") { glb::chunks(bytes)? } else { (bytes, None) };
    let json = schema::normalize(&text::decode(json)?)?;
    let root = parse(&json)?;
    for name in extensions::skipped(&json.extensions, &root.extensions_used) {
        model.warnings.add(path, format_args!("the extension {} is skipped", quoted(&name)));
    }
    for what in skipped_parts(&json, &root) {
        model.warnings.add(path, what);
    }
    drop(json);
    let mut asset = Asset::new(path, root, size, binary, &mut model.assets)?;
    draco::decompress(&mut asset)?;
    choose_images(&mut asset)?;
    model.draft.variants = variants::choose(&mut asset.root, &model.wanted_variants)?;
    scene::add(&asset, model)
}

/// A warning for each part of core glTF that the file has, and that is not drawn.
fn skipped_parts(json: &Normalized, root: &Root) -> impl Iterator<Item = &'static str> {
    let shown = root.scene.map_or(0, |scene| scene.value());
    let mut scenes = root.scenes.iter().enumerate();
    let has_other_scenes = scenes.any(|(index, scene)| index != shown && !scene.nodes.is_empty());
    let weights = root.meshes.iter().map(|mesh| &mesh.weights);
    let weights = weights.chain(root.nodes.iter().map(|node| &node.weights));
    let is_morphed = weights.flatten().flatten().any(|&weight| weight != 0.0);
    let parts = [
        (json.has_animations, "animations are skipped; the model stands in its rest pose"),
        (has_other_scenes, "all scenes but the default one are skipped"),
        (
            json.morphs_other_attributes && is_morphed,
            "morphs of colours and texture coordinates are skipped",
        ),
    ];
    parts.into_iter().filter_map(|(is_there, what)| is_there.then_some(what))
}

/// Gives each texture its WebP or KTX2 image, unless it has a PNG or JPEG that the file allows in
/// its place. That is the original as a rule, without the losses of compressing it again.
fn choose_images(asset: &mut Asset) -> Result<()> {
    #[derive(serde::Deserialize)]
    struct Alternative {
        source: Option<json::Index<json::Image>>,
    }
    for name in ["KHR_texture_basisu", "EXT_texture_webp"] {
        let is_required = asset.requires(name);
        for texture in &mut asset.root.textures {
            let given =
                schema::extension(texture.extensions.as_ref().map(|all| &all.others), name)?;
            if let Some(Alternative { source: Some(image) }) = given
                && (is_required || texture.source.value() == u32::MAX as usize)
            {
                texture.source = image;
            }
        }
    }
    Ok(())
}

/// Checks the version and required extensions first, since they would explain any other error.
fn parse(text: &Normalized) -> Result<Root> {
    #[derive(serde::Deserialize)]
    struct Head {
        asset: json::Asset,
        #[serde(default, rename = "extensionsRequired")]
        required: Vec<String>,
    }
    let head: Head = schema::parse(text)?;
    glb::check_version(&head.asset.version)?;
    if let Some(name) = head.required.iter().find(|name| extensions::is_fatal(name)) {
        let (name, remedy) = (quoted(name), remedy(name));
        return Err(Error::unsupported(format_args!(
            "the file requires the extension {name}, which Etalon lacks; {remedy}"
        )));
    }
    schema::parse(text)
}

fn remedy(extension: &str) -> &'static str {
    match extension {
        "EXT_texture_avif" | "MSFT_texture_dds" => {
            "export it again with PNG, JPEG, WebP or KTX2 textures"
        }
        _ => "export it again without that extension",
    }
}
