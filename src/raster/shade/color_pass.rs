//! The colour pass over one tile: depth tests, deferred shading, then the translucent layers.

use fearless_simd::Level;

use super::fast_path::FastPath;
use super::glass_pass::GlassPass;
use super::light_sums::LightSums;
use super::lighting::LightBuffers;
use super::shader::TileShader;
use crate::math::Real;
use crate::math::simd::with_lanes;
use crate::raster::coverage::{DepthWrite, TILE_PIXELS, Visibility};
use crate::raster::shadow::StencilGeometry;
use crate::raster::tiles::TileScratch;
use crate::raster::vertex::{Rect, ViewBins};

/// All that one sample of a frame's colours depends on.
pub(crate) struct ColorPass<'a, 'frame> {
    pub bins: &'a ViewBins<'a>,
    /// Each light's shadow volumes or planar shadows, if it has any, binned for this sample's view.
    pub stencil_geometry: Vec<Option<StencilGeometry<'a>>>,
    pub fast_path: &'a FastPath,
    /// Set if the scene has glass that the camera sees through.
    pub glass: Option<GlassPass<'a>>,
    pub shader: TileShader<'a, 'frame>,
}

impl<'a> ColorPass<'a, '_> {
    /// Leaves the tile's colours in `scratch`.
    pub(crate) fn draw(
        &self,
        level: Level,
        tile: Rect,
        scratch: &mut TileScratch<'a>,
        sums: &mut LightSums,
    ) {
        if self.glass.is_some() {
            scratch.glass();
        }
        with_lanes!(level, lanes => self.draw_packets(lanes, tile, scratch, sums));
    }

    #[inline(always)]
    fn draw_packets<T: Real + 'static>(
        &self,
        lanes: T,
        tile: Rect,
        scratch: &mut TileScratch<'a>,
        sums: &mut LightSums,
    ) {
        let Self { bins, stencil_geometry, fast_path, glass, shader } = self;
        let TileScratch { visibility, colors, stencils, slots, fast_path: own, glass: glass_tile } =
            scratch;
        let buffers = &mut LightBuffers { stencils, sums, glass: None };
        visibility.resolve(lanes, bins, &shader.sampler, tile, DepthWrite::Opaque);
        buffers.stencils.count(lanes, stencil_geometry, (tile, tile), &visibility.depth);
        slots.clear();
        if const { T::LANES > 1 } && fast_path.any {
            fast_path.shade(
                lanes,
                shader,
                (tile, &visibility.depth),
                (own, buffers),
                colors,
                slots,
            );
        } else {
            slots.extend((0..TILE_PIXELS).step_by(T::LANES));
        }
        shader.shade(lanes, (tile, &visibility.depth), slots, false, buffers, colors);
        // A cutaway needs the weights of every tile.
        let has_glass = |pass: &&GlassPass| {
            pass.cutaway.is_some() || pass.bins.clusters_in(tile).next().is_some()
        };
        let glass = glass.as_ref().filter(has_glass).zip(glass_tile.as_deref_mut());
        let glass = glass.map(|(pass, own)| {
            pass.begin(lanes, shader.sampler.hooks, (tile, &visibility.depth), own, colors);
            (pass, &*own)
        });
        buffers.glass = glass.map(|(_, own)| &own.faces);
        while visibility.peel(lanes, bins, shader.sampler.hooks, tile) {
            if let Some((pass, own)) = glass {
                pass.thin_out(lanes, visibility, own, slots);
                if slots.is_empty() {
                    continue;
                }
            }
            let Visibility { layer, window, .. } = &*visibility;
            let slots = if glass.is_some() { &*slots } else { &visibility.slots };
            buffers.stencils.count(lanes, stencil_geometry, (tile, *window), layer);
            shader.shade(lanes, (tile, layer), slots, true, buffers, colors);
        }
        if let Some((pass, own)) = glass {
            pass.end(lanes, shader, tile, own, colors);
        }
        if shader.lighting.is_display_referred {
            colors.decode_srgb(lanes);
        }
    }
}
