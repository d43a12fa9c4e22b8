"""Draws the README's picture from scikit-image's public-domain and CC0 samples: astronaut, chelsea, camera, horse."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from applications import denoise, inpaint
from applications.images import add_noise, flip_pixels, text_mask
from applications.images.arrays import as_rgb8
from applications.images.degradations import paint_white

SIDE, GAP, LABEL = 220, 6, 22


def pairs():
    text, hole = text_mask((512, 512))[:SIDE, :SIDE], np.hypot(*np.indices((SIDE, SIDE)) - [[[52]], [[128]]]) < 38
    for title, image, mask in [("text", data.astronaut()[20:, 115:], text), ("a hole", data.chelsea()[5:, 115:], hole)]:
        damaged = paint_white(image[:SIDE, :SIDE], mask)
        yield title, damaged, inpaint(damaged, mask).image
    noisy = add_noise(data.camera()[55:, 140:][:SIDE, :SIDE], 30)
    flipped = flip_pixels(data.horse()[:SIDE, -SIDE:], 0.25)
    for title, damaged in [("noise", noisy), ("25% flipped", flipped)]:
        yield title, damaged, denoise(damaged).image


if __name__ == "__main__":
    page = Image.new("RGB", (4 * (SIDE + GAP) - GAP, LABEL + 2 * SIDE + GAP), "white")
    for column, (title, *images) in enumerate(pairs()):
        ImageDraw.Draw(page).text((column * (SIDE + GAP), 0), title, "black", ImageFont.load_default(16))
        for row, image in enumerate(images):
            page.paste(Image.fromarray(as_rgb8(image)), (column * (SIDE + GAP), LABEL + row * (SIDE + GAP)))
    page.save(Path(__file__).with_suffix(".jpg"), quality=92)
