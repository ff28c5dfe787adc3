//! Reading text files in any encoding, and quoting from them in messages.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::support::error::{Error, Result, ensure};
use crate::support::input;

/// DOS ended files with Ctrl-Z, and some writers pad them with zeros.
const END_MARKS: [char; 2] = ['\x1a', '\0'];

/// The text of a file, with `\n` for every line end.
pub(crate) fn read(path: &Path) -> Result<String> {
    input::read(path).and_then(decode).map_err(|error| error.in_file(path))
}

/// The canonical path, for telling whether two paths are one file.
pub(crate) fn file_id(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// Decodes UTF-8, UTF-16, UTF-32 or a legacy code page, and makes every line end `\n`.
///
/// The code page is a guess, but one that can only change names: see [`spellings`].
pub(crate) fn decode(bytes: Vec<u8>) -> Result<String> {
    let mut text = match Unit::of(&bytes) {
        unit @ Unit { bytes: 4, .. } => utf32(&bytes, unit),
        Unit { bytes: 2, big_endian: false } => decode_as(UTF_16LE, &bytes),
        Unit { bytes: 2, big_endian: true } => decode_as(UTF_16BE, &bytes),
        _ => String::from_utf8(bytes).unwrap_or_else(|error| decode_code_page(error.as_bytes())),
    };
    text.truncate(text.trim_end_matches(END_MARKS).len());
    // Files that were joined hold byte-order marks in the middle too.
    if text.contains('\u{feff}') {
        text = text.replace('\u{feff}', "");
    }
    let text = with_unix_line_ends(text);
    match memchr::memchr(0, text.as_bytes()) {
        Some(zero) => Err(Error::new("this is not a text file: it holds a zero byte")
            .at_line(1 + text[..zero].matches('\n').count())),
        None => Ok(text),
    }
}

/// The code unit of a file's encoding: one byte for UTF-8 and the code pages.
#[derive(Clone, Copy)]
struct Unit {
    bytes: usize,
    big_endian: bool,
}

impl Unit {
    /// Tells the unit by a byte-order mark, or by the zeros in the first two characters.
    fn of(file: &[u8]) -> Self {
        let (bytes, big_endian) = match file {
            [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, 1..=255, 0, 0, 0, ..] => (4, false),
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, 0, 0, 0, 1..=255, ..] => (4, true),
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => (2, false),
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => (2, true),
            _ => (1, false),
        };
        Self { bytes, big_endian }
    }

    fn codes(self, file: &[u8]) -> impl Iterator<Item = u32> {
        let append = |code, &byte| code << 8 | u32::from(byte);
        file.chunks_exact(self.bytes).map(move |unit| match self.big_endian {
            true => unit.iter().fold(0, append),
            false => unit.iter().rfold(0, append),
        })
    }
}

/// A text file as it was saved, for changing some ASCII in it and no other byte. Decoding and
/// encoding it again could not promise that, since a code page is a guess.
pub(crate) struct SavedText {
    bytes: Vec<u8>,
    unit: Unit,
    /// A character for each code unit: the unit itself if it is ASCII, and otherwise `?`.
    pub ascii: String,
}

impl SavedText {
    pub(crate) fn new(bytes: Vec<u8>) -> Self {
        let unit = Unit::of(&bytes);
        let character = |code| char::from_u32(code).filter(char::is_ascii).unwrap_or('?');
        Self { ascii: unit.codes(&bytes).map(character).collect(), bytes, unit }
    }

    /// The place in `ascii` of a line of the decoded text, counted from 1, without its end.
    pub(crate) fn line(&self, number: usize) -> Range<usize> {
        let text = self.ascii.trim_end_matches(END_MARKS);
        let end_from = |start| text[start..].find(['\r', '\n']).map_or(text.len(), |i| start + i);
        let next = |start| {
            let end = end_from(start);
            end + self.line_end_at(end).len()
        };
        let start = (1..number).fold(0, |start, _| next(start).min(text.len()));
        start..end_from(start)
    }

