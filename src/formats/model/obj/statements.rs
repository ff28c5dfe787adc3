//! The statements of OBJ and MTL files.

use std::borrow::Cow;

/// The first word of a trimmed text, and the rest, trimmed too.
pub(super) fn first_word(text: &str) -> (&str, &str) {
    let end = text.bytes().position(|byte| byte <= b' ').unwrap_or(text.len());
    let gap = text.bytes().skip(end).take_while(|&byte| byte <= b' ').count();
    (&text[..end], &text[end + gap..])
}

/// Each statement that is not empty, after the number of its first line. Continued lines are
/// joined, and comments removed.
pub(super) fn statements(text: &str) -> Statements<'_> {
    Statements { rest: text, line: 0 }
}

pub(super) struct Statements<'a> {
    /// The text that is yet to be read.
    pub rest: &'a str,
    /// The number of lines before `rest`.
    pub line: usize,
}

impl<'a> Statements<'a> {
    /// Passes over one line, which has `length` bytes with its end.
    #[inline]
    pub(super) fn skip_line(&mut self, length: usize) {
        (self.rest, self.line) = (&self.rest[length..], self.line + 1);
    }

    fn next_line(&mut self) -> Option<&'a str> {
        let rest = Some(self.rest).filter(|rest| !rest.is_empty())?;
        let end = memchr::memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len());
        self.skip_line(rest.len().min(end + 1));
        Some(without_comment(&rest[..end]).trim_ascii())
    }
}

impl<'a> Iterator for Statements<'a> {
    type Item = (usize, Cow<'a, str>);

    fn next(&mut self) -> Option<Self::Item> {
        let first = std::iter::from_fn(|| self.next_line()).find(|text| !text.is_empty())?;
        let (line, mut text) = (self.line, Cow::Borrowed(first));
        while text.ends_with('\\') {
            let joined = text.to_mut();
            joined.pop();
            joined.push(' ');
            joined.push_str(self.next_line().unwrap_or_default());
            joined.truncate(joined.trim_end().len());
            if !joined.ends_with('\\') {
                *joined = joined.trim_start().to_owned();
            }
        }
        Some((line, text))
    }
}

/// Removes a comment. Names may hold a `#`, as in `Material #25` or `a#b.png`, so after a name only
/// a `#` that stands alone begins one.
fn without_comment(line: &str) -> &str {
    let Some(first) = memchr::memchr(b'#', line.as_bytes()) else { return line };
    let keyword = first_word(line[..first].trim_start()).0.to_ascii_lowercase();
    let takes_name = keyword.starts_with("map_")
        || matches!(&*keyword, "newmtl" | "usemtl" | "mtllib" | "g" | "o" | "bump" | "norm");
    if !takes_name {
        return &line[..first];
    }
    let is_space = |index: usize| line.as_bytes().get(index).is_none_or(u8::is_ascii_whitespace);
    let alone = line.match_indices('#').find(|&(i, _)| is_space(i - 1) && is_space(i + 1));
    &line[..alone.map_or(line.len(), |(index, _)| index)]
}
