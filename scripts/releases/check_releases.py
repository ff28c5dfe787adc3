#!/usr/bin/env python3
"""Holds a build to every release that is recorded in tests/fixtures/releases.

    cargo test --test suite --no-run --message-format json | check_releases.py

A build may add anything, but every recorded fact must still hold. The exceptions are the goldens and the defaults
that docs/promises.md lists as changed since that release.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import observe


def read_build(messages: list[str]) -> tuple[Path, list[str]]:
    """From cargo's messages: the program, and the flags with which rustc finds the library."""
    program, flags = None, []
    for message in map(json.loads, messages):
        if message["reason"] != "compiler-artifact":
            continue
        name, kinds = message["target"]["name"], message["target"]["kind"]
        if name == "etalon" and kinds == ["bin"]:
            program = Path(message["executable"])
        # The library's types implement traits of the other two.
        elif name in ("etalon", "serde", "clap") and kinds == ["lib"]:
            library = Path(message["filenames"][0])
            flags += ["--extern", f"{name}={library}", "-L", f"dependency={library.parent}"]
    if program is None:
        sys.exit(__doc__)
    return program, flags


def compile_errors(record: Path, flags: list[str]) -> Iterator[str]:
    for source in [record / "library.rs", *sorted(record.glob("examples/*.rs"))]:
        with tempfile.TemporaryDirectory() as folder:
            check = ["--edition=2024", "--crate-type=lib", "--emit=metadata", "--cap-lints=allow", "--out-dir", folder]
            environment = os.environ | {"CARGO_MANIFEST_DIR": str(record)}
            answer = subprocess.run(["rustc", source, *check, *flags], env=environment, capture_output=True, text=True)
        if answer.returncode:
            yield f"{source.name} no longer compiles:\n{answer.stderr}"


def announced(version: str) -> set[str]:
    """The names in backticks in the sections of docs/promises.md on changes since a release, the newest first."""
    page = (observe.PROJECT / "docs/promises.md").read_text()
    since = re.search(rf"^## From .*^## From {re.escape(version)} ", page, re.MULTILINE | re.DOTALL)
    since = since or re.search(rf"^## From {re.escape(version)} ", page, re.MULTILINE)
    if since is None:
        return set()
    return set(re.findall(r"`([^`\n]+)`", since[0] + page[since.end() :].split("\n## ")[0]))


def still_holds(fact: str, today: set[str]) -> bool:
    # A key that was null or empty may hold anything now, and one that needed a value may do without.
    if re.fullmatch(r"json \S+", fact):
        return any(re.match(re.escape(fact) + r"($|[:.\[(])", other) for other in today)
    return fact in today or fact.replace("takes a value", "takes an optional value") in today


def broken_facts(record: Path, etalon: Path) -> Iterator[str]:
    recorded = json.loads((record / "facts.json").read_text())
    with observe.scratch_copy(record) as folder:
        rendering = observe.run(etalon, ["golden", "update", "golden"], folder)
        if rendering.returncode:
            yield f"the release's scenes no longer render:\n{rendering.stdout}{rendering.stderr}"
        goldens = observe.golden_facts(folder / "golden")
    today = {
        "cargo": observe.cargo_facts(observe.PROJECT),
        "flags": observe.flag_facts(etalon),
        "render keys": observe.render_key_facts(etalon, set(recorded["flags"])),
        "goldens": goldens,
    } | observe.result_facts(etalon, record)

    exceptions, changed = announced(record.name), 0
    for subject, facts in recorded.items():
        for fact in (fact for fact in facts if not still_holds(fact, today[subject])):
            if (subject == "goldens" or "is by default" in fact) and fact.split(":")[0] in exceptions:
                changed += 1
            else:
                yield f"{subject}: no longer true: {fact}"
    print(f"{record.name}: {sum(map(len, recorded.values()))} facts, of which {changed} have changed as announced")


def main() -> None:
    etalon, flags = read_build(sys.stdin.readlines())
    broken = []
    for record in sorted(observe.RECORDS.iterdir()):
        broken += [f"{record.name}: {one}" for one in [*compile_errors(record, flags), *broken_facts(record, etalon)]]
    sys.exit("\n".join(broken) or None)


if __name__ == "__main__":
    main()
