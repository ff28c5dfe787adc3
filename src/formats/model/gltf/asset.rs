//! A parsed glTF file with its buffers, and checked access to both.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use gltf::json::buffer::View;
use gltf::json::root::Get;
use gltf::json::validation::Checked;
use gltf::json::{Index, Root};

use super::meshopt::Compression;
use crate::formats::model::assets::{self, Assets};
use crate::formats::model::limits::{MAX_PACKING_RATIO, check_unpacked};
use crate::formats::text;
use crate::support::error::{Error, Result};
use crate::support::{input, parallel};

/// The JSON, and the bytes of its buffers.
pub(super) struct Asset<'p> {
    pub path: &'p Path,
    pub root: Root,
    /// `None` for a buffer that has no data, or whose data no buffer view needs.
    buffers: Vec<Option<Arc<Vec<u8>>>>,
    /// The content of the buffer views that were compressed, by their index.
    decoded: HashMap<usize, Result<Vec<u8>>>,
    /// The total size of the file and its external buffers.
    pub bytes: usize,
}

impl<'p> Asset<'p> {
    /// Loads and decodes the buffers. The file has `bytes` bytes, with `bin` as its binary chunk.
    pub(super) fn new(
        path: &'p Path,
        root: Root,
        bytes: usize,
        bin: Option<Vec<u8>>,
        files: &mut Assets,
    ) -> Result<Self> {
        let mut is_needed = vec![false; root.buffers.len()];
        let mut compressed = Vec::new();
        for (index, view) in root.buffer_views.iter().enumerate() {
            let compression = Compression::of(view)?;
            let buffer = compression.as_ref().map_or(view.buffer, |given| given.buffer);
            is_needed.get_mut(buffer.value()).into_iter().for_each(|is_needed| *is_needed = true);
            compressed.extend(compression.map(|given| (index, given)));
        }
        let mut asset = Self { path, root, buffers: Vec::new(), decoded: HashMap::new(), bytes };
        asset.load(bin, &is_needed, files)?;
        let lengths = compressed.iter().map(|(_, given)| given.decoded_length());
        check_unpacked(lengths.fold(0, u64::saturating_add), asset.bytes)?;
        let decoded = parallel::map(&compressed, |(index, given)| {
            let bytes = asset.slice(*index, given.buffer, given.byte_offset, given.byte_length)?;
            let refusal =
                |why| format!("cannot decode the meshopt data of buffer view {index}: {why}");
            given.decode(bytes).map_err(|why| Error::new(refusal(why)))
        });
        asset.decoded = compressed.iter().map(|&(index, _)| index).zip(decoded).collect();
        Ok(asset)
    }

    fn load(
        &mut self,
        mut bin: Option<Vec<u8>>,
        is_needed: &[bool],
        files: &mut Assets,
    ) -> Result<()> {
        let mut known = HashMap::new();
        for (index, buffer) in self.root.buffers.iter().enumerate() {
            let mut load = || match &buffer.uri {
                None => Ok(bin.take().map(Arc::new)),
                // The fallback for compressed views is often not shipped.
                Some(uri) if !is_needed[index] => {
                    files.record(self.path, uri);
                    Ok(None)
                }
                Some(uri) if assets::is_data_uri(uri) => Ok(Some(assets::data(uri)?.into())),
                Some(uri) => {
                    let file = files.finder.find(self.path, uri, &[])?;
                    let identity = text::file_id(&file);
                    if !known.contains_key(&identity) {
                        let bytes = input::read(&file)?;
                        self.bytes += bytes.len();
                        known.insert(identity.clone(), Arc::new(bytes));
                    }
                    Ok(Some(known[&identity].clone()))
                }
            };
            let refusal =
                |why: Error| why.reworded(format_args!("cannot read buffer {index}: {why}"));
            self.buffers.push(load().map_err(refusal)?);
        }
        Ok(())
    }

    pub(super) fn get<T>(&self, index: Index<T>) -> Result<&T>
    where
        Root: Get<T>,
    {
        let kind = std::any::type_name::<T>().rsplit("::").next().unwrap_or_default();
        let absent = || Error::new(format_args!("there is no {} {index}", kind.to_lowercase()));
        self.root.get(index).ok_or_else(absent)
    }

    /// Whether the file says that it cannot be shown without the extension.
    pub(super) fn requires(&self, extension: &str) -> bool {
        self.root.extensions_required.iter().any(|name| name == extension)
    }

    /// The bytes of a buffer view from an offset on.
    pub(super) fn view(&self, index: Index<View>, offset: u64) -> Result<&[u8]> {
        let (view, index) = (self.get(index)?, index.value());
        let bytes = match self.decoded.get(&index) {
            Some(decoded) => decoded.as_ref().map_err(Error::clone)?,
            None => {
                let start = view.byte_offset.map_or(0, |start| start.0);
                self.slice(index, view.buffer, start, view.byte_length.0)?
            }
        };
        let rest = usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..));
        rest.ok_or_else(|| cut_short(index))
    }

    /// The part of a buffer that the buffer view `view` is stored in.
    fn slice(
        &self,
        view: usize,
        buffer: Index<gltf::json::Buffer>,
        start: u64,
        length: u64,
    ) -> Result<&[u8]> {
        self.get(buffer)?;
        let no_data = || Error::new(format_args!("cannot read buffer {buffer}: it has no `uri`"));
        let bytes = self.buffers[buffer.value()].as_ref().ok_or_else(no_data)?;
        let size = |number: u64| usize::try_from(number).ok();
        let part = || bytes.get(size(start)?..)?.get(..size(length)?);
        part().ok_or_else(|| cut_short(view))
    }

    /// Adds a buffer view that holds decoded bytes.
    pub(super) fn add_view(&mut self, bytes: Vec<u8>) -> Index<View> {
        let index = self.root.push(View {
            buffer: Index::new(0),
            byte_length: bytes.len().into(),
            byte_offset: None,
            byte_stride: None,
            name: None,
            target: None,
            extensions: None,
            extras: Default::default(),
        });
        self.decoded.insert(index.value(), Ok(bytes));
        index
    }

    /// The size that the files would have uncompressed, as far as a real model compresses.
    pub(super) fn plain_bytes(&self) -> usize {
        let views = 0..self.root.buffer_views.len();
        let decoded = views.filter_map(|view| self.decoded.get(&view)?.as_ref().ok());
        self.bytes
            + decoded.map(Vec::len).sum::<usize>().min(self.bytes * MAX_PACKING_RATIO as usize)
    }
}

fn cut_short(view: usize) -> Error {
    Error::new(format_args!("buffer view {view} is cut short"))
}

/// The value of an enumerated `property`, or an error if the specification does not list it.
pub(super) fn valid<T: Copy>(value: &Checked<T>, property: &str) -> Result<T> {
    match value {
        Checked::Valid(value) => Ok(*value),
        Checked::Invalid => Err(Error::new(format_args!("a `{property}` has an unknown value"))),
    }
}
