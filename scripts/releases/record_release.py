#!/usr/bin/env python3
"""Records what a release shows its users, for check_releases.py to hold later builds to.

    record_release.py CHECKOUT ETALON

CHECKOUT is the release's source, and ETALON its program. The record is tests/fixtures/releases/VERSION. Before this
runs, that folder needs what is written by hand: keys/, failing/, mock/, stored.txt and commands.txt. Copy them from
the last record, and add what is new.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import observe
import rust_api


def copy_sources(checkout: Path, record: Path) -> None:
    for name in ("scenes", "examples"):
        shutil.copytree(checkout / name, record / name, dirs_exist_ok=True)
    (record / "golden").mkdir(exist_ok=True)
    shutil.copy(checkout / "golden/golden.toml", record / "golden")


def unused_scene_keys(checkout: Path, record: Path) -> list[str]:
    """The keys that the release's reader asks for, and that no scene of the record has."""
    source = "".join(path.read_text() for path in (checkout / "src/formats/scene_file").rglob("*.rs"))
    asked = re.findall(r'\.(?:or|get|need|value|either|one_of)\(\s*&?\[?((?:"\w+",?\s*)+)', source)
    scenes = "".join(path.read_text() for path in record.rglob("*.toml"))
    keys = set(re.findall(r"\w+", " ".join(asked)))
    return sorted(key for key in keys if not re.search(rf"\b{key} = |\[{key}[.\]]", scenes))


def store_files(etalon: Path, record: Path) -> None:
    shutil.rmtree(record / "stored", ignore_errors=True)
    with observe.scratch_copy(record) as folder:
        (folder / "stored/golden").mkdir(parents=True)
        shutil.copy(folder / "keys/golden.toml", folder / "stored/golden")
        for line in observe.command_lines(record / "stored.txt"):
            if (answer := observe.run(etalon, shlex.split(line), folder)).returncode:
                sys.exit(f"{line}\n{answer.stdout}{answer.stderr}")
        shutil.copytree(folder / "stored", record / "stored")


def library_program(checkout: Path) -> str:
    # rustdoc's JSON is unstable, which is why the record is a program and not that file.
    as_json = ["--", "-Z", "unstable-options", "--output-format", "json"]
    command = ["cargo", "rustdoc", "--locked", "--lib", "--no-default-features", "--target-dir", "target", *as_json]
    subprocess.run(command, cwd=checkout, env=os.environ | {"RUSTC_BOOTSTRAP": "1"}, check=True)
    return rust_api.program(json.loads((checkout / "target/doc/etalon.json").read_text()))


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    checkout, etalon = (Path(word).resolve() for word in sys.argv[1:])
    version = tomllib.loads((checkout / "Cargo.toml").read_text())["package"]["version"]
    record = observe.RECORDS / version
    if observe.run(etalon, ["--version"]).stdout.split()[-1] != version:
        sys.exit(f"{etalon} is not of version {version}")
    if (record / "facts.json").exists():
        sys.exit(f"{record} is recorded already, and a record is never made again")

    copy_sources(checkout, record)
    if unused := unused_scene_keys(checkout, record):
        sys.exit(f"no scene in {record} has the keys {', '.join(unused)}")
    store_files(etalon, record)
    (record / "library.rs").write_text(library_program(checkout))
    flags = observe.flag_facts(etalon)
    facts = {
        "cargo": observe.cargo_facts(checkout),
        "flags": flags,
        "render keys": observe.render_key_facts(etalon, flags),
        "goldens": observe.golden_facts(checkout / "golden"),
    } | observe.result_facts(etalon, record)
    (record / "facts.json").write_text(json.dumps({name: sorted(one) for name, one in facts.items()}, indent=0) + "\n")


if __name__ == "__main__":
    main()
