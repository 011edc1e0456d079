"""Williamson (2002): the error of tissue fractions, with and without the slope."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from papers.bench import Bench, Experiment, Row, View
from papers.rescan import rescan, true_fractions
from tissueflow._algorithms.tissue import BRAIN_TISSUES
from tissueflow._api import classify_brain
from tissueflow._study.config import resolve_config

NOISE_PCTS = (1, 7)
SLOPES = {"3D slope": "volume", "in-plane slope": "in_plane", "grey level alone": "none"}


def measure_fractions(bench: Bench) -> Iterator[Row]:
    anatomy = bench.case(bench.anatomy)
    fractions, tissues = true_fractions(anatomy), np.array(BRAIN_TISSUES)
    for noise, denoised in product(bench.sweep(NOISE_PCTS), bench.sweep((False, True))):
        brain = rescan(anatomy, fractions, ("T1w",), noise, bias_pct=20).brain
        results = {}
        for name, slope in SLOPES.items():
            changes = {"pvgrad": {"slope": slope}, "correct": {"denoise_enabled": denoised}}
            results[name] = classify_brain(brain, "pvgrad", resolve_config(changes, Path()))
        maps = {name: result.probabilities[tissues] for name, result in results.items()}
        maps["hard labels"] = np.stack([results["3D slope"].labels == t for t in tissues])
        for name, found in maps.items():
            error = float(np.sqrt(np.mean((found - fractions[tissues])[:, brain.mask] ** 2)))
            yield {"maps": name, "noise_pct": noise, "denoised": denoised, "rms_error": error}


FRACTIONS = Experiment(
    measure_fractions,
    lambda _: [View("rms_error", "maps", ("denoised", "noise_pct"), digits=4, plotted=False)],
)
