"""Bakes with Etalon and with Blender, and prints the table of docs/bake.md.

Each export is shown by view3dscene, and compared with Mitsuba's image of the source by NVIDIA's FLIP.
"""

import argparse
import os
import resource
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import flip_evaluator
import mitsuba
import mitsuba_path
import numpy as np
from numpy.typing import NDArray
from PIL import Image

import scene

CACHE = Path(os.environ["PEER_CACHE"])
BOUNCES = 8
SAMPLES_PER_PASS = 128


@dataclass(frozen=True)
class Case:
    atlas_size: int
    blender_samples: int
    image_size: tuple[int, int]
    reference_samples: int


CASES = {"room": Case(512, 64, (512, 512), 4096), "cabin-small": Case(1024, 32, (320, 180), 8192)}


@dataclass(frozen=True)
class Result:
    flip: float
    seconds: float
    cpu_seconds: float


def reference(source: Path, case: Case, path: Path) -> NDArray[np.float32]:
    """Mitsuba's image in sRGB codes. It is traced if `path` does not exist."""
    if not path.exists():
        print(f"tracing {path}, once", flush=True)
        loaded = scene.load(source)
        loaded.width, loaded.height = case.image_size
        seeds = range(case.reference_samples // SAMPLES_PER_PASS)
        passes = [mitsuba_path.render(loaded, SAMPLES_PER_PASS, BOUNCES, seed, "llvm_ad_rgb")[0] for seed in seeds]
        mitsuba.Bitmap(np.mean(passes, axis=0)).write(str(path))
    bitmap = mitsuba.Bitmap(str(path)).convert(mitsuba.Bitmap.PixelFormat.RGB, mitsuba.Struct.Type.Float32, True)
    return np.array(bitmap, np.float32).clip(0, 1)


def run(*command: object) -> None:
    """Shows a program's output only if it fails."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")


def cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(command: list[object], export: Path, truth: NDArray[np.float32]) -> Result:
    """Times the whole process that writes `export`, and judges the view from its first camera."""
    start, cpu_start = time.perf_counter(), cpu_seconds_of_children()
    run(*command, "--bounces", BOUNCES, "--output", export)
    seconds, cpu_seconds = time.perf_counter() - start, cpu_seconds_of_children() - cpu_start
    height, width, _ = truth.shape
    screenshot = export.with_name(f"{export.stem}-seen.png")
    display = ("xvfb-run", "--auto-servernum", "--server-args=-screen 0 1024x1024x24")
    run(*display, "view3dscene", export, "--geometry", f"{width}x{height}", "--screenshot", 0, screenshot)
    seen = np.asarray(Image.open(screenshot).convert("RGB"), np.float32) / 255
    return Result(flip_evaluator.evaluate(truth, seen, "LDR")[1], seconds, cpu_seconds)


def main() -> None:
    parser = argparse.ArgumentParser(prog="run", description=__doc__)
    parser.add_argument("--scenes", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--folder", type=Path, default=CACHE / "bakes", help="gets the exports and the screenshots")
    parser.add_argument("--references", type=Path, help="a folder with Mitsuba's NAME.exr; default: --folder")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    print("| Scene | Baker | FLIP | Time, s | CPU time, s |\n|---|---|---|---|---|", flush=True)
    for name in args.scenes:
        case, source = CASES[name], CACHE / "generated" / f"{name}.toml"
        truth = reference(source, case, (args.references or args.folder) / f"{name}.exr")
        job = [source, "--atlas-size", case.atlas_size]
        cycles = [os.environ["BLENDER_PYTHON"], Path(__file__).with_name("with_cycles.py")]
        ours = measure([os.environ["ETALON"], "bake", *job], args.folder / f"{name}-etalon.wrl", truth)
        theirs = measure([*cycles, *job, "--samples", case.blender_samples], args.folder / f"{name}-blender.wrl", truth)
        for baker, result in (("Etalon", ours), ("Blender", theirs)):
            print(f"| {name} | {baker} | {result.flip:.4f} | {result.seconds:.1f} | {result.cpu_seconds:.1f} |")
        ratios = (ours.flip / theirs.flip, ours.seconds / theirs.seconds, ours.cpu_seconds / theirs.cpu_seconds)
        print(f"| {name} | ratio |", " | ".join(f"{ratio:.3f}" for ratio in ratios), "|", flush=True)


if __name__ == "__main__":
    main()
