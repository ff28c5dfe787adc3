//! Image files, as their specifications and their usual writers have them.

use std::io::Cursor;

use etalon::scene::EnvironmentMap;
use etalon::texture::{Encoding, Texture};
use exr::meta::attribute::{Chromaticities, IntegerBounds};
use exr::prelude::{
    AnyChannel, AnyChannels, FlatSamples, Image, Layer, LayerAttributes, WritableImage, f16,
};

use super::*;

fn try_frame(bytes: &[u8]) -> Result<Frame, Error> {
    Frame::open(Sandbox::new().write("image", bytes))
}

fn frame(bytes: &[u8]) -> Frame {
    try_frame(bytes).unwrap()
}

fn reds(frame: &Frame) -> Vec<f32> {
    frame.pixels().iter().map(|pixel| pixel[0]).collect()
}

fn only_texel(bytes: &[u8]) -> Vec4 {
    texel(&Map::new(Texture::from_bytes(bytes, Encoding::Srgb).unwrap()), 0.5, 0.5)
}

type Exr = Image<Layer<AnyChannels<FlatSamples>>>;

/// An OpenEXR file of one pixel, in half floats.
fn exr_with(channels: &[(&str, f32)], change: impl Fn(&mut Exr)) -> Vec<u8> {
    let channel = |&(name, value): &(&str, f32)| {
        AnyChannel::new(name, FlatSamples::F16(vec![f16::from_f32(value)]))
    };
    let channels = AnyChannels::sort(channels.iter().map(channel).collect());
    let encoding = exr::prelude::Encoding::SMALL_LOSSLESS;
    let mut image =
        Image::from_layer(Layer::new((1, 1), LayerAttributes::default(), encoding, channels));
    change(&mut image);
    let mut bytes = Cursor::new(Vec::new());
    image.write().non_parallel().to_buffered(&mut bytes).unwrap();
    bytes.into_inner()
}

pub(super) fn exr(channels: &[(&str, f32)]) -> Vec<u8> {
    exr_with(channels, |_| {})
}

#[test]
fn exr_alpha_is_premultiplied() {
    let half_white = exr(&[("R", 0.5), ("G", 0.5), ("B", 0.25), ("A", 0.5)]);
    assert!(only_texel(&half_white).abs_diff_eq(Vec4::new(1.0, 1.0, 0.5, 0.5), 1e-4));
    assert_eq!(frame(&half_white).pixel(0, 0), [0.5, 0.5, 0.25, 0.5]);
}

#[test]
fn exr_gives_its_picture_from_grey_and_layered_channels() {
    let passes = [("View.AO.R", 9.0), ("View.AO.G", 9.0), ("View.AO.B", 9.0), ("Z", 9.0)];
    let combined = [("View.Combined.R", 0.5), ("View.Combined.G", 0.25), ("View.Combined.B", 1.0)];
    for (channels, expected) in [
        (&[("Y", 0.5)][..], [0.5, 0.5, 0.5, 1.0]),
        (&[("Y", 0.25), ("A", 0.5)], [0.25, 0.25, 0.25, 0.5]),
        (&[("depth.Z", 2.0)], [2.0, 2.0, 2.0, 1.0]),
        (&[("diffuse.r", 0.5), ("diffuse.g", 0.25), ("diffuse.b", 1.0)], [0.5, 0.25, 1.0, 1.0]),
        (&[&passes[..], &combined].concat(), [0.5, 0.25, 1.0, 1.0]),
    ] {
        assert_eq!(frame(&exr(channels)).pixel(0, 0), expected, "{channels:?}");
    }
    let luminance_chroma = frame(&exr(&[("Y", 0.5), ("RY", 1.0), ("BY", -0.5)]));
    assert_near(luminance_chroma.color(0, 0), [1.0, (0.5 - 0.2126 - 0.25 * 0.0722) / 0.7152, 0.25]);
    let two = ["a.R", "a.G", "a.B", "b.R", "b.G", "b.B"].map(|name| (name, 1.0));
    assert!(try_frame(&exr(&two)).unwrap_err().cause().contains("unclear (a, b)"));
}

#[test]
fn exr_keeps_to_its_display_window_and_its_primaries() {
    let moved = exr_with(&[("Y", 0.5)], |image| {
        image.attributes.display_window = IntegerBounds::new((-2, 0), (3, 1));
    });
    assert_eq!(reds(&frame(&moved)), [0.0, 0.0, 0.5]);
    let acescg = exr_with(&[("R", 1.0), ("G", 0.0), ("B", 0.0)], |image| {
        let [red, green, blue, white] =
            [(0.713, 0.293), (0.165, 0.83), (0.128, 0.044), (0.32168, 0.33767)].map(Into::into);
        image.attributes.chromaticities = Some(Chromaticities { red, green, blue, white });
    });
    // The first column of the Academy's matrix from AP1 to Rec. 709.
    assert!(frame(&acescg).color(0, 0).abs_diff_eq(Vec3::new(1.7051, -0.1303, -0.024), 1e-3));
}

