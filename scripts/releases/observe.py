"""What a build of Etalon shows its users. A release is recorded, and a later build checked, by these same functions."""

import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

PROJECT = Path(__file__).resolve().parents[2]
RECORDS = PROJECT / "tests/fixtures/releases"

# JSON keys whose values are words that scripts match on.
TAGS = {"engine", "event", "filter", "kind", "law", "layer", "method", "reason", "result", "role", "source", "status"}


def run(etalon: Path, words: list[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    """Runs the command. In a record's folder it finds the mock `sbatch` first, and keeps its cache there."""
    own = {"PATH": f"{folder}/mock:{os.environ['PATH']}", "XDG_CACHE_HOME": f"{folder}/.cache"} if folder else {}
    return subprocess.run([etalon, *words], cwd=folder, env=os.environ | own, capture_output=True, text=True)


@contextmanager
def scratch_copy(record: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(shutil.copytree(record, Path(folder, "record")))


def files_in(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def command_lines(path: Path) -> list[str]:
    return [line for line in path.read_text().splitlines() if line and not line.startswith("#")]


def cargo_facts(checkout: Path) -> set[str]:
    manifest = tomllib.loads((checkout / "Cargo.toml").read_text())
    features = manifest["features"]
    facts = {f"feature {name}" for name in features} | {f"default feature {name}" for name in features["default"]}
    # The library exports glam, so its version is part of the interface.
    return facts | {f"glam {manifest['dependencies']['glam']['version']}"}


def commands(etalon: Path) -> list[str]:
    """Every command and subcommand. The layout of the help may change, so they come from the completions."""
    names = re.findall(r'cmd="etalon__subcmd__(\w+)"', run(etalon, ["completions", "bash"]).stdout)
    return sorted({name.replace("__subcmd__", " ") for name in names if "help" not in name})


def flag_facts(etalon: Path) -> set[str]:
    """Each flag of each command: its letter, whether it takes a value, its possible values and its default."""
    facts = set()
    for command in commands(etalon):
        facts.add(command)
        position = 0
        for block in re.split(r"\n(?=\S| {2}[-<\[]| {6}--)", run(etalon, [*command.split(), "--help"]).stdout):
            if flag := re.match(r" {2}(?:(-\w), | {4})(--[\w-]+)( <| ?\[=?<)?", block):
                name = f"{command} {flag[2]}"
                facts.add(f"{name}: takes {'no' if not flag[3] else 'a' if flag[3] == ' <' else 'an optional'} value")
                facts |= {f"{name}: is also {flag[1]}"} if flag[1] else set()
            elif re.match(r" {2}[<\[]", block):
                name = f"{command} argument {(position := position + 1)}"
            else:
                continue
            text = " ".join(block.split())
            values = re.findall(r"^ +- ([\w-]+)(?::|$)", block, re.MULTILINE)
            values += ", ".join(re.findall(r"\[possible values: (.*?)\]", text)).replace(",", " ").split()
            facts |= {f"{name}: may be {value}" for value in values}
            # Only a default that is one plain value: a sentence may be reworded.
            default = re.search(r"[Dd]efault: ([\w-]+(?:\.\d+)?)(?:[,;\]]|\.? *$|\. | \[| Possible)", text)
            if default and (default[1] in values or re.fullmatch(r"[\d.x]+", default[1])):
                facts.add(f"{name}: is by default {default[1]}")
    return facts


def render_key_facts(etalon: Path, flags: set[str]) -> set[str]:
    """The flags of `render` and their values that a scene file takes under [render], in either spelling."""
    pairs = re.findall(r"^render --(\S+): may be (\S+)$", "\n".join(flags), re.MULTILINE)
    lines = {f'{key} = "{value}"' for flag, value in pairs for key in (flag, flag.replace("-", "_"))}
    with tempfile.TemporaryDirectory() as folder:
        scene = Path(folder, "scene.toml")

        def is_taken(line: str) -> bool:
            scene.write_text(f'objects = [{{ shape = "box" }}]\n[render]\n{line}\n')
            return run(etalon, ["info", str(scene)]).returncode == 0

        return {f"[render] {line}" for line in lines if is_taken(line)}


def json_facts(value: Any, path: str = "") -> Iterator[str]:
    """The path of each key, the type of its value unless that is null, and the value of a tag."""
    if isinstance(value, dict):
        path += f"({value['step']})" if "step" in value else ""
        for key, inner in value.items():
            yield from json_facts(inner, f"{path}.{key}")
            if key in TAGS and isinstance(inner, str):
                yield f"json {path}.{key} = {inner}"
    elif isinstance(value, list):
        for inner in value:
            yield from json_facts(inner, f"{path}[]")
    elif value is None:
        yield f"json {path}"
    else:
        yield f"json {path}: {'text' if isinstance(value, str) else 'flag' if isinstance(value, bool) else 'number'}"
    if value in ([], {}):
        yield f"json {path}"


def result_facts(etalon: Path, record: Path) -> dict[str, set[str]]:
    """For each line of commands.txt: its exit status, its JSON, the files that it writes, and its JUnit attributes."""
    results = {}
    with scratch_copy(record) as folder:
        for line in command_lines(record / "commands.txt"):
            before = files_in(folder)
            answer = run(etalon, [*shlex.split(line.removeprefix("=")), "--json"], folder)
            facts = {f"status {answer.returncode}", *json_facts(json.loads(answer.stdout or "null"))}
            # Caches and work folders are private to a release.
            for name in (name for name in files_in(folder) - before if not re.search(r"\.cache/|\.work/", name)):
                # An atlas has a hash of its texels in its name.
                facts.add("writes " + re.sub(r"-[0-9a-f]{8}\.", "-HASH.", name))
                if line.startswith("="):
                    facts.add(f"writes {name} as {digest(folder / name)}")
                if name.endswith(".xml"):
                    facts |= {f"xml {e.tag} {key}" for e in ElementTree.parse(folder / name).iter() for key in e.attrib}
            results[line] = facts
    return results


def golden_facts(folder: Path) -> set[str]:
    return {f"{name[:-4]}: is {digest(folder / name)}" for name in files_in(folder) if re.match(r"\w.*\.png$", name)}
