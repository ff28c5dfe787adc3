//! The limits on models. Each is well above real use, and low enough that a file which passes it
//! is refused in a second or two and well under a gibibyte. docs/formats.md lists them.

use crate::support::error::{Result, ensure};

/// The depth of nested nodes, through all files of a model.
pub(super) const MAX_NESTING: usize = 256;
/// Shapes or primitives, with every instance counted.
pub(super) const MAX_INSTANCES: usize = 1_000_000;
/// Nodes of any kind, with every instance counted.
pub(super) const MAX_VISITS: usize = 10_000_000;
/// Lights, with every instance counted. Cameras have the same limit.
pub(super) const MAX_LIGHTS: usize = 10_000;
/// Fields that PROTO instances copy. Four children in a list count as one.
pub(super) const MAX_COPIED_FIELDS: usize = 2_000_000;
/// Triangles that take memory, beyond one for each byte of the model's files. Instances of a mesh
/// take none, and fall under the scene's own limit.
const MAX_GENERATED_TRIANGLES: u64 = 20_000_000;
/// A model may always decompress to this many bytes.
const UNPACKED_ALLOWANCE: u64 = 256 << 20;
/// Beyond the allowance, the highest compression ratio accepted. Models compress about 5 to 1.
pub(super) const MAX_PACKING_RATIO: u64 = 40;

/// The most bytes that gzip, Draco or meshopt data may decompress to.
pub(super) fn max_unpacked(bytes_of_files: usize) -> u64 {
    UNPACKED_ALLOWANCE.max(bytes_of_files as u64 * MAX_PACKING_RATIO)
}

/// Checks the size that a model states for its compressed geometry, before any is decoded.
pub(super) fn check_unpacked(bytes: u64, bytes_of_files: usize) -> Result<()> {
    let limit = max_unpacked(bytes_of_files);
    ensure!(
        bytes <= limit,
        TooLarge,
        "the compressed geometry unpacks past the limit of {} MiB",
        limit >> 20
    );
    Ok(())
}

pub(super) fn check_instances(what: &str, count: usize, limit: usize) -> Result<()> {
    ensure!(
        count <= limit,
        TooLarge,
        "with every instance counted, {what} pass the limit of {limit}"
    );
    Ok(())
}

/// Checks a running total of triangles, which readers count before they generate any.
pub(super) fn check_triangles(count: u64, bytes_of_files: usize) -> Result<()> {
    let (extra, limit) = (bytes_of_files as u64, MAX_GENERATED_TRIANGLES);
    ensure!(
        count <= limit + extra,
        TooLarge,
        "the file generates more triangles than the limit of {limit}"
    );
    Ok(())
}
