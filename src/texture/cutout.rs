//! Lookups in a cut-out's texture, which keep its coverage at any distance.
//!
//! From near, the filtered alpha is tested. From where that would change the coverage, the order
//! is reversed: the test's result is filtered, and the surface is as opaque as its texels cover.

use std::sync::Arc;

use super::coverage::AlphaTest;
use super::map::{AlphaUse, Cutout};
use super::{Coverage, Encoding, Filter, Filtering, Footprint, Map, MinMag, Texels, Texture};
use crate::frame::srgb;
use crate::math::simd::outlined;
use crate::math::{Mask, Real};

impl Texture {
    /// The coverage under a test, shared by all materials that make the same test.
    fn coverage(&self, test: AlphaTest) -> Arc<Coverage> {
        let mut known = self.coverages.lock().expect("nothing panics under this lock");
        known.iter().find(|coverage| coverage.test == test).cloned().unwrap_or_else(|| {
            let (fractions, widest_footprint, textures) = Default::default();
            known.push(Arc::new(Coverage { test, fractions, widest_footprint, textures }));
            known[known.len() - 1].clone()
        })
    }
}

impl Coverage {
    /// The texture's texels, and the coverage of each.
    fn texels(&self, texture: &Texture) -> (Texels, &[u16]) {
        let texels = texture.texels();
        let fractions = self.fractions.get_or_init(|| self.test.fractions(&texels));
        (texels, fractions)
    }

    fn widest_footprint(&self, texture: &Texture) -> f32 {
        *self.widest_footprint.get_or_init(|| {
            let (texels, fractions) = self.texels(texture);
            self.test.widest_footprint(texels, fractions)
        })
    }

    /// The texture with its coverage as alpha. Its colours are stored as the texture's are.
    fn texture(&self, texture: &Texture, premultiplied: bool) -> &Arc<Texture> {
        self.textures[usize::from(premultiplied)].get_or_init(|| {
            let (mut texels, fractions) = self.texels(texture);
            for (texel, &fraction) in texels.values.iter_mut().zip(fractions) {
                let weight = u32::from(if premultiplied { fraction } else { u16::MAX });
                *texel = texel.map(|value| ((u32::from(value) * weight + 32767) / 65535) as u16);
                texel[3] = fraction;
            }
            Texture::from_texels(texels, Encoding::Data).into()
        })
    }
}

impl Map {
    /// Makes this a cut-out's map. If it `is_only_alpha` of its surfaces, its lookups make the alpha
    /// test of `opacity` times its alpha, or times its red if it has none, and give the coverage.
    pub(crate) fn use_as_cutout(&mut self, opacity: f32, threshold: f32, is_only_alpha: bool) {
        let channel = if self.texture.has_alpha() { 3 } else { 0 };
        let coverage =
            self.texture.coverage(AlphaTest { channel, opacity, threshold, wrap: self.wrap });
        let cutout = Cutout { coverage, is_only_alpha, prefiltered: Default::default() };
        self.alpha = AlphaUse::Cutout(Arc::new(cutout));
    }

    /// Whether the map's lookups have made the alpha test.
    #[inline(always)]
    pub(crate) fn tests_alpha(&self) -> bool {
        matches!(&self.alpha, AlphaUse::Cutout(cutout) if cutout.is_only_alpha)
    }

    /// [`sample`](Self::sample) for a cut-out.
    #[inline(never)]
    pub(super) fn sample_cutout<T: Real>(
        &self,
        cutout: &Cutout,
        filtering: Filtering,
        footprint: Footprint<T>,
    ) -> [T; 4] {
        outlined!(footprint.uv[0] => {
            let is_distant = self.is_distant(cutout, filtering, footprint);
            if !cutout.is_only_alpha {
                // A product of several alphas cannot be tested beforehand. Point samples of it
                // alias, but their mean is the coverage.
                let Footprint { uv, duv_dx: [a, b], duv_dy: [c, d] } = footprint;
                let duv_dx = [a.masked(!is_distant), b.masked(!is_distant)];
                let duv_dy = [c.masked(!is_distant), d.masked(!is_distant)];
                return self.sample_untested(filtering, Footprint { uv, duv_dx, duv_dy });
            }
            let (test, one) = (&cutout.coverage.test, footprint.uv[0].splat(1.0));
            let mut value = [one; 4];
            if (!is_distant).any() {
                value = self.sample_untested(filtering, footprint);
                value[test.channel] = one.masked(test.passes(value[test.channel]));
            }
            if is_distant.any() {
                let mut distant = self.sample_prefiltered(cutout, filtering, footprint);
                distant[test.channel] = distant[3];
                for (value, distant) in value.iter_mut().zip(distant) {
                    *value = T::select(is_distant, distant, *value);
                }
            }
            value
        })
    }

    /// The lanes whose filter is so wide that testing its result would change the coverage.
    #[inline(always)]
    fn is_distant<T: Real>(
        &self,
        cutout: &Cutout,
        filtering: Filtering,
        footprint: Footprint<T>,
    ) -> T::Mask {
        let squared = self.squared_texels(&footprint.transformed(&self.image_from_mesh));
        let is_wide =
            !matches!(self.filter.unwrap_or(filtering.filter), Filter::Nearest | Filter::Bilinear);
        let widest = match is_wide && squared.simd_gt(squared.splat(1.0)).any() {
            true => cutout.coverage.widest_footprint(&self.texture),
            false => f32::INFINITY,
        };
        squared.simd_gt(squared.splat(widest * widest))
    }

    /// The mean colour of what is covered, and the coverage.
    #[inline(always)]
    fn sample_prefiltered<T: Real>(
        &self,
        cutout: &Cutout,
        filtering: Filtering,
        footprint: Footprint<T>,
    ) -> [T; 4] {
        // The quadtree weighs colours by their alpha itself.
        let premultiplied = self.filter.unwrap_or(filtering.filter) != Filter::Quadtree;
        let map = cutout.prefiltered[usize::from(premultiplied)].get_or_init(|| Self {
            texture: cutout.coverage.texture(&self.texture, premultiplied).clone(),
            alpha: AlphaUse::Coverage,
            min_mag: MinMag::default(),
            ..self.clone()
        });
        let mut value = map.sample_untested(filtering, footprint);
        let [colors @ .., coverage] = &mut value;
        for color in colors {
            if premultiplied {
                *color = (*color / *coverage).simd_clamp(0.0, 1.0);
            }
            if self.texture.encoding() == Encoding::SrgbAfterFiltering {
                *color = srgb::decode(*color);
            }
        }
        value
    }

    #[inline(never)]
    fn sample_untested<T: Real>(&self, filtering: Filtering, footprint: Footprint<T>) -> [T; 4] {
        outlined!(footprint.uv[0] => self.sample_recorded(filtering, footprint, &mut ()))
    }
}
