//! The export under test, loaded like any other model and set up to be drawn without lights.
//!
//! A surface with a lightmap shows its emission plus its diffuse albedo times the lightmap, and
//! the lightmap is its atlas. Any other surface shows its colour, and its texture is its atlas.

mod charts;
mod layout;
mod lightmaps;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use glam::{Affine2, Affine3A, Vec2, Vec3};

pub(super) use self::charts::{CREASE_COSINE, SeamSide};
pub(super) use self::layout::{ChartMap, Dilation, MAX_GUTTER, UvLayout};

pub use self::lightmaps::{LightmapContent, Lightmaps};
use super::{RaycastHit, interpolate, material_of};
use crate::formats::text::list_names;
use crate::formats::{self, model::ImageFile};
use crate::math::Rgb;
use crate::scene::{Environment, Law, Material, Object, Scene, SceneDraft};
use crate::support::error::Result;
use crate::support::output;
use crate::support::parallel;
use crate::texture::{Filter, Footprint, Map, Texture, Wrap};

/// An export with more texels than this gets compact mip pyramids, which are slower to read.
const MAX_TEXELS_IN_FULL_PYRAMIDS: u64 = 1 << 20;
/// A lightmap's texels are judged as they would look on a surface of this albedo.
const TYPICAL_ALBEDO: f32 = 0.5;

/// An image that holds the bake: a colour atlas or a lightmap.
#[derive(Clone)]
pub(crate) struct ExportAtlas {
    /// The image's name in the export's file.
    pub name: String,
    /// The image, with no UV transform.
    pub map: Map,
    /// Scales a texel to about the displayed colour; 1 unless the atlas is a lightmap.
    pub gain: f32,
}

impl ExportAtlas {
    /// The width and the height in texels.
    pub(super) fn size(&self) -> Vec2 {
        Vec2::new(self.map.texture.width() as f32, self.map.texture.height() as f32)
    }

    /// Converts UVs to texel coordinates, from the image's top left corner.
    pub(super) fn texel(&self, uv: Vec2) -> Vec2 {
        let [u, v] = [0, 1].map(|axis| self.map.wrap[axis].fold(uv[axis]));
        Vec2::new(u, 1.0 - v) * self.size()
    }

    /// The column and the row of the texel at `uv`.
    pub(super) fn texel_index(&self, uv: Vec2) -> [u32; 2] {
        self.texel(uv).min(self.size() - 1.0).as_uvec2().to_array()
    }

    /// A bilinear lookup.
    pub(super) fn sample(&self, uv: Vec2) -> Rgb {
        bilinear(&self.map, uv)
    }
}

#[derive(Clone)]
pub(crate) struct LoadedExport {
    /// The title of the report.
    pub name: String,
    /// The export with no lights, and every material unlit or lit by its lightmap alone.
    pub scene: Scene,
    pub atlases: Vec<ExportAtlas>,
    /// The index of each material's atlas.
    atlas_of: Vec<Option<usize>>,
    /// Images that the file names and that could not be read.
    pub missing_images: Vec<String>,
    /// The light in the lightmaps: as the file says, or else as the options do.
    pub holds: LightmapContent,
}

