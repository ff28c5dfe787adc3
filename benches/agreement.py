"""Prints how close Etalon's pictures are to llvmpipe's or Mitsuba's, for docs/rasterizer.md and docs/tracer.md.

Run it with the Python that benches/peers/run installs. For Mitsuba it needs each scene's converged
image, NAME.exr, which `benches/peers/run paths` traces.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

BENCHES = Path(__file__).absolute().parent
ETALON = os.environ.get("ETALON", str(BENCHES.parent / "target/release/etalon"))
USER_CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
# The modules of benches/peers read this variable too.
PEER_CACHE = Path(os.environ.setdefault("PEER_CACHE", str(USER_CACHE / "etalon-peers")))

sys.dont_write_bytecode = True
sys.path.insert(0, str(BENCHES / "peers"))


def render(scene: Path, output: Path, flags: str) -> None:
    command = [ETALON, "render", str(scene), "-o", str(output), "--transparency", "off", *flags.split()]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def flip(reference: Path, test: Path) -> float:
    command = [ETALON, "diff", str(reference), str(test), "--max-flip", "1", "--json"]
    return float(json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["flip"])


def read_rgb(path: Path) -> NDArray[np.float64]:
    import mitsuba

    return np.array(mitsuba.Bitmap(str(path)), np.float64)[..., :3]


def against_llvmpipe(path: Path, scratch: Path) -> str:
    import llvmpipe

    import scene

    ours, theirs = scratch / "etalon.png", scratch / "llvmpipe.png"
    picture, _ = llvmpipe.render(scene.load(path), frames=1, anisotropy=1)
    picture.save(theirs)
    render(path, ours, "--shadows off")
    return f"FLIP {flip(theirs, ours):.4f}"


def against_mitsuba(path: Path, reference: Path, scratch: Path) -> str:
    ours, truth = scratch / "etalon.exr", read_rgb(reference)
    height, width = truth.shape[:2]
    render(path, ours, f"--engine trace --spp 256 --filter bilinear --size {width}x{height}")
    return f"mean radiance {read_rgb(ours).mean() / truth.mean():.4f} of Mitsuba's, FLIP {flip(reference, ours):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=["llvmpipe", "mitsuba"])
    parser.add_argument("scenes", type=Path, nargs="+", help="scene files of Lambert surfaces")
    parser.add_argument("--references", type=Path, default=PEER_CACHE, help="the folder of Mitsuba's images")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for path in arguments.scenes:
            reference = arguments.references / f"{path.stem}.exr"
            if arguments.peer == "llvmpipe":
                figures = against_llvmpipe(path, Path(scratch))
            elif reference.exists():
                figures = against_mitsuba(path, reference, Path(scratch))
            else:
                parser.error(f"there is no {reference}; `benches/peers/run paths --also {path.stem}` traces it")
            print(f"{path.stem}: {figures}", flush=True)


if __name__ == "__main__":
    main()
