//! The BSDFs, which the scene file calls reflection laws.

use std::f32::consts::{FRAC_1_PI, PI};

use super::ggx_albedo::{GgxAlbedo, Loss};
use crate::math::functions::power;
use crate::math::{Mask, Real, Rgb, V3};
use crate::scene::{Law, Material};

/// F0, the reflectance at normal incidence, for glTF's index of refraction of 1.5.
pub(crate) const DIELECTRIC_REFLECTANCE: f32 = 0.04;
/// Below this GGX α a highlight is too narrow for an `f32` to hold.
pub(super) const MIN_GGX_ALPHA: f32 = 2e-3;

/// The inputs of a BSDF at one point, with the textures looked up.
#[derive(Clone, Copy)]
pub(crate) struct SurfacePoint<T> {
    /// The shading normal, on the side of the eye.
    pub normal: V3<T>,
    pub to_eye: V3<T>,
    /// The material's colour times its texture and vertex colour.
    pub color: V3<T>,
    /// The texture's factor on the metallic value of [`Law::Ggx`]; 1 without a texture.
    pub metallic: T,
    /// The texture's factor on the roughness of [`Law::Ggx`]; 1 without a texture.
    pub roughness: T,
}

impl Law {
    /// The BRDF times the cosine: the radiance towards the eye for a normal irradiance of 1.
    /// Perfect mirrors and glass are delta lobes, and add nothing here.
    #[inline(always)]
    pub(crate) fn eval<T: Real>(self, at: &SurfacePoint<T>, to_light: V3<T>) -> V3<T> {
        let cosine = at.normal.dot(to_light).at_least(0.0);
        let lambert = cosine * FRAC_1_PI;
        match self {
            Self::Unlit | Self::Glass { .. } => V3::uniform(cosine.splat(0.0)),
            Self::Lambert | Self::Lunar { .. } | Self::Mirror { .. } => {
                self.albedos(at).0.scale(lambert)
            }
            Self::Phong { exponent, normalized, .. } => {
                let (diffuse, specular) = self.albedos(at);
                let lobe = power(
                    to_light.reflect(at.normal).dot(at.to_eye).simd_clamp(0.0, 1.0),
                    exponent,
                );
                // Normalized, this is Lafortune and Willems's modified Phong model.
                let highlight = match normalized {
                    true => lobe * lambert * (exponent / 2.0 + 1.0),
                    false => (lobe * FRAC_1_PI).masked(cosine.is_positive()),
                };
                diffuse.scale(lambert) + specular.scale(highlight)
            }
            Self::Ggx { metallic, roughness } => {
                let (metallic, roughness) = (at.metallic * metallic, at.roughness * roughness);
                ggx_specular(at, to_light, metallic, roughness)
                    + ggx_diffuse(at, cosine, metallic, roughness).scale(lambert)
            }
        }
    }

    /// The specular part of [`eval`](Self::eval).
    pub(crate) fn eval_specular<T: Real>(self, at: &SurfacePoint<T>, to_light: V3<T>) -> V3<T> {
        if let Self::Ggx { metallic, roughness } = self {
            return ggx_specular(at, to_light, at.metallic * metallic, at.roughness * roughness);
        }
        let lambert = at.normal.dot(to_light).at_least(0.0) * FRAC_1_PI;
        self.eval(at, to_light) - self.albedos(at).0.scale(lambert)
    }

    /// The directional albedos of the diffuse lobe and of the specular lobe. For a Phong highlight it
    /// is the specular colour: see [`phong_albedo`].
    #[inline(always)]
    pub(crate) fn albedos<T: Real>(self, at: &SurfacePoint<T>) -> (V3<T>, V3<T>) {
        let like = at.color.x;
        let none = V3::uniform(like.splat(0.0));
        match self {
            Self::Unlit | Self::Glass { .. } => (none, none),
            Self::Lambert => (at.color, none),
            Self::Lunar { flatness } => {
                let facing = at.normal.dot(at.to_eye).at_least(0.0);
                (at.color.scale((facing * flatness + 1.0).recip()), none)
            }
            Self::Phong { specular, normalized: false, .. } => {
                (at.color, V3::splat(like, specular))
            }
            Self::Phong { specular, .. } | Self::Mirror { reflectance: specular } => {
                // Files often state two albedos that add up to more than 1.
                let sum = at.color + specular;
                let scale = sum.x.simd_max(sum.y).simd_max(sum.z).at_least(1.0).recip();
                (at.color.scale(scale), V3::uniform(scale) * specular)
            }
            Self::Ggx { metallic, roughness } => {
                let (metallic, table) =
                    (at.metallic * metallic, GgxAlbedo::new(at.roughness * roughness));
                let loss = table.loss(at.normal.dot(at.to_eye));
                // Schlick's term is linear in F0, and so is the lobe's albedo.
                let slope = (loss.dielectric - loss.metal) * (1.0 / (1.0 - DIELECTRIC_REFLECTANCE));
                let above_dielectric =
                    (at.color - Rgb::splat(DIELECTRIC_REFLECTANCE)).scale(metallic);
                (
                    ggx_body(at.color, metallic, loss, table.mean_loss().metal),
                    V3::uniform(loss.dielectric.one_minus()) + above_dielectric.scale(slope),
                )
            }
        }
    }

