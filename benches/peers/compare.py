"""Times Etalon and a peer in turns, and prints the tables of docs/performance.md."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import scene as scenes

CACHE = Path(os.environ["PEER_CACHE"])
ETALON = os.environ["ETALON"]
EXAMPLES = Path(__file__).parents[2] / "scenes/pipeline"
SCRATCH = tempfile.TemporaryDirectory()
RAYS = ["primary_mrays", "diffuse_mrays", "shadow_mrays"]
# Each scene's `--max-noise`, well above the noise of its reference.
NOISE_LIMITS = {"cornell": 0.03, "room": 0.03, "window": 0.07, "sponza": 0.035, "cabin-small": 0.1}


def etalon(*arguments) -> dict:
    done = subprocess.run([ETALON, *map(str, arguments), "--json"], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def llvmpipe(path: Path, threads: int | None = None) -> dict:
    """In a process of its own, since Mesa reads its thread count once, and brings its own libraries."""
    program = "import json, pathlib, sys, llvmpipe, scene\n"
    program += "print(json.dumps(llvmpipe.render(scene.load(pathlib.Path(sys.argv[1])), 21, 1)[1]))"
    environment = os.environ | ({"LP_NUM_THREADS": "0"} if threads == 1 else {})
    environment["LD_LIBRARY_PATH"] = str(CACHE / "conda-forge/lib")
    environment["__EGL_VENDOR_LIBRARY_DIRS"] = str(CACHE / "conda-forge/share/glvnd/egl_vendor.d")
    output = subprocess.check_output([sys.executable, "-c", program, path], cwd=Path(__file__).parent, env=environment)
    figures = json.loads(output)
    assert "Mesa 26" in figures["version"], figures["version"]
    return figures


def embree(path: Path, threads: int | None = None) -> dict:
    """The better of Embree 3 and 4, for each figure."""
    scene = scenes.load(path)
    positions, indices = scene.merged()
    eye, right, up, forward = scene.basis()
    half = np.tan(np.radians(scene.camera["fov"]) / 2)
    header = np.array([len(positions), len(indices), scene.width, scene.height], "u4")
    camera = np.array([eye, right * half * scene.width / scene.height, up * half, forward], "f4")
    data = b"".join(array.tobytes() for array in (header, camera, positions, indices))
    environment = os.environ | ({"OMP_NUM_THREADS": str(threads)} if threads else {})
    programs = [CACHE / "embree3", CACHE / "embree4"]
    runs = [json.loads(subprocess.check_output([program], input=data, env=environment)) for program in programs]
    return {"build_ms": min(run["build_ms"] for run in runs)} | {key: max(run[key] for run in runs) for key in RAYS}


def in_turns(rounds: int, *measures) -> list[dict]:
    """The median of each figure, for each measure."""
    runs = [[measure() for measure in measures] for _ in range(rounds)]
    numbers = lambda run: [key for key, value in run.items() if isinstance(value, int | float)]
    return [{key: median(run[key] for run in own) for key in numbers(own[0])} for own in zip(*runs)]


def row(*cells) -> None:
    print("|", " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def locate(args, name: str) -> Path | None:
    paths = [folder / f"{name}.toml" for folder in [*args.scenes, CACHE / "generated", EXAMPLES]]
    if path := next(filter(Path.exists, paths), None):
        return path.resolve()
    print(f"there is no {name}.toml; see --scenes", file=sys.stderr)
    return None


def is_wanted(args, name: str) -> bool:
    return not args.only or name in args.only


def found(args, names: list[str]) -> list[tuple[str, Path]]:
    """The scenes of those names that there are, and any that `--also` names."""
    wanted = [name for name in names if is_wanted(args, name)] + args.also
    return [(name, path) for name in wanted if (path := locate(args, name))]


def mean_row(ratios: list[float]) -> None:
    if ratios:
        row("geometric mean", "", "", geometric_mean(ratios))


def frames(args, names=("floor", "bunny", "sponza", "conference", "cabin-lit")) -> None:
    row("scene", "Etalon, ms", "llvmpipe, ms", "ratio")
    ratios = []
    for name, path in found(args, names):
        ours, theirs = in_turns(args.rounds, lambda: etalon("bench", "raster", path), lambda: llvmpipe(path))
        ratios.append(theirs["frame_ms"] / ours["frame_ms"])
        row(name, ours["frame_ms"], float(theirs["frame_ms"]), ratios[-1])
    mean_row(ratios)


def interiors(args) -> None:
    frames(args, ["room-matte", "room-glossy", "cabin-small-matte", "cabin-small-glossy"])


def shadows(args) -> None:
    row("scene", "with shadow maps, ms", "without, ms", "times as long")
    ratios = []
    for name, path in found(args, ["shadow-map", "bunny", "sponza", "conference", "cabin-lit"]):
        frame = lambda kind: lambda: etalon("bench", "raster", path, "--size", "1920x1080", "--shadows", kind)
        shadowed, plain = (run["frame_ms"] for run in in_turns(args.rounds, frame("map"), frame("off")))
        ratios.append(shadowed / plain)
        row(name, shadowed, plain, ratios[-1])
    mean_row(ratios)


def rays(args) -> None:
    row("scene", "build, ms", *(f"{key.split('_')[0]}, million a second" for key in RAYS))
    ratios = []
    for name, path in found(args, ["sponza", "conference", "cabin"]):
        ours, theirs = in_turns(args.rounds, lambda: etalon("bench", "rays", path), lambda: embree(path))
        ratios.append([theirs["build_ms"] / ours["build_ms"], *(ours[key] / theirs[key] for key in RAYS)])
        row(name, *(f"{ours[key]:.3g} against {theirs[key]:.3g}" for key in ["build_ms", *RAYS]))
    row("geometric mean of the ratios", *map(geometric_mean, zip(*ratios)))


def read(path: Path) -> np.ndarray:
    import mitsuba as mi

    return np.array(mi.Bitmap(str(path)).convert(mi.Bitmap.PixelFormat.RGB, mi.Struct.Type.Float32, False))


def converged(args, name: str, path: Path) -> Path:
    """The file of a scene's reference, which Mitsuba traces if there is none."""
    import mitsuba as mi
    import mitsuba_path

    reference = args.references / f"{name}.exr"
    if not reference.exists():
        scene = scenes.load(path)
        width = min(scene.width, 320)
        scene.width, scene.height = width, width * scene.height // scene.width
        passes = [mitsuba_path.render(scene, 512, 8, seed, "llvm_ad_rgb")[0] for seed in range(101, 109)]
        mi.util.write_bitmap(str(reference), np.mean(passes, axis=0), write_async=False)
    return reference


