//! What the nodes of the default scene hold: meshes, cameras and lights.

use glam::{DAffine3, DVec3, Mat4};
use gltf::json::extensions::scene::khr_lights_punctual::{self as punctual, Type};
use gltf::json::{self, Index};

use super::accessor::Accessor;
use super::asset::{Asset, valid};
use super::instancing::node_from_instances;
use super::materials;
use super::nodes::Hierarchy;
use super::primitive::PosedPrimitive;
use crate::formats::model::builder::{Drawable, ModelBuilder};
use crate::formats::model::distinct::{distinct, tally};
use crate::formats::model::limits::{MAX_INSTANCES, MAX_LIGHTS, check_instances, check_triangles};
use crate::formats::model::line_set::line_material;
use crate::formats::model::viewpoint::Viewpoint;
use crate::formats::text::quoted;
use crate::math::Rgb;
use crate::scene::{Beam, Light, Projection, Source, SpotRamp};
use crate::support::error::{Error, Result, ensure};
use crate::support::parallel;

/// Identifies a posed primitive. Instances with the same key share one mesh.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct PrimitiveKey {
    mesh: usize,
    primitive: usize,
    skin: Option<usize>,
    /// The node, if it has morph weights of its own.
    morphed_by: Option<usize>,
    /// Whether the node is skinned and mirrored. Its transform then moves nothing, but it still makes
    /// the front faces clockwise.
    is_mirrored_skin: bool,
}

/// One drawing of a primitive.
struct Instance {
    node: usize,
    /// Its place within the node, if the node has GPU instances.
    node_from_instance: Option<DAffine3>,
    key: PrimitiveKey,
}

/// Each GPU instance gets a copy of its node's name, of at most this many bytes.
const MAX_INSTANCE_NAME: usize = 256;

pub(super) fn add(asset: &Asset, model: &mut ModelBuilder) -> Result<()> {
    let hierarchy = Hierarchy::new(asset)?;
    let mut instances = Vec::new();
    for &index in &hierarchy.shown {
        let (node, matrix) = (&asset.root.nodes[index], hierarchy.world_from_node[index]);
        let is_visible = hierarchy.is_visible[index];
        if let Some(mesh) = node.mesh.filter(|_| is_visible) {
            let skin = node.skin.map(|skin| asset.get(skin).map(|_| skin.value())).transpose()?;
            let morphed_by = node.weights.as_ref().map(|_| index);
            let is_mirrored_skin = skin.is_some() && matrix.matrix3.determinant() < 0.0;
            let key = |primitive| PrimitiveKey {
                mesh: mesh.value(),
                primitive,
                skin,
                morphed_by,
                is_mirrored_skin,
            };
            let primitives = asset.get(mesh)?.primitives.len();
            let places = match primitives {
                0 => None,
                _ => node_from_instances(asset, node, &mut model.warnings)?,
            };
            let places = places.map_or(vec![None], |all| all.into_iter().map(Some).collect());
            let count = instances.len() + places.len().saturating_mul(primitives);
            check_instances("primitives", count, MAX_INSTANCES)?;
            for node_from_instance in places {
                let instance = |p| Instance { node: index, node_from_instance, key: key(p) };
                instances.extend((0..primitives).map(instance));
            }
        }
        if let Some(camera) = node.camera {
            model.viewpoints.push(viewpoint(asset, node, camera, matrix)?);
        }
        let lamp = node.extensions.as_ref().and_then(|e| e.khr_lights_punctual.as_ref());
        if let Some(lamp) = lamp.filter(|_| is_visible) {
            model.draft.lights.extend(light(asset.get(lamp.light)?, matrix)?);
        }

        check_instances("lights", model.draft.lights.len(), MAX_LIGHTS)?;
    }
    add_meshes(asset, &hierarchy, &instances, model)
}

