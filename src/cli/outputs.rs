//! A render's image files: checked before the work starts, and committed as frames are finished.

use std::path::{Path, PathBuf};

use crate::frame::file::{self, Format};
use crate::frame::{Frame, Picture, Tone, layers};
use crate::render::layer;
use crate::render::sequence::Animation;
use crate::scene::RenderOptions;
use crate::scene::options::{Layer, Size, Stereo};
use crate::support::error::{Error, Result, ensure};
use crate::support::output::{self, Staged};

/// The kind of image file that an output's extension asks for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OutputKind {
    Still(Format),
    Animated(Animation),
}

impl OutputKind {
    pub(super) fn of(path: &Path) -> Result<Self> {
        let refusal = "an image's name must end in .png, .exr, .hdr, .pfm, .gif or .apng";
        match output::extension(path).as_str() {
            "gif" => Ok(Self::Animated(Animation::Gif)),
            "apng" => Ok(Self::Animated(Animation::Apng)),
            _ => Format::of(path).map(Self::Still).map_err(|_| Error::new(refusal).in_file(path)),
        }
    }

    /// Refuses a kind of file that cannot hold the layer.
    pub(super) fn check(self, layer: Layer) -> Result<()> {
        let fits = layer != Layer::All || self == Self::Still(Format::Exr);
        ensure!(fits, "`--layer all` has several layers, which only an .exr file can hold");
        Ok(())
    }

    pub(super) fn is_linear(self) -> bool {
        matches!(self, Self::Still(format) if format != Format::Png)
    }
}

/// A rendered image. In stereo it holds both eyes.
pub(super) enum OutputImage {
    Srgb(Picture),
    Linear(Frame),
    /// The frames of [`Layer::All`].
    Layers(Vec<Frame>),
}

impl OutputImage {
    /// The image for this kind of file, from one frame or from those of [`Layer::All`].
    pub(super) fn new(mut frames: Vec<Frame>, kind: OutputKind, options: &RenderOptions) -> Self {
        match frames.len() {
            1 if kind.is_linear() => Self::Linear(frames.remove(0)),
            1 => Self::Srgb(layer::picture(&frames[0], options)),
            _ => Self::Layers(frames),
        }
    }

    /// Whether the image has several pixels, all of one colour.
    pub(super) fn is_blank(&self) -> bool {
        fn is_blank<P: PartialEq>(pixels: &[P]) -> bool {
            pixels.len() > 1 && pixels.iter().all(|pixel| *pixel == pixels[0])
        }
        match self {
            Self::Srgb(picture) => is_blank(picture.pixels()),
            Self::Linear(frame) => is_blank(frame.pixels()),
            Self::Layers(frames) => is_blank(frames[0].pixels()),
        }
    }

    /// One eye of a side-by-side stereo pair: `side` is 0 for the left half, 1 for the right.
    fn half(&self, side: usize) -> Result<Self> {
        fn half<P: Copy>(pixels: &[P], width: u32, side: usize) -> Vec<P> {
            pixels.chunks(width as usize / 2).skip(side).step_by(2).flatten().copied().collect()
        }
        let of_frame =
            |f: &Frame| Frame::new(f.width() / 2, f.height(), half(f.pixels(), f.width(), side));
        match self {
            Self::Srgb(p) => {
                Picture::new(p.width() / 2, p.height(), half(p.pixels(), p.width(), side))
                    .map(Self::Srgb)
            }
            Self::Linear(frame) => of_frame(frame).map(Self::Linear),
            Self::Layers(all) => all.iter().map(of_frame).collect::<Result<_>>().map(Self::Layers),
        }
    }

    fn into_picture(self) -> Picture {
        match self {
            Self::Srgb(picture) => picture,
            Self::Linear(frame) => frame.to_picture(Tone::default()),
            Self::Layers(frames) => frames[0].to_picture(Tone::default()),
        }
    }
}

/// The image files of one render, which are staged frame by frame.
pub(super) struct Outputs {
    kind: OutputKind,
    /// One sequence, or one for each eye with `--stereo files`.
    sequences: Vec<Sequence>,
    staged: Vec<Staged>,
}

struct Sequence {
    /// A file for each frame, or the single file of an animation.
    paths: Vec<PathBuf>,
    /// An animation's pictures so far.
    pictures: Vec<Picture>,
}

