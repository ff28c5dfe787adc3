//! A rasterizer to learn from: the classic pipeline in plain `f32`, in the order in which it runs.
//!
//! ```text
//! a triangle:  vertices ─ clip space ─ clipping ─ perspective divide ─ spans
//! a fragment:  depth test ─ texturing ─ lighting, with shadow maps ─ fog ─ blending
//! ```
//!
//! It shares no drawing code with the tuned engines, so each is a test of the other. Whatever it
//! cannot draw is refused in `render/textbook.rs`, which also adds proxy lights for the emitters.

use std::f32::consts::PI;
use std::ops::{Add, Mul, Range, Sub};

use glam::{UVec2, Vec2, Vec3, Vec4, Vec4Swizzles, vec2};

use crate::frame::Frame;
use crate::math::Rgb;
use crate::scene::options::{RenderOptions, Shading, Shadows};
use crate::scene::{Alpha, Beam, Camera, Extent, FogDensity, Law, Light, Material, Projection};
use crate::scene::{Scene, Source, View};
use crate::shading::law::phong_albedo;
use crate::shading::terminator::grazing_band;
use crate::texture::{Map, Wrap};

/// Draws what `view` sees. For antialiasing, it averages pictures shifted by parts of a pixel.
pub(crate) fn render(scene: &Scene, options: &RenderOptions, view: &View) -> Frame {
    let triangles = assemble_triangles(scene);
    let lights = scene.lights_for(view);
    let shadow_maps = |light| draw_shadow_maps(scene, options, light, &triangles);
    let lamps: Vec<ShadowedLight> =
        lights.iter().map(|light| (light, shadow_maps(light))).collect();
    let (mut frame, n) = (Frame::blank(view.width, view.height), options.samples() as f32);
    for i in 0..options.samples() {
        // Hammersley's point set: i/n, and the bits of i mirrored about the binary point.
        let offset = vec2(i as f32 / n, i.reverse_bits() as f32 / u32::MAX as f32) + 0.5 / n - 0.5;
        let view = View { principal_point: view.principal_point - offset, ..*view };
        let colors = draw(scene, &view, &triangles, options.shading, &lamps);
        for (pixel, color) in frame.pixels_mut().iter_mut().zip(colors) {
            *pixel = (Rgb::from_slice(pixel) + color / n).extend(1.0).into();
        }
    }
    frame
}

// ---- Vertices ----

/// A triangle in world space, with the attributes of its three vertices.
struct Triangle<'a> {
    positions: [Vec3; 3],
    normals: [Vec3; 3],
    uvs: [Vec2; 3],
    colors: [Vec4; 3],
    /// Points to the front, from which the vertices run counter-clockwise.
    face_normal: Vec3,
    /// How far the front and the back lie behind other faces in the same plane.
    setback: [f32; 2],
    material: &'a Material,
}

/// Moves each object into world space, and lists the triangles that have an area.
fn assemble_triangles(scene: &Scene) -> Vec<Triangle<'_>> {
    let mut triangles = Vec::new();
    for (object, number) in scene.objects().iter().zip(0..) {
        let mesh = object.world_mesh();
        for (indices, index) in mesh.triangles.iter().zip(0..) {
            let coplanar = scene.coplanar().and_then(|all| all.face(number, index));
            let indices = indices.map(|i| i as usize);
            let [a, b, c] = indices.map(|i| mesh.positions[i]);
            let Some(face_normal) = (b - a).cross(c - a).try_normalize() else { continue };
            triangles.push(Triangle {
                positions: [a, b, c],
                normals: indices.map(|i| *mesh.normals.get(i).unwrap_or(&face_normal)),
                uvs: indices.map(|i| *mesh.uvs.get(i).unwrap_or(&Vec2::ZERO)),
                colors: indices.map(|i| *mesh.colors.get(i).unwrap_or(&Vec4::ONE)),
                face_normal,
                setback: coplanar.map_or([0.0; 2], |face| face.setback),
                material: &scene.materials()[object.material],
            });
        }
    }
    triangles
}

