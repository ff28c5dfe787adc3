//! Hashes of what a scene holds, whatever files it came from and wherever they lie.
//!
//! Shards store these hashes, and most are of `Debug` text. So no type or field that this text
//! names may be renamed, even a private one, or stored shards would no longer merge.

use std::collections::HashMap;
use std::fmt::Debug;
use std::iter::once;
use std::sync::Arc;

use bytemuck::cast_slice;
use sha2::digest::Output;
use sha2::{Digest, Sha256};

use super::{Light, Scene, Sky};
use crate::geometry::Mesh;
use crate::support::parallel;
use crate::texture::Texture;

impl Scene {
    /// A hash for each aspect of the scene but its options, under a name for messages.
    pub(crate) fn digests(&self) -> [(&'static str, Output<Sha256>); 6] {
        let meshes = hash_shared(self.objects().iter().map(|object| &object.mesh), hash_mesh);
        let geometry = self.objects().iter().fold(meshes, |hash, object| {
            hash.chain_update(text(&(object.material, object.world_from_object, &object.exact)))
        });
        let textures = self.maps().flat_map(|map| once(&map.texture).chain(&map.sequence));
        let (sky, background) = (&self.environment().sky, self.environment().background());
        let environment = [text(&self.fog()).into_bytes(), hash_sky(sky), hash_sky(background)];
        let unnamed = |light: &Light| Light { name: String::new(), ..light.clone() };
        let lights: Vec<_> = self.lights().iter().map(unnamed).collect();
        [
            ("geometry", geometry.chain_update(self.units().to_le_bytes()).finalize()),
            ("textures", hash_shared(textures, hash_texture).finalize()),
            ("materials", Sha256::digest(text(&self.materials()))),
            ("lights", Sha256::digest(text(&lights))),
            ("cameras", Sha256::digest(text(&self.cameras()))),
            ("environment", Sha256::digest(environment.concat())),
        ]
    }
}

/// The text that is hashed. Its floats have every digit that tells them apart.
fn text(value: &impl Debug) -> String {
    format!("{value:?}")
}

/// The hash of a list of shared values, each of which is hashed only once.
fn hash_shared<'a, T: Send + Sync + 'a>(
    list: impl Iterator<Item = &'a Arc<T>>,
    digest: fn(&T) -> Output<Sha256>,
) -> Sha256 {
    let (mut distinct, mut indices) = (Vec::new(), HashMap::new());
    let index = |entry: &'a Arc<T>| {
        *indices.entry(Arc::as_ptr(entry)).or_insert_with(|| {
            distinct.push(entry);
            distinct.len() - 1
        })
    };
    let order: Vec<usize> = list.map(index).collect();
    let digests: Vec<_> = parallel::map(&distinct, |entry| digest(entry));
    order.into_iter().fold(Sha256::new(), |hash, index| hash.chain_update(digests[index]))
}

fn hash_mesh(mesh: &Mesh) -> Output<Sha256> {
    let Mesh { positions, normals, uvs, second_uvs, colors, tangents, triangles } = mesh;
    let [positions, normals] = [positions, normals].map(|values| cast_slice::<_, f32>(values));
    let mut hash = Sha256::new();
    for floats in [positions, normals, cast_slice(uvs), cast_slice(second_uvs), cast_slice(colors)]
    {
        hash.update((floats.len() as u64).to_le_bytes());
        hash.update(cast_slice::<_, u8>(floats));
    }
    // Tangents come last and have no count, so that a mesh without them has its stored hash.
    hash.update(cast_slice::<_, u8>(triangles));
    hash.chain_update(cast_slice::<_, u8>(tangents)).finalize()
}

fn hash_texture(texture: &Texture) -> Output<Sha256> {
    Sha256::new_with_prefix(text(&(texture, texture.is_grey())))
        .chain_update(cast_slice::<_, u8>(&texture.texels().values))
        .finalize()
}

fn hash_sky(sky: &Sky) -> Vec<u8> {
    let mut hash = Sha256::new_with_prefix(text(sky));
    if let Sky::Map(map) = sky {
        // The direction of the map's left edge stands for its rotation.
        hash.update(text(&(map.harmonics(), map.direction([0.0, 0.5]))));
        for y in 0..map.height() {
            let row: Vec<_> = (0..map.width()).map(|x| map.texel(x, y).to_array()).collect();
            hash.update(cast_slice::<_, u8>(&row));
        }
    }
    hash.finalize().to_vec()
}
