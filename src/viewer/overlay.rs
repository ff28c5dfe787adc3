//! Fills the window: the picture, and over it the list of keys and the messages.

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

use super::navigate::CameraMode;
use super::{Viewer, overrides};
use crate::render::adaptive::Noise;
use crate::scene::options::Size;

const FONT: (FontWeight, RasterHeight) = (FontWeight::Regular, RasterHeight::Size16);
/// A glyph's width and height.
const GLYPH: [usize; 2] = [get_raster_width(FONT.0, FONT.1), FONT.1.val()];
/// The space around a panel and inside its edge, in the font's pixels.
const MARGIN: usize = 6;

const WHITE: u32 = 0xff_ffff;
const PANEL: u32 = 0x10_1418;
const ERROR_PANEL: u32 = 0x90_1010;

impl Viewer {
    /// Fills a window's pixels, which are 0xRRGGBB in rows from the top. Letters are drawn
    /// `zoom` times their size.
    pub fn present(&self, pixels: &mut [u32], Size { width, .. }: Size, zoom: usize) {
        let mut sources = self.picture.pixels().chunks(self.picture.width() as usize);
        for row in pixels.chunks_mut(width as usize) {
            let source = sources.next().unwrap_or_default();
            let (shown, rest) = row.split_at_mut(source.len().min(row.len()));
            for (to, &from) in shown.iter_mut().zip(source) {
                *to = u32::from_be_bytes(from) >> 8;
            }
            rest.fill(0);
        }
        let mut overlay = Overlay { pixels, width: width as usize, zoom };
        if self.shows_help {
            overlay.panel(MARGIN, &self.help(), PANEL);
        }
        if let Some((_, Some(pixel))) = self.notice {
            overlay.crosshair(pixel);
        }
        match (&self.notice, &self.file_error) {
            (Some((text, _)), _) => overlay.message(text, PANEL),
            (None, Some(error)) => overlay.message(&error.to_string(), ERROR_PANEL),
            (None, None) => {}
        }
    }

    /// The window's title: the file, the engine, and the samples so far.
    pub fn title(&self) -> String {
        let name = self.watch.path().file_name().unwrap_or_default().to_string_lossy();
        let ([(_, engine), ..], [reached, goal]) =
            (overrides::settings(self.options()), self.render.samples());
        let state = match self.file_error {
            Some(_) => ", not reloaded".to_owned(),
            None if self.options().noise_limit().is_some() => {
                let text = |n: Noise| format!(", noise {:.3} at {:.0} samples", n.flip, n.mean_spp);
                self.render.noise().map(text).unwrap_or_default()
            }
            None if goal > 1 => format!(", {reached} of {goal} samples"),
            None => String::new(),
        };
        format!("{name} ({engine}{state}) - Etalon")
    }

    fn help(&self) -> Vec<String> {
        let settings = overrides::settings(self.options()).into_iter().zip(1..);
        let settings = settings.map(|((name, value), key)| format!("{key}  {name:13}{value}"));
        let (mode, drag) = if self.mode == CameraMode::Orbit {
            ("orbit", "orbit")
        } else {
            ("walk", "look around")
        };
        let keys = [
            ("", ""),
            ("Tab", &format!("mode: {mode}")),
            ("drag, arrows", drag),
            ("right drag", "pan"),
            ("wheel", "zoom"),
            ("W A S D, Q E", "move"),
            ("click", "explain pixel"),
            ("C", "print camera"),
            ("N, R", "next, reset camera"),
            ("L", "reload"),
            ("H, Esc", "hide this, quit"),
        ];
        settings.chain(keys.map(|(key, effect)| format!("{key:16}{effect}"))).collect()
    }
}

struct Overlay<'a> {
    pixels: &'a mut [u32],
    width: usize,
    zoom: usize,
}

impl Overlay<'_> {
    /// Blends a colour over a pixel by `alpha` of 255. Ignores a pixel outside the window.
    fn blend(&mut self, x: usize, y: usize, color: u32, alpha: u8) {
        let Some(pixel) = self.pixels.get_mut(y * self.width + x).filter(|_| x < self.width) else {
            return;
        };
        let (old, new, alpha) = (pixel.to_be_bytes(), color.to_be_bytes(), u16::from(alpha));
        let mixed =
            |i: usize| (u16::from(old[i]) * (255 - alpha) + u16::from(new[i]) * alpha) / 255;
        *pixel = u32::from_be_bytes(std::array::from_fn(|i| mixed(i) as u8));
    }

    /// Blends a colour over a rectangle, given in the font's pixels, with an alpha for each pixel.
    fn fill_rect(
        &mut self,
        [left, top]: [usize; 2],
        [width, height]: [usize; 2],
        color: u32,
        alpha: impl Fn(usize, usize) -> u8,
    ) {
        let zoom = self.zoom;
        for y in 0..height * zoom {
            for x in 0..width * zoom {
                self.blend(left * zoom + x, top * zoom + y, color, alpha(x / zoom, y / zoom));
            }
        }
    }

    fn panel(&mut self, top: usize, lines: &[String], color: u32) {
        let columns = lines.iter().map(|line| line.chars().count()).max().unwrap_or(0);
        let size = [columns * GLYPH[0], lines.len() * GLYPH[1]].map(|side| side + 2 * MARGIN);
        self.fill_rect([MARGIN, top], size, color, |_, _| 210);
        for (row, line) in lines.iter().enumerate() {
            for (column, letter) in line.chars().enumerate().filter(|&(_, letter)| letter != ' ') {
                let glyph = [letter, '?'].into_iter().find_map(|c| get_raster(c, FONT.0, FONT.1));
                let corner = [2 * MARGIN + column * GLYPH[0], top + MARGIN + row * GLYPH[1]];
                let ink = |x, y| glyph.as_ref().and_then(|glyph| glyph.pixel(x, y)).unwrap_or(0);
                self.fill_rect(corner, GLYPH, WHITE, ink);
            }
        }
    }

    /// Draws a panel of text at the bottom of the window, wrapped to at most eight lines.
    fn message(&mut self, text: &str, color: u32) {
        let [width, height] =
            [self.width, self.pixels.len() / self.width].map(|side| side / self.zoom);
        let columns = (width.saturating_sub(4 * MARGIN) / GLYPH[0]).max(1);
        let letters: Vec<char> = text.chars().collect();
        let lines: Vec<String> = letters.chunks(columns).take(8).map(String::from_iter).collect();
        self.panel(height.saturating_sub(lines.len() * GLYPH[1] + 3 * MARGIN), &lines, color);
    }

    /// Four ticks that point at a pixel and leave it bare. They are dashed, to show on any colour.
    fn crosshair(&mut self, [x, y]: [u32; 2]) {
        let (x, y) = (x as usize, y as usize);
        for reach in 3 * self.zoom..12 * self.zoom {
            let color = if reach / self.zoom / 3 == 2 { 0 } else { WHITE };
            let before = [x.checked_sub(reach).zip(Some(y)), Some(x).zip(y.checked_sub(reach))];
            for (x, y) in before.into_iter().flatten().chain([(x + reach, y), (x, y + reach)]) {
                self.blend(x, y, color, u8::MAX);
            }
        }
    }
}
