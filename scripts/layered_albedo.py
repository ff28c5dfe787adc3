#!/usr/bin/env python3
"""Prints src/shading/layered/albedo/table.rs: directional albedos of the layered material."""

from collections.abc import Callable
from math import cos, exp, hypot, pi, sin, sqrt

COSINES, SHEEN_ROWS, GLASS_ROWS, INDICES = 20, 24, 12, 8
MIN_SHEEN_ROUGHNESS, MAX_CONTRAST = 0.07, 0.6
RINGS, SPOKES = 64, 16
TURNS = [(cos(pi * (i + 0.5) / SPOKES), sin(pi * (i + 0.5) / SPOKES)) for i in range(SPOKES)]
STEPS = [(i + 0.5) / RINGS for i in range(RINGS)]


def sheen_lambda(cosine: float, alpha: float) -> float:
    """Conty and Kulla's fit of the Charlie distribution's Λ."""
    rough = (21.5473, 3.82987, 0.19823, -1.97760, -4.32054)
    smooth = (25.3245, 3.32435, 0.16801, -1.27393, -4.85967)
    a, b, c, d, e = (r + (s - r) * (1 - alpha) ** 2 for r, s in zip(rough, smooth, strict=True))

    def fit(x: float) -> float:
        return a / (1 + b * float(x**c)) + d * x + e

    return exp(fit(cosine) if cosine < 0.5 else 2 * fit(0.5) - fit(1 - cosine))


def sheen_albedo(seen: float, roughness: float) -> float:
    """The albedo of a white sheen. The rings crowd towards the horizon, where the lobe is."""
    alpha, total = roughness**2, 0.0
    for t in STEPS:
        lit = t * t
        masking = 1 + sheen_lambda(seen, alpha) + sheen_lambda(lit, alpha)
        for i in range(4 * SPOKES):
            along = cos(pi * (i + 0.5) / (4 * SPOKES))
            between = seen * lit + sqrt((1 - seen**2) * (1 - lit**2)) * along
            sine2 = max(1 - (seen + lit) ** 2 / (2 + 2 * between), 0)
            total += (2 + 1 / alpha) * sine2 ** (0.5 / alpha) / (4 * seen * masking) * 2 * t
    return total / (RINGS * 4 * SPOKES)


def glass_loss(seen: float, roughness: float, eta: float) -> float:
    """What a rough interface neither reflects nor refracts at its first microfacet. The visible
    normals come from a spherical cap, as in ggx_albedo.py."""
    alpha, sine = max(roughness**2, 2e-3), sqrt(1 - seen**2)
    to_eye = hypot(alpha * sine, seen)
    eye_x, eye_z = alpha * sine / to_eye, seen / to_eye

    def unshadowed(lit: float) -> float:
        to_light = sqrt(alpha**2 + (1 - alpha**2) * lit**2)
        return lit * (seen + to_eye) / (lit * to_eye + seen * to_light) if lit > 0 else 0

    total = 0.0
    for t in STEPS:
        z = t * t * (1 + eye_z)
        ring = sqrt(1 - (z - eye_z) ** 2)
        for along, across in TURNS:
            x, y = (ring * along + eye_x) * alpha, ring * across * alpha
            length = hypot(x, y, z)
            near, up = (x * sine + z * seen) / length, z / length
            far = sqrt(max(1 - (1 - near**2) / eta**2, 0))
            s, p = (near - eta * far) / (near + eta * far), (eta * near - far) / (eta * near + far)
            fresnel = (s * s + p * p) / 2
            reflected = unshadowed(2 * near * up - seen)
            refracted = unshadowed(seen / eta - (near / eta - far) * up)
            total += 2 * t * (fresnel * reflected + (1 - fresnel) * refracted)
    return max(1 - total / (RINGS * SPOKES), 0)


def print_row(function: Callable[..., float], *parameters: float) -> None:
    """Prints a function of the cosine, and the cosine-weighted mean of its linear interpolant."""
    row = [function(max((i / (COSINES - 1)) ** 2, 1e-3), *parameters) for i in range(COSINES)]
    places = [(i, t, (i + t) ** 3) for i in range(COSINES - 1) for t in STEPS]
    mean = sum((row[i] + (row[i + 1] - row[i]) * t) * weight for i, t, weight in places)
    row.append(mean / sum(weight for _, _, weight in places))
    print(f"    {','.join(str(round(value * 1000)) for value in row)},")


def main() -> None:
    print("//! Written by `scripts/layered_albedo.py`. Entries are in thousandths. A row goes by")
    print("//! √cosine from 0 to 1, and ends with its cosine-weighted mean. Two zeros end a table,")
    print("//! because a gather reads four words.")
    print(f"\n/// The sheen's albedo, by roughness from {MIN_SHEEN_ROUGHNESS} to 1.")
    print(f"#[rustfmt::skip]\npub(super) static SHEEN: [u32; {SHEEN_ROWS * (COSINES + 1) + 2}] = [")
    for row in range(SHEEN_ROWS):
        share = (row / (SHEEN_ROWS - 1)) ** 2
        print_row(sheen_albedo, MIN_SHEEN_ROUGHNESS + (1 - MIN_SHEEN_ROUGHNESS) * share)
    print("    0,0,\n];")
    print("\n/// 1 − the albedo of rough glass: from the side of the lower index, then of the higher;")
    print("/// for each side by √(|η − 1| / (η + 1)); and for each index by roughness from 0 to 1.")
    size = 2 * INDICES * GLASS_ROWS * (COSINES + 1) + 2
    print(f"#[rustfmt::skip]\npub(super) static GLASS: [u32; {size}] = [")
    for sign in (1, -1):
        for index in range(INDICES):
            contrast = sign * MAX_CONTRAST * (index / (INDICES - 1)) ** 2
            for row in range(GLASS_ROWS):
                print_row(glass_loss, row / (GLASS_ROWS - 1), (1 + contrast) / (1 - contrast))
    print("    0,0,\n];")


if __name__ == "__main__":
    main()
