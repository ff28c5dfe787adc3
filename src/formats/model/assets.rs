//! The files that a model refers to. Each image is decoded once, and all of them in parallel.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use percent_encoding::percent_decode_str;

use super::finder::Finder;
use crate::formats::text::{file_id, quoted};
use crate::formats::warnings::Warnings;
use crate::support::error::{Error, Result};
use crate::support::input;
use crate::support::parallel;
use crate::texture::{Encoding, Texture};

/// Tried in turn when an image is not there under its own extension.
const IMAGE_EXTENSIONS: &[&str] = &["png", "jpg", "jpeg", "tga", "bmp", "gif", "webp", "ktx2"];

/// An image file that a model names.
#[derive(Clone, Debug)]
pub(crate) struct ImageFile {
    /// The path as the model spells it.
    pub name: String,
    /// The texture that the materials use. `None` if the file is missing or cannot be decoded.
    pub texture: Option<Arc<Texture>>,
}

/// A handle to a requested texture, which can be fetched after [`Assets::decode`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct TextureId(usize);

/// How an image becomes a texture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Decoding {
    Map(Encoding),
    /// With the components that VRML counts in it.
    Vrml,
    /// Linear, and HDR if the file is.
    Lightmap,
}

/// Where an image's bytes are.
pub(super) enum ImageSource {
    File(PathBuf),
    Embedded(Result<Vec<u8>>),
    Missing(Error),
}

struct Request {
    /// The model or material file that names the image.
    owner: PathBuf,
    name: String,
    source: ImageSource,
    decoding: Decoding,
}

#[derive(Default)]
pub(super) struct Assets {
    pub finder: Finder,
    requests: Vec<Request>,
    by_file: HashMap<(PathBuf, Decoding), TextureId>,
    textures: Vec<Option<Arc<Texture>>>,
}

impl Assets {
    /// Requests the first of the image files `names` that can be found from the file `owner`.
    pub(super) fn request(
        &mut self,
        owner: &Path,
        names: &[impl AsRef<str>],
        decoding: Decoding,
    ) -> TextureId {
        let mut causes = Vec::new();
        for extensions in [&[], IMAGE_EXTENSIONS] {
            causes.clear();
            for name in names.iter().map(AsRef::as_ref) {
                if is_data_uri(name) {
                    return self.push(owner, "data:", ImageSource::Embedded(data(name)), decoding);
                }
                match self.finder.find(owner, name, extensions) {
                    Ok(path) => {
                        let next = TextureId(self.requests.len());
                        let id = *self.by_file.entry((file_id(&path), decoding)).or_insert(next);
                        if id == next {
                            self.push(owner, name, ImageSource::File(path), decoding);
                        }
                        return id;
                    }
                    Err(error) => causes.push(error.cause().to_owned()),
                }
            }
        }
        let name = names.first().map_or("", AsRef::as_ref);
        self.push(owner, name, ImageSource::Missing(Error::new(causes.join("; "))), decoding)
    }

    /// Records an image that `owner` names as an input. It is part of the model even if no material
    /// that Etalon draws has a use for it.
    pub(super) fn record(&mut self, owner: &Path, name: &str) {
        if !is_data_uri(name)
            && let Ok(path) = self.finder.find(owner, name, &[])
        {
            input::record(&path);
        }
    }

    /// Queues an image for [`Self::decode`], without looking for an earlier request of it.
    pub(super) fn push(
        &mut self,
        owner: &Path,
        name: &str,
        source: ImageSource,
        decoding: Decoding,
    ) -> TextureId {
        self.requests.push(Request { owner: owner.into(), name: name.into(), source, decoding });
        TextureId(self.requests.len() - 1)
    }

    /// Decodes the pending requests. A texture that fails is left out, with a warning.
    pub(super) fn decode(&mut self, warnings: &mut Warnings) {
        let pending = &self.requests[self.textures.len()..];
        let results: Vec<_> = parallel::map(pending, Request::decode);
        for (Request { owner, name, source, .. }, result) in pending.iter().zip(results) {
            if let Err(error) = &result {
                let problem = match source {
                    ImageSource::Missing(_) => "is missing",
                    _ => "cannot be read",
                };
                warnings.add(owner, format_args!("texture {} {problem}: {error}", quoted(name)));
            }
            if let Ok((_, Some(repair))) = &result {
                warnings.add(owner, format_args!("lightmap {} {repair}", quoted(name)));
            }
            self.textures.push(result.ok().map(|(texture, _)| Arc::new(texture)));
        }
    }

    pub(super) fn texture(&self, id: TextureId) -> Option<Arc<Texture>> {
        self.textures[id.0].clone()
    }

    pub(super) fn into_images(self) -> Vec<ImageFile> {
        let describe = |(Request { name, .. }, texture)| ImageFile { name, texture };
        self.requests.into_iter().zip(self.textures).map(describe).collect()
    }
}

impl Request {
    /// The texture, and a description of any texels that had to be repaired.
    fn decode(&self) -> Result<(Texture, Option<String>)> {
        let decode = |bytes: &[u8]| match self.decoding {
            Decoding::Map(encoding) => Ok((Texture::from_bytes(bytes, encoding)?, None)),
            Decoding::Vrml => Ok((Texture::from_vrml_image(bytes)?, None)),
            Decoding::Lightmap => Texture::lightmap(bytes, Encoding::Data),
        };
        match &self.source {
            ImageSource::File(path) => decode(&input::read(path)?).map_err(|e| e.in_file(path)),
            ImageSource::Embedded(bytes) => decode(bytes.as_ref().map_err(Error::clone)?),
            ImageSource::Missing(error) => Err(error.clone()),
        }
    }
}

pub(super) fn is_data_uri(uri: &str) -> bool {
    uri.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("data:"))
}

/// Decodes a `data:` URI.
pub(super) fn data(uri: &str) -> Result<Vec<u8>> {
    let (kind, content) =
        uri.split_once(',').ok_or_else(|| Error::new("the data URI has no comma"))?;
    let mut bytes: Vec<u8> = std::borrow::Cow::from(percent_decode_str(content)).into_owned();
    if !kind.to_ascii_lowercase().ends_with(";base64") {
        return Ok(bytes);
    }
    bytes.retain(|byte| !byte.is_ascii_whitespace());
    let lenient =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    let decoded = GeneralPurpose::new(&base64::alphabet::STANDARD, lenient).decode(bytes);
    decoded.map_err(|error| Error::new(format_args!("the data URI is not base64: {error}")))
}
