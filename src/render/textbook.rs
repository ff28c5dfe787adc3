//! What the textbook engines leave out, and how a scene is made ready for them.
//!
//! They stay short because every such check is here: a feature that they lack is refused by name,
//! and never drawn wrongly.

use glam::Vec2;

use crate::explain::value_name;
use crate::math::Rgb;
use crate::raster::textbook::SHADOW_MAP_SIZE;
use crate::raster::vrml_lighting::display_referred;
use crate::scene::options::{Engine, FogMethod, Layer, Mapping, Shading, Shadows, Switch, YBuffer};
use crate::scene::{
    Alpha, Beam, Extent, Law, Light, Object, RenderOptions, Scene, Source, SpotRamp,
};
use crate::support::error::{Error, Result};
use crate::texture::{Encoding, Wrap};

/// Both engines keep a copy of every instance's triangles.
const MAX_TRIANGLES: usize = 10_000_000;
/// In all shadow maps together: a gigabyte.
const MAX_SHADOW_TEXELS: u64 = 1 << 28;

impl Engine {
    /// Refuses `feature` if this is a textbook engine.
    pub(crate) fn refuse_in_textbook(self, feature: &str) -> Result<()> {
        let tuned = match self {
            Self::TextbookRaster => "raster",
            Self::TextbookTrace => "trace",
            Self::Raster | Self::Scanline | Self::Trace => return Ok(()),
        };
        let name = value_name(self);
        Err(Error::unsupported(format_args!(
            "`{name}` leaves out {feature}; use `--engine {tuned}`"
        )))
    }

    /// Refuses the first of these features that is in use. `whose` says where it was found.
    fn refuse_any(self, whose: &str, features: &[(bool, &str)]) -> Result<()> {
        let used = features.iter().find(|(is_used, _)| *is_used);
        used.map_or(Ok(()), |(_, feature)| self.refuse_in_textbook(&format!("{feature}{whose}")))
    }
}

/// The scene as a textbook engine takes it: triangle meshes in world space, without the fog or the
/// transparency that the options turn off, and for the rasterizer with proxy lights.
pub(super) fn prepare(scene: &Scene, options: &RenderOptions) -> Result<Scene> {
    check_scene(scene, options)?;
    let mut draft = scene.to_draft();
    for object in &mut draft.objects {
        *object = Object::new(object.world_mesh().into_owned(), object.material);
    }
    draft.fog = draft.fog.filter(|_| options.fog != FogMethod::Off);
    if options.transparency == Switch::Off {
        draft.materials.iter_mut().for_each(|material| material.alpha = Alpha::Opaque);
    }
    if !options.engine.is_tracer() {
        let limit = options.proxy_light_limit(scene.lights().len());
        let proxies = if limit > 0 { proxy_lights(scene) } else { Vec::new() };
        let too_many =
            format!("more emissive triangles than `--stand-ins` ({limit}; 0 lets them glow)");
        options.engine.refuse_any("", &[(proxies.len() > limit, &too_many)])?;
        draft.lights.extend(proxies);
        check_shadow_maps(&draft.lights, options)?;
    }
    draft.build()
}

/// For each emissive triangle, a light of the same area and radiance at its centroid.
fn proxy_lights(scene: &Scene) -> Vec<Light> {
    let mut lights = Vec::new();
    for object in scene.objects() {
        let (mesh, emission) = (object.world_mesh(), scene.materials()[object.material].emission);
        for triangle in (0..mesh.triangles.len()).filter(|_| emission != Rgb::ZERO) {
            let [a, b, c] = mesh.corners(triangle);
            let (direction, doubled_area) = (b - a).cross(c - a).normalize_and_length();
            let (up, size) =
                (direction.any_orthonormal_vector(), Vec2::splat((doubled_area / 2.0).sqrt()));
            let extent = Extent::Area { direction, up, size, is_disc: false };
            let light = Light { extent, ..Light::point((a + b + c) / 3.0, emission) };
            lights.extend(light.check().is_ok().then_some(light));
        }
    }
    lights
}

fn check_shadow_maps(lights: &[Light], options: &RenderOptions) -> Result<()> {
    let casters = lights.iter().filter(|l| l.casts_shadows && options.shadows != Shadows::Off);
    let maps: u64 = casters.map(|l| if let Source::Point { .. } = l.source { 6 } else { 1 }).sum();
    let texels = maps * u64::from(options.shadow_size.unwrap_or(SHADOW_MAP_SIZE)).pow(2);
    let feature = "shadow maps of more than a gigabyte (see `--shadow-size`)";
    options.engine.refuse_any("", &[(texels > MAX_SHADOW_TEXELS, feature)])
}

