//! MTL libraries: finding them, and splitting them into entries.

use std::path::{Path, PathBuf};

use super::material::MtlEntry;
use super::statements::{first_word, statements};
use super::texture_map::{TextureMap, is_map};
use crate::formats::model::assets::Assets;
use crate::formats::model::builder::ModelBuilder;
use crate::formats::model::names::NameMap;
use crate::formats::text::{self, quoted};
use crate::scene::Material;
use crate::support::error::Result;

/// A material for each name in use, if a library defines one.
pub(super) fn materials(
    path: &Path,
    libraries: &[String],
    names: &[&str],
    model: &mut ModelBuilder,
) -> Result<Vec<Option<Material>>> {
    let is_wanted = names.iter().any(|name| !name.is_empty());
    let (libraries, all_found) = find_libraries(path, libraries, is_wanted, model);
    let mut entries = NameMap::default();
    // The first library that has a name decides.
    for library in libraries.iter().rev() {
        read_library(library, &mut entries, &mut model.assets)
            .map_err(|error| error.in_file(library))?;
    }
    let mut used = Vec::new();
    for name in names {
        let entry = entries.get(name.trim_matches('"'));
        let means_none = matches!(&*name.to_lowercase(), "" | "(null)" | "none" | "default");
        if entry.is_none() && all_found && !means_none {
            model.warnings.add(path, format_args!("material {} is in no library", quoted(name)));
        }
        used.push(
            entry.map(|entry| {
                (entry, entry.request_textures(&mut model.assets, &mut model.warnings))
            }),
        );
    }
    model.assets.decode(&mut model.warnings);
    let convert = |(entry, ids): (&MtlEntry, _)| entry.material(ids, &model.assets);
    Ok(used.into_iter().map(|requested| requested.map(convert)).collect())
}

/// The files of all `mtllib` statements, and whether none is missing.
fn find_libraries(
    path: &Path,
    lines: &[String],
    is_wanted: bool,
    model: &mut ModelBuilder,
) -> (Vec<PathBuf>, bool) {
    let finder = &mut model.assets.finder;
    let (mut found, mut missing) = (Vec::new(), Vec::new());
    for line in lines.iter().filter(|line| !line.is_empty()) {
        // The whole line may be one name with spaces.
        let is_one_name = finder.find(path, line, &[]).is_ok();
        for name in if is_one_name { vec![line.as_str()] } else { library_names(line) } {
            match finder.find(path, name, &["mtl"]) {
                Ok(library) => found.push(library),
                Err(error) => missing.push((name, error)),
            }
        }
    }
    // A model that was renamed with its library still names the old one.
    if found.is_empty() && is_wanted {
        let namesake = path.with_extension("mtl");
        let name = namesake.file_name().unwrap_or_default().to_string_lossy();
        found.extend(finder.find(path, &name, &[]));
    }
    for (name, error) in &missing {
        let name = quoted(name);
        model.warnings.add(path, format_args!("material library {name} is missing: {error}"));
    }
    let mut seen = std::collections::HashSet::new();
    found.retain(|library| seen.insert(text::file_id(library)));
    (found, missing.is_empty())
}

/// Several names on a line, which may hold spaces themselves: each ends with `.mtl`.
fn library_names(line: &str) -> Vec<&str> {
    let lower = line.to_ascii_lowercase().replace(['\t', '"'], " ");
    let ends = lower.match_indices(".mtl ").map(|(start, end)| start + end.len());
    let mut start = 0;
    let names = ends.chain([line.len()]).map(|end| &line[std::mem::replace(&mut start, end)..end]);
    names.map(str::trim).filter(|name| !name.is_empty()).collect()
}

fn read_library(path: &Path, by_name: &mut NameMap<MtlEntry>, assets: &mut Assets) -> Result<()> {
    // The first entry has no name. It takes the statements before any `newmtl`, and is dropped.
    let mut entries = vec![MtlEntry::default()];
    let text = text::read(path)?;
    let is_by_blender = text.trim_start().starts_with("# Blender");
    for (line, statement) in statements(&text) {
        let (keyword, rest) = first_word(&statement);
        if is_map(keyword)
            && let Some(map) = TextureMap::parse(rest.trim())
        {
            assets.record(path, &map.file);
        }
        if keyword.eq_ignore_ascii_case("newmtl") {
            entries.push(MtlEntry::new(rest, path, is_by_blender));
        } else if let Some(entry) = entries.last_mut() {
            entry.set(keyword, rest).map_err(|error| error.at_line(line))?;
        }
    }
    entries.into_iter().skip(1).for_each(|entry| by_name.insert(&entry.name.clone(), entry));
    Ok(())
}
