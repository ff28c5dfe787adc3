"""`cases.py FOLDER GROUP` saves each scene of a group as NAME.blend, and Cycles' render as NAME.exr.

It needs a Python that has bpy, with benches/blender on its path.
"""

import sys
from collections.abc import Callable
from math import radians
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from kit import box, camera, image, lamp, material, save, shape, sheet, tiles, world

FOLDER = Path(sys.argv[1])
Build = Callable[[], Any]


def node(tree: Any, kind: str, *inputs: tuple[str | int, Any], **settings: Any) -> Any:
    """Each input is a value, or a socket to link."""
    result = tree.nodes.new(f"ShaderNode{kind}")
    for name, value in settings.items():
        setattr(result, name, value)
    for key, value in inputs:
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, result.inputs[key])
        else:
            result.inputs[key].default_value = value
    return result


def shaded(owner: Any, build: Callable[[Any], Any]) -> Any:
    """Gives a material, a lamp or a world the shader that `build` makes in its tree."""
    tree = owner.node_tree
    tree.links.new(build(tree).outputs[0], tree.get_output_node("ALL").inputs["Surface"])
    return owner


def surface(build: Callable[[Any], Any]) -> Any:
    return shaded(bpy.data.materials.new("Surface"), build)


def diffuse(*color: float) -> Any:
    return surface(lambda tree: node(tree, "BsdfDiffuse", ("Color", (*color, 1))))


def stage(floor: Any = None) -> None:
    sheet("Floor", floor or diffuse(0.6, 0.6, 0.6), (0, 0, 0), (6, 6), (0, 0, 1))
    camera((0.5, -4, 5), (0, 0, 0), lens=35)


def lit_by(kind: str, scale: tuple[float, ...] = (1, 1, 1), **settings: Any) -> Any:
    stage()
    box("Post", diffuse(0.7, 0.3, 0.2), (0.2, 0, 0.5), (0.6, 0.6, 1))
    item = lamp(kind, "Lamp", (-1.2, 0.6, 2), (0.1, 0, 0), **({"energy": 3 if kind == "SUN" else 60} | settings))
    item.scale = scale
    item.rotation_euler.rotate_axis("Z", radians(35))
    return item


def lamp_with_nodes() -> None:
    data = lit_by("POINT", color=(1, 0.8, 1)).data
    data.use_nodes = True
    shaded(data, lambda t: node(t, "Emission", ("Strength", 2), ("Color", node(t, "Blackbody", (0, 3500)).outputs[0])))


def square_in_a_room() -> None:
    """So bright that the limit on bounces decides its light."""
    lit_by("AREA", size=0.8)
    box("Room", diffuse(0.9, 0.9, 0.9), (0, 0, 2.7), (6.2, 9, 5.6))
    bpy.context.scene.cycles.diffuse_bounces = 3


LAMPS: dict[str, Build] = {
    "point": lambda: lit_by("POINT", color=(1, 0.6, 0.3)),
    "ball": lambda: lit_by("POINT", (2, 2, 2), shadow_soft_size=0.4, use_soft_falloff=False),
    "ball_not_normalized": lambda: lit_by("POINT", shadow_soft_size=0.2, normalize=False),
    "point_not_normalized": lambda: lit_by("POINT", normalize=False, use_shadow=False),
    "exposure_and_temperature": lambda: lit_by("POINT", exposure=1.5, use_temperature=True, temperature=3000),
    "nodes": lamp_with_nodes,
    "spot": lambda: lit_by("SPOT", spot_size=radians(80), spot_blend=0.6),
    "spot_scaled": lambda: lit_by("SPOT", (2, 2, 1.2), spot_size=radians(50), spot_blend=0.2, shadow_soft_size=0.05),
    "sun": lambda: lit_by("SUN", (3, 3, 3), angle=radians(40)),
    "sun_not_normalized": lambda: lit_by("SUN", angle=radians(30), normalize=False),
    "square_in_a_room": square_in_a_room,
    "rectangle_scaled": lambda: lit_by("AREA", (3, 0.5, 2), shape="RECTANGLE", size=1, size_y=0.4),
    "disc_mirrored": lambda: lit_by("AREA", (-1.5, 1.5, 1), shape="DISK", size=1),
    "ellipse_not_normalized": lambda: lit_by("AREA", (2, 1, 1), shape="ELLIPSE", size=1.4, size_y=0.5, normalize=False),
}


