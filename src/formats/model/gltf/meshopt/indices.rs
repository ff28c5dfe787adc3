//! The modes `TRIANGLES` and `INDICES`. Both write indices of `stride` bytes, which is 2 or 4.

use super::stream::{Stream, unzigzag};

/// Each index is a difference from one of two running values.
pub(super) fn decode_sequence(bytes: &[u8], count: usize, stride: usize) -> Option<Vec<u8>> {
    let mut stream = Stream(bytes.strip_prefix(&[0xd1])?);
    stream.take_last(4)?;
    let (mut decoded, mut baselines) = (Vec::new(), [0_u32; 2]);
    for _ in 0..count {
        let code = stream.varint()?;
        let baseline = &mut baselines[code as usize & 1];
        *baseline = baseline.wrapping_add(unzigzag(code >> 1));
        decoded.extend(&baseline.to_le_bytes()[..stride]);
    }
    stream.0.is_empty().then_some(decoded)
}

/// Each triangle is a byte that refers to recent edges and vertices, and at times some more data.
pub(super) fn decode_triangles(bytes: &[u8], count: usize, stride: usize) -> Option<Vec<u8>> {
    let mut data = Stream(bytes.strip_prefix(&[0xe1])?);
    let (codes, table) = (data.take(count / 3)?, data.take_last(16)?);
    let (edges, vertices) = (Fifo::default(), Fifo::default());
    let mut decoder = TriangleDecoder { data, next: 0, last: 0, edges, vertices };
    let mut decoded = Vec::with_capacity(count * stride);
    for &code in codes {
        let triangle = match code {
            ..0xf0 => decoder.on_edge(code)?,
            0xf0..0xfe => decoder.apart(false, table[usize::from(code & 15)])?,
            0xfe.. => {
                let others = decoder.data.byte()?;
                if others == 0 {
                    decoder.next = 0;
                }
                decoder.apart(code == 0xff, others)?
            }
        };
        triangle.iter().for_each(|index| decoded.extend(&index.to_le_bytes()[..stride]));
    }
    decoder.data.0.is_empty().then_some(decoded)
}

/// The last sixteen items.
#[derive(Default)]
struct Fifo<T> {
    items: [Option<T>; 16],
    newest: usize,
}

impl<T: Copy> Fifo<T> {
    fn push(&mut self, item: T) {
        self.newest = (self.newest + 15) % 16;
        self.items[self.newest] = Some(item);
    }

    fn get(&self, age: u8) -> Option<T> {
        self.items[(self.newest + usize::from(age)) % 16]
    }
}

struct TriangleDecoder<'a> {
    data: Stream<'a>,
    /// The first vertex that has not been used yet.
    next: u32,
    /// The latest index that was stored as a difference.
    last: u32,
    edges: Fifo<[u32; 2]>,
    vertices: Fifo<u32>,
}

impl TriangleDecoder<'_> {
    fn new_vertex(&mut self) -> u32 {
        let vertex = self.next;
        self.next = vertex.wrapping_add(1);
        vertex
    }

    fn step(&mut self, difference: u32) -> u32 {
        self.last = self.last.wrapping_add(difference);
        self.last
    }

    fn stored_vertex(&mut self) -> Option<u32> {
        self.data.varint().map(|code| self.step(unzigzag(code)))
    }

    /// A triangle on a recent edge.
    fn on_edge(&mut self, code: u8) -> Option<[u32; 3]> {
        let ([a, b], third) = (self.edges.get(code >> 4)?, code & 15);
        let c = match third {
            0 => self.new_vertex(),
            1..13 => self.vertices.get(third)?,
            13 => self.step(u32::MAX),
            14 => self.step(1),
            _ => self.stored_vertex()?,
        };
        if !(1..13).contains(&third) {
            self.vertices.push(c);
        }
        self.edges.push([c, b]);
        self.edges.push([a, c]);
        Some([a, b, c])
    }

    /// A triangle on no recent edge. `others` has four bits each for its second and third vertex.
    fn apart(&mut self, first_is_stored: bool, others: u8) -> Option<[u32; 3]> {
        let codes = [if first_is_stored { 15 } else { 0 }, others >> 4, others & 15];
        let mut triangle = [0; 3];
        for (vertex, code) in triangle.iter_mut().zip(codes) {
            *vertex = match code {
                0 => self.new_vertex(),
                15 => self.stored_vertex()?,
                _ => self.vertices.get(code - 1)?,
            };
        }
        for corner in 0..3 {
            self.edges.push([triangle[(corner + 1) % 3], triangle[corner]]);
            if matches!(codes[corner], 0 | 15) {
                self.vertices.push(triangle[corner]);
            }
        }
        Some(triangle)
    }
}
