//! `KHR_draco_mesh_compression`. Each stream is decoded into plain buffer views, and its primitives
//! get accessors for them, so the rest of the reader never sees the compression.

use std::collections::BTreeMap;

use draco_core::{
    DataType, DecodeLimits, DecoderBuffer, ErrorKind, MeshDecoder, PointAttribute, PointIndex,
};
use gltf::json::accessor::{ComponentType, GenericComponentType, Type};
use gltf::json::mesh::{Mode, Primitive, Semantic};
use gltf::json::validation::Checked::{self, Valid};
use gltf::json::{self, Index};

use super::asset::{Asset, valid};
use super::schema;
use crate::formats::model::distinct::distinct;
use crate::formats::model::limits::{check_triangles, check_unpacked};
use crate::support::error::{Error, Result, ensure};
use crate::support::parallel;

const NAME: &str = "KHR_draco_mesh_compression";

#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
struct DracoJson {
    buffer_view: Index<json::buffer::View>,
    /// Each attribute's identifier in the stream.
    attributes: BTreeMap<Checked<Semantic>, u32>,
}

/// A compressed stream, and what the accessors of its primitive say that it holds. The stream's own
/// header is held to that, with a margin, since some writers count before they compress.
struct Stream<'a> {
    bytes: &'a [u8],
    triangles: u64,
    attribute_bytes: u64,
}

/// The elements of one accessor, tightly packed.
struct Elements {
    bytes: Vec<u8>,
    component: ComponentType,
    kind: Type,
    normalized: bool,
}

struct Decoded {
    /// Empty for a point cloud.
    indices: Elements,
    attributes: BTreeMap<u32, Elements>,
}

pub(super) fn decompress(asset: &mut Asset) -> Result<()> {
    let mut users = Vec::new();
    for (mesh, source) in asset.root.meshes.iter().enumerate() {
        for (index, primitive) in source.primitives.iter().enumerate() {
            let extensions = primitive.extensions.as_ref().map(|all| &all.others);
            let given = schema::extension::<DracoJson>(extensions, NAME)?;
            let given = given.filter(|_| !has_fallback(asset, primitive));
            users.extend(given.map(|given| (mesh, index, given)));
        }
    }
    let (views, stream_of) = distinct(users.iter().map(|(.., given)| given.buffer_view.value()));
    let (mut streams, mut triangles, mut bytes) = (Vec::new(), 0_u64, 0_u64);
    for ((mesh, index, given), &stream) in users.iter().zip(&stream_of) {
        if stream == streams.len() {
            let stream = Stream::new(asset, &asset.root.meshes[*mesh].primitives[*index], given)?;
            triangles = triangles.saturating_add(stream.triangles);
            bytes = bytes.saturating_add(stream.attribute_bytes);
            streams.push(stream);
        }
    }
    check_triangles(triangles, asset.bytes)?;
    check_unpacked(bytes, asset.bytes)?;
    let mut stored = Vec::new();
    for (decoded, view) in parallel::map(&streams, Stream::decode).into_iter().zip(views) {
        let refusal =
            |why: Error| why.reworded(format_args!("the Draco data in buffer view {view} {why}"));
        let Decoded { indices, attributes } = decoded.map_err(refusal)?;
        let indices = (!indices.bytes.is_empty()).then(|| indices.store(asset));
        let attributes = attributes.into_iter().map(|(id, elements)| (id, elements.store(asset)));
        stored.push((indices, attributes.collect::<BTreeMap<_, _>>()));
    }
    for ((mesh, index, given), stream) in users.into_iter().zip(stream_of) {
        let mut primitive = asset.root.meshes[mesh].primitives[index].clone();
        let (indices, attributes) = &stored[stream];
        for (semantic, id) in given.attributes {
            let (Valid(name), Some(index)) = (&semantic, primitive.attributes.get_mut(&semantic))
            else {
                continue;
            };
            let (view, name) = (given.buffer_view, name.to_string());
            let absent =
                || Error::new(format_args!("the Draco data in buffer view {view} has no {name}"));
            let mut accessor = attributes.get(&id).ok_or_else(absent)?.clone();
            let declared = asset.get(*index)?;
            if valid(&declared.component_type, "componentType")?.0 != ComponentType::F32 {
                accessor.normalized = declared.normalized;
            }
            accessor.sparse = declared.sparse.clone();
            *index = asset.root.push(accessor);
        }
        primitive.indices = indices.clone().map(|accessor| asset.root.push(accessor));
        // Draco returns a list of triangles, whatever the primitive was before.
        if indices.is_some() {
            primitive.mode = Valid(Mode::Triangles);
        } else if primitive.mode != Valid(Mode::Points) {
            primitive.attributes.clear();
        }
        asset.root.meshes[mesh].primitives[index] = primitive;
    }
    Ok(())
}

