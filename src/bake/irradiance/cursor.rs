//! What the samples of one face share. A texel's sample is then mostly arithmetic on values that
//! are in the cache already.

use glam::{Mat2, Vec2, Vec3};

use super::finish::Finish;
use super::mesh::Interpolant;
use crate::bake::prepare::{CENTROID, FaceId, FacePoint, World, barycentrics};
use crate::math::Rgb;
use crate::texture::{Footprint, Map};

/// A face whose samples are shaded one after another.
pub(crate) struct FaceCursor<'a> {
    pub(super) face: FaceId,
    /// The steps in world space from one sample to the next.
    pub(super) steps: [Vec3; 2],
    /// A point with a smaller barycentric coordinate lies within a ray offset of an edge.
    margin: Vec3,
    matte: Option<MatteAlbedo<'a>>,
    /// The leaf of the illumination map under the last sample. The next is likely to lie there too.
    pub(super) leaf: Option<CachedLeaf>,
}

/// The albedo of an opaque Lambertian face with at most one texture.
struct MatteAlbedo<'a> {
    color: Rgb,
    /// The map, the footprint of a sample at the first corner, and the UVs' change with the
    /// barycentrics.
    texture: Option<(&'a Map, Footprint<f32>, Mat2)>,
}

#[derive(Clone, Copy)]
pub(super) struct CachedLeaf {
    pub vertices: [u32; 3],
    /// The face's barycentrics at the leaf's first corner, and the map from those to the leaf's.
    pub origin: Vec2,
    pub leaf_from_face: Mat2,
    pub spans_wall: bool,
    /// Whether every point of the leaf may interpolate all three corners.
    pub is_open: bool,
    pub probed: Probed,
}

/// What the probes around a vertex have found.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Probed {
    /// Nothing lies this near above the surface.
    pub clearance: f32,
    /// Whether the map has all of the direct light of emitters and the sky.
    pub is_resolved: bool,
}

impl Probed {
    pub(super) fn and(self, other: Self) -> Self {
        let clearance = self.clearance.min(other.clearance);
        Self { clearance, is_resolved: self.is_resolved && other.is_resolved }
    }
}

impl CachedLeaf {
    /// The corners' weights at a point of the face, if it lies in the leaf.
    pub(super) fn corners_at(&self, bary: Vec2) -> Option<Interpolant> {
        let Vec2 { x, y } = self.leaf_from_face * (bary - self.origin);
        let weights = Vec3::new(1.0 - x - y, x, y);
        weights.cmpge(Vec3::ZERO).all().then_some(Interpolant { vertices: self.vertices, weights })
    }
}

impl<'a> FaceCursor<'a> {
    /// `steps` lead from one sample to the next, in barycentrics.
    pub(super) fn new(world: &World<'a>, face: FaceId, finish: Finish, steps: [Vec2; 2]) -> Self {
        let triangle = face.triangle();
        let [a, b, c] = world.welded.corners(triangle);
        let opposite = Vec3::new(b.distance(c), c.distance(a), a.distance(b));
        let material = world.prepared.material(triangle);
        let matte = match (finish, &material.texture) {
            (Finish::Plain(color), _) => Some(MatteAlbedo { color, texture: None }),
            (Finish::Textured, Some(map)) if material.maps().count() == 1 && !map.second_uvs => {
                world.prepared.untinted_uvs(triangle).map(|[p, q, r]| {
                    let uv_from_bary = Mat2::from_cols(q - p, r - p);
                    let [duv_dx, duv_dy] = steps.map(|step| (uv_from_bary * step).into());
                    let footprint = Footprint { uv: p.into(), duv_dx, duv_dy };
                    let texture = Some((map, footprint, uv_from_bary));
                    MatteAlbedo { color: material.color, texture }
                })
            }
            _ => None,
        };
        Self {
            face,
            steps: steps.map(|step| (b - a) * step.x + (c - a) * step.y),
            margin: opposite * (world.ray_offset_at(face) / (2.0 * world.welded.areas[triangle])),
            matte,
            leaf: None,
        }
    }

    /// A point of the face, moved off any edge that it may share with a wall.
    pub(crate) fn point(&self, world: &World, bary: Vec2) -> FacePoint {
        let at = FacePoint { face: self.face, bary };
        let is_inside = Vec3::from(barycentrics(bary)).cmpgt(self.margin).all();
        if is_inside { at } else { world.inset(at, CENTROID) }
    }

    /// The albedo at a point, if that is all there is to the material.
    pub(super) fn matte_albedo(&self, world: &World, bary: Vec2) -> Option<Rgb> {
        let MatteAlbedo { color, texture } = self.matte.as_ref()?;
        let Some((map, footprint, uv_from_bary)) = texture else { return Some(*color) };
        let uv = (Vec2::from(footprint.uv) + *uv_from_bary * bary).into();
        Some(*color * world.tracer.sample_texture(map, Footprint { uv, ..*footprint }).truncate())
    }
}