def trace(path: Path, budget: str, truth: np.ndarray) -> tuple[dict, Path]:
    """Traces a scene as Mitsuba does, at the size of its reference."""
    output, (height, width) = Path(SCRATCH.name) / "ours.exr", truth.shape[:2]
    flags = f"--engine trace {budget} --filter bilinear --transparency off --size {width}x{height}"
    return etalon("render", path, "-o", output, *flags.split()), output


def paths(args) -> None:
    import mitsuba_path

    def psnr(image: np.ndarray, truth: np.ndarray) -> float:
        linear = np.clip([image, truth], 0, 1)
        a, b = np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)
        return float(-10 * np.log10(np.mean((a - b) ** 2)))

    row("scene", "Etalon's flags", "samples", "s", "dB", "Mitsuba, s", "dB", "time to equal error, ratio")
    for name, path in found(args, ["cornell", "sponza", "cabin-small"]):
        scene, truth = scenes.load(path), read(converged(args, name, path))
        scene.height, scene.width = truth.shape[:2]

        def ours(budget: str) -> dict:
            figures, output = trace(path, budget, truth)
            return figures | {"psnr": psnr(read(output), truth)}

        def theirs() -> dict:
            image, figures = mitsuba_path.render(scene, 64, 8, 100, "llvm_ad_rgb")
            return figures | {"psnr": psnr(image, truth)}

        budgets = ["--spp 64"] + ([f"--max-noise {NOISE_LIMITS[name]}"] if name in ("sponza", "cabin-small") else [])
        *runs, b = in_turns(args.rounds, *(partial(ours, budget) for budget in budgets), theirs)
        for budget, a in zip(budgets, runs):
            ratio = b["render_ms"] / a["render_ms"] * 10 ** ((a["psnr"] - b["psnr"]) / 10)
            label = budget + (f", reached {a['noise']:.3f}" if "noise" in a else "")
            figures = a["render_ms"] / 1e3, a["psnr"], b["render_ms"] / 1e3, b["psnr"], ratio
            row(name, label, round(a.get("mean_spp", 64)), *figures)