/// Whether the file also holds the primitive uncompressed, and so without Draco's quantisation.
fn has_fallback(asset: &Asset, primitive: &Primitive) -> bool {
    let mut accessors = primitive.attributes.values().chain(&primitive.indices);
    !asset.requires(NAME)
        && accessors.all(|&index| asset.get(index).is_ok_and(|a| a.buffer_view.is_some()))
}

impl<'a> Stream<'a> {
    fn new(asset: &'a Asset, primitive: &Primitive, given: &DracoJson) -> Result<Self> {
        let bytes = asset.view(given.buffer_view, 0)?;
        let (mut vertices, mut attribute_bytes) = (0, 8 * bytes.len() as u64);
        for &index in primitive.attributes.values() {
            let accessor = asset.get(index)?;
            let size = 4 * valid(&accessor.type_, "type")?.multiplicity() as u64;
            attribute_bytes = attribute_bytes.saturating_add(accessor.count.0.saturating_mul(size));
            vertices = accessor.count.0.max(vertices);
        }
        let corners =
            primitive.indices.map_or(Ok(vertices), |i| asset.get(i).map(|a| a.count.0))?;
        let triangles = match valid(&primitive.mode, "mode")? {
            Mode::Triangles => corners / 3,
            _ => corners,
        };
        Ok(Self { bytes, triangles: triangles.saturating_add(bytes.len() as u64), attribute_bytes })
    }

    fn decode(&self) -> Result<Decoded> {
        const FALSE_COUNT: &str = "claims more than the primitive's accessors hold";
        let max_bytes = 2 * self.attribute_bytes;
        let limits = DecodeLimits::default()
            .with_max_faces(self.triangles)
            .with_max_points(max_bytes / 4)
            .with_max_decoded_bytes(max_bytes);
        let mut buffer = DecoderBuffer::new(self.bytes).with_limits(limits);
        let mut mesh = draco_core::Mesh::new();
        MeshDecoder::new().decode(&mut buffer, &mut mesh).map_err(|error| match error.kind() {
            ErrorKind::LimitExceeded => Error::new(FALSE_COUNT),
            _ => Error::new("is damaged or cut short"),
        })?;
        let points = mesh.num_points();
        let (mut attributes, mut total) = (BTreeMap::new(), 0_u64);
        for attribute in (0..mesh.num_attributes()).map(|id| mesh.attribute(id)) {
            total += (points as u64).saturating_mul(4 * u64::from(attribute.num_components()));
            ensure!(total <= 4 * max_bytes, "{FALSE_COUNT}");
            if let Some(elements) = Elements::of(attribute, points)? {
                attributes.insert(attribute.unique_id(), elements);
            }
        }
        let bytes = mesh.faces().iter().flatten().flat_map(|point| point.0.to_le_bytes()).collect();
        let indices = Elements {
            bytes,
            component: ComponentType::U32,
            kind: Type::Scalar,
            normalized: false,
        };
        Ok(Decoded { indices, attributes })
    }
}

impl Elements {
    /// An attribute's value at each point. `None` if it is wider than any that is drawn.
    fn of(attribute: &PointAttribute, points: usize) -> Result<Option<Self>> {
        let width = usize::from(attribute.num_components());
        let kinds = [Type::Scalar, Type::Vec2, Type::Vec3, Type::Vec4];
        let Some(&kind) = kinds.get(width.wrapping_sub(1)) else { return Ok(None) };
        let normalized = attribute.normalized();
        let component = match attribute.data_type() {
            DataType::Int8 => ComponentType::I8,
            DataType::Uint8 => ComponentType::U8,
            DataType::Int16 => ComponentType::I16,
            DataType::Uint16 => ComponentType::U16,
            DataType::Uint32 => ComponentType::U32,
            DataType::Float32 => ComponentType::F32,
            _ => {
                let values = attribute.read_f32s(points, width);
                let bytes = values.into_iter().flat_map(f32::to_le_bytes).collect();
                return Ok(Some(Self { bytes, component: ComponentType::F32, kind, normalized }));
            }
        };
        let (size, stride) = (width * component.size(), attribute.byte_stride() as usize);
        let mut bytes = Vec::with_capacity(points * size);
        for point in 0..points as u32 {
            let start =
                (attribute.mapped_index(PointIndex(point)).0 as usize).saturating_mul(stride);
            let value = attribute.buffer().data().get(start..).and_then(|rest| rest.get(..size));
            bytes.extend(value.ok_or_else(|| Error::new("has a vertex without a value"))?);
        }
        Ok(Some(Self { bytes, component, kind, normalized }))
    }

    /// Moves the bytes into the asset, and returns an accessor for them.
    fn store(self, asset: &mut Asset) -> json::Accessor {
        json::Accessor {
            count: (self.bytes.len() / (self.component.size() * self.kind.multiplicity())).into(),
            buffer_view: Some(asset.add_view(self.bytes)),
            component_type: Valid(GenericComponentType(self.component)),
            type_: Valid(self.kind),
            normalized: self.normalized,
            byte_offset: None,
            extensions: None,
            extras: Default::default(),
            min: None,
            max: None,
            name: None,
            sparse: None,
        }
    }
}
