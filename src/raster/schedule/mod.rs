//! The order in which a frame's tiles, samples and lights are drawn, so that its shadows stay within
//! a budget. No order changes a pixel.
//!
//! Most frames are drawn in one go. If the shadow maps fill the budget, they are dropped between one
//! region of the picture and the next (`regions`). If even a few tiles need more than the budget,
//! the lights come in batches (`batches`).

mod batches;
mod cutaways;
mod output;
mod regions;

use std::convert::identity;
use std::sync::LazyLock;

use self::batches::draw;
use self::cutaways::draw_cutaways;
use self::output::{Output, WriteTile};

use super::Rasterizer;
use super::color_frame::ColorFrame;
use super::shade::FogShader;
use super::tiles::{TileScratch, TiledImage, tiles_of};
use crate::frame::{Frame, Picture};
use crate::scene::View;
use crate::scene::options::{Layer, YBuffer};
use crate::support::parallel;
use crate::support::progress::Progress;

impl Rasterizer<'_> {
    /// The tone-mapped bytes of `frame`, if the options let each tile go straight to 8 bits.
    pub(crate) fn direct_picture(&self, view: &View, progress: Progress) -> Option<Picture> {
        let Self { options, level, .. } = self;
        if options.layer != Layer::Color
            || options.samples() > 1
            || options.y_buffer != YBuffer::Off
        {
            return None;
        }
        let (mut picture, curve) = (None, options.tone_mapping().curve());
        let (frame, place) = (self.color_frame(view, self.fog.as_ref(), progress), &mut picture);
        let image = LazyLock::new(|| {
            // `identity` moves the borrow into the closure, so that the tiles may outlive it.
            let picture = identity(place).insert(Picture::blank(view.width, view.height));
            TiledImage::new(picture.pixels_mut(), view.width)
        });
        let write = |rect, scratch: &mut TileScratch| {
            image.with_rows(rect, |rows| scratch.colors.encode(*level, curve, rows));
        };
        // A second thread clears the picture while the first bins the clusters.
        parallel::join(|| draw_picture(&frame, progress, &write), || LazyLock::force(&image));
        drop(image);
        picture
    }

    pub(super) fn colors(&self, view: &View, fog: Option<&FogShader>, progress: Progress) -> Frame {
        average(&self.color_frame(view, fog, progress), progress)
    }

    /// A frame that is ready to be drawn: what its glass shows has been drawn already.
    pub(super) fn color_frame<'s>(
        &'s self,
        view: &View,
        fog: Option<&'s FogShader>,
        progress: Progress,
    ) -> ColorFrame<'s> {
        let mut frame = ColorFrame::new(self, view, fog);
        draw_cutaways(&mut frame, progress);
        frame
    }
}

/// Supersampling antialiasing: draws each tile once at each sample offset, and averages.
fn average(colors: &ColorFrame, progress: Progress) -> Frame {
    let (view, samples) = (&colors.view, colors.offsets.len());
    let mut frame = Frame::blank(view.width, view.height);
    let image = TiledImage::new(frame.pixels_mut(), view.width);
    draw_picture(colors, progress, &|rect, scratch| {
        image.with_rows(rect, |rows| scratch.colors.add_to(rows));
    });
    if samples > 1 {
        frame.pixels_mut().as_flattened_mut().iter_mut().for_each(|sum| *sum /= samples as f32);
    }
    frame
}

/// Calls `write` with the colours of every sample of every tile, a pixel's samples in their order.
fn draw_picture(frame: &ColorFrame, progress: Progress, write: WriteTile) {
    let tiles = tiles_of(&frame.view, frame.rasterizer.options.tiles);
    let output = Output::new(write, progress, "drawing", tiles.len() * frame.offsets.len());
    draw(frame, tiles, &output);
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::scene::Scene;

    /// Three lights over a floor, with an opaque box, a translucent one and one of glass.
    fn scene(render: &str) -> Scene {
        let mut text = format!(
            "version = 1\n[render]\n{render}\n[camera]\nposition = [0, 2, 3]\nlook_at = [0, 0, 0]\n\
             [[objects]]\nshape = 'plane'\nsize = 9\n"
        );
        for (x, material) in [(-1, "color = 0.5"), (0, "opacity = 0.5"), (1, "law = 'glass'")] {
            text += &format!(
                "[[objects]]\nshape = 'box'\nsize = 0.7\ntranslate = [{x}, 0.5, 0]\nmaterial = {{ {material} }}\n\
                 [[lights]]\ntype = 'point'\nintensity = 3\nposition = [{x}, 2, 1]\n"
            );
        }
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("scene.toml"), text).unwrap();
        Scene::open(folder.path().join("scene.toml")).unwrap()
    }

    #[test]
    fn no_budget_changes_a_pixel_and_progress_ends_at_its_total() {
        for (render, budgets) in [
            // The budgets give regions, then batches, and in the small pictures parts of tiles.
            ("size = '1x2400'\nspp = 2\nshadow_size = 600", &[3 << 20, 2 << 20][..]),
            ("size = '10x6'\nspp = 2\nshadow_size = 64", &[1 << 18, 0]),
            ("size = '10x6'\nshadows = 'volume'", &[1 << 17]),
        ] {
            let scene = scene(render);
            let rasterizer = Rasterizer::new(&scene, scene.options()).unwrap();
            let size = scene.options().size;
            let view = scene.cameras()[0].view(size.width, size.height, scene.bounds());
            let mut colors = rasterizer.color_frame(&view, None, &|_| {});
            let expected = average(&colors, &|_| {});
            for &bytes in budgets {
                colors.shadow_bytes = bytes;
                let least_left = Mutex::new(i64::MAX);
                let frame = average(&colors, &|step| {
                    let mut least = least_left.lock().unwrap();
                    *least = (*least).min(step.total as i64 - step.done as i64);
                });
                assert!(frame.pixels() == expected.pixels(), "{render} in {bytes} bytes");
                assert_eq!(least_left.into_inner().unwrap(), 0, "{render} in {bytes} bytes");
            }
        }
    }
}
