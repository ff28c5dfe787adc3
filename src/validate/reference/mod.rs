//! The ground truth: views of the source, path-traced as a perfect bake would show them.

mod cache;
mod cameras;
mod lights;
mod traced;
mod views;

use glam::Vec3;

pub(super) use self::cameras::ViewPlan;
pub use self::lights::SourceLight;
pub(super) use self::lights::{
    describe_position, four_digits, group_name, light_table, light_type, list_lights, toml_array,
};
use self::traced::ViewTracer;
use self::views::choose_views;
use super::{
    HitFinder, Options, RaycastHit, diagonal, material_of, picture_from_levels, pixel_size_at,
};
use crate::compare::{self, Comparison, Image};
use crate::frame::{Frame, Picture, ToneCurve};
use crate::math::{Rgb, SimdLevel};
use crate::render::Renderer;
use crate::scene::options::{Engine, Size};
use crate::scene::{Camera, Environment, Light, Object, RenderOptions, Scene, SceneDraft, View};
use crate::support::error::Result;
use crate::support::parallel;
use crate::support::progress::Progress;
use crate::trace::{LightGroup, LightGroups, PackedRgb, Tracer, TruthPixel};

/// Caps the samples per half-image of a trial lamp. Its fit averages many pixels, so few will do.
const ADDED_LAMP_SAMPLES: u32 = 8;

const DEFAULT_RIG: &str = "the source has no light, so the reference is lit by the default light rig, \
    which no other tool's bake can match; give the .blend, a model with its lights, or a scene file";

/// The traced views of a scene, against which any number of its exports can be judged.
pub(crate) struct Reference {
    /// The source without what a bake cannot hold: no fog, and camera lights fixed in place.
    pub scene: Scene,
    pub views: Vec<ReferenceView>,
    /// The share of the visible surface that the views see.
    pub coverage: f64,
    /// Surfaces closer together than this, in scene units, count as the same.
    pub tolerance: f32,
    /// The light groups, each of which is traced into an AOV of its own.
    pub groups: Vec<LightGroup>,
    pub has_default_rig: bool,
    /// Whether a bake may truncate its paths after four bounces.
    pub allows_truncation: bool,
    pub simd: SimdLevel,
    curve: ToneCurve,
    trace_options: RenderOptions,
    pub warnings: Vec<String>,
}

/// One view of the source.
pub(crate) struct ReferenceView {
    pub camera: Camera,
    pub viewport: View,
    pub pixels: Vec<ReferencePixel>,
    /// For each pixel, the direct and the indirect light of each light group.
    groups: Vec<PackedRgb>,
}

/// The ground truth at a pixel. Colours are radiance, before tone mapping.
#[derive(Clone, Copy)]
pub(crate) struct ReferencePixel {
    pub traced: TruthPixel,
    /// The sky or backdrop behind the pixel.
    pub background: Rgb,
    pub hit: Option<RaycastHit>,
    /// Whether the pixel covers more than one surface.
    pub is_edge: bool,
    /// Whether the pixel shows a surface that is neither glass nor transparent.
    pub is_opaque: bool,
    /// Whether the surface is opaque and mostly diffuse, so that an error here is the bake's.
    pub is_diagnosable: bool,
    /// Whether an added view sees the hidden side of a surface, which a bake need not hold.
    pub is_backface: bool,
}

/// Names a pixel by its view and its index there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PixelId {
    pub view: u32,
    pub pixel: u32,
}

