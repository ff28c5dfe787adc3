"""Prints Mitsuba 3's figures for rough glass, absorption and anisotropy.

The pictures' figures are held in tests/suite/tracer/layered.rs, and the BSDFs' values in
src/trace/material/layered/tests.rs. Run it with the Python that `run` installs.
"""

from math import cos, log, sin, sqrt

import mitsuba as mi
import numpy as np

mi.set_variant("scalar_rgb")
Transform = mi.ScalarTransform4f
SAMPLES = 1 << 17
GGX = {"distribution": "ggx"}
GLASS = {"int_ior": 1.5, "ext_ior": 1.0}


def rgb(value: float | list[float]) -> dict:
    return {"type": "rgb", "value": value}


def square(centre: list[float], side: float, degrees: float = 0) -> dict:
    """A square that faces +y, with its tangent turned from +x about that axis."""
    place = Transform().translate(centre).rotate([0, 1, 0], degrees).rotate([1, 0, 0], -90)
    return {"type": "rectangle", "to_world": place.scale(side / 2)}


def picture(name: str, **parts: dict) -> None:
    """Prints the green of 3 × 3 pixels that show a square of side 1.4 from above."""
    sensor = {
        "type": "orthographic",
        "to_world": Transform().look_at([0, 3, 0], [0, 0, 0], [0, 0, -1]).scale([0.7, 0.7, 1]),
        "film": {"type": "hdrfilm", "width": 3, "height": 3, "rfilter": {"type": "box"}},
    }
    integrator = {"type": "volpath", "max_depth": 14}
    scene = mi.load_dict({"type": "scene", "integrator": integrator, "sensor": sensor} | parts)
    green = np.array(mi.render(scene, spp=SAMPLES))[..., 1].ravel()
    print(f"{name}: [{', '.join(f'{value:.4f}' for value in green)}]")


def values(name: str, bsdf: dict, pairs: list[tuple[float, float, float, float]]) -> None:
    """Prints the BSDF times the cosine for each cosine and azimuth of the eye and of the light."""

    def direction(cosine: float, azimuth: float) -> mi.Vector3f:
        sine = sqrt(1 - cosine**2)
        return mi.Vector3f(sine * cos(azimuth), sine * sin(azimuth), cosine)

    loaded, at = mi.load_dict(bsdf), mi.SurfaceInteraction3f()
    for pair in pairs:
        at.wi = direction(*pair[:2])
        print(f"{name}: ({list(pair)}, {loaded.eval(mi.BSDFContext(), at, direction(*pair[2:]))[1]:.5f})")


def main() -> None:
    light = square([0.8, -2, 0.3], 3) | {
        "emitter": {"type": "area", "radiance": rgb(2.0)},
        "bsdf": {"type": "diffuse", "reflectance": rgb(0.0)},
    }
    sky = {"type": "constant", "radiance": rgb(0.5)}
    frosted = {"type": "roughdielectric", "alpha": 0.25**2} | GGX | GLASS
    picture("rough glass", ball={"type": "sphere", "bsdf": frosted}, light=light, sky=sky)

    dye = mi.load_dict({"type": "homogeneous", "albedo": 0.0, "sigma_t": -log(0.5)})
    ball = {"type": "sphere", "bsdf": {"type": "dielectric"} | GLASS, "interior": dye}
    core = {"type": "sphere", "center": [-0.3, 0, 0], "radius": 0.3, "exterior": dye}
    core["bsdf"] = {"type": "diffuse", "reflectance": rgb(0.8)}
    picture("absorption", ball=ball, core=core, light=light, sky=sky)

    def brushed(roughness: float, strength: float) -> dict:
        along = roughness**2 + (1 - roughness**2) * strength**2
        return {"type": "roughconductor", "material": "none", "alpha_u": along, "alpha_v": roughness**2} | GGX

    lamp = {"type": "point", "position": [0, 1, 0], "intensity": rgb(1.0)}
    picture("anisotropy", plate=square([0, 0, 0], 4, 30) | {"bsdf": brushed(0.3, 0.4)}, lamp=lamp)

    pairs = [(0.9, 0, 0.8, 3), (0.9, 0, -0.9, 3), (0.6, 0, -0.8, 3.3), (-0.9, 0, 0.8, 3), (-0.7, 0, -0.8, 3)]
    values("glass of roughness 0.6", frosted | {"alpha": 0.36}, pairs)
    values("metal of roughness 0.4 and anisotropy 0.6", brushed(0.4, 0.6), [(0.9, 0, 0.7, 3), (0.8, 1, 0.9, 4.5)])


if __name__ == "__main__":
    main()