/// From world space to clip space, where x/w and y/w are pixels from the top left corner, and z/w
/// falls from 1 at the near plane to 0 at the far one. In perspective, w is the depth.
fn to_clip_space(view: &View, position: Vec3) -> Vec4 {
    let offset = position - view.eye;
    let depth = offset.dot(view.forward);
    let (w, near_w) = if view.perspective { (depth, view.near) } else { (1.0, 1.0) };
    let xy = vec2(offset.dot(view.right), -offset.dot(view.up)) / view.pixel_size;
    // Reversed z: perspective crowds distant depths together, near 0, where floats are densest.
    let z = near_w * (view.far - depth) / (view.far - view.near);
    (xy + view.principal_point * w).extend(z).extend(w)
}

/// [`to_clip_space`] with polygon offset: a face behind a coplanar one gets a farther plane's z.
fn offset_vertex(view: &View, triangle: &Triangle, position: Vec3) -> Vec4 {
    let (clip, away) = (to_clip_space(view, position), -to_eye(view, position));
    let setback = triangle.setback[usize::from(!faces_eye(view, triangle))];
    let distance = 16.0 * setback / triangle.face_normal.dot(away).abs().max(1e-6);
    let farther = to_clip_space(view, position + away * distance);
    if setback > 0.0 { clip.with_z(farther.z / farther.w * clip.w) } else { clip }
}

/// A point of a triangle on its way to the screen. Its barycentrics stand for all attributes.
#[derive(Clone, Copy)]
struct Point {
    position: Vec4,
    barycentrics: Vec3,
}

fn lerp(a: Point, b: Point, t: f32) -> Point {
    let position = a.position + (b.position - a.position) * t;
    Point { position, barycentrics: a.barycentrics.lerp(b.barycentrics, t) }
}

fn edges(polygon: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    (0..polygon.len()).map(|i| (polygon[i], polygon[(i + 1) % polygon.len()]))
}

// ---- Clipping and the perspective divide ----

/// Sutherland-Hodgman clipping: each plane of the frustum in turn cuts off what lies outside it.
/// This must precede the divide, which would mirror points behind the eye onto the screen.
fn clip(view: &View, mut polygon: Vec<Point>) -> Vec<Point> {
    // The six inequalities 0 ≤ x ≤ width·w, 0 ≤ y ≤ height·w and 0 ≤ z ≤ w, as planes.
    let limits = Vec3::new(view.width as f32, view.height as f32, 1.0);
    for plane in (0..3).flat_map(|i| [Vec4::AXES[i], Vec4::W * limits[i] - Vec4::AXES[i]]) {
        let distance = |point: Point| plane.dot(point.position);
        let crossing = |a, b| lerp(a, b, distance(a) / (distance(a) - distance(b)));
        let mut kept = Vec::new();
        for (a, b) in edges(&polygon) {
            // Cutting from the inside out rounds alike in both triangles of an edge: no cracks.
            match (distance(a) >= 0.0, distance(b) >= 0.0) {
                (true, true) => kept.push(b),
                (true, false) => kept.push(crossing(a, b)),
                (false, true) => kept.extend([crossing(b, a), b]),
                (false, false) => {}
            }
        }
        polygon = kept;
    }
    polygon
}

/// From clip space to the screen. Whatever is linear on the triangle becomes linear on the screen
/// once it is divided by w. That goes for the barycentrics, and for the constant 1.
fn perspective_divide(Point { position, barycentrics }: Point) -> Point {
    Point { position: position.with_w(1.0) / position.w, barycentrics: barycentrics / position.w }
}

// ---- Spans ----

/// The pixels whose centres lie from `start` up to, but not at, `end`. This is the top-left rule:
/// of two triangles that share an edge, exactly one draws a pixel on it.
fn pixels_between(start: f32, end: f32, count: u32) -> Range<u32> {
    (start - 0.5).ceil() as u32..((end - 0.5).ceil() as u32).min(count)
}

