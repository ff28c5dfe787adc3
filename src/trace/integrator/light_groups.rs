//! Light groups: a path's radiance split by light source, and into direct and indirect.

use std::ops::Range;

use crate::explain::LightOrigin;

/// Lamps beyond this many share groups, which bounds the memory of a pixel.
const MAX_LAMP_GROUPS: usize = 16;

/// Light after more bounces than this is summed separately. Cycles stops here by default.
pub(super) const EARLY_BOUNCES: u8 = 4;
/// Slots per group while paths are traced: direct light, early bounces and late bounces.
pub(crate) const STAGES: usize = 3;

/// The source of one group's light.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum LightGroup {
    /// A range of the scene's lights.
    Lamps(Range<usize>),
    /// All emissive surfaces.
    Emitters,
    /// The scene's environment.
    Sky,
    /// An environment of radiance 1, which the scene does not have: any other constant sky is a
    /// multiple of it.
    UnitSky,
}

/// The groups of a scene. Each has two sums: direct light first, then indirect.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LightGroups {
    lamps: usize,
    lamps_per_group: usize,
}

impl LightGroups {
    pub(crate) fn new(lamps: usize) -> Self {
        Self { lamps, lamps_per_group: lamps.div_ceil(MAX_LAMP_GROUPS).max(1) }
    }

    fn lamp_groups(self) -> usize {
        self.lamps.div_ceil(self.lamps_per_group)
    }

    /// The groups, in the order of their sums.
    pub(crate) fn list(self) -> Vec<LightGroup> {
        let firsts = (0..self.lamps).step_by(self.lamps_per_group);
        let lamps = firsts.map(|first| first..self.lamps.min(first + self.lamps_per_group));
        let others = [LightGroup::Emitters, LightGroup::Sky, LightGroup::UnitSky];
        lamps.map(LightGroup::Lamps).chain(others).collect()
    }

    /// The number of sums over all groups.
    pub(crate) fn sums(self) -> usize {
        2 * self.count()
    }

    pub(crate) fn count(self) -> usize {
        self.lamp_groups() + 3
    }

    /// Which of a group's slots takes light after so many bounces.
    pub(crate) fn stage(bounces: u8) -> usize {
        usize::from(bounces > 0) + usize::from(bounces > EARLY_BOUNCES)
    }

    /// The unit sky's first slot. All before it are the scene's own light.
    pub(crate) fn unit_sky(self) -> usize {
        STAGES * (self.lamp_groups() + 2)
    }

    /// The first slot of the group that some light belongs to.
    pub(crate) fn of(self, origin: LightOrigin) -> usize {
        STAGES
            * match origin {
                LightOrigin::Lamp(number) | LightOrigin::AmbientShare(number) => {
                    (number - 1) / self.lamps_per_group
                }
                LightOrigin::Sky => self.lamp_groups() + 1,
                _ => self.lamp_groups(),
            }
    }
}
