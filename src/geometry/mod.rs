//! Triangle meshes, and the shapes that turn into them.

pub(crate) mod clip;
pub(crate) mod isosurface;
pub(crate) mod lines;
pub(crate) mod mesh;
pub(crate) mod primitives;
pub(crate) mod quadric;
pub(crate) mod simplify;
mod smooth;
pub(crate) mod spline;
mod tangents;
pub(crate) mod terrain;

pub use mesh::Mesh;
pub use simplify::{ProgressiveMesh, Simplification, Simplified, simplify};
pub use spline::{Basis, Curve, CurvePoint, Ends, Patch};
pub use terrain::{Delaunay, Hypertriangulation, Rank};