impl LoadedExport {
    /// An export far out is placed relative to `origin`, the source's. One near the origin stays.
    pub(super) fn open(path: &Path, origin: glam::DVec3, lightmaps: &Lightmaps) -> Result<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        // OBJ has no way to say that a material is unlit.
        let can_be_unlit = output::extension(path) != "obj";
        let export = formats::read_with_images(path)
            .and_then(|(mut draft, images)| {
                if draft.origin != glam::DVec3::ZERO {
                    let shift = (draft.origin - origin).as_vec3a();
                    draft.objects.iter_mut().for_each(|o| o.world_from_object.translation += shift);
                }
                Self::new(&name, draft, images, lightmaps, can_be_unlit)
            })
            .map_err(|error| error.in_file(path))?;
        compact_large_pyramids(export.scene.materials());
        Ok(export)
    }

    /// The textures are shared with the caller's scene, so their pyramids are not made compact.
    pub(super) fn from_scene(scene: &Scene, lightmaps: &Lightmaps) -> Result<Self> {
        Self::new("export", scene.to_draft(), Vec::new(), lightmaps, true)
    }

    fn new(
        name: &str,
        mut draft: SceneDraft,
        mut images: Vec<ImageFile>,
        lightmaps: &Lightmaps,
        can_be_unlit: bool,
    ) -> Result<Self> {
        // Exports are relit and measured in linear light.
        draft.has_vrml_lighting = false;
        draft.objects.retain(|object| !object.mesh.triangles.is_empty());
        images.extend(lightmaps.attach(&mut draft)?);
        let stated = stated_content(&draft);
        // A file that says what its lightmaps hold leaves them off unlit surfaces on purpose.
        draft.warnings.extend(warning(&draft, can_be_unlit).filter(|_| stated.is_none()));
        let used: BTreeSet<usize> = draft.objects.iter().map(|object| object.material).collect();
        let has_lightmaps = draft.materials.iter().any(|material| material.lightmap.is_some());
        for (index, material) in draft.materials.iter_mut().enumerate() {
            // A material that a lightmapped copy has replaced must not add its texture as an atlas.
            if has_lightmaps && !used.contains(&index) {
                *material = Material::default();
            }
            match &mut material.lightmap {
                Some(lightmap) => (lightmap.is_only_light, material.relief) = (true, None),
                None => make_unlit(material),
            }
        }
        (draft.lights, draft.fog, draft.environment) = (Vec::new(), None, Environment::default());
        let mut atlases = Vec::new();
        let index_of = |material: &Material| {
            let is_baked = stated.is_none() || material.lightmap.is_some();
            is_baked.then(|| add_atlas(&mut atlases, material, &images))?
        };
        let atlas_of = draft.materials.iter().map(index_of).collect();
        let missing_images = images.iter().filter(|image| image.texture.is_none());
        let missing_images = missing_images.map(|image| image.name.clone()).collect();
        let holds = stated.unwrap_or(lightmaps.holds);
        Ok(Self {
            name: name.into(),
            scene: draft.build()?,
            atlases,
            atlas_of,
            missing_images,
            holds,
        })
    }

    fn material(&self, object: usize) -> &Material {
        material_of(&self.scene, object as u32)
    }

    /// Whether an object shows linear light from a lightmap, with no tone operator baked in.
    pub(super) fn is_lightmapped(&self, object: usize) -> bool {
        self.material(object).lightmap.is_some()
    }

    pub(super) fn has_lightmaps(&self) -> bool {
        (0..self.scene.objects().len()).any(|object| self.is_lightmapped(object))
    }

    /// The atlas that an object reads.
    pub(super) fn atlas(&self, object: usize) -> Option<usize> {
        self.atlas_of[self.scene.objects()[object].material]
    }

    /// The triangles that read an atlas, as (object, triangle).
    pub(super) fn atlas_triangles(&self, atlas: usize) -> impl Iterator<Item = (usize, usize)> {
        let objects = self.scene.objects().iter().enumerate();
        let readers = objects.filter(move |(i, _)| self.atlas(*i) == Some(atlas));
        readers.flat_map(|(i, object)| (0..object.mesh.triangles.len()).map(move |t| (i, t)))
    }

    /// A triangle's vertices in world space.
    pub(super) fn corners(&self, object: usize, triangle: usize) -> [Vec3; 3] {
        let object = &self.scene.objects()[object];
        object.mesh.corners(triangle).map(|p| object.world_from_object.transform_point3(p))
    }

    /// A triangle's UVs in its atlas, whose bottom left corner is (0, 0).
    pub(super) fn uvs(&self, object: usize, triangle: usize) -> [Vec2; 3] {
        let Some(map) = atlas_map(self.material(object)) else { return [Vec2::ZERO; 3] };
        self.mesh_uvs(object, triangle, map).map(|uv| map.image_from_mesh.transform_point2(uv))
    }

    /// A triangle's UVs in the set that a map reads, before the map's transform.
    fn mesh_uvs(&self, object: usize, triangle: usize, map: &Map) -> [Vec2; 3] {
        let mesh = &self.scene.objects()[object].mesh;
        let uvs = if map.second_uvs { &mesh.second_uvs } else { &mesh.uvs };
        mesh.triangles[triangle].map(|vertex| uvs.get(vertex as usize).copied().unwrap_or_default())
    }

    /// The colour that multiplies the atlas at a hit. For a lightmap, that is its scale times the
    /// diffuse albedo, textures included.
    pub(super) fn tint(&self, hit: &RaycastHit) -> Rgb {
        let (object, triangle, w) = (hit.object as usize, hit.triangle as usize, hit.barycentrics);
        let (mesh, material) = (&self.scene.objects()[object].mesh, self.material(object));
        let color =
            |vertex: u32| mesh.colors.get(vertex as usize).map_or(Rgb::ONE, |c| c.truncate());
        let color = material.color * interpolate(mesh.triangles[triangle].map(color), w);
        if !self.is_lightmapped(object) {
            return color;
        }
        let read = |map: &Map| {
            let uv = interpolate(self.mesh_uvs(object, triangle, map), w);
            map.sample(Filter::Bilinear, Footprint::point(uv.to_array()))
        };
        let sample =
            |map: &Option<Map>| map.as_ref().map_or(Rgb::ONE, |m| Rgb::from_slice(&read(m)));
        let metallic = sample(&material.metallic_roughness_texture).z;
        let color = (color * sample(&material.texture)).into();
        let albedo = material.lightmap_albedo(color, metallic, read);
        Rgb::from(albedo) * material.lightmap.as_ref().map_or(1.0, |lightmap| lightmap.scale)
    }

    /// The export with all its objects moved.
    pub(super) fn transformed(&self, new_from_old: Affine3A) -> Result<Self> {
        let mut draft = self.scene.to_draft();
        for object in &mut draft.objects {
            object.world_from_object = new_from_old * object.world_from_object;
        }
        Ok(Self { scene: draft.build()?, ..self.clone() })
    }

    /// The export with the UVs of one atlas transformed, or of all if `atlas` is `None`.
    pub(super) fn remapped(&self, atlas: Option<usize>, new_from_old: Affine2) -> Result<Self> {
        self.with_atlas_maps(|index, map| {
            if atlas.is_none_or(|atlas| atlas == index) {
                map.image_from_mesh = new_from_old * map.image_from_mesh;
                map.wrap = [Wrap::Repeat; 2];
            }
        })
    }

    /// The export with `change` applied to every map that reads an atlas, given the atlas's index.
    pub(super) fn with_atlas_maps(&self, change: impl Fn(usize, &mut Map)) -> Result<Self> {
        let (mut draft, mut atlases) = (self.scene.to_draft(), self.atlases.clone());
        for (material, &atlas) in draft.materials.iter_mut().zip(&self.atlas_of) {
            let lightmap = material.lightmap.as_mut().map(|lightmap| &mut lightmap.map);
            if let (Some(map), Some(atlas)) = (lightmap.or(material.texture.as_mut()), atlas) {
                change(atlas, map);
                atlases[atlas].map = Map { image_from_mesh: Affine2::IDENTITY, ..map.clone() };
            }
        }
        Ok(Self { scene: draft.build()?, atlases, ..self.clone() })
    }
}

