//! `EXT_meshopt_compression` and `KHR_meshopt_compression`: buffer views that are stored compressed.
//! The decoders follow the appendices of the latter's specification, by Arseny Kapoulkine and others.

mod attributes;
mod filters;
mod indices;
mod stream;

use gltf::json::{self, Index};

use self::filters::Filter;
use super::schema;
use crate::support::error::{Error, Result, ensure};

/// Where a buffer view's compressed bytes are, and how to decode them.
#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Compression {
    pub buffer: Index<json::Buffer>,
    #[serde(default)]
    pub byte_offset: u64,
    pub byte_length: u64,
    byte_stride: u16,
    count: u32,
    mode: String,
    filter: Option<String>,
}

impl Compression {
    pub(super) fn of(view: &json::buffer::View) -> Result<Option<Self>> {
        let extensions = view.extensions.as_ref().map(|all| &all.others);
        match schema::extension(extensions, "KHR_meshopt_compression")? {
            None => schema::extension(extensions, "EXT_meshopt_compression"),
            found => Ok(found),
        }
    }

    pub(super) fn decoded_length(&self) -> u64 {
        u64::from(self.count) * u64::from(self.byte_stride)
    }

    /// The output grows as the stream is read, so a false count allocates nothing.
    pub(super) fn decode(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let (count, stride) = (self.count as usize, usize::from(self.byte_stride));
        let filter = Filter::new(self.filter.as_deref().unwrap_or("NONE"), stride)?;
        let fits_indices = matches!(stride, 2 | 4) && filter == Filter::None;
        let (fits, decode): (_, fn(&[u8], usize, usize) -> _) = match self.mode.as_str() {
            "ATTRIBUTES" => (stride % 4 == 0 && (4..=256).contains(&stride), attributes::decode),
            "TRIANGLES" => (fits_indices && count % 3 == 0, indices::decode_triangles),
            "INDICES" => (fits_indices, indices::decode_sequence),
            _ => return Err(Error::new("its `mode` has an unknown value")),
        };
        ensure!(fits, "its `mode` does not suit its `byteStride`, `count` or `filter`");
        let mut decoded = decode(bytes, count, stride).ok_or_else(|| {
            Error::new(format_args!("it is damaged, or does not hold {count} elements"))
        })?;
        filter.apply(&mut decoded, stride);
        Ok(decoded)
    }
}
