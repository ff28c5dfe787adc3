//! A small room, our own bake of it, and the means to damage that bake.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use etalon::bake::{Bake, BakeOptions, bake};
use etalon::geometry::Mesh;
use etalon::glam::{Vec2, Vec3};
use etalon::options::Size;
use etalon::validate::{Finding, Kind, Options, Severity, Verdict, validate};
use etalon::{Picture, Scene};

use crate::support::{Sandbox, project};

/// The atlas's side.
const SIDE: usize = 256;
pub const BALL: Vec3 = Vec3::new(-0.42, 0.4, -0.2);
pub const BLOCK: Vec3 = Vec3::new(0.45, 0.25, 0.2);

pub const ROOM: &str = r#"version = 1
camera = { position = [0, 1, 2.9], look_at = [0, 0.9, 0], fov = 50 }
render = { bounces = 2, filter = "bilinear" }
lights = [{ type = "point", position = [0.1, 1.4, 0.8], intensity = 1.6 }]
[[objects]]
name = "floor"
shape = "plane"
size = [2, 2]
material = { texture = { procedural = "checks", colors = [0.7, 0.2], repeats = 3 } }
[[objects]]
name = "back and ceiling"
vertices = [[-1, 0, -1], [1, 0, -1], [1, 2, -1], [-1, 2, -1], [1, 2, 1], [-1, 2, 1]]
faces = [[0, 1, 2, 3], [3, 2, 4, 5]]
material = { color = [0.7, 0.65, 0.55] }
[[objects]]
name = "left"
vertices = [[-1, 0, 1], [-1, 0, -1], [-1, 2, -1], [-1, 2, 1]]
faces = [[0, 1, 2, 3]]
material = { color = [0.65, 0.12, 0.08] }
[[objects]]
name = "right"
vertices = [[1, 0, -1], [1, 0, 1], [1, 2, 1], [1, 2, -1]]
faces = [[0, 1, 2, 3]]
material = { color = [0.12, 0.45, 0.2] }
[[objects]]
name = "lamp"
vertices = [[-0.3, 1.97, -0.3], [0.3, 1.97, -0.3], [0.3, 1.97, 0.3], [-0.3, 1.97, 0.3]]
faces = [[0, 1, 2, 3]]
material = { color = 0, emission = 3 }
[[objects]]
name = "ball"
shape = "sphere"
radius = 0.4
translate = [-0.42, 0.4, -0.2]
material = { color = 0.75 }
[[objects]]
name = "block"
shape = "box"
size = [0.5, 0.5, 0.5]
translate = [0.45, 0.25, 0.2]
material = { color = [0.25, 0.35, 0.7] }
"#;

pub static SCENE: LazyLock<Scene> =
    LazyLock::new(|| Scene::open(Sandbox::new().write("room.toml", ROOM)).unwrap());

/// One bake of the room for all tests, since it takes seconds.
pub static ROOM_BAKE: LazyLock<Bake> =
    LazyLock::new(|| bake(&SCENE, &bake_options(), &|_| {}).unwrap());

/// The bake that faults are planted in.
pub static BAKED: LazyLock<EditableBake> = LazyLock::new(|| EditableBake::stored("room"));

pub fn bake_options() -> BakeOptions {
    let mut options = BakeOptions::default();
    (options.atlases, options.atlas_size) = (Some(1), SIDE as u32);
    options
}

/// Small and few views, whose references all tests share.
pub fn options() -> Options {
    let mut options = Options::default();
    (options.size, options.spp, options.views) =
        (Some(Size { width: 96, height: 96 }), 32, Some(4));
    options.cache = Some(Path::new(env!("CARGO_TARGET_TMPDIR")).join("references"));
    options
}

pub fn judge(export: &Path) -> Verdict {
    validate(&SCENE, export, &options(), &|_| {}).unwrap()
}

/// Returns the first finding, which must be an error of this kind.
#[track_caller]
pub fn first_error(kind: Kind, verdict: Verdict) -> Finding {
    let first = verdict.findings.first().map(|first| (first.kind, first.severity));
    assert!(
        first == Some((kind, Severity::Error)) && !verdict.pass,
        "{kind} was planted:\n{verdict}"
    );
    verdict.findings[0].clone()
}

/// An export of one atlas, in a form that is easy to change.
#[derive(Clone)]
pub struct EditableBake {
    pub triangles: Vec<Triangle>,
    pub width: usize,
    /// The atlas's texels in 8-bit levels, in rows from the top.
    pub texels: Vec<Vec3>,
    /// The point of the surface that each texel belongs to.
    pub owners: Vec<TexelOwner>,
}

#[derive(Clone, Copy)]
pub struct Triangle {
    pub corners: [Vec3; 3],
    pub uvs: [Vec2; 3],
    pub chart: usize,
}

#[derive(Clone, Copy)]
pub struct TexelOwner {
    pub chart: usize,
    pub position: Vec3,
    /// The distance in texels to the chart: 0 under its triangles, and more in its gutter.
    pub distance: u32,
}

