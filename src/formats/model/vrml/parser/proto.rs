//! Prototypes: node types that a file defines, and their instances.

use std::collections::HashMap;

use super::schema::FieldType;
use crate::formats::model::limits::MAX_COPIED_FIELDS;
use crate::formats::model::vrml::graph::{Graph, NodeId, Value};
use crate::support::error::{Result, ensure};

/// A field or an event in a prototype's interface.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    /// The slot's number, as [`Value::Is`] holds it.
    pub index: usize,
    pub field_type: FieldType,
    /// Whether it is a field, and not an event.
    pub has_value: bool,
}

#[derive(Default)]
pub(super) struct Proto {
    pub slots: HashMap<String, Slot>,
    /// Each slot's default value. Events have none.
    pub defaults: Vec<Option<Value>>,
    /// The first node of the body. The others are not drawn.
    pub root: Option<NodeId>,
}

/// Copies the parts of a body that depend on the interface, and shares the rest.
pub(super) struct Instantiation<'a> {
    pub proto: &'a Proto,
    pub arguments: HashMap<usize, Value>,
    pub graph: &'a mut Graph,
    /// The number of fields that all instances of the world have copied, which is limited.
    pub copied_fields: &'a mut usize,
}

impl Instantiation<'_> {
    pub(super) fn run(mut self) -> Result<Option<NodeId>> {
        self.proto.root.map(|root| self.copy(root, &mut HashMap::new())).transpose()
    }

    fn copy(&mut self, id: NodeId, copies: &mut HashMap<NodeId, NodeId>) -> Result<NodeId> {
        if !self.graph.is_template(id) {
            return Ok(id);
        }
        if let Some(&copy) = copies.get(&id) {
            return Ok(copy);
        }
        let mut node = self.graph[id].clone();
        for (name, value) in std::mem::take(&mut node.fields) {
            if let Some(value) = self.fill(value, copies)? {
                let children = if let Value::Nodes(nodes) = &value { nodes.len() } else { 0 };
                *self.copied_fields += children / 4;
                node.fields.push((name, value));
            }
            *self.copied_fields += 1;
        }
        let fits = *self.copied_fields <= MAX_COPIED_FIELDS;
        ensure!(
            fits,
            TooLarge,
            "PROTO instances copy more fields than the limit of {MAX_COPIED_FIELDS}"
        );
        node.fields.shrink_to_fit();
        let copy = self.graph.add(node)?;
        copies.insert(id, copy);
        Ok(copy)
    }

    fn fill(
        &mut self,
        value: Value,
        copies: &mut HashMap<NodeId, NodeId>,
    ) -> Result<Option<Value>> {
        Ok(match value {
            Value::Is(slot) => {
                let default = || self.proto.defaults[slot].as_ref();
                self.arguments.get(&slot).or_else(default).cloned()
            }
            Value::Nodes(nodes) => {
                let nodes = nodes.iter().map(|&child| self.copy(child, copies));
                Some(Value::Nodes(nodes.collect::<Result<_>>()?))
            }
            other => Some(other),
        })
    }
}
