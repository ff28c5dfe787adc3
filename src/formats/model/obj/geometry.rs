//! The vertices and elements of an OBJ file, in one pass.

use glam::{DVec3, Vec2, Vec3};

use super::plain;
use super::statements::{first_word, statements};
use crate::formats::model::origin::local_origin;
use crate::formats::text::{number, precise_number, quoted};
use crate::math::Bounds;
use crate::support::error::{Error, Result, ensure};

/// Statements that change nothing in a picture of polygons.
const IGNORED: &str = "vp cstype deg bmat step parm trim hole scrv sp end con mg bevel c_interp \
    d_interp lod shadow_obj trace_obj ctech stech maplib usemap vc";
const LISTS: [&str; 3] = ["vertex", "texture coordinate", "normal"];

/// A corner's zero-based position, texture coordinate and normal indices.
pub(super) type Indices = [u32; 3];
/// Stands for an index that is not given. No list is that long.
pub(super) const ABSENT: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ElementKind {
    Faces,
    Lines,
    Points,
}

/// Consecutive elements of one kind, group and material.
pub(super) struct Run {
    pub kind: ElementKind,
    pub name: String,
    /// The name that `usemtl` gave; empty for none.
    pub material: String,
    pub corners: Vec<Indices>,
    /// Each element's number of corners, and its smoothing group; 0 is none.
    elements: Vec<(u32, u32)>,
}

impl Run {
    /// How many triangles a run of faces has at most.
    pub(super) fn triangle_count(&self) -> usize {
        self.corners.len() - 2 * self.elements.len()
    }

    /// Each element's corners and smoothing group.
    pub(super) fn elements(&self) -> impl Iterator<Item = (&[Indices], u32)> {
        let mut rest = &self.corners[..];
        self.elements.iter().map(move |&(size, group)| {
            let corners;
            (corners, rest) = rest.split_at(size as usize);
            (corners, group)
        })
    }
}

#[derive(Default)]
pub(super) struct Geometry {
    /// Relative to `origin`, which is zero unless the model is far out.
    pub positions: Vec<Vec3>,
    pub origin: DVec3,
    /// Vertex colours as written. Empty if no vertex has one, else parallel to `positions`.
    pub colors: Vec<Option<Vec3>>,
    pub uvs: Vec<Vec2>,
    /// Unit normals, or zero for a degenerate one.
    pub normals: Vec<Vec3>,
    pub runs: Vec<Run>,
    /// The arguments of each `mtllib`.
    pub libraries: Vec<String>,
    /// The first few keywords whose statements are not drawn.
    pub skipped: Vec<String>,
}

#[derive(Default)]
struct Reader {
    geometry: Geometry,
    line: usize,
    name: String,
    material: String,
    smoothing: u32,
    /// Whether the next element may join the last run.
    run_is_open: bool,
    /// The highest index into each list, and its line. A face may come before its vertices.
    highest: [(usize, usize); 3],
    corners: Vec<Indices>,
}

impl Geometry {
    pub(super) fn read(text: &str) -> Result<Self> {
        let mut reader = Reader::default();
        let mut statements = statements(text);
        loop {
            reader.line = statements.line + 1;
            if let Some(rest) = reader.take_plain(statements.rest.as_bytes()) {
                statements.skip_line(statements.rest.len() - rest.len());
                continue;
            }
            let Some((line, statement)) = statements.next() else { break };
            reader.line = line;
            let (keyword, rest) = first_word(&statement);
            reader.take(keyword, rest).map_err(|error| error.at_line(line))?;
        }
        let Reader { mut geometry, highest, .. } = reader;
        ensure!(!geometry.positions.is_empty(), "there is no vertex in this OBJ file");
        for ((index, line), (count, list)) in
            highest.into_iter().zip(geometry.counts().into_iter().zip(LISTS))
        {
            // Exporters that are told to leave out a whole list still write its indices.
            if index > count && count > 0 {
                let cause = format_args!("there is no {list} {index}: the file has {count}");
                return Err(Error::new(cause).at_line(line));
            }
        }
        if !geometry.colors.is_empty() {
            geometry.colors.resize(geometry.positions.len(), None);
        }
        if let Some(origin) = local_origin(Bounds::of(geometry.positions.iter().copied())) {
            (geometry.positions, geometry.origin) = (precise_positions(text, origin)?, origin);
        }
        Ok(geometry)
    }

    fn counts(&self) -> [usize; 3] {
        [self.positions.len(), self.uvs.len(), self.normals.len()]
    }
}

