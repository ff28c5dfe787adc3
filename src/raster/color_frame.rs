//! All that a frame's colours depend on: its lights, its samples, and a pass for each sample.

use std::ops::Range;

use glam::Vec2;

use super::Rasterizer;
use super::explain::log::Hooks;
use super::shade::{
    Background, BehindGlass, ColorPass, Cutaway, FastPath, FogShader, FrameLight, FrameLighting,
    GlassPass, ProxyLobe, TileShader, sample_lights,
};
use super::shadow::{Casters, Shadow, ShadowBudget, ShadowMap};
use super::vertex::{Glass, ViewBins, ViewKind};
use crate::explain::LightOrigin;
use crate::scene::options::Shadows;
use crate::scene::{Light, View};
use crate::shading::light::Lamp;
use crate::support::sort;

/// The bytes of shadow maps that may exist at once.
const SHADOW_BYTES: usize = 256 << 20;
/// A shadow map keeps the triangles that it has set up, so a huge scene gets this much for each.
const SHADOW_BYTES_PER_TRIANGLE: usize = 256;
/// The most lights that have shadows at once, however little each takes.
const MAX_BATCH: usize = 128;
/// The bytes of a triangle of stencil geometry, with its set-up for the camera.
const STENCIL_TRIANGLE_BYTES: usize = 140;
/// So many lights may have stencil geometry at once in a scene of any size.
const MIN_STENCIL_BATCH: usize = 4;

/// A light, a sample of one or a proxy light, before it has shadows.
struct PlannedLight {
    light: Light,
    origin: LightOrigin,
    lobe: Option<ProxyLobe>,
    /// Widens the texels of the shadow map.
    blur: f32,
}

pub(super) struct ColorFrame<'a> {
    pub rasterizer: &'a Rasterizer<'a>,
    pub view: View,
    /// Each sample's offset from a pixel's centre.
    pub offsets: Vec<Vec2>,
    /// The bytes of shadow maps that may exist at once.
    pub shadow_bytes: usize,
    /// The most lights that may have shadows at once.
    pub max_batch: usize,
    pub behind_glass: BehindGlass<'a>,
    /// Set while a transmission buffer is drawn in place of the picture.
    pub cutaway: Option<Cutaway>,
    lights: Vec<PlannedLight>,
    fog: Option<&'a FogShader>,
    fast_path: FastPath,
    /// The distance between samples, in pixels.
    spacing: f32,
}

impl<'a> ColorFrame<'a> {
    pub(super) fn new(rasterizer: &'a Rasterizer, view: &View, fog: Option<&'a FogShader>) -> Self {
        let Rasterizer { scene, options, clusters, proxy_lights, .. } = rasterizer;
        let has_shadows = options.shadows != Shadows::Off;
        let lamps = sample_lights(scene.lights_for(view), scene.bounds(), has_shadows);
        let mut lights = Vec::new();
        for (samples, number) in lamps.into_iter().zip(1..) {
            // Together the samples' shadow maps then have about as many texels as one light's.
            let (blur, origin) = ((samples.len() as f32).sqrt(), LightOrigin::Lamp(number));
            let planned = |light| PlannedLight { light, origin, lobe: None, blur };
            lights.extend(samples.into_iter().map(planned));
        }
        for ((light, lobe), number) in proxy_lights.iter().zip(1..) {
            let origin = LightOrigin::StandIn(number);
            lights.push(PlannedLight {
                light: light.clone(),
                origin,
                lobe: Some(*lobe),
                blur: 1.0,
            });
        }
        let bare: Vec<&Light> = lights.iter().map(|planned| &planned.light).collect();
        let triangles = clusters.triangles.len();
        let stencil_batch = |per_caster: usize| {
            let bytes = triangles.max(1).saturating_mul(per_caster * STENCIL_TRIANGLE_BYTES);
            (SHADOW_BYTES / bytes).clamp(MIN_STENCIL_BATCH, MAX_BATCH)
        };
        let max_batch = match options.shadows {
            _ if !bare.iter().any(|light| light.casts_shadows) => usize::MAX,
            Shadows::Off => usize::MAX,
            Shadows::Map => MAX_BATCH,
            // A loose triangle's volume has two caps and three sides of two triangles.
            Shadows::Volume => stencil_batch(8),
            Shadows::Planar => stencil_batch(1),
        };
        let (samples, sampler) = (options.samples(), rasterizer.sampler(1.0, Hooks::default()));
        let background = rasterizer.backdrop.as_ref().unwrap_or(&rasterizer.sky);
        let depths = scene.bounds().corners().map(|corner| (corner - view.eye).dot(view.forward));
        let horizon = depths.into_iter().fold(view.near, f32::max).min(view.far);
        Self {
            rasterizer,
            view: *view,
            behind_glass: BehindGlass { background, buffers: Default::default(), horizon },
            cutaway: None,
            offsets: sample_offsets(samples),
            shadow_bytes: SHADOW_BYTES.max(triangles.saturating_mul(SHADOW_BYTES_PER_TRIANGLE)),
            max_batch,
            fast_path: FastPath::new(
                &sampler,
                &bare,
                options.shading,
                (fog.is_some(), rasterizer.is_display_referred),
            ),
            lights,
            fog,
            spacing: 1.0 / (samples as f32).sqrt(),
        }
    }

