"""The kNN's intensity ranges as JSON, and its training set as a table."""

from functools import lru_cache
from itertools import chain
from pathlib import Path

import numpy as np

from tissueflow._algorithms.match.ranges import Ranges
from tissueflow._algorithms.sample.sampling import TrainingSet
from tissueflow._files.store import read_json, write_text
from tissueflow.interfaces._base import needed
from tissueflow.interfaces._brain import CorrectedInputs


class MatchedInputs(CorrectedInputs):
    ranges_file = needed(desc="the intensity ranges, from MatchRanges")


def load_ranges(path: str) -> Ranges:
    return Ranges(**read_json(Path(path)))


def write_samples(path: Path, training: TrainingSet, contrasts: tuple[str, ...]) -> None:
    header = "\t".join(["voxel", "label", "kept", *contrasts])
    row = "%d\t%d\t%d" + "\t%.9g" * len(contrasts) + "\n"  # nine digits restore a float32
    columns = training.voxels, training.labels, training.kept, *training.features.T
    cells = chain.from_iterable(zip(*(column.tolist() for column in columns), strict=True))
    write_text(path, f"{header}\n" + row * len(training.voxels) % tuple(cells))


def load_samples(path: str) -> TrainingSet:
    table = _parsed(Path(path).read_text())
    return TrainingSet(
        voxels=table[:, 0].astype(np.intp),
        labels=table[:, 1].astype(np.uint8),
        kept=table[:, 2].astype(bool),
        features=table[:, 3:].astype(np.float32),
        measures={},
    )


@lru_cache(maxsize=1)  # the vote and the pictures read the same table in one process
def _parsed(text: str) -> np.ndarray:
    return np.loadtxt(text.splitlines(), skiprows=1, ndmin=2)
