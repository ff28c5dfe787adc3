//! All that the bytes of an output depend on. Shards belong together if they agree in it.

use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::render::PIXEL_VERSION;
use crate::scene::{RenderOptions, Scene};

/// Options that change no byte.
const IDLE: [&str; 2] = ["simd", "tiles"];

/// The command that a job divides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum JobKind {
    Render,
    Bake,
}

/// A job's identity. It holds no path, so shards may come from copies of a scene on any machine.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Job {
    pub work: JobKind,
    pub pixel_version: u32,
    /// The scene's hashes, by aspect: geometry, textures and so on.
    scene: BTreeMap<String, String>,
    /// The options' values, by flag.
    options: BTreeMap<String, String>,
}

impl Job {
    pub(crate) fn new(work: JobKind, scene: &Scene, options: &RenderOptions) -> Self {
        let hashes = scene.digests().map(|(aspect, hash)| (aspect.to_owned(), format!("{hash:x}")));
        let (spp, filter) = (Some(options.samples()), Some(options.texture_filter()));
        // A bake has defaults of its own.
        let settled = RenderOptions { spp, filter, ..options.clone() };
        let options = fields(if work == JobKind::Render { &settled } else { options });
        Self { work, pixel_version: PIXEL_VERSION, scene: hashes.into(), options }
    }

    /// Adds the fields of a struct as options, but for those that the job has already.
    pub(crate) fn with(mut self, more: &impl Debug) -> Self {
        self.options = fields(more).into_iter().chain(self.options).collect();
        self
    }

    pub(crate) fn has_option(&self, flag: &str) -> bool {
        self.options.contains_key(flag)
    }

    /// A name for the files of this job, when it is divided into `shards`.
    pub(crate) fn name(&self, shards: u32) -> String {
        format!("{}-{shards}", short_hash(format!("{self:?}").as_bytes()))
    }

    /// The first way in which this job differs from `other`, in words.
    pub(super) fn difference(&self, other: &Self) -> Option<String> {
        fn changed([a, b]: [&BTreeMap<String, String>; 2]) -> Option<&String> {
            a.keys().chain(b.keys()).find(|&key| a.get(key) != b.get(key))
        }
        if self.work != other.work {
            let (own, other) = (self.work, other.work);
            return Some(format!("it is of a {own:?}, not a {other:?}").to_lowercase());
        }
        if self.pixel_version != other.pixel_version {
            let (own, other) = (self.pixel_version, other.pixel_version);
            return Some(format!("its pixel version is {own}, not {other}"));
        }
        if let Some(aspect) = changed([&self.scene, &other.scene]) {
            return Some(format!("its scene differs in the {aspect}"));
        }
        let name = changed([&self.options, &other.options])?;
        let [own, other] = [self, other].map(|job| job.options.get(name).map_or("absent", |v| v));
        Some(format!("its option `{name}` is {own}, not {other}"))
    }
}

/// The first sixteen hexadecimal digits of a SHA-256.
pub(crate) fn short_hash(bytes: &[u8]) -> String {
    format!("{:x}", Sha256::digest(bytes))[..16].to_owned()
}

/// A struct's fields, parsed from its `Debug` output, so that a new option cannot be forgotten.
fn fields(options: &impl Debug) -> BTreeMap<String, String> {
    let text = format!("{options:#?}");
    let mut fields: Vec<(&str, Vec<&str>)> = Vec::new();
    for line in text.lines().filter_map(|line| line.strip_prefix("    ")) {
        match line.split_once(": ").filter(|_| !line.starts_with(' ')) {
            Some((name, start)) => fields.push((name, vec![start])),
            None => fields.last_mut().into_iter().for_each(|(_, lines)| lines.push(line.trim())),
        }
    }
    let value = |lines: &[&str]| match lines {
        ["None,"] => "unset".to_owned(),
        ["Some(", inner @ .., "),"] | inner => inner.join(" ").trim_end_matches(',').to_owned(),
    };
    let named = fields.iter().filter(|(name, _)| !IDLE.contains(name));
    named.map(|(name, lines)| (name.replace('_', "-"), value(lines).replace(", }", " }"))).collect()
}