def noise(args) -> None:
    row("scene", "limit", "reported noise", "true FLIP", "samples", "mean radiance, relative to Mitsuba's")
    for name, path in found(args, ["cornell", "room", "window", "sponza", "cabin-small"]):
        reference, limit = converged(args, name, path), NOISE_LIMITS.get(name, 0.05)
        figures, output = trace(path, f"--max-noise {limit}", truth := read(reference))
        flip = etalon("diff", reference, output, "--max-flip", 1)["flip"]
        ratio = read(output).mean(dtype=float) / truth.mean(dtype=float)
        row(name, limit, figures["noise"], flip, round(figures["mean_spp"]), f"{ratio:.4f}")


def threads(args) -> None:
    row("scene", "work", "Etalon, all threads against one", "the peer")
    for name, path in found(args, ["floor", "sponza", "cabin-lit"]):
        ours = lambda *more: lambda: etalon("bench", "raster", path, *more)
        runs = in_turns(args.rounds, ours("--threads", 1), ours(), lambda: llvmpipe(path, 1), lambda: llvmpipe(path))
        one, many, peer_one, peer_many = (run["frame_ms"] for run in runs)
        row(name, "frame", one / many, peer_one / peer_many)
    for name, path in found(args, ["conference"]):
        ours = lambda *more: lambda: etalon("bench", "rays", path, *more)
        one, many, peer_one, peer_many = in_turns(
            args.rounds, ours("--threads", 1), ours(), lambda: embree(path, 1), lambda: embree(path)
        )
        for key in RAYS:
            row(name, f"{key.split('_')[0]} rays", many[key] / one[key], peer_many[key] / peer_one[key])


def process(args) -> None:
    def whole(path: Path, *flags) -> dict:
        start = time.perf_counter()
        command = [ETALON, "render", path, "-o", Path(SCRATCH.name) / "a.png", *flags]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        assert status == 0, command
        return {"ms": (time.perf_counter() - start) * 1e3, "mib": usage.ru_maxrss / 1024}

    def measure(work: str, rounds: int, *arguments) -> None:
        [run] = in_turns(rounds, lambda: whole(*arguments))
        row(work, round(run["ms"]), round(run["mib"]))

    row("whole process", "ms", "peak MiB")
    for name, path in found(args, ["bunny", "room-lit"]):
        if name == "bunny":  # The bare model, with the default camera and lights.
            path = path.parent / tomllib.loads(path.read_text())["objects"][0]["mesh"]
        measure(f"{name} to 512x512", 21, path, "--size", "512x512")
    for model in args.model:
        measure(f"{model.name} to 512x512", 21, model, "--size", "512x512")
    for name, work, *flags in [
        ("cabin", "raster"),
        ("cabin-lit", "raster"),
        ("cabin", "trace, 1 sample", "--engine", "trace", "--spp", "1"),
    ]:
        if is_wanted(args, name):
            measure(f"{name}, {work}", 1, CACHE / f"generated/{name}.toml", *flags)


def main() -> None:
    tables = {table.__name__: table for table in (process, frames, interiors, shadows, rays, paths, noise, threads)}
    parser = argparse.ArgumentParser(prog="run", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; default: all")
    parser.add_argument("--scenes", type=Path, action="append", default=[], help="a folder of scene files")
    parser.add_argument("--also", action="append", default=[], help="the name of one more scene")
    parser.add_argument("--only", action="append", default=[], help="a scene to keep; the tables drop their others")
    parser.add_argument("--model", type=Path, action="append", default=[], help="one more file for `process`")
    parser.add_argument("--references", type=Path, default=CACHE, help="NAME.exr; missing ones are traced by Mitsuba")
    parser.add_argument("--rounds", type=int, default=3, help="each figure is the median of so many; default: 3")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(tables):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    for name in args.tables or tables:
        tables[name](args)
        print()


if __name__ == "__main__":
    main()
