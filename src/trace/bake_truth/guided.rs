//! The truth of a bake by guided samples, as sums that adaptive sampling adds up block by block.

use std::ops::Range;

use bytemuck::{cast_slice, pod_read_unaligned};
use glam::UVec2;

use super::{BakeTruth, PackedRgb, TruthFilm, TruthPixel, finite, guided_specular_samples, merged};
use crate::math::Rgb;
use crate::scene::View;
use crate::trace::film::TileScratch;
use crate::trace::guide::Guide;
use crate::trace::integrator::Guiding;
use crate::trace::{LightGroups, Tracer};

/// The rays that leave a camera ray's hit. They are more than in a render, since only diffuse light
/// counts.
const FIRST_RAYS: u32 = 4;

/// A pixel's sums start with these, and go on with its light groups.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct PixelSums {
    /// The colour whose noise counts, and an alpha of 1.
    rgba: [f32; 4],
    truth: TruthPixel,
    /// The control variates' part of the indirect light, which is in no light group.
    control: Rgb,
}

impl<'t> Tracer<'t> {
    /// Traces a range of samples of each half for some pixels, and returns their sums.
    pub(crate) fn guided_truth_blocks(
        &'t self,
        view: &'t View,
        guide: &'t Guide,
    ) -> impl Fn(&[UVec2], Range<u32>) -> [Vec<f32>; 2] + Sync {
        let (transport, lobes) =
            (self.transport(self.scene.lights_for(view)), self.split_materials());

        move |pixels, samples| {
            let mut scratch = TileScratch::new(&transport, ());
            scratch.integrator.guiding = Some(Guiding::new(guide, FIRST_RAYS));
            [0, 1].map(|half| {
                let film =
                    TruthFilm { is_guided: true, ..TruthFilm::new(self, view, half, &lobes) };
                let (tile, mut sums) =
                    (film.tile(pixels, samples.clone(), &mut scratch), Vec::new());
                for (i, groups) in tile.groups.chunks(film.groups.sums()).enumerate() {
                    let (truth, control) = (tile.pixels[i], tile.controls[i]);
                    let rgba = finite(truth.emission + truth.diffuse).extend(samples.len() as f32);
                    sums.extend(cast_slice::<_, f32>(&[PixelSums {
                        rgba: rgba.into(),
                        truth,
                        control,
                    }]));
                    sums.extend(cast_slice::<_, f32>(groups));
                }
                sums
            })
        }
    }
}

/// The means of one half, from its sums over so many samples.
fn means(sums: &[f32], samples: u32, groups: LightGroups) -> (TruthPixel, Vec<Rgb>) {
    let means: Vec<f32> = sums.iter().map(|sum| sum / samples as f32).collect();
    let (own, rest) = means.split_at(size_of::<PixelSums>() / size_of::<f32>());
    let PixelSums { mut truth, control, .. } = pod_read_unaligned(cast_slice(own));
    let specular_scale = samples as f32 / guided_specular_samples(samples) as f32;
    truth.specular = (truth.specular * specular_scale).max(Rgb::ZERO);
    truth.specular_to_camera = (truth.specular_to_camera * specular_scale).max(Rgb::ZERO);
    // The groups share the control variates in proportion to their indirect light.
    let scale = finite(1.0 + control / truth.indirect_noise).clamp(Rgb::ZERO, Rgb::splat(4.0));
    truth.indirect_noise += control;
    let mut lights = cast_slice::<_, Rgb>(rest).to_vec();
    let scene_lights = lights.as_chunks_mut::<2>().0.iter_mut().take(groups.count() - 1);
    scene_lights.for_each(|[_, indirect]| *indirect *= scale);
    (truth, lights)
}

impl BakeTruth {
    /// From each pixel's samples in a half, and the sums of [`Tracer::guided_truth_blocks`].
    pub(crate) fn from_sums<'s>(
        view: &View,
        groups: LightGroups,
        pixels: impl Iterator<Item = (UVec2, u32, [&'s [f32]; 2])>,
    ) -> Self {
        let mut truth = Self::blank(view, groups);
        for (at, samples, halves) in pixels {
            let index = (at.y * view.width + at.x) as usize;
            let [(a, a_groups), (b, b_groups)] = halves.map(|sums| means(sums, samples, groups));
            let pixel = merged(&a, &b);
            let [diffuse, late, irradiance, matte] =
                [pixel.diffuse, pixel.late, pixel.irradiance, pixel.matte]
                    .map(|light| light.max(Rgb::ZERO));
            truth.pixels[index] = TruthPixel { diffuse, late, irradiance, matte, ..pixel };
            let both = a_groups.into_iter().zip(b_groups);
            for (packed, (a, b)) in truth.groups[index * groups.sums()..].iter_mut().zip(both) {
                *packed = PackedRgb::new(finite((a + b) / 2.0));
            }
        }
        truth
    }
}
