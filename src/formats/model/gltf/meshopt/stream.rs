//! The bytes of a compressed stream that have not been read yet.

pub(super) struct Stream<'a>(pub &'a [u8]);

impl<'a> Stream<'a> {
    pub(super) fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    pub(super) fn take_last(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(self.0.len().checked_sub(length)?..)
    }

    pub(super) fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    /// An unsigned LEB128 number of up to five bytes.
    pub(super) fn varint(&mut self) -> Option<u32> {
        let mut value = 0;
        for shift in (0..32).step_by(7) {
            let byte = self.byte()?;
            value |= u32::from(byte & 127) << shift;
            if byte < 128 {
                return Some(value);
            }
        }
        None
    }
}

/// The signed number that zigzag coding stored as `code`, in two's complement.
pub(super) fn unzigzag(code: u32) -> u32 {
    (code >> 1) ^ (code & 1).wrapping_neg()
}
