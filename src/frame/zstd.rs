//! Zstandard (RFC 8878), for data of a known length.
//!
//! `ruzstd` does the entropy decoding. Its own loop over blocks sets no limit on what a block expands
//! to, so that a few bytes can take 12 GB. This one stops at the expected length.

use ruzstd::blocks::literals_section::{LiteralsSection, LiteralsSectionType};
use ruzstd::blocks::sequence_section::SequencesHeader;
use ruzstd::decoding::literals_section_decoder::decode_literals;
use ruzstd::decoding::scratch::{FSEScratch, HuffmanScratch};
use ruzstd::decoding::sequence_section_decoder::decode_sequences;
use ruzstd::frame::read_frame_header;

/// `None` if the frames are damaged, or do not hold exactly `length` bytes.
pub(super) fn decompress(mut bytes: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut output = Vec::new();
    while output.len() < length {
        let (frame, _) = read_frame_header(&mut bytes).ok()?;
        let mut decoder = BlockDecoder {
            output: &mut output,
            length,
            huffman: HuffmanScratch::new(),
            fse: FSEScratch::new(),
            offsets: [1, 4, 8],
        };
        while !decoder.block(&mut bytes)? {}
        if frame.header.descriptor.content_checksum_flag() {
            bytes.split_off(..4)?;
        }
    }
    Some(output)
}

/// What the blocks of one frame share.
struct BlockDecoder<'a> {
    output: &'a mut Vec<u8>,
    length: usize,
    huffman: HuffmanScratch,
    fse: FSEScratch,
    /// The latest offsets of matches, newest first.
    offsets: [usize; 3],
}

impl BlockDecoder<'_> {
    /// Decodes one block, and returns whether it was the frame's last.
    fn block(&mut self, bytes: &mut &[u8]) -> Option<bool> {
        let header = bytes.split_off(..3)?;
        let header = u32::from_le_bytes([header[0], header[1], header[2], 0]) as usize;
        let size = header >> 3;
        match header >> 1 & 3 {
            0 => self.append(bytes.split_off(..size)?)?,
            1 => self.append(&bytes.split_off(..1)?.repeat(size))?,
            2 => self.compressed_block(bytes.split_off(..size)?)?,
            _ => return None,
        }
        Some(header & 1 == 1)
    }

    fn compressed_block(&mut self, mut bytes: &[u8]) -> Option<()> {
        let (mut section, mut literals) = (LiteralsSection::new(), Vec::new());
        bytes = bytes.get(section.parse_from_header(bytes).ok()?.into()..)?;
        let stored = match section.ls_type {
            LiteralsSectionType::RLE => 1,
            _ => section.compressed_size.unwrap_or(section.regenerated_size) as usize,
        };
        decode_literals(&section, &mut self.huffman, bytes.split_off(..stored)?, &mut literals)
            .ok()?;
        let (mut header, mut sequences) = (SequencesHeader::new(), Vec::new());
        bytes = bytes.get(header.parse_from_header(bytes).ok()?.into()..)?;
        if header.num_sequences > 0 {
            decode_sequences(&header, bytes, &mut self.fse, &mut sequences).ok()?;
        }
        let mut literals = &literals[..];
        for sequence in sequences {
            self.append(literals.split_off(..sequence.ll as usize)?)?;
            let offset = self.offset(sequence.of as usize, sequence.ll > 0)?;
            self.copy_match(offset, sequence.ml as usize)?;
        }
        self.append(literals)
    }

    /// A match's offset. The codes 1 to 3 repeat a recent one.
    fn offset(&mut self, code: usize, has_literals: bool) -> Option<usize> {
        let age = code.checked_sub(has_literals.into())?;
        let (offset, replaced) = match (code, age) {
            (4.., _) => (code - 3, 2),
            (_, 3) => (self.offsets[0] - 1, 2),
            _ => (self.offsets[age], age),
        };
        self.offsets[replaced] = offset;
        self.offsets[..=replaced].rotate_right(1);
        (offset > 0).then_some(offset)
    }

    fn append(&mut self, bytes: &[u8]) -> Option<()> {
        (bytes.len() <= self.length - self.output.len()).then(|| self.output.extend(bytes))
    }

    /// Appends `count` bytes from `offset` back, which may overlap the bytes that they become.
    fn copy_match(&mut self, offset: usize, count: usize) -> Option<()> {
        let start = self.output.len().checked_sub(offset)?;
        let end = Some(self.output.len() + count).filter(|&end| end <= self.length)?;
        while self.output.len() < end {
            let run = (self.output.len() - start).min(end - self.output.len());
            self.output.extend_from_within(start..start + run);
        }
        Some(())
    }
}
