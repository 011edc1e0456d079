"""Cocosco (2002), chapter 5 and table 4.1: what pruning does, by threshold and by chunk size."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from papers.bench import Bench, Experiment, Row, View
from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.correct.correct import CorrectSettings, correct
from tissueflow._algorithms.evaluate.score import score_labels, score_samples
from tissueflow._algorithms.knn.published import vote_among_samples
from tissueflow._algorithms.match.ranges import MatchSettings, find_ranges
from tissueflow._algorithms.sample.sampling import SampleSettings, draw_training_set
from tissueflow._errors import ScanError
from tissueflow._study.config import Config, resolve_config

TAUS = (0.1, 0.5, 0.7, 0.99)
CHUNK_SIZES = (40, 150, 600)
ROUNDED_LEVELS = 400
SCORED_VOXELS = 20_000  # kappa's standard error is then at most 0.005


class Trial:
    """A corrected scan, ready for many training sets. Kappa comes from a sample of its voxels."""

    def __init__(self, brain: Brain, reference: np.ndarray, config: Config) -> None:
        self._brain, self._reference, self._config = brain, reference.ravel(), config
        self._ranges = find_ranges(brain, MatchSettings(**config["match"]))
        self._scored = np.random.default_rng(0).choice(np.flatnonzero(reference), SCORED_VOXELS)

    def rounded(self) -> "Trial":
        """The same with few distinct intensities, as the thesis's fixed-point files had."""
        step = np.percentile(self._brain.images[:, self._brain.mask], 99) / ROUNDED_LEVELS
        brain = replace(self._brain, images=np.rint(self._brain.images / step))
        return Trial(brain, self._reference, self._config)

    def run(self, seed: int, **changes: object) -> Row:
        settings = SampleSettings(**self._config["sample"] | changes | {"min_survival": 0})
        try:
            training = draw_training_set(self._brain, self._ranges, settings, seed, threads=1)
        except ScanError as error:
            return {"failed": str(error)}
        if training.measures["tau"] != settings.tau:
            return {"failed": "pruning left a tissue without samples"}

        def column(volumes: np.ndarray) -> np.ndarray:
            return volumes.reshape(*volumes.shape[:-3], -1)[..., self._scored, None, None]

        brain = self._brain
        few = replace(
            brain, images=column(brain.images), mask=column(brain.mask), priors=column(brain.priors)
        )
        found = vote_among_samples(few, self._ranges, training, self._config["knn"]["k"], 1)
        kappa = score_labels(found.labels.ravel(), self._reference[self._scored])["kappa"]
        truth = self._reference[training.voxels]
        return {"kappa": kappa} | score_samples(training.labels, training.kept, truth)


def trials(bench: Bench, multi_spectral: bool) -> Iterator[tuple[str, Trial]]:
    """Each scan with its T1w alone, and then with all its contrasts."""
    config = resolve_config({"preset": "thesis"}, Path())
    settings = CorrectSettings(**config["correct"])
    for scan in bench.pruned_scans:
        case = bench.case(scan, config)
        for count in sorted({1, len(case.brain.contrasts) if multi_spectral else 1}):
            brain = replace(
                case.brain,
                images=case.brain.images[:count],
                contrasts=case.brain.contrasts[:count],
                acquired_spacing=case.brain.acquired_spacing[:count],
            )
            name = f"{scan.site} {'+'.join(brain.contrasts)}".strip()
            yield name, Trial(correct(brain, settings).brain, case.reference, config)


def measure_tau(bench: Bench) -> Iterator[Row]:
    for scans, trial in trials(bench, multi_spectral=True):
        for pruning, tau in product(("none", "A", "B"), bench.sweep(TAUS)):
            for seed in range(bench.repeats):
                scores = trial.run(seed, pruning=pruning, tau=tau)
                yield {"scans": scans, "pruning": pruning, "tau": tau} | scores


def measure_chunks(bench: Bench) -> Iterator[Row]:
    for scans, exact in trials(bench, multi_spectral=False):
        for levels, trial in ("exact", exact), (ROUNDED_LEVELS, exact.rounded()):
            for pruning, size, seed in product(
                "AB", bench.sweep(CHUNK_SIZES), range(bench.repeats)
            ):
                row = {"scans": scans, "levels": levels, "pruning": pruning, "chunk_size": size}
                yield row | trial.run(seed, pruning=pruning, chunk_size=size)


def tau_views(rows: list[Row]) -> list[View]:
    digits = {"wrong_samples_after_pct": 1, "right_samples_kept_pct": 0, "kappa": 3}
    return [
        View(value, "tau", ("pruning",), (("scans", scans),), places, spread=value == "kappa")
        for scans in dict.fromkeys(row["scans"] for row in rows)
        for value, places in digits.items()
    ]


TAU = Experiment(measure_tau, tau_views)
CHUNKS = Experiment(
    measure_chunks,
    lambda _: [
        View("right_samples_kept_pct", "chunk_size", ("scans", "levels", "pruning"), (), 0, False)
    ],
)
