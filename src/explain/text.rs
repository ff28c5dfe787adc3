//! A pixel history as text: a label and a sentence for each step, with the details under it.

use std::fmt::{self, Display, Formatter};

use super::records::{
    DepthTestResult, LightOrigin, LightRecord, PathEnd, ShadowTest, SurfaceRecord, TriangleRecord,
};
use super::{SampleStory, Story, StoryStep, ViewStory, value_name};
use crate::texture::TextureLookup;

/// The column at which the sentences start.
const LABEL_WIDTH: usize = 16;

impl Display for Story {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { pixel, size, engine, layer, .. } = self;
        let (x, y, width, height) = (pixel.x, pixel.y, size.x, size.y);
        writeln!(f, "pixel {x},{y} of {width}x{height}, engine {engine}, layer {layer}")?;
        self.views.iter().try_for_each(|view| view.fmt(f))?;
        if self.views.len() > 1 {
            line(f, "anaglyph", "red from the left eye, green and blue from the right")?;
        }
        write!(f, "{:LABEL_WIDTH$}{}", "pixel", list(self.value))?;
        self.bytes.map_or(Ok(()), |[r, g, b, a]| write!(f, ", in 8 bits ({r}, {g}, {b}, {a})"))
    }
}

impl Display for ViewStory {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(eye) = self.eye {
            writeln!(f, "\npixel {},{} of the {eye} eye", self.pixel.x, self.pixel.y)?;
        }
        let spp = self.sampling.spp;
        for (SampleStory { at, steps, value }, number) in self.sampling.samples.iter().zip(1..) {
            writeln!(f, "\nsample {number} of {spp}, at ({:.3}, {:.3})", at.x, at.y)?;
            steps.iter().try_for_each(|step| step.fmt(f))?;
            line(f, "  sample", list(*value))?;
        }
        writeln!(f)?;
        if spp > 1 {
            line(f, "mean", format!("{} of {spp} samples", list(self.sampling.mean)))?;
        }
        let Some(wire) = self.wire else { return Ok(()) };
        line(f, "wireframe", format!("coverage {}, giving {}", number(wire), list(self.value)))
    }
}

impl Display for StoryStep {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (label, sentence) = match self {
            Self::Surface(surface) => return surface.fmt(f),
            Self::Light(light) => return light.fmt(f),
            Self::Texture { role, reading } => return texture(f, role, reading),
            &Self::DepthTest { ref face, depth, held, coverage, result } => {
                let held = held.map_or("empty".into(), number);
                let coverage = coverage.map(|c| format!("alpha {}, ", number(c)));
                let result = match result {
                    DepthTestResult::Written => "written",
                    DepthTestResult::Hidden => "hidden",
                    DepthTestResult::SeeThrough => "passes, but writes no depth",
                };
                let (depth, coverage) = (number(depth), coverage.unwrap_or_default());
                (
                    "  depth test",
                    format!("{face}: depth {depth}, z-buffer {held}, {coverage}{result}"),
                )
            }
            Self::Ray { origin, direction } => {
                ("  ray", format!("from {} along {}", list(*origin), list(*direction)))
            }
            Self::Passed { face, distance } => {
                ("  through", format!("{face} at distance {}", number(*distance)))
            }
            Self::Point { color, normal } => {
                ("    shading", format!("colour {}, normal {}", list(*color), list(*normal)))
            }
            Self::Fog { transmittance: t, color } => {
                ("    fog", format!("transmittance {}, colour {}", number(*t), list(*color)))
            }
            Self::Blend { radiance, coverage, value } => {
                let (radiance, coverage) = (list(*radiance), number(*coverage));
                ("    blend", format!("{radiance} with alpha {coverage} gives {}", list(*value)))
            }
            Self::Path { coverage, weight } => {
                let (coverage, weight) = (number(*coverage), number(*weight));
                ("    path", format!("alpha {coverage}, so a path starts with weight {weight}"))
            }
            Self::Bounce { event, weight, throughput } => {
                let (weight, throughput) = (list(*weight), list(*throughput));
                ("    bounce", format!("{event} with weight {weight}, throughput {throughput}"))
            }
            Self::End { reason } => {
                let reason = match reason {
                    PathEnd::Absorbed => "absorbed: the BSDF gives no next direction",
                    PathEnd::Bounces => "the limit on bounces is reached",
                    PathEnd::Roulette => "Russian roulette",
                };
                ("  end", reason.into())
            }
        };
        line(f, label, sentence)
    }
}

impl Display for TriangleRecord {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "object {}{}, triangle {}", self.object, quoted(&self.name), self.triangle)
    }
}