impl Reference {
    pub(super) fn trace(source: &Scene, options: &Options, progress: Progress) -> Result<Self> {
        let plan = ViewPlan::new(source, options)?;
        let (given, size) = (&plan.given, plan.size);
        let lights = source.lights_for(&given[0].view(size.width, size.height, source.bounds()));
        let scene = SceneDraft { lights, fog: None, ..source.to_draft() }.build()?;
        let finder = HitFinder::new(&scene, options.simd)?;
        let selection = choose_views(&finder, given, plan.count, [size.width, size.height]);
        let viewports = |scale: f64| {
            let viewport = |(index, camera): (usize, &Camera)| {
                let Size { width, height } = plan.size_of(index, scale);
                camera.view(width, height, scene.bounds())
            };
            Vec::from_iter(selection.cameras.iter().enumerate().map(viewport))
        };
        let mut warnings = Vec::from_iter(source.has_default_rig().then(|| DEFAULT_RIG.into()));
        warnings.extend(plan.warning.clone());
        let tracing = trace_options(&scene, options);
        let tracer = ViewTracer::new(&scene, &tracing)?;
        let viewports = viewports(plan.affordable_scale(|| tracer.predicted_spp(&viewports(1.0))));
        let traced = tracer.trace_views(&viewports, options, progress, &mut warnings);
        drop(tracer);
        let empty = SceneDraft { objects: Vec::new(), ..scene.to_draft() }.build()?;
        let sky = Renderer::new(
            &empty,
            &RenderOptions { spp: Some(4), max_noise: None, ..tracing.clone() },
        )?;
        let mut views = Vec::new();
        let cameras = selection.cameras.into_iter().zip(viewports);
        for ((camera, viewport), traced) in cameras.zip(traced) {
            let background = sky.frame_of(&viewport, &|_| {});
            let mut pixels = reference_pixels(&traced.pixels, &background, &viewport, &finder);
            for truth in pixels.iter_mut().filter(|_| views.len() >= given.len()) {
                truth.is_backface = truth.hit.is_some_and(|hit| !selection.sides.is_visible(&hit));
            }
            views.push(ReferenceView { camera, viewport, pixels, groups: traced.groups });
        }
        drop(finder);
        Ok(Self {
            views,
            coverage: selection.coverage,
            tolerance: 0.0025 * diagonal(&scene),
            groups: LightGroups::new(scene.lights().len()).list(),
            has_default_rig: source.has_default_rig(),
            allows_truncation: options.bounces.is_none(),
            simd: options.simd,
            curve: options.tone.unwrap_or(source.options().tone_mapping()).curve(),
            trace_options: tracing,
            warnings,
            scene,
        })
    }

    /// Tone-maps radiance to linear display light, without clamping.
    pub(super) fn tone_map(&self, radiance: Rgb) -> Rgb {
        self.curve.apply(radiance)
    }

    /// The inverse of [`Self::tone_map`].
    pub(super) fn untone_map(&self, light: Rgb) -> Rgb {
        self.curve.invert(light)
    }

    /// Traces an extra lamp alone. Returns its direct and indirect light, by view and pixel.
    pub(super) fn trace_lamp(&self, lamp: Light) -> Result<Vec<Vec<[Rgb; 2]>>> {
        let mut draft = self.scene.to_draft();
        (draft.lights, draft.environment) = (vec![lamp], Environment::default());
        draft.materials.iter_mut().for_each(|material| material.emission = Rgb::ZERO);
        let spp = Some(self.trace_options.samples().min(ADDED_LAMP_SAMPLES));
        let scene = draft.build()?;
        let tracer = Tracer::new(
            &scene,
            &RenderOptions { spp, max_noise: None, ..self.trace_options.clone() },
        )?;
        let light = |view: &ReferenceView| {
            let groups = tracer.bake_truth(&view.viewport, &|_| {}).groups;
            let pixels = groups.chunks(LightGroups::new(1).sums());
            pixels.map(|sums| [sums[0].rgb(), sums[1].rgb()]).collect()
        };
        Ok(self.views.iter().map(light).collect())
    }

    pub(super) fn view(&self, id: PixelId) -> &ReferenceView {
        &self.views[id.view as usize]
    }

    pub(super) fn pixel(&self, id: PixelId) -> &ReferencePixel {
        &self.view(id).pixels[id.pixel as usize]
    }

    /// FLIP, SSIM and PSNR between two pictures.
    pub(super) fn compare(&self, a: &Picture, b: &Picture) -> Result<Comparison> {
        compare::images(Image::Picture(a), Image::Picture(b), self.simd)
    }

    /// The pixels of all views.
    pub(super) fn pixels(&self) -> impl Iterator<Item = &ReferencePixel> {
        self.views.iter().flat_map(|view| &view.pixels)
    }

