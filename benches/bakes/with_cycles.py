"""Bakes a scene that its emitters light into one atlas with Blender, and exports it as VRML97.

Blender unwraps with Smart UV Project, bakes with Cycles and denoises with OIDN. It keeps the
scene's own axes, which nothing in a bake depends on.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import bpy
import exports
import kit
import numpy as np
from baker import MARGIN, UV_SET, render
from kit import Pixels
from mathutils import Matrix

import scene


def lambertian(source: Any, atlas: Any) -> Any:
    """A material that emits from its front alone, as Etalon's do, and is baked into `atlas`."""
    texture = source.texture and bpy.data.images.load(str(source.texture))
    result = kit.material("Surface", source.color, texture, Specular_IOR_Level=0, Emission_Color=(*source.emission, 1))
    nodes, links = result.node_tree.nodes, result.node_tree.links
    if any(source.emission):
        is_front = nodes.new("ShaderNodeInvert")
        links.new(nodes.new("ShaderNodeNewGeometry").outputs["Backfacing"], is_front.inputs["Color"])
        links.new(is_front.outputs["Color"], nodes["Principled BSDF"].inputs["Emission Strength"])
    nodes.active = nodes.new("ShaderNodeTexImage")
    nodes.active.image = atlas
    return result


def unwrapped_mesh(source: Any, atlas: Any) -> Any:
    """All parts as one welded mesh, so that the islands are as large as they can be."""
    corners = [(part, part.indices.ravel()) for part in source.parts]
    all_positions = np.concatenate([part.positions[order] for part, order in corners])
    positions, indices = np.unique(all_positions, axis=0, return_inverse=True)
    mesh = bpy.data.meshes.new("Scene")
    mesh.from_pydata(positions.tolist(), [], indices.reshape(-1, 3).tolist())
    for part in source.parts:
        mesh.materials.append(lambertian(part.material, atlas))
    counts = [len(part.indices) for part in source.parts]
    mesh.polygons.foreach_set("material_index", np.repeat(np.arange(len(counts), dtype="i4"), counts))
    mesh.shade_smooth()
    mesh.normals_split_custom_set(np.concatenate([part.normals[order] for part, order in corners]).tolist())
    mesh.uv_layers.new().data.foreach_set("uv", np.concatenate([part.uvs[order] for part, order in corners]).ravel())
    mesh.uv_layers.active = mesh.uv_layers.new(name=UV_SET)

    item = bpy.context.view_layer.objects.active = linked(mesh)
    item.select_set(True)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(island_margin=1 / atlas.size[0])
    bpy.ops.object.mode_set(mode="OBJECT")
    return mesh


def linked(mesh: Any) -> Any:
    item = bpy.data.objects.new(mesh.name, mesh)
    bpy.context.collection.objects.link(item)
    return item


def denoised(light: Pixels, guides: dict[str, Pixels]) -> Pixels:
    """`guides` are the Denoise node's other inputs, by name."""
    host = bpy.data.scenes.new("Denoise")
    host.render.resolution_y, host.render.resolution_x, _ = light.shape
    tree = host.compositing_node_group = bpy.data.node_groups.new("Denoise", "CompositorNodeTree")
    tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
    oidn = tree.nodes.new("CompositorNodeDenoise")
    tree.links.new(oidn.outputs["Image"], tree.nodes.new("NodeGroupOutput").inputs[0])
    for socket, pixels in {"Image": light, **guides}.items():
        node = tree.nodes.new("CompositorNodeImage")
        node.image = kit.image(pixels)
        tree.links.new(node.outputs["Image"], oidn.inputs[socket])
    with tempfile.TemporaryDirectory() as scratch:
        return render(host, Path(scratch) / "light.exr")


def baked_colors(atlas: Any, samples: int, bounces: int) -> Pixels:
    """Only the light is denoised, so that textures stay sharp. Nothing is clamped."""
    bpy.context.scene.render.engine = "CYCLES"
    cycles = bpy.context.scene.cycles
    cycles.max_bounces = cycles.diffuse_bounces = bounces
    cycles.use_adaptive_sampling = cycles.use_denoising = False
    cycles.sample_clamp_indirect = 0

    def bake(kind: str, count: int, **options: Any) -> Pixels:
        cycles.samples = count
        bpy.ops.object.bake(type=kind, margin=MARGIN, **options)
        return kit.pixels_of(atlas)

    albedo = bake("DIFFUSE", 4, pass_filter={"COLOR"})
    guides = {"Albedo": albedo, "Normal": 2 * bake("NORMAL", 1, normal_space="OBJECT") - 1}
    emission = bake("EMIT", 1)
    return emission + albedo * denoised(bake("DIFFUSE", samples, pass_filter={"DIRECT", "INDIRECT"}), guides)


def viewpoint(source: Any) -> str:
    """The field of view is that of the shorter side, which is the height in these scenes."""
    eye, right, up, forward = source.basis()
    axis, angle = Matrix([right, up, -forward]).transposed().to_quaternion().to_axis_angle()
    position, orientation = " ".join(map(str, eye)), " ".join(map(str, [*axis, angle]))
    fov = np.radians(source.camera["fov"])
    return f"Viewpoint {{ position {position} orientation {orientation} fieldOfView {fov} }}"


def write_vrml(source: Any, mesh: Any, atlas: Path, path: Path) -> None:
    """A shape without a material is unlit."""
    with path.open("w") as file:

        def write_list(opening: str, items: Any, field: str, row: str, closing: str) -> None:
            values = np.empty((len(items), row.count("%")), "i4" if "%d" in row else "f4")
            items.foreach_get(field, values.ravel())
            print(opening, file=file)
            np.savetxt(file, values, row)
            print(closing, file=file)

        print("#VRML V2.0 utf8", viewpoint(source), sep="\n", file=file)
        print(f'Shape {{ appearance Appearance {{ texture ImageTexture {{ url "{atlas.name}" }} }}', file=file)
        print("geometry IndexedFaceSet { solid FALSE", file=file)
        write_list("coord Coordinate { point [", mesh.vertices, "co", "%g %g %g,", "] }")
        write_list("coordIndex [", mesh.loop_triangles, "vertices", "%d %d %d -1", "]")
        write_list("texCoord TextureCoordinate { point [", mesh.uv_layers[UV_SET].data, "uv", "%g %g,", "] }")
        write_list("texCoordIndex [", mesh.loop_triangles, "loops", "%d %d %d -1", "] } }")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", type=Path)
    parser.add_argument("--output", type=Path, required=True)
    for flag in ("--atlas-size", "--samples", "--bounces"):
        parser.add_argument(flag, type=int, required=True)
    args = parser.parse_args()
    bpy.ops.wm.read_factory_settings(use_empty=True)
    source, output = scene.load(args.scene), args.output.resolve()
    atlas = kit.image(np.zeros((args.atlas_size, args.atlas_size, 3)), "Atlas")
    mesh = unwrapped_mesh(source, atlas)
    colors = baked_colors(atlas, args.samples, args.bounces)
    write_vrml(source, mesh, exports.png(exports.srgb(colors), output.with_suffix(".png")), output)


if __name__ == "__main__":
    main()
