//! The `gltf` crate's types are stricter than glTF's schema. This rewrites valid JSON into the form
//! that they take, with every line kept in its place, and words their errors for the user.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Map, Value};

use crate::support::error::{Error, Result};

/// Deeper values are copied as they are. The parser refuses any that it would have to build.
const MAX_DEPTH: usize = 128;

/// JSON that the `gltf` crate can parse, and what only the original text shows.
#[derive(Default)]
pub(super) struct Normalized {
    pub text: Vec<u8>,
    /// The keys of every `extensions` object, whether or not the file lists them.
    pub extensions: BTreeSet<String>,
    pub has_animations: bool,
    /// Whether a morph target moves colours or texture coordinates.
    pub morphs_other_attributes: bool,
}

/// Drops `extras`, animations, nulls and all but the last of repeated keys; spells whole numbers
/// such as `4.0` as integers; replaces unpaired surrogates; and gives every scene its `nodes`.
pub(super) fn normalize(text: &str) -> Result<Normalized> {
    // The rewriter relies on correct syntax.
    serde_json::from_str::<IgnoredAny>(text).map_err(invalid)?;
    let mut rewriter = Rewriter { text, at: 0, out: Normalized::default() };
    rewriter.out.text.reserve(text.len());
    rewriter.value("", 0);
    Ok(rewriter.out)
}

pub(super) fn parse<T: DeserializeOwned>(json: &Normalized) -> Result<T> {
    serde_json::from_slice(&json.text).map_err(invalid)
}

/// The extension `name` out of an `extensions` object, if it is there.
pub(super) fn extension<T: DeserializeOwned>(
    extensions: Option<&Map<String, Value>>,
    name: &str,
) -> Result<Option<T>> {
    let refusal = |error| Error::new(format_args!("`{name}` is not valid: {}", cause(&error)));
    extensions.and_then(|all| all.get(name)).map(T::deserialize).transpose().map_err(refusal)
}

fn invalid(error: serde_json::Error) -> Error {
    let (cause, column) = (cause(&error), error.column());
    Error::new(format_args!("not valid glTF: {cause} (column {column})")).at_line(error.line())
}

/// The parser's complaint, with JSON's words in place of Rust's types.
pub(super) fn cause(error: &serde_json::Error) -> String {
    let whole = error.to_string();
    let text = whole.rsplit_once(" at line ").filter(|_| error.line() > 0).map_or(&*whole, |t| t.0);
    let short = |text: &str| text[..text.floor_char_boundary(100)].to_owned();
    let Some((found, expected)) = text.rsplit_once(", expected ") else { return short(text) };
    let expected = match expected {
        "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number from 0 up",
        "f32" | "f64" => "a number",
        "a sequence" => "an array",
        "a map" => "an object",
        _ if expected.contains("struct ") => "an object",
        _ => expected,
    };
    let found = found.replace("type: sequence", "type: array").replace("type: map", "type: object");
    format!("{}, expected {expected}", short(&found))
}

struct Rewriter<'a> {
    text: &'a str,
    at: usize,
    out: Normalized,
}

/// A key and its value in the rewritten text.
struct Member<'a> {
    key: &'a str,
    /// From the key to the next comma or the closing brace.
    span: Range<usize>,
    is_kept: bool,
}

impl<'a> Rewriter<'a> {
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn copy(&mut self, length: usize) {
        self.out.text.extend(&self.rest()[..length]);
        self.at += length;
    }

    /// Copies white space, and returns the byte after it.
    fn peek(&mut self) -> u8 {
        self.copy(self.rest().iter().take_while(|byte| byte.is_ascii_whitespace()).count());
        self.rest()[0]
    }

    /// `key` names the member that the value is, or is an element of.
    fn value(&mut self, key: &str, depth: usize) {
        match self.peek() {
            b'{' | b'[' if depth >= MAX_DEPTH => self.verbatim(),
            b'{' => self.object(key, depth),
            b'[' => {
                self.copy(1);
                while self.peek() != b']' {
                    self.value(key, depth + 1);
                    let comma = usize::from(self.peek() == b',');
                    self.copy(comma);
                }
                self.copy(1);
            }
            b'"' => self.string(),
            _ => self.scalar(),
        }
    }

