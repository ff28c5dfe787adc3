//! All of a bake but its texels, as version 1 of the shard format stores it.
//!
//! Postcard stores no names, so the order of these fields and variants is the format. That is why
//! these types are not the scene's own. In a bake of lightmaps, the model follows the outline.

use glam::{Vec2, Vec3};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::formats::export::{BakedModel, Export, ExportImage, ExportMesh};
use crate::frame::file;
use crate::geometry::Mesh;
use crate::math::Bounds;
use crate::scene::options::Size;
use crate::scene::{Alpha, Camera, Projection};
use crate::shard::{damaged, decode, encode};
use crate::support::error::{Result, ensure};

/// A bake, joined from its shards.
pub(crate) struct JoinedBake {
    pub model: BakedModel,
    /// A [`Summary`](crate::bake::Summary), as the Etalon that baked the shards wrote it.
    pub summary: Value,
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Outline {
    images: Vec<StoredAlpha>,
    meshes: Vec<StoredMesh>,
    cameras: Vec<StoredCamera>,
    picture: [u32; 2],
    bounds: [Vec3; 2],
    background: Vec3,
    /// The bake's summary, as a JSON object.
    summary: String,
    warnings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredAlpha(#[serde(with = "AlphaV1")] Alpha);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Alpha")]
enum AlphaV1 {
    Opaque,
    Cutout(f32),
    Blend,
}

#[derive(Serialize, Deserialize)]
struct StoredMesh {
    image: usize,
    two_sided: bool,
    positions: Vec<Vec3>,
    uvs: Vec<Vec2>,
    triangles: Vec<[u32; 3]>,
}

#[derive(Serialize, Deserialize)]
struct StoredCamera(#[serde(with = "CameraV1")] Camera);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Camera")]
struct CameraV1 {
    name: String,
    position: Vec3,
    look_at: Vec3,
    up: Vec3,
    #[serde(with = "ProjectionV1")]
    projection: Projection,
    near: Option<f32>,
    far: Option<f32>,
    /// An export's cameras are fitted to its picture already.
    #[serde(skip)]
    aspect: Option<crate::scene::Aspect>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Projection")]
enum ProjectionV1 {
    Perspective(f32),
    PerspectiveShorterSide(f32),
    Orthographic(f32),
}

impl Outline {
    /// The record of a bake.
    pub(super) fn encode(
        model: &BakedModel,
        summary: String,
        warnings: Vec<String>,
    ) -> Result<Vec<u8>> {
        let outline = Self::new(&model.export, summary, warnings);
        match &model.lightmapped {
            Some(lightmapped) => encode(&(outline, lightmapped)),
            None => encode(&outline),
        }
    }

    /// The bake of a record, with images that have no bytes yet.
    pub(super) fn decode(record: &[u8]) -> Result<JoinedBake> {
        let (outline, rest): (Self, _) = postcard::take_from_bytes(record).map_err(damaged)?;
        let mut joined = outline.into_joined()?;
        joined.model.lightmapped = (!rest.is_empty()).then(|| decode(rest)).transpose()?;
        Ok(joined)
    }

    fn new(export: &Export, summary: String, warnings: Vec<String>) -> Self {
        let convert = |&ExportMesh { ref mesh, image, two_sided }: &ExportMesh| {
            let Mesh { positions, uvs, triangles, .. } = Mesh::clone(mesh);
            StoredMesh { image, two_sided, positions, uvs, triangles }
        };
        Self {
            images: export.images.iter().map(|image| StoredAlpha(image.alpha)).collect(),
            meshes: export.meshes.iter().map(convert).collect(),
            cameras: export.cameras.iter().cloned().map(StoredCamera).collect(),
            picture: [export.picture.width, export.picture.height],
            bounds: [export.bounds.min, export.bounds.max],
            background: export.background,
            summary,
            warnings,
        }
    }

    fn into_joined(self) -> Result<JoinedBake> {
        let Self { picture: [width, height], bounds: [min, max], background, warnings, .. } = self;
        let convert = |StoredMesh { image, two_sided, positions, uvs, triangles }| ExportMesh {
            mesh: Mesh { uvs, ..Mesh::new(positions, triangles) }.into(),
            image,
            two_sided,
        };
        let image = |StoredAlpha(alpha)| ExportImage { bytes: Vec::new(), alpha };
        let export = Export {
            images: self.images.into_iter().map(image).collect(),
            meshes: self.meshes.into_iter().map(convert).collect(),
            cameras: self.cameras.into_iter().map(|StoredCamera(camera)| camera).collect(),
            picture: Size { width, height },
            bounds: Bounds { min, max },
            background,
        };
        check(&export).map_err(damaged)?;
        let summary = Value::Object(serde_json::from_str(&self.summary).map_err(damaged)?);
        Ok(JoinedBake { model: BakedModel { export, lightmapped: None }, summary, warnings })
    }
}

/// Checks what the writers of exports rely on, since a shard may come from anywhere.
fn check(export: &Export) -> Result<()> {
    ensure!(!export.cameras.is_empty(), "it has no camera");
    file::check_size(export.picture.width, export.picture.height)?;
    export.meshes.iter().try_for_each(|ExportMesh { mesh, image, .. }| {
        ensure!(*image < export.images.len() && !mesh.uvs.is_empty(), "a mesh has no atlas");
        mesh.check()
    })
}
