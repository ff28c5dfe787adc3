//! The colour pass over one tile: depth tests, deferred shading, then the translucent layers.

use fearless_simd::Level;

use super::light_sums::LightSums;
use super::lighting::LightBuffers;
use super::matte::MatteMaterials;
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
    pub matte: &'a MatteMaterials,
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
        with_lanes!(level, lanes => self.draw_packets(lanes, tile, scratch, sums));
    }

    #[inline(always)]
    fn draw_packets<T: Real>(
        &self,
        lanes: T,
        tile: Rect,
        scratch: &mut TileScratch<'a>,
        sums: &mut LightSums,
    ) {
        let Self { bins, stencil_geometry, matte, shader } = self;
        let TileScratch { visibility, colors, stencils, slots } = scratch;
        let buffers = &mut LightBuffers { stencils, sums };
        visibility.resolve(lanes, bins, &shader.sampler, tile, DepthWrite::Opaque);
        buffers.stencils.count(lanes, stencil_geometry, (tile, tile), &visibility.depth);
        slots.clear();
        if const { T::LANES > 1 } && matte.any {
            matte.shade(lanes, shader, (tile, &visibility.depth), buffers, colors, slots);
        } else {
            slots.extend((0..TILE_PIXELS).step_by(T::LANES));
        }
        shader.shade(lanes, (tile, &visibility.depth), slots, false, buffers, colors);
        while visibility.peel(lanes, bins, shader.sampler.hooks, tile) {
            let Visibility { layer, slots, window, .. } = &*visibility;
            buffers.stencils.count(lanes, stencil_geometry, (tile, *window), layer);
            shader.shade(lanes, (tile, layer), slots, true, buffers, colors);
        }
        if shader.lighting.is_display_referred {
            colors.decode_srgb(lanes);
        }
    }
}
