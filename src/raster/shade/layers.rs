//! Glass and the layered material, which have a shading path of their own so that other materials
//! pay nothing for them. They are always lit at each pixel.

use std::f32::consts::FRAC_1_SQRT_2;

use super::ambient::above_horizon;
use super::lighting::{LayeredLight, MaterialPacket};
use super::refraction::{Interface, Surroundings};
use crate::math::simd::outlined;
use crate::math::{Real, Rgb, V3};
use crate::scene::Law;
use crate::scene::layered::Layered;
use crate::scene::options::Shading;
use crate::shading::law::{SurfacePoint, refract};

/// Fog that leaves less than this hides the glass, and whatever is behind it.
const MIN_FOG_TRANSMITTANCE: f32 = 1e-6;

/// A volume's boundary, as light crosses it a second time.
struct Boundary<T> {
    reflectance: T,
    /// With the tint.
    transmittance: V3<T>,
    /// The transmittance of the medium, from one boundary to the other.
    medium: V3<T>,
}

impl<T: Real> Boundary<T> {
    /// Of the light that has entered a slab, what leaves through its back and what through its
    /// front, after any number of reflections inside. Without an exit it is only absorbed.
    #[inline(always)]
    fn leaving(&self, has_exit: T::Mask) -> (V3<T>, V3<T>) {
        let bounce = self.medium.scale(self.reflectance);
        let mut series = [bounce.x, bounce.y, bounce.z];
        for term in &mut series {
            *term = (*term * *term).one_minus().at_least(1e-6).recip();
        }
        let through = self.medium * self.transmittance * V3::new(series[0], series[1], series[2]);
        let none = V3::uniform(self.reflectance.splat(0.0));
        (V3::select(has_exit, through, self.medium), V3::select(has_exit, through * bounce, none))
    }
}

impl<T: Real> Surroundings<'_, T> {
    /// The BSDF of a packet, and all of its light that does not come from lamps.
    #[inline(never)]
    pub(super) fn layered_light(
        &self,
        packet: &MaterialPacket<T>,
        mut point: SurfacePoint<T>,
        shading: Shading,
    ) -> LayeredLight<T> {
        let MaterialPacket { hits, material, .. } = *packet;
        outlined!(hits.depth => {
            point.to_eye = -hits.direction.normalize();
            if matches!(shading, Shading::Flat | Shading::Table) {
                point.normal = hits.face_forward(hits.face_normal.normalize());
            }
            match material.layers() {
                Some(layers) => self.of_layers(packet, layers, point),
                None => self.of_glass(packet, point),
            }
        })
    }

    #[inline(always)]
    fn of_glass(
        &self,
        packet: &MaterialPacket<T>,
        SurfacePoint { normal, to_eye, color, .. }: SurfacePoint<T>,
    ) -> LayeredLight<T> {
        let ior = if let Law::Glass { ior } = packet.material.law { ior } else { 1.0 };
        let (hits, zero) = (packet.hits, to_eye.x.splat(0.0));
        let normal = above_horizon(normal, to_eye, hits.face_forward(hits.face_normal));
        // On a back face too the angle is the outer one, since the view ray has not been bent.
        let reflectance = refract(normal, to_eye, zero + ior).0;
        let transmittance = color.scale(reflectance.one_minus());
        let interface = Interface { normal, to_eye, alpha: zero, ior: Some(ior), thickness: None };
        let (behind, has_exit) = self.seen_through(packet, &interface);
        let boundary = Boundary { reflectance, transmittance, medium: V3::splat(zero, Rgb::ONE) };
        let (through, back) = boundary.leaving(has_exit);
        let mirrored = self.sky.radiance(to_eye.reflect(normal), zero, packet.active);
        LayeredLight {
            bsdf: None,
            ambient: (V3::uniform(reflectance) + transmittance * back) * mirrored,
            transmitted: Some(transmittance * through * self.before_fog(packet, behind)),
            lit_from_behind: false,
        }
    }

    #[inline(always)]
    fn of_layers(
        &self,
        packet: &MaterialPacket<T>,
        layers: &Layered,
        point: SurfacePoint<T>,
    ) -> LayeredLight<T> {
        let MaterialPacket { hits, material, active, .. } = *packet;
        let bsdf = self.sampler.layered_bsdf(hits, material, layers, point, hits.front);
        let (mut albedos, mut transmitted) = (bsdf.albedos(), None);
        if let Some(glass) = &bsdf.glass {
            let (normal, to_eye) = (bsdf.base.normal, bsdf.to_eye);
            let mut weight = albedos.transmission + albedos.multiple_transmission;
            let alpha = glass.facets.roughness * glass.facets.roughness;
            let alpha = alpha.masked(!(glass.is_smooth | glass.is_matched));
            let mut interface = Interface { normal, to_eye, alpha, ior: None, thickness: None };
            let mut boundary = None;
            if let Some(volume) = layers.medium() {
                let (ior, thickness) =
                    (layers.refractive_index(), hits.in_world_units(glass.thickness));
                // Each of two faces turns a ray by the slope times the index less 1; a mirror by twice it.
                let alpha = (alpha * ((ior - 1.0) * FRAC_1_SQRT_2)).simd_clamp(0.0, 1.0);
                interface =
                    Interface { alpha, ior: Some(ior), thickness: Some(thickness), ..interface };
                let transmittance = weight.scale(glass.share.at_least(1e-6).recip());
                let passing =
                    transmittance.max_element() / point.color.max_element().at_least(1e-6);
                let reflectance = passing.one_minus().simd_clamp(0.0, 1.0);
                boundary = Some(Boundary {
                    reflectance,
                    transmittance,
                    medium: volume.transmittance(thickness),
                });
            }
            let (behind, has_exit) = self.seen_through(packet, &interface);
            if let Some(boundary) = boundary {
                let (through, back) = boundary.leaving(has_exit);
                albedos.specular = albedos.specular + weight * back;
                weight = weight * through;
            }
            transmitted = Some(weight * self.before_fog(packet, behind));
        }
        LayeredLight {
            ambient: self.sky.scattered(&bsdf, &albedos, point.normal, active),
            bsdf: Some(bsdf),
            transmitted,
            lit_from_behind: bsdf.glass.is_some() || layers.diffuse_transmission.is_some(),
        }
    }

    /// Takes from a colour the fog between the glass and the eye, which the glass gets as a whole.
    #[inline(always)]
    fn before_fog(&self, packet: &MaterialPacket<T>, color: V3<T>) -> V3<T> {
        let Some(fog) = self.fog else { return color };
        let transmittance = fog.transmittance(packet.hits).at_least(MIN_FOG_TRANSMITTANCE);
        (color - fog.params.color).scale(transmittance.recip()) + fog.params.color
    }
}
