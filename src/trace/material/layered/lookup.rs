//! The layered material at a hit.

use glam::{Vec3, Vec4};

use super::LayeredBsdf;
use crate::math::Rgb;
use crate::scene::layered::{Layered, Textured, Volume};
use crate::shading::law::SurfacePoint;
use crate::shading::layered::{LayerFrame, LayeredPoint};
use crate::texture::{Footprint, Map};
use crate::trace::material::horizon::facing;
use crate::trace::{Hit, SurfaceHit, Tracer};

/// Reads a map over a footprint.
type TextureSampler<'s> = &'s mut dyn FnMut(&Map, Footprint<f32>) -> Vec4;

/// The layers that are the same as [`Law::Glass`](crate::scene::Law::Glass).
fn clear_glass(ior: f32) -> Layered {
    let one = Textured::new(1.0);
    let volume =
        Volume { thickness: one.clone(), attenuation_color: Rgb::ONE, attenuation_distance: 1.0 };
    Layered { ior, transmission: one, volume: Some(volume), ..Layered::default() }
}

impl Tracer<'_> {
    /// The BSDF of a surface that has layers, or of plain glass that meets another medium.
    #[inline]
    pub(crate) fn layered_bsdf(&self, surface: &SurfaceHit, hit: &Hit) -> Option<LayeredBsdf> {
        self.flags[hit.object as usize].is_layered.then(|| self.new_layered_bsdf(surface, hit))?
    }

    #[inline(never)]
    fn new_layered_bsdf(&self, surface: &SurfaceHit, hit: &Hit) -> Option<LayeredBsdf> {
        let (at, relative_ior) = ((surface, hit), self.relative_ior(surface, hit));
        let point = match surface.material.layers() {
            Some(layers) => self.layered_point(layers, at, relative_ior),
            None => self.layered_point(&clear_glass(relative_ior?), at, None),
        };
        Some(LayeredBsdf::new(point, surface.geometric))
    }

    /// Gives a surface what is asked of its layers where its BSDF is not at hand.
    #[inline(never)]
    pub(in crate::trace::material) fn apply_layers(&self, surface: &mut SurfaceHit, hit: &Hit) {
        let Some(layers) = surface.material.layers() else { return };
        let point = self.layered_point(layers, (surface, hit), None);
        surface.emission *= point.emission_scale();
        let fixed = |fraction: f32| (fraction * f32::from(u16::MAX) + 0.5) as u16;
        surface.diffuse_fractions =
            [fixed(point.diffuse_fraction()), fixed(point.seen_diffuse_fraction())];
        surface.glass_share = point.glass.map_or(0, |glass| (glass.share * 255.0 + 0.5) as u8);
    }

    /// The transmittance of a layered surface for a ray that is not refracted.
    pub(in crate::trace::material) fn layered_transmittance(
        &self,
        layers: &Layered,
        surface: &SurfaceHit,
        hit: &Hit,
    ) -> Rgb {
        // The ray is taken to come from the side of the lower index, whichever face it meets.
        let ior = self.relative_ior(surface, hit).unwrap_or(layers.refractive_index());
        let is_inner = layers.medium().is_some() && surface.front != (ior >= 1.0);
        let ior = if is_inner { ior.recip() } else { ior };
        self.layered_point(layers, (surface, hit), Some(ior)).straight_transmittance().into()
    }

    fn layered_point(
        &self,
        layers: &Layered,
        at: (&SurfaceHit, &Hit),
        relative_ior: Option<f32>,
    ) -> LayeredPoint<f32> {
        let sampler = &mut |map: &Map, footprint| self.sample_texture(map, footprint);
        self.read_layers(layers, at, relative_ior, sampler)
    }

    /// Looks up the layers of a surface whose base is complete.
    pub(crate) fn read_layers(
        &self,
        layers: &Layered,
        (surface, hit): (&SurfaceHit, &Hit),
        relative_ior: Option<f32>,
        sample_texture: TextureSampler,
    ) -> LayeredPoint<f32> {
        let (material, to_eye) = (surface.material, Vec3::from(surface.point.to_eye));
        let mut read = |map: &Map| sample_texture(map, self.footprint(surface, hit, map)).into();
        let side = if surface.front { 1.0 } else { -1.0 };
        let needs_frame = layers.clearcoat.is_some() || layers.anisotropy.is_some();
        let outward = match material.relief {
            Some(_) if needs_frame => self.unmapped_normal(surface, hit) * side,
            _ => surface.normal() * side,
        };
        let coat_relief = layers.clearcoat.as_ref().and_then(|coat| coat.relief.as_ref());
        let tangents = match coat_relief.is_some() || layers.anisotropy.is_some() {
            true => self.tangents(hit, material, outward),
            false => [Vec3::ZERO; 2],
        };
        let coat_normal = coat_relief.map_or(outward, |relief| {
            relief.perturb(outward.into(), tangents.map(Into::into), read(&relief.normals)).into()
        });
        let tangent = tangents[0].reject_from_normalized(outward).normalize_or_zero();
        let bitangent = outward.cross(tangent);
        let frame = LayerFrame {
            tangents: [tangent, bitangent * bitangent.dot(tangents[1]).signum()].map(Into::into),
            coat_normal: facing(coat_normal * side, to_eye).into(),
            front: surface.front,
            relative_ior,
        };
        let at = SurfacePoint { normal: facing(surface.normal(), to_eye).into(), ..surface.point };
        LayeredPoint::new(material, layers, &at, &frame, read)
    }
}