/// Visits each pixel of a convex polygon: row by row, along the span between two of its edges.
fn scan_convert(view: &View, polygon: &[Point], mut visit: impl FnMut(usize, Point)) {
    let top = polygon.iter().map(|point| point.position.y).fold(f32::MAX, f32::min);
    let bottom = polygon.iter().map(|point| point.position.y).fold(0.0, f32::max);
    for y in pixels_between(top, bottom, view.height) {
        let mut ends = edges(polygon).filter_map(|(a, b)| {
            let (upper, lower) = if a.position.y < b.position.y { (a, b) } else { (b, a) };
            let (from, to) = (upper.position.y, lower.position.y);
            let crosses_row = pixels_between(from, to, view.height).contains(&y);
            crosses_row.then(|| lerp(upper, lower, (y as f32 + 0.5 - from) / (to - from)))
        });
        let (Some(a), Some(b)) = (ends.next(), ends.last()) else { continue };
        let (left, right) = if a.position.x < b.position.x { (a, b) } else { (b, a) };
        let (from, to) = (left.position.x, right.position.x);
        for x in pixels_between(from, to, view.width) {
            let point = lerp(left, right, (x as f32 + 0.5 - from) / (to - from));
            visit((y * view.width + x) as usize, point);
        }
    }
}

// ---- The z-buffer ----

/// What a triangle shows at one pixel.
struct Fragment<'a> {
    pixel: usize,
    triangle: &'a Triangle<'a>,
    barycentrics: Vec3,
    z: f32,
    albedo: Rgb,
    opacity: f32,
}

struct ZBuffer<'a> {
    view: View,
    /// The z/w of the nearest opaque fragment at each pixel. Greater is nearer.
    z: Vec<f32>,
    /// Translucent fragments hide nothing, so they write no z. Sorted by pixel, nearest first.
    translucent: Vec<Fragment<'a>>,
}

/// Draws triangles, and calls `write` with each opaque fragment that is the nearest so far.
fn rasterize<'a>(
    view: &View,
    triangles: impl Iterator<Item = &'a Triangle<'a>>,
    mut write: impl FnMut(&Fragment),
) -> ZBuffer<'a> {
    let z = vec![0.0; (view.width * view.height) as usize];
    let mut buffer = ZBuffer { view: *view, z, translucent: Vec::new() };
    for triangle in triangles {
        let vertices = [0, 1, 2].map(|i| Point {
            position: offset_vertex(view, triangle, triangle.positions[i]),
            barycentrics: Vec3::AXES[i],
        });
        let polygon =
            Vec::from_iter(clip(view, vertices.into()).into_iter().map(perspective_divide));
        scan_convert(view, &polygon, |pixel, point| {
            let z = point.position.z;
            if z <= buffer.z[pixel] {
                return; // The depth test: something nearer has been drawn here.
            }
            // Perspective correction: the span holds barycentrics/w and 1/w, so w cancels.
            let barycentrics = point.barycentrics / point.position.w;
            let (albedo, opacity) = surface_color(triangle, barycentrics);
            let fragment = Fragment { pixel, triangle, barycentrics, z, albedo, opacity };
            if opacity >= 1.0 {
                buffer.z[pixel] = z;
                write(&fragment);
            } else if opacity > 0.0 {
                buffer.translucent.push(fragment);
            }
        });
    }
    buffer.translucent.sort_by(|a, b| a.pixel.cmp(&b.pixel).then(b.z.total_cmp(&a.z)));
    buffer
}

// ---- Texturing ----

/// An attribute between the vertices. Unlike a weighted sum, this form keeps a constant exact.
fn interpolate<T>([a, b, c]: [T; 3], barycentrics: Vec3) -> T
where
    T: Copy + Add<Output = T> + Sub<Output = T> + Mul<f32, Output = T>,
{
    a + (b - a) * barycentrics.y + (c - a) * barycentrics.z
}

/// The albedo and the opacity: the material's, times those of the vertices and the textures.
fn surface_color(triangle: &Triangle, barycentrics: Vec3) -> (Rgb, f32) {
    let (material, uv) = (triangle.material, interpolate(triangle.uvs, barycentrics));
    let mut color = material.color.extend(material.opacity);
    color *= interpolate(triangle.colors, barycentrics);
    if let Some(map) = &material.texture {
        color *= sample_texture(map, uv);
    }
    if let Some(mask) = &material.opacity_texture {
        color.w *= sample_texture(mask, uv)[if mask.texture.has_alpha() { 3 } else { 0 }];
    }
    let opacity = match material.alpha {
        Alpha::Opaque => 1.0,
        Alpha::Cutout(threshold) => f32::from(color.w >= threshold), // The alpha test.
        Alpha::Blend => color.w,
    };
    (color.xyz(), opacity)
}