/// The light that the export says its lightmaps hold, if all its lit surfaces say the same.
fn stated_content(draft: &SceneDraft) -> Option<LightmapContent> {
    let materials = draft.objects.iter().map(|object| &draft.materials[object.material]);
    let lit =
        materials.filter(|material| material.law != Law::Unlit || material.lightmap.is_some());
    let mut stated = lit.map(|material| material.lightmap.as_ref()?.holds);
    let first = stated.next()?;
    first.filter(|_| stated.all(|other| other == first))
}

/// Returns the index of a material's atlas, which is added to `all` if it is new.
fn add_atlas(all: &mut Vec<ExportAtlas>, material: &Material, from: &[ImageFile]) -> Option<usize> {
    let map = atlas_map(material)?;
    let is_same = |texture: &Arc<Texture>| Arc::ptr_eq(texture, &map.texture);
    all.iter().position(|atlas| is_same(&atlas.map.texture)).or_else(|| {
        let file = from.iter().find(|image| image.texture.as_ref().is_some_and(is_same));
        all.push(ExportAtlas {
            name: file.map_or(format!("texture {}", all.len() + 1), |file| file.name.clone()),
            map: Map { image_from_mesh: Affine2::IDENTITY, ..map.clone() },
            gain: material.lightmap.as_ref().map_or(1.0, |l| l.scale * TYPICAL_ALBEDO),
        });
        Some(all.len() - 1)
    })
}

