"""Remakes the pictures in docs/pictures: all of them, or those that are named.

It needs Pillow 10.1 or later, Chromium for the pictures of web pages, and Blender for blender.jpg.
To add a picture, add a row to PICTURES.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from functools import cache
from math import ceil
from pathlib import Path
from typing import TypeAlias

from PIL import Image, ImageChops, ImageDraw, ImageFont

PROJECT = Path(__file__).resolve().parent.parent
FOLDER = PROJECT / "docs/pictures"
# The most that all the pictures may take, since every clone of the repository has them.
MAX_BYTES = 2_500_000
GAP = 4

Picture: TypeAlias = Image.Image


def run(*command: str | Path, status: int = 0, env: dict[str, str] | None = None) -> None:
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    if done.returncode != status:
        sys.exit(f"{' '.join(map(str, command))} exited with {done.returncode}:\n{done.stdout}{done.stderr}")


def etalon(line: str, status: int = 0) -> None:
    """Runs a command line that has no quoting. The working folder has a copy of `scenes`."""
    run("etalon", *line.split(), status=status)


def load(path: str) -> Picture:
    return Image.open(path).convert("RGB")


def render(scene: str, flags: str = "", size: str = "420x280") -> Picture:
    """`scene` is a file, or the name of one in `scenes`."""
    etalon(f"render {scene if '.' in scene else f'scenes/{scene}.toml'} --size {size} {flags} -o panel.png")
    return load("panel.png")


def label(picture: Picture, text: str, x: int = 6, y: int = 6) -> None:
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(15)
    pen.rounded_rectangle((x, y, x + 14 + pen.textlength(text, font), y + 23), 4, "#202020")
    pen.text((x + 7, y + 17), text, "white", font, anchor="ls")


def panels(columns: int, labelled: dict[str, Picture]) -> Picture:
    """Sets pictures of one height in rows, each with its label in a corner."""
    pictures = list(labelled.values())
    width = sum(picture.width + GAP for picture in pictures[:columns]) - GAP
    step = pictures[0].height + GAP
    sheet, x = Image.new("RGB", (width, step * ceil(len(pictures) / columns) - GAP), "white"), 0
    for index, (text, picture) in enumerate(labelled.items()):
        label(picture, text)
        x = x if index % columns else 0
        sheet.paste(picture, (x, step * (index // columns)))
        x += picture.width + GAP
    return sheet


def screenshot(page: str, width: int, hide: str) -> Picture:
    """A web page without the elements that the CSS selector `hide` finds, cut off below its content."""
    copy = Path(page).with_name("screenshot.html").resolve()
    style = f"<style>footer, {hide} {{ display: none !important }}</style>"
    copy.write_text(Path(page).read_text("utf-8").replace("</head>", f"{style}</head>"), "utf-8")
    flags = f"--headless --no-sandbox --hide-scrollbars --window-size={width},2000 --screenshot=page.png"
    run("chromium", *flags.split(), f"--user-data-dir={Path('chromium').resolve()}", copy.as_uri())
    whole = load("page.png")
    paper = Image.new("RGB", whole.size, whole.getpixel((0, 0)))
    _, top, _, bottom = ImageChops.difference(whole, paper).getbbox()
    return whole.crop((0, max(top - 20, 0), width, min(bottom + 20, whole.height)))


def follow(guide: str) -> str:
    """Runs a guide's commands, and returns the folder that has their files."""
    bin_dir = Path(str(shutil.which("etalon"))).parent
    run(PROJECT / "scripts/guides.sh", bin_dir, guide, env=os.environ | {"ETALON_GUIDES_OUTPUT": os.getcwd()})
    return guide


@cache
def baked_gallery() -> str:
    etalon("bake scenes/bake/gallery.toml --atlas-size 1024 -o gallery.wrl")
    return "gallery.wrl"


def atlas() -> Picture:
    bake = render(baked_gallery(), "--spp 8", "544x340")
    (file,) = Path().glob("gallery*.png")
    return panels(2, {"The bake, rasterized": bake, "Its atlas": load(file.name).resize((340, 340), Image.LANCZOS)})


def verdict(folder: str) -> Picture:
    """A report's verdict, its first finding and its first view."""
    return screenshot(f"{folder}/index.html", 920, "main > :not(#finding-1, #view-0), .figures, li:nth-child(n + 3)")


def report() -> Picture:
    etalon("bake scenes/bake/gallery.toml --atlas-size 512 --quality draft --bounces 1 -o one-bounce.glb")
    flags = "--size 352x220 --views 1 --spp 128 --no-cache"
    etalon(f"validate scenes/bake/gallery.toml one-bounce.glb {flags} --report report", status=1)
    return verdict("report")