/// A Radiance file whose six grey pixels are 1/8, 2/8 and so on, in the order stored.
pub(super) fn radiance(header: &str) -> Vec<u8> {
    [header.as_bytes(), &(1..=6).flat_map(|i| [32 * i, 32 * i, 32 * i, 128]).collect::<Vec<_>>()]
        .concat()
}

#[test]
fn radiance_headers_set_the_order_and_the_exposure() {
    let eighths = |header: &str| {
        let frame = frame(&radiance(header));
        (frame.width(), reds(&frame).into_iter().map(|red| red * 8.0).collect::<Vec<_>>())
    };
    for (resolution, width, expected) in [
        ("-Y 2 +X 3", 3, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]),
        ("+Y 2 +X 3", 3, [4.0, 5.0, 6.0, 1.0, 2.0, 3.0]),
        ("-Y 2 -X 3", 3, [3.0, 2.0, 1.0, 6.0, 5.0, 4.0]),
        ("+X 2 -Y 3", 2, [1.0, 4.0, 2.0, 5.0, 3.0, 6.0]),
        ("-X 2 +Y 3", 2, [6.0, 3.0, 5.0, 2.0, 4.0, 1.0]),
    ] {
        assert_eq!(eighths(&format!("#?RGBE\r\n\r\n{resolution}\r\n")), (width, expected.into()));
    }
    let exposed =
        "#?RADIANCE\nEXPOSURE=4\n\tEXPOSURE=7\nEXPOSURE= 2e0\nCOLORCORR=1 2 4\n\n-Y 2 +X 3\n";
    assert_near(frame(&radiance(exposed)).color(0, 1) * 16.0, [1.0, 0.5, 0.25]);
    // The equal-energy white of XYZ is reddish beside D65.
    let xyz = frame(&radiance("#?RADIANCE\nFORMAT=32-bit_rle_xyze\n\n-Y 2 +X 3\n")).color(0, 1);
    assert!((xyz * 2.0).abs_diff_eq(Vec3::new(1.205, 0.948, 0.909), 1e-3), "{xyz}");
}

pub(super) fn pfm(header: &str, value: f32) -> Vec<u8> {
    [header.as_bytes(), &value.to_le_bytes().repeat(2)].concat()
}

#[test]
fn a_pfm_header_may_be_laid_out_freely() {
    // The first byte of this number is a line feed.
    let value = f32::from_bits(0x3f00_000a);
    for header in
        ["Pf\n2\n1\n-1.0\n", "Pf 2 1 -1 ", "Pf\r\n2 1\r\n-1.0\r\n", "Pf\n# by hand\n2 1\n-1.0 \n"]
    {
        assert_eq!(reds(&frame(&pfm(header, value))), [value; 2], "{header:?}");
    }
    assert!(try_frame(&pfm("Pf\n2 1\n0\n", 1.0)).unwrap_err().cause().contains("scale"));
}

/// A red TGA file of 32 bits a pixel, in one row.
pub(super) fn tga(alpha_bits: u8, alphas: &[u8], attributes_type: Option<u8>) -> Vec<u8> {
    let mut bytes =
        vec![0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, alphas.len() as u8, 0, 1, 0, 32, alpha_bits];
    bytes.extend(alphas.iter().flat_map(|&alpha| [0, 0, 128, alpha]));
    if let Some(kind) = attributes_type {
        let start = (bytes.len() as u32).to_le_bytes();
        bytes.extend([&[0; 494][..], &[kind], &start, &[0; 4], b"TRUEVISION-XFILE.\0"].concat());
    }
    bytes
}

#[test]
fn tga_has_alpha_only_where_it_means_to() {
    for (file, expected) in [
        (tga(0, &[0, 0], None), [128, 255]),
        (tga(0, &[77, 9], None), [128, 255]),
        (tga(8, &[0, 0], None), [128, 0]),
        (tga(0, &[0, 255], None), [128, 0]),
        (tga(8, &[0, 0], Some(1)), [128, 255]),
        (tga(8, &[128, 0], Some(4)), [255, 128]),
    ] {
        let [red, .., alpha] =
            Picture::open(Sandbox::new().write("a.tga", file)).unwrap().pixel(0, 0);
        assert_eq!([red, alpha], expected);
    }
}

#[test]
fn a_16_bit_environment_keeps_its_dim_codes() {
    let sandbox = Sandbox::new();
    let path = sandbox.path("dim.png");
    image::ImageBuffer::from_pixel(8, 4, image::Rgb([100u16; 3])).save(&path).unwrap();
    let mut draft = etalon::scene::SceneDraft::default();
    draft.environment.sky = etalon::scene::Sky::Map(EnvironmentMap::open(path, None).unwrap());
    let shown = render(&draft.build().unwrap(), 2).color(0, 0).x;
    assert!((shown / (100.0 / 65535.0 / 12.92) - 1.0).abs() < 1e-3, "{shown}");
}
