"""Which files of a folder are images, which mask goes with each, and what its outputs are called."""

import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from applications.cli.options import protect_inputs
from applications.cli.restoring import Files, check_distinct
from applications.cli.tiled import check_mask, is_folder

_MASK_ENDINGS = ("_mask", "-mask")
_EXTRA_SUFFIXES = {"uncertainty": ".tif", "links": ".png"}


@dataclass(frozen=True)
class Plan:
    """What becomes of each entry of the folder that is neither hidden nor a mask."""

    images: dict[Path, Files]
    refused: dict[Path, ValueError]
    ignored: list[Path]


def plan_folder(folders: Files) -> Plan:
    """Turn the paths of the command line into those of each image. Raise `ValueError` if none could succeed."""
    _check_folders(folders)
    images, ignored = _list_images(folders.image)
    finders = {role: _MaskFinder(folders, role) for role in folders.masks}
    images = [image for image in images if not any(finder.owns(image) for finder in finders.values())]
    if not images:
        raise ValueError(f"the folder {folders.image} holds no image files; its subfolders are not searched")
    names = {role: _output_names(images, role, folders) for role in folders.outputs}
    # Through links, an output may be anywhere. It must not land on another image's input or output.
    taken = {_real(path): path for path in images} | {_real(p): p for each in finders.values() for p in each.masks}
    plan = Plan({}, {}, ignored)
    for image in images:
        outputs = {role: folder / names[role][image] for role, folder in folders.outputs.items()}
        try:
            masks = {role: finder.find(image) for role, finder in finders.items()}
            for output in outputs.values():
                if (owner := taken.setdefault(_real(output), image)) != image:
                    raise ValueError(f"its output {output} would replace {owner}, or an output of that; rename one")
        except ValueError as error:
            plan.refused[image] = error
        else:
            plan.images[image] = replace(folders, image=image, masks=masks, outputs=outputs)
    return plan


def make_output_folders(folders: Files) -> None:
    for folder in folders.outputs.values():
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise ValueError(f"the folder {folder} is read-only; choose another")


class _MaskFinder:
    """One mask for every image, or a folder of masks that are matched by name."""

    def __init__(self, folders: Files, role: str) -> None:
        self._place = place = folders.masks[role]
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        if not is_folder(place):
            check_mask(place, role, folders.reading)  # a bad one is reported once, not for every image
            self.masks = [place]
        elif place.samefile(folders.image):
            self.masks = [path for path in _list_images(place)[0] if path.stem.endswith(_MASK_ENDINGS)]
        else:
            self.masks = _list_images(place)[0]
        for mask in self.masks:
            self._by_stem[mask.stem].append(mask)
        self._real_masks = set(map(_real, self.masks))

    def owns(self, path: Path) -> bool:
        return _real(path) in self._real_masks

    def find(self, image: Path) -> Path:
        if not is_folder(self._place):
            return self._place
        stems = [image.stem + ending for ending in ("", *_MASK_ENDINGS)]
        found = [mask for stem in stems for mask in self._by_stem[stem]]
        if not found:
            raise ValueError(f"it has no mask in {self._place}; name one {' or '.join(stems)}, with any image suffix")
        if len(found) > 1:  # a.png and a.tif may each have their own
            found = [mask for mask in found if mask.suffix == image.suffix] or found
        if len(found) > 1:
            raise ValueError(f"its mask could be {' or '.join(map(str, found))}; keep one")
        return found[0]


def _check_folders(folders: Files) -> None:
    check_distinct(folders.outputs, "folder")
    for role, folder in folders.outputs.items():
        if not is_folder(folder) and (folder.exists() or folder.suffix.lower() in _lossy_by_suffix()):
            raise ValueError(f"{folders.image} is a folder, so --{role} must name a folder too, not {folder}")
        if role != "output":
            protect_inputs(folder, folders.image, hint="")
        elif not folders.overwrite_input:
            protect_inputs(folder, folders.image)
        masks = [place for place in folders.masks.values() if not place.samefile(folders.image)]
        protect_inputs(folder, *masks, hint="")


def _list_images(folder: Path) -> tuple[list[Path], list[Path]]:
    """The images, by their suffixes, and the other entries. A broken link counts, so that it is reported."""
    suffixes = _lossy_by_suffix()
    images: list[Path] = []
    others: list[Path] = []
    for path in sorted(folder.iterdir()):
        if not path.name.startswith("."):
            is_image = path.suffix.lower() in suffixes and (path.is_file() or not path.exists() or _is_zarr(path))
            (images if is_image else others).append(path)
    return images, others


def _output_names(images: Sequence[Path], role: str, folders: Files) -> dict[Path, str]:
    """An image's own name, unless the format must change. Then its old suffix stays only to tell two apart."""
    if role != "output":
        suffixes = dict.fromkeys(images, _EXTRA_SUFFIXES[role])
    elif _real(folders.outputs[role]) == _real(folders.image):
        return {image: image.name for image in images}
    else:
        suffixes = {image: _lossless_suffix(image) for image in images}
    short = {image: image.stem + suffix for image, suffix in suffixes.items()}
    uses = Counter(name.casefold() for name in short.values())  # some file systems ignore case
    return {
        image: name if name == image.name or uses[name.casefold()] == 1 else image.name + suffixes[image]
        for image, name in short.items()
    }


def _lossless_suffix(image: Path) -> str:
    """JPEG would change the known pixels, and put noise back."""
    from applications.images.formats.jpeg import holds_inks

    if not _lossy_by_suffix()[image.suffix.lower()]:
        return image.suffix
    return ".tif" if holds_inks(image) else ".png"


def _lossy_by_suffix() -> Mapping[str, bool]:
    from applications.images.formats import FORMATS

    return {suffix: known.lossy for known in FORMATS for suffix in known.suffixes} | {".zarr": False}


def _is_zarr(path: Path) -> bool:
    return path.is_dir() and not is_folder(path)


def _real(path: Path) -> str:
    return os.path.realpath(path)
