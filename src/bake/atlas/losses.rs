//! Warnings of what the atlases and the exported mesh lose of each object: its shape, its shadow,
//! its texture or its holes. They follow from the layout, so every shard finds the same. Every
//! constant here is empirical.

use glam::Vec3;

use super::builder::AtlasBuilder;
use super::layout::AtlasLayout;
use crate::bake::prepare::{FaceId, FacePoint, Purpose, precise_sum};
use crate::frame::srgb;
use crate::math::sampling::sample_barycentrics;
use crate::math::{Rgb, luminance};
use crate::scene::{Light, Source};
use crate::support::parallel;
use crate::trace::Ray;

/// How every warning about too small a budget begins.
pub(crate) const TOO_COARSE: &str = "the texels are too coarse for";
const MORE_TEXELS: &str = "give more `--atlases` or a larger `--atlas-size`";
/// What is seen less often than this is not missed.
const MIN_IMPORTANCE: f32 = 0.1;
/// A difference of sRGB codes that catches the eye.
const CONTRAST: f32 = 0.1;

struct Losses<'a> {
    builder: &'a AtlasBuilder<'a>,
    /// The mean side of the texels of each of the survey's sides; 0 if it is not exported.
    texels: Vec<f32>,
}

impl AtlasBuilder<'_> {
    /// A sentence for each kind of loss, which names the objects.
    pub(super) fn losses(&self, layouts: &[AtlasLayout]) -> Vec<String> {
        /// An error of this share of a part's girth shows in its outline.
        const DISTORTED: f32 = 0.1;
        let plan = self.plan;
        let object_of = |triangle: u32| plan.world.prepared.locate(triangle as usize).0 as usize;
        let count = plan.world.scene.objects().len();
        let mut losses = Losses { builder: self, texels: vec![0.0; plan.survey.sides.len()] };
        let (mut shapes, mut holes) = (vec![false; count], vec![false; count]);
        for layout in layouts {
            for packed in &layout.charts {
                let side = &plan.exported[packed.side];
                let (chart, viewport) = (plan.chart(side), packed.viewport(layout.format));
                let first = chart.triangles[0];
                if let Some(index) = plan.survey.index_of(FaceId::new(first, side.back)) {
                    losses.texels[index] = viewport.texel(chart).element_product().sqrt();
                }
                let girth = plan.parts.at(first as usize).girth();
                shapes[object_of(first)] |= self.mesh_errors[side.chart] > DISTORTED * girth;
                holes[object_of(first)] |=
                    self.is_blended[packed.side] && side.importance >= MIN_IMPORTANCE;
            }
        }
        let shadows = parallel::map_range(count, &|object| losses.loses_shadow(object));
        let textures = parallel::map_range(count, &|object| losses.loses_texture(object));

        [
            losses.names(&shapes).map(|names| {
                format!("the exported mesh loses the shape of {names}; lower `--mesh-error`")
            }),
            losses.names(&shadows).map(|names| format!("{TOO_COARSE} the shadow of {names}; {MORE_TEXELS}")),
            losses.names(&textures).map(|names| {
                format!("{TOO_COARSE} the texture of {names}; {MORE_TEXELS}, or use `--lightmap`")
            }),
            losses.names(&holes).map(|names| {
                format!("{TOO_COARSE} the holes of {names}, which blend into a veil; {MORE_TEXELS}, or use `--lightmap`")
            }),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

impl Losses<'_> {
    /// The first few of the flagged objects, each by its name, or else by its number and place.
    fn names(&self, is_named: &[bool]) -> Option<String> {
        const MAX_NAMES: usize = 3;
        let prepared = self.builder.plan.world.prepared;
        let objects = prepared.scene.objects().iter().zip(1..).zip(is_named);
        let (mut names, mut more) = (Vec::new(), 0);
        for ((object, number), _) in objects.filter(|(_, is_named)| **is_named) {
            let name = if object.name.is_empty() {
                format!("object {number} at {:.2}", object.mesh.bounds().centre() + prepared.origin)
            } else {
                format!("`{}`", object.name)
            };
            match (names.contains(&name), names.len() < MAX_NAMES) {
                (true, _) => {}
                (false, true) => names.push(name),
                (false, false) => more += 1,
            }
        }
        let more = if more > 0 { format!(" and {more} more") } else { String::new() };
        (!names.is_empty()).then(|| names.join(", ") + &more)
    }

    /// The texel of a face, if it is exported and seen.
    fn seen_texel(&self, face: FaceId) -> Option<f32> {
        let survey = &self.builder.plan.survey;
        let index = survey.index_of(face)?;
        let (side, texel) = (&survey.sides[index], self.texels[index]);
        (texel > 0.0 && side.importance >= MIN_IMPORTANCE).then_some(texel)
    }

    /// Points spread evenly over an object's front.
    fn probes(&self, object: usize, count: u32) -> Vec<FacePoint> {
        let world = self.builder.plan.world;
        let first = world.prepared.triangle_index(object as u32, 0);
        let triangles = world.scene.objects()[object].mesh.triangles.len();
        let areas = &world.welded.areas[first as usize..][..triangles];
        let spacing = f64::from(precise_sum(areas.iter().copied())) / f64::from(count);
        let (mut probes, mut passed) = (Vec::new(), 0.0);
        for (&area, triangle) in areas.iter().zip(first..) {
            passed += f64::from(area);
            while (probes.len() as f64 + 0.5) * spacing < passed {
                let mut sampler = world.sampler(Purpose::Loss, object as u64, probes.len() as u32);
                let Vec3 { y, z, .. } = sample_barycentrics(sampler.next_2d());
                probes.push(FacePoint { face: FaceId::new(triangle, false), bary: [y, z].into() });
            }
        }
        probes
    }

    /// Whether most of the shadow that a lamp casts of an object falls on texels wider than itself.
    fn loses_shadow(&self, object: usize) -> bool {
        const PROBES: u32 = 6;
        const MAX_LAMPS: usize = 4;
        let plan = self.builder.plan;
        let lamps = plan.world.scene.lights().iter().filter(|lamp| lamp.casts_shadows);
        plan.options.bakes_lamps()
            && lamps.take(MAX_LAMPS).any(|lamp| {
                let probes = self.probes(object, PROBES).into_iter();
                probes.filter(|&at| self.is_shadow_lost(at, lamp) == Some(true)).count()
                    > PROBES as usize / 2
            })
    }

    fn is_shadow_lost(&self, at: FacePoint, lamp: &Light) -> Option<bool> {
        /// A texel of so many girths leaves a faint smudge.
        const WIDE: f32 = 1.5;
        /// The most faces of the part itself that the ray passes.
        const MAX_LAYERS: usize = 8;
        let (plan, shader) = (self.builder.plan, self.builder.shader);
        let (world, position) = (plan.world, plan.world.welded.position(at));
        let direction = match lamp.source {
            Source::Distant { direction } => direction,
            Source::Point { position: lamp, .. } => (position - lamp).try_normalize()?,
        };
        let part_of = |face: FaceId| plan.parts.of_triangle[face.triangle()];
        let sampler = world.sampler(Purpose::Loss, 0, 0);
        let receiver = |origin: Vec3| {
            let mut ray = Ray::new(origin, direction);
            for _ in 0..MAX_LAYERS {
                let found = world.visible_hit(ray, &sampler)?;
                if part_of(found.at.face) != part_of(at.face) {
                    return Some(found.at);
                }
                ray.near = found.hit.distance + world.ray_offset_at(found.at.face);
            }
            None
        };
        let (shadow, girth) = (receiver(position)?, plan.parts.at(at.face.triangle()).girth());
        if self.seen_texel(shadow.face)? <= WIDE * girth {
            return Some(false);
        }
        // Only a shadow that is darker than the surface beside it can be missed.
        let albedo = world.shading_point(shadow, [Vec3::ZERO; 2]).diffuse_albedo();
        let shown = |at: FacePoint| {
            let light = shader.shade_point(at, 0).irradiance / std::f32::consts::PI;
            srgb::encode(world.tone.apply_to_grey(luminance(albedo * light)).min(1.0))
        };
        let sideways: [Vec3; 2] = direction.any_orthonormal_pair().into();
        let beside = sideways.iter().filter_map(|&way| receiver(position + way * (2.0 * girth)));
        let mut beside = beside.filter(|beside| part_of(beside.face) == part_of(shadow.face));
        let dark = shown(shadow);
        Some(beside.any(|beside| shown(beside) > dark + CONTRAST))
    }

    /// Whether filtering to the size of the texels takes most of the contrast of an object's albedo.
    fn loses_texture(&self, object: usize) -> bool {
        const PROBES: u32 = 64;
        /// The share of the variance that is left of a lost texture: half of its contrast.
        const LEFT: f32 = 0.25;
        let (plan, world) = (self.builder.plan, self.builder.plan.world);
        let material = &world.scene.materials()[world.scene.objects()[object].material];
        if plan.options.lightmap || material.texture.is_none() {
            return false;
        }
        let (mut sharp, mut blurred) = (Vec::new(), Vec::new());
        for at in self.probes(object, PROBES) {
            let faces = [false, true].map(|back| FaceId::new(at.face.triangle() as u32, back));
            let texels = faces.iter().filter_map(|&face| self.seen_texel(face));
            let Some(texel) = texels.reduce(f32::min) else { continue };
            let axes: [Vec3; 2] = world.welded.normal(at.face).any_orthonormal_pair().into();
            let [own, filtered] =
                [0.0, texel].map(|step| world.shading_point(at, axes.map(|axis| axis * step)));
            if own.coverage > 0.0 {
                sharp.push(Rgb::from(own.point.color).map(srgb::encode));
                blurred.push(Rgb::from(filtered.point.color).map(srgb::encode));
            }
        }
        let contrast = variance(&sharp);
        // The two colours of a pattern are two standard deviations apart.
        2.0 * contrast.sqrt() > CONTRAST && variance(&blurred) < LEFT * contrast
    }
}

/// The variance of the channel that varies most; 0 without colours.
fn variance(colors: &[Rgb]) -> f32 {
    let count = colors.len().max(1) as f32;
    let mean = colors.iter().sum::<Rgb>() / count;
    colors.iter().map(|&color| (color - mean) * (color - mean)).sum::<Rgb>().max_element() / count
}