impl Reader {
    /// The fast path of [`take`](Self::take): reads the first line if it is a vertex or a face in
    /// the usual spelling, and returns the text after it.
    #[inline]
    fn take_plain<'t>(&mut self, text: &'t [u8]) -> Option<&'t [u8]> {
        match text {
            [b'f', b' ', rest @ ..] => self.plain_face(rest),
            [b'v', b' ', rest @ ..] => {
                let (values, count, rest) = plain::numbers(rest)?;
                self.vertex((values, count)).ok().map(|()| rest)
            }
            [b'v', b't', b' ', rest @ ..] => {
                let ([u, v, ..], 1..=3, rest) = plain::numbers(rest)? else { return None };
                self.geometry.uvs.push(Vec2::new(u, v));
                Some(rest)
            }
            [b'v', b'n', b' ', rest @ ..] => {
                let ([x, y, z, ..], 3, rest) = plain::numbers(rest)? else { return None };
                self.geometry.normals.push(Vec3::new(x, y, z).normalize_or_zero());
                Some(rest)
            }
            _ => None,
        }
    }

    /// Adds a face to the open run of faces, if there is one.
    #[inline]
    fn plain_face<'t>(&mut self, text: &'t [u8]) -> Option<&'t [u8]> {
        let counts = self.geometry.counts();
        let run = self.geometry.runs.last_mut();
        let run = run.filter(|run| self.run_is_open && run.kind == ElementKind::Faces)?;
        let before = run.corners.len();
        let rest = plain::corners(text, counts, |corner| run.corners.push(corner));
        let size = run.corners.len() - before;
        if rest.is_none() || size < 3 {
            run.corners.truncate(before);
            return None;
        }
        // Every index names an entry that is listed already, so `highest` need not know of it.
        run.elements.push((size as u32, self.smoothing));
        rest
    }

    fn take(&mut self, keyword: &str, rest: &str) -> Result<()> {
        match keyword {
            "v" => self.vertex(numbers(rest)?)?,
            "vt" => match numbers(rest)? {
                ([u, v, ..], 1..=3) => self.geometry.uvs.push(Vec2::new(u, v)),
                _ => return Err(Error::new("a texture coordinate needs 1 to 3 numbers")),
            },
            "vn" => self.geometry.normals.push(normal(rest)?),
            "f" | "fo" => self.element(ElementKind::Faces, rest)?,
            "l" => self.element(ElementKind::Lines, rest)?,
            "p" => self.element(ElementKind::Points, rest)?,
            "s" => self.smoothing = smoothing_group(rest),
            "g" | "o" if rest != self.name => (self.name, self.run_is_open) = (rest.into(), false),
            "usemtl" if rest != self.material => {
                (self.material, self.run_is_open) = (rest.into(), false);
            }
            "g" | "o" | "usemtl" => {}
            "mtllib" => self.geometry.libraries.push(rest.to_owned()),
            _ if keyword.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                self.take(&keyword.to_ascii_lowercase(), rest)?;
            }
            _ => self.skip(keyword),
        }
        Ok(())
    }

    fn skip(&mut self, keyword: &str) {
        const MAX_SKIPPED: usize = 10;
        let skipped = &mut self.geometry.skipped;
        let mut known = skipped.iter().map(String::as_str).chain(IGNORED.split(' '));
        if skipped.len() < MAX_SKIPPED && !known.any(|known| known == keyword) {
            skipped.push(keyword.to_owned());
        }
    }

    #[inline]
    fn vertex(&mut self, ([x, y, z, r, g, b, _], count): ([f32; 7], usize)) -> Result<()> {
        let Geometry { positions, colors, .. } = &mut self.geometry;

        match count {
            // A fourth number is the weight for rational curves, and does not move the vertex.
            3 | 4 => {}
            6 | 7 => {
                colors.resize(positions.len(), None);
                colors.push(Some(Vec3::new(r, g, b)));
            }
            _ => {
                return Err(Error::new("a vertex needs x y z, and then at most a weight or r g b"));
            }
        }
        positions.push(Vec3::new(x, y, z));
        Ok(())
    }

    fn element(&mut self, kind: ElementKind, rest: &str) -> Result<()> {
        self.corners.clear();
        for word in rest.split_ascii_whitespace() {
            let corner = self.corner(word)?;
            self.corners.push(corner);
        }
        // Some exporters write loose edges and points as faces.
        let kind = match self.corners.len() {
            0 => return Err(Error::new("an element has no corners")),
            1 => ElementKind::Points,
            2 if kind == ElementKind::Faces => ElementKind::Lines,
            _ => kind,
        };
        let runs = &mut self.geometry.runs;
        if !(self.run_is_open && runs.last().is_some_and(|run| run.kind == kind)) {
            let (name, material) = (self.name.clone(), self.material.clone());
            runs.push(Run { kind, name, material, corners: Vec::new(), elements: Vec::new() });
            self.run_is_open = true;
        }
        let run = runs.last_mut().expect("a run is open");
        run.corners.extend(&self.corners);
        run.elements.push((self.corners.len() as u32, self.smoothing));
        Ok(())
    }

    /// `v`, `v/vt`, `v//vn` or `v/vt/vn`. A negative index counts back from the latest entry.
    #[inline]
    fn corner(&mut self, word: &str) -> Result<Indices> {
        let Some(written) = integers(word).filter(|written| written[0] != 0) else {
            let word = quoted(word);
            return Err(Error::new(format_args!("{word} is no corner like 1 or 1/2/3, from 1 up")));
        };
        let counts = self.geometry.counts();
        let mut corner = [ABSENT; 3];
        for (list, index) in written.into_iter().enumerate().filter(|&(_, index)| index != 0) {
            let from_one = if index < 0 { counts[list] as i64 + 1 + index } else { index };
            ensure!(
                (1..=i64::from(ABSENT)).contains(&from_one),
                "there is no {} {index}: {} are listed so far",
                LISTS[list],
                counts[list]
            );
            if from_one as usize > self.highest[list].0 {
                self.highest[list] = (from_one as usize, self.line);
            }
            corner[list] = (from_one - 1) as u32;
        }
        Ok(corner)
    }
}