/// Linear RGBA at texture coordinates whose v points up, in an image whose rows run down.
fn sample_texture(map: &Map, uv: Vec2) -> Vec4 {
    let size = vec2(map.texture.width() as f32, map.texture.height() as f32);
    let uv = map.image_from_mesh.transform_point2(uv);
    bilinear(vec2(uv.x, 1.0 - uv.y) * size, |texel| {
        let [x, y] = [0, 1].map(|i| match map.wrap[i] {
            Wrap::Clamp => texel[i].clamp(0.0, size[i] - 1.0) as u32,
            _ => texel[i].rem_euclid(size[i]) as u32,
        });
        Vec4::from(map.texture.texel(x, y).map(f32::from)) / f32::from(u16::MAX)
    })
}

/// Blends the four texels whose centres surround a position, which is given in texels.
fn bilinear(position: Vec2, texel: impl Fn(Vec2) -> Vec4) -> Vec4 {
    let first = (position - 0.5).floor();
    let t = position - 0.5 - first;
    let row = |y| texel(first + vec2(0.0, y)).lerp(texel(first + vec2(1.0, y)), t.x);
    row(0.0).lerp(row(1.0), t.y)
}

// ---- Lighting ----

/// A light, with its shadow maps.
type ShadowedLight<'a> = (&'a Light, Vec<ZBuffer<'a>>);

/// The direction to a light, and the irradiance of a surface that faces the light.
fn incident_light(light: &Light, point: Vec3) -> (Vec3, Rgb) {
    match light.source {
        Source::Distant { direction } => (-direction, light.strength),
        Source::Point { position, falloff: [a, b, c], range } => {
            let (to_light, d) = (position - point).normalize_and_length();
            let mut scale = if 0.0 < d && d <= range { 1.0 / (a + b * d + c * d * d) } else { 0.0 };
            if let Extent::Area { direction, .. } = light.extent {
                // A proxy light shines like a small disc, exactly so along its axis.
                let area = light.extent.area();
                scale = area * direction.dot(-to_light).max(0.0) / (d * d + area / PI);
            }
            if let Beam::Spot { direction, inner_degrees, outer_degrees } = light.beam {
                let cos = |degrees: f32| libm::cosf(degrees.to_radians());
                let edge = (cos(inner_degrees) - cos(outer_degrees)).max(light.ramp.min_width());
                let t = ((direction.dot(-to_light) - cos(outer_degrees)) / edge).clamp(0.0, 1.0);
                scale *= light.ramp.at(t); // From 0 to 1 across the cone's soft edge.
            }
            (to_light, light.strength * scale)
        }
    }
}

/// The diffuse and the specular reflectance. Where energy is conserved, their sum is at most 1.
fn reflectances(law: Law, albedo: Rgb) -> (Rgb, Rgb) {
    let Law::Phong { specular, normalized, .. } = law else { return (albedo, Rgb::ZERO) };
    let total = if normalized { (albedo + specular).max_element().max(1.0) } else { 1.0 };
    (albedo / total, specular / total)
}

/// The BRDF times the cosine: the radiance towards the eye, under a light of irradiance 1.
fn brdf_cosine(law: Law, albedo: Rgb, normal: Vec3, to_light: Vec3, to_eye: Vec3) -> Rgb {
    let (diffuse, specular) = reflectances(law, albedo);
    let cosine = normal.dot(to_light).max(0.0);
    // The cosine integrates to π over the hemisphere, so this reflects the share `diffuse`.
    let lambert = diffuse * cosine / PI;
    let Law::Phong { exponent, normalized, .. } = law else { return lambert };
    // A highlight about the mirror direction. Seen head on, the lobe times the cosine integrates
    // to 2π / (n + 2), which the normalized form divides by.
    let lobe = libm::powf((-to_light).reflect(normal).dot(to_eye).clamp(0.0, 1.0), exponent);
    let scale = if normalized { cosine * (exponent + 2.0) / (2.0 * PI) } else { 1.0 / PI };
    if cosine > 0.0 { lambert + specular * lobe * scale } else { Rgb::ZERO }
}

fn to_eye(view: &View, point: Vec3) -> Vec3 {
    if view.perspective { (view.eye - point).normalize_or_zero() } else { -view.forward }
}

fn faces_eye(view: &View, triangle: &Triangle) -> bool {
    triangle.face_normal.dot(to_eye(view, triangle.positions[0])) > 0.0
}

