//! The disk cache of traced views. A file's name is a hash of all that it depends on.

use std::path::{Path, PathBuf};

use bytemuck::{cast_slice, pod_collect_to_vec};
use sha2::{Digest, Sha256};

use crate::math::SimdLevel;
use crate::render::PIXEL_VERSION;
use crate::scene::{RenderOptions, Scene, View};
use crate::support::error::Result;
use crate::support::output;
use crate::support::sort;
use crate::trace::{BakeTruth, PackedRgb, TruthPixel};

/// The first bytes of every file, with the format's version.
const SIGNATURE: &[u8] = b"etalon reference 2\n";
const EXTENSION: &str = "reference";
/// The oldest files are evicted when the folder holds more bytes than this.
const CAPACITY: u64 = 1 << 30;

/// The references of one scene under one set of options.
pub(crate) struct ReferenceCache {
    folder: PathBuf,
    hasher: Sha256,
    /// The light-group colours in a pixel.
    group_values: usize,
}

impl ReferenceCache {
    /// `sample` is a tiny render. It is hashed too, so that a change in the tracer changes the key.
    /// `guided_views` are those that a guide is trained on.
    pub(crate) fn new(
        folder: &Path,
        scene: &Scene,
        (options, guided_views): (&RenderOptions, &[View]),
        sample: &BakeTruth,
    ) -> Self {
        let options = RenderOptions { simd: SimdLevel::Auto, ..options.clone() };
        let mut hasher =
            Sha256::new_with_prefix(format!("{PIXEL_VERSION} {options:?} {guided_views:?}"));
        hasher.update(bytes_of(sample));
        for (_, digest) in scene.digests() {
            hasher.update(digest);
        }
        let group_values = sample.groups.len() / sample.pixels.len();
        Self { folder: folder.to_owned(), hasher, group_values }
    }

    fn path(&self, view: &View) -> PathBuf {
        let key = self.hasher.clone().chain_update(format!("{view:?}")).finalize();
        self.folder.join(format!("{key:x}.{EXTENSION}"))
    }

    /// Returns `None` if the view's file is absent or damaged.
    pub(crate) fn load(&self, view: &View) -> Option<BakeTruth> {
        let bytes = std::fs::read(self.path(view)).ok()?;
        let (checksum, body) = bytes.strip_prefix(SIGNATURE)?.split_first_chunk::<32>()?;
        let count = view.width as usize * view.height as usize;
        let (pixels, groups) = body.split_at_checked(count * size_of::<TruthPixel>())?;
        let is_intact = groups.len() == count * self.group_values * size_of::<PackedRgb>()
            && Sha256::digest(body)[..] == *checksum;
        is_intact.then(|| BakeTruth {
            pixels: pod_collect_to_vec(pixels),
            groups: pod_collect_to_vec(groups),
        })
    }

    pub(crate) fn store(&self, view: &View, truth: &BakeTruth) -> Result<()> {
        let body = bytes_of(truth);
        output::write(&self.path(view), &[SIGNATURE, &Sha256::digest(&body), &body].concat())?;
        self.trim();
        Ok(())
    }

    /// Evicts the oldest files. Errors are ignored, since another process may be evicting too.
    fn trim(&self) {
        let entries = std::fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let entries = entries.filter(|entry| is_cache_file(&entry.path()));
        let describe = |entry: std::fs::DirEntry| {
            let metadata = entry.metadata().ok()?;
            Some((metadata.modified().ok()?, metadata.len(), entry.path()))
        };
        let mut files: Vec<_> = entries.filter_map(describe).collect();
        sort::by(&mut files, Ord::cmp);
        let mut kept = 0;
        for (_, length, path) in files.into_iter().rev() {
            kept += length;
            if kept > CAPACITY {
                let _ = output::remove(&path);
            }
        }
    }
}

/// Whether the name is one that the cache gives. Its folder may hold the user's files too.
fn is_cache_file(path: &Path) -> bool {
    let key = path.file_stem().unwrap_or_default().as_encoded_bytes();
    output::extension(path) == EXTENSION && key.len() == 64 && key.iter().all(u8::is_ascii_hexdigit)
}

/// Native byte order is safe here, since the key hashes a sample in that order too.
fn bytes_of(truth: &BakeTruth) -> Vec<u8> {
    [cast_slice::<_, u8>(&truth.pixels), cast_slice(&truth.groups)].concat()
}
