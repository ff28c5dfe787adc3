//! A material's opacity and its normal mapping, from samples of its textures.

use crate::math::{Real, V3};
use crate::scene::{Alpha, Material, Relief};
use crate::texture::Map;

/// An interpolated vertex tangent whose square is no more than this gives way to the triangle's.
pub(crate) const MIN_SQUARED_TANGENT: f32 = 1e-12;

impl Material {
    /// The fraction of the light that the surface stops. `alpha` is the product of the colour
    /// texture's alpha, the vertex alpha and [`mask_value`].
    #[inline(always)]
    pub(crate) fn coverage<T: Real>(&self, alpha: T) -> T {
        let (opacity, one) = ((alpha * self.opacity).simd_clamp(0.0, 1.0), alpha.splat(1.0));
        match self.alpha {
            Alpha::Opaque => one,
            Alpha::Cutout(_)
                if self.texture.iter().chain(&self.opacity_texture).any(Map::tests_alpha) =>
            {
                rounded_up(alpha)
            }
            Alpha::Cutout(threshold) => one.masked(one.splat(threshold).simd_le(opacity)),
            Alpha::Blend => rounded_up(opacity),
        }
    }
}

/// Filtering opaque texels may round to just under 1, which must not open the surface.
#[inline(always)]
fn rounded_up<T: Real>(opacity: T) -> T {
    T::select(opacity.simd_gt(opacity.splat(0.9999)), opacity.splat(1.0), opacity)
}

/// The opacity in a sample of an opacity texture.
#[inline(always)]
pub(crate) fn mask_value<T: Real>(mask: &Map, sample: [T; 4]) -> T {
    if mask.texture.has_alpha() { sample[3] } else { sample[0] }
}

impl Relief {
    /// Normal mapping: the front's unit normal, tilted by a sample of the normal map. `along_u` and
    /// `along_v` are the directions, of any length, in which the mesh's texture coordinates grow.
    #[inline(always)]
    pub(crate) fn perturb<T: Real>(
        &self,
        normal: V3<T>,
        [along_u, along_v]: [V3<T>; 2],
        sample: [T; 4],
    ) -> V3<T> {
        let image_from_mesh = self.normals.image_from_mesh.matrix2;
        let (u, v) = (image_from_mesh.x_axis, image_from_mesh.y_axis);
        // The columns of the adjugate: the image's own axes, up to a common factor.
        let sign = normal.x.splat(image_from_mesh.determinant().signum());
        let image_u = (along_u.scale(sign * v.y) - along_v.scale(sign * u.y)).normalize();
        let image_v = (along_v.scale(sign * u.x) - along_u.scale(sign * v.x)).normalize();
        let tangent = (image_u - normal.scale(normal.dot(image_u))).normalize();
        let side = normal.cross(tangent);
        let bitangent = V3::select(side.dot(image_v).is_positive(), side, -side);
        let (x, y) =
            ((sample[0] * 2.0 - 1.0) * self.strength, (sample[1] * 2.0 - 1.0) * self.strength);
        let z = (sample[2] * 2.0 - 1.0).at_least(1e-3);
        (tangent.scale(x) + bitangent.scale(y) + normal.scale(z)).normalize()
    }
}
