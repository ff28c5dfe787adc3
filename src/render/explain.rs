//! One pixel's history, through stereo, the wireframe and tone mapping.

use glam::UVec2;

use super::stereo::red_and_cyan;
use super::{Prepared, Renderer, layer, wireframe};
use crate::explain::{Story, ViewStory, value_name};
use crate::frame::Frame;
use crate::scene::options::{Layer, Stereo, YBuffer};
use crate::scene::{Camera, View};
use crate::support::error::{Result, ensure};

impl Renderer<'_> {
    /// The pixel history: how the pixel in column `x` of row `y` of [`frame`](Self::frame) gets its
    /// value, with the steps of its first `detailed_samples` samples.
    pub fn explain(
        &self,
        camera: &Camera,
        [x, y]: [u32; 2],
        detailed_samples: u32,
    ) -> Result<Story> {
        let options = &self.options;
        if let Some(scene) = self.with_lines_widened(camera)? {
            return Renderer::new(&scene, options)?.explain(camera, [x, y], detailed_samples);
        }
        options.engine.refuse_in_textbook("`explain`")?;
        ensure!(
            options.y_buffer == YBuffer::Off,
            "a Y-buffer draws runs between sections, not pixels; explain with `--y-buffer off`"
        );
        let (eye_width, height) = (options.size.width, options.size.height);
        let stereo = options.stereo;
        let width = if stereo == Stereo::Off { eye_width } else { stereo.joined_width(eye_width) };
        ensure!(
            x < width && y < height,
            "pixel {x},{y} is outside the image, whose last is {},{}",
            width - 1,
            height - 1
        );
        let eyes = match stereo {
            Stereo::Off => vec![0],
            Stereo::Parallel | Stereo::Files => vec![x / eye_width],
            Stereo::Crossed => vec![1 - x / eye_width],
            Stereo::Rows => vec![y % 2],
            Stereo::Anaglyph => vec![0, 1],
        };
        let (all, own_pixel) = (self.views(camera)?, UVec2::new(x % eye_width, y));
        let of_eye = |eye: u32| {
            let name = (stereo != Stereo::Off).then_some(["left", "right"][eye as usize]);
            self.explain_view(&all[eye as usize], name, own_pixel, detailed_samples)
        };
        let views: Vec<_> = eyes.into_iter().map(of_eye).collect();
        let value = match &views[..] {
            [left, right] => red_and_cyan((&left.value, &right.value)),
            views => views[0].value,
        };
        let bytes = layer::picture(&one_pixel(value), options).pixel(0, 0);
        Ok(Story {
            pixel: UVec2::new(x, y),
            size: UVec2::new(width, height),
            engine: value_name(options.engine),
            layer: value_name(options.layer),
            views,
            value,
            bytes: (options.layer != Layer::Depth).then_some(bytes),
        })
    }

    fn explain_view(
        &self,
        view: &View,
        eye: Option<&'static str>,
        pixel: UVec2,
        detailed_samples: u32,
    ) -> ViewStory {
        let sampling = match &self.engine {
            Prepared::Raster(rasterizer) => rasterizer.explain(view, pixel, detailed_samples),
            Prepared::Trace(tracer) => tracer.explain(view, pixel, detailed_samples),
            _ => unreachable!("`explain` refuses the textbook engines"),
        };
        let mut frame = one_pixel(sampling.mean);
        let edges = self.edge_rasterizer().map(|rasterizer| rasterizer.edges_at(view, pixel));
        edges.into_iter().for_each(|edges| wireframe::draw(&mut frame, &one_pixel(edges)));
        ViewStory {
            eye,
            pixel,
            sampling,
            wire: edges.map(|edges| edges[0]),
            value: frame.pixel(0, 0),
        }
    }
}

fn one_pixel(value: [f32; 4]) -> Frame {
    let mut frame = Frame::blank(1, 1);
    frame.pixels_mut()[0] = value;
    frame
}
