//! A texture as a material uses it: transformed, wrapped and filtered.

use std::sync::{Arc, OnceLock};

use glam::{Affine2, Vec2, Vec4};

use super::pyramid::{Pyramid, Taps};
use super::sampler::MAX_LANES;
use super::taps::{AnyTaps, FixedTaps};
use super::{
    AlphaWeighting, Coverage, Encoding, Filter, Filtering, Footprint, MinMag, Texture,
    TextureLookup, Wrap,
};
use crate::frame::srgb;
use crate::math::functions::{exp2, log2};
use crate::math::simd::outlined;
use crate::math::{Mask, Real};
use crate::support::debug_text::stable_debug;
use crate::support::recorder::Recorder;

/// A texture map: a texture with its sampler (wrap modes and filter) and its UV transform.
#[doc(alias = "TextureMap", alias = "Sampler")]
#[derive(Clone)]
#[non_exhaustive]
pub struct Map {
    /// The image.
    pub texture: Arc<Texture>,
    /// The wrap modes along u and along v.
    pub wrap: [Wrap; 2],
    /// The UV transform, from the mesh's coordinates to the image's. (0, 0) is its bottom left.
    pub image_from_mesh: Affine2,
    /// Whether the mesh's second set of texture coordinates is read.
    pub second_uvs: bool,
    /// A filter that the model's file asks for. It wins over the render's.
    pub filter: Option<Filter>,
    /// The images of an animated texture (a flipbook), which replace `texture` one a frame, in a
    /// cycle. Empty for a still texture.
    pub sequence: Vec<Arc<Texture>>,
    pub(crate) min_mag: MinMag,
    /// Follows from the material, when its scene is built.
    pub(crate) alpha: AlphaUse,
}

stable_debug! {
    Map: texture, wrap, image_from_mesh, second_uvs, filter, sequence,
    min_mag => Some(min_mag).filter(|&&min_mag| min_mag != MinMag::default()),
    // It follows from the material, which the digest hashes too.
    alpha => None::<&()>,
}

/// What the alpha of a map's texture means.
#[derive(Clone)]
pub(crate) enum AlphaUse {
    /// A fourth number, which has nothing to do with the other three.
    Data,
    /// Nothing. A lookup's alpha is not to be read.
    Ignored,
    /// The fraction of the texel that is there.
    Coverage,
    /// What an alpha test reads.
    Cutout(Arc<Cutout>),
}

pub(crate) struct Cutout {
    pub(super) coverage: Arc<Coverage>,
    /// Whether no other texture and no vertex varies the alpha, so that a lookup can test it.
    pub(super) is_only_alpha: bool,
    /// The map with each of the coverage's textures.
    pub(super) prefiltered: [OnceLock<Map>; 2],
}

impl Map {
    /// The texture, tiled over the mesh's own coordinates.
    pub fn new(texture: impl Into<Arc<Texture>>) -> Self {
        Self {
            texture: texture.into(),
            wrap: [Wrap::Repeat; 2],
            image_from_mesh: Affine2::IDENTITY,
            second_uvs: false,
            filter: None,
            sequence: Vec::new(),
            min_mag: MinMag::default(),
            alpha: AlphaUse::Data,
        }
    }

    /// Linear RGB and straight alpha over the parallelogram with this centre and these sides, in
    /// the mesh's coordinates: what a pixel with that footprint shows.
    pub fn filtered(&self, filter: Filter, centre: Vec2, sides: [Vec2; 2]) -> Vec4 {
        let [along_x, along_y] = sides.map(Into::into);
        let footprint = Footprint { uv: centre.into(), duv_dx: along_x, duv_dy: along_y };
        let filtering = Filtering { alpha: AlphaWeighting::Always, ..filter.into() };
        self.sample_recorded(filtering, footprint, &mut ()).into()
    }

    /// Builds the quadtree or the pyramid now, so that no thread of a render has to wait for it.
    pub(crate) fn prepare(&self, filtering: Filtering) {
        match self.filter.unwrap_or(filtering.filter) {
            Filter::Quadtree if !self.texture.is_hdr() => {
                _ = self.texture.quadtree_for(self.is_weighted(filtering))
            }
            _ => _ = self.texture.pyramid(),
        }
        if self.min_mag.magnification.is_some() {
            self.texture.pyramid();
        }
    }