    /// The line end that begins at a place in `ascii`; empty if none does.
    pub(crate) fn line_end_at(&self, place: usize) -> &'static str {
        ["\r\n", "\r", "\n"]
            .into_iter()
            .find(|end| self.ascii[place..].starts_with(end))
            .unwrap_or("")
    }

    /// The file's bytes, with the ASCII text `new` in the place of a range of `ascii`.
    pub(crate) fn replaced(mut self, range: Range<usize>, new: &str) -> Vec<u8> {
        let Unit { bytes: width, big_endian } = self.unit;
        let low = if big_endian { width - 1 } else { 0 };
        let encoded =
            new.bytes().flat_map(|c| (0..width).map(move |i| if i == low { c } else { 0 }));
        self.bytes.splice(range.start * width..range.end * width, encoded);
        self.bytes
    }
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> String {
    encoding.decode_without_bom_handling(bytes).0.into_owned()
}

fn utf32(bytes: &[u8], unit: Unit) -> String {
    let character = |code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER);
    unit.codes(bytes).map(character).collect()
}

fn decode_code_page(bytes: &[u8]) -> String {
    const SAMPLE_BYTES: usize = 1 << 16;
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let lines = bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii());
    let sample: Vec<u8> = lines.flatten().copied().take(SAMPLE_BYTES).collect();
    let mut detector = chardetng::EncodingDetector::new();
    detector.feed(&sample, sample.len() < SAMPLE_BYTES);
    decode_as(detector.guess(None, false), bytes)
}

fn with_unix_line_ends(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    let mut plain = String::with_capacity(text.len());
    let mut pieces = text.split('\r').peekable();
    while let Some(piece) = pieces.next() {
        plain += piece;
        if pieces.peek().is_some_and(|next| !next.starts_with('\n')) {
            plain.push('\n');
        }
    }
    plain
}

/// The bytes that a name may have been saved as, in lower case as far as it is ASCII.
///
/// A few letters are too little to tell a code page by, so two files may be decoded differently.
/// Names from them are the same if they have a spelling in common.
pub(crate) fn spellings(name: &str) -> Vec<Vec<u8>> {
    const CODE_PAGES: &str = "windows-1252 windows-1251 gbk shift_jis windows-1250 euc-kr big5 \
        windows-1253 windows-1254 windows-1255 windows-1256 windows-1257 windows-1258 windows-874 \
        iso-8859-2 iso-8859-4 iso-8859-5 iso-8859-6 iso-8859-7 iso-8859-8 iso-8859-13 koi8-u \
        ibm866 euc-jp utf-8";
    let mut spellings = vec![name.to_lowercase().into_bytes()];
    if !name.is_ascii() {
        let pages = CODE_PAGES.split(' ').filter_map(|label| Encoding::for_label(label.as_bytes()));
        let encoded = pages.map(|page| page.encode(name)).filter(|&(_, _, lossy)| !lossy);
        spellings.extend(encoded.map(|(bytes, ..)| bytes.to_ascii_lowercase()));
    }
    spellings
}

/// The text without control characters, which could end a comment or steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// A word from a file in backticks, made short and printable enough for a message.
pub(crate) fn quoted(word: &str) -> String {
    const LONGEST: usize = 120;
    let shown = printable(&word.chars().take(LONGEST).collect::<String>());
    format!("`{shown}{}`", if word.chars().nth(LONGEST).is_some() { "…" } else { "" })
}

/// Lists names for a message.
pub(crate) fn list_names(mut names: BTreeSet<&str>) -> String {
    /// The most names that one message lists.
    const LISTED_NAMES: usize = 20;
    let mut words = Vec::from_iter(names.remove("").then(|| "unnamed".to_owned()));
    words.extend(names.iter().take(LISTED_NAMES).map(|name| quoted(name)));
    match names.len().saturating_sub(LISTED_NAMES) {
        0 if words.is_empty() => "none".into(),
        0 => words.join(", "),
        more => format!("{} and {more} more", words.join(", ")),
    }
}

/// Parses a finite number, with a decimal point or a decimal comma.
pub(crate) fn number(word: &str) -> Result<f32> {
    let value = word.parse().or_else(|_| word.replacen(',', ".", 1).parse()).unwrap_or(f32::NAN);
    ensure!(value.is_finite(), "{} is not a finite number", quoted(word));
    Ok(value)
}

/// [`number`] in double precision.
pub(crate) fn precise_number(word: &str) -> Result<f64> {
    let value = word.parse().or_else(|_| word.replacen(',', ".", 1).parse()).unwrap_or(f64::NAN);
    ensure!(value.is_finite(), "{} is not a finite number", quoted(word));
    Ok(value)
}
