//! OpenEXR: which of a file's channels are the picture. The `exr` crate decodes them.

use std::io::Cursor;

use exr::block::lines::LineRef;
use exr::block::reader::ChunksReader;
use exr::meta::attribute::SampleType;
use exr::meta::header::Header;
use exr::prelude::f16;
use glam::Vec3;
use image::{DynamicImage, ImageBuffer};

use super::primaries::rec_709_from;
use super::size::check_size;
use crate::support::error::{Error, Result};

/// The names that renderers give to the layer with the finished picture, in lower case.
const BEAUTY_LAYERS: [&str; 7] = ["", "combined", "beauty", "rgba", "rgb", "color", "image"];
/// The channels that may be a layer's red, green and blue, in order of preference and lower case.
const COLOR_CHANNELS: [[&str; 3]; 5] =
    [["r", "g", "b"], ["red", "green", "blue"], LUMINANCE_CHROMA, ["x", "y", "z"], ["y"; 3]];
const LUMINANCE_CHROMA: [&str; 3] = ["ry", "y", "by"];
/// The weights of red, green and blue in Rec. 709's luminance.
const LUMINANCE: Vec3 = Vec3::new(0.2126, 0.7152, 0.0722);

pub(super) fn is_in(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x76, 0x2f, 0x31, 0x01])
}

/// The channels of one part whose names agree up to the last dot.
struct ChannelLayer {
    part: usize,
    name: String,
    /// The indices of red, green and blue among the part's channels, and of alpha if there is one.
    channels: Vec<usize>,
    is_luminance_chroma: bool,
}

/// The picture in the display window, in Rec. 709. Its alpha is premultiplied, as in the file.
pub(super) fn decode(bytes: &[u8]) -> Result<DynamicImage> {
    let refusal = |error| Error::new(format_args!("cannot decode the OpenEXR image: {error}"));
    let reader = exr::block::read(Cursor::new(bytes), false).map_err(refusal)?;
    let layer = picture_layer(reader.headers())?;
    let header = reader.headers()[layer.part].clone();
    let window = header.shared_attributes.display_window;
    let [[width, height], data] = [window.size, header.layer_size]
        .map(|size| [size.0, size.1].map(|side| u32::try_from(side).unwrap_or(u32::MAX)));
    check_size(width, height)?;
    check_size(data[0], data[1])?;
    let (data_corner, stride) = (header.own_attributes.layer_position, layer.channels.len());
    let left = i64::from(data_corner.0) - i64::from(window.position.0);
    let top = i64::from(data_corner.1) - i64::from(window.position.1);

    let mut values = vec![0.0; width as usize * height as usize * stride];
    let chunks = reader.filter_chunks(false, |_, tile, block| {
        block.layer == layer.part && tile.is_largest_resolution_level()
    });
    let read = chunks.map_err(refusal)?.decompress_sequential(false, |_, block| {
        for line in block.lines(&header.channels) {
            let (channel, start) = (line.location.channel, line.location.position);
            let y = top + start.1 as i64;
            if !layer.channels.contains(&channel) || !(0..height.into()).contains(&y) {
                continue;
            }
            let row = &mut values[y as usize * width as usize * stride..];
            let samples = samples(line, header.channels.list[channel].sample_type)?;
            for slot in (0..stride).filter(|&slot| layer.channels[slot] == channel) {
                let columns = (left + start.0 as i64..).zip(&samples);
                for (x, &sample) in columns.filter(|(x, _)| (0..width.into()).contains(x)) {
                    row[x as usize * stride + slot] = sample;
                }
            }
        }
        Ok(())
    });
    read.map_err(refusal)?;
    convert_to_rec_709(&mut values, &layer, &header);
    let image = match stride {
        3 => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgb32F),
        _ => ImageBuffer::from_raw(width, height, values).map(DynamicImage::ImageRgba32F),
    };
    Ok(image.expect("the buffer has the image's size"))
}

fn samples(line: LineRef<'_>, kind: SampleType) -> exr::error::Result<Vec<f32>> {
    match kind {
        SampleType::F32 => line.read_samples().collect(),
        SampleType::F16 => line.read_samples().map(|sample| sample.map(f16::to_f32)).collect(),
        SampleType::U32 => line.read_samples::<u32>().map(|sample| Ok(sample? as f32)).collect(),
    }
}

