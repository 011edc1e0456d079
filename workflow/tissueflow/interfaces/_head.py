"""The whole head and its mask, from the stage that made them or from a user's own files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tissueflow._algorithms.image.conform import conform
from tissueflow._algorithms.image.given_labels import mask_on_grid
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.fit import AtlasFit
from tissueflow._errors import UsageError, naming
from tissueflow._files.images import read_image
from tissueflow._files.intermediates import read_notes, read_stored, write_volume
from tissueflow._files.rounding import as_counts
from tissueflow._files.store import write_text
from tissueflow.interfaces._base import StageInputs, needed, users_image


class HeadInputs(StageInputs):
    in_file = users_image(desc="the T1w, as acquired or from Conform")
    mask_file = needed(desc="its brain mask, from SkullStrip or your own")


@dataclass(frozen=True)
class Head:
    image: Volume  # conformed
    native_affine: np.ndarray  # of the file as acquired
    was_conformed: bool  # the file came from Conform


def load_head(path: str) -> Head:
    """The same voxels, whether or not the file went through Conform."""
    if "native_affine" in (notes := read_notes(path) or {}):
        return Head(read_stored(path).volume, np.array(notes["native_affine"]), True)
    original = read_image(path, "T1w")
    with naming(Path(path)):
        head = conform(original)
    counts, step = as_counts(head.data)
    return Head(head.with_data(counts * step), original.affine, False)


def load_mask(path: str, head: Volume | None = None) -> Volume:
    """Bool. With `head`, a mask on any other grid is brought to the head's."""
    mask = read_stored(path).volume if read_notes(path) is not None or not head else None
    if mask and (not head or _same_grid(mask, head)):
        return mask.with_data(mask.data > 0)
    assert head
    given = read_image(path)
    with naming(Path(path)):
        return head.with_data(mask_on_grid(given, head))


def write_matrix(path: Path, matrix: np.ndarray) -> None:
    write_text(path, "".join("\t".join(map(repr, row)) + "\n" for row in matrix.tolist()))


def write_fit(path: Path, fit: AtlasFit) -> None:
    """Four volumes: the displacement along R, A and S, and the bias field."""
    layers = np.concatenate([fit.displacement.data, fit.field.data[None]])
    write_volume(path, fit.field.with_data(layers), to_template=fit.to_template)


def load_fit(path: str) -> AtlasFit:
    stored = read_stored(path)
    if "to_template" not in stored.notes:
        raise UsageError(f"{path} is not a fit_file as SkullStrip wrote it; run SkullStrip again")
    displacement, field = map(
        stored.volume.with_data, (stored.volume.data[:3], stored.volume.data[3])
    )
    return AtlasFit(np.array(stored.notes["to_template"]), displacement, field)


def _same_grid(first: Volume, second: Volume) -> bool:
    return first.shape == second.shape and np.array_equal(first.affine, second.affine)
