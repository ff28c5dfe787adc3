//! Which of the scene's own cameras are traced, and how large the views are.

use crate::scene::options::Size;
use crate::scene::{Camera, Scene};
use crate::support::error::{Result, ensure};
use crate::validate::options::MAX_VIEWS;
use crate::validate::{Options, diagonal};

/// The most pixels in a view, unless its size is given.
const DEFAULT_PIXELS: f64 = 512.0 * 512.0;
/// Such views are made smaller until they reach the limit on noise with this many samples in all,
/// but the first keeps `MIN_PIXELS`.
const SAMPLE_BUDGET: f64 = 3e6;
const MIN_PIXELS: f64 = 160.0 * 160.0;
/// The most pixels in all views together, which are all held in memory: about 900 bytes each.
const MAX_PIXELS: u64 = 20_000_000;
/// The most cameras of the scene that are traced, unless the number of views is given.
const DEFAULT_CAMERAS: usize = 12;
/// The views that are added to the scene's cameras, unless their number is given.
const ADDED_VIEWS: usize = 6;

/// The views of a reference, as far as they are known before any ray is traced.
pub(crate) struct ViewPlan {
    /// The scene's cameras that count; first the one that `render` would use.
    pub given: Vec<Camera>,
    /// The number of views, with those that are to be added.
    pub count: usize,
    /// The size of the first `large` views, and of the rest.
    pub size: Size,
    small_size: Size,
    large: usize,
    is_size_given: bool,
    /// Says that cameras were left out.
    pub warning: Option<String>,
}

impl ViewPlan {
    /// Refuses views with more pixels than the limit.
    pub(crate) fn new(source: &Scene, options: &Options) -> Result<Self> {
        let mut given = named_cameras(source)?;
        let all = given.len();
        if all > DEFAULT_CAMERAS {
            given = spread(given, options.views.unwrap_or(DEFAULT_CAMERAS), diagonal(source));
        }
        let warning = (options.views.is_none() && given.len() < all).then(|| {
            let names: Vec<_> = given.iter().map(|camera| format!("`{}`", camera.name)).collect();
            format!(
                "{} of the source's {all} cameras are left out; those that differ most are judged: {}. \
                 `--views` takes up to {MAX_VIEWS}",
                all - given.len(),
                names.join(", ")
            )
        });
        let count = options.views.unwrap_or(given.len() + ADDED_VIEWS);
        let size = options.size.unwrap_or_else(|| default_size(source.options().size));
        let half = Size { width: size.width.div_ceil(2), height: size.height.div_ceil(2) };
        // Cameras that were picked from a crowd are as cheap as the added views.
        let large = if warning.is_some() { 1 } else { given.len() };
        let (small_size, is_size_given) = (options.size.unwrap_or(half), options.size.is_some());
        let plan = Self { given, count, size, small_size, large, is_size_given, warning };
        let pixels = plan.pixels();
        ensure!(
            pixels <= MAX_PIXELS,
            TooLarge,
            "the views have {pixels} pixels in all ({count} of {}x{}), and the limit is {MAX_PIXELS}; \
             lower `--size` or `--views`",
            size.width,
            size.height
        );
        Ok(plan)
    }

    pub(super) fn size_of(&self, view: usize, scale: f64) -> Size {
        scaled(if view < self.large { self.size } else { self.small_size }, scale)
    }

    fn pixels(&self) -> u64 {
        (0..self.count).map(|view| area(self.size_of(view, 1.0))).sum()
    }

    /// The scale, in sixteenths, of views whose size is not given and that need `spp` samples per
    /// pixel. The noise floor depends on those samples, and the time on them times the pixels.
    pub(super) fn affordable_scale(&self, spp: impl FnOnce() -> Option<f64>) -> f64 {
        let least = MIN_PIXELS / area(self.size) as f64;
        let spp = (!self.is_size_given && least < 1.0).then(spp).flatten();
        let share = spp.map_or(1.0, |spp| SAMPLE_BUDGET / (spp * self.pixels() as f64));
        (share.max(least).min(1.0).sqrt() * 16.0).round() / 16.0
    }
}

fn area(Size { width, height }: Size) -> u64 {
    u64::from(width) * u64::from(height)
}

fn scaled(size: Size, scale: f64) -> Size {
    let side = |side: u32| ((f64::from(side) * scale).round() as u32).max(1);
    Size { width: side(size.width), height: side(size.height) }
}

fn default_size(size: Size) -> Size {
    scaled(size, (DEFAULT_PIXELS / area(size) as f64).sqrt().min(1.0))
}

/// The scene's cameras, each with a name; first the one that `render` would use.
fn named_cameras(scene: &Scene) -> Result<Vec<Camera>> {
    let first = scene.camera(scene.options().camera.as_deref())?;
    let others = scene.cameras().iter().filter(|&camera| !std::ptr::eq(camera, first));
    let named = |(index, camera): (usize, &Camera)| match camera.name.is_empty() {
        true => Camera { name: format!("camera {}", index + 1), ..camera.clone() },
        false => camera.clone(),
    };
    Ok([first].into_iter().chain(others).enumerate().map(named).collect())
}

/// At most `count` cameras, in their order, by farthest-point sampling from the first. Turning
/// round counts as much as crossing the scene, whose diagonal is `size`.
fn spread(cameras: Vec<Camera>, count: usize, size: f32) -> Vec<Camera> {
    let direction = |camera: &Camera| (camera.look_at - camera.position).normalize_or_zero();
    let distance = |a: &Camera, b: &Camera| {
        a.position.distance(b.position) + direction(a).distance(direction(b)) * size / 2.0
    };
    // Each camera's distance to the nearest that is kept; `None` once it is kept itself.
    let mut gaps = vec![Some(f32::INFINITY); cameras.len()];
    for _ in 0..count {
        let open = gaps.iter().enumerate().rev().filter_map(|(index, &gap)| Some((index, gap?)));
        let Some((farthest, _)) = open.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        gaps[farthest] = None;
        for (gap, camera) in gaps.iter_mut().zip(&cameras) {
            *gap = gap.map(|gap| gap.min(distance(camera, &cameras[farthest])));
        }
    }
    cameras
        .into_iter()
        .zip(gaps)
        .filter(|(_, gap)| gap.is_none())
        .map(|(camera, _)| camera)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn views_shrink_with_the_samples_that_they_need_unless_their_size_is_given() {
        let square = |side| Size { width: side, height: side };
        let (given, size, small_size) = (Vec::new(), square(512), square(256));
        let plan = ViewPlan {
            given,
            count: 7,
            size,
            small_size,
            large: 1,
            is_size_given: false,
            warning: None,
        };
        let first = |plan: &ViewPlan, spp| plan.size_of(0, plan.affordable_scale(|| spp)).width;
        assert_eq!(
            [None, Some(4.0), Some(18.0), Some(1e4)].map(|spp| first(&plan, spp)),
            [512, 512, 256, 160]
        );
        assert_eq!(first(&ViewPlan { is_size_given: true, ..plan }, Some(1e4)), 512);
    }
}
