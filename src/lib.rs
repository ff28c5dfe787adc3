//! A CPU reference renderer: a rasterizer, a path tracer, a light baker and an export validator
//! that give the same bytes for any thread count, SIMD level or machine.
//!
//! ```
//! use etalon::geometry::Mesh;
//! use etalon::glam::Vec3;
//! use etalon::scene::{Camera, Light, Material, Object, SceneDraft};
//! use etalon::{RenderOptions, Rgb};
//!
//! // `Scene::open` reads a scene file or a model. This one is built in code.
//! let mut draft = SceneDraft::default();
//! let grey = draft.add_material(Material::matte(Rgb::splat(0.5)));
//! let triangle = Mesh::new(vec![Vec3::new(-1.0, -1.0, 0.0), Vec3::X, Vec3::Y], vec![[0, 1, 2]]);
//! draft.objects.push(Object::new(triangle, grey));
//! draft.lights.push(Light::directional(Vec3::NEG_Z, Rgb::splat(std::f32::consts::PI)));
//! draft.cameras.push(Camera::new(Vec3::new(0.0, 0.0, 4.0), Vec3::ZERO));
//!
//! let frame = draft.build()?.render(&RenderOptions::default())?;
//! // Lambert's law: the colour, over π, times the irradiance.
//! assert!(frame.color(256, 256).abs_diff_eq(Rgb::splat(0.5), 1e-6));
//! # Ok::<(), etalon::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | read a scene | [`Scene::open`], [`Scene::from_bytes`], or `parse` on the text of a scene file |
//! | build one | [`scene::SceneDraft`], and the primitives of [`geometry::Mesh`] |
//! | render | [`Scene::render`], and [`Renderer`] for many views |
//! | cast rays | [`RayCaster`] |
//! | keep golden images | [`golden::assert_matches`]; [`golden::assert_picture_matches`] for your own renderer |
//! | bake lighting into atlases | [`bake::bake`] |
//! | judge an export | [`validate::validate`]; [`validate::validate_scene`] for one in memory |
//! | compare two images | [`compare::pictures`] |
//! | ask why a pixel has its colour | [`Renderer::explain`] |
//! | tell failures apart | [`Error::kind`] |

pub mod bake;
mod cli;
pub mod compare;
mod explain;
mod formats;
mod frame;
pub mod geometry;
pub mod golden;
mod lessons;
mod math;
mod raster;
mod render;
mod report;
pub mod scene;
mod shading;
mod shard;
mod support;
pub mod texture;
mod trace;
pub mod validate;
#[cfg(feature = "viewer")]
#[doc(hidden)]
pub mod viewer;

pub use cli::run_command_line;
pub use explain::Story;
pub use frame::{Frame, Picture, Tone, ToneOperator};
pub use glam;
pub use math::{Bounds, Rgb, SimdLevel};
pub use render::adaptive::Noise;
pub use render::stereo::{Parallax, StereoPair};
pub use render::{PIXEL_VERSION, Renderer};
pub use scene::Scene;
pub use scene::options::{self, RenderOptions};
pub use support::error::{Error, ErrorKind, Result};
pub use support::progress::{Progress, Step};
pub use trace::{RayCaster, RayHit};
