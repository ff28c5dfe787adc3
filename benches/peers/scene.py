"""Reads the core of an Etalon scene file with OBJ meshes into plain arrays."""

import hashlib
import os
import pickle
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np


@dataclass
class Material:
    color: tuple[float, ...] = (0.8, 0.8, 0.8)
    emission: tuple[float, ...] = (0.0, 0.0, 0.0)
    texture: Path | None = None
    specular: tuple[float, ...] = (0.0, 0.0, 0.0)
    exponent: float = 0.0


@dataclass
class Part:
    """Indexed triangles of one material. `normals` is None where the surface is faceted."""

    positions: np.ndarray
    normals: np.ndarray | None
    uvs: np.ndarray
    indices: np.ndarray
    material: Material


@dataclass
class Scene:
    parts: list[Part]
    camera: dict
    width: int
    height: int
    lights: list[dict]
    environment: np.ndarray

    @property
    def triangles(self) -> int:
        return sum(len(part.indices) for part in self.parts)

    def merged(self) -> tuple[np.ndarray, np.ndarray]:
        starts = np.cumsum([0] + [len(part.positions) for part in self.parts])
        indices = [part.indices + start for part, start in zip(self.parts, starts)]
        positions = np.concatenate([part.positions for part in self.parts])
        return positions.astype("f4"), np.concatenate(indices).astype("u4")

    def basis(self, yaw_degrees: float = 0.0) -> tuple[np.ndarray, ...]:
        """The camera's position, right, up and forward, turned about its `up` by a yaw."""
        eye = np.array(self.camera["position"], float)
        world_up = unit(np.array(self.camera.get("up", [0, 1, 0]), float))
        forward = unit(np.array(self.camera["look_at"], float) - eye)
        yaw = np.radians(yaw_degrees)
        forward = (
            forward * np.cos(yaw)
            + np.cross(world_up, forward) * np.sin(yaw)
            + world_up * (world_up @ forward) * (1 - np.cos(yaw))
        )
        right = unit(np.cross(forward, world_up))
        return eye, right, np.cross(right, forward), forward


def unit(v: np.ndarray) -> np.ndarray:
    return v / np.maximum(np.linalg.norm(v, axis=-1, keepdims=True), 1e-30)


def read_mtl(path: Path) -> dict[str, Material]:
    materials: dict[str, Material] = {}
    current = Material()
    for line in path.read_text(errors="replace").splitlines():
        match line.split("#")[0].split():
            case ["newmtl", *name]:
                current = materials[" ".join(name)] = Material()
            case ["Kd", *rgb]:
                current.color = tuple(map(float, rgb[:3]))
            case ["Ke", *rgb]:
                current.emission = tuple(map(float, rgb[:3]))
            case ["Ks", *rgb]:
                current.specular = tuple(map(float, rgb[:3]))
            case ["Ns", exponent]:
                current.exponent = float(exponent)
            case ["map_Kd", *words]:
                current.texture = path.parent / words[-1].replace("\\", "/")
    return materials


def parse_obj(path: Path) -> list[Part]:
    """Convex faces only: they are split as fans."""
    rows: dict[str, list] = {"v": [], "vt": [], "vn": []}
    corners: dict[str, list] = {}
    materials: dict[str, Material] = {}
    name = ""
    for line in path.read_text(errors="replace").splitlines():
        key, *words = line.split("#")[0].split() or [""]
        if key in rows:
            rows[key].append(words[: 2 if key == "vt" else 3])
        elif key == "f":
            counts = [len(rows[k]) for k in rows]
            face = [
                [int(i) + (n + 1 if i[0] == "-" else 0) if i else 0
                 for i, n in zip((word + "//").split("/"), counts)]
                for word in words
            ]
            for k in range(2, len(face)):
                corners.setdefault(name, []).extend([face[0], face[k - 1], face[k]])
        elif key == "usemtl":
            name = " ".join(words)
        elif key == "mtllib":
            materials |= read_mtl(path.parent / " ".join(words))
    v, vt, vn = (np.array([[0] * n] + rows[k], "f4") for k, n in zip(rows, (3, 2, 3)))
    parts = []
    for name, triples in corners.items():
        unique, index = np.unique(np.array(triples), axis=0, return_inverse=True)
        normals = unit(vn[unique[:, 2]]) if unique[:, 2].all() else None
        indices = index.reshape(-1, 3).astype("u4")
        material = materials.get(name, Material())
        parts.append(Part(v[unique[:, 0]], normals, vt[unique[:, 1]], indices, material))
    return parts


def read_obj(path: Path) -> list[Part]:
    """Parsing is slow, so its result is kept until the model or this reader changes."""
    stamp = hashlib.sha1(f"{path.resolve()}{path.stat().st_mtime_ns}{Path(__file__).read_text()}".encode()).hexdigest()
    cached = Path(os.environ["PEER_CACHE"]) / f"{stamp}.pickle"
    if not cached.exists():
        cached.write_bytes(pickle.dumps(parse_obj(path.resolve())))
    return pickle.loads(cached.read_bytes())


def load(path: Path) -> Scene:
    spec = tomllib.loads(path.read_text())
    parts = []
    for item in spec["objects"]:
        for part in read_obj(path.parent / item["mesh"]):
            moved = part.positions * item.get("scale", 1.0) + item.get("translate", [0, 0, 0])
            part = replace(part, positions=moved.astype("f4"))
            if "material" in item:
                given = dict(spec["materials"][item["material"]])
                if "texture" in given:
                    given = {"color": (1, 1, 1), **given, "texture": path.parent / given["texture"]}
                part.material = Material(**{k: v for k, v in given.items() if k != "opacity"})
            parts.append(part)
    environment = np.array(spec.get("environment", {}).get("color", [0, 0, 0]), float)
    size = spec["image"]
    return Scene(parts, spec["camera"], size["width"], size["height"], spec.get("lights", []), environment)
