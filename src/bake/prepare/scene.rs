//! The scene as a bake sees it: in world space near the origin, and cut to fit the atlases.

use std::sync::Arc;

use glam::{Affine3A, Vec2, Vec3};

use super::coplanar;
use super::effort::Effort;
use super::focus::{foci, placed_cameras};
use super::octree::Octree;
use super::parts::Parts;
use super::repair::repaired;
use super::scale::Scale;
use super::welded::{WeldedMesh, area_of};
use crate::bake::options::{BakeOptions, MAX_TRIANGLES};
use crate::formats::export::ALPHA_CUTOFF;
use crate::geometry::Mesh;
use crate::math::{Bounds, Rgb};
use crate::scene::options::Engine;
use crate::scene::{
    Alpha, Camera, Law, Material, Object, RenderOptions, Scene, SceneDraft, Source,
};
use crate::shading::surface::mask_value;
use crate::support::error::{Result, ensure};
use crate::support::parallel;
use crate::texture::{Filter, Map};

/// The opacity of glass in the export: a pane reflects 4% at each of its two faces.
pub(crate) const GLASS_OPACITY: f32 = 0.08;

pub(super) const NO_AREA: &str = "there is nothing to bake: no triangle has an area";
const DEFAULT_RIG: &str = "the scene has no light, so the default light rig is baked, as it stands \
    for the first camera; export the model with its lights, or give them in a scene file";

pub(crate) struct PreparedScene {
    /// The scene in world space: no object has a transform.
    pub scene: Scene,
    pub welded: WeldedMesh,
    /// Where the origin of `scene` lies in the user's coordinates.
    pub origin: Vec3,
    /// What the bake cannot hold, a sentence each.
    pub warnings: Vec<String>,
    /// About how many more triangles `welded` would have with the full [`Effort`].
    pub spared_triangles: f64,
    /// The cameras of `scene` that somebody placed.
    pub(super) placed_cameras: Vec<Camera>,
    pub(super) octree: Octree,
    /// The nearest that a viewer is expected to come to a surface.
    pub(super) closest_view: f32,
    /// The index of each object's first triangle in `welded`.
    firsts: Vec<u32>,
}

impl PreparedScene {
    pub(super) fn new(source: &Scene, options: &BakeOptions, effort: Effort) -> Result<Self> {
        let triangles = source.triangle_count();
        ensure!(
            triangles <= MAX_TRIANGLES,
            TooLarge,
            "the scene has {triangles} triangles with its instances, and a bake holds at most {MAX_TRIANGLES}"
        );
        let mut draft = source.to_draft();
        // The baker finds the true occlusion, so such a map must not size its texels.
        draft.materials.iter_mut().for_each(|material| material.occlusion = None);
        draft.options = RenderOptions {
            engine: Engine::Trace,
            filter: Some(source.options().filter.unwrap_or(Filter::Trilinear)),
            ..options.over(source)
        };
        let size = draft.options.size;
        draft.lights =
            source.lights_for(&source.cameras()[0].view(size.width, size.height, source.bounds()));
        let origin = move_to_origin(&mut draft, source);
        for Object { mesh, material, .. } in &mut draft.objects {
            *mesh =
                repaired(mesh, &draft.materials[*material]).map_or_else(|| mesh.clone(), Arc::new);
        }
        let mut warnings = drop_view_dependence(&mut draft, options);
        if source.has_default_rig() {
            warnings.push(DEFAULT_RIG.into());
        }

        let area = |m: &Mesh| (0..m.triangles.len()).map(|t| area_of(m.corners(t))).sum::<f64>();
        let area = draft.objects.iter().map(|object| area(&object.mesh)).sum::<f64>() as f32;
        ensure!(area.is_normal(), "{NO_AREA}");
        let scale = Scale::new(source, options, area, options.atlases.unwrap_or(1));

        let bounds =
            Bounds { min: source.bounds().min - origin, max: source.bounds().max - origin };
        let (parts, placed_cameras) =
            (Parts::of_objects(&draft.objects), placed_cameras(&draft.cameras));
        let foci = foci(&placed_cameras, &draft.objects, &parts, bounds);
        let closest_view = foci.iter().map(|focus| focus.radius).fold(f32::INFINITY, f32::min);
        coplanar::separate(&mut draft.objects, source, 2.0 * scale.ray_offset_within(closest_view));
        let mut octree = Octree::grid(scale.longest_chart);
        octree.refine(&foci, bounds, scale.divided_cubes);
        let spared_triangles = slice_large_parts(&mut draft.objects, &parts, &octree, effort)?;
        drop(parts);
        let mut scene = draft.build()?;
        let mut welded = WeldedMesh::of(&scene);
        let duplicates = welded.duplicates(&scene);
        if duplicates.contains(&true) {
            let (mut draft, mut duplicates) = (scene.to_draft(), duplicates.into_iter());
            for Object { mesh, .. } in &mut draft.objects {
                Arc::make_mut(mesh).triangles.retain(|_| duplicates.next() == Some(false));
            }
            scene = draft.build()?;
            welded = WeldedMesh::of(&scene);
        }
        let firsts = first_triangles(scene.objects());
        Ok(Self {
            scene,
            welded,
            origin,
            warnings,
            spared_triangles,
            placed_cameras,
            octree,
            closest_view,
            firsts,
        })
    }