def under_a_map(kind: str = "POINT") -> Any:
    texels = np.full((16, 32, 3), 0.1)
    texels[9:12, 3:8], texels[8:10, 17:22] = (9, 3, 1), (1, 3, 9)
    panorama = save(image(texels, "sky"), FOLDER / "sky.hdr")
    world((1, 1, 1), 1.7, bpy.data.images.load(panorama.filepath_raw), turn=50)
    tree = bpy.context.scene.world.node_tree
    tree.nodes["Mapping"].vector_type = kind
    shape("uv_sphere", "Ball", diffuse(0.8, 0.8, 0.8), (0, 0, 0))
    camera((1, -3, 0.4), (0, 0, 0.3), lens=18)
    return tree


def with_a_backdrop() -> None:
    lighting = under_a_map().nodes["Background"].outputs[0]

    def mixed(tree: Any) -> Any:
        seen = node(tree, "Background", ("Color", (0.1, 0.5, 0.2, 1))).outputs[0]
        return node(tree, "MixShader", (0, node(tree, "LightPath").outputs["Is Camera Ray"]), (1, lighting), (2, seen))

    shaded(bpy.context.scene.world, mixed)


def seen_through(size: tuple[int, int], **settings: Any) -> None:
    lit_by("SUN")
    world((0.1, 0.2, 0.4), 2)
    camera((3, -4, 3), (0, 0.5, 0), **settings)
    bpy.context.scene.render.resolution_x, bpy.context.scene.render.resolution_y = size


VIEWS: dict[str, Build] = {
    "map": under_a_map,
    "map_as_texture": lambda: under_a_map("TEXTURE"),
    "map_as_vector": lambda: under_a_map("VECTOR"),
    "backdrop": with_a_backdrop,
    "portrait": lambda: seen_through((32, 48), lens=30),
    "vertical_sensor": lambda: seen_through((48, 32), lens=20, sensor_fit="VERTICAL", sensor_height=15),
    "orthographic": lambda: seen_through((48, 32), type="ORTHO", ortho_scale=9),
}


def of_material(floor: Any = None, ball: Any = None) -> Any:
    stage(floor)
    world((0.3, 0.4, 0.6))
    lamp("SUN", "Sun", (2, 1, 3), (0, 0, 0), energy=2, angle=radians(30))
    return shape("uv_sphere", "Ball", ball, (0, 0, 1.3), radius=1.2) if ball else bpy.data.objects["Floor"]


def picture(tree: Any, *inputs: tuple[str, Any]) -> Any:
    """An image node with no symmetry, and with an alpha that rises to the right."""
    # Large, since Cycles filters sRGB codes and Etalon linear light, which differ at an edge.
    y, x = np.mgrid[:512, :512] / 511
    source = bpy.data.images.new("picture", 512, 512, alpha=True)
    source.pixels.foreach_set(np.dstack([x, y, (x + 2 * y < 1) * 0.9, x]).astype("f4").ravel())
    source.alpha_mode = "CHANNEL_PACKED"
    source.pack()
    return node(tree, "TexImage", *inputs, image=source)


def mapped_image(tree: Any) -> Any:
    place = ("Location", (0.3, 0.1, 0)), ("Rotation", (0, 0, 0.5)), ("Scale", (1.5, 0.8, 1))
    mapping = node(tree, "Mapping", ("Vector", node(tree, "TexCoord").outputs["UV"]), *place)
    return node(tree, "BsdfDiffuse", ("Color", picture(tree, ("Vector", mapping.outputs[0])).outputs[0]))


def grouped_image(tree: Any) -> Any:
    group = bpy.data.node_groups.new("Tint", "ShaderNodeTree")
    group.interface.new_socket("Color", in_out="INPUT", socket_type="NodeSocketColor")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    inputs = (0, 0.8), (6, group.nodes.new("NodeGroupInput").outputs[0]), (7, (0.9, 0.5, 0.2, 1))
    tinted = node(group, "Mix", *inputs, data_type="RGBA", blend_type="MULTIPLY").outputs[2]
    muted = node(group, "Invert", ("Color", tinted), mute=True).outputs[0]
    group.links.new(
        node(group, "BsdfDiffuse", ("Color", muted)).outputs[0], group.nodes.new("NodeGroupOutput").inputs[0]
    )
    return node(tree, "Group", (0, picture(tree).outputs[0]), node_tree=group)