fn add_meshes(
    asset: &Asset,
    hierarchy: &Hierarchy,
    instances: &[Instance],
    model: &mut ModelBuilder,
) -> Result<()> {
    let skins = asset.root.skins.iter().map(|skin| joints(asset, skin, hierarchy));
    let skins = skins.collect::<Result<Vec<_>>>()?;
    let (keys, key_of) = distinct(instances.iter().map(|instance| instance.key));
    let poses: Vec<_> = keys.iter().map(|key| key.pose(&asset.root, &skins)).collect();
    let (mut triangles, bytes) = (0, asset.plain_bytes());
    for (posed, count) in poses.iter().zip(tally(&key_of)) {
        triangles = posed.cost(asset, count)?.saturating_add(triangles);
        check_triangles(triangles, bytes)?;
        if !posed.has_positions() {
            model.warnings.add(asset.path, "primitives without POSITION are skipped");
        }
    }
    let (used, material_of) = distinct(poses.iter().map(|posed| posed.primitive.material));
    for uri in asset.root.images.iter().filter_map(|image| image.uri.as_ref()) {
        model.assets.record(asset.path, uri);
    }
    let (drawables, materials) = parallel::join(
        || parallel::map(&poses, |posed| posed.build(asset)),
        || materials::read(asset, &used, model),
    );
    let (drawables, materials) = (drawables.into_iter().collect::<Result<Vec<_>>>()?, materials?);
    for (posed, drawable) in poses.iter().zip(&drawables) {
        if let (Some(index), Drawable::Triangles(mesh)) = (posed.tangents(asset), drawable)
            && mesh.tangents.len() < mesh.positions.len()
        {
            let what = format!("accessor {index} holds no valid tangents; MikkTSpace's are used");
            model.warnings.add(asset.path, what);
        }
    }
    let is_lines = |key: usize| matches!(drawables[key], Drawable::Lines(_));
    let lacks_lightmap_uvs = |key: usize| match &materials[material_of[key]].lightmap {
        Some(lightmap) => !poses[key].has_uvs(lightmap.map.second_uvs.into()),
        None => false,
    };
    let variant = |key: usize| (material_of[key], is_lines(key), lacks_lightmap_uvs(key));
    let (variants, variant_of) = distinct((0..drawables.len()).map(variant));
    for (material, is_lines, lacks_lightmap_uvs) in variants {
        let mut material = materials[material].clone();
        if is_lines {
            material = line_material(&material);
        } else if let Some(lightmap) = material.lightmap.take_if(|_| lacks_lightmap_uvs) {
            let (name, uv_set) = (quoted(&material.name), u8::from(lightmap.map.second_uvs));
            let what = format!(
                "the lightmap of material {name} is skipped on meshes without TEXCOORD_{uv_set}"
            );
            model.warnings.add(asset.path, what);
        }
        model.draft.materials.push(material);
    }
    for (instance, &key) in instances.iter().zip(&key_of) {
        let names =
            [&asset.root.nodes[instance.node].name, &asset.root.meshes[instance.key.mesh].name];
        let mut name = names.into_iter().flatten().next().map_or("", String::as_str);
        // Skinning has already moved a skinned mesh into world space.
        let is_skinned = poses[key].is_skinned();
        let mut matrix =
            if is_skinned { DAffine3::IDENTITY } else { hierarchy.world_from_node[instance.node] };
        if let Some(node_from_instance) = instance.node_from_instance {
            matrix *= node_from_instance;
            name = &name[..name.floor_char_boundary(MAX_INSTANCE_NAME)];
        }
        model.add(&drawables[key], name.into(), variant_of[key], matrix);
    }
    Ok(())
}