    /// The object that a triangle of `welded` belongs to, and the triangle's index within it.
    pub(crate) fn locate(&self, triangle: usize) -> (u32, u32) {
        let object = self.firsts.partition_point(|&first| first as usize <= triangle) - 1;
        (object as u32, triangle as u32 - self.firsts[object])
    }

    /// The inverse of [`locate`](Self::locate).
    pub(crate) fn triangle_index(&self, object: u32, triangle: u32) -> u32 {
        self.firsts[object as usize] + triangle
    }

    pub(crate) fn material(&self, triangle: usize) -> &Material {
        &self.scene.materials()[self.welded.materials[triangle] as usize]
    }

    /// The triangle's own mesh, and its corners there.
    fn source(&self, triangle: usize) -> (&Mesh, [usize; 3]) {
        let (object, index) = self.locate(triangle);
        let mesh = &self.scene.objects()[object as usize].mesh;
        (mesh, mesh.triangles[index as usize].map(|i| i as usize))
    }

    /// The front's shading normal at each corner.
    pub(crate) fn corner_normals(&self, triangle: usize) -> [Vec3; 3] {
        let (mesh, corners) = self.source(triangle);
        let stated = |i: usize| mesh.normals.get(i)?.try_normalize();
        corners.map(|i| stated(i).unwrap_or(self.welded.normals[triangle]))
    }

    /// The first UVs at a triangle's corners, unless it has none or vertex colours tint it.
    pub(crate) fn untinted_uvs(&self, triangle: usize) -> Option<[Vec2; 3]> {
        let (mesh, corners) = self.source(triangle);
        (mesh.colors.is_empty() && !mesh.uvs.is_empty()).then(|| corners.map(|i| mesh.uvs[i]))
    }

    /// How many texels of its material's finest texture lie on a triangle.
    pub(super) fn source_texels(&self, triangle: usize) -> f32 {
        let under = |map: &Map| {
            let (mesh, corners) = self.source(triangle);
            let uvs = if map.second_uvs { &mesh.second_uvs } else { &mesh.uvs };
            let [a, b, c] = corners.map(|i| uvs.get(i).copied().unwrap_or_default());
            let share = (b - a).perp_dot(c - a) / 2.0 * map.image_from_mesh.matrix2.determinant();
            share.abs() * map.texture.width() as f32 * map.texture.height() as f32
        };
        self.material(triangle).maps().map(under).fold(0.0, f32::max)
    }

    /// Each material's alpha mode in the export.
    pub(crate) fn export_alphas(&self) -> Vec<Alpha> {
        let mut alphas = vec![Alpha::Opaque; self.scene.materials().len()];
        for Object { mesh, material, .. } in self.scene.objects() {
            let (alpha, material) = (&mut alphas[*material], &self.scene.materials()[*material]);
            if material.has_glass() {
                *alpha = Alpha::Blend;
            } else if *alpha != Alpha::Blend && material.has_transparency(mesh) {
                let cuts = is_cutout(material, mesh);
                *alpha = if cuts { Alpha::Cutout(ALPHA_CUTOFF) } else { Alpha::Blend };
            }
        }
        alphas
    }
}

/// The index of each object's first triangle among those of all.
fn first_triangles(objects: &[Object]) -> Vec<u32> {
    let counts = objects.iter().map(|object| object.mesh.triangles.len() as u32);
    counts.scan(0, |sum, n| Some(std::mem::replace(sum, *sum + n))).collect()
}

/// Cuts the parts that are too large for a chart where they lie. Returns about how many more
/// triangles the full [`Effort`] would have made.
fn slice_large_parts(
    objects: &mut [Object],
    parts: &Parts,
    octree: &Octree,
    effort: Effort,
) -> Result<f64> {
    let is_large = parallel::map(&parts.list, |part| !octree.keeps_whole(part.bounds));
    let may_cut = |triangle: usize| is_large[parts.of_triangle[triangle] as usize];
    let added_by = |octree: &Octree| {
        let meshes = objects.iter().map(|object| &*object.mesh);
        let triangles = meshes.flat_map(|mesh| (0..mesh.triangles.len()).map(move |t| (mesh, t)));
        let large = triangles.enumerate().filter(|&(index, _)| may_cut(index));
        octree.added_triangles(large.map(|(_, (mesh, t))| mesh.corners(t)))
    };
    let wanted = added_by(octree);
    let triangles = parts.of_triangle.len() as f64 + wanted;
    ensure!(
        triangles <= MAX_TRIANGLES as f64,
        TooLarge,
        "cut into charts, the scene would have about {:.0} million triangles, and a bake holds at most \
         {MAX_TRIANGLES}; give fewer `--atlases` or a larger `--texel`",
        triangles / 1e6
    );
    let (mut octree, mut added) = (octree.clone(), wanted);
    while added > effort.added_triangles {
        octree = Octree::grid(2.0 * octree.longest_chart);
        added = added_by(&octree);
    }
    let firsts = first_triangles(objects);
    parallel::for_each(objects.iter_mut().zip(firsts), |(object, first)| {
        if let Some(sliced) = octree.slice(&object.mesh, |t| may_cut(first as usize + t)) {
            object.mesh = Arc::new(sliced);
        }
    });
    Ok(wanted - added)
}