fn bilinear(map: &Map, uv: Vec2) -> Rgb {
    Rgb::from_slice(&map.sample(Filter::Bilinear, Footprint::point(uv.to_array())))
}

/// The map that holds a material's bake.
fn atlas_map(material: &Material) -> Option<&Map> {
    material.lightmap.as_ref().map(|lightmap| &lightmap.map).or(material.texture.as_ref())
}

/// Warns of surfaces that a viewer would draw differently from how they are judged.
fn warning(draft: &SceneDraft, can_be_unlit: bool) -> Option<String> {
    let material = |object: &Object| &draft.materials[object.material];
    let (lightmapped, others): (Vec<_>, Vec<_>) =
        draft.objects.iter().partition(|object| material(object).lightmap.is_some());
    if lightmapped.is_empty() {
        let warning = "the export has lit materials: they are judged unlit, but a viewer will light the bake again";
        return (can_be_unlit && others.into_iter().map(material).any(is_lit))
            .then(|| warning.into());
    }
    let objects = list_names(others.iter().map(|object| object.name.as_str()).collect());
    let materials =
        list_names(others.iter().map(|object| material(object).name.as_str()).collect());
    (!others.is_empty()).then(|| {
        format!("some objects have no lightmap, and are judged by their colours alone: {objects}, with the materials {materials}")
    })
}

/// Builds compact pyramids for a large export, before a renderer can build full ones.
fn compact_large_pyramids(materials: &[Material]) {
    let mut seen = BTreeSet::new();
    let textures = materials.iter().flat_map(Material::maps).map(|map| &map.texture);
    let textures: Vec<_> = textures.filter(|texture| seen.insert(Arc::as_ptr(texture))).collect();
    let texels = |texture: &&Arc<Texture>| u64::from(texture.width()) * u64::from(texture.height());
    if textures.iter().map(texels).sum::<u64>() > MAX_TEXELS_IN_FULL_PYRAMIDS {
        parallel::map(&textures, |texture| texture.prepare_compact());
    }
}

/// Exporters that have no unlit material put the bake into the emission.
fn is_baked_into_emission(material: &Material) -> bool {
    material.emission != Rgb::ZERO
        && (material.emission_texture.is_some() || material.texture.is_none())
}

fn is_lit(material: &Material) -> bool {
    material.law != Law::Unlit && material.color != Rgb::ZERO
}

fn make_unlit(material: &mut Material) {
    if material.law != Law::Unlit && is_baked_into_emission(material) {
        (material.color, material.texture) = (material.emission, material.emission_texture.take());
    }
    (material.law, material.emission, material.relief) = (Law::Unlit, Rgb::ZERO, None);
    (material.emission_texture, material.metallic_roughness_texture) = (None, None);
}
