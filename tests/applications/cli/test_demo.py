import re
from pathlib import Path

import skimage.data

from applications import read_image
from applications.cli.demo_trials import ENGINES, FLIP_RATE, SAMPLES, WIDE_SAMPLES
from applications.inpainting import METHODS


def test_the_demo_scores_every_method_and_draws_them(gmodels):
    run = gmodels("demo")
    assert run.status == 0
    rows = re.findall(r"(\S+) +([\d.]+) dB in the hole +\d+ ms", run.out)
    assert [method for method, _ in rows] == [method for sample in SAMPLES + WIDE_SAMPLES for method in sample.methods]
    assert {method for method, _ in rows} == set(METHODS) - {"auto"}
    thin = sum(len(sample.methods) for sample in SAMPLES)
    assert all(18 < float(score) < 45 for _, score in rows[:thin])
    assert all(15 < float(score) < 45 for _, score in rows[thin:])
    rows = re.findall(r"(\S+) +([\d.]+)% wrong +\d+ ms", run.out)
    assert [engine for engine, _ in rows] == [*ENGINES, "given"]
    assert all(float(share) < 100 * FLIP_RATE / 2 for _, share in rows)
    plain, adaptive, *camera = map(float, re.findall(r"([\d.]+) dB +\d+ ms", run.out))
    assert 24 < plain < adaptive
    assert "camera noise" in run.out
    assert len(camera) == 2
    assert min(camera) > 24
    denoising, output, wide = sorted(Path("gmodels-demo").iterdir())
    assert read_image(denoising).pixels.shape[1] > 400 * (len(ENGINES) + 2)
    assert str(output) in run.out
    assert read_image(output).pixels.shape[1] > 512 * (len(SAMPLES[0].methods) + 2)
    assert read_image(wide).pixels.shape[1] > 512 * (len(WIDE_SAMPLES[0].methods) + 2)


def test_the_samples_need_no_download():
    shipped = {path.stem for path in Path(skimage.data.__file__).parent.iterdir()}
    assert {sample.name for sample in SAMPLES + WIDE_SAMPLES} <= shipped


def test_a_file_is_not_a_folder(gmodels):
    Path("taken").touch()
    run = gmodels("demo --out taken")
    assert (run.status, run.out) == (2, "")
    assert "taken is not a folder" in run.err
