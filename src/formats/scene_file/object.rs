//! `[[objects]]`: a model, a generated shape or a few inline faces, put in one place or many.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use glam::Affine3A;

use super::detail::MeshEdits;
use super::material;
use super::model_lights::{LightKeys, ModelLights};
use super::shape::{self, ShapeContext};
use super::table::{Table, Value};
use super::texture::Textures;
use super::transform::{self, MAX_OBJECTS};
use crate::formats::model::is_blend;
use crate::formats::text::file_id;
use crate::math::Bounds;
use crate::scene::{
    Camera, MAX_COORDINATE, MAX_TRIANGLES, Material, Object, Projection, SceneDraft,
};
use crate::support::error::{Result, ensure};

/// Reads the file that an object names as its `mesh`, with the object's material variant.
pub(crate) type ModelReader<'a> = &'a dyn Fn(&Path, Option<&str>) -> Result<SceneDraft>;

/// A model's file, and the material variant that is read from it.
type ModelKey = (PathBuf, Option<String>);

struct ObjectReader<'a> {
    draft: SceneDraft,
    textures: Textures,
    read_model: ModelReader<'a>,
    named_materials: usize,
    /// The default material, once something uses it.
    default_material: Option<usize>,
    /// Each model file is read once, and its meshes are shared.
    models: HashMap<ModelKey, Rc<SceneDraft>>,
    /// Where a model's own materials begin in the draft, once something uses them.
    model_materials: HashMap<ModelKey, usize>,
    /// The models' cameras, which serve if the scene file has none.
    model_cameras: Vec<Camera>,
    triangles: u64,
}

/// Adds the `objects` to a draft that already has its named materials and its cameras.
pub(super) fn add_all(
    objects: &[Value],
    draft: SceneDraft,
    textures: Textures,
    read_model: ModelReader,
) -> Result<SceneDraft> {
    let mut reader = ObjectReader {
        named_materials: draft.materials.len(),
        draft,
        textures,
        read_model,
        default_material: None,
        models: HashMap::new(),
        model_materials: HashMap::new(),
        model_cameras: Vec::new(),
        triangles: 0,
    };
    objects.iter().try_for_each(|object| reader.add(object))?;
    if reader.draft.cameras.is_empty() {
        reader.draft.cameras = reader.model_cameras;
    }
    Ok(reader.draft)
}

