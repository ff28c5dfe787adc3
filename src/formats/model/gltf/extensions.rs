//! Which extensions are read, and which others a file uses.

use std::collections::BTreeSet;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

const SUPPORTED: &[&str] = &[
    "EXT_lightmap",
    "KHR_lights_punctual",
    "KHR_materials_anisotropy",
    "KHR_materials_clearcoat",
    "KHR_materials_diffuse_transmission",
    "KHR_materials_emissive_strength",
    "KHR_materials_ior",
    "KHR_materials_iridescence",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_sheen",
    "KHR_materials_specular",
    "KHR_materials_transmission",
    "KHR_materials_unlit",
    "KHR_materials_variants",
    "KHR_materials_volume",
    "KHR_mesh_quantization",
    "KHR_texture_transform",
    "MOZ_lightmap",
    "MOZ_texture_rgbe",
];

/// Whether a file that requires this extension must be refused. Without a material extension, a
/// model still has its shape and its base material.
pub(super) fn is_fatal(name: &str) -> bool {
    !SUPPORTED.contains(&name) && !name.contains("_materials_")
}

/// The extensions that are not read: those that the file lists, then those that it uses anywhere
/// without listing them, as hand-written exporters often do.
pub(super) fn skipped(json: &str, listed: &[String]) -> Vec<String> {
    let mut used = BTreeSet::new();
    // The text has been parsed before. Only nesting past the parser's limit can end this early.
    let _ = Scan { names: &mut used, is_extensions: false }
        .deserialize(&mut serde_json::Deserializer::from_str(json));
    listed.iter().for_each(|name| _ = used.remove(name));
    listed.iter().cloned().chain(used).filter(|name| !SUPPORTED.contains(&name.as_str())).collect()
}

/// Collects the keys of every `extensions` object in a value, without building the value.
struct Scan<'a> {
    names: &'a mut BTreeSet<String>,
    /// Whether the value being visited is itself an `extensions` object.
    is_extensions: bool,
}

impl<'de> DeserializeSeed<'de> for Scan<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! ignore_scalars {
    ($($method:ident($($kind:ty)?))+) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<(), E> { Ok(()) })+
    };
}

impl<'de> Visitor<'de> for Scan<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    ignore_scalars! {
        visit_unit() visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_f64(f64) visit_str(&str)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Scan { names: self.names, is_extensions: false })?.is_some() {
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(key) = entries.next_key::<String>()? {
            // `extras` is the application's own, whatever its keys are called.
            if key == "extras" {
                entries.next_value::<IgnoredAny>()?;
                continue;
            }
            let is_extensions = key == "extensions";
            entries.next_value_seed(Scan { names: self.names, is_extensions })?;
            if self.is_extensions {
                self.names.insert(key);
            }
        }
        Ok(())
    }
}
