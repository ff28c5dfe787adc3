//! Tells each material's textures what their alpha means, which decides how they are filtered.

use super::{Alpha, Material, Object};
use crate::texture::AlphaUse;

/// Only the colour and the opacity texture can hold coverage. Every other map keeps the default.
pub(super) fn assign_alpha_uses(materials: &mut [Material], objects: &[Object]) {
    let mut has_vertex_alpha = vec![false; materials.len()];
    for Object { mesh, material, .. } in objects {
        if matches!(materials[*material].alpha, Alpha::Cutout(_)) {
            has_vertex_alpha[*material] |= mesh.colors.iter().any(|color| color.w < 1.0);
        }
    }
    for (material, has_vertex_alpha) in materials.iter_mut().zip(has_vertex_alpha) {
        let Material { texture, opacity_texture, alpha, opacity, .. } = material;
        for map in texture.iter_mut().chain(opacity_texture.iter_mut()) {
            map.alpha =
                if *alpha == Alpha::Opaque { AlphaUse::Ignored } else { AlphaUse::Coverage };
        }
        if let Alpha::Cutout(threshold) = *alpha {
            let color = texture.as_mut().filter(|map| map.texture.has_alpha());
            let is_only_alpha = !(has_vertex_alpha || color.is_some() && opacity_texture.is_some());
            for map in color.into_iter().chain(opacity_texture) {
                map.use_as_cutout(*opacity, threshold, is_only_alpha);
            }
        }
        for map in [&mut material.emission_texture, &mut material.metallic_roughness_texture] {
            map.iter_mut().for_each(|map| map.alpha = AlphaUse::Ignored);
        }
    }
}