    /// The one albedo that a bake shows from every side, as albedo/π times the irradiance. It
    /// leaves out highlights, mirrors, metal and glass. Under a GGX coat it is what enters head on,
    /// as in Blender's Diffuse Color pass.
    #[inline(always)]
    pub(crate) fn diffuse_albedo<T: Real>(self, at: &SurfacePoint<T>) -> V3<T> {
        match self {
            Self::Lunar { .. } => at.color,
            Self::Ggx { metallic, roughness } => {
                let head_on =
                    GgxAlbedo::new(at.roughness * roughness).loss(at.roughness.splat(1.0));
                at.color.scale((at.metallic * metallic).one_minus() * head_on.dielectric)
            }
            _ => self.albedos(at).0,
        }
    }
}

impl Material {
    /// [`Law::eval`] for a light of which the fraction `visible` is not in shadow, blended with the
    /// material's unshadowed ambient term.
    #[inline(always)]
    pub(crate) fn eval_shadowed<T: Real>(
        &self,
        at: &SurfacePoint<T>,
        to_light: V3<T>,
        visible: T,
    ) -> V3<T> {
        self.with_ambient_share(at, self.law.eval(at, to_light).scale(visible))
    }

    /// A light's shadowed response, blended with the material's unshadowed ambient term.
    #[inline(always)]
    pub(crate) fn with_ambient_share<T: Real>(&self, at: &SurfacePoint<T>, direct: V3<T>) -> V3<T> {
        if self.ambient_share == 0.0 {
            return direct;
        }
        direct.lerp(
            self.law.albedos(at).0.scale(direct.x.splat(FRAC_1_PI)),
            direct.x.splat(self.ambient_share),
        )
    }
}

/// The directional albedo of a Phong highlight over its specular colour, for an eye at this cosine.
/// It is exact head on, and elsewhere a fit within 0.03 of that value.
#[inline(always)]
pub(crate) fn phong_albedo<T: Real>(exponent: f32, normalized: bool, cosine: T) -> T {
    let cosine = cosine.simd_clamp(0.0, 1.0);
    // The lobe's width. Near grazing the horizon cuts off a part of the lobe.
    let width = (2.0 * PI / (exponent + 2.0 / PI)).sqrt();
    if normalized {
        let (at_grazing, reach) = (width / (2.0 * PI), (3.0 * width / PI).min(1.0));
        return cosine
            + rare_power((cosine / reach).one_minus(), 0.5 * reach / at_grazing) * at_grazing;
    }
    let reach = width.min(1.0);
    let cut_off = rare_power((cosine / reach).one_minus(), 2.0 * reach / width) * 0.5;
    cut_off.one_minus() * (2.0 / (exponent + 1.0))
}

/// [`power`] for a base that is seldom positive.
#[inline(always)]
fn rare_power<T: Real>(base: T, exponent: f32) -> T {
    if base.is_positive().any() { power(base, exponent) } else { base.splat(0.0) }
}

/// The α of the GGX distribution, from the perceptual roughness.
#[inline(always)]
pub(crate) fn ggx_alpha<T: Real>(roughness: T) -> T {
    (roughness * roughness).at_least(MIN_GGX_ALPHA)
}

/// D, the GGX distribution of microfacet normals, at the half vector. The cross product keeps the
/// sine's precision where a narrow peak needs it.
#[inline(always)]
pub(crate) fn ggx_distribution<T: Real>(normal: V3<T>, half: V3<T>, alpha: T) -> T {
    let (along, across) = (normal.dot(half) * alpha, normal.cross(half));
    let spread = (across.dot(across) + along * along).at_least(1e-12);
    alpha * alpha / (spread * spread * PI)
}

/// The specular lobe of Appendix B of the glTF 2.0 specification, with Smith's height-correlated
/// masking, times the cosine.
#[inline(always)]
fn ggx_specular<T: Real>(
    at: &SurfacePoint<T>,
    to_light: V3<T>,
    metallic: T,
    roughness: T,
) -> V3<T> {
    let alpha = ggx_alpha(roughness);
    let alpha2 = alpha * alpha;
    let half = (to_light + at.to_eye).normalize();
    let (cos_light, cos_eye) =
        (at.normal.dot(to_light).at_least(0.0), at.normal.dot(at.to_eye).at_least(1e-4));
    let distribution = ggx_distribution(at.normal, half, alpha);
    let masking = cos_light * alpha2.lerp(cos_light.splat(1.0), cos_eye * cos_eye).sqrt()
        + cos_eye * alpha2.lerp(cos_light.splat(1.0), cos_light * cos_light).sqrt();
    ggx_fresnel(at.color, metallic, half.dot(at.to_eye))
        .scale(distribution * 0.5 * cos_light / masking)
}