    pub(super) fn pixel_count(&self) -> usize {
        self.views.iter().map(|view| view.pixels.len()).sum()
    }
}

impl ReferenceView {
    /// The direct and the indirect light of each light group at a pixel.
    pub(super) fn groups(&self, pixel: usize) -> impl DoubleEndedIterator<Item = [Rgb; 2]> {
        let count = self.groups.len() / self.pixels.len();
        let (pairs, _) = self.groups[pixel * count..][..count].as_chunks();
        pairs.iter().map(|pair| pair.map(PackedRgb::rgb))
    }

    /// A picture of this view's size.
    pub(super) fn picture(&self, levels: impl Iterator<Item = Vec3>) -> Picture {
        picture_from_levels(self.viewport.width, self.viewport.height, levels)
    }

    /// The indices of the square of pixels within `radius` of a pixel.
    pub(super) fn around(&self, index: usize, radius: usize) -> impl Iterator<Item = usize> {
        let (width, height) = (self.viewport.width as usize, self.viewport.height as usize);
        let span = move |i: usize, end: usize| i.saturating_sub(radius)..end.min(i + radius + 1);
        let row = move |y| span(index % width, width).map(move |x| y * width + x);
        span(index / width, height).flat_map(row)
    }
}

/// The options for two independent half-images, whose difference measures the noise. Without
/// `max_noise`, `spp` is that of each half.
fn trace_options(scene: &Scene, options: &Options) -> RenderOptions {
    let (own, max_noise) = (scene.options(), options.noise_limit());
    let tone = options.tone.unwrap_or(own.tone_mapping());
    RenderOptions {
        engine: Engine::Trace,
        // A single sample would hit the pixel's centre in both halves, and so hide its error.
        spp: Some(if max_noise.is_some() { options.spp } else { options.spp.div_ceil(2).max(2) }),
        max_noise,
        exposure: tone.exposure,
        tone: tone.operator,
        bounces: options.bounces.unwrap_or(own.bounces),
        seed: options.seed,
        filter: own.filter,
        transparency: own.transparency,
        simd: options.simd,
        ..RenderOptions::default()
    }
}

fn reference_pixels(
    traced: &[TruthPixel],
    background: &Frame,
    view: &View,
    finder: &HitFinder,
) -> Vec<ReferencePixel> {
    let (centres, corners) = (finder.pixel_centres(view), finder.pixel_corners(view));
    let width = view.width as usize;
    let is_opaque = |object: &Object| {
        let material = &finder.scene.materials()[object.material];
        !material.has_transparency(&object.mesh) && !material.has_glass()
    };
    let opaque: Vec<bool> = finder.scene.objects().iter().map(is_opaque).collect();
    let truth = |(i, &hit): (usize, &Option<RaycastHit>)| {
        let corner = i + i / width;
        let around = [corner, corner + 1, corner + width + 1, corner + width + 2];
        let is_opaque = hit.is_some_and(|hit| opaque[hit.object as usize]);
        ReferencePixel {
            traced: traced[i],
            background: Rgb::from_slice(&background.pixels()[i]),
            hit,
            is_edge: around.iter().any(|&c| !is_one_surface(finder.scene, view, [hit, corners[c]])),
            is_opaque,
            is_diagnosable: is_opaque && traced[i].glass == 0.0 && traced[i].metal == 0.0,
            is_backface: false,
        }
    };
    parallel::map_range(centres.len(), &|i| truth((i, &centres[i])))
}

/// Whether a pixel's centre and one of its corners lie on one smooth piece of one material.
fn is_one_surface(scene: &Scene, view: &View, [centre, corner]: [Option<RaycastHit>; 2]) -> bool {
    let (Some(centre), Some(corner)) = (centre, corner) else {
        return centre.is_none() && corner.is_none();
    };
    std::ptr::eq(material_of(scene, centre.object), material_of(scene, corner.object))
        && centre.normal.dot(corner.normal) > 0.9
        && centre.plane_distance(corner.position) < 0.5 * pixel_size_at(view, centre.distance)
}
