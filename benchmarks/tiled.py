"""Restoring in tiles: the memory of the commands on 16,384 x 16,384 images, and tiled results against untiled ones.

python -m benchmarks.tiled [quality] [denoise] [inpaint] [--side N] [--pictures FOLDER]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import tifffile
from PIL import Image, ImageDraw
from skimage import data

from applications import denoise, inpaint, read_image, read_mask, write_image
from applications.images.degradations import add_noise, flip_pixels, hole_mask, scratch_mask, text_mask
from benchmarks._harness import grey, reference_data

TILE = 512
SCRATCHES = 64


def write_by_tiles(path: Path, side: int, make: Callable[[int, int], np.ndarray]) -> None:
    corner = make(0, 0)
    tiles = (make(top, left) for top in range(0, side, TILE) for left in range(0, side, TILE))
    layout = {"shape": (side, side, *corner.shape[2:]), "dtype": corner.dtype, "tile": (TILE, TILE)}
    tifffile.imwrite(path, tiles, compression="zlib", compressionargs={"level": 1}, maxworkers=1, **layout)


def mean_squared_error(path: Path, clean: Callable[[int, int], np.ndarray]) -> float:
    with tifffile.TiffFile(path) as file:
        tiles = ((tile[0], clean(*place[2:4])) for tile, place, _ in file.pages[0].segments(maxworkers=1))
        return np.mean([np.mean((tile.reshape(truth.shape) - truth.astype(float)) ** 2) for tile, truth in tiles])


def run_command(*arguments: object) -> dict:
    """Run the real command. Memory is the sum of the peaks of all its processes."""
    line = [sys.executable, "-c", "import sys; from applications.cli import main; sys.exit(main())"]
    began, peaks = time.perf_counter(), {}
    with psutil.Popen([*line, *map(str, arguments), "--json"], stdout=subprocess.PIPE) as command:
        while command.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for process in [command, *command.children(recursive=True)]:
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peaks[process.pid] = 1024 * int(status.split("VmHWM:")[1].split()[0])
            time.sleep(0.1)
        report = json.loads(command.stdout.read())
    print(
        f"  peak memory {sum(peaks.values()) / 1e6:.0f} MB in {len(peaks)} process(es), "
        f"{time.perf_counter() - began:.0f} s, {report['windows']} windows, {report['parameters']}"
    )
    return report


def large_denoising(folder: Path, side: int) -> None:
    pages = [text_mask((TILE, TILE), font_size=size, seed=size) for size in (24, 32, 48, 64, 96)]

    def clean(top: int, left: int) -> np.ndarray:
        return np.where(pages[(top // TILE * 2 + left // TILE) % len(pages)], 0, 255).astype(np.uint8)

    print(f"gmodels denoise, {side} x {side} print with 10% of its pixels flipped")
    write_by_tiles(folder / "noisy.tif", side, lambda y, x: flip_pixels(clean(y, x), 0.1, seed=y * side + x))
    run_command("denoise", folder / "noisy.tif", "-o", folder / "clean.tif")
    print(f"  wrong pixels {mean_squared_error(folder / 'clean.tif', clean) / 255**2:.2%}")


def large_inpainting(folder: Path, side: int) -> None:
    photograph, random, lines = data.astronaut(), np.random.default_rng(0), []
    for _ in range(SCRATCHES):  # Each is twice as long as the image is wide, so most run from edge to edge.
        headings = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.03, 100))
        points = side / 50 * np.cumsum([np.cos(headings), np.sin(headings)], axis=1).T
        lines.append((np.rint(points - points[50] + random.integers(side, size=2)), int(random.integers(2, 7))))

    def clean(top: int, left: int) -> np.ndarray:
        return photograph[:: -1 if top // TILE % 2 else 1, :: -1 if left // TILE % 2 else 1]

    def scratches(top: int, left: int) -> np.ndarray:
        canvas = Image.new("L", (TILE, TILE))
        for points, width in lines:
            ImageDraw.Draw(canvas).line((points - (left, top)).ravel().tolist(), fill=255, width=width)
        return np.asarray(canvas)

    print(f"gmodels inpaint, {side} x {side} RGB with {SCRATCHES} scratches across it")
    write_by_tiles(folder / "mask.tif", side, scratches)
    write_by_tiles(folder / "damaged.tif", side, lambda y, x: clean(y, x) | scratches(y, x)[..., None])
    report = run_command("inpaint", folder / "damaged.tif", folder / "mask.tif", "-o", folder / "filled.tif")
    error = mean_squared_error(folder / "filled.tif", clean) * side**2 / report["hole_pixels"]
    print(f"  {report['hole_pixels']:,} missing pixels, PSNR over them {10 * np.log10(255**2 / error):.2f} dB")


def psnr(image: np.ndarray, clean: np.ndarray, where: np.ndarray) -> float:
    return 10 * np.log10(255**2 / np.mean((image[where].astype(float) - clean[where]) ** 2))


def step_across_tiles(image: np.ndarray, where: np.ndarray) -> float:
    """The mean jump between restored neighbours that lie in different tiles. A seam would raise it."""
    jumps = []
    for pixels, marks in [(image, where), (image.swapaxes(0, 1), where.T)]:
        rows = np.arange(TILE, len(pixels), TILE)
        jumps.append(np.abs(pixels[rows].astype(float) - pixels[rows - 1])[marks[rows] & marks[rows - 1]])
    return np.concatenate(jumps).mean()


def compare(name: str, restore: Callable, clean: np.ndarray, hole: np.ndarray | None, pictures: Path | None) -> None:
    where = np.ones(clean.shape[:2], bool) if hole is None else hole
    done, tiled = restore(), restore(tile=TILE).image
    untiled = done.image
    quality, seam = psnr(untiled, clean, where), step_across_tiles(tiled, where) / step_across_tiles(untiled, where)
    size = " x ".join(map(str, clean.shape[:2]))
    row = f"| {name} | {size} | {quality:.2f} | {psnr(tiled, clean, where) - quality:+.3f} | {seam:.3f} |"
    if done.method in ("criminisi", "wexler", "kawai") or "kawai" in done.parameters:
        changes = [psnr(restore(seed=seed).image, clean, where) - quality for seed in (1, 2, 3)]
        row += f" untiled with other seeds: {min(changes):+.3f} to {max(changes):+.3f}"
    print(row, flush=True)
    if pictures:
        difference = np.clip(128 + 16 * (tiled.astype(int) - untiled), 0, 255).astype(np.uint8)
        write_image(pictures / f"{name}.png", np.hstack([tiled, difference]))


def sheet(images: list[np.ndarray], side: int) -> np.ndarray:
    """Different pictures side by side, so that tiles differ. They are cut so that no join lies on a tile's edge."""
    count = -(-side // 480)
    rows = [[images[(row * count + n) % len(images)][:480, :480] for n in range(count)] for row in range(count)]
    return np.vstack([np.hstack(row) for row in rows])[:side, :side]


def quality(pictures: Path | None) -> None:
    folder = reference_data()
    greys = [image for image in map(grey, sorted((folder / "gray").iterdir())) if len(image) == 512]
    colours = [read_image(path).pixels for path in sorted((folder / "colour").iterdir())]
    documents = [np.tile(grey(path), (2, 1)) for path in sorted((folder / "binary" / "documents").iterdir())]
    print("| case | size | untiled PSNR | tiled, less untiled | jump across tile edges, over untiled |")
    for side in (1440, 2880):  # The larger gets its parameters from a sample.
        clean = sheet([page[:, -480:] for page in documents], side)
        compare(f"ising {side}", partial(denoise, flip_pixels(clean, 0.1)), clean, None, pictures)
    for name, images, method, side in [
        ("grey", greys, "adaptive", 1440),
        ("colour", colours, "adaptive", 960),
        ("grey", greys, "gaussian", 1440),
        ("sampled grey", greys, "gaussian", 2400),
    ]:
        clean = sheet(images, side)
        compare(f"{name} noise, {method}", partial(denoise, add_noise(clean, 25), method=method), clean, None, pictures)
    for name, clean in {"retina": data.retina(), "galaxies": data.hubble_deep_field()}.items():
        hole = scratch_mask(clean.shape[:2], count=32)
        compare(f"{name} scratches, auto", partial(inpaint, clean, hole), clean, hole, pictures)
        compare(f"{name} noise, adaptive", partial(denoise, add_noise(clean, 25)), clean, None, pictures)
    masks = {path.stem: read_mask(path)[:480, :480] for path in (folder / "masks").iterdir()}
    masks["wide holes"] = hole_mask((480, 480), count=3, radius=30)
    others = ("gaussian", "biharmonic", "discrete", "edge-linking", "criminisi", "wexler", "kawai")
    for name, images, mask, method, side in [
        ("grey", greys, "scratches", "auto", 1440),
        ("colour", colours, "scratches", "auto", 1440),
        ("sampled grey", greys, "scratches", "auto", 2400),
        ("sampled grey", greys, "scratches", "gaussian", 2400),
        ("grey", greys, "text", "auto", 960),
        ("grey", greys, "dropout", "auto", 960),
        *[("grey", greys, "scratches", method, 960) for method in others],
        *[("grey", greys, "wide holes", method, 1440) for method in ("biharmonic", "auto")],
    ]:
        clean, hole = sheet(images, side), sheet([masks[mask]], side)
        if mask == "wide holes":
            hole |= np.hypot(*np.ogrid[-TILE : side - TILE, -TILE : side - TILE]) < 40  # on the corner of four tiles
        compare(f"{name} {mask}, {method}", partial(inpaint, clean, hole, method=method), clean, hole, pictures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["denoise", "inpaint", "quality"])
    parser.add_argument("--side", type=int, default=16384, help="of the large images; a multiple of 512")
    parser.add_argument("--pictures", type=Path, help="a folder for each tiled result, beside its difference x 16")
    options = parser.parse_args()
    for part in options.parts:
        with tempfile.TemporaryDirectory() as temporary:
            large = {"denoise": large_denoising, "inpaint": large_inpainting}
            quality(options.pictures) if part == "quality" else large[part](Path(temporary), options.side)