fn check_scene(scene: &Scene, options: &RenderOptions) -> Result<()> {
    let (engine, environment) = (options.engine, scene.environment());
    let (trace, raster) = (engine.is_tracer(), !engine.is_tracer());
    let fog = scene.fog().is_some() && options.fog != FogMethod::Off;
    let coarse_fog = fog && matches!(options.fog, FogMethod::Classic | FogMethod::Vertex);
    let own_filter = RenderOptions { filter: None, ..options.clone() }.texture_filter();
    let skies = [&environment.sky, environment.background()];
    let diameter = scene.bounds().size().length();
    let features = [
        (options.layer != Layer::Color, "`--layer`"),
        (trace && options.max_noise.is_some(), "`--max-noise`"),
        (options.alpha, "`--alpha`"),
        (options.wireframe, "`--wireframe`"),
        (options.y_buffer != YBuffer::Off, "`--y-buffer`"),
        (
            options.texture_filter() != own_filter,
            &format!("every filter but {}", value_name(own_filter)),
        ),
        (raster && options.shading == Shading::Table, "`--shading table`"),
        (raster && options.mapping == Mapping::Affine, "`--mapping affine`"),
        (raster && options.shadows == Shadows::Volume, "`--shadows volume`"),
        (raster && options.shadows == Shadows::Planar, "`--shadows planar`"),
        (raster && coarse_fog, &format!("`--fog {}`", value_name(options.fog))),
        (trace && options.shadows == Shadows::Off, "`--shadows off`"),
        (raster && display_referred(scene).is_some(), "VRML's lighting model"),
        (trace && fog, "fog"),
        (skies.iter().any(|sky| sky.uniform().is_none()), "a sky that is not of one colour"),
        (scene.triangle_count() > MAX_TRIANGLES, "scenes of more than ten million triangles"),
        // Both square the areas of triangles in `f32`.
        (diameter > 0.0 && !(1e-4..1e9).contains(&diameter), "scenes under 1e-4 or over 1e9 wide"),
    ];
    engine.refuse_any("", &features)?;
    for (light, number) in scene.lights().iter().zip(1..) {
        let features = [
            (light.extent != Extent::Delta, "lights with a size"),
            (matches!(light.beam, Beam::Slide { .. }), "projectors"),
            (light.is_capped, "VRML's attenuation"),
            (light.ramp == SpotRamp::LinearInAngle, "VRML's soft spot lights"),
            (light.lit_materials.is_some(), "lights that are confined to a group"),
        ];
        engine.refuse_any(&format!(" (light {number})"), &features)?;
    }
    for object in scene.objects() {
        let material = &scene.materials()[object.material];
        let (law, emits) = (material.law, material.emission != Rgb::ZERO);
        let maps = || material.texture.iter().chain(&material.opacity_texture);
        let filters = maps().flat_map(|map| [map.filter, map.min_mag.magnification]);
        let other_filter = filters.flatten().any(|filter| filter != own_filter);
        let gamma = maps().any(|map| map.texture.encoding() == Encoding::SrgbAfterFiltering);
        let features = [
            (matches!(law, Law::Lunar { .. }), "the lunar BRDF"),
            (matches!(law, Law::Ggx { .. }), "the GGX BRDF"),
            (matches!(law, Law::Mirror { .. }), "mirrors"),
            (matches!(law, Law::Glass { .. }), "glass"),
            (material.relief.is_some(), "normal maps"),
            (material.ambient != Rgb::ZERO, "VRML's ambient light"),
            (material.lightmap.is_some(), "lightmaps"),
            (raster && material.occlusion.is_some(), "occlusion maps"),
            (material.emission_texture.is_some(), "emission textures"),
            (emits && material.glows_behind, "two-sided emitters"),
            (emits && law == Law::Unlit, "unlit emitters"),
            (emits && material.has_transparency(&object.mesh), "translucent emitters"),
            (maps().any(|map| map.second_uvs), "second texture coordinates"),
            (other_filter, "textures that ask for another filter"),
            (raster && gamma, "textures that are filtered as sRGB codes"),
            (raster && maps().any(|map| map.wrap.contains(&Wrap::Mirror)), "mirrored textures"),
            (trace && law == Law::Unlit, "unlit materials"),
            (trace && matches!(law, Law::Phong { normalized: false, .. }), "unnormalized Phong"),
            (trace && material.ambient_share > 0.0, "the ambient term"),
            (trace && !material.two_sided, "one-sided materials"),
            (trace && !object.mesh.colors.is_empty(), "vertex colours"),
        ];
        let whose = format!(" (material `{}`)", material.name);
        engine.refuse_any(if material.name.is_empty() { "" } else { &whose }, &features)?;
    }
    Ok(())
}