def see_through(tree: Any) -> Any:
    color, alpha = picture(tree).outputs
    return node(tree, "BsdfPrincipled", ("Base Color", color), ("Alpha", alpha), ("Specular IOR Level", 0))


def packed_metal(tree: Any) -> Any:
    red, green, _ = node(tree, "SeparateColor", (0, picture(tree).outputs[0])).outputs
    rough = node(tree, "Math", (0, green), (1, 0.3), operation="MAXIMUM").outputs[0]
    return node(tree, "BsdfPrincipled", ("Base Color", (0.9, 0.6, 0.3, 1)), ("Metallic", red), ("Roughness", rough))


def painted() -> None:
    floor = of_material(surface(lambda t: node(t, "BsdfDiffuse", ("Color", node(t, "VertexColor").outputs[0]))))
    colors = floor.data.color_attributes.new("Paint", "BYTE_COLOR", "POINT")
    colors.data.foreach_set("color", [1, 0, 0, 1, 0, 0.5, 0, 1, 0, 0, 0.8, 1, 0.2, 0.2, 0.2, 1])
    floor.data.color_attributes.render_color_index = 0


def on_a_second_uv_map() -> None:
    def build(tree: Any) -> Any:
        uvs = node(tree, "UVMap", uv_map="Second").outputs[0]
        return node(tree, "BsdfDiffuse", ("Color", picture(tree, ("Vector", uvs)).outputs[0]))

    of_material(surface(build)).data.uv_layers.new(name="Second").uv.foreach_set("vector", [1, 0, 1, 1, 0, 1, 0, 0])


MATERIALS: dict[str, Build] = {
    "principled": lambda: of_material(material("Tiles", (1, 1, 1), tiles("tiles", 3, (0.9, 0.6, 0.3), (0, 0, 0)))),
    "mapped_image": lambda: of_material(surface(mapped_image)),
    "grouped_image": lambda: of_material(surface(grouped_image)),
    "alpha": lambda: of_material(surface(see_through)),
    "packed_metal": lambda: of_material(surface(packed_metal)),
    "vertex_colors": painted,
    "second_uv_map": on_a_second_uv_map,
    "no_material": lambda: of_material().data.materials.clear(),
    "emission": lambda: of_material(ball=surface(lambda t: node(t, "Emission", (0, picture(t).outputs[0]), (1, 4)))),
    "glossy": lambda: of_material(
        ball=surface(lambda t: node(t, "BsdfAnisotropic", (0, (0.9, 0.7, 0.5, 1)), (1, 0.3)))
    ),
    "glass": lambda: glass(surface(lambda t: node(t, "BsdfGlass", (0, (1, 0.9, 0.8, 1)), (1, 0), (2, 1.4)))),
    "principled_glass": lambda: glass(material("Glass", (1, 0.5, 0.3), Transmission_Weight=1, Roughness=0)),
    "rough_glass": lambda: glass(material("Glass", (1, 1, 1), Transmission_Weight=1, Roughness=0.3)),
    "coat": lambda: of_material(ball=material("Paint", (0.5, 0.05, 0.05), Coat_Weight=1, Coat_Roughness=0.2)),
    "specular_level": lambda: of_material(ball=material("Gem", (0.05, 0.1, 0.05), IOR=2, Specular_IOR_Level=0.8)),
}


def glass(ball: Any) -> None:
    """With no sun, whose caustic the two renderers find differently."""
    of_material(ball=ball)
    bpy.context.scene.cycles.diffuse_bounces = 12
    bpy.data.objects["Sun"].hide_render = True


