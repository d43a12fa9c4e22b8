"""`edge-linking` against `gaussian`: PSNR in the hole on drawn edges and on photographs, and its speed.

With the argument "quality" or "speed" it does only that part.
"""

import sys
from functools import partial

import numpy as np
from PIL import Image
from scipy.special import ndtr
from skimage import data

from applications import inpaint
from applications.evaluation import psnr
from applications.images.degradations import hole_mask, text_mask
from applications.inpainting.edge_linking import edge_linking_model, link_edges
from benchmarks._harness import memory, race, reference_data
from inference import LinearSolve

EDGES = 100
gaussian = partial(inpaint, method="gaussian")


def bands(image, mask, **options):
    return link_edges(image, mask, **options).image


def graph(image, mask, **options):
    model = edge_linking_model(image, mask, **options)
    return model.to_image(LinearSolve().run(model.graph).state)


VARIANTS = {
    "bands": bands,
    "bands, curved": partial(bands, curved=True),
    "graph": graph,
    "graph, curved, cost limit 1.5": partial(graph, curved=True, cost_limit=1.5),
}


def report_gains(title, cases):
    peer = np.array([psnr(image, gaussian(image, mask).image, mask=mask) for image, mask in cases])
    print(f"{title}: gaussian {peer.mean():.2f} dB")
    for name, fill in VARIANTS.items():
        # An exact filling counts as rounding error, and not as infinitely good.
        gains = np.minimum([psnr(image, fill(image, mask), mask=mask) for image, mask in cases], 58.9) - peer
        spread = f"mean {gains.mean():+.2f}, median {np.median(gains):+.2f}, worst {gains.min():+.2f} dB"
        print(f"  {name}: {spread}; {np.count_nonzero(gains >= 3)} of {len(cases)} gain 3 dB")


def slanted_edges(blur, grain):
    """Random slants, offsets and contrasts, through a round hole of 341 pixels."""
    random, (y, x) = np.random.default_rng(2024), np.mgrid[-32:33, -32:33]
    for slant, offset, contrast in random.uniform([0, -9, 15], [2 * np.pi, 9, 150], (EDGES, 3)):
        edge = ndtr((x * np.cos(slant) + y * np.sin(slant) - offset) / (blur or 1e-9))
        yield np.clip(50.5 + contrast * random.normal(edge, grain), 0, 255).astype(np.uint8), np.hypot(x, y) <= 10.4


def scan_lines(shape):
    """Four rows lost in every 64."""
    return np.broadcast_to((np.arange(shape[0])[:, None] + 34) % 64 < 4, shape)


def quality():
    for blur, grain in [(0, 0), (1.5, 0), (3, 0), (0.4, 0.1), (1.5, 0.05), (3, 0.05)]:
        report_gains(f"edges blurred by {blur}, noise {grain:.0%} of the step", list(slanted_edges(blur, grain)))
    for kind in ["gray", "colour"]:
        images = [np.array(Image.open(path)) for path in sorted((reference_data() / kind).glob("*.png"))]
        holes = [(image, hole_mask(image.shape[:2], seed=1000 + n)) for n, image in enumerate(images * 4)]
        report_gains(f"{kind} photographs, five round holes", holes)
        report_gains(f"{kind} photographs, lost scan lines", [(image, scan_lines(image.shape[:2])) for image in images])


def speed():
    large, one_hole = np.tile(data.camera(), (6, 8)), np.zeros((3072, 4096), bool)
    one_hole[130:195, 230:295] = hole_mask((65, 65), count=1)
    cases = {
        "512 x 512 grey under text": (data.camera(), text_mask((512, 512))),
        "512 x 512 colour under text": (data.astronaut(), text_mask((512, 512))),
        "512 x 512 grey, five holes": (data.camera(), hole_mask((512, 512))),
        "one hole in 12.6 megapixels": (large, one_hole),
    }
    for title, case in cases.items():
        rivals = partial(bands, *case), partial(gaussian, *case)
        print(f"{title}, against gaussian: {race(*rivals)}; {memory(*rivals)}")


if __name__ == "__main__":
    for part in (speed, quality):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
