//! Phong's law in stages, without the powers that cannot change a pixel.

use std::f32::consts::FRAC_1_PI;

use super::batch::Batch;
use crate::math::functions::{exp2, log2};
use crate::math::simd::outlined;
use crate::math::{Mask, Real, Rgb};
use crate::raster::shade::FrameLight;
use crate::raster::shade::ambient::phong_roughness;
use crate::shading::law::phong_albedo;
use crate::texture::BATCH;

/// Adding less than 2⁻³⁸ to a diffuse term above this, 2⁻¹⁴, leaves its bits as they are.
const BRIGHT_DIFFUSE: f32 = 1.0 / 16384.0;
/// The log₂ of a specular term that is lost in that sum, with a margin for rounding.
const LOG_FAINT_SPECULAR: f32 = -39.0;

impl<T: Real> Batch<'_, '_, '_, T> {
    /// What `PrefilteredSky::reflected` gives under a sky of one colour.
    #[inline(never)]
    pub(super) fn reflect_uniform_sky_by_phong(&mut self, exponent: f32, normalized: bool) {
        outlined!(self.lanes => {
            let (sky, any) = (self.shader.lighting.sky, &self.packets[0]);
            let (exponent, normalized) = (exponent, normalized);
            let diffuse_light = sky.diffuse(any.point.normal, any.active);
            let glossy_light = sky.radiance(any.point.normal, self.lanes.splat(phong_roughness(exponent)), any.active);
            for packet in &mut *self.packets {
                let albedo = phong_albedo(exponent, normalized, packet.point.normal.dot(packet.point.to_eye));
                let (diffuse, specular) = packet.albedos;
                packet.radiance = diffuse * diffuse_light + specular.scale(albedo) * glossy_light;
            }
        })
    }

    /// Adds a light as [`Law::eval`](crate::scene::Law::eval) has it.
    #[inline(never)]
    pub(super) fn add_by_phong(
        &mut self,
        light: &FrameLight,
        specular: Rgb,
        exponent: f32,
        normalized: bool,
    ) {
        outlined!(self.lanes => {
            let (exponent, normalized, zero) = (exponent, normalized, self.lanes.splat(0.0));
            let normalization = if normalized { exponent / 2.0 + 1.0 } else { 1.0 };
            // Below this cosine to the mirror direction, the highlight is faint.
            let peak = (specular.max_element() * normalization).at_least(1.0);
            let faint = zero.splat(exp2((LOG_FAINT_SPECULAR - log2(peak)) / exponent));
            let (mut glossy, mut count) = ([(0, zero); BATCH], 0);
            for (index, packet) in self.packets.iter_mut().enumerate() {
                let (point, to_light, diffuse) = (&packet.point, packet.incident.to_light, packet.albedos.0);
                let cosine = point.normal.dot(to_light).at_least(0.0);
                let base = to_light.reflect(point.normal).dot(point.to_eye).simd_clamp(0.0, 1.0);
                let least_diffuse = diffuse.x.simd_min(diffuse.y).simd_min(diffuse.z) * (cosine * FRAC_1_PI);
                let is_lost = base.simd_lt(faint) & least_diffuse.simd_gt(zero.splat(BRIGHT_DIFFUSE));
                let shows = packet.active & cosine.simd_min(base).is_positive() & !is_lost;
                (packet.cosine, packet.lobe, glossy[count % BATCH]) = (cosine, zero, (index, base));
                count += usize::from(shows.any());
            }
            // `power`, in two loops that are short enough to overlap.
            for (index, base) in &glossy[..count] {
                self.packets[*index].lobe = log2(*base) * exponent;
            }
            for (index, base) in &glossy[..count] {
                let lobe = &mut self.packets[*index].lobe;
                *lobe = exp2(*lobe).masked(base.is_positive());
            }
            self.add_reflected(light, #[inline(always)] |packet| {
                let (lambert, (diffuse, specular)) = (packet.cosine * FRAC_1_PI, packet.albedos);
                let highlight = match normalized {
                    true => packet.lobe * lambert * normalization,
                    false => (packet.lobe * FRAC_1_PI).masked(packet.cosine.is_positive()),
                };
                (diffuse.scale(lambert) + specular.scale(highlight), packet.incident)
            });
        })
    }
}