def as_rendered() -> None:
    """Each object is drawn otherwise in the viewport, or is no mesh at all. The file is saved in Edit Mode."""
    of_material()
    red = diffuse(0.8, 0.1, 0.1)
    box("Hidden", red, (0, 0, 1), (3, 3, 1)).hide_render = True
    box("Only rendered", red, (-2, 2, 0.5), (1, 1, 1)).hide_viewport = True
    smooth = box("Smooth", red, (2, 2, 0.7), (1.4, 1.4, 1.4)).modifiers.new("Subdivision", "SUBSURF")
    smooth.levels, smooth.render_levels = 0, 2
    box("Array", red, (-2.4, -2, 0.3), (0.6, 0.6, 0.6)).modifiers.new("Array", "ARRAY").show_viewport = False
    bpy.ops.object.text_add(location=(-1, -2, 0.1), radius=2)
    bpy.context.object.data.extrude = 0.05
    bpy.context.object.data.materials.append(red)
    bpy.ops.curve.primitive_bezier_circle_add(location=(0, 1.5, 0.3), radius=0.7)
    bpy.context.object.data.bevel_depth = 0.2
    bpy.ops.object.metaball_add(location=(0, 0, 0.5), radius=0.8)
    kit = bpy.data.collections.new("Kit")
    for item in (box("Part", red, (0, 0, 0.3), (0.8, 0.4, 0.6), 20), lamp("POINT", "Bulb", (0, -0.5, 1), energy=15)):
        bpy.context.collection.objects.unlink(item)
        kit.objects.link(item)
    for x in (-2, 2):
        bpy.ops.object.collection_instance_add(collection="Kit", location=(x, 0, 0))
        bpy.context.object.scale = (x / 2, 1, 1.5)
    bpy.context.scene.unit_settings.scale_length = 0.01
    bpy.context.view_layer.objects.active = bpy.data.objects["Floor"]
    bpy.ops.object.mode_set(mode="EDIT")


def beyond_reach() -> None:
    of_material(surface(lambda t: node(t, "BsdfDiffuse", ("Color", node(t, "TexNoise").outputs["Color"]))))
    shaded(bpy.context.scene.world, lambda t: node(t, "Background", (0, node(t, "TexSky").outputs[0])))
    fog = bpy.data.materials.new("Fog")
    tree = fog.node_tree
    tree.nodes.remove(tree.nodes["Principled BSDF"])
    tree.links.new(node(tree, "VolumeScatter").outputs[0], tree.get_output_node("ALL").inputs["Volume"])
    box("Cloud", fog, (0, 0, 1), (1, 1, 1))
    lost = bpy.data.images.new("lost", 1, 1)
    lost.source, lost.filepath = "FILE", "//lost.png"
    box("Crate", material("Wood", (1, 1, 1), lost), (2, 0, 1), (1, 1, 1)).visible_shadow = False
    lamp("AREA", "Softbox", (0, 0, 3), spread=radians(60))
    lamp("POINT", "Dark", (0, 0, 3), energy=-5)
    bpy.context.scene.camera.data.shift_x = 0.2
    bpy.context.scene.view_settings.view_transform = "AgX"


def with_a_script() -> None:
    """A script that runs when the file opens, and a driver. Each leaves a file behind."""
    item = lit_by("POINT")
    item.name = "it's \"]]\n# \\ é"
    script = bpy.data.texts.new("startup.py")
    script.write(f"open({str(FOLDER / 'script-ran')!r}, 'w')")
    script.use_module = True
    driver = item.driver_add("location", 0).driver
    driver.expression = f"open({str(FOLDER / 'driver-ran')!r}, 'w').write('')"


def over_its_own_map() -> None:
    under_a_map().nodes["Environment Texture"].image = bpy.data.images.load(
        save(image(np.ones((2, 4, 3))), FOLDER / "own-world.exr").filepath_raw
    )


GROUPS = {
    "lamps": LAMPS,
    "views": VIEWS,
    "materials": MATERIALS,
    "objects": {"objects": as_rendered},
    "warnings": {"warnings": beyond_reach},
    "files": {"script": with_a_script, "own": over_its_own_map},
}


def main(group: str) -> None:
    for number, (name, build) in enumerate(GROUPS[group].items()):
        bpy.ops.wm.read_factory_settings(use_empty=True)
        scene = bpy.context.scene
        scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
        scene.render.resolution_x, scene.render.resolution_y = 48, 32
        scene.cycles.samples, scene.cycles.pixel_filter_type = 64, "BOX"
        scene.cycles.use_denoising = scene.cycles.use_adaptive_sampling = False
        # Both lose light on purpose.
        scene.cycles.blur_glossy = scene.cycles.sample_clamp_indirect = 0
        build()
        bpy.ops.wm.save_as_mainfile(filepath=str(FOLDER / f"{name}.blend"), compress=number % 2 == 0)
        if group not in ("warnings", "files"):
            scene.render.image_settings.file_format = "OPEN_EXR"
            scene.render.filepath = str(FOLDER / f"{name}.exr")
            bpy.ops.render.render(write_still=True)


main(sys.argv[2])
