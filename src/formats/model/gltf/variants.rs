//! `KHR_materials_variants`: named sets of materials for one model.

use gltf::json::{self, Index, Root};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::support::error::{Error, Result};

const EXTENSION: &str = "KHR_materials_variants";

#[derive(Deserialize)]
struct Variant {
    name: String,
}

#[derive(Deserialize)]
struct Mapping {
    material: Index<json::Material>,
    variants: Vec<usize>,
}

/// Gives the primitives the materials of the first of the `wanted` variants that the file has.
/// Returns the names of all its variants.
pub(super) fn choose(root: &mut Root, wanted: &[String]) -> Result<Vec<String>> {
    let variants = list::<Variant>(root.extensions.as_ref().map(|e| &e.others), "variants")?;
    let names: Vec<_> = variants.into_iter().map(|variant| variant.name).collect();
    let position = |name| names.iter().position(|known| known == name);
    let Some(chosen) = wanted.iter().find_map(position) else { return Ok(names) };
    for primitive in root.meshes.iter_mut().flat_map(|mesh| &mut mesh.primitives) {
        let mappings =
            list::<Mapping>(primitive.extensions.as_ref().map(|e| &e.others), "mappings")?;
        if let Some(mapping) = mappings.iter().find(|mapping| mapping.variants.contains(&chosen)) {
            primitive.material = Some(mapping.material);
        }
    }
    Ok(names)
}

/// The list under `key` in the extension's object, if `extensions` has one.
fn list<'a, T: Deserialize<'a>>(
    extensions: Option<&'a Map<String, Value>>,
    key: &str,
) -> Result<Vec<T>> {
    let Some(value) = extensions.and_then(|all| all.get(EXTENSION)?.get(key)) else {
        return Ok(Vec::new());
    };
    Vec::deserialize(value).map_err(|error| {
        let cause = error.to_string();
        let cause = &cause[..cause.floor_char_boundary(200)];
        Error::new(format_args!("`{key}` in `{EXTENSION}` is not valid: {cause}"))
    })
}
