//! A recursive-descent parser for VRML97 (ISO/IEC 14772-1, annex A), from text to a scene graph.

mod lexer;
mod loader;
mod proto;
mod schema;

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use self::lexer::{Lexer, starts_number};
pub(super) use self::loader::{Document, Loader};
use self::proto::{Instantiation, Proto, Slot};
use self::schema::{FieldType, NodeType};
use super::graph::{FileId, Node, NodeId, Value, check_nesting};
use crate::formats::model::detect;
use crate::formats::text::{self, quoted};
use crate::support::error::{Error, Result, ensure};
use crate::support::input;

/// Parses the text of the file `path`, and adds its nodes to the loader's graph.
pub(super) fn parse(loader: &mut Loader, path: &Path, text: &str) -> Result<Rc<Document>> {
    detect::check_vrml_header(text).map_err(|error| error.in_file(path))?;
    loader.bytes += text.len();
    loader.documents.insert(text::file_id(path), None);
    let (lexer, file) = (Lexer::new(text), loader.graph.add_file(path));
    let scopes = vec![Scope::default()];
    let mut parser = Parser { lexer, file, loader, scopes, skipping: 0, protos: Vec::new() };
    let roots = parser.statements(None).map_err(|e| e.at_line(parser.lexer.line).in_file(path))?;
    let document = Rc::new(Document { file, roots, protos: parser.protos });
    loader.documents.insert(text::file_id(path), Some(document.clone()));
    Ok(document)
}

/// Reads and parses the file of an Inline or an EXTERNPROTO, unless that has been done.
pub(super) fn open(loader: &mut Loader, path: &Path) -> Result<Rc<Document>> {
    let name = path.display();
    match loader.documents.get(&text::file_id(path)) {
        Some(Some(document)) => Ok(document.clone()),
        Some(None) => Err(Error::new(format_args!("EXTERNPROTO leads back to {name}, in a cycle"))),
        None => {
            let text = input::read(path).and_then(detect::unpacked).and_then(text::decode);
            parse(loader, path, &text.map_err(|error| error.in_file(path))?)
        }
    }
}

struct Parser<'t, 'l, 'm> {
    lexer: Lexer<'t>,
    file: FileId,
    loader: &'l mut Loader<'m>,
    /// The file's scope, then one for each PROTO that is being defined.
    scopes: Vec<Scope<'t>>,
    /// How many of the enclosing fields are unknown, and parsed only to be skipped.
    skipping: usize,
    protos: Vec<(String, Rc<Proto>)>,
}

#[derive(Default)]
struct Scope<'t> {
    proto_name: &'t str,
    slots: HashMap<String, Slot>,
    names: HashMap<&'t str, Named>,
    /// The prototypes by name. A missing EXTERNPROTO holds the reason.
    types: HashMap<&'t str, Result<Rc<Proto>>>,
}

#[derive(Clone, Copy)]
enum Named {
    /// A node whose closing brace is still to come.
    Unfinished,
    Node(Option<NodeId>),
}

impl<'t> Parser<'t, '_, '_> {
    /// The nodes up to and with a closing mark, or up to the end of the file.
    fn statements(&mut self, end: Option<u8>) -> Result<Vec<NodeId>> {
        let mut nodes = Vec::new();
        while self.lexer.peek().is_some_and(|next| Some(next) != end) {
            if !self.declaration()? {
                nodes.extend(self.node()?);
            }
        }
        end.map_or(Ok(()), |mark| self.lexer.expect(mark))?;
        Ok(nodes)
    }

