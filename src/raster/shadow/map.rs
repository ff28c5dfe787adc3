//! Shadow maps (Williams, "Casting Curved Shadows on Curved Surfaces", 1978).
//!
//! A directional light has one view and a point light the six of a cube. Each view has depth maps
//! at many resolutions, and a pixel reads the level whose texels are about its own size. A depth
//! map is drawn a tile at a time, when a pixel first reads there, so fine levels cost only what is
//! seen of them. Since a texel is no larger than a pixel, a bias of one texel never shows.

use std::sync::OnceLock;

use glam::{Vec2, Vec3};

use super::budget::ShadowBudget;
use super::casters::Casters;
use super::depth_map::DepthMap;
use super::guess::{Guess, for_each_guessed};
use super::terminator;
use crate::math::functions::floor_log2;
use crate::math::{Int, Mask, Real, V3};
use crate::raster::explain::log::Hooks;
use crate::raster::shade::{MaterialSampler, PixelHits};
use crate::raster::vertex::{Traversal, ViewBins, ViewKind};
use crate::scene::options::{Mapping, MipLevel, Shading};
use crate::scene::{Source, View};

/// Texels at a depth map's border beyond what it must show, for the filter and the bias.
const MARGIN: u32 = 4;
const COARSEST_SIDE: u32 = 64;
/// Finer levels of a directional light keep this side, and show only the camera's surroundings.
const LARGEST_SIDE: u32 = 16_384;
const POINT_LEVELS: u32 = (LARGEST_SIDE / COARSEST_SIDE).ilog2() + 1;
const DISTANT_LEVELS: u32 = 18;
/// One level is enough for a proxy light, whose shadows should be soft. A finer one comes no closer
/// to the tracer's picture.
const PROXY_SIDE: u32 = 256;
/// A texel spans from half of this to all of it, in pixels. Finer levels cost more than they show.
const TEXEL_IN_PIXELS: f32 = 0.7;
/// A point is tested this many texels off its surface, and this many nearer to the light.
const NORMAL_BIAS: f32 = 0.25;
const DEPTH_BIAS: f32 = 0.75;

pub(crate) struct ShadowMap<'a> {
    /// Tells the map from the frame's others.
    number: usize,
    hooks: Hooks<'a>,
    budget: &'a ShadowBudget,
    sampler: MaterialSampler<'a>,
    traversal: Traversal,
    kind: ViewKind,
    source: Source,
    camera: View,
    texel_in_pixels: f32,
    /// Whether shading follows the vertex normals, and so must the shadow terminator.
    is_smooth: bool,
    /// The depth maps are centred on this point, and all of the scene is within `radius` of it.
    centre: Vec3,
    radius: f32,
    /// A length that rounding cannot lose anywhere in the scene.
    min_bias: f32,
    coarsest_side: u32,
    levels: u32,
    /// The depth maps by cube face, then by level, each made when it is first read.
    depth_maps: Vec<OnceLock<Box<DepthMap<'a>>>>,
}

impl<'a> ShadowMap<'a> {
    /// `blur` widens the texels.
    pub(crate) fn new(casters: &Casters<'a>, source: Source, kind: ViewKind, blur: f32) -> Self {
        let (bounds, camera) = (casters.bounds, casters.camera);
        let fixed_side =
            casters.options.shadow_size.or((kind == ViewKind::ProxyLight).then_some(PROXY_SIDE));
        let (centre, faces, levels) = match source {
            Source::Point { position, .. } => (position, 6, POINT_LEVELS),
            Source::Distant { .. } if fixed_side.is_some() => (bounds.centre(), 1, 1),
            Source::Distant { .. } => (camera.eye.clamp(bounds.min, bounds.max), 1, DISTANT_LEVELS),
        };
        let levels = if fixed_side.is_some() { 1 } else { levels };
        let radius =
            bounds.corners().iter().map(|corner| corner.distance(centre)).fold(1e-30, f32::max);
        Self {
            sampler: MaterialSampler {
                mapping: Mapping::Perspective,
                mip_level: MipLevel::Derivatives,
                ..casters.sampler
            },
            number: casters.budget.next_number(),
            hooks: casters.hooks,
            budget: casters.budget,
            traversal: casters.traversal,
            kind,
            source,
            camera,
            texel_in_pixels: TEXEL_IN_PIXELS * casters.sharpness * blur,
            is_smooth: matches!(casters.options.shading, Shading::Phong | Shading::Gouraud),
            centre,
            radius,
            min_bias: (radius + bounds.centre().abs().max_element()) * 1e-6,
            coarsest_side: fixed_side.unwrap_or(COARSEST_SIDE),
            levels,
            depth_maps: (0..faces * levels).map(|_| OnceLock::new()).collect(),
        }
    }