/// The radiance that leaves a fragment towards the eye.
fn shade(
    scene: &Scene,
    view: &View,
    shading: Shading,
    lamps: &[ShadowedLight],
    f: &Fragment,
) -> Rgb {
    let Triangle { positions, normals, face_normal, material, .. } = *f.triangle;
    if material.law == Law::Unlit {
        return f.albedo;
    }
    let is_front = faces_eye(view, f.triangle);
    let face_normal = if is_front { face_normal } else { -face_normal };
    let position = interpolate(positions, f.barycentrics);
    let (diffuse, specular) = reflectances(material.law, f.albedo);
    // Interpolation shortens a normal, and the back of a surface needs it turned round.
    let unit = |normal: Vec3| (normal * normal.dot(face_normal).signum()).normalize_or(face_normal);
    let shaded = |light_at: &dyn Fn(Vec3, Vec3) -> Rgb| match shading {
        // Flat shading lights the centroid.
        Shading::Flat => light_at(positions.iter().sum::<Vec3>() / 3.0, unit(face_normal)),
        // Gouraud shading lights the vertices, and interpolates the colours. (A fast renderer
        // lights them once a triangle, not once a fragment.)
        Shading::Gouraud => {
            interpolate([0, 1, 2].map(|i| light_at(positions[i], unit(normals[i]))), f.barycentrics)
        }
        // Phong shading interpolates the normals, and lights the fragment itself.
        _ => light_at(position, unit(interpolate(normals, f.barycentrics))),
    };
    // The sky is the ambient light: it arrives from all sides, and casts no shadow. A highlight
    // reflects only the part of it that lies in its lobe.
    let glossy = shaded(&|point, normal| {
        let Law::Phong { exponent, normalized, .. } = material.law else { return Rgb::ZERO };
        specular * phong_albedo(exponent, normalized, normal.dot(to_eye(view, point)))
    });
    let ambient = (diffuse + glossy) * scene.environment().sky.uniform().unwrap_or_default();
    let mut radiance = if is_front { ambient + material.emission } else { ambient };
    for (light, shadow_maps) in lamps {
        let is_turned_away = incident_light(light, position).0.dot(face_normal) <= 0.0;
        let lift = if is_turned_away { to_curved_surface(f, face_normal) } else { Vec3::ZERO };
        let visible = visibility(shadow_maps, position + lift, face_normal);
        radiance += shaded(&|point, normal| {
            let (to_light, irradiance) = incident_light(light, point);
            let direct = brdf_cosine(material.law, f.albedo, normal, to_light, to_eye(view, point));
            // The ambient share of a light arrives whatever the angle and the shadow.
            (direct * visible).lerp(diffuse / PI, material.ambient_share) * irradiance
        });
    }
    radiance
}

// ---- Shadow maps ----

/// The side of a shadow map in texels, unless the options give one.
pub(crate) const SHADOW_MAP_SIZE: u32 = 1024;

/// A shadow map is the z-buffer of a camera at the light. Parallel light needs one orthographic
/// view of the whole scene, and a point light the six faces of a cube.
fn draw_shadow_maps<'a>(
    scene: &Scene,
    options: &RenderOptions,
    light: &Light,
    triangles: &'a [Triangle],
) -> Vec<ZBuffer<'a>> {
    let (bounds, size) = (scene.bounds(), options.shadow_size.unwrap_or(SHADOW_MAP_SIZE));
    let diameter = bounds.size().length();
    let draw_from = |eye: Vec3, forward: Vec3, projection| {
        let (up, near) = (forward.any_orthonormal_vector(), Some(diameter * 1e-4));
        let camera = Camera { up, near, projection, ..Camera::new(eye, eye + forward * diameter) };
        rasterize(&camera.view(size, size, bounds), triangles.iter(), |_| {})
    };
    match light.source {
        _ if !light.casts_shadows || options.shadows == Shadows::Off => Vec::new(),
        Source::Distant { direction } => {
            let eye = bounds.centre() - direction * diameter;
            vec![draw_from(eye, direction, Projection::Orthographic(diameter))]
        }
        Source::Point { position, .. } => {
            let faces = [Vec3::X, Vec3::NEG_X, Vec3::Y, Vec3::NEG_Y, Vec3::Z, Vec3::NEG_Z];
            faces.map(|forward| draw_from(position, forward, Projection::Perspective(90.0))).into()
        }
    }
}

