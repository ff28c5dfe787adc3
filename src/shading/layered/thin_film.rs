//! The thin-film Fresnel term of `KHR_materials_iridescence` (Belcour and Barla, "A Practical
//! Extension to Microfacet Theory for the Modeling of Varying Iridescence", 2017).

use std::f32::consts::TAU;

use glam::Vec3;

use crate::math::functions::{exp, polynomial};
use crate::math::simd::outlined;
use crate::math::{Real, V3};
use crate::shading::law::{f0_of, schlick};

/// The CIE matching functions as Gaussians over the wavenumber, in 1/nm: height, centre and
/// variance. They are X, Y, Z, and the second peak of X.
const MATCHING: [[f32; 3]; 4] = [
    [5.4856e-13, 1.6810e-3, 4.3278e-9],
    [4.4201e-13, 1.7953e-3, 9.3046e-9],
    [5.2481e-13, 2.2084e-3, 6.6121e-9],
    [9.7470e-14, 2.2399e-3, 4.5282e-9],
];
/// The area under Y.
const LUMINANCE_AREA: f32 = 1.0685e-16;
const RGB_FROM_XYZ: [Vec3; 3] = [
    Vec3::new(3.240_454_2, -1.537_138_5, -0.498_531_4),
    Vec3::new(-0.969_266, 1.876_010_8, 0.041_556),
    Vec3::new(0.055_643_4, -0.204_025_9, 1.057_225_2),
];

/// A film at one point.
#[derive(Clone, Copy)]
pub(super) struct ThinFilm<T> {
    pub strength: T,
    pub ior: f32,
    /// In nanometres.
    pub thickness: T,
}

impl<T: Real> ThinFilm<T> {
    /// The reflectance `bare`, of a base with this F0, blended with that of the film over the base.
    pub(super) fn over(&self, bare: V3<T>, base_f0: V3<T>, cosine: T) -> V3<T> {
        outlined!(cosine => bare.lerp(self.reflectance(base_f0, cosine), self.strength))
    }

    #[inline(always)]
    fn reflectance(&self, base_f0: V3<T>, cosine: T) -> V3<T> {
        let inner = ((cosine * cosine).one_minus() / (self.ior * self.ior)).one_minus();
        let inner = inner.at_least(0.0).sqrt();
        let top = schlick(cosine.splat(f0_of(self.ior)), cosine);
        let [x, y, z] = [
            self.series(base_f0.x, top, inner),
            self.series(base_f0.y, top, inner),
            self.series(base_f0.z, top, inner),
        ];
        let [mean, first, second, sign] = [
            V3::new(x[0], y[0], z[0]),
            V3::new(x[1], y[1], z[1]),
            V3::new(x[2], y[2], z[2]),
            V3::new(x[3], y[3], z[3]),
        ];
        let path_difference = self.thickness * inner * (2.0 * self.ior);
        let sum = mean
            + first * rgb(sensitivity(path_difference) * sign)
            + second * rgb(sensitivity(path_difference * 2.0));
        V3::new(sum.x.simd_clamp(0.0, 1.0), sum.y.simd_clamp(0.0, 1.0), sum.z.simd_clamp(0.0, 1.0))
    }

    /// The first three Fourier coefficients of the Airy reflectance in one channel, and the sign
    /// that the phase shifts at the two interfaces give the first harmonic.
    #[inline(always)]
    fn series(&self, base_f0: T, top: T, inner_cosine: T) -> [T; 4] {
        let amplitude = base_f0.simd_clamp(0.0, 0.9999).sqrt();
        let base_ior = (amplitude + 1.0) / amplitude.one_minus();
        let contrast = (base_ior - self.ior) / (base_ior + self.ior);
        let (bottom, entering) = (schlick(contrast * contrast, inner_cosine), top.one_minus());
        let round_trip = (top * bottom).simd_clamp(1e-5, 0.9999);
        let returning = entering * entering * bottom / round_trip.one_minus();
        let (wave, one) = ((returning - entering) * 2.0, top.splat(1.0));
        let sign = T::select((-contrast).is_positive(), one, -one);
        [top + returning, wave * round_trip.sqrt(), wave * round_trip, sign]
    }
}

/// The Fourier transform of the matching functions, at an optical path difference in nanometres.
#[inline(always)]
fn sensitivity<T: Real>(path_difference: T) -> V3<T> {
    let (phase, mut peaks) = (path_difference * TAU, [path_difference; 4]);
    for (peak, [height, centre, variance]) in peaks.iter_mut().zip(MATCHING) {
        let area = height * (TAU * variance).sqrt() / LUMINANCE_AREA;
        *peak = cos_turns(path_difference * centre) * exp(phase * phase * -variance) * area;
    }
    V3::new(peaks[0] + peaks[3], peaks[1], peaks[2])
}

#[inline(always)]
fn rgb<T: Real>(xyz: V3<T>) -> V3<T> {
    let [r, g, b] = RGB_FROM_XYZ;
    V3::new(xyz.dot_vec3(r), xyz.dot_vec3(g), xyz.dot_vec3(b))
}

/// cos(2π · `turns`), within 4e-6.
#[inline(always)]
fn cos_turns<T: Real>(turns: T) -> T {
    let x = ((turns - turns.floor() - 0.5).abs() - 0.25) * TAU;
    polynomial(x * x, [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0]) * x
}
