//! A textured emitter cut into pieces that each shine about evenly, so that light sampling and the
//! proxy lights find the lit parts of its texture.
//!
//! The piece that adds most to the variance is bisected, until what is left is small beside the flux.

use std::collections::BinaryHeap;

use glam::{DVec2, Vec2, Vec3, Vec4};

use super::surface::mask_value;
use crate::geometry::Mesh;
use crate::math::Rgb;
use crate::math::sampling::sample_barycentrics;
use crate::scene::{Alpha, Material, Scene};
use crate::texture::{AlphaWeighting, Channel, Filtering, Footprint, Map};

/// Emission counts as even while its root mean square exceeds its mean by at most this fraction.
const TOLERANCE: f64 = 0.1;
/// A texture with this root mean square over its mean is lit on a quarter of its area or less.
const SPARSE: f32 = 2.0;
/// No piece is cut whose longest edge is shorter than this many texels.
const FINEST_EDGE: f64 = 0.75;
/// All of a scene's emitters share this many cuts, but each may have the least number.
const CUTS: [usize; 2] = [64, 1 << 14];
/// The points at which all of an emitter's pieces are measured; each piece gets from 8 to 64.
const POINTS: usize = 1 << 16;

/// A part of one of the mesh's triangles.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub triangle: u32,
    /// The corners, as barycentrics of the triangle.
    pub corners: [Vec3; 3],
    /// The index of the first of the piece's two halves, and the edge that was cut.
    halves: Option<(u32, u8)>,
    /// The mean radiance, times the coverage.
    pub radiance: Rgb,
    /// The textures' root mean square around the piece. It is 0 only if no point of it emits.
    pub surroundings: f32,
}

impl Piece {
    /// The piece's values of an attribute that the triangle has at its corners.
    pub(crate) fn of<V>(&self, [a, b, c]: [V; 3]) -> [V; 3]
    where
        V: Copy + std::ops::Mul<f32, Output = V> + std::ops::Add<Output = V>,
    {
        self.corners.map(|weights| a * weights.x + b * weights.y + c * weights.z)
    }

    /// The half at the start of an edge, and the half at its end.
    fn bisected(&self, edge: usize) -> [Self; 2] {
        let middle = self.corners[edge].midpoint(self.corners[(edge + 1) % 3]);
        [(edge + 1) % 3, edge].map(|moved| {
            let mut half = *self;
            half.corners[moved] = middle;
            half
        })
    }
}

/// The triangles of one emitter, in their order, and then all their halves.
pub(crate) struct EmitterPieces(Vec<Piece>);

/// An emitter with the textures that make its light uneven.
pub(crate) struct TexturedEmitter<'a> {
    material: &'a Material,
    /// In world space.
    mesh: &'a Mesh,
    filtering: Filtering,
    maps: Vec<(&'a Map, Channel)>,
}

impl Material {
    /// Whether most of the emission texture is dark.
    pub(crate) fn emits_sparsely(&self) -> bool {
        let moments = |map: &Map| map.texture.moments(Channel::Luminance);
        self.emission_texture.as_ref().map(moments).is_some_and(|[mean, rms]| rms > SPARSE * mean)
    }

    /// The textures that multiply the emitted light.
    fn emission_maps(&self, filtering: Filtering) -> Vec<(&Map, Channel)> {
        let has_holes = filtering.alpha != AlphaWeighting::Never
            && !matches!(self.alpha, Alpha::Opaque | Alpha::Cutout(0.0));
        let color = self.texture.iter().filter(|map| map.texture.has_alpha());
        let alphas = color.chain(&self.opacity_texture).filter(|_| has_holes);
        let emission = self.emission_texture.iter().map(|map| (map, Channel::Luminance));
        emission.chain(alphas.map(|map| (map, Channel::Opacity))).collect()
    }

    /// Whether textures make the emitted light so uneven that [`EmitterPieces`] are needed.
    pub(crate) fn emits_unevenly(&self, filtering: Filtering) -> bool {
        let is_uneven = |&(map, channel): &(&Map, Channel)| {
            let [mean, rms] = map.texture.moments(channel).map(f64::from);
            rms > mean * (1.0 + TOLERANCE)
        };
        self.emission != Rgb::ZERO
            && self.exchanges_light()
            && self.emission_maps(filtering).iter().any(is_uneven)
    }
}

/// How many cuts each of a scene's uneven emitters may have.
pub(crate) fn cuts_per_emitter(scene: &Scene, filtering: Filtering) -> usize {
    let materials = scene.objects().iter().map(|object| &scene.materials()[object.material]);
    let emitters = materials.filter(|material| material.emits_unevenly(filtering)).count();
    (CUTS[1] / emitters.max(1)).max(CUTS[0])
}

impl<'a> TexturedEmitter<'a> {
    pub(crate) fn new(material: &'a Material, mesh: &'a Mesh, filtering: Filtering) -> Self {
        Self { material, mesh, filtering, maps: material.emission_maps(filtering) }
    }