/// Reads the vertices again, in double precision, and makes them relative to `origin`.
fn precise_positions(text: &str, origin: DVec3) -> Result<Vec<Vec3>> {
    let mut positions = Vec::new();
    for (_, statement) in statements(text) {
        if let ("v" | "V", rest) = first_word(&statement) {
            let mut words = rest.split_ascii_whitespace().map(|word| word.trim_end_matches(','));
            let mut next = || precise_number(words.next().unwrap_or_default());
            positions.push((DVec3::new(next()?, next()?, next()?) - origin).as_vec3());
        }
    }
    Ok(positions)
}

/// Parses up to three integers between slashes. A missing one is 0.
#[inline]
fn integers(word: &str) -> Option<[i64; 3]> {
    let (mut values, mut list, mut sign) = ([0i64; 3], 0, 1);
    for byte in word.bytes() {
        match byte {
            b'0'..=b'9' => {
                values[list] =
                    values[list].checked_mul(10)?.checked_add(sign * i64::from(byte - b'0'))?;
            }
            b'/' if list < 2 => (list, sign) = (list + 1, 1),
            b'-' if values[list] == 0 && sign == 1 => sign = -1,
            b'+' if values[list] == 0 => {}
            _ => return None,
        }
    }
    Some(values)
}

/// The first seven numbers, with zeros after them, and how many there are.
#[inline]
fn numbers(text: &str) -> Result<([f32; 7], usize)> {
    let (mut values, mut count) = ([0.0; 7], 0);
    let mut rest = text;
    while !rest.is_empty() {
        let ends_word = |length| rest.as_bytes().get(length).is_none_or(u8::is_ascii_whitespace);
        let (value, length) = match fast_float2::parse_partial::<f32, _>(rest) {
            Ok((value, length)) if value.is_finite() && ends_word(length) => (value, length),
            _ => {
                let word = rest.split_ascii_whitespace().next().unwrap_or(rest);
                (number(word.trim_end_matches(','))?, word.len())
            }
        };
        values[count.min(6)] = value;
        count += 1;
        rest = rest[length..].trim_ascii_start();
    }
    Ok((values, count))
}

fn normal(text: &str) -> Result<Vec3> {
    // Exporters write NaN, in the words of their platform, for a face that has no area.
    let is_nan = || ["nan", "ind"].iter().any(|nan| text.to_ascii_lowercase().contains(nan));
    match numbers(text) {
        Ok(([x, y, z, ..], 3)) => Ok(Vec3::new(x, y, z).normalize_or_zero()),
        Ok(_) => Err(Error::new("a normal needs 3 numbers")),
        Err(_) if is_nan() => Ok(Vec3::ZERO),
        Err(error) => Err(error),
    }
}

/// Parses the argument of `s`. `off` is group 0; `on` and other words are group 1.
fn smoothing_group(word: &str) -> u32 {
    let is_off = ["", "off", "null"].iter().any(|off| off.eq_ignore_ascii_case(word));
    word.parse().unwrap_or(u32::from(!is_off))
}
