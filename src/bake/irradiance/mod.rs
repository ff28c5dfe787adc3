//! The illumination map: irradiance cached at the vertices of a mesh that is refined where the
//! light changes fast.
//!
//! It holds the indirect light, and the direct light of emitters and the sky. Lamps are left to
//! each texel (`shade`). Every pass is a pure function of a vertex's or a path's number and of the
//! passes before it, so shards can divide it through their `Exchange`.

mod bounces;
mod bright;
mod coarse;
mod cost;
mod cursor;
mod estimate;
mod finish;
mod gather;
mod hemisphere;
mod locate;
mod mesh;
mod photons;
mod probes;
mod refine;
mod shade;
mod small_lights;
mod smooth;
mod solver;
pub(super) mod view;

pub(super) use self::cost::LightCost;
pub(super) use self::cursor::FaceCursor;
pub(super) use self::shade::{ShadedPoint, TexelShader};