    /// The fraction of the light that reaches the `active` hits: see [`DepthMap::look_up`].
    #[inline(always)]
    pub(crate) fn visible<T: Real, const GLASS: bool>(
        &self,
        hits: &PixelHits<T>,
        active: T::Mask,
    ) -> V3<T> {
        let (mut position, mut normal) =
            (hits.position, hits.face_forward(hits.face_normal.normalize()));
        let (zero, offset) = (hits.depth.splat(0.0), position - self.centre);
        // `span` is the width that the coarsest level has here.
        let (to_light, span) = match self.source {
            Source::Distant { direction } => {
                (V3::splat(zero, -direction), zero + 2.0 * self.radius)
            }
            Source::Point { .. } => {
                let depth = V3::new(offset.x.abs(), offset.y.abs(), offset.z.abs()).max_element();
                (-offset.normalize(), depth * 2.0)
            }
        };
        if self.is_smooth
            && let Some((step, lifted)) = terminator::lift(hits, normal, to_light, active)
        {
            let is_turned_away = lifted & !normal.dot(to_light).is_positive();
            position = V3::select(lifted, position + step, position);
            normal = V3::select(is_turned_away, hits.face_forward(hits.normal), normal);
        }
        let facing = normal.dot(to_light);
        // A face turned from the light is in its own shadow.
        let active = active & facing.is_positive();
        let mut visible = V3::uniform(zero.splat(if GLASS { 1.0 } else { 0.0 }));
        if !active.any() {
            return visible;
        }
        let coarsest_texel = span / (self.coarsest_side - MARGIN) as f32;
        let mut level = hits.material.splat(0);
        if self.levels > 1 {
            let fine = floor_log2(coarsest_texel / self.ideal_texel(hits, normal, facing)) + 1.0;
            level = self.holding(fine, offset).simd_clamp(0.0, self.levels as f32 - 1.0).to_int();
        }
        let mut guess = Guess::recall(self.number);
        for_each_guessed(
            level,
            active,
            &mut guess.level,
            #[inline(always)]
            |level, mask| {
                let texel = coarsest_texel * f32::from_bit_pattern((127 - level) << 23);
                let tested = position
                    + normal.scale(texel * NORMAL_BIAS + self.min_bias)
                    + to_light.scale(texel * DEPTH_BIAS);
                let face = match self.source {
                    Source::Point { .. } => cube_face(tested - self.centre),
                    Source::Distant { .. } => hits.material.splat(0),
                };
                for_each_guessed(
                    face,
                    mask,
                    &mut guess.face,
                    #[inline(always)]
                    |face, mask| {
                        if let Some(map) = self.depth_map(face as u32 * self.levels + level as u32)
                        {
                            map.look_up::<T, GLASS>(
                                tested,
                                normal,
                                mask,
                                &mut guess.tile,
                                &mut visible,
                            );
                        }
                    },
                );
            },
        );
        guess.remember(self.number);
        visible
    }

    /// `level`, or the finest one that holds the point at `offset` from the centre, if that is coarser.
    #[inline(always)]
    fn holding<T: Real>(&self, level: T, offset: V3<T>) -> T {
        let Source::Distant { direction } = self.source else { return level };
        let aside = offset - V3::uniform(offset.dot_vec3(direction)) * direction;
        let room =
            self.radius * (LARGEST_SIDE - 4 * MARGIN) as f32 / (self.coarsest_side - MARGIN) as f32;
        level.simd_min(floor_log2(level.splat(room) / aside.dot(aside).sqrt()))
    }

    /// The texel size that matches the pixel's footprint on the surface, as the light sees it.
    #[inline(always)]
    fn ideal_texel<T: Real>(&self, hits: &PixelHits<T>, normal: V3<T>, facing: T) -> T {
        let pixel = if self.camera.perspective { hits.depth } else { facing.splat(1.0) }
            * self.camera.pixel_size;
        let stretch = (facing / normal.dot(hits.direction).abs()).simd_clamp(1.0 / 16.0, 64.0);
        pixel * stretch.sqrt() * self.texel_in_pixels
    }

    /// `None` if the budget has no room for a new one.
    #[inline(always)]
    fn depth_map(&self, index: u32) -> Option<&DepthMap<'a>> {
        match self.depth_maps[index as usize].get() {
            Some(map) => Some(map),
            None => self.add_depth_map(index),
        }
    }

    #[cold]
    fn add_depth_map(&self, index: u32) -> Option<&DepthMap<'a>> {
        self.budget.permit()?;
        Some(self.depth_maps[index as usize].get_or_init(|| {
            let view = self.view(index / self.levels, index % self.levels);
            let bins = ViewBins::new(self.sampler.clusters, &view, self.kind, self.traversal);
            Box::new(DepthMap::new(bins, self.sampler, self.hooks, self.budget))
        }))
    }

    fn view(&self, face: u32, level: u32) -> View {
        let (eye, forward, span) = match self.source {
            Source::Distant { direction } => {
                (self.centre - direction * (1.1 * self.radius), direction, 2.0 * self.radius)
            }
            Source::Point { .. } => {
                (self.centre, Vec3::AXES[face as usize / 2] * [1.0, -1.0][face as usize % 2], 2.0)
            }
        };
        let right = forward.any_orthonormal_vector();
        let side = (self.coarsest_side << level).min(LARGEST_SIDE);
        View {
            eye,
            right,
            up: right.cross(forward),
            forward,
            perspective: matches!(self.source, Source::Point { .. }),
            pixel_size: span / ((self.coarsest_side - MARGIN) << level) as f32,
            principal_point: Vec2::splat(side as f32 / 2.0),
            near: self.min_bias,
            far: 2.5 * self.radius,
            width: side,
            height: side,
        }
    }
}

/// The face of the cube that a direction passes: +x, −x, +y, −y, +z or −z, and the first of equals.
#[inline(always)]
fn cube_face<T: Real>(V3 { x, y, z }: V3<T>) -> T::Int {
    let (is_y, is_z) = (y.abs().simd_gt(x.abs()), z.abs().simd_gt(x.abs().simd_max(y.abs())));
    let along = T::select(is_z, z, T::select(is_y, y, x));
    let first = T::select(is_z, x.splat(4.0), x.splat(2.0).masked(is_y));
    (first + x.splat(1.0).masked(along.simd_lt(x.splat(0.0)))).to_int()
}
