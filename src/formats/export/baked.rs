//! A baked scene, as the writers take it.

use std::sync::Arc;

use glam::{Mat3, Quat};

use crate::geometry::Mesh;
use crate::math::{Bounds, Rgb};
use crate::scene::options::Size;
use crate::scene::{Alpha, Camera, Law, Material, Object, Scene, SceneDraft, Sky, View};
use crate::support::error::Result;
use crate::support::parallel;
use crate::texture::{Encoding, Map, Texture, Wrap};

/// The alpha test's threshold for cut-outs, which is also glTF's default.
pub(crate) const ALPHA_CUTOFF: f32 = 0.5;

/// The height of VRML's default avatar, and the step that it can climb, in its radii.
pub(super) const AVATAR_HEIGHT: f32 = 6.4;
pub(super) const AVATAR_STEP: f32 = 3.0;

/// Unlit meshes and their images. Those stay compressed, so that fifty atlases cost little memory.
#[derive(Clone, Debug)]
pub(crate) struct Export {
    pub images: Vec<ExportImage>,
    pub meshes: Vec<ExportMesh>,
    pub cameras: Vec<Camera>,
    /// The image size that the cameras were set up for.
    pub picture: Size,
    pub bounds: Bounds,
    /// The background's colour, tone-mapped but linear.
    pub background: Rgb,
}

#[derive(Clone, Debug)]
pub(crate) struct ExportImage {
    /// A PNG file, or the OpenEXR file of a lightmap.
    pub bytes: Vec<u8>,
    pub alpha: Alpha,
}

/// A mesh with positions and texture coordinates, which shows an image unlit.
#[derive(Clone, Debug)]
pub(crate) struct ExportMesh {
    pub mesh: Arc<Mesh>,
    pub image: usize,
    pub two_sided: bool,
}

impl Export {
    /// The export as a scene, with its images decoded.
    pub(super) fn to_scene(&self) -> Result<Scene> {
        let decode = |png: &[u8]| Texture::from_bytes(png, Encoding::Srgb).map(Arc::new);
        let textures = parallel::map(&self.images, |i| decode(&i.bytes))
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        let mut draft = self.with_surroundings(SceneDraft::default());
        for part in &self.meshes {
            let map = Map { wrap: [Wrap::Clamp; 2], ..Map::new(textures[part.image].clone()) };
            let material = draft.add_material(Material {
                law: Law::Unlit,
                texture: Some(map),
                alpha: self.images[part.image].alpha,
                two_sided: part.two_sided,
                ..Material::matte(Rgb::ONE)
            });
            draft.objects.push(Object::new(part.mesh.clone(), material));
        }
        draft.build()
    }

    /// A draft with the export's cameras, image size and background.
    pub(super) fn with_surroundings(&self, mut draft: SceneDraft) -> SceneDraft {
        (draft.cameras, draft.options.size) = (self.cameras.clone(), self.picture);
        draft.environment.backdrop = Some(Sky::Color(self.background));
        draft
    }

    pub(super) fn view(&self, camera: &Camera) -> View {
        camera.view(self.picture.width, self.picture.height, self.bounds)
    }

    /// Leaves the surfaces to another model. Near planes that depend on them are settled first.
    pub(crate) fn drop_meshes(&mut self) {
        let nears: Vec<f32> = self.cameras.iter().map(|camera| self.near(camera)).collect();
        self.meshes = Vec::new();
        for (index, near) in nears.into_iter().enumerate() {
            if near != self.near(&self.cameras[index]) {
                self.cameras[index].near = Some(near);
            }
        }
    }

    /// How far a camera stands from the nearest surface, up to `within`.
    pub(super) fn clearance(&self, camera: &Camera, within: f32) -> f32 {
        self.meshes.iter().fold(within, |least, part| part.mesh.distance_to(camera.position, least))
    }

    /// The author's near plane. Failing that, one far beyond our own, for the sake of a viewer's
    /// 24-bit z-buffer, but well short of any surface around the camera.
    pub(super) fn near(&self, camera: &Camera) -> f32 {
        const BEYOND_OURS: f32 = 1e3;
        /// So that a VRML avatar, which is sized by the near plane, stands clear too.
        const CLEARANCE: f32 = 2.0 * AVATAR_HEIGHT;
        let view = self.view(camera);
        // The depths of a parallel view are spread evenly, wherever its near plane is.
        if camera.near.is_some() || !view.perspective {
            return view.near;
        }
        let most = view.near * BEYOND_OURS;
        let clearance = self.clearance(camera, most * CLEARANCE);
        if clearance < most * CLEARANCE { (clearance / CLEARANCE).max(view.near) } else { most }
    }
}

/// The rotation that takes a camera looking along −z to the view.
pub(super) fn orientation(view: &View) -> Quat {
    Quat::from_mat3(&Mat3::from_cols(view.right, view.up, -view.forward)).normalize()
}

/// The angle in radians that `pixels` span in the middle of a perspective view.
pub(super) fn angle_across(view: &View, pixels: u32) -> f32 {
    2.0 * libm::atanf(view.pixel_size * pixels as f32 / 2.0)
}
