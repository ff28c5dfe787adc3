//! How much work a plan may take. A forecast must answer in seconds, so it cuts short the two
//! steps that grow with the budget of atlases. Below these bounds its plan is the bake's own.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The most triangles that slicing adds. Beyond that, its grid is made coarser.
    pub added_triangles: f64,
    /// The most rays of the survey's cameras.
    pub survey_rays: usize,
}

impl Effort {
    pub(crate) const FULL: Self = Self { added_triangles: f64::INFINITY, survey_rays: usize::MAX };
    /// Each is a second or two of work. Empirical.
    pub(crate) const FORECAST: Self = Self { added_triangles: 5e5, survey_rays: 1 << 21 };
}
