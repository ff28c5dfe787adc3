"""Imports a .glb into an empty scene, and prints each mesh's UV sets and textures as JSON."""

import json
import sys
from typing import Any

import bpy


def describe(mesh: Any) -> dict[str, Any]:
    corners = [[value for point in layer.uv for value in point.vector] for layer in mesh.uv_layers]
    nodes = [node for material in mesh.materials for node in material.node_tree.nodes]
    return {
        "uv_ranges": [[min(values), max(values)] for values in corners],
        "images": sorted({node.image.size[0] for node in nodes if node.type == "TEX_IMAGE"}),
    }


bpy.ops.wm.read_factory_settings(use_empty=True)
bpy.ops.import_scene.gltf(filepath=sys.argv[1])
lightmap = bpy.data.images.load(sys.argv[2])
meshes = {item.name: describe(item.data) for item in bpy.data.objects if item.type == "MESH"}
print(json.dumps({"meshes": meshes, "lightmap": [lightmap.size[0], lightmap.is_float]}))
