//! What glTF cannot hold of a scene.

use std::collections::{BTreeMap, BTreeSet};

use crate::formats::text::list_names;

/// Each kind of loss, with the names of the materials or the lamps that suffer it.
#[derive(Default)]
pub(super) struct Losses(BTreeMap<&'static str, BTreeSet<String>>);

impl Losses {
    pub(super) fn add(&mut self, what: &'static str, name: &str) {
        self.0.entry(what).or_default().insert(name.into());
    }

    pub(super) fn into_warnings(self) -> Vec<String> {
        let warning = |(what, names): (&&str, &BTreeSet<String>)| {
            format!("{what}: {}", list_names(names.iter().map(String::as_str).collect()))
        };
        self.0.iter().map(warning).collect()
    }
}