    pub(super) fn light_count(&self) -> usize {
        self.lights.len()
    }

    /// Whether any glass refracts or blurs what is behind it.
    pub(super) fn bends_light(&self) -> bool {
        let objects = &self.rasterizer.clusters.objects;
        objects.iter().any(|object| object.glass.is_some_and(|glass| glass != Glass::Smooth))
    }

    pub(super) fn glass_bins(&self, view: &View) -> ViewBins<'a> {
        ViewBins::new(&self.rasterizer.clusters, view, ViewKind::Glass, self.rasterizer.traversal)
    }

    /// The view whose pixel centres lie at a sample's offset.
    pub(super) fn sample_view(&self, sample: usize) -> View {
        View { principal_point: self.view.principal_point - self.offsets[sample], ..self.view }
    }

    /// A batch of the lights, with their shadows.
    pub(super) fn lighting<'s>(
        &'s self,
        batch: Range<usize>,
        budget: &'s ShadowBudget,
        hooks: Hooks<'s>,
    ) -> FrameLighting<'s> {
        let Rasterizer { scene, options, clusters, traversal, .. } = self.rasterizer;
        let casters = Casters {
            sampler: self.rasterizer.sampler(1.0, Hooks::default()),
            traversal: *traversal,
            options,
            budget,
            bounds: scene.bounds(),
            coplanar: scene.coplanar(),
            camera: self.view,
            sharpness: self.spacing.max(0.5),
            hooks,
        };
        let has_glass = clusters.objects.iter().any(|object| object.is_glass);
        let with_shadows = |&PlannedLight { ref light, origin, lobe, blur }: &PlannedLight| {
            let kind = if lobe.is_some() { ViewKind::ProxyLight } else { ViewKind::Light };
            let shadow = Shadow::new(&casters, light, kind, blur);
            let glass = (has_glass && lobe.is_none() && !matches!(shadow, Shadow::None))
                .then(|| ShadowMap::new(&casters, light.source, ViewKind::Glass, blur).into());
            FrameLight { lamp: Lamp::new(light.clone()), lobe, shadow, glass, origin }
        };
        let lights = self.lights[batch].iter().map(with_shadows).collect();
        let (sky, shading) = (&self.rasterizer.sky, options.shading);
        let is_display_referred = self.rasterizer.is_display_referred;
        FrameLighting {
            is_display_referred,
            lights,
            sky,
            shading,
            filtering: options.filtering(),
            hooks,
        }
    }

    /// The pass for the sample whose view `bins` are for.
    pub(super) fn pass<'s, 'frame>(
        &'s self,
        bins: &'s ViewBins,
        lighting: &'s FrameLighting<'frame>,
    ) -> ColorPass<'s, 'frame> {
        let Self { rasterizer, fog, spacing, cutaway, .. } = *self;
        let (view, sampler) = (&bins.viewport.view, rasterizer.sampler(spacing, lighting.hooks));
        let stencil = |light: &'s FrameLight| light.shadow.stencil(view, rasterizer.traversal);
        let background =
            if cutaway.is_some() { Background::Clear } else { rasterizer.background(fog) };
        let behind_glass = &self.behind_glass;
        let shader = TileShader { view, sampler, lighting, fog, background, behind_glass };
        let has_glass = rasterizer.clusters.objects.iter().any(|object| object.glass.is_some());
        let glass = has_glass.then(|| GlassPass { bins: self.glass_bins(view), cutaway });
        let stencil_geometry = lighting.lights.iter().map(stencil).collect();
        ColorPass { bins, stencil_geometry, fast_path: &self.fast_path, glass, shader }
    }
}

/// Offsets from a pixel's centre, one in each of `count` columns and rows: Hammersley's points,
/// with their rows evenly spaced so that the mean is the centre for any count.
pub(super) fn sample_offsets(count: u32) -> Vec<Vec2> {
    let mut columns: Vec<u32> = (0..count).collect();
    sort::by_key(&mut columns, |column| column.reverse_bits());
    let place = move |cell: u32| (cell as f32 + 0.5) / count as f32 - 0.5;
    columns.into_iter().zip(0..).map(|(column, row)| Vec2::new(place(column), place(row))).collect()
}
