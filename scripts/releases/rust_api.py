"""Turns rustdoc's JSON into a program that uses every public item, as a user's program might.

The program compiles against a later library only if that still has each path, signature, field, variant and trait
implementation, and if no exhaustive struct or enum has grown. Checking it needs only a stable rustc.
"""

from collections.abc import Iterator
from typing import Any

Json = Any

# Traits that no stable program can name.
UNSTABLE = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}


def variant(tagged: Json) -> tuple[str, Json]:
    """The tag and the content of an enum, as serde writes it."""
    return (tagged, None) if isinstance(tagged, str) else next(iter(tagged.items()))


def angled(parts: list[str]) -> str:
    return f"<{', '.join(parts)}>" if parts else ""


class Library:
    """A crate's public items, and the source text of its types."""

    def __init__(self, doc: Json) -> None:
        self.doc = doc
        self.exports = sorted(self.walk(doc["root"], self.item(doc["root"])["name"]))
        self.paths: dict[int, str] = {}
        for path, number in sorted(self.exports, key=lambda export: len(export[0])):
            self.paths.setdefault(number, path)
        # What stands for `Self`, for named lifetimes, and for an elided one.
        self.names: dict[str, str] = {}

    def item(self, number: int) -> Json:
        return self.doc["index"].get(str(number))

    def walk(self, module: int, path: str) -> Iterator[tuple[str, int]]:
        for number in self.item(module)["inner"]["module"]["items"]:
            kind, inner = variant(self.item(number)["inner"])
            if kind == "use" and inner["is_glob"]:
                yield from self.walk(inner["id"], path)
                continue
            name, number = (inner["name"], inner["id"]) if kind == "use" else (self.item(number)["name"], number)
            yield f"{path}::{name}", number
            if self.item(number) and "module" in self.item(number)["inner"]:
                yield from self.walk(number, f"{path}::{name}")

    def path(self, path: Json) -> str:
        """A public path. Of other crates' items, rustdoc knows only where they are defined."""
        if path["id"] in self.paths:
            return self.paths[path["id"]] + self.arguments(path["args"])
        crate, *modules, name = self.doc["paths"][str(path["id"])]["path"]
        if crate in ("std", "core", "alloc"):
            prefix = f"std::{modules[0]}"
        elif crate == "etalon":
            raise LookupError(f"{name} is in a public signature, but no public path leads to it")
        else:
            prefix = {"glam": "etalon::glam", "serde_core": "serde", "clap_builder": "clap"}.get(crate, crate)
        return f"{prefix}::{name}{self.arguments(path['args'])}"

    def lifetime(self, name: str | None) -> str:
        return self.names.get(name or "'_", name or "'_")

    def arguments(self, arguments: Json) -> str:
        if arguments is None:
            return ""
        kind, inner = variant(arguments)
        if kind == "parenthesized":
            result = f" -> {self.type(inner['output'])}" if inner["output"] else ""
            return f"({', '.join(map(self.type, inner['inputs']))}){result}"
        parts = [self.type(argument) for argument in inner["args"]]
        return angled(parts + [f"{c['name']} = {self.type(c['binding']['equality'])}" for c in inner["constraints"]])

    def bounds(self, bounds: Json) -> str:
        return " + ".join(map(self.type, bounds))

    def type(self, tagged: Json) -> str:
        match variant(tagged):
            case ("type", inner):
                return self.type(inner)
            case ("primitive" | "generic", name):
                return self.names.get(name, str(name))
            case ("lifetime" | "outlives", name):
                return self.lifetime(name)
            case ("resolved_path", path):
                return self.path(path)
            case ("trait_bound", bound):
                return ("?" if bound["modifier"] == "maybe" else "") + self.path(bound["trait"])
            case ("impl_trait", bounds):
                return f"impl {self.bounds(bounds)}"
            case ("dyn_trait", inner):
                outlives = [self.lifetime(inner["lifetime"])] if inner["lifetime"] else []
                return f"(dyn {' + '.join([self.path(bound['trait']) for bound in inner['traits']] + outlives)})"
            case ("borrowed_ref", inner):
                lifetime = f"{self.lifetime(inner['lifetime'])} ".replace("'_ ", "")
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{self.type(inner['type'])}"
            case ("slice", inner):
                return f"[{self.type(inner)}]"
            case ("array", inner):
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case ("tuple", parts):
                return f"({', '.join(map(self.type, parts))}{',' * (len(parts) == 1)})"
        raise NotImplementedError(tagged)

    def generics(self, *scopes: Json) -> tuple[list[str], list[str]]:
        """The declarations of the parameters, and the predicates of a `where` clause."""
        declared, predicates = [], []
        for scope in scopes:
            for parameter in scope["params"]:
                kind, inner = variant(parameter["kind"])
                if kind == "const":
                    declared.append(f"const {parameter['name']}: {self.type(inner['type'])}")
                elif kind == "lifetime" or not inner["is_synthetic"]:
                    bounds = self.bounds(inner.get("bounds", []))
                    declared.append(parameter["name"] + f": {bounds}" * bool(bounds))
            for predicate in scope["where_predicates"]:
                bound = predicate["bound_predicate"]
                predicates.append(f"{self.type(bound['type'])}: {self.bounds(bound['bounds'])}")
        return sorted(declared, key=lambda text: not text.startswith("'")), predicates