    /// Cuts the emitter at least `least` times if it gives any light, and at most `most` times.
    pub(crate) fn cut(&self, [least, most]: [usize; 2]) -> EmitterPieces {
        let (mut pieces, mut queue) = (Vec::new(), BinaryHeap::new());
        // Each piece's flux, and what sampling it evenly adds to the standard deviation.
        let (mut shares, mut totals) = (Vec::new(), DVec2::ZERO);
        let whole = |triangle| Piece {
            triangle,
            corners: Vec3::AXES,
            halves: None,
            radiance: Rgb::ZERO,
            surroundings: 0.0,
        };
        let mut new: Vec<Piece> = (0..self.mesh.triangles.len() as u32).map(whole).collect();
        let mut cuts = 0;
        loop {
            for piece in new.drain(..) {
                let ([mean, rms], area) = (self.moments(&piece), self.area(&piece));
                let share = DVec2::new(mean.into(), (rms - mean).max(0.0).into()) * area;
                // Of even pieces the brightest is cut first. Positive floats sort as their bits do.
                let priority = share.y + share.x * TOLERANCE;
                queue.extend((priority > 0.0).then_some((priority.to_bits(), pieces.len())));
                pieces.push(Piece { surroundings: rms, ..piece });
                shares.push(share);
                totals += share;
            }
            let is_done = cuts >= most || cuts >= least && totals.y <= totals.x * TOLERANCE;
            let Some((_, index)) = queue.pop().filter(|_| !is_done) else { break };
            let (edge, texels) = self.longest_edge(&pieces[index]);
            totals.y -= shares[index].y;
            if texels >= FINEST_EDGE || cuts < least {
                totals.x -= shares[index].x;
                new.extend(pieces[index].bisected(edge));
                pieces[index].halves = Some((pieces.len() as u32, edge as u8));
                cuts += 1;
            }
        }
        let is_lit = |piece: &Piece| piece.halves.is_none() && piece.surroundings > 0.0;
        let points = (POINTS / pieces.iter().filter(|p| is_lit(p)).count().max(1)).clamp(8, 64);
        for (index, piece) in pieces.iter_mut().enumerate().filter(|(_, piece)| is_lit(piece)) {
            let samples = (index * points..(index + 1) * points).map(|n| self.radiance(piece, n));
            piece.radiance = samples.sum::<Rgb>() / points as f32;
        }
        EmitterPieces(pieces)
    }

    fn area(&self, piece: &Piece) -> f64 {
        let [a, b, c] = piece.corners.map(|weights| weights.truncate().as_dvec2());
        (b - a).perp_dot(c - a).abs() * self.mesh.doubled_area(piece.triangle as usize).length()
            / 2.0
    }

    fn uvs(&self, piece: &Piece, map: &Map) -> [Vec2; 3] {
        let Mesh { uvs, second_uvs, triangles, .. } = self.mesh;
        let uvs = if map.second_uvs && !second_uvs.is_empty() { second_uvs } else { uvs };
        let uv = |vertex: u32| uvs.get(vertex as usize).copied().unwrap_or_default();
        piece.of(triangles[piece.triangle as usize].map(uv))
    }

    fn texels(&self, piece: &Piece, map: &Map) -> [DVec2; 3] {
        self.uvs(piece, map).map(|uv| map.in_texels(uv))
    }

    /// The mean and the root mean square of the product of the textures, were they independent.
    fn moments(&self, piece: &Piece) -> [f32; 2] {
        let of = |&(map, channel): &(&Map, _)| map.moments_around(channel, self.texels(piece, map));
        self.maps.iter().map(of).map(Vec2::from).product::<Vec2>().into()
    }

    /// The edge that spans the most texels of any texture, and how many.
    fn longest_edge(&self, piece: &Piece) -> (usize, f64) {
        let edges = self.maps.iter().flat_map(|(map, _)| {
            let corners = self.texels(piece, map);
            (0..3).map(move |edge| (edge, corners[edge].distance(corners[(edge + 1) % 3])))
        });
        edges.fold((0, 0.0), |longest, edge| if edge.1 > longest.1 { edge } else { longest })
    }

    /// The radiance times the coverage, at the `n`th point of Roberts's R2 sequence.
    fn radiance(&self, piece: &Piece, n: usize) -> Rgb {
        let u = [0xc13f_a9a9_u32, 0x91e1_0da5].map(|step| (n as u32).wrapping_mul(step) >> 8);
        let weights = sample_barycentrics(Vec2::from(u.map(|bits| bits as f32)) / (1 << 24) as f32);
        let mut product = Vec4::ONE;
        for &(map, channel) in &self.maps {
            let [a, b, c] = self.uvs(piece, map);
            let uv = a * weights.x + b * weights.y + c * weights.z;
            let sample = map.sample(self.filtering, Footprint::point(uv.into()));
            product *= match channel {
                Channel::Luminance => Vec4::from(sample).with_w(1.0),
                Channel::Opacity => Vec4::ONE.with_w(mask_value(map, sample)),
            };
        }
        let is_opaque = self.filtering.alpha == AlphaWeighting::Never;
        let coverage = if is_opaque { 1.0 } else { self.material.coverage(product.w) };
        self.material.emission * product.truncate() * coverage
    }
}

impl EmitterPieces {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn get(&self, index: usize) -> &Piece {
        &self.0[index]
    }

    /// The pieces that were not cut again and may give light, with their indices.
    pub(crate) fn lit(&self) -> impl Iterator<Item = (usize, &Piece)> {
        self.0
            .iter()
            .enumerate()
            .filter(|(_, piece)| piece.halves.is_none() && piece.surroundings > 0.0)
    }

    /// The index of the uncut piece that holds a point of a triangle.
    pub(crate) fn locate(&self, triangle: u32, mut barycentrics: Vec3) -> usize {
        let mut index = triangle as usize;
        while let Some((first, edge)) = self.0[index].halves {
            let (start, end) = (usize::from(edge), usize::from(edge + 1) % 3);
            let is_second = barycentrics[end] > barycentrics[start];
            let (kept, moved) = if is_second { (end, start) } else { (start, end) };
            barycentrics[kept] -= barycentrics[moved];
            barycentrics[moved] *= 2.0;
            index = first as usize + usize::from(is_second);
        }
        index
    }
}