    fn scope(&mut self) -> &mut Scope<'t> {
        self.scopes.last_mut().expect("the file's scope stays")
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.loader.depth += 1;
        check_nesting(self.loader.depth)?;
        let parsed = parse(self);
        self.loader.depth -= 1;
        parsed
    }

    fn warn(&mut self, what: impl std::fmt::Display) {
        self.loader.model.warnings.add(self.loader.graph.path(self.file), what);
    }

    /// Takes a PROTO, an EXTERNPROTO or a ROUTE, if one is next.
    fn declaration(&mut self) -> Result<bool> {
        let parse = match self.lexer.peek_word() {
            "PROTO" => Self::proto,
            "EXTERNPROTO" => Self::external_proto,
            "ROUTE" => Self::route,
            // META is from X3D, and some tools leave it in.
            "META" => |parser: &mut Self| parser.lexer.strings().map(drop),
            _ => return Ok(false),
        };
        self.lexer.word("a keyword")?;
        self.nested(parse).map(|()| true)
    }

    fn route(&mut self) -> Result<()> {
        self.route_end()?;
        if !self.lexer.eat_word("TO") {
            return Err(self.lexer.unexpected("TO"));
        }
        self.route_end()
    }

    /// `node.event`, with or without spaces around the dot.
    fn route_end(&mut self) -> Result<()> {
        let mut word = self.lexer.word("a node and its event")?;
        while word.ends_with('.') || self.lexer.peek() == Some(b'.') {
            word = self.lexer.word("an event")?;
        }
        Ok(())
    }

    fn proto(&mut self) -> Result<()> {
        let name = self.lexer.word("the PROTO's name")?;
        self.scopes.push(Scope { proto_name: name, ..Scope::default() });
        let mut proto = self.interface(true)?;
        self.scope().slots = proto.slots.clone();
        self.lexer.expect(b'{')?;
        proto.root = self.statements(Some(b'}'))?.first().copied();
        self.scopes.pop();
        let proto = Rc::new(proto);
        if self.scopes.len() == 1 {
            self.protos.push((name.to_owned(), proto.clone()));
        }
        self.scope().types.insert(name, Ok(proto));
        Ok(())
    }

    fn interface(&mut self, with_defaults: bool) -> Result<Proto> {
        let mut proto = Proto::default();
        self.lexer.expect(b'[')?;
        while !self.lexer.eat(b']') {
            let Some(has_value) = holds_value(self.lexer.peek_word()) else {
                return Err(self.lexer.unexpected("field, exposedField, eventIn or eventOut"));
            };
            self.lexer.word("a keyword")?;
            let (name, field_type) = self.typed_name()?;
            let default = match has_value && with_defaults {
                true => Some(self.value(name, field_type)?),
                false => None,
            };
            proto.slots.insert(
                name.to_owned(),
                Slot { index: proto.defaults.len(), field_type, has_value },
            );
            proto.defaults.push(default);
        }
        Ok(proto)
    }

    fn typed_name(&mut self) -> Result<(&'t str, FieldType)> {
        let Some(field_type) = FieldType::named(self.lexer.peek_word()) else {
            return Err(self.lexer.unexpected("a field type of VRML97"));
        };
        self.lexer.word("a field type")?;
        Ok((self.lexer.word("a field's name")?, field_type))
    }

    fn external_proto(&mut self) -> Result<()> {
        let name = self.lexer.word("the EXTERNPROTO's name")?;
        self.interface(false)?;
        let urls = self.lexer.strings()?;
        let proto = match self.loader.find(&urls, self.file) {
            Ok((path, wanted)) => {
                let document = open(self.loader, &path)?;
                let mut protos = document.protos.iter();
                let found = protos.find(|(name, _)| wanted.is_none_or(|wanted| wanted == name));
                let absent = || Error::new(format_args!("{} has no such PROTO", path.display()));
                found.map(|(_, proto)| proto.clone()).ok_or_else(absent)
            }
            Err(error) => Err(error),
        };
        self.scope().types.insert(name, proto);
        Ok(())
    }

    /// Parses a node. `None` for NULL, and for an instance of a PROTO that has no body.
    fn node(&mut self) -> Result<Option<NodeId>> {
        match self.lexer.word("a node")? {
            "NULL" => Ok(None),
            "USE" => self.used_node(),
            "DEF" => {
                let mut names = vec![self.lexer.word("a name")?];
                // Pasting one file into another leaves two names before a node.
                while self.lexer.eat_word("DEF") {
                    names.push(self.lexer.word("a name")?);
                }
                self.named_node(&names)
            }
            kind => self.nested(|parser| parser.node_body(kind, None)),
        }
    }

    fn named_node(&mut self, names: &[&'t str]) -> Result<Option<NodeId>> {
        let kind = self.lexer.word("a node")?;
        // Exporters reuse a name within its node, and then mean the earlier one.
        self.scope().names.entry(names[0]).or_insert(Named::Unfinished);
        let node = self.nested(|parser| parser.node_body(kind, Some(names[0])))?;
        self.scope().names.extend(names.iter().map(|&name| (name, Named::Node(node))));
        Ok(node)
    }

    fn used_node(&mut self) -> Result<Option<NodeId>> {
        let name = self.lexer.word("a name")?;
        let mut scopes = self.scopes.iter().rev().enumerate();
        let found = scopes.find_map(|(outward, scope)| Some((outward, *scope.names.get(name)?)));
        let is_template =
            |node: Option<_>| node.is_some_and(|id| self.loader.graph.is_template(id));
        let cause = match found {
            Some((outward, Named::Node(node))) if outward == 0 || !is_template(node) => {
                return Ok(node);
            }
            // A script may refer to its own ancestors.
            Some(_) if self.skipping > 0 => return Ok(None),
            Some((_, Named::Unfinished)) => "lies within that node, in a cycle",
            _ => "has no DEF before it",
        };
        Err(Error::new(format_args!("USE {} {cause}", quoted(name))))
    }

    fn node_body(&mut self, kind: &'t str, name: Option<&str>) -> Result<Option<NodeId>> {
        let line = self.lexer.line;
        if !self.lexer.eat(b'{') {
            return Err(self.lexer.unexpected(&format!("`{{` after {}", quoted(kind))));
        }
        let defined = self.scopes.iter().rev().find_map(|scope| scope.types.get(kind)).cloned();
        let (kind, fields) = match (defined, NodeType::named(kind)) {
            (Some(Ok(proto)), _) => return self.instance(kind, &proto),
            (_, Some(standard)) => {
                (Cow::Borrowed(standard.name), self.fields(Some(kind), |f| standard.field(f))?)
            }
            (Some(Err(why)), _) => {
                self.warn(format_args!("EXTERNPROTO {} is missing: {why}", quoted(kind)));
                return self.fields::<()>(None, |_| None).map(|_| None);
            }
            (None, None) => {
                let is_recursive = self.scopes.iter().any(|scope| scope.proto_name == kind);
                ensure!(!is_recursive, "PROTO {} uses itself, in a cycle", quoted(kind));
                (Cow::Owned(kind.to_owned()), self.fields(None, |_| None)?)
            }
        };
        let node = Node { kind, name: name.map(Into::into), fields, file: self.file, line };
        self.loader.graph.add(node).map(Some)
    }

    fn instance(&mut self, kind: &str, proto: &Proto) -> Result<Option<NodeId>> {
        let slot = |name: &str| proto.slots.get(name).map(|slot| (slot.index, slot.field_type));
        let mut arguments = HashMap::new();
        arguments.extend(self.fields(Some(kind), slot)?);
        let Loader { graph, copied_fields, .. } = self.loader;
        Instantiation { proto, arguments, graph, copied_fields }.run()
    }

    /// The fields up to and with the closing brace. Those that `declared` does not know are
    /// skipped, with a warning if there is a `kind` to name.
    fn fields<K: PartialEq>(
        &mut self,
        kind: Option<&str>,
        declared: impl Fn(&str) -> Option<(K, FieldType)>,
    ) -> Result<Vec<(K, Value)>> {
        let (mut fields, mut strays): (Vec<(K, Value)>, _) = (Vec::new(), Vec::new());
        while !self.lexer.eat(b'}') {
            if self.declaration()? {
                continue;
            }
            let before = self.lexer.clone();
            let name = self.lexer.word("a field or `}`")?;
            let Some((key, field_type)) = declared(name) else {
                if matches!(name, "DEF" | "USE") || self.lexer.peek() == Some(b'{') {
                    self.lexer = before;
                    strays.extend(self.node()?);
                    continue;
                }
                self.unknown_field(kind, name)?;
                continue;
            };
            let value = match self.lexer.eat_word("IS") {
                true => self.binding(name, field_type)?,
                false => Some(self.value(name, field_type)?),
            };
            let Some(value) = value else { continue };
            fields.retain(|(earlier, _)| *earlier != key);
            fields.push((key, value));
        }
        if let Some(kind) = kind.filter(|_| !strays.is_empty()) {
            self.adopt_as_children(strays, declared("children"), &mut fields)?;
            self.warn(format_args!("nodes in {} lack `children` before them", quoted(kind)));
        }
        Ok(fields)
    }

    fn value(&mut self, field: &str, field_type: FieldType) -> Result<Value> {
        let line = self.lexer.line;
        let value = match field_type {
            FieldType::Bool => Value::Bool(self.lexer.boolean()?),
            FieldType::Floats(width) | FieldType::FloatList(width) => {
                Value::Floats(Arc::new(self.lexer.floats(width)?))
            }
            FieldType::Integer | FieldType::IntegerList => {
                Value::Integers(Arc::new(self.lexer.list(starts_number, Lexer::integer)?))
            }
            FieldType::Strings => Value::Strings(self.lexer.strings()?.into(), self.file),
            FieldType::Nodes => Value::Nodes(self.nodes()?.into()),
        };
        check_count(field, field_type, &value).map_err(|error| error.at_line(line))?;
        Ok(value)
    }

    fn nodes(&mut self) -> Result<Vec<NodeId>> {
        match self.lexer.eat(b'[') {
            true => self.statements(Some(b']')),
            false => Ok(self.node()?.into_iter().collect()),
        }
    }

    /// Passes over a value of unknown type, which its first token tells. Nodes within it are
    /// read all the same, since a later USE may name them.
    fn skip_value(&mut self) -> Result<()> {
        let mut ahead = self.lexer.clone();
        ahead.eat(b'[');
        let is_boolean = ahead.eat_word("TRUE") || ahead.eat_word("FALSE");
        self.skipping += 1;
        match ahead.peek() {
            _ if is_boolean => {
                _ = self.lexer.list(|_| false, |lexer| lexer.word("TRUE or FALSE"))?
            }
            Some(b'"') => _ = self.lexer.strings()?,
            Some(byte) if starts_number(byte) => {
                _ = self.lexer.list(starts_number, |lexer| lexer.word("a number").map(drop))?
            }
            _ => _ = self.nodes()?,
        }
        self.skipping -= 1;
        Ok(())
    }

    /// Makes `strays` children. Hand-written files list nodes straight in a group, as VRML 1.0 did.
    fn adopt_as_children<K: PartialEq>(
        &self,
        mut strays: Vec<NodeId>,
        children: Option<(K, FieldType)>,
        fields: &mut Vec<(K, Value)>,
    ) -> Result<()> {
        let Some((key, FieldType::Nodes)) = children else {
            let stray = &self.loader.graph[strays[0]];
            let cause = format_args!("{} needs a field's name before it", quoted(&stray.kind));
            return Err(Error::new(cause).at_line(stray.line));
        };
        match fields.iter_mut().find(|(known, _)| *known == key) {
            Some((_, Value::Nodes(listed))) => {
                strays.extend_from_slice(listed);
                *listed = strays.into();
            }
            Some(_) => return Err(Error::new("`children` is bound with IS, and listed too")),
            None => fields.push((key, Value::Nodes(strays.into()))),
        }
        Ok(())
    }

    /// `None` for an event, which leaves the field the value that it has.
    fn binding(&mut self, field: &str, field_type: FieldType) -> Result<Option<Value>> {
        let name = self.lexer.word("a field of the PROTO")?;
        let Some(slot) = self.scope().slots.get(name) else {
            return Err(Error::new(format_args!("no PROTO here has a field {}", quoted(name))));
        };
        let is_compatible = field_type.accepts(slot.field_type);
        ensure!(is_compatible, "{} IS {}, which has another type", quoted(field), quoted(name));
        Ok(slot.has_value.then_some(Value::Is(slot.index)))
    }

    /// Skips a vendor's field, an event, or a declaration in a Script.
    fn unknown_field(&mut self, kind: Option<&str>, name: &str) -> Result<()> {
        let declaration = holds_value(name);
        if declaration.is_some() {
            self.typed_name()?;
        }
        if self.lexer.eat_word("IS") {
            return self.lexer.word("a field of the PROTO").map(drop);
        }
        if let Some(kind) = kind.filter(|_| name != "metadata" && self.skipping == 0) {
            let (kind, name) = (quoted(kind), quoted(name));
            self.warn(format_args!("{kind} has no field {name}; it is skipped"));
        }
        if declaration == Some(false) { Ok(()) } else { self.skip_value() }
    }
}

/// `Some(true)` if a keyword declares a field, `Some(false)` if an event, and otherwise `None`.
fn holds_value(keyword: &str) -> Option<bool> {
    match keyword {
        "field" | "exposedField" => Some(true),
        "eventIn" | "eventOut" => Some(false),
        _ => None,
    }
}

fn check_count(field: &str, field_type: FieldType, value: &Value) -> Result<()> {
    let count = match value {
        Value::Floats(numbers) => numbers.len(),
        Value::Integers(numbers) => numbers.len(),
        _ => return Ok(()),
    };
    let (holds, groups, width) = match field_type {
        FieldType::Floats(width) => (count == width, "", width),
        FieldType::FloatList(width) => (count.is_multiple_of(width), "a multiple of ", width),
        FieldType::Integer => (count == 1, "", 1),
        _ => return Ok(()),
    };
    ensure!(holds, "{} has {count} numbers, but needs {groups}{width}", quoted(field));
    Ok(())
}