    fn object(&mut self, name: &str, depth: usize) {
        let mut members = Vec::new();
        self.copy(1);
        while self.peek() != b'}' {
            members.push(self.member(name, depth));
            let comma = usize::from(self.peek() == b',');
            self.copy(comma);
        }
        let mut later_keys = HashSet::new();
        for member in members.iter_mut().rev() {
            let has_comma = !later_keys.is_empty();
            member.is_kept = member.is_kept && later_keys.insert(member.key);
            let Range { start, end } = member.span;
            let start = if member.is_kept { end } else { start };
            let end = if member.is_kept && has_comma { end } else { end + 1 };
            let dropped = self.out.text.iter_mut().take(end).skip(start);
            dropped.filter(|byte| !byte.is_ascii_whitespace()).for_each(|byte| *byte = b' ');
        }
        if (name, depth) == ("scenes", 2) && !later_keys.contains("nodes") {
            self.out.text.extend(&br#","nodes":[]"#[usize::from(later_keys.is_empty())..]);
        }
        self.copy(1);
    }

    fn member(&mut self, object: &str, depth: usize) -> Member<'a> {
        let (from, start) = (self.at, self.out.text.len());
        self.string();
        let key = &self.text[from + 1..self.at - 1];
        self.peek();
        self.copy(1);
        let first = self.peek();
        let is_animations = (key, depth) == ("animations", 0);
        if is_animations {
            self.out.has_animations =
                first == b'[' && !self.rest()[1..].trim_ascii_start().starts_with(b"]");
        } else if object == "targets" {
            self.out.morphs_other_attributes |=
                key.starts_with("COLOR_") || key.starts_with("TEXCOORD_");
        } else if object == "extensions" && key != "extras" && !self.out.extensions.contains(key) {
            self.out.extensions.insert(key.into());
        }
        // Etalon's own bakes say in a lightmap's `extras` which light it holds.
        let is_ours = || {
            object.ends_with("_lightmap")
                && self.rest()[1..].trim_ascii_start().starts_with(br#""holds""#)
        };
        let is_foreign = key == "extras" && !is_ours();
        let is_kept = !(is_animations || is_foreign || first == b'n');
        // Within `extras`, the keys are the application's own, whatever they are called.
        self.value(key, if is_foreign { MAX_DEPTH } else { depth + 1 });
        self.peek();
        Member { key, span: start..self.out.text.len(), is_kept }
    }

    /// Copies an object or an array of any depth.
    fn verbatim(&mut self) {
        let mut depth = 0_usize;
        loop {
            match self.rest()[0] {
                b'"' => {
                    self.string();
                    continue;
                }
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth -= 1,
                _ => {}
            }
            self.copy(1);
            if depth == 0 {
                return;
            }
        }
    }

    fn string(&mut self) {
        let code_unit = |text: &[u8]| {
            let digits = str::from_utf8(text.strip_prefix(b"\\u")?.get(..4)?).ok()?;
            u16::from_str_radix(digits, 16).ok()
        };
        self.copy(1);
        while let Some(plain) = memchr::memchr2(b'"', b'\\', self.rest()) {
            self.copy(plain);
            let rest = self.rest();
            match (rest[0], code_unit(rest), rest.get(6..).and_then(code_unit)) {
                (b'"', ..) => return self.copy(1),
                (_, Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => self.copy(12),
                (_, Some(0xd800..0xe000), _) => {
                    self.out.text.extend(br"\ufffd");
                    self.at += 6;
                }
                _ => self.copy(2),
            }
        }
    }

    /// A number, `true`, `false` or `null`.
    fn scalar(&mut self) {
        let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
        let word = &self.rest()[..self.rest().iter().take_while(is_part).count()];
        let is_float = word[0].is_ascii_digit() && !word.iter().all(u8::is_ascii_digit);
        let number = is_float.then(|| fast_float2::parse::<f64, _>(word).ok()).flatten();
        // Below 2⁵³ the integer is the same number to whatever reads it as a float.
        match number.filter(|&number| number.fract() == 0.0 && number < 9e15) {
            Some(whole) => {
                let (whole, width) = (whole as u64, word.len());
                self.out.text.extend(whole.to_string().bytes());
                let digits = whole.checked_ilog10().unwrap_or(0) as usize + 1;
                self.out.text.extend(std::iter::repeat_n(b' ', width.saturating_sub(digits)));
                self.at += width;
            }
            None => self.copy(word.len()),
        }
    }
}