@cache
def course() -> str:
    etalon("lessons -o course --width 480")
    return "course"


def materials() -> Picture:
    picture = render(f"{course()}/scenes/materials.toml", "--spp 48 --fov 15", "844x280")
    for name, x in ("Brushed metal", 255), ("Sheen", 505):
        label(picture, name, x, 2)
    for name, x in ("Plastic", 150), ("Rough glass", 374), ("Clearcoat", 624):
        label(picture, name, x, 246)
    return picture


def showcase() -> Picture:
    def tile(scene: str, flags: str) -> Picture:
        return render(scene, flags, "360x240")

    etalon("bake scenes/bake/cabin.toml --atlas-size 1024 --quality draft -o cabin.glb")
    return panels(
        3,
        {
            "Path tracing": tile("lessons/terrace", "--spp 48"),
            "Layered materials": tile(f"{course()}/scenes/materials.toml", "--spp 48"),
            "Baked light": tile("cabin.glb", "--spp 8"),
            "Shadow maps": tile("lessons/temple", "--spp 8"),
            "Depth peeling": tile("lessons/panes", "--spp 8"),
            "Bump mapping": tile("pipeline/relief", "--spp 8"),
        },
    )


FILTERS = ("Nearest", "Bilinear", "Trilinear", "Quadtree")

PICTURES: dict[str, Callable[[], Picture]] = {
    "atlas.png": atlas,
    "blender.jpg": lambda: verdict(f"{follow('blender-bake')}/report"),
    "environment.png": lambda: panels(
        2,
        {
            "Rasterized, by spherical harmonics": render("environment/map", "--spp 8"),
            "Path-traced": render("environment/map", "--spp 32 --engine trace"),
        },
    ),
    "filters.png": lambda: panels(2, {name: render(f"textures/filter-{name.lower()}") for name in FILTERS}),
    "gallery.png": lambda: render(baked_gallery(), "--spp 8", "640x400"),
    "golden.jpg": lambda: screenshot(f"{follow('golden-images')}/report/index.html", 860, "main > :first-child"),
    "lesson.png": lambda: screenshot(f"{course()}/perspective.html", 920, "nav, main > :nth-child(n + 3)"),
    "materials.png": materials,
    "report.png": report,
    "shadows.png": lambda: panels(
        2,
        {
            "Shadow map of 256 texels": render("lessons/temple", "--spp 4 --shadow-size 256"),
            "Shadow volumes": render("lessons/temple", "--spp 4 --shadows volume"),
            "Planar shadows": render("lessons/temple", "--spp 4 --shadows planar"),
            "Path-traced": render("lessons/temple", "--spp 32 --engine trace"),
        },
    ),
    "shapes.png": lambda: panels(
        2,
        {
            "Primitives": render("shapes/primitives"),
            "Cubic curves": render("shapes/curves"),
            "Bicubic patches": render("shapes/patches"),
            "Delaunay terrain": render("shapes/terrain-delaunay", "--spp 4"),
        },
    ),
    "showcase.jpg": showcase,
    "stereo.png": lambda: panels(
        2,
        {
            "Parallel pair": render("stereo/parallel", "--spp 4", "280x200"),
            "Anaglyph": render("stereo/anaglyph", "--spp 4", "280x200"),
        },
    ),
}


def save(picture: Picture, path: Path) -> None:
    # The lowest bit cannot be seen, and compresses worst.
    picture.point(lambda level: level | 1).save(path, optimize=True, quality=88, subsampling=0)
    print(f"{path.name}: {picture.width}x{picture.height}, {path.stat().st_size // 1000} kB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bin_dir", type=Path, help="the folder that holds etalon, such as target/release")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(PICTURES)}")
    arguments = parser.parse_args()
    if not shutil.which("etalon", path=arguments.bin_dir):
        parser.error(f"{arguments.bin_dir} holds no etalon")
    if unknown := [name for name in arguments.names if name not in PICTURES]:
        parser.error(f"no picture is called {unknown[0]}; there are {', '.join(PICTURES)}")
    os.environ["PATH"] = f"{arguments.bin_dir.resolve()}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(PROJECT / "scenes", "scenes")
        shutil.copytree(PROJECT / "src/lessons/scenes", "scenes/lessons")
        for name in arguments.names or PICTURES:
            save(PICTURES[name](), FOLDER / name)
    if strays := [path.name for path in FOLDER.iterdir() if path.name not in PICTURES]:
        sys.exit(f"PICTURES has no row for {', '.join(strays)}")
    if (total := sum(path.stat().st_size for path in FOLDER.iterdir())) > MAX_BYTES:
        sys.exit(f"the pictures take {total} bytes, and may take {MAX_BYTES}")


if __name__ == "__main__":
    main()