impl PrimitiveKey {
    fn pose<'a>(&self, root: &'a json::Root, skins: &'a [Vec<Mat4>]) -> PosedPrimitive<'a> {
        let mesh = &root.meshes[self.mesh];
        let weights = self.morphed_by.map_or(&mesh.weights, |node| &root.nodes[node].weights);
        PosedPrimitive {
            primitive: &mesh.primitives[self.primitive],
            weights: weights.as_deref().unwrap_or_default(),
            joints: self.skin.map_or(&[], |skin| &skins[skin]),
            is_mirrored_skin: self.is_mirrored_skin,
        }
    }
}

fn joints(asset: &Asset, skin: &json::Skin, hierarchy: &Hierarchy) -> Result<Vec<Mat4>> {
    let binds = skin.inverse_bind_matrices.map(|index| Accessor::new(asset, index, &[16]));
    let binds = binds.transpose()?;
    let has_enough = binds.as_ref().is_none_or(|binds| binds.count >= skin.joints.len());
    ensure!(has_enough, "a skin has fewer inverse bind matrices than joints");
    let matrix = |(joint, &node): (usize, &Index<json::Node>)| {
        asset.get(node)?;
        let bind = binds.as_ref().map(|binds| Mat4::from_cols_array(&binds.floats(joint)));
        let joint_from_bind = DAffine3::from_mat4(bind.unwrap_or(Mat4::IDENTITY).as_dmat4());
        Ok((hierarchy.world_from_node[node.value()] * joint_from_bind).as_affine3a().into())
    };
    skin.joints.iter().enumerate().map(matrix).collect()
}

fn viewpoint(
    asset: &Asset,
    node: &json::Node,
    index: Index<json::Camera>,
    world_from_camera: DAffine3,
) -> Result<Viewpoint> {
    let camera = asset.get(index)?;
    let (projection, near, far) = match (&camera.perspective, &camera.orthographic) {
        (Some(lens), _) => (Projection::Perspective(lens.yfov.to_degrees()), lens.znear, lens.zfar),
        (_, Some(lens)) => (Projection::Orthographic(2.0 * lens.ymag), lens.znear, Some(lens.zfar)),
        _ => return Err(Error::new(format_args!("camera {index} has no projection"))),
    };
    let aspect = match &camera.perspective {
        Some(lens) => lens.aspect_ratio,
        None => camera.orthographic.as_ref().map(|lens| (lens.xmag / lens.ymag).abs()),
    };
    let name = node.name.clone().or_else(|| camera.name.clone());
    Ok(Viewpoint {
        name: name.unwrap_or_else(|| format!("camera{index}")),
        world_from_camera,
        projection,
        aspect: aspect.filter(|aspect| (1e-3..=1e3).contains(aspect)),
        near: Some(near).filter(|&near| near > 0.0),
        far,
    })
}

/// Candela and lux are taken as Etalon's own units, as viewers take them.
fn light(lamp: &punctual::Light, world_from_light: DAffine3) -> Result<Option<Light>> {
    let strength = Rgb::from(lamp.color) * lamp.intensity;
    let direction = world_from_light.transform_vector3(DVec3::NEG_Z).try_normalize();
    let direction = direction.map(|direction| direction.as_vec3());
    let point = Source::Point {
        position: world_from_light.translation.as_vec3(),
        falloff: [0.0, 0.0, 1.0],
        range: lamp.range.filter(|&range| range > 0.0).unwrap_or(f32::INFINITY),
    };
    Ok(match valid(&lamp.type_, "type")? {
        Type::Directional => direction.map(|direction| Light::directional(direction, strength)),
        Type::Point => Some(Light::new(point, strength)),
        Type::Spot => direction.map(|direction| {
            let angles = lamp.spot.as_ref().map(|s| [s.inner_cone_angle, s.outer_cone_angle]);
            let [inner, outer_degrees] = angles.map_or([0.0, 45.0], |a| a.map(f32::to_degrees));
            let beam =
                Beam::Spot { direction, inner_degrees: inner.min(outer_degrees), outer_degrees };
            Light { beam, ramp: SpotRamp::Squared, ..Light::new(point, strength) }
        }),
    })
}
