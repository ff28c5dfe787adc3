//! The scene description, which every reader makes and every engine draws.

mod alpha;
mod camera;
pub(crate) mod coplanar;

mod digest;
pub(crate) mod environment;
mod fog;
pub(crate) mod layered;
mod light;
pub(crate) mod lightmap;
mod limits;
mod material;
mod object;
pub mod options;
mod relief;

pub(crate) use camera::{Aspect, View};
pub use camera::{Camera, Projection};
pub use environment::{Environment, EnvironmentMap, Harmonics, IrradianceErrors, MapLayout, Sky};
pub use fog::{Fog, FogDensity};
pub(crate) use light::SpotRamp;
pub use light::{Beam, Extent, Light, Source};
pub(crate) use lightmap::Lightmap;
pub(crate) use limits::{MAX_COORDINATE, MAX_TRIANGLES};

pub(crate) use material::PHONG_EXPONENT_PER_SHININESS;
pub use material::{Alpha, Law, Material};
pub use object::Object;
pub(crate) use options::RenderOptions;
pub use relief::Relief;

use std::sync::{Arc, OnceLock};

use glam::DVec3;

use self::coplanar::Coplanar;
use crate::math::Bounds;
use crate::support::debug_text;
use crate::support::error::{Error, Result, ensure};
use crate::support::parallel;
use crate::texture::{AlphaWeighting, Filtering, Map};

/// The builder of a [`Scene`]: fill in its fields, and [`build`](Self::build) checks them.
#[doc(alias = "SceneBuilder")]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SceneDraft {
    /// The mesh instances. Triangles are numbered through the objects in this order.
    pub objects: Vec<Object>,
    /// What [`Object::material`] indexes.
    pub materials: Vec<Material>,
    /// The analytic lights. Emissive materials and the environment give light too.
    pub lights: Vec<Light>,
    /// The cameras; the first is the default. Without any, one is made that frames the objects.
    pub cameras: Vec<Camera>,
    /// What surrounds the objects.
    pub environment: Environment,
    /// The fog, if there is any.
    pub fog: Option<Fog>,
    /// Metres in a scene unit.
    pub units: f32,
    /// How the scene's author wants it rendered.
    pub options: RenderOptions,
    /// What a reader skipped or mended, a sentence each.
    pub warnings: Vec<String>,
    /// Whether the lights are those that a reader gives to a model without any.
    pub(crate) default_rig: bool,
    /// The names of the material variants that the scene's models offer.
    pub(crate) variants: Vec<String>,
    /// Whether it was read from a model's file, with no scene file around it.
    pub(crate) is_bare: bool,
    /// Whether it is a bare VRML world, whose standard fixes how it is lit.
    pub(crate) has_vrml_lighting: bool,
    /// See [`Scene::origin`].
    pub(crate) origin: DVec3,
}

impl Default for SceneDraft {
    fn default() -> Self {
        Self {
            objects: Vec::new(),
            materials: Vec::new(),
            lights: Vec::new(),
            cameras: Vec::new(),
            environment: Environment::default(),
            fog: None,
            units: 1.0,
            options: RenderOptions::default(),
            warnings: Vec::new(),
            default_rig: false,
            variants: Vec::new(),
            is_bare: false,
            has_vrml_lighting: false,
            origin: DVec3::ZERO,
        }
    }
}

impl SceneDraft {
    /// Adds a material and returns its index.
    pub fn add_material(&mut self, material: Material) -> usize {
        self.materials.push(material);
        self.materials.len() - 1
    }

    /// Refuses a material variant that no model offers.
    pub(crate) fn check_variant(&self, name: Option<&str>) -> Result<()> {
        let is_unknown = |name: &&str| !self.variants.iter().any(|known| known == name);
        let Some(name) = name.filter(is_unknown) else { return Ok(()) };
        let names: Vec<_> =
            self.variants.iter().map(|name| format!("`{}`", name.escape_debug())).collect();
        let known = if names.is_empty() { "none".into() } else { names.join(", ") };
        Err(Error::new(format_args!("there is no material variant `{name}`; the file has {known}")))
    }

    /// Checks the draft once, so that no engine has to.
    pub fn build(mut self) -> Result<Scene> {
        self.objects.retain(|object| !object.mesh.triangles.is_empty());
        let triangles: u64 = self.objects.iter().map(|o| o.mesh.triangles.len() as u64).sum();
        ensure!(
            triangles <= MAX_TRIANGLES,
            TooLarge,
            "the scene has {triangles} triangles with its instances; the limit is {MAX_TRIANGLES}"
        );
        ensure!(self.units > 0.0 && self.units.is_finite(), "`units` must be a positive number");
        let checked: Vec<_> = parallel::map(&self.objects, |o| o.check(self.materials.len()));
        let bounds = checked.into_iter().try_fold(Bounds::EMPTY, |a, b| b.map(|b| a.union(b)))?;
        self.materials.iter().try_for_each(Material::check)?;
        self.lights.iter().try_for_each(Light::check)?;
        self.cameras.iter().try_for_each(Camera::check)?;
        self.fog.iter().try_for_each(Fog::check)?;
        self.environment.check()?;
        self.options.check()?;
        object::add_tangents(&mut self.objects, &self.materials);
        if self.cameras.is_empty() {
            self.cameras.push(Camera::framing(bounds));
        }
        alpha::assign_alpha_uses(&mut self.materials, &self.objects);
        Ok(Scene {
            parts: self,
            bounds,
            triangles: triangles as usize,
            display_referred: OnceLock::new(),
            coplanar: OnceLock::new(),
        })
    }
}