    /// Whether the quadtree weighs the colours by their alpha.
    #[inline(always)]
    fn is_weighted(&self, filtering: Filtering) -> bool {
        match (&self.alpha, filtering.alpha) {
            (_, AlphaWeighting::Always) => true,
            (AlphaUse::Ignored | AlphaUse::Data, _) | (_, AlphaWeighting::Never) => false,
            (AlphaUse::Coverage | AlphaUse::Cutout(_), _) => true,
        }
    }

    /// Linear RGB and straight alpha over a footprint in the mesh's coordinates. In a map that
    /// [tests its alpha](Self::tests_alpha), the coverage takes the alpha's place.
    #[inline(always)]
    pub(crate) fn sample<T: Real>(
        &self,
        filtering: impl Into<Filtering>,
        footprint: Footprint<T>,
    ) -> [T; 4] {
        let filtering = filtering.into();
        match &self.alpha {
            AlphaUse::Cutout(cutout) if filtering.alpha != AlphaWeighting::Never => {
                self.sample_cutout(cutout, filtering, footprint)
            }
            _ => self.sample_recorded(filtering, footprint, &mut ()),
        }
    }

    /// [`sample`](Self::sample), with a record of all that it reads.
    pub(crate) fn record_lookup(
        &self,
        filtering: Filtering,
        footprint: Footprint<f32>,
    ) -> TextureLookup {
        let mut lookup = TextureLookup {
            size: self.texture.size,
            filter: self.filter.unwrap_or(filtering.filter),
            uv: footprint.uv,
            footprint: [footprint.duv_dx, footprint.duv_dy],
            levels: Vec::new(),
            fragments: Vec::new(),
            value: [0.0; 4],
        };
        lookup.value = self.sample_recorded(filtering, footprint, &mut &mut lookup);
        lookup
    }

    #[inline(always)]
    pub(super) fn sample_recorded<T: Real>(
        &self,
        filtering: Filtering,
        mut footprint: Footprint<T>,
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        if self.image_from_mesh != Affine2::IDENTITY {
            footprint = footprint.transformed(&self.image_from_mesh);
        }
        let [r, g, b, a] = match self.filter.unwrap_or(filtering.filter) {
            filter if self.min_mag.changes(filter) => {
                self.look_up_min_mag(Filtering { filter, ..filtering }, footprint, recorder)
            }
            // A quadtree holds fixed point only, so HDR texels get the trilinear filter.
            Filter::Quadtree if !self.texture.is_hdr() => {
                self.integrate(filtering, &footprint, recorder)
            }
            filter => match self.texture.pyramid() {
                pyramid if pyramid.is_hdr || pyramid.first_level > 0 => {
                    self.look_up_any(pyramid, filter, footprint, recorder)
                }
                pyramid => self.look_up(pyramid, FixedTaps, filter, &footprint, recorder),
            },
        };
        match self.texture.encoding() {
            Encoding::SrgbAfterFiltering => [srgb::decode(r), srgb::decode(g), srgb::decode(b), a],
            Encoding::Srgb | Encoding::Data => [r, g, b, a],
        }
    }

    #[inline(always)]
    fn look_up<T: Real>(
        &self,
        pyramid: &Pyramid,
        taps: impl Taps,
        filter: Filter,
        footprint: &Footprint<T>,
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        let uv = footprint.uv;
        if filter == Filter::Nearest {
            return pyramid.nearest(taps, uv, self.wrap, recorder);
        }
        let mips = filter != Filter::Bilinear;
        let level = if mips { self.mip_level(footprint) } else { uv[0].splat(0.0) };
        pyramid.trilinear(taps, uv, self.wrap, level, recorder)
    }

    /// The lookup in HDR and compact pyramids, out of line so that the usual one stays small.
    #[inline(never)]
    fn look_up_any<T: Real>(
        &self,
        pyramid: &Pyramid,
        filter: Filter,
        footprint: Footprint<T>,
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        let taps = AnyTaps(&self.texture);
        outlined!(footprint.uv[0] => self.look_up(pyramid, taps, filter, &footprint, recorder))
    }