def call(library: Library, path: str, function: Json, *outer: Json) -> str:
    """A function of the same signature that calls this one."""
    declared, predicates = library.generics(*outer, function["generics"])
    inputs = [library.type(kind) for _, kind in function["sig"]["inputs"]]
    names = library.names
    if inputs and function["sig"]["inputs"][0][0] == "self" and inputs[0][0] == "&" and inputs[0][1] != "'":
        # Outside an `impl`, a result does not borrow from the first argument by itself.
        inputs[0], library.names = f"&'this {inputs[0][1:]}", names | {"'_": "'this"}
        declared.insert(0, "'this")
    result = f" -> {library.type(function['sig']['output'])}" if function["sig"]["output"] else ""
    library.names = names
    parameters = ", ".join(f"a{i}: {kind}" for i, kind in enumerate(inputs))
    where = f" where {', '.join(predicates)}" * bool(predicates)
    head = f"{'const ' * function['header']['is_const']}fn f{angled(declared)}({parameters}){result}{where}"
    return f"{head} {{ {path}({', '.join(f'a{i}' for i in range(len(inputs)))}) }}"


def is_exhaustive(item: Json) -> bool:
    return "non_exhaustive" not in item["attrs"]


def fields(library: Library, item: Json, path: str, whole: str) -> Iterator[str]:
    """Reads each public field of a struct or a variant, and builds it where users can."""
    kind, inner = variant(variant(item["inner"])[1]["kind"])
    numbers = inner if kind == "tuple" else inner["fields"] if inner else []
    public = [library.item(number) for number in numbers if number is not None]
    types = {field["name"]: library.type(field["inner"]["struct_field"]) for field in public}
    for name, text in types.items():
        yield f"fn f(a: {whole}) -> {text} {{ let {path} {{ {name}: b, .. }} = a else {{ panic!() }}; b }}"
    if is_exhaustive(item) and None not in numbers and not (isinstance(inner, dict) and inner["has_stripped_fields"]):
        parameters = ", ".join(f"a{i}: {text}" for i, text in enumerate(types.values()))
        values = [f"a{i}" if kind == "tuple" else f"{name}: a{i}" for i, name in enumerate(types)]
        body = f"({', '.join(values)})" if kind == "tuple" else f" {{ {', '.join(values)} }}" if inner else ""
        yield f"fn f({parameters}) -> {whole} {{ {path}{body} }}"


def static_lifetimes(generics: Json) -> dict[str, str]:
    return {"'_": "'static"} | {p["name"]: "'static" for p in generics["params"] if "lifetime" in p["kind"]}


def implementation(library: Library, block: Json) -> Iterator[str]:
    members = [member for member in map(library.item, block["items"]) if member]
    if block["trait"] is None:
        library.names = {}
        library.names = {"Self": (owner := library.type(block["for"]))}
        for member in members:
            kind, inner = variant(member["inner"])
            if kind == "function":
                yield call(library, f"<{owner}>::{member['name']}", inner, block["generics"])
            else:
                yield f"const C: {library.type(inner['type'])} = <{owner}>::{member['name']};"
    elif not (block["blanket_impl"] or block["is_negative"] or block["trait"]["path"].split("::")[-1] in UNSTABLE):
        # A bound is proved only if it has no parameter. Otherwise it is assumed.
        library.names = static_lifetimes(block["generics"])
        owner, trait = library.type(block["for"]), library.path(block["trait"])
        yield f"fn f() where {owner}: {trait} {{}}"
        for member in members:
            if associated := member["inner"].get("assoc_type"):
                yield f"fn f(a: <{owner} as {trait}>::{member['name']}) -> {library.type(associated['type'])} {{ a }}"


def uses(library: Library, path: str, item: Json) -> Iterator[str]:
    kind, inner = variant(item["inner"])
    library.names = {}
    if kind == "function":
        yield call(library, path, inner)
    elif kind == "constant":
        yield f"const C: {library.type(inner['type'])} = {path};"
    elif kind == "type_alias":
        generics = angled([parameter["name"] for parameter in inner["generics"]["params"]])
        yield f"fn f{generics}(a: {path}{generics}) -> {library.type(inner['type'])} {{ a }}"
    elif kind in ("struct", "enum"):
        library.names = static_lifetimes(inner["generics"])
        whole = path + angled([library.lifetime(parameter["name"]) for parameter in inner["generics"]["params"]])
        if kind == "struct":
            yield from fields(library, item, path, whole)
        else:
            variants = {f"{path}::{one['name']}": one for one in map(library.item, inner["variants"])}
            for name, one in variants.items():
                yield from fields(library, one, name, whole)
            if is_exhaustive(item):
                patterns = " | ".join(f"{name} {{ .. }}" for name in variants)
                yield f"fn f(a: {whole}) {{ match a {{ {patterns} => {{}} }} }}"
        for block in inner["impls"]:
            yield from implementation(library, library.item(block)["inner"]["impl"])
    elif kind != "module":
        raise NotImplementedError(f"{path} is a {kind}")


def program(doc: Json) -> str:
    library = Library(doc)
    lines = [f"// Every public item of Etalon {doc['crate_version']}, as scripts/releases/rust_api.py found it."]
    for path, number in library.exports:
        lines.append(f"use {path} as _;")
        if library.item(number) and library.paths[number] == path:
            lines += [f"const _: () = {{ {use} }};" for use in uses(library, path, library.item(number))]
    return "\n".join(lines) + "\n"
