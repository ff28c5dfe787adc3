//! `EXT_mesh_gpu_instancing`: a node that draws its mesh many times.

use std::collections::BTreeMap;

use glam::DAffine3;
use gltf::json::{self, Index};

use super::accessor::Accessor;
use super::asset::Asset;
use super::nodes::{extensions, transform};
use super::schema;
use crate::formats::model::limits::{MAX_INSTANCES, check_instances};
use crate::formats::text::quoted;
use crate::formats::warnings::Warnings;
use crate::support::error::{Result, ensure};

const ATTRIBUTES: [(&str, usize); 3] = [("TRANSLATION", 3), ("ROTATION", 4), ("SCALE", 3)];

#[derive(serde::Deserialize)]
struct InstancingJson {
    attributes: BTreeMap<String, Index<json::Accessor>>,
}

/// Each instance's transform into the node's space, or `None` if the node has no instances.
pub(super) fn node_from_instances(
    asset: &Asset,
    node: &json::Node,
    warnings: &mut Warnings,
) -> Result<Option<Vec<DAffine3>>> {
    let given = schema::extension(extensions(node), "EXT_mesh_gpu_instancing")?;
    let Some(InstancingJson { mut attributes }) = given else { return Ok(None) };
    let counts = attributes.values().map(|&index| Ok(asset.get(index)?.count.0));
    let counts = counts.collect::<Result<Vec<_>>>()?;
    let Some(&count) = counts.first() else { return Ok(None) };
    let agree = counts.iter().all(|&other| other == count);
    ensure!(agree, "the attributes of a node's instances differ in their count");
    let count = usize::try_from(count).unwrap_or(usize::MAX);
    check_instances("primitives", count, MAX_INSTANCES)?;
    let [translations, rotations, scales] = ATTRIBUTES.map(|(name, width)| {
        attributes.remove(name).map(|index| Accessor::new(asset, index, &[width])).transpose()
    });
    let (translations, rotations, scales) = (translations?, rotations?, scales?);
    // Other custom attributes hold identifiers and the like, but viewers tint by `_COLOR_0`.
    for name in attributes.keys().filter(|name| name.contains("COLOR")) {
        warnings.add(asset.path, format_args!("the instances' {} is skipped", quoted(name)));
    }
    let instance = |i| {
        transform(
            translations.as_ref().map(|all| all.floats(i)),
            rotations.as_ref().map(|all| all.floats(i)),
            scales.as_ref().map(|all| all.floats(i)),
        )
    };
    Ok(Some((0..count).map(instance).collect()))
}