/// The step from a facet to the curved surface that its vertex normals span. Light can reach that
/// where the facet is turned away, and the shadow's edge would otherwise follow the facets.
fn to_curved_surface(f: &Fragment, face_normal: Vec3) -> Vec3 {
    let Triangle { positions, normals, .. } = *f.triangle;
    let point = interpolate(positions, f.barycentrics);
    let up = normals.map(|normal| normal * normal.dot(face_normal).signum());
    let to_tangent_planes = [0, 1, 2].map(|i| up[i] * (positions[i] - point).dot(up[i]).max(0.0));
    let is_curved = grazing_band::<f32>(face_normal.into(), normals.map(Into::into)) > 0.0;
    interpolate(to_tangent_planes, f.barycentrics) * f32::from(is_curved)
}

/// The share of a light that reaches a point: none, if the light sees something nearer there.
fn visibility(shadow_maps: &[ZBuffer], point: Vec3, normal: Vec3) -> f32 {
    // The cube face that holds the point is the one in which the point lies deepest.
    let depth = |map: &ZBuffer| (point - map.view.eye).dot(map.view.forward);
    let face = shadow_maps.iter().max_by(|a, b| depth(a).total_cmp(&depth(b)));
    let Some(ZBuffer { view, z, translucent }) = face else { return 1.0 };
    // The texels that are read lie up to √2 texels aside, where a tilted surface is nearer to the
    // light and would shadow itself. Lifting the point by more than that prevents this acne.
    let texel_size = view.pixel_size * to_clip_space(view, point).w;
    let lifted = to_clip_space(view, point + normal * 1.5 * texel_size).project();
    // Percentage-closer filtering: blend the results of four depth tests, not four depths.
    let depth_test = |texel: Vec2| {
        let UVec2 { x, y } = texel.as_uvec2().min(UVec2::splat(view.width - 1));
        let texel = (y * view.width + x) as usize;
        let layers = &translucent[translucent.partition_point(|f| f.pixel < texel)..];
        let in_front = layers.iter().take_while(|f| f.pixel == texel && f.z > lifted.z);
        let transmittance = in_front.map(|f| 1.0 - f.opacity).product();
        Vec4::splat(if z[texel] > lifted.z { 0.0 } else { transmittance })
    };
    bilinear(lifted.truncate(), depth_test).x
}

// ---- Fog and blending ----

/// Fades a fragment's radiance into the fog's colour, by its distance from the eye.
fn apply_fog(scene: &Scene, view: &View, fragment: &Fragment, radiance: Rgb) -> Rgb {
    let Some(fog) = scene.fog() else { return radiance };
    let position = interpolate(fragment.triangle.positions, fragment.barycentrics);
    let distance = (view.eye - position).dot(to_eye(view, position));
    let transmittance = match fog.density {
        FogDensity::Exponential { distance: scale } => libm::expf(-distance / scale),
        FogDensity::VrmlExponential { range } => {
            libm::expf(-distance / (range - distance).max(0.0))
        }
        FogDensity::Linear { start, end } => ((end - distance) / (end - start)).clamp(0.0, 1.0),
    };
    fog.color.lerp(radiance, transmittance)
}

/// One picture: the opaque fragments in any order, then the translucent ones from far to near.
fn draw(
    scene: &Scene,
    view: &View,
    triangles: &[Triangle],
    shading: Shading,
    lamps: &[ShadowedLight],
) -> Vec<Rgb> {
    let background = match scene.fog() {
        Some(fog) if fog.hides_background => fog.color,
        _ => scene.environment().background().uniform().unwrap_or_default(),
    };
    let mut colors = vec![background; (view.width * view.height) as usize];
    let color_of = |f: &Fragment| apply_fog(scene, view, f, shade(scene, view, shading, lamps, f));
    // Back-face culling, for the materials that have only a front.
    let unculled = triangles.iter().filter(|t| t.material.two_sided || faces_eye(view, t));
    let buffer = rasterize(view, unculled, |f| colors[f.pixel] = color_of(f));
    for f in buffer.translucent.iter().rev().filter(|f| f.z > buffer.z[f.pixel]) {
        colors[f.pixel] = colors[f.pixel].lerp(color_of(f), f.opacity); // Alpha blending.
    }
    colors
}