impl Display for SurfaceRecord {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { face, law, .. } = self;
        let (side, material) = (if self.front { "front" } else { "back" }, quoted(&self.material));
        let distance = number(self.distance);
        line(
            f,
            "  surface",
            format!("{face} at distance {distance}, {side}, {law} material{material}"),
        )?;
        let weights = self.weights.map(|weights| format!(", barycentrics {}", list(weights)));
        line(f, "", format!("position {}{}", list(self.position), weights.unwrap_or_default()))
    }
}

impl Display for LightRecord {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let label = match self.origin {
            LightOrigin::Lamp(number) => &format!("    light {number}"),
            LightOrigin::AmbientShare(number) => &format!("    ambient {number}"),
            LightOrigin::StandIn(number) => &format!("    proxy {number}"),
            LightOrigin::Emitter => "    emitter",
            LightOrigin::Sky => "    sky",
            LightOrigin::Emission => "    emission",
            LightOrigin::Lightmap => "    lightmap",
            LightOrigin::Transmission => "    through",
            LightOrigin::Unlit => "    unlit",
            LightOrigin::Fog => "    fog",
            LightOrigin::Background => "  background",
        };
        let visible = self.visible.map(|share| format!(", visibility {}", number(share)));
        line(f, label, format!("adds {}{}", list(self.adds), visible.unwrap_or_default()))?;
        for site in &self.sites {
            let light =
                format!("irradiance {}, cosine {}", list(site.irradiance), number(site.cosine));
            let place = format!(" at {}, weight {}", list(site.position), number(site.weight));
            line(f, "", if self.sites.len() > 1 { light + &place } else { light })?;
        }
        self.shadow.iter().try_for_each(|shadow| shadow.fmt(f))
    }
}

impl Display for ShadowTest {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::TurnedAway => line(f, "", "shadow: the triangle faces away from the light"),
            Self::Volume { count } => line(f, "", format!("enclosing shadow volumes: {count}")),
            Self::Planar { count } => line(f, "", format!("planar shadows over it: {count}")),
            Self::Ray { direction, obstacle, .. } => {
                let hit = obstacle.as_ref().map_or("nothing".into(), TriangleRecord::to_string);
                line(f, "", format!("shadow ray along {} hits {hit}", list(*direction)))
            }
            Self::Map { side, at, depth, texels } => {
                let place = format!("({:.2}, {:.2}) of {side}x{side}", at.x, at.y);
                line(f, "", format!("shadow map at {place}, depth {}", number(*depth)))?;
                texels.iter().try_for_each(|texel| {
                    let held = texel.depth.map_or("infinity".into(), number);
                    let (weight, visible) = (texel.weight, number(texel.visible));
                    line(
                        f,
                        "",
                        format!("  {weight:.4} x texel of depth {held}, visibility {visible}"),
                    )
                })
            }
        }
    }
}

fn texture(f: &mut Formatter<'_>, role: &str, reading: &TextureLookup) -> fmt::Result {
    let ([width, height], filter) = (reading.size, value_name(reading.filter));
    let value = list(reading.value);
    line(f, "    texture", format!("{role}, {width}x{height}, {filter}, gives {value}"))?;
    let (uv, [along_x, along_y]) = (list(reading.uv), reading.footprint.map(list));
    line(f, "", format!("uv {uv}, footprint {along_x} by {along_y}"))?;
    for level in &reading.levels {
        let [width, height] = level.size;
        line(f, "", format!("{:.4} x mip level {}, {width}x{height}", level.weight, level.level))?;
        for texel in &level.texels {
            let ([x, y], value) = (texel.at, list(texel.value));
            line(f, "", format!("  {:.4} x texel {x},{y} {value}", texel.weight))?;
        }
    }
    reading.fragments.iter().try_for_each(|fragment| {
        let [low, high] =
            [fragment.low, fragment.high].map(|p| format!("({:.2}, {:.2})", p.x, p.y));
        let (weight, value) = (fragment.weight, list(fragment.value));
        line(f, "", format!("{weight:.4} x quadtree fragment {low} to {high} {value}"))
    })
}

fn line(f: &mut Formatter<'_>, label: &str, sentence: impl Display) -> fmt::Result {
    writeln!(f, "{label:0$} {sentence}", LABEL_WIDTH - 1)
}

/// Quotes and escapes a name from a scene, so that it cannot send control codes to a terminal.
fn quoted(name: &str) -> String {
    if name.is_empty() { String::new() } else { format!(" {name:?}") }
}

/// Rounds to four significant digits, with no trailing zeros.
fn number(value: f32) -> String {
    let digits = if value.abs() < 1e4 { format!("{value:.3e}") } else { format!("{value:.0}") };
    match digits.parse::<f32>().unwrap_or(value) + 0.0 {
        rounded if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) => format!("{rounded}"),
        rounded => format!("{rounded:e}"),
    }
}

fn list<const N: usize>(values: impl Into<[f32; N]>) -> String {
    format!("({})", values.into().map(number).join(", "))
}
