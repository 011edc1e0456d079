"""A DICOM series, and the contrast that its name and its tags say it has."""

import re
from collections.abc import MutableSequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tissueflow._files.contrast_agent import named_agent

# A word's start, or what sites run into a contrast's name, as in 3DT1, sT1W and AXT2. Not REST1.
START = r"(?<![a-z])(?:[cdesv]|(?:ax|axial|sag|cor|tra|[ft]se|fs|iso|anat|brain|head|pre|post)*)"
T1 = re.compile(rf"{START}t1(?!\d)|mp2?[ _-]?rage|spgr|bravo")
T2 = re.compile(rf"{START}t2(?!\d)")
PD = re.compile(r"(?<![a-z])pdw?(?![a-z])|pd(?=t2)")
FLAIR = re.compile(r"flair|dark[ _-]?fl|(?<![a-z])da[ _-]?fl(?![a-z])")
NOT_ANATOMY = re.compile(
    r"locali[sz]|scout|survey|setter|map|swi|t2\*|t2[ _]?star|hemo|inv[ _]?[12]|t1[ _]?rho|"
    r"(?:rage.*t1|div)[ _]images|fmri|(?<![a-z])(?:bold|dwi|dti|diff|ep2d|perf|mip)(?![a-z])"
)
# Values of ImageType. A bare T1 is none of them: enhanced files mark T1 weighting so.
COMPUTED = re.compile(r".*MAP|ADC|FA|TRACEW|DIV|SUB|SUBTRACTION|MIP(_.*)?|LOCALIZER|P|PHASE")
GRADIENT_ECHO = re.compile(
    r"(?<![a-z])(?:(?:ci|fl|fi|de|me)[23]d|(?:ciss|fiesta|trufi|b?ffe|gre|medic|merge)(?![a-z]))"
)
OTHER_INVERSION = re.compile(r"(?<![a-z])(?:stir|dir|psir|tirm?|ir)(?![a-z])")
AFTER_AGENT = re.compile(r"(?<![a-z])(post|gado?|gd|km|ce)(?![a-z])|\+ ?c(?![a-z])")
MIN_SLICES = 16
THIN_MM = 2.0
LONG_ECHO_MS = 45.0
FLUID_NULLED_MS = 1500.0  # and above, as an inversion time


@dataclass(frozen=True)
class Series:
    files: list[Path]
    tags: dict[str, Any]  # of its first magnitude image
    echo_times: set[float]  # of all its files; empty if they give none

    def __str__(self) -> str:
        return f"{self.number} {self.name!r} ({self.slices} image{'s' * (self.slices != 1)})"

    @property
    def number(self) -> int:
        return int(self._value("SeriesNumber"))

    @property
    def name(self) -> str:
        return str(self.tags.get("SeriesDescription") or self.tags.get("ProtocolName") or "")

    @property
    def slices(self) -> int:
        return len(self.files) * max(1, int(self._value("NumberOfFrames")))

    @property
    def is_original(self) -> bool:
        kinds = self._codes("ImageType")
        return "DERIVED" not in kinds or (self._is_uniform and "MPR" not in kinds)

    @property
    def is_plain(self) -> bool:
        return not (named_agent(self.tags) or AFTER_AGENT.search(self._words))

    @property
    def is_thin(self) -> bool:
        return self._value("SliceThickness") <= THIN_MM

    @property
    def is_whole(self) -> bool:
        """False for the parts from which an MP2RAGE's UNI image is computed."""
        return self._is_uniform or "mp2rage" not in self.name.lower()

    @property
    def contrasts(self) -> set[str]:
        """What its name or else its timing says, unless its tags contradict it.

        None for what is no anatomy, and two for a dual echo.
        """
        words = self._words
        if not self._is_anatomy:
            return set()
        if T1.search(words) or self._is_uniform:
            return {"T1w"}
        if FLAIR.search(words) or self._is_timed_for_flair:
            return {"FLAIR"}
        is_pd = PD.search(words)
        is_t2 = T2.search(words) or "pdt2" in words
        if not (is_pd or is_t2):
            return {"T1w"} if self._is_timed_for_t1 else set()
        if not self._is_plain_spin_echo:
            return set()
        fits = {"PDw": is_pd and self._has_echo(False), "T2w": is_t2 and self._has_echo(True)}
        return {contrast for contrast, does_fit in fits.items() if does_fit}

    @property
    def _words(self) -> str:
        """Its name in lower case, with `SagT1` taken apart."""
        return re.sub(r"(?<=[a-z])(?=T[12]|PD)", " ", self.name).lower()

    @property
    def _is_anatomy(self) -> bool:
        return not (
            self.slices < MIN_SLICES
            or self.tags.get("Modality", "MR") != "MR"
            or NOT_ANATOMY.search(self._words)
            or is_computed(self.tags)
            or "EP" in self._codes("ScanningSequence")
        )

    @property
    def _is_uniform(self) -> bool:
        is_named = re.search(r"rage.*(?<![a-z])uni(?![a-z])", self._words)
        return "UNI" in self._codes("ImageType") or bool(is_named)

    @property
    def _is_plain_spin_echo(self) -> bool:
        sequence = self._codes("ScanningSequence")
        is_inverted = "IR" in sequence or OTHER_INVERSION.search(self._words)
        is_gradient = ("GR" in sequence and "SE" not in sequence) or GRADIENT_ECHO.search(
            self._words
        )
        return not (is_inverted or is_gradient or self._value("InversionTime") > 0)

    @property
    def _is_timed_for_flair(self) -> bool:
        return (
            self._value("InversionTime") >= FLUID_NULLED_MS
            and self._has_echo(is_long=True)
            and "GR" not in self._codes("ScanningSequence")
            and not re.search(r"(?<![a-z])dir(?![a-z])", self._words)
        )

    @property
    def _is_timed_for_t1(self) -> bool:
        """An inversion-prepared 3D gradient echo, or a spin echo with short times (in ms)."""
        sequence = self._codes("ScanningSequence")
        if "GR" in sequence and self.tags.get("MRAcquisitionType") == "3D":
            return 300 <= self._value("InversionTime") <= FLUID_NULLED_MS
        repetition, echo = self._value("RepetitionTime"), self._value("EchoTime")
        return "SE" in sequence and 300 <= repetition <= 900 and 0 < echo <= 30

    def _has_echo(self, is_long: bool) -> bool:
        """True too where no echo time is known."""
        lengths = {time >= LONG_ECHO_MS for time in self.echo_times}
        return is_long in lengths or not lengths

    def _codes(self, tag: str) -> list[str]:
        return _codes_in(self.tags, tag)

    def _value(self, tag: str) -> float:
        return number_in(self.tags, tag)


def is_computed(tags: dict[str, Any]) -> bool:
    """Whether a file holds a map, a phase or a projection."""
    return any(map(COMPUTED.fullmatch, _codes_in(tags, "ImageType")))


def _codes_in(tags: dict[str, Any], tag: str) -> list[str]:
    value = tags.get(tag, [])
    return [
        str(code).upper() for code in (value if isinstance(value, MutableSequence) else [value])
    ]


def number_in(tags: dict[str, Any], tag: str) -> float:
    """0 where it is missing or no number."""
    try:
        return float(tags.get(tag, 0))
    except (TypeError, ValueError):
        return 0.0