impl ObjectReader<'_> {
    fn add(&mut self, value: &Value) -> Result<()> {
        value.table("an object", |t| {
            let source = t.one_of(&["mesh", "shape", "vertices"])?;
            let name = t.get("name", Value::text)?;
            let material = t.get("material", |v| self.material(v))?;
            let copies = transform::read(t)?;
            let detail = MeshEdits::read(t, copies.len())?;
            let (mut parts, mut lights) = match source.key() {
                "mesh" => self.model(t, source, material, &copies)?,
                _ => (vec![self.generated(t, source, material, &copies)?], ModelLights::default()),
            };
            if let Some(name) = name {
                parts.iter_mut().for_each(|part| name.clone_into(&mut part.name));
            }
            t.finish()?;
            parts.iter().try_for_each(|part| part.mesh.check())?;
            let levels = detail.levels(parts, &mut self.draft.warnings)?;
            if let [level] = &levels[..] {
                return self.add_copies(level, &copies, &mut lights);
            }
            levels.iter().zip(copies).try_for_each(|(l, at)| self.add_copies(l, &[at], &mut lights))
        })
    }

    fn material(&mut self, value: &Value) -> Result<usize> {
        if value.is_table() {
            let material = material::read(value, &mut self.textures)?;
            return Ok(self.draft.add_material(Material { name: String::new(), ..material }));
        }
        let named = &self.draft.materials[..self.named_materials];
        value.position_in("material", named.iter().map(|material| material.name.as_str()))
    }

    fn generated(
        &mut self,
        t: &Table<'_>,
        source: &Value,
        material: Option<usize>,
        copies: &[Affine3A],
    ) -> Result<Object> {
        let SceneDraft { cameras, options, warnings, .. } = &mut self.draft;
        let chosen =
            |camera: &&Camera| options.camera.as_ref().is_none_or(|name| *name == camera.name);
        let eye = cameras.iter().find(chosen).map(|camera| camera.position);
        let mut context = ShapeContext { folder: &self.textures.folder, eye, copies, warnings };
        let shape = shape::read(t, source, &mut context)?;
        let add_default = || self.draft.add_material(Material::default());
        let material =
            material.unwrap_or_else(|| *self.default_material.get_or_insert_with(add_default));
        Ok(Object { exact: shape.exact.map(Arc::new), ..Object::new(shape.mesh, material) })
    }

    fn model(
        &mut self,
        t: &Table<'_>,
        source: &Value,
        material: Option<usize>,
        copies: &[Affine3A],
    ) -> Result<(Vec<Object>, ModelLights)> {
        t.describe("an object with a `mesh`");
        let light_keys = LightKeys::read(t)?;
        t.either(&["material", "variant"])?;
        let variant = t.get("variant", Value::text)?;
        t.finish()?;
        let path = source.file(&self.textures.folder)?;
        let identity = (file_id(&path), variant.map(str::to_owned));
        if !self.models.contains_key(&identity) {
            let mut model = source.locate((self.read_model)(&path, variant))?;
            t.get("variant", |_| model.check_variant(variant))?;
            let is_new = |name: &&String| !self.draft.variants.contains(name);
            let new: Vec<_> = model.variants.iter().filter(is_new).cloned().collect();
            self.draft.variants.extend(new);
            self.draft.warnings.append(&mut model.warnings);
            if let Some(&pose) = copies.first() {
                self.model_cameras.extend(model.cameras.iter().map(|c| transformed(c, pose)));
            }
            self.models.insert(identity.clone(), Rc::new(model));
        }
        let model = Rc::clone(&self.models[&identity]);
        let mut parts = model.objects.clone();
        let lights = light_keys.apply(&model, source, &mut self.draft.warnings)?;
        if is_blend(&path) && light_keys.loses_sky(&model, &self.draft) {
            self.draft.warnings.push(format!(
                "line {}: a .blend as `mesh` does not bring its world; give the scene an [environment]",
                source.line()
            ));
        }
        let mut materials = None;
        if lights.iter().any(|light| light.lit_materials.is_some()) {
            let first = self.draft.materials.len();
            let given = material.map(|material| self.draft.materials[material].clone());
            let own = model.materials.iter().map(|own| given.as_ref().unwrap_or(own).clone());
            self.draft.materials.extend(own);
            parts.iter_mut().for_each(|part| part.material += first);
            materials = Some(first..self.draft.materials.len());
        } else if let Some(material) = material {
            parts.iter_mut().for_each(|part| part.material = material);
        } else {
            let first = *self.model_materials.entry(identity).or_insert_with(|| {
                self.draft.materials.extend_from_slice(&model.materials);
                self.draft.materials.len() - model.materials.len()
            });
            parts.iter_mut().for_each(|part| part.material += first);
        }
        Ok((parts, ModelLights { lights, materials, copies: 0 }))
    }

    /// Adds the parts once for each transform. Repeats the checks of [`SceneDraft::build`], since
    /// here the line is still known.
    fn add_copies(
        &mut self,
        parts: &[Object],
        copies: &[Affine3A],
        lights: &mut ModelLights,
    ) -> Result<()> {
        let objects = self.draft.objects.len() + parts.len() * copies.len();
        ensure!(objects <= MAX_OBJECTS, TooLarge, "the scene has more than {MAX_OBJECTS} objects");
        let triangles: usize = parts.iter().map(|part| part.mesh.triangles.len()).sum();
        self.triangles += triangles as u64 * copies.len() as u64;
        let fits = self.triangles <= MAX_TRIANGLES;
        ensure!(fits, TooLarge, "the scene has more than {MAX_TRIANGLES} triangles");
        let bounds: Vec<Bounds> = parts.iter().map(|part| part.mesh.bounds()).collect();
        for &transform in copies {
            let shift = lights.add_copy(transform, &mut self.draft)?;
            for (part, bounds) in parts.iter().zip(&bounds).filter(|(_, b)| !b.is_empty()) {
                let world_from_object = transform * part.world_from_object;
                let corners = bounds.corners().map(|p| world_from_object.transform_point3(p));
                ensure!(
                    corners.iter().flat_map(|p| p.to_array()).all(|x| x.abs() <= MAX_COORDINATE),
                    "the object reaches farther than {MAX_COORDINATE:e} units from the origin"
                );
                let material = part.material + shift;
                self.draft.objects.push(Object { world_from_object, material, ..part.clone() });
            }
        }
        Ok(())
    }
}

/// Transforms a model's camera along with the model.
fn transformed(camera: &Camera, transform: Affine3A) -> Camera {
    let stretch = |along: glam::Vec3| transform.transform_vector3(along.normalize()).length();
    let depth = stretch(camera.look_at - camera.position);
    Camera {
        name: camera.name.clone(),
        position: transform.transform_point3(camera.position),
        look_at: transform.transform_point3(camera.look_at),
        up: transform.transform_vector3(camera.up),
        projection: match camera.projection {
            Projection::Orthographic(span) => Projection::Orthographic(span * stretch(camera.up)),
            other => other,
        },
        near: camera.near.map(|near| near * depth),
        far: camera.far.map(|far| far * depth),
        aspect: camera.aspect,
    }
}