    /// The lookup with one filter for magnification and another for minification.
    #[inline(never)]
    fn look_up_min_mag<T: Real>(
        &self,
        filtering: Filtering,
        footprint: Footprint<T>,
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        let pyramid = self.texture.pyramid();
        outlined!(footprint.uv[0] => {
            let level = self.mip_level(&footprint);
            let (is_minified, mut color) = (level.is_positive(), [level; 4]);
            if is_minified.any() {
                color = match filtering.filter {
                    Filter::Quadtree if !pyramid.is_hdr => {
                        self.integrate(filtering, &footprint, recorder)
                    }
                    filter if self.min_mag.coarsens(filter) => {
                        self.look_up_levels(footprint.uv, level, recorder)
                    }
                    filter => self.look_up_any(pyramid, filter, footprint, recorder),
                };
            }
            if (!is_minified).any() {
                let filter = self.min_mag.magnification.unwrap_or(Filter::Bilinear);
                recorder.record(|lookup| lookup.filter = filter);
                let magnified = self.look_up_any(pyramid, filter, footprint, recorder);
                for (channel, value) in color.iter_mut().zip(magnified) {
                    *channel = T::select(is_minified, *channel, value);
                }
            }
            color
        })
    }

    /// OpenGL's mipmap filters that take the nearest texel, the nearest level or both.
    #[inline(always)]
    fn look_up_levels<T: Real>(
        &self,
        uv: [T; 2],
        level: T,
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        let (size, taps) = (self.texture.size, AnyTaps(&self.texture));
        let level = level.simd_clamp(0.0, size[0].max(size[1]).ilog2() as f32);
        let level = if self.min_mag.nearest_level { -(-level + 0.5).floor() } else { level };
        let (finer, fraction) = (level.floor(), level - level.floor());
        let mut sum = [level.splat(0.0); 4];
        for (level, weight) in [(finer, fraction.one_minus()), (finer + 1.0, fraction)] {
            if !weight.is_positive().any() {
                continue;
            }
            let mut at = uv;
            if self.min_mag.nearest_texel {
                // At a texel's centre, the bilinear filter gives that texel.
                for (t, side) in at.iter_mut().zip(size) {
                    let texels = (exp2(-level) * side as f32).floor().at_least(1.0);
                    *t = ((*t * texels).floor() + 0.5) / texels;
                }
            }
            let color = self.texture.pyramid().trilinear(taps, at, self.wrap, level, recorder);
            recorder.record(|lookup| {
                lookup.levels.iter_mut().rev().take(1).for_each(|l| l.weight = weight.lane(0));
            });
            for (total, value) in sum.iter_mut().zip(color) {
                *total = *total + value * weight;
            }
        }
        sum
    }

    /// The quadtree filter. Each lane's descent takes its own path, so the lanes go one by one.
    #[inline(always)]
    fn integrate<T: Real>(
        &self,
        filtering: Filtering,
        footprint: &Footprint<T>,
        recorder: &mut impl Recorder<TextureLookup>,
    ) -> [T; 4] {
        let is_weighted = self.is_weighted(filtering);
        let tree = self.texture.quadtree_for(is_weighted);
        let reads_alpha =
            !is_weighted && self.texture.has_alpha() && matches!(self.alpha, AlphaUse::Data);
        let mut means = [[0.0; 4]; MAX_LANES];
        for (lane, mean) in means[..T::LANES].iter_mut().enumerate() {
            *mean = tree.sample(footprint.lane(lane), self.wrap, filtering, recorder);
            if reads_alpha {
                mean[3] = self.texture.quadtree().sample(
                    footprint.lane(lane),
                    self.wrap,
                    filtering,
                    &mut (),
                )[3];
            }
        }
        let like = footprint.uv[0];
        [
            like.per_lane(|lane| means[lane][0]),
            like.per_lane(|lane| means[lane][1]),
            like.per_lane(|lane| means[lane][2]),
            like.per_lane(|lane| means[lane][3]),
        ]
    }

    /// The mip level whose texels are as long as the footprint's longer side, as in OpenGL.
    #[inline(always)]
    fn mip_level<T: Real>(&self, footprint: &Footprint<T>) -> T {
        log2(self.squared_texels(footprint)) * 0.5
    }

    /// The square of the longer side of a footprint in the image's coordinates, in texels.
    #[inline(always)]
    pub(super) fn squared_texels<T: Real>(&self, footprint: &Footprint<T>) -> T {
        let (width, height) = (self.texture.width() as f32, self.texture.height() as f32);
        let (a, b) = (footprint.duv_dx[0] * width, footprint.duv_dx[1] * height);
        let (c, d) = (footprint.duv_dy[0] * width, footprint.duv_dy[1] * height);
        (a * a + b * b).simd_max(c * c + d * d)
    }
}