fn convert_to_rec_709(values: &mut [f32], layer: &ChannelLayer, header: &Header) {
    let mut convert = |rgb_from: &dyn Fn(Vec3) -> Vec3| {
        for pixel in values.chunks_mut(layer.channels.len()) {
            rgb_from(Vec3::from_slice(pixel)).write_to_slice(pixel);
        }
    };
    if layer.is_luminance_chroma {
        convert(&|stored| {
            let (red, blue) = ((stored.x + 1.0) * stored.y, (stored.z + 1.0) * stored.y);
            Vec3::new(red, (stored.y - red * LUMINANCE.x - blue * LUMINANCE.z) / LUMINANCE.y, blue)
        });
    }
    let stated = header.shared_attributes.chromaticities.filter(|_| !layer.is_grey());
    let space =
        stated.map(|c| [c.red, c.green, c.blue, c.white].map(|xy| [xy.0.into(), xy.1.into()]));
    if let Some(matrix) = space.and_then(rec_709_from) {
        convert(&|stored| matrix * stored);
    }
}

/// The layer that is named as the finished picture, or else the only one.
fn picture_layer(headers: &[Header]) -> Result<ChannelLayer> {
    let parts = headers.iter().enumerate().filter(|(_, header)| !header.deep);
    let mut layers: Vec<_> = parts.flat_map(|(part, header)| layers(part, header)).collect();
    // A depth or a mask beside the colours does not make the choice unclear.
    if layers.iter().any(|layer| !layer.is_grey()) {
        layers.retain(|layer| !layer.is_grey());
    }
    let is_named = |layer: &ChannelLayer, name: &str| {
        layer.name.rsplit('.').next().is_some_and(|last| last.eq_ignore_ascii_case(name))
    };
    let named = |name| layers.iter().position(|layer| is_named(layer, name));
    let only = (layers.len() == 1).then_some(0);
    if let Some(index) = BEAUTY_LAYERS.into_iter().find_map(named).or(only) {
        return Ok(layers.swap_remove(index));
    }
    let names: Vec<_> = layers.iter().take(8).map(|l| l.name.escape_debug().to_string()).collect();
    Err(Error::new(match names.is_empty() {
        true => "the OpenEXR image has only deep data, or no colour or grey channel".into(),
        false => format!(
            "which layer of the OpenEXR image is the picture is unclear ({}); save that one alone",
            names.join(", ")
        ),
    }))
}

/// The layers of a part that have colour channels, or one channel beside alpha.
fn layers(part: usize, header: &Header) -> Vec<ChannelLayer> {
    let mut by_layer = std::collections::BTreeMap::<String, Vec<(String, usize)>>::new();
    for (index, channel) in header.channels.list.iter().enumerate() {
        let full_name = channel.name.to_string();
        let (layer, name) = full_name.rsplit_once('.').unwrap_or(("", &full_name));
        by_layer.entry(layer.into()).or_default().push((name.to_ascii_lowercase(), index));
    }
    let layer = |(name, own): (String, Vec<(String, usize)>)| {
        let find = |wanted: &str| Some(own.iter().find(|(name, _)| name == wanted)?.1);
        let alpha = find("a").or_else(|| find("alpha"));
        let all = |names: [&str; 3]| Some(vec![find(names[0])?, find(names[1])?, find(names[2])?]);
        let only = match own[..] {
            [(_, index)] => return Some((name, vec![index; 3], false)),
            [(_, a), (_, b)] => alpha.map(|alpha| vec![a + b - alpha; 3]),
            _ => None,
        };
        let mut channels = COLOR_CHANNELS.into_iter().find_map(all).or(only)?;
        let is_luminance_chroma = all(LUMINANCE_CHROMA).as_ref() == Some(&channels);
        channels.extend(alpha);
        Some((name, channels, is_luminance_chroma))
    };
    let described = by_layer.into_iter().filter_map(layer);
    described
        .map(|(name, channels, is_luminance_chroma)| ChannelLayer {
            part,
            name,
            channels,
            is_luminance_chroma,
        })
        .collect()
}

impl ChannelLayer {
    fn is_grey(&self) -> bool {
        self.channels[0] == self.channels[1]
    }
}
