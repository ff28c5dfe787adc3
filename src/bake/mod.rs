//! A lightmap baker: bakes a scene's light, times its albedo, into texture atlases, for viewers
//! that do no lighting of their own. With [`BakeOptions::lightmap`] it bakes the light alone, and
//! keeps the scene's materials.
//!
//! ```no_run
//! use etalon::bake::{BakeOptions, bake};
//!
//! let scene = etalon::Scene::open("cabin.toml")?;
//! let mut options = BakeOptions::default();
//! options.atlases = Some(4);
//! bake(&scene, &options, &|_| {})?.save("cabin.wrl")?;
//! # Ok::<(), etalon::Error>(())
//! ```

// The work in its order: `prepare` makes the plan, `irradiance` simulates the light, and `atlas`
// packs and paints the charts. docs/bake.md cites the papers that the method comes from.
mod atlas;
mod forecast;
mod irradiance;
mod lightmapped;
mod options;
mod prepare;
pub(crate) mod shard;

use std::f32::consts::PI;
use std::path::{Path, PathBuf};

use glam::Vec3;

pub(crate) use self::atlas::TOO_COARSE;
use self::atlas::{PaintedAtlases, TexelCounts};
pub use self::forecast::Forecast;
use self::irradiance::TexelShader;

pub use self::irradiance::view::MapStyle;
pub use self::options::{BakeOptions, Quality, Transport};
use self::prepare::{Effort, Plan, Sidedness};
use crate::formats::export::{BakedModel, Export, ExportImage, ExportMesh, LightmappedModel};
use crate::frame::{Frame, Picture, file};
use crate::geometry::Mesh;
use crate::math::{Rgb, V3};
use crate::scene::Scene;
pub use crate::scene::lightmap::LightmapContent;
use crate::shard::Exchange;
use crate::support::error::Result;
use crate::support::progress::Progress;

/// Bakes a scene on rayon's current thread pool, whose size changes no byte.
#[doc(alias = "lightmap")]
pub fn bake(scene: &Scene, options: &BakeOptions, progress: Progress) -> Result<Bake> {
    options.check_texels(scene, 1)?;
    Plan::with(scene, options, Effort::FULL, progress, |plan| {
        plan.check_budget()?;
        let painted = atlas::paint(plan, &Exchange::default(), None, progress)?;
        let counts: TexelCounts = painted.images.iter().map(|image| image.counts).sum();
        let mut bake = Bake::new(scene, plan, painted)?;
        bake.summary.warnings.extend(counts.warnings(options.lightmap));
        Ok(bake)
    })
}

/// Says what [`bake`] would take, in seconds for any budget.
pub fn forecast(scene: &Scene, options: &BakeOptions, progress: Progress) -> Result<Forecast> {
    Plan::with(scene, options, Effort::FORECAST, progress, |plan| {
        plan.check_budget().map(|()| Forecast::new(plan))
    })
}

/// Renders the illumination map itself, with no atlas, as the scene's camera sees it.
pub fn render_map(
    scene: &Scene,
    options: &BakeOptions,
    style: MapStyle,
    progress: Progress,
) -> Result<Frame> {
    let camera = scene.options().camera.as_deref();
    scene.camera(camera)?;
    Plan::with(scene, options, Effort::FULL, progress, |plan| {
        let shader = TexelShader::new(plan, &Exchange::default(), progress);
        Ok(irradiance::view::render(&shader, plan.world.scene.camera(camera)?, style))
    })
}

/// A baked scene, in the coordinates of its source: unlit meshes under atlases, or the source's
/// materials under lightmaps.
#[derive(Clone, Debug)]
pub struct Bake {
    model: BakedModel,
    summary: Summary,
}

impl Bake {
    /// The bake, without the warnings about its texels, which no single shard can give.
    fn new(source: &Scene, plan: &Plan, painted: PaintedAtlases) -> Result<Self> {
        let mut summary = Summary::new(source, plan, &painted);
        let lit = plan.options.lightmap.then(|| lightmapped::scene(source, plan, &painted.images));
        let (mut images, mut meshes) = (Vec::new(), Vec::new());
        for (image, atlas) in painted.images.into_iter().enumerate() {
            for (mesh, two_sided) in atlas.meshes.into_iter().zip([false, true]) {
                if !mesh.triangles.is_empty() {
                    meshes.push(ExportMesh { mesh: mesh.into(), image, two_sided });
                }
            }
            images.push(atlas.image);
        }
        let picture = source.options().size;
        let fitted =
            source.cameras().iter().map(|camera| camera.fitted(picture.width, picture.height));
        let cameras = fitted.collect();
        let background = plan.world.tone.apply(mean_background(source)).min(glam::Vec3::ONE);
        let bounds = source.bounds();
        let mut export = Export { images, meshes, cameras, picture, bounds, background };
        let mut lightmapped = None;
        if let Some(lit) = lit {
            let parts = lit.objects.iter().flat_map(|object| &object.parts);
            summary.triangles_out = parts.map(|part| part.mesh.triangles.len()).sum();
            let (model, losses) = LightmappedModel::new(lit, &export)?;
            summary.warnings.extend(losses);
            lightmapped = Some(model);
            export.drop_meshes();
        }
        Ok(Self { model: BakedModel { export, lightmapped }, summary })
    }

