//! STL. `stl_io` reads the binary form; the text is read here, since writers lay it out freely.

use std::collections::HashMap;
use std::io::Cursor;
use std::iter::Peekable;
use std::path::Path;

use glam::{DAffine3, DVec3, Vec3};

use super::builder::{Drawable, ModelBuilder};
use super::origin::localized;
use crate::formats::text;
use crate::geometry::Mesh;
use crate::scene::Material;
use crate::support::error::{Error, Result, ensure};

const HEADER_BYTES: usize = 84;
const TRIANGLE_BYTES: usize = 50;

/// The winding gives the front side. The facets' normals add nothing and are often wrong.
pub(super) fn read(path: &Path, bytes: Vec<u8>, model: &mut ModelBuilder) -> Result<()> {
    let claimed = bytes.get(80..).and_then(<[u8]>::first_chunk).map(|&n| u32::from_le_bytes(n));
    let capacity = bytes.len().saturating_sub(HEADER_BYTES) / TRIANGLE_BYTES;
    // Binary files may begin with `solid` too, so they are recognised by their length.
    let as_text = match claimed {
        Some(count) if count as usize == capacity => None,
        _ => text::decode(bytes.clone()).ok(),
    };
    let solids = match (as_text, claimed.map(|count| count as usize)) {
        (Some(text), _) => text_solids(&text)?,
        (None, None) => return Err(Error::new("the STL header is cut short")),
        (None, Some(count)) => {
            let fits = count <= capacity && (count > 0 || capacity == 0);
            ensure!(fits, "the header promises {count} triangles, but the file holds {capacity}");
            if count < capacity {
                model.warnings.add(path, format_args!("what follows triangle {count} is skipped"));
            }
            if has_facet_colors(&bytes, count) {
                model.warnings.add(path, "the colours of the facets are skipped");
            }
            vec![(binary_solid(bytes)?, DVec3::ZERO)]
        }
    };
    let material = model.draft.add_material(Material::default());
    for (mesh, origin) in solids {
        let pose = DAffine3::from_translation(origin);
        model.add(&Drawable::Triangles(mesh.into()), String::new(), material, pose);
    }
    Ok(())
}

/// Two rival conventions put a colour in the last two bytes of a facet. Plain files have one value.
fn has_facet_colors(bytes: &[u8], count: usize) -> bool {
    let facets = bytes[HEADER_BYTES..].as_chunks::<TRIANGLE_BYTES>().0;
    facets[..count].windows(2).any(|pair| pair[0][48..] != pair[1][48..])
}

fn binary_solid(mut bytes: Vec<u8>) -> Result<Mesh> {
    bytes[0] = 0;
    let indexed = stl_io::read_stl(&mut Cursor::new(bytes));
    let indexed = indexed.map_err(|_| Error::new("the binary STL file is damaged"))?;
    Ok(Mesh::new(
        indexed.vertices.iter().map(|vertex| Vec3::from(vertex.0)).collect(),
        indexed.faces.iter().map(|face| face.vertices.map(|vertex| vertex as u32)).collect(),
    ))
}

/// Each solid's mesh, and the point that its vertices are relative to.
fn text_solids(text: &str) -> Result<Vec<(Mesh, DVec3)>> {
    let text = text.to_ascii_lowercase();
    ensure!(text.trim_start().starts_with("solid"), "an STL text must begin with `solid`");
    let lines = text.lines().zip(1..);
    let words = lines.flat_map(|(line, number)| line.split_whitespace().map(move |w| (w, number)));
    let (mut words, mut solids) = (Words { words: words.peekable(), line: 1 }, Vec::new());
    while let Some(word) = words.next() {
        if !word.starts_with("solid") {
            return Err(Error::new("expected `solid`, or the end of the file").at_line(words.line));
        }
        solids.push(words.solid()?);
        // In a file on one line, the next `solid` has passed as a part of the last one's name.
        while words.words.peek().is_some_and(|(word, _)| *word == "facet") {
            solids.push(words.solid()?);
        }
    }
    Ok(solids)
}

/// The words of the text with their lines, and the line of the last one taken.
struct Words<I: Iterator> {
    words: Peekable<I>,
    line: usize,
}

impl<'t, I: Iterator<Item = (&'t str, usize)> + Clone> Words<I> {
    fn next(&mut self) -> Option<&'t str> {
        let word;
        (word, self.line) = self.words.next()?;
        Some(word)
    }

    fn takes(&mut self, keyword: &str) -> bool {
        self.words.peek().is_some_and(|(word, _)| *word == keyword) && self.next().is_some()
    }

    /// A name may hold any words. It ends with its line, or where a file on one line goes on.
    fn skip_name(&mut self, goes_on: impl Fn([Option<&str>; 2]) -> bool) {
        while self.words.peek().is_some_and(|&(_, line)| line == self.line) {
            let mut ahead = self.words.clone().map(|(word, _)| word);
            if goes_on([ahead.next(), ahead.next()]) {
                return;
            }
            self.next();
        }
    }

    fn solid(&mut self) -> Result<(Mesh, DVec3)> {
        self.skip_name(|ahead| {
            matches!(ahead, [Some("facet"), Some("normal")] | [Some("endsolid"), _])
        });
        let (mut points, mut indices, mut triangles) = (Vec::new(), HashMap::new(), Vec::new());
        while self.takes("facet") {
            let line = self.line;
            let damaged = |error: Error| {
                Error::new(format_args!("the facet here is damaged: {error}")).at_line(line)
            };
            let mut index = |point: DVec3| {
                *indices.entry(point.to_array().map(f64::to_bits)).or_insert_with(|| {
                    points.push(point);
                    points.len() as u32 - 1
                })
            };
            let corners: Vec<u32> =
                self.facet().map_err(damaged)?.into_iter().map(&mut index).collect();
            triangles.extend(corners[1..].windows(2).map(|pair| [corners[0], pair[0], pair[1]]));
        }
        self.expect("endsolid").map_err(|error| error.at_line(self.line))?;
        self.skip_name(|ahead| ahead == [Some("facet"), Some("normal")]);
        let (positions, origin) = localized(points.into_iter());
        Ok((Mesh::new(positions, triangles), origin))
    }

    fn facet(&mut self) -> Result<Vec<DVec3>> {
        // The normal may be missing, or NaN in any platform's spelling.
        for _ in 0..4 {
            self.words.next_if(|(word, _)| !matches!(*word, "outer" | "outerloop"));
        }
        self.expect("outerloop")?;
        let mut corners = Vec::new();
        while self.takes("vertex") {
            let mut number = || text::precise_number(self.next().unwrap_or_default());
            corners.push(DVec3::new(number()?, number()?, number()?));
        }
        ensure!(corners.len() >= 3, "it has {} vertices", corners.len());
        self.expect("endloop")?;
        self.expect("endfacet")?;
        Ok(corners)
    }

    /// Takes a keyword, which may be written as two words, as in `end loop`.
    fn expect(&mut self, keyword: &str) -> Result<()> {
        let Some(word) = self.next() else {
            return Err(Error::new(format_args!("the file ends before `{keyword}`")));
        };
        let is_found = word.starts_with(keyword)
            || keyword.strip_prefix(word).is_some_and(|rest| self.takes(rest));
        ensure!(is_found, "expected `{keyword}`, not {}", text::quoted(word));
        Ok(())
    }
}
