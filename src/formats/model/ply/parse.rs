//! From a PLY file's bytes to its elements. `ply-rs-bw` parses the header and binary data. Text data
//! is read here, since that crate refuses numbers that C's `printf` writes, such as `nan` and `.5`.

use std::path::Path;

use ply_rs_bw::parser::{Parser, Reader};
use ply_rs_bw::ply::{ElementDef, Encoding, Header, PropertyAccess, PropertyType, ScalarType};

use super::record::Record;
use crate::formats::text::{self, quoted};
use crate::formats::warnings::Warnings;
use crate::support::error::{Error, Result, ensure};

const KEYWORDS: [&str; 7] =
    ["ply", "format", "comment", "obj_info", "element", "property", "end_header"];

/// The header, and the records of each of its elements.
pub(super) fn parse(
    path: &Path,
    bytes: Vec<u8>,
    warnings: &mut Warnings,
) -> Result<(Header, Vec<Vec<Record>>)> {
    let end = memchr::memmem::find(&bytes, b"end_header");
    let is_binary = |&end: &usize| memchr::memmem::find(&bytes[..end], b"binary_").is_some();
    if let Some(end) = end.filter(is_binary) {
        let head = text::decode(bytes[..end].to_vec())? + "end_header";
        let header = header(path, &mut head.lines().zip(1..), warnings)?;
        if header.encoding != Encoding::Ascii {
            let data =
                memchr::memchr(b'\n', &bytes[end..]).map(|length| &bytes[end + length + 1..]);
            let records = binary_records(&header, data.unwrap_or_default())?;
            return Ok((header, records));
        }
    }
    let text = text::decode(bytes)?;
    let mut lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    let header = header(path, &mut lines, warnings)?;
    let mut records = Vec::new();
    for element in header.elements.values() {
        check_count(element, text.len())?;
        let mut read = |index| {
            let missing = || {
                let (count, name) = (element.count, quoted(&element.name));
                Error::new(format_args!(
                    "the header promises {count} of {name}, but {index} follow"
                ))
            };
            let (line, number) = lines.next().ok_or_else(missing)?;
            let mut words = line.split_whitespace();
            let record = text_record(element, &mut words).map_err(|cause| {
                Error::new(format_args!("not valid PLY: {cause}")).at_line(number)
            });
            if words.next().is_some() {
                warnings.add(path, "numbers that the header does not declare are skipped");
            }
            record
        };
        records.push((0..element.count).map(&mut read).collect::<Result<_>>()?);
    }
    if let Some((_, number)) = lines.next() {
        warnings.add(path, format_args!("the header declares nothing from line {number} on"));
    }
    Ok((header, records))
}

/// Consumes the header's lines. Those with no keyword, which some writers add, become comments.
fn header<'t>(
    path: &Path,
    lines: &mut impl Iterator<Item = (&'t str, usize)>,
    warnings: &mut Warnings,
) -> Result<Header> {
    let mut kept: Vec<(String, usize)> = Vec::new();
    while kept.last().is_none_or(|(line, _)| line != "end_header") {
        let cut_short = || Error::new("the PLY header has no `end_header`");
        let (line, number) = lines.next().ok_or_else(cut_short)?;
        let words: Vec<_> = line.split_whitespace().collect();
        let Some(keyword) = words.first().map(|word| word.to_ascii_lowercase()) else { continue };
        let line = match (&*keyword, &words[1..]) {
            ("comment" | "obj_info", _) => keyword.clone() + &line.trim()[keyword.len()..],
            ("format", &[encoding, "1"]) => format!("format {encoding} 1.0"),
            // A name may hold any character, but the crate takes only those of C's identifiers.
            ("property", [kind @ .., name]) => {
                let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
                let lead = if name.starts_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
                format!("property {} {lead}{name}", kind.join(" "))
            }
            (_, rest) if KEYWORDS.contains(&&*keyword) => [&[&*keyword], rest].concat().join(" "),
            _ => {
                warnings.add(path, format_args!("line {number} of the header is skipped"));
                continue;
            }
        };
        kept.push((line, number));
    }
    let plain: String = kept.iter().flat_map(|(line, _)| [line, "\n"]).collect();
    let header = Parser::<Record>::new().read_header(&mut Reader::new(plain.as_bytes()));
    header.map_err(|error| match error.line().and_then(|line| kept.get(line.checked_sub(1)?)) {
        Some((line, number)) => {
            let cause = format_args!("not valid PLY: the header cannot have {} here", quoted(line));
            Error::new(cause).at_line(*number)
        }
        None => Error::new("not valid PLY: the header must begin with `ply` and a `format`"),
    })
}

/// Refuses a count that cannot be true before memory is set aside for it.
fn check_count(ElementDef { name, count, properties }: &ElementDef, bytes: usize) -> Result<()> {
    let min_bytes = count.saturating_mul(properties.len());
    ensure!(
        min_bytes <= bytes && (min_bytes > 0 || *count == 0),
        "the header promises {count} of {}, which {bytes} bytes cannot hold",
        quoted(name)
    );
    Ok(())
}

fn binary_records(header: &Header, data: &[u8]) -> Result<Vec<Vec<Record>>> {
    let (parser, mut reader) = (Parser::<Record>::new(), Reader::new(data));
    let mut read = |element: &ElementDef| {
        check_count(element, reader.get_ref().len())?;
        parser.read_payload_for_element(&mut reader, element, header).map_err(|_| {
            let name = quoted(&element.name);
            Error::new(format_args!("not valid PLY: element {name} is damaged or cut short"))
        })
    };
    header.elements.values().map(&mut read).collect()
}

fn text_record<'t>(
    element: &ElementDef,
    words: &mut impl Iterator<Item = &'t str>,
) -> Result<Record> {
    let (mut record, mut values) = (Record::new(), smallvec::SmallVec::<[f64; 8]>::new());
    for (name, property) in &element.properties {
        let missing = || Error::new(format_args!("the line ends before {}", quoted(name)));
        let mut next = |kind| number(words.next().ok_or_else(missing)?, kind);
        let (count, kind) = match &property.data_type {
            PropertyType::Scalar(kind) => (1.0, kind),
            PropertyType::List(count, kind) => (next(count)?, kind),
        };
        ensure!(count >= 0.0, "a list cannot have {count} entries");
        values.clear();
        (0..count as usize).try_for_each(|_| next(kind).map(|value| values.push(value)))?;
        let white = match kind {
            ScalarType::Float | ScalarType::Double => 1.0,
            ScalarType::UShort => 65_535.0,
            _ => 255.0,
        };
        record.set(name, values.iter().copied(), white);
    }
    Ok(record)
}

/// Text keeps all its digits, also where the header says `float`.
fn number(word: &str, kind: &ScalarType) -> Result<f64> {
    if !matches!(kind, ScalarType::Float | ScalarType::Double) {
        let value = text::precise_number(word)?;
        ensure!(value.fract() == 0.0, "{} is not a whole number", quoted(word));
        return Ok(value);
    }
    // Scanners write NaN and infinity, in their platform's words, where they measured nothing.
    let is_unknown = || ["nan", "inf", "ind"].iter().any(|w| word.to_ascii_lowercase().contains(w));
    text::precise_number(word).or_else(|error| if is_unknown() { Ok(f64::NAN) } else { Err(error) })
}