impl Outputs {
    /// Names the files for `frames` images of `size` per eye, and checks that they can be written.
    pub(super) fn new(
        path: &Path,
        kind: OutputKind,
        stereo: Stereo,
        size: Size,
        frames: u32,
    ) -> Result<Self> {
        let is_animated = matches!(kind, OutputKind::Animated(_));
        let width =
            if stereo == Stereo::Off { size.width } else { stereo.joined_width(size.width) };
        file::check_size(width, size.height)?;
        let pixels = u64::from(width) * u64::from(size.height) * u64::from(frames);
        ensure!(
            !is_animated || pixels <= file::MAX_PIXELS,
            TooLarge,
            "an animation holds at most {} pixels in all; write numbered images instead",
            file::MAX_PIXELS
        );
        let digits = (frames - 1).to_string().len().max(4);
        let sequence = |eye: &&str| {
            let numbered = (0..frames).map(|k| suffixed(path, &format!("{eye}-{k:0digits$}")));
            let is_one_file = frames == 1 || is_animated;
            let paths = if is_one_file { vec![suffixed(path, eye)] } else { numbered.collect() };
            Sequence { paths, pictures: Vec::new() }
        };
        let eyes: &[&str] = if stereo == Stereo::Files { &["-left", "-right"] } else { &[""] };
        let outputs =
            Self { kind, sequences: eyes.iter().map(sequence).collect(), staged: Vec::new() };
        output::check(&outputs.paths())?;
        Ok(outputs)
    }

    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.sequences.iter().flat_map(|sequence| sequence.paths.clone()).collect()
    }

    /// Encodes and stages the image of a frame. Frames must come in order.
    pub(super) fn add(&mut self, frame: u32, image: OutputImage) -> Result<()> {
        let is_split = self.sequences.len() == 2;
        let images = if is_split { vec![image.half(0)?, image.half(1)?] } else { vec![image] };
        for (sequence, image) in self.sequences.iter_mut().zip(images) {
            let bytes = match (self.kind, image) {
                (OutputKind::Animated(_), image) => {
                    sequence.pictures.push(image.into_picture());
                    continue;
                }
                (OutputKind::Still(format), OutputImage::Linear(frame)) => {
                    frame.encode(format, Tone::default())
                }
                (OutputKind::Still(_), OutputImage::Layers(frames)) => layers::encode(&frames),
                (OutputKind::Still(_), OutputImage::Srgb(picture)) => picture.to_quick_png(),
            };
            self.staged.push(stage(&sequence.paths[frame as usize], bytes)?);
        }
        Ok(())
    }

    /// Moves the files of the frames so far to their destinations. An animation has none yet.
    pub(super) fn commit_finished(&mut self) -> Result<()> {
        output::commit(std::mem::take(&mut self.staged))
    }

    /// Moves all the rest to their destinations. `fps` is the frame rate of an animation.
    pub(super) fn commit(mut self, fps: u32) -> Result<()> {
        if let OutputKind::Animated(animation) = self.kind {
            for Sequence { paths, pictures } in &self.sequences {
                self.staged.push(stage(&paths[0], animation.encode(pictures, fps))?);
            }
        }
        self.commit_finished()
    }
}

fn stage(path: &Path, bytes: Result<Vec<u8>>) -> Result<Staged> {
    Staged::new(path, &bytes.map_err(|error| error.in_file(path))?)
}

/// The paths as a JSON array. serde would refuse a path that is not UTF-8.
pub(super) fn paths_json(paths: &[PathBuf]) -> serde_json::Value {
    paths.iter().map(|path| path.to_string_lossy()).collect()
}

/// The paths for a message: "a and b", or "9 files, a to z".
pub(super) fn listed(paths: &[PathBuf]) -> String {
    match paths {
        [first, _, .., last] => {
            format!("{} files, {} to {}", paths.len(), first.display(), last.display())
        }
        few => few.iter().map(|path| path.to_string_lossy()).collect::<Vec<_>>().join(" and "),
    }
}

/// `NAME.ext` as `NAME{suffix}.ext`.
fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.extend([suffix.as_ref(), ".".as_ref(), path.extension().unwrap_or_default()]);
    path.with_file_name(name)
}
