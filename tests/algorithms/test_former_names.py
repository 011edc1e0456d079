"""The default method's steps under the names with which they were released."""

from pathlib import Path

import pytest

from tissueflow._errors import UsageError
from tissueflow._study.config import resolve_config


def resolved(**settings):
    return resolve_config(settings, Path.cwd())


def test_released_blocks_and_keys_act_under_their_steps_name(capsys):
    assert resolved(
        bias={"enabled": False, "scale_mm": 80, "slice_gains": False},
        denoise={"enabled": False, "strength": 2},
        ranges={"t1w_percentile": 1},
        sampling={"tau": 0.8},
        sample={"chunk_size": 99},
        refine={"sharpen": False, "local_levels": False, "dura": False},
    ) == resolved(
        correct={
            "bias_enabled": False,
            "bias_scale_mm": 80,
            "bias_slice_gains": False,
            "denoise_enabled": False,
            "denoise_strength": 2,
        },
        match={"t1w_percentile": 1},
        sample={"tau": 0.8, "chunk_size": 99},
        knn={"sharpen": False, "local_levels": False},
        refine={"dura": False},
    )
    assert not capsys.readouterr().err


def test_the_new_name_wins_with_a_warning(capsys):
    assert resolved(sampling={"tau": 0.8}, sample={"tau": 0.9})["sample"]["tau"] == 0.9
    assert "`sampling.tau` gives way to its new name `sample.tau`" in capsys.readouterr().err


@pytest.mark.parametrize(("preset", "enabled"), [("default", False), ("thesis", True)])
def test_refine_enabled_still_chooses_the_vote_unless_that_is_set(preset, enabled):
    given = {"preset": preset, "refine": {"enabled": enabled}}
    assert resolved(**given)["knn"]["mixtures"] == enabled
    assert resolved(**given, knn={"mixtures": not enabled})["knn"]["mixtures"] != enabled


@pytest.mark.parametrize("settings", [{"bias": 5}, {"bias": {"size": 1}}, {"sampling": {"tau": 7}}])
def test_a_mistake_in_a_released_block_is_refused(settings):
    with pytest.raises(UsageError):
        resolved(**settings)