    /// Writes a `.glb`, or a `.wrl` or `.wrz` with its atlases beside it. Until all is written, an
    /// earlier export of that name stays whole.
    ///
    /// Lightmaps need a `.glb`. They are in it, and beside `NAME.glb` as `NAME-lightmap-0.exr` and
    /// so on.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_files(path.as_ref()).map(drop)
    }

    /// [`save`](Self::save), which returns the paths of the export and of its lightmaps.
    pub(crate) fn save_files(&self, path: &Path) -> Result<Vec<PathBuf>> {
        self.model.save(path)
    }

    /// The bake as a scene to render or validate: the meshes and materials of its `.glb`, with the
    /// background of its `.wrl`, and the source's own cameras and image size.
    pub fn to_scene(&self) -> Result<Scene> {
        self.model.to_scene()
    }

    /// The atlases' images in sRGB, in the order of the export. An atlas has an image for each kind
    /// of chart in it: opaque, cut out and blended. Each is decoded as it is asked for.
    /// Lightmaps are clamped at white.
    pub fn atlases(&self) -> impl ExactSizeIterator<Item = Picture> {
        self.model.export.images.iter().map(decoded).map(Picture::from_image)
    }

    /// The lightmaps as irradiance/π, in the order of the export; none for a bake of colour. Each
    /// is decoded as it is asked for.
    pub fn lightmaps(&self) -> impl ExactSizeIterator<Item = Frame> {
        let images =
            if self.model.lightmapped.is_some() { &self.model.export.images[..] } else { &[] };
        images.iter().map(decoded).map(Frame::from_image)
    }

    /// What came of the bake, in numbers.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }
}

/// What came of a bake.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The number of charts; one that is baked on both sides counts twice.
    pub charts: usize,
    /// Charts that are baked on both sides. The others show one side's light on both.
    pub both_sides: usize,
    /// Charts that are baked on the back alone.
    pub back_only: usize,
    /// The number of atlases.
    pub atlases: usize,
    /// The width and height of each atlas, in texels.
    pub atlas_size: u32,
    /// Down to this mip level no chart bleeds into another.
    pub mip_depth: u32,
    /// Whether the budget made some texture coarser than compression did.
    pub rationed: bool,
    /// The share of the atlases that lies under triangles.
    pub utilization: f64,
    /// The share of the painted texels whose reflected light was beyond white.
    pub clipped: f64,
    /// The share of invalid texels: they lie inside or right under something, and took their
    /// neighbours' light.
    #[doc(alias = "invalid")]
    pub buried: f64,
    /// The vertices of the illumination map.
    pub map_vertices: usize,
    /// Triangles in the source scene.
    pub triangles_in: usize,
    /// Triangles in the exported mesh.
    pub triangles_out: usize,
    /// No vertex of the scene is farther from the exported mesh than this, in metres.
    pub mesh_error: f32,
    /// What the bake could not hold, a sentence each.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

impl Summary {
    fn new(source: &Scene, plan: &Plan, painted: &PaintedAtlases) -> Self {
        let meshes = || painted.images.iter().flat_map(|image| &image.meshes);
        let backs = |kind| plan.exported.iter().filter(|s| s.back && s.sidedness == kind).count();
        let counts: TexelCounts = painted.images.iter().map(|image| image.counts).sum();
        Self {
            charts: plan.exported.len(),
            both_sides: backs(Sidedness::OneSided),
            back_only: backs(Sidedness::TwoSided),
            atlases: painted.count,
            atlas_size: painted.format.size,
            mip_depth: painted.format.mip_depth,
            rationed: painted.is_rationed,
            utilization: meshes().map(uv_area).sum::<f64>() / painted.count as f64,
            clipped: counts.share(counts.clipped),
            buried: counts.share(counts.buried),
            map_vertices: painted.map_vertices,
            triangles_in: source.triangle_count(),
            triangles_out: meshes().map(|mesh| mesh.triangles.len()).sum(),
            mesh_error: plan.options.mesh_error.unwrap_or(painted.mesh_error * source.units()),
            warnings: [&plan.world.prepared.warnings[..], &painted.warnings].concat(),
        }
    }
}

fn decoded(image: &ExportImage) -> image::DynamicImage {
    file::decode(&image.bytes).expect("the bake encoded it")
}

fn uv_area(mesh: &Mesh) -> f64 {
    let corners = mesh.triangles.iter().map(|t| t.map(|i| mesh.uvs[i as usize].as_dvec2()));
    corners.map(|[a, b, c]| (b - a).perp_dot(c - a).abs() / 2.0).sum()
}

/// The background's mean radiance, from its irradiance on the six faces of a cube.
fn mean_background(scene: &Scene) -> Rgb {
    let sky = scene.environment().background();
    let facing = |normal: Vec3| Vec3::from(sky.irradiance(V3::splat(0.0, normal)));
    let sides = || Vec3::AXES.into_iter().map(|axis| facing(axis) + facing(-axis));
    sky.uniform().unwrap_or_else(|| sides().sum::<Rgb>().max(Rgb::ZERO) / (6.0 * PI))
}