impl EditableBake {
    /// A scene as our baker exports it, read back from disk.
    pub fn of(scene: &Scene, options: &BakeOptions) -> Self {
        let sandbox = Sandbox::new();
        bake(scene, options, &|_| {}).unwrap().save(sandbox.path("room.wrl")).unwrap();
        let mut files =
            std::fs::read_dir(sandbox.path("")).unwrap().map(|file| file.unwrap().path());
        let image = files.find(|path| path.extension().unwrap() == "png").unwrap();
        Self::new(&Scene::open(sandbox.path("room.wrl")).unwrap(), &Picture::open(image).unwrap())
    }

    /// A bake of ours in `samples`. How strong a fault is depends on the charts and the texels, so
    /// the validator's limits are held against bakes that do not change with the baker.
    pub fn stored(name: &str) -> Self {
        let path = project("tests/suite/verdicts/samples").join(name);
        let atlas = Picture::open(path.with_extension("png")).unwrap();
        Self::new(&Scene::open(path.with_extension("wrz")).unwrap(), &atlas)
    }

    fn new(export: &Scene, atlas: &Picture) -> Self {
        let mut triangles = Vec::new();
        for mesh in export.objects().iter().map(|object| &object.mesh) {
            let charts = vertex_charts(mesh, triangles.len() * 3);
            triangles.extend(mesh.triangles.iter().map(|vertices| Triangle {
                corners: vertices.map(|v| mesh.positions[v as usize]),
                uvs: vertices.map(|v| mesh.uvs[v as usize]),
                chart: charts[vertices[0] as usize],
            }));
        }
        let texels =
            atlas.pixels().iter().map(|pixel| Vec3::from_slice(&pixel.map(f32::from))).collect();
        let owners = owners(&triangles, atlas.width() as usize, atlas.height() as usize);
        Self { triangles, width: atlas.width() as usize, texels, owners }
    }

    pub fn height(&self) -> usize {
        self.texels.len() / self.width
    }

    /// The chart of the texel whose surface point is nearest to `point`.
    pub fn chart_at(&self, point: Vec3) -> usize {
        let distance = |owner: &&TexelOwner| (owner.position.distance(point) * 1e4) as u32;
        self.owners.iter().min_by_key(distance).unwrap().chart
    }

    /// Saves the bake in a temporary folder, and validates that file.
    pub fn judge(&self, source: &Scene, options: &Options) -> Verdict {
        validate(source, self.save(&Sandbox::new()), options, &|_| {}).unwrap()
    }

    /// Changes each texel, given its levels and its owner.
    pub fn paint(&mut self, mut brush: impl FnMut(Vec3, TexelOwner) -> Vec3) {
        for (texel, &owner) in self.texels.iter_mut().zip(&self.owners) {
            *texel = brush(*texel, owner);
        }
    }

    /// Changes each triangle.
    pub fn remesh(&mut self, change: impl Fn(&mut Triangle)) {
        self.triangles.iter_mut().for_each(change);
    }

    /// Box-filters the atlas down by a factor.
    pub fn downsample(&mut self, factor: usize) {
        let (width, height) = (self.width / factor, self.height() / factor);
        let mut small = vec![Vec3::ZERO; width * height];
        for (i, texel) in self.texels.iter().enumerate() {
            small[i / self.width / factor * width + i % self.width / factor] +=
                *texel / (factor * factor) as f32;
        }
        (self.width, self.texels) = (width, small);
    }

    /// Lays one chart over the middle of another.
    pub fn overlap_charts(&mut self, chart: usize, onto: usize) {
        let middle = |chart: usize| {
            let uvs = || self.triangles.iter().filter(|t| t.chart == chart).flat_map(|t| t.uvs);
            (uvs().reduce(Vec2::min).unwrap() + uvs().reduce(Vec2::max).unwrap()) / 2.0
        };
        let shift = middle(onto) - middle(chart);
        self.remesh(|t| t.uvs = t.uvs.map(|uv| if t.chart == chart { uv + shift } else { uv }));
    }

    /// Scales the light of the ball's charts by −`stops`, 0 and +`stops` in turn.
    pub fn add_seams_to_ball(&mut self, stops: f32) {
        let on_ball = |position: Vec3| (position.distance(BALL) - 0.4).abs() < 0.02;
        let own = self.triangles.iter().filter(|t| t.corners.into_iter().all(on_ball));
        let mut charts: Vec<usize> = own.map(|t| t.chart).collect();
        charts.sort_unstable();
        charts.dedup();
        let gain_of = |i: usize| libm::exp2f(stops * ((i % 3) as f32 - 1.0));
        let gain = |chart| charts.binary_search(&chart).map_or(1.0, gain_of);
        self.paint(|t, owner| scale_light(t, gain(owner.chart)));
    }

    /// Darkens the floor within `reach` of the block, as if the shadow under it had leaked out.
    pub fn add_leak_around_block(&mut self, reach: f32, gain: f32) {
        let is_near = |p: Vec3| {
            p.y.abs() < 1e-3 && (p - BLOCK).with_y(0.0).abs().max_element() < 0.25 + reach
        };
        self.paint(|t, owner| if is_near(owner.position) { scale_light(t, gain) } else { t });
    }

