//! The illumination map: irradiance cached at the vertices of a mesh that is refined where the
//! light changes fast.
//!
//! It holds the indirect light, and the direct light of emitters and the sky. Lamps are left to
//! each texel (`shade`). Every pass is a pure function of a vertex's or a path's number and of the
//! passes before it, so shards can divide it through their `Exchange`.

mod bounces;
mod estimate;
mod gather;
mod mesh;
mod refine;
mod shade;
mod smooth;
mod solver;
pub(super) mod view;

pub(super) use self::shade::{ShadedPoint, TexelShader};