/// A checked scene. It never changes, and no engine knows which file it came from.
#[derive(Clone, Debug)]
pub struct Scene {
    parts: SceneDraft,
    bounds: Bounds,
    triangles: usize,
    display_referred: OnceLock<Option<Box<Scene>>>,
    coplanar: OnceLock<Option<Arc<Coplanar>>>,
}

impl Scene {
    /// The mesh instances.
    pub fn objects(&self) -> &[Object] {
        &self.parts.objects
    }

    /// What [`Object::material`] indexes.
    pub fn materials(&self) -> &[Material] {
        &self.parts.materials
    }

    /// The analytic lights: those that are not emissive surfaces or the environment.
    pub fn lights(&self) -> &[Light] {
        &self.parts.lights
    }

    /// The cameras: at least one, and the first is the default.
    pub fn cameras(&self) -> &[Camera] {
        &self.parts.cameras
    }

    /// What surrounds the objects.
    pub fn environment(&self) -> &Environment {
        &self.parts.environment
    }

    /// The fog, if there is any.
    pub fn fog(&self) -> Option<&Fog> {
        self.parts.fog.as_ref()
    }

    /// Metres in a scene unit.
    pub fn units(&self) -> f32 {
        self.parts.units
    }

    /// The options that the scene's file asks for.
    pub fn options(&self) -> &RenderOptions {
        &self.parts.options
    }

    /// What the readers skipped or mended.
    pub fn warnings(&self) -> &[String] {
        &self.parts.warnings
    }

    /// The axis-aligned bounding box of all objects.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// Where the scene's origin lies in the coordinates of its file. It is zero, except for a bare
    /// model so far out, as in map coordinates, that `f32` would not hold its shape there.
    pub fn origin(&self) -> DVec3 {
        self.parts.origin
    }

    /// The number of triangles, with every instance counted.
    pub fn triangle_count(&self) -> usize {
        self.triangles
    }

    /// The faces that overlap in one plane, if there are any. They are found on the first call.
    pub(crate) fn coplanar(&self) -> Option<&Coplanar> {
        // The search is parallel, and a thread that stole work under the lock could deadlock.
        if self.coplanar.get().is_none() {
            _ = self.coplanar.set(Coplanar::new(self.objects(), self.materials()).map(Into::into));
        }
        self.coplanar.get()?.as_deref()
    }

    /// A draft to make a changed scene from. Meshes and textures are shared, not copied.
    pub fn to_draft(&self) -> SceneDraft {
        self.parts.clone()
    }

    /// Whether the scene is lit by the default light rig, which its author has never seen.
    pub(crate) fn has_default_rig(&self) -> bool {
        self.parts.default_rig && self.lights().iter().any(|light| light.rides_camera)
    }

    /// The names of the material variants that the scene's models offer.
    pub(crate) fn variants(&self) -> &[String] {
        &self.parts.variants
    }

    pub(crate) fn has_vrml_lighting(&self) -> bool {
        self.parts.has_vrml_lighting
    }

    /// Where the rasterizers keep their copy of a VRML world in display values.
    pub(crate) fn display_referred_cache(&self) -> &OnceLock<Option<Box<Self>>> {
        &self.display_referred
    }

    /// Whether it is a bare model whose own light nobody has set for Etalon's pictures.
    pub(crate) fn is_metered(&self) -> bool {
        let SceneDraft { is_bare, has_vrml_lighting, default_rig, .. } = self.parts;
        let is_baked = self.materials().iter().any(|material| material.lightmap.is_some());
        let is_lit = self.materials().iter().any(Material::exchanges_light);
        is_bare && is_lit && !(has_vrml_lighting || default_rig || is_baked)
    }

    /// The size of a picture from the camera of that name, if none is asked for.
    pub(crate) fn size_for(&self, camera: Option<&str>) -> options::Size {
        match self.camera(camera) {
            Ok(camera) if self.parts.is_bare => options::Size::for_aspect(camera.aspect),
            _ => self.options().size,
        }
    }

    /// The camera of that name, or the default one.
    pub(crate) fn camera(&self, name: Option<&str>) -> Result<&Camera> {
        let Some(name) = name else { return Ok(&self.cameras()[0]) };
        self.cameras().iter().find(|camera| camera.name == name).ok_or_else(|| {
            let named = self.cameras().iter().filter(|camera| !camera.name.is_empty());
            let names: Vec<_> = named.map(|camera| format!("`{}`", camera.name)).collect();
            let known = if names.is_empty() { "no named camera".into() } else { names.join(", ") };
            Error::new(format_args!("there is no camera `{name}`; the scene has {known}"))
        })
    }

    /// The lights in world space, with the headlights moved to this view.
    pub(crate) fn lights_for(&self, view: &View) -> Vec<Light> {
        self.lights().iter().map(|light| light.in_world(view)).collect()
    }

    /// The textures of the materials, then those of the projector lights.
    fn maps(&self) -> impl Iterator<Item = &Map> {
        let slides = self.lights().iter().filter_map(Light::slide);
        self.materials().iter().flat_map(Material::maps).chain(slides)
    }

    /// Builds, in parallel, what `filtering` needs of every texture.
    pub(crate) fn prepare_textures(&self, filtering: Filtering) {
        let for_slides = Filtering { alpha: AlphaWeighting::Always, ..filtering };
        let slides = self.lights().iter().filter_map(Light::slide).map(|map| (map, for_slides));
        let surfaces = self.materials().iter().flat_map(Material::maps).map(|map| (map, filtering));
        let maps: Vec<_> = surfaces.chain(slides).collect();
        parallel::map(&maps, |(map, filtering)| map.prepare(*filtering));
    }
}
