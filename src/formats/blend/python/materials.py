"""Cycles' shaders, as glTF materials."""

from dataclasses import dataclass, replace
from math import cos, sin, sqrt
from typing import Any

import numpy as np
from fields import Field, Lookup, file_of, is_srgb, to_srgb
from glb import Glb, png
from nodes import ONE, ZERO, Closure, Graph, Node, divide

BSDFS = ("BSDF_PRINCIPLED", "BSDF_DIFFUSE", "BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC", "BSDF_GLASS")
EMITTERS = ("EMISSION", "BACKGROUND")
# The reflectance of glTF's dielectrics at normal incidence.
GLTF_F0 = 0.04
REPEAT, CLAMP, MIRROR, NEAREST = 10497, 33071, 33648, 9728


@dataclass
class Bsdf:
    color: Field = ZERO
    metallic: Field = ZERO
    roughness: Field = ONE
    # Whether there is a specular lobe. Without it or metal, the surface is Lambertian.
    specular: bool = False
    # The index of refraction, for glass.
    ior: float | None = None
    # The reflectance of an opaque dielectric at normal incidence.
    f0: float = GLTF_F0
    # The clearcoat's weight and roughness.
    coat: tuple[float, float] | None = None


class Material:
    """Adds one material to the model, and tells which attributes it needs of a mesh."""

    def __init__(self, glb: Glb, material: Any) -> None:
        self.glb = glb
        self.uv_maps: list[str] = []
        self.attribute: str | None = None
        self.is_invisible = False
        self.keys: dict[str, Any] = {"name": material.name if material else "", "doubleSided": True}
        if material and material.node_tree and getattr(material, "use_nodes", True):
            self.graph = Graph(material.node_tree, f"material `{material.name}`")
            self.read_nodes()
        else:
            color = list(material.diffuse_color[:3]) if material else [0.8] * 3
            self.keys["pbrMetallicRoughness"] = {
                "baseColorFactor": [*color, 1],
                "metallicFactor": material.metallic if material else 0,
                "roughnessFactor": material.roughness if material else 0.5,
            }
        self.index = glb.append("materials", self.keys)

    def read_nodes(self) -> None:
        graph = self.graph
        closures = graph.closures()
        alpha, emission, lobes = ONE, ZERO, list[Closure]()
        for weight, node in closures:
            kind = node.data.type if node.data else "EMISSION"
            if kind == "BSDF_TRANSPARENT":
                tint = graph.value(node["Color"])
                if tint.grey() is not tint:
                    graph.warn("the tint of its Transparent BSDF is taken as grey")
                alpha = graph.combined(lambda a, w, t: a - w * t, alpha, weight, tint.grey())
                continue
            if kind == "BSDF_PRINCIPLED" and not (own := graph.value(node["Alpha"])).is_all(1):
                alpha = graph.combined(lambda a, w, o: a - w * (1 - o), alpha, weight, own)
                weight = graph.product(weight, own)
            if not (part := graph.emission([(weight, node)])).is_all(0):
                emission = part if emission.is_all(0) else graph.combined(np.add, emission, part)
            if kind in BSDFS:
                lobes.append((weight, node))
            elif kind not in EMITTERS:
                graph.warn(f"its {node.data.bl_label} node is taken as diffuse")
                lobes.append((weight, node))
        self.is_invisible = alpha.is_all(0) or (not closures and graph.has("Volume"))

        bsdf = Bsdf()
        if lobes:
            bsdf = self.mixed([(self.per_coverage(weight, alpha), node) for weight, node in lobes])
        self.write(bsdf, alpha, self.per_coverage(emission, alpha))

    def per_coverage(self, field: Field, alpha: Field) -> Field:
        """Cycles' weights include the coverage, and glTF multiplies by it later."""
        if alpha.is_all(1) or field.is_all(0):
            return field
        covered = np.clip(alpha.texels, 0, 1)
        if field.texels.shape == covered.shape and np.allclose(field.texels, covered, atol=1e-6):
            return ONE
        return self.graph.combined(divide, field, alpha)

    def mixed(self, lobes: list[Closure]) -> Bsdf:
        graph = self.graph
        parts = [(weight, self.bsdf(node)) for weight, node in lobes]
        weight, main = max(parts, key=lambda part: float(part[0].mean()[0]))
        self.read_normal(max(lobes, key=lambda lobe: float(lobe[0].mean()[0]))[1])
        if len(parts) == 1:
            return replace(main, color=graph.product(weight, main.color))
        alike = [
            (w, part)
            for w, part in parts
            if part.metallic.is_all(1) == main.metallic.is_all(1) and part.ior == main.ior
        ]
        if len(alike) < len(parts) or any(part.specular for _, part in parts):
            graph.warn("its mix of several BSDFs is approximated by one")
        color = ZERO
        for weight, part in alike:
            color = graph.combined(lambda total, w, c: total + w * c, color, weight, part.color)
        glossy = next((part for _, part in parts if part.specular), main)
        return replace(main, color=color, specular=glossy.specular, roughness=glossy.roughness, f0=glossy.f0)

    def bsdf(self, node: Node) -> Bsdf:
        graph, kind, inputs = self.graph, node.data.type, node.data.inputs

        def number(name: str) -> float:
            return float(graph.constant(graph.value(node[name]))[0]) if name in inputs else 0

        color_name = next((name for name in ("Base Color", "Color") if name in inputs), None)
        color = graph.value(node[color_name]) if color_name else ZERO
        if kind not in BSDFS or kind == "BSDF_DIFFUSE":
            if kind == "BSDF_DIFFUSE" and number("Roughness") > 0:
                graph.warn("its diffuse roughness is ignored")
            return Bsdf(color)
        for name in (
            "Sheen Weight",
            "Subsurface Weight",
            "Diffuse Roughness",
            "Anisotropic",
            "Anisotropy",
            "Thin Film Thickness",
        ):
            if number(name) != 0:
                graph.warn(f"its {name} is ignored")
        coat = None
        if (weight := min(1, number("Coat Weight"))) > 0:
            coat = (weight, min(1, max(0, number("Coat Roughness"))))
            is_clear = graph.value(node["Coat Tint"]).is_all(1)
            if abs(number("Coat IOR") - 1.5) > 0.05 or not is_clear or node["Coat Normal"].source():
                graph.warn("its coat is taken as clear and even, with an IOR of 1.5")
        roughness = graph.value(node["Roughness"])
        transmission = 1 if kind == "BSDF_GLASS" else number("Transmission Weight")
        if 0 < transmission < 1:
            graph.warn(f"its Transmission Weight is taken as {int(transmission > 0.5)}")
        if transmission > 0.5:
            # Nearly smooth glass is taken as smooth, which has less noise.
            roughness = roughness if roughness.mean()[0] > 0.1 else ZERO
            # The Principled BSDF's colour is that of a whole pane, which has two faces.
            tint = color if kind == "BSDF_GLASS" else color.map(lambda c: np.sqrt(c.clip(0)))
            return Bsdf(tint, ZERO, roughness, True, max(1, number("IOR")), coat=coat)
        if kind != "BSDF_PRINCIPLED":
            return Bsdf(color, ONE, roughness, True)
        metallic, ior = graph.value(node["Metallic"]), number("IOR")
        f0 = ((ior - 1) / (ior + 1)) ** 2 * 2 * number("Specular IOR Level")
        specular = f0 > GLTF_F0 / 4 or not metallic.is_all(0)
        f0 = min(max(f0, 0), 0.99) if abs(f0 - GLTF_F0) > GLTF_F0 / 4 else GLTF_F0
        if not graph.value(node["Specular Tint"]).is_all(1):
            graph.warn("its Specular Tint is ignored")
        return Bsdf(color, metallic, roughness, specular, f0=f0, coat=coat)

    def read_normal(self, bsdf: Node) -> None:
        node = bsdf["Normal"].source() if "Normal" in bsdf.data.inputs else None
        if node and node.data.type == "NORMAL_MAP" and node.data.space == "TANGENT":
            normals = self.graph.value(node["Color"])
            if normals.lookup:
                texture = self.texture(normals.lookup, png(normals.texels))
                strength = float(self.graph.constant(self.graph.value(node["Strength"]))[0])
                self.keys["normalTexture"] = texture | {"scale": strength}
        elif node:
            self.graph.skip(node)

    def write(self, bsdf: Bsdf, alpha: Field, emission: Field) -> None:
        graph, keys = self.graph, self.keys
        self.attribute = bsdf.color.attribute
        if any(field.attribute is not None for field in (alpha, emission, bsdf.metallic, bsdf.roughness)):
            graph.warn("a colour attribute is ignored, as it does not simply multiply the base colour")
        pbr = keys["pbrMetallicRoughness"] = {}
        color = replace(bsdf.color, attribute=None)
        if alpha.lookup:
            both = graph.combined(lambda c, a: np.dstack([to_srgb(c.clip(0, 1)), a[..., 0]]), color, alpha)
            pbr["baseColorTexture"] = self.texture(both.lookup or alpha.lookup, png(both.texels))
        else:
            factor = [1.0] * 3 if color.lookup else color.mean().clip(0, 1).tolist()
            pbr["baseColorFactor"] = [*factor, float(alpha.mean().clip(0, 1)[0])]
            if color.lookup:
                pbr["baseColorTexture"] = self.texture(color.lookup, color_file(color))
        if not alpha.is_all(1):
            keys["alphaMode"] = "BLEND"

        packed = graph.combined(lambda r, m: np.dstack([r[..., :2], m[..., 0]]), bsdf.roughness, bsdf.metallic)
        if packed.lookup and bsdf.specular:
            pbr["metallicRoughnessTexture"] = self.texture(packed.lookup, png(packed.texels))
        else:
            _, pbr["roughnessFactor"], pbr["metallicFactor"] = packed.mean().clip(0, 1).tolist()

        if (peak := float(emission.texels.max())) > 0:
            strength = max(1, peak)
            keys["emissiveFactor"] = [1, 1, 1] if emission.lookup else (emission.mean().clip(0) / strength).tolist()
            if emission.lookup:
                strength = 1 if emission.image and peak <= 1 else peak
                scaled = emission if strength == 1 else emission.map(lambda texels: texels / peak)
                keys["emissiveTexture"] = self.texture(emission.lookup, color_file(scaled))
            self.glb.extend(keys, "KHR_materials_emissive_strength", {"emissiveStrength": strength})
        if bsdf.ior:
            self.glb.extend(keys, "KHR_materials_transmission", {"transmissionFactor": 1})
            self.glb.extend(keys, "KHR_materials_volume", {"thicknessFactor": 1})
            self.glb.extend(keys, "KHR_materials_ior", {"ior": bsdf.ior})
        elif not (bsdf.specular and bsdf.f0):
            self.glb.extend(keys, "KHR_materials_specular", {"specularFactor": 0})
        elif bsdf.f0 != GLTF_F0:
            self.glb.extend(keys, "KHR_materials_ior", {"ior": (1 + sqrt(bsdf.f0)) / (1 - sqrt(bsdf.f0))})
        if bsdf.coat:
            coat = {"clearcoatFactor": bsdf.coat[0], "clearcoatRoughnessFactor": bsdf.coat[1]}
            self.glb.extend(keys, "KHR_materials_clearcoat", coat)

    def texture(self, lookup: Lookup, file: bytes) -> dict[str, Any]:
        if lookup.uv_map not in self.uv_maps:
            self.uv_maps.append(lookup.uv_map)
        wrap = {"REPEAT": REPEAT, "MIRROR": MIRROR}.get(lookup.extension, CLAMP)
        sampler = {"wrapS": wrap, "wrapT": wrap} | ({"magFilter": NEAREST} if lookup.is_nearest else {})
        texture = {"source": self.glb.add_image(file), "sampler": self.glb.append("samplers", sampler)}
        info = {"index": self.glb.append("textures", texture), "texCoord": self.uv_maps.index(lookup.uv_map)}
        if (lookup.scale, lookup.rotation, lookup.offset) != ((1, 1), 0, (0, 0)):
            # glTF's v runs down from the top, so its origin is Blender's (0, 1).
            (x, y), height, turn = lookup.offset, lookup.scale[1], lookup.rotation
            offset = [x - height * sin(turn), 1 - y - height * cos(turn)]
            self.glb.extend(info, "KHR_texture_transform", {"offset": offset, "rotation": turn, "scale": lookup.scale})
        return info


def color_file(field: Field) -> bytes:
    """An sRGB image: the artist's own file, where that will do."""
    if field.image and is_srgb(field.image):
        file = file_of(field.image)
        if file.startswith((b"\x89PNG", b"\xff\xd8")):
            return file
    return png(to_srgb(field.texels.clip(0, 1)))
