//! Three scenes to plant faults in, each judged at a size, a number of views and a noise of its own.
//! All have the room's ball and block, and a lamp named `key`.

use std::sync::LazyLock;

use etalon::Scene;
use etalon::bake::{BakeOptions, Quality};
use etalon::options::Size;
use etalon::scene::SceneDraft;
use etalon::validate::{Options, Verdict};

use super::room::{BAKED, EditableBake, ROOM, bake_options, options};

const FURNITURE: &str = r#"
[[objects]]
name = "ball"
shape = "sphere"
radius = 0.4
translate = [-0.42, 0.4, -0.2]
material = { law = "ggx", metallic = 0, roughness = 0.5, color = [0.7, 0.55, 0.3] }
[[objects]]
name = "block"
shape = "box"
size = [0.5, 0.5, 0.5]
translate = [0.45, 0.25, 0.2]
material = { law = "ggx", metallic = 0, roughness = 0.6, color = [0.3, 0.4, 0.7] }
"#;

/// Out of doors, in glTF's material: a soft sun, a spot and a sky.
const YARD: &str = r#"version = 1
camera = { position = [1.3, 1.5, 2.2], look_at = [0, 0.25, 0], fov = 42 }
render = { bounces = 3, filter = "bilinear" }
environment = { color = [0.12, 0.16, 0.24] }
lights = [
  { name = "key", type = "spot", position = [1.2, 2, 1], look_at = [0, 0, 0.2], intensity = [7, 5, 3], inner_angle = 18, outer_angle = 24 },
  { name = "sun", type = "directional", direction = [2, -3, -2], irradiance = 1.2, angle = 3 },
]
[[objects]]
name = "floor"
shape = "plane"
size = [3, 3]
material = { law = "ggx", metallic = 0, roughness = 0.7, texture = { procedural = "checks", colors = [0.65, 0.35], repeats = 4 } }
[[objects]]
name = "wall"
vertices = [[-1.5, 0, 1.5], [-1.5, 0, -0.9], [-1.5, 0.9, -0.9], [-1.5, 0.9, 1.5], [1.5, 0, -0.9], [1.5, 1.6, -0.9], [-1.5, 1.6, -0.9]]
faces = [[0, 1, 2, 3], [1, 4, 5, 6]]
material = { law = "ggx", metallic = 0, roughness = 0.5, color = [0.75, 0.45, 0.35] }
"#;

/// A closed, dim hall with an area light and a lamp with a radius, and no sky.
const HALL: &str = r#"version = 1
camera = { position = [0.2, 1.1, 1.9], look_at = [0, 0.5, 0], fov = 60 }
render = { bounces = 4, filter = "bilinear" }
lights = [
  { name = "key", type = "area", position = [-0.3, 1.65, 0.5], direction = [0, -1, 0], size = [0.5, 0.3], radiance = [14, 13, 11] },
  { name = "fill", type = "point", position = [0.8, 1, -0.5], intensity = [0.15, 0.2, 0.3], radius = 0.05 },
]
[[objects]]
name = "floor"
vertices = [[-1.2, 0, 2.1], [1.2, 0, 2.1], [1.2, 0, -1.1], [-1.2, 0, -1.1]]
faces = [[0, 1, 2, 3]]
material = { color = [0.55, 0.4, 0.25] }
[[objects]]
name = "walls"
vertices = [[-1.2, 0, 2.1], [1.2, 0, 2.1], [1.2, 0, -1.1], [-1.2, 0, -1.1], [-1.2, 1.7, 2.1], [1.2, 1.7, 2.1], [1.2, 1.7, -1.1], [-1.2, 1.7, -1.1]]
faces = [[7, 6, 5, 4], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]]
material = { color = [0.55, 0.65, 0.6] }
"#;

pub struct TestScene {
    pub scene: Scene,
    /// Etalon's own bake of the scene.
    pub baked: EditableBake,
    pub options: Options,
}

pub static ROOM_SCENE: LazyLock<TestScene> = LazyLock::new(|| {
    let text = ROOM.replace("{ type = \"point\"", "{ name = \"key\", type = \"point\"");
    TestScene::with_bake(scene(&text), BAKED.clone(), [160, 120], 1, 16)
});
pub static YARD_SCENE: LazyLock<TestScene> =
    LazyLock::new(|| TestScene::new("yard", format!("{YARD}{FURNITURE}"), [120, 72], 2, 32));
pub static HALL_SCENE: LazyLock<TestScene> =
    LazyLock::new(|| TestScene::new("hall", format!("{HALL}{FURNITURE}"), [64, 64], 4, 64));

pub fn scene(text: &str) -> Scene {
    text.parse().unwrap()
}

/// Quick bake options, good enough to show which light a bake holds.
pub fn draft_quality() -> BakeOptions {
    let mut options = bake_options();
    options.quality = Quality::Draft;
    options
}

impl TestScene {
    fn new(name: &str, text: String, size: [u32; 2], views: usize, spp: u32) -> Self {
        Self::with_bake(scene(&text), EditableBake::stored(name), size, views, spp)
    }

    fn with_bake(
        scene: Scene,
        baked: EditableBake,
        [width, height]: [u32; 2],
        views: usize,
        spp: u32,
    ) -> Self {
        let mut options = options();
        (options.size, options.views, options.spp) =
            (Some(Size { width, height }), Some(views), spp);
        Self { baked, scene, options }
    }

    pub fn judge(&self, baked: &EditableBake) -> Verdict {
        baked.judge(&self.scene, &self.options)
    }

    /// The verdict on the bake after some damage.
    pub fn damaged(&self, damage: impl FnOnce(&mut EditableBake)) -> Verdict {
        let mut baked = self.baked.clone();
        damage(&mut baked);
        self.judge(&baked)
    }

    /// The scene after a change.
    pub fn changed(&self, change: impl FnOnce(&mut SceneDraft)) -> Scene {
        let mut draft = self.scene.to_draft();
        change(&mut draft);
        draft.build().unwrap()
    }

    /// The verdict on a good bake of a changed scene.
    pub fn rebaked(&self, change: impl FnOnce(&mut SceneDraft)) -> Verdict {
        self.judge(&EditableBake::of(&self.changed(change), &draft_quality()))
    }
}