    pub fn save_atlas(&self, path: &Path) {
        let pixels =
            self.texels.iter().map(|t| t.round().extend(255.0).to_array().map(|level| level as u8));
        let atlas = Picture::new(self.width as u32, self.height() as u32, pixels.collect());
        atlas.unwrap().save(path).unwrap();
    }

    /// Writes export.wrl and atlas.png, and returns the path of export.wrl.
    pub fn save(&self, sandbox: &Sandbox) -> PathBuf {
        self.save_atlas(&sandbox.path("atlas.png"));
        let shape = shape(&self.triangles, "atlas.png");
        sandbox.write("export.wrl", format!("#VRML V2.0 utf8\n{shape}"))
    }
}

/// One VRML shape.
pub fn shape(triangles: &[Triangle], url: &str) -> String {
    let (mut points, mut uvs, mut faces) = (String::new(), String::new(), String::new());
    for (i, triangle) in triangles.iter().enumerate() {
        for (p, uv) in triangle.corners.iter().zip(triangle.uvs) {
            writeln!(points, "{} {} {}", p.x, p.y, p.z).unwrap();
            writeln!(uvs, "{} {}", uv.x, uv.y).unwrap();
        }
        writeln!(faces, "{} {} {} -1", 3 * i, 3 * i + 1, 3 * i + 2).unwrap();
    }
    format!(
        "Shape {{ appearance Appearance {{ texture ImageTexture {{ url \"{url}\" repeatS FALSE repeatT FALSE }} }}
        geometry IndexedFaceSet {{ solid FALSE coord Coordinate {{ point [{points}] }}
        texCoord TextureCoordinate {{ point [{uvs}] }} coordIndex [{faces}] }} }}\n"
    )
}

/// Each vertex's chart, named by the lowest index connected to it plus `first`.
fn vertex_charts(mesh: &Mesh, first: usize) -> Vec<usize> {
    let mut labels: Vec<usize> = (first..first + mesh.positions.len()).collect();
    loop {
        let before = labels.clone();
        for vertices in &mesh.triangles {
            let least = vertices.iter().map(|&v| labels[v as usize]).min().unwrap();
            vertices.iter().for_each(|&v| labels[v as usize] = least);
        }
        if labels == before {
            return labels;
        }
    }
}

fn owners(triangles: &[Triangle], width: usize, height: usize) -> Vec<TexelOwner> {
    let unowned = TexelOwner { chart: 0, position: Vec3::splat(1e3), distance: 1000 };
    let mut owners = vec![unowned; width * height];
    for triangle in triangles {
        let [a, b, c] =
            triangle.uvs.map(|uv| Vec2::new(uv.x * width as f32, (1.0 - uv.y) * height as f32));
        let (low, high) = (a.min(b).min(c).as_uvec2(), a.max(b).max(c).ceil().as_uvec2());
        for (x, y) in
            (low.y..high.y).flat_map(|y| (low.x..high.x).map(move |x| (x as usize, y as usize)))
        {
            let p = Vec2::new(x as f32, y as f32) + 0.5;
            let barycentrics = [(b, c), (c, a), (a, b)]
                .map(|(q, r)| (q - p).perp_dot(r - p) / (b - a).perp_dot(c - a));
            if barycentrics.iter().all(|&weight| weight >= 0.0) {
                let position =
                    triangle.corners.iter().zip(barycentrics).map(|(&corner, w)| corner * w).sum();
                owners[y * width + x] = TexelOwner { chart: triangle.chart, position, distance: 0 };
            }
        }
    }
    for distance in 1..=12 {
        for i in 0..owners.len() {
            let around = [i.wrapping_sub(1), i + 1, i.wrapping_sub(width), i + width];
            let mut neighbours = around.into_iter().filter_map(|j| owners.get(j));
            let nearer = neighbours.find(|owner| owner.distance == distance - 1);
            if let (Some(&nearer), true) = (nearer, owners[i].distance > distance) {
                owners[i] = TexelOwner { distance, ..nearer };
            }
        }
    }
    owners
}

pub fn decode(level: f32) -> f32 {
    let code = level / 255.0;
    if code <= 0.04045 { code / 12.92 } else { libm::powf((code + 0.055) / 1.055, 2.4) }
}

pub fn encode(light: f32) -> f32 {
    let curve = 1.055 * libm::powf(light, 1.0 / 2.4) - 0.055;
    255.0 * if light <= 0.003_130_8 { 12.92 * light } else { curve }
}

/// Multiplies an sRGB colour's linear light by `gain`.
pub fn scale_light(levels: Vec3, gain: f32) -> Vec3 {
    levels.map(|level| encode(decode(level) * gain))
}

/// A generator of pseudo-random numbers from −1 to 1.
pub fn signed_random() -> impl FnMut() -> f32 {
    let mut state = 1u64;
    move || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 40) as f32 / (1 << 23) as f32 - 1.0
    }
}