/// π times the diffuse BRDF, which takes all that the specular lobe does not reflect. It is
/// loss(light)·loss(eye)/mean loss, whose albedo is loss(eye).
#[inline(always)]
fn ggx_diffuse<T: Real>(at: &SurfacePoint<T>, cos_light: T, metallic: T, roughness: T) -> V3<T> {
    let table = GgxAlbedo::new(roughness);
    let (light, eye, mean) =
        (table.loss(cos_light), table.loss(at.normal.dot(at.to_eye)), table.mean_loss());
    let both = Loss {
        dielectric: light.dielectric * eye.dielectric / mean.dielectric,
        metal: light.metal * eye.metal / mean.metal.at_least(1e-4),
    };
    ggx_body(at.color, metallic, both, mean.metal)
}

/// Colours the light that the specular lobe has lost: by the base colour under a dielectric, and by
/// multiple scattering between the microfacets of a metal.
#[inline(always)]
fn ggx_body<T: Real>(color: V3<T>, metallic: T, loss: Loss<T>, mean_loss: T) -> V3<T> {
    let metal = V3::new(
        multiple_fresnel(color.x, mean_loss),
        multiple_fresnel(color.y, mean_loss),
        multiple_fresnel(color.z, mean_loss),
    );
    color.scale(loss.dielectric).lerp(metal.scale(loss.metal), metallic)
}

/// The geometric series of two and more reflections, each with the mean of Schlick's term.
#[inline(always)]
pub(super) fn multiple_fresnel<T: Real>(f0: T, mean_loss: T) -> T {
    let mean = (f0 * (20.0 / 21.0) + 1.0 / 21.0).simd_clamp(0.0, 1.0);
    mean * mean * mean_loss.one_minus() / (mean * mean_loss).one_minus()
}

#[inline(always)]
fn ggx_fresnel<T: Real>(color: V3<T>, metallic: T, cosine: T) -> V3<T> {
    let f0 = V3::uniform(cosine.splat(DIELECTRIC_REFLECTANCE)).lerp(color, metallic);
    V3::new(schlick(f0.x, cosine), schlick(f0.y, cosine), schlick(f0.z, cosine))
}

/// The reflectance at normal incidence, against an index of 1.
#[inline(always)]
pub(super) fn f0_of<T: Real>(ior: T) -> T {
    let amplitude = (ior - 1.0) / (ior + 1.0);
    amplitude * amplitude
}

/// Schlick's approximation of the Fresnel reflectance.
#[inline(always)]
pub(super) fn schlick<T: Real>(f0: T, cosine: T) -> T {
    let x = cosine.simd_clamp(0.0, 1.0).one_minus();
    f0 + f0.one_minus() * (x * x) * (x * x) * x
}

/// The Fresnel reflectance of a smooth interface, and the refracted direction. `eta` is the index
/// of refraction behind the interface over that on the eye's side. Under total internal reflection
/// the reflectance is 1 and the direction means nothing.
#[inline(always)]
pub(crate) fn refract<T: Real>(normal: V3<T>, to_eye: V3<T>, eta: T) -> (T, V3<T>) {
    let cos_i = normal.dot(to_eye).simd_clamp(1e-6, 1.0);
    let (reflectance, cos_t) = fresnel(cos_i, eta);
    (reflectance, normal.scale(cos_i / eta - cos_t) - to_eye.scale(eta.recip()))
}

/// The transmittance of one face of glass for a shadow ray, which is not refracted. `cosine` is
/// between the ray and the normal, of either sign.
///
/// Both faces of a pane reflect as much as the first does from outside, so the angle is always
/// taken as the outer one: that is exact for a pane, and never meets total internal reflection.
#[inline(always)]
pub(crate) fn glass_transmittance<T: Real>(color: V3<T>, ior: f32, cosine: T) -> V3<T> {
    color.scale(fresnel(cosine.abs().simd_clamp(1e-6, 1.0), cosine.splat(ior)).0.one_minus())
}

/// The unpolarized Fresnel reflectance of a dielectric, and the cosine of the refracted ray.
#[inline(always)]
pub(super) fn fresnel<T: Real>(cos_i: T, eta: T) -> (T, T) {
    let cos_t = ((cos_i * cos_i).one_minus() / (eta * eta)).one_minus().at_least(0.0).sqrt();
    let r_s = (cos_i - eta * cos_t) / (cos_i + eta * cos_t);
    let r_p = (eta * cos_i - cos_t) / (eta * cos_i + cos_t);
    ((r_s * r_s + r_p * r_p) * 0.5, cos_t)
}

impl Law {
    /// The albedo that denoisers take: the base colour, with a mirror's reflectance, at most 1.
    #[inline(always)]
    pub(crate) fn albedo_aov<T: Real>(self, color: V3<T>) -> V3<T> {
        let V3 { x, y, z } =
            if let Self::Mirror { reflectance } = self { color + reflectance } else { color };
        V3::new(x.simd_clamp(0.0, 1.0), y.simd_clamp(0.0, 1.0), z.simd_clamp(0.0, 1.0))
    }
}
