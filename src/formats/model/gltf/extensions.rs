//! Which extensions are read, and which others a file uses.

use std::collections::BTreeSet;

const SUPPORTED: &[&str] = &[
    "EXT_lightmap",
    "EXT_mesh_gpu_instancing",
    "EXT_meshopt_compression",
    "EXT_texture_webp",
    "KHR_draco_mesh_compression",
    "KHR_lights_punctual",
    "KHR_materials_anisotropy",
    "KHR_materials_clearcoat",
    "KHR_materials_diffuse_transmission",
    "KHR_materials_emissive_strength",
    "KHR_materials_ior",
    "KHR_materials_iridescence",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_sheen",
    "KHR_materials_specular",
    "KHR_materials_transmission",
    "KHR_materials_unlit",
    "KHR_materials_variants",
    "KHR_materials_volume",
    "KHR_mesh_quantization",
    "KHR_meshopt_compression",
    "KHR_node_visibility",
    "KHR_texture_basisu",
    "KHR_texture_transform",
    "MOZ_lightmap",
    "MOZ_texture_rgbe",
];

/// A model at rest looks the same without these, so they are skipped even if the file requires them.
const OF_ANIMATION_OR_METADATA: &[&str] = &[
    "KHR_animation_pointer",
    "KHR_interactivity",
    "KHR_node_hoverability",
    "KHR_node_selectability",
    "KHR_xmp",
    "KHR_xmp_json_ld",
];

/// Whether a file that requires this extension must be refused. Without a material extension, a
/// model still has its shape and its base material.
pub(super) fn is_fatal(name: &str) -> bool {
    !SUPPORTED.contains(&name)
        && !name.contains("_materials_")
        && !OF_ANIMATION_OR_METADATA.contains(&name)
}

/// The extensions that are not read: those that the file lists, then those that it uses anywhere
/// without listing them, as hand-written exporters often do.
pub(super) fn skipped(used: &BTreeSet<String>, listed: &[String]) -> Vec<String> {
    let mut used = used.clone();
    listed.iter().for_each(|name| _ = used.remove(name));
    listed.iter().cloned().chain(used).filter(|name| !SUPPORTED.contains(&name.as_str())).collect()
}
