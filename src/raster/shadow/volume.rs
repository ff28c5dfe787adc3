//! Shadow volumes (Crow, "Shadow Algorithms for Computer Graphics", 1977). They are capped at both
//! ends, so they can be counted behind the surface (z-fail), even with the camera inside one.
//!
//! Each triangle has a volume of its own, so meshes need not be closed. Where two neighbours face
//! the light alike, their common side cancels, and only the silhouette's sides are left.

use glam::Vec3;

use super::casters::{Caster, outward, stencil_clusters};
use crate::math::{Bounds, position_key};
use crate::raster::vertex::Clusters;
use crate::scene::Source;
use crate::scene::coplanar::Coplanar;

/// A point light's volumes end this many times as far from it as they begin.
const EXTRUSION: f32 = 1e5;

/// The volumes' faces as two objects: those that face out of their volume, and those that face in.
pub(super) fn shadow_volumes(
    casters: impl Iterator<Item = Caster>,
    source: Source,
    bounds: Bounds,
    coplanar: Option<&Coplanar>,
) -> Box<Clusters> {
    let length =
        if let Source::Point { .. } = source { EXTRUSION } else { 2.0 * bounds.size().length() };
    let far = |point: Vec3| point + outward(source, point) * length;
    let (mut soups, mut edges) = ([Vec::new(), Vec::new()], Vec::new());
    let mut coplanar_caps = [Vec::new(), Vec::new()];
    for Caster { corners: [a, b, c], is_coplanar } in casters {
        let normal = (b - a).as_dvec3().cross((c - a).as_dvec3());
        let turned_away = normal.dot(outward(source, a).as_dvec3()) > 0.0;
        let side = usize::from(turned_away);
        coplanar_caps[side].extend(is_coplanar.then_some(soups[side].len() as u32 / 3));
        // The near cap keeps the caster's corners in their order. It thus gets the caster's depths
        // to the bit, and a lit face is never inside its own volume.
        soups[side].extend([a, b, c, far(a), far(c), far(b)]);
        for (from, to) in [(a, b), (b, c), (c, a)] {
            let [from, to] = [from, to].map(position_key);
            let winding = if (from < to) != turned_away { 1 } else { -1 };
            edges.push(([from.min(to), from.max(to)], winding));
        }
    }
    edges.sort_unstable();
    for same in edges.chunk_by(|a, b| a.0 == b.0) {
        let [from, to] = same[0].0.map(|bits| Vec3::from(bits.map(f32::from_bits)));
        let sides: i32 = same.iter().map(|edge| edge.1).sum();
        for _ in 0..sides.abs() {
            soups[usize::from(sides < 0)].extend([to, from, far(from), to, far(from), far(to)]);
        }
    }
    let mut volumes = stencil_clusters(soups);
    if let Some(hindmost) = coplanar.map(Coplanar::hindmost) {
        // No face of a plane may lie in the volume of another, so their caps go behind them all.
        let is_cap = |side: u32, index| coplanar_caps[side as usize].binary_search(&index).is_ok();
        volumes.set_coplanar(|side, index| is_cap(side, index).then_some(hindmost));
    }
    volumes
}