/// Applies the objects' transforms. A scene far from the origin is moved there, along the axes
/// where that is exact. Returns the translation that undoes the move.
fn move_to_origin(draft: &mut SceneDraft, source: &Scene) -> Vec3 {
    /// Beyond so many diagonals, all coordinates lie within a factor of two of the centre's, so
    /// subtracting it is exact (Sterbenz's lemma).
    const FAR: f32 = 2.0;
    let (centre, size) = (source.bounds().centre(), source.bounds().size().length());
    let origin = Vec3::select(centre.abs().cmpgt(Vec3::splat(FAR * size)), centre, Vec3::ZERO);
    for object in &mut draft.objects {
        if object.world_from_object != Affine3A::IDENTITY || origin != Vec3::ZERO {
            let mut mesh = object.world_mesh().into_owned();
            mesh.positions.iter_mut().for_each(|position| *position -= origin);
            object.mesh = mesh.into();
        }
        let name = std::mem::take(&mut object.name);
        *object = Object { name, ..Object::new(object.mesh.clone(), object.material) };
    }
    for light in &mut draft.lights {
        if let Source::Point { position, .. } = &mut light.source {
            *position -= origin;
        }
    }
    for camera in &mut draft.cameras {
        camera.position -= origin;
        camera.look_at -= origin;
    }
    origin
}

/// Drops what depends on the view, since a texel has one colour from every side. Returns warnings.
fn drop_view_dependence(draft: &mut SceneDraft, options: &BakeOptions) -> Vec<String> {
    for material in &mut draft.materials {
        // The emitters of an earlier bake shine again.
        material.lightmap.iter_mut().for_each(|lightmap| lightmap.holds = None);
        let is_matte = matches!(material.law, Law::Phong { specular: Rgb::ZERO, .. });
        if is_matte && material.color.max_element() <= 1.0 {
            material.law = Law::Lambert;
        }
    }
    let is_shiny = |material: &&Material| !matches!(material.law, Law::Unlit | Law::Lambert);
    let shiny = draft.materials.iter().filter(is_shiny).count();
    let mut warnings = Vec::new();
    if shiny > 0 && !options.lightmap {
        warnings.push(format!(
            "{shiny} of the materials change with the view; they are baked as matte, with their \
             diffuse colour alone, so metal and mirrors are dark"
        ));
    }
    if draft.materials.iter().any(|m| m.lightmap.is_some() && m.law != Law::Unlit) {
        warnings.push(
            "the lightmaps of lit materials are left out: only the scene's lights are baked".into(),
        );
    }
    if draft.fog.take().is_some() {
        warnings.push("fog changes with the view, and is not baked".into());
    }
    warnings
}

/// Whether a transparent material's alpha is nearly everywhere 0 or 1, as that of leaves is in a
/// format that knows only blending. Viewers draw alpha-tested cut-outs right in any order.
fn is_cutout(material: &Material, mesh: &Mesh) -> bool {
    /// Alpha is probed on a grid of this side. All three constants are empirical.
    const SIDE: u32 = 64;
    /// Alpha outside this range passes for 0 or 1, as lossy compression leaves it.
    const PARTIAL: std::ops::Range<f32> = 0.04..0.96;
    /// The antialiased outline of a cut-out takes fewer probes than this.
    const MAX_PARTIAL: u32 = SIDE * SIDE / 6;
    let is_partial = |index: &u32| {
        let uv = (Vec2::new((index % SIDE) as f32, (index / SIDE) as f32) + 0.5) / SIDE as f32;
        let read = |map: &Map| map.filtered(Filter::Nearest, uv, [Vec2::ZERO; 2]).to_array();
        let alpha = material.texture.as_ref().map_or(1.0, |map| read(map)[3])
            * material.opacity_texture.as_ref().map_or(1.0, |map| mask_value(map, read(map)));
        PARTIAL.contains(&material.coverage(alpha))
    };
    material.alpha != Alpha::Blend
        || material.opacity == 1.0
            && mesh.colors.iter().all(|color| color.w >= 1.0)
            && (0..SIDE * SIDE).filter(is_partial).count() < MAX_PARTIAL as usize
}
