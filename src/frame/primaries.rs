//! Colour spaces by their chromaticities, and the conversion to ours: linear Rec. 709, as in sRGB.

use glam::{DMat3, DVec2, DVec3, Mat3};

/// The CIE xy of red, green, blue and white.
pub(crate) type Chromaticities = [[f64; 2]; 4];

const REC_709: Chromaticities = [[0.64, 0.33], [0.3, 0.6], [0.15, 0.06], [0.3127, 0.329]];
/// Channels that hold CIE X, Y and Z.
pub(crate) const XYZ: Chromaticities = [[1.0, 0.0], [0.0, 1.0], [0.0, 0.0], [1.0 / 3.0; 2]];

/// The cone responses of the Bradford chromatic adaptation (Lam 1985).
const CONES_FROM_XYZ: DMat3 = DMat3::from_cols_array(&[
    0.8951, -0.7502, 0.0389, 0.2664, 1.7135, -0.0685, -0.1614, 0.0367, 1.0296,
]);

/// The matrix to Rec. 709, which keeps white white. `None` if the space is Rec. 709 but for a
/// writer's rounding, or is no space at all: some writers state zeros.
pub(crate) fn rec_709_from(space: Chromaticities) -> Option<Mat3> {
    let is_near = |other: Chromaticities| {
        space.as_flattened().iter().zip(other.as_flattened()).all(|(a, b)| (a - b).abs() < 0.004)
    };
    if is_near(REC_709) {
        return None;
    }
    let cones = |space: Chromaticities| CONES_FROM_XYZ * white(space);
    let gains = DMat3::from_diagonal(cones(REC_709) / cones(space));
    // XYZ is absolute, and has no white to adapt from.
    let adaptation = match is_near(XYZ) {
        true => DMat3::IDENTITY,
        false => CONES_FROM_XYZ.inverse() * gains * CONES_FROM_XYZ,
    };
    let matrix = (xyz_from(REC_709).inverse() * adaptation * xyz_from(space)).as_mat3();
    matrix.is_finite().then_some(matrix)
}

fn xyz([x, y]: [f64; 2]) -> DVec3 {
    DVec2::new(x, y).extend(1.0 - x - y)
}

/// The XYZ of the white whose luminance is 1.
fn white(space: Chromaticities) -> DVec3 {
    xyz(space[3]) / space[3][1]
}

fn xyz_from(space: Chromaticities) -> DMat3 {
    let primaries = DMat3::from_cols(xyz(space[0]), xyz(space[1]), xyz(space[2]));
    primaries * DMat3::from_diagonal(primaries.inverse() * white(space))
}
