//! The keys that change an object's mesh: `simplify` and `smooth`.

use std::collections::HashMap;
use std::sync::Arc;

use super::table::{Table, Value};
use crate::geometry::simplify::{Lod, Parts};
use crate::geometry::{Mesh, Simplification};
use crate::scene::Object;
use crate::support::error::{Result, ensure};

pub(super) struct MeshEdits {
    simplify: Option<SimplifyKeys>,
    /// New normals are smooth across edges up to this angle; at 0, the object is faceted.
    crease_degrees: Option<f32>,
}

impl MeshEdits {
    pub(super) fn read(t: &Table<'_>, copies: usize) -> Result<Self> {
        let crease = |v: &Value| {
            let degrees =
                v.flag().map(|smooth| if smooth { 180.0 } else { 0.0 }).or(v.within(0.0..=180.0));
            degrees.map_err(|_| v.expected("true, false or an angle from 0 to 180"))
        };
        Ok(Self {
            simplify: t.get("simplify", |v| read_simplify(v, copies))?,
            crease_degrees: t.get("smooth", crease)?,
        })
    }

    /// An object's parts after the edits: one level of detail for all its copies, or one for each.
    pub(super) fn levels(
        &self,
        mut parts: Vec<Object>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<Object>>> {
        if self.crease_degrees.is_some() {
            // The old normals' seams would only hinder the simplifier.
            let bare = |mesh: &Mesh| Mesh { normals: vec![], tangents: vec![], ..mesh.clone() };
            map_meshes(&mut parts, bare);
        }
        let mut levels = match &self.simplify {
            Some(simplify) => simplify.levels(&parts, warnings)?,
            None => vec![parts],
        };
        if let Some(degrees) = self.crease_degrees.filter(|&degrees| degrees > 0.0) {
            levels.iter_mut().for_each(|parts| map_meshes(parts, |mesh| mesh.smoothed(degrees)));
        }
        Ok(levels)
    }
}

/// Replaces each part's mesh by a changed one. Parts that shared a mesh still do.
fn map_meshes(parts: &mut [Object], change: impl Fn(&Mesh) -> Mesh) {
    let mut made = HashMap::new();
    for part in parts {
        // The map keeps the old mesh alive, so that no other mesh can take its address.
        let entry = made.entry(Arc::as_ptr(&part.mesh));
        let (_, new) = entry.or_insert_with(|| (part.mesh.clone(), Arc::new(change(&part.mesh))));
        (part.mesh, part.exact) = (new.clone(), None);
    }
}

struct SimplifyKeys {
    /// The triangle budgets: none, one for all copies of the object, or one for each.
    targets: Vec<Target>,
    limits: Simplification,
    line: usize,
}

enum Target {
    Triangles(u32),
    Ratio(f32),
}

fn read_simplify(value: &Value, copies: usize) -> Result<SimplifyKeys> {
    value.table("`simplify`", |t| {
        let target = |v: &Value| match v.key() {
            "ratio" => v.fraction().map(Target::Ratio),
            _ => v.count(1..=u32::MAX).map(Target::Triangles),
        };
        let given = t.either(&["triangles", "ratio"])?.map_or(&[][..], Value::one_or_more);
        let targets: Vec<Target> = given.iter().map(target).collect::<Result<_>>()?;
        let limits = Simplification {
            triangles: 0,
            max_error: t.get("max_error", Value::not_negative)?,
            move_vertices: !t.or("keep_vertices", Value::flag, false)?,
            lock_borders: t.or("lock_borders", Value::flag, false)?,
        };
        t.finish()?;
        let levels = targets.len();
        let has_goal = levels > 0 || limits.max_error.is_some();
        ensure!(has_goal, "`simplify` needs `triangles`, `ratio` or `max_error`");
        let fits = levels <= 1 || levels == copies;
        ensure!(fits, "`simplify` has {levels} levels for {copies} copies");
        Ok(SimplifyKeys { targets, limits, line: value.line() })
    })
}

impl SimplifyKeys {
    fn levels(&self, objects: &[Object], warnings: &mut Vec<String>) -> Result<Vec<Vec<Object>>> {
        let parts = Parts::new(objects.iter().map(Object::world_mesh))?;
        let count = |target: &Target| match *target {
            Target::Triangles(count) => count as usize,
            Target::Ratio(ratio) => parts.count_for_ratio(ratio),
        };
        let counts: Vec<usize> = self.targets.iter().map(count).collect();
        let levels = parts.levels(&counts, self.limits, &|_| {})?;
        for (level, count) in levels.iter().zip(counts) {
            let shortfall = level.shortfall(count, &self.limits);
            warnings.extend(shortfall.map(|what| format!("line {}: {what}", self.line)));
        }
        Ok(levels.into_iter().map(|level| remeshed(objects, level)).collect())
    }
}

/// Objects like those given, made of a level's meshes, which are in world space already.
pub(crate) fn remeshed(objects: &[Object], level: Lod) -> Vec<Object> {
    let with_mesh = |(mesh, old): (Mesh, &Object)| Object {
        name: old.name.clone(),
        ..Object::new(mesh, old.material)
    };
    level.parts.into_iter().zip(objects).map(with_mesh).collect()
}
