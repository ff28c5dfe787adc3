//! Quality against memory: one scene baked to several budgets, and each bake validated.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::Serialize;
use serde_json::{Value, json};

use super::reference::ViewPlan;
use super::{AtlasAudit, LoadedExport, Options, Reference, Verdict, judge};
use crate::report;
use crate::scene::Scene;
use crate::support::error::{Error, ErrorKind, Result, ensure};
use crate::support::progress::Progress;
use crate::support::sort;
use crate::support::temporary::Temporary;

/// The atlas memory that a bake may use. Parses from `SIDE` or `ATLASESxSIDE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Budget {
    pub atlases: u32,
    /// The side of each atlas, in texels.
    pub atlas_size: u32,
}

impl FromStr for Budget {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (atlases, side) = text.split_once(['x', 'X']).unwrap_or(("1", text));
        let (Ok(atlases @ 1..=4096), Ok(atlas_size @ 16..=4096)) =
            (atlases.trim().parse(), side.trim().parse::<u32>())
        else {
            return Err(Error::new(
                "a budget is a side from 16 to 4096, or a number of atlases and their side, as in 4x1024",
            ));
        };
        ensure!(atlas_size.is_power_of_two(), "an atlas's side must be a power of two");
        Ok(Self { atlases, atlas_size })
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}x{}", self.atlases, self.atlas_size))
    }
}

/// The memory and the error of the bake at one budget.
#[derive(Serialize)]
struct SweepRow {
    #[serde(flatten)]
    budget: Budget,
    /// The memory of the atlases that were written, as RGBA with mip levels.
    mebibytes: f64,
    flip: f64,
    flip_above_floor: f64,
    pass: bool,
}

#[derive(Serialize)]
pub(crate) struct Sweep {
    pass: bool,
    max_flip: f64,
    /// The smallest budget that passes.
    smallest: Option<Budget>,
    /// The results, from the smallest budget up.
    budgets: Vec<SweepRow>,
    /// The verdict on `smallest`, or else on the largest budget.
    verdict: Verdict,
    pub warnings: Vec<String>,
}

/// Bakes and judges each budget. `bake` writes an export of `source` within a budget to a path. A
/// budget that it refuses is skipped with a warning, unless it refuses them all.
pub(crate) fn sweep(
    source: &Scene,
    budgets: &[Budget],
    bake: &dyn Fn(Budget, &Path) -> Result<()>,
    options: &Options,
    progress: Progress,
) -> Result<Sweep> {
    let max_flip = options.flip_limit();
    let options = Options { max_flip: Some(max_flip), ..options.clone() };
    options.check()?;
    let mut budgets = budgets.to_vec();
    sort::by_key(&mut budgets, |b| {
        (u64::from(b.atlases) * u64::from(b.atlas_size.pow(2)), b.atlases)
    });
    budgets.dedup();
    // A refusal of the views must not wait for a bake, nor that of all budgets for the reference.
    ViewPlan::new(source, &options)?;
    let (mut reference, mut kind) = (None, ErrorKind::Invalid);
    let (mut rows, mut warnings, mut kept) = (Vec::new(), Vec::new(), None::<Verdict>);
    for budget in budgets {
        let folder = Temporary::folder("etalon-sweep-")?;
        let path = folder.path().join(format!("{budget}.wrl"));
        if let Err(refusal) = bake(budget, &path) {
            warnings.push(format!("budget {budget}: {}", refusal.cause()));
            kind = refusal.kind();
            continue;
        }
        let reference = match &reference {
            Some(traced) => traced,
            None => reference.insert(Reference::trace(source, &options, progress)?),
        };
        let export = LoadedExport::open(&path, source.origin(), &options.lightmaps)?;
        let verdict = judge(reference, &export, &options, progress)?;
        let area = |atlas: &AtlasAudit| f64::from(atlas.width) * f64::from(atlas.height);
        let texels: f64 = verdict.atlases.iter().map(area).sum();
        let (flip, flip_above_floor) = (verdict.overall.flip, verdict.overall.flip_above_floor());
        let mebibytes = texels * 4.0 * (4.0 / 3.0) / f64::from(1 << 20);
        rows.push(SweepRow { budget, mebibytes, flip, flip_above_floor, pass: verdict.pass });
        kept = kept.filter(|earlier| earlier.pass).or(Some(verdict));
    }
    let verdict = kept.ok_or_else(|| {
        Error::new(format_args!("no budget could be baked; {}", warnings.join("; ")))
            .with_kind(kind)
    })?;
    warnings.extend(verdict.warnings.iter().cloned());
    let smallest = rows.iter().find(|row| row.pass).map(|row| row.budget);
    Ok(Sweep { pass: smallest.is_some(), max_flip, smallest, budgets: rows, verdict, warnings })
}

impl Sweep {
    fn headline(&self) -> String {
        match self.smallest {
            Some(Budget { atlases, atlas_size }) => format!(
                "The smallest budget within FLIP {} is --atlases {atlases} --atlas-size {atlas_size}.",
                self.max_flip
            ),
            None => format!("No budget is within FLIP {}.", self.max_flip),
        }
    }

    /// Writes the plot and the table, and under them the report of `verdict`.
    pub(crate) fn write_report(&self, folder: &Path) -> Result<PathBuf> {
        let mut data = self.verdict.page_data()?;
        data["detail"] = data["subject"].take();
        data["subject"] = json!("atlas budgets");
        data["headline"] = json!(self.headline());
        data["sweep"] =
            json!({ "budgets": self.budgets, "smallest": self.smallest, "plot": self.plot() });
        report::write_page(folder, "sweep.html", &data)
    }

    /// The plot, in coordinates from 0 to 1: memory on a logarithmic axis, and FLIP from zero.
    fn plot(&self) -> Value {
        let scale = |row: &SweepRow| libm::log2(row.mebibytes.max(1e-3));
        let low = self.budgets.iter().map(scale).fold(f64::MAX, f64::min) - 0.5;
        let high = self.budgets.iter().map(scale).fold(f64::MIN, f64::max) + 0.5;
        let worst =
            self.budgets.iter().map(|row| row.flip_above_floor).fold(self.max_flip, f64::max);
        let steps = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2];
        let step = steps.into_iter().find(|step| 5.0 * step > 1.1 * worst).unwrap_or(0.25);
        let point = |row: &SweepRow| {
            let (x, y) = ((scale(row) - low) / (high - low), row.flip_above_floor / (5.0 * step));
            json!({ "x": x, "y": y, "pass": row.pass, "label": row.budget.to_string(), "mebibytes": row.mebibytes })
        };
        json!({ "step": step, "limit": self.max_flip / (5.0 * step), "points": self.budgets.iter().map(point).collect::<Value>() })
    }
}

impl fmt::Display for Sweep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "   budget       MiB    FLIP  above floor")?;
        let worst = self.budgets.iter().map(|row| row.flip_above_floor).fold(1e-9, f64::max);
        for SweepRow { budget, mebibytes, flip, flip_above_floor: excess, .. } in &self.budgets {
            let bar = "#".repeat((30.0 * excess / worst).round() as usize);
            writeln!(f, "{budget:>9}  {mebibytes:8.2}  {flip:.4}  {excess:.4} {bar}")?;
        }
        write!(f, "{}: {}", if self.pass { "pass" } else { "FAIL" }, self.headline())
    }
}
