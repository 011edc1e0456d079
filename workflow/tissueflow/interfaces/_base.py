"""What the interfaces of all stages share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from hashlib import md5
from pathlib import Path
from typing import Any, TypeVar

import SimpleITK as sitk
from nipype import config
from nipype.interfaces.base import (
    BaseInterfaceInputSpec,
    File,
    SimpleInterface,
    TraitedSpec,
    traits,
)
from nipype.utils.filemanip import hash_infile, hash_timestamp
from threadpoolctl import threadpool_limits

from tissueflow._algorithms.brain import Measures
from tissueflow._cohort.column import Column
from tissueflow._files.parts import files_of
from tissueflow._files.store import write_json

Settings = TypeVar("Settings")


def needed(desc: str) -> File:
    """A file without which the stage cannot run."""
    return File(exists=True, mandatory=True, desc=desc)


def file(desc: str) -> File:
    """An output, or an input that may be left out."""
    return File(exists=True, desc=desc)


def users_image(desc: str, mandatory: bool = True) -> File:
    """A file or DICOM folder; the reader explains what is wrong with it better than a trait."""
    return File(mandatory=mandatory, desc=desc)


def thread_count() -> traits.Range:
    return traits.Range(
        low=1, value=1, usedefault=True, nohash=True, desc="threads; any number gives one result"
    )


class StageInputs(BaseInterfaceInputSpec):
    def get_hashval(self, hash_method: str | None = None) -> tuple[list[Any], str]:
        """nipype hashes a path only if it is one file. This adds all that is read through it."""
        listed, digest = super().get_hashval(hash_method)
        method = (hash_method or config.get("execution", "hash_method")).lower()
        hashed = hash_timestamp if method == "timestamp" else hash_infile
        parts = [
            (name, [(part.name, hashed(str(part))) for part in files])
            for name, path in self._paths()
            if (files := files_of(path)) != [path]
        ]
        if not parts:
            return listed, digest
        return [*listed, ("parts", parts)], md5(repr((digest, parts)).encode()).hexdigest()

    def _paths(self) -> Iterator[tuple[str, Path]]:
        for name, value in sorted(self.trait_get().items()):
            if _takes_paths(self.trait(name)):
                each = value if isinstance(value, list) else [value]
                yield from ((name, Path(path)) for path in each if path and isinstance(path, str))


def _takes_paths(trait: Any) -> bool:
    """A `File`, or a list or union of them."""
    kind = trait.trait_type
    inner = getattr(kind, "list_ctrait_instances", None) or trait.inner_traits
    return isinstance(kind, File | traits.File) or any(map(_takes_paths, inner))


class StageOutputs(TraitedSpec):
    measures = traits.Dict(traits.Str, desc="what the stage found, and its warnings")
    measures_file = file(desc="the same as JSON")


class Stage(SimpleInterface):
    """Subclasses implement `_compute`, and write each output to the path that `_out` gives.

    Of the measures, `flags` and `warnings` reach cohort.tsv, and so does each that is named in
    `columns`.
    """

    output_spec = StageOutputs
    stage: str  # names the measures, as quality control knows them
    columns: tuple[Column, ...] = ()
    _results: dict[str, Any]

    def _compute(self) -> Measures:
        raise NotImplementedError

    def _run_interface(self, runtime: Any) -> Any:
        self._folder, self._results = Path(runtime.cwd), {}
        with _one_library_thread():
            self._results["measures"] = measures = self._compute()
        if self.columns:
            measures["columns"] = [asdict(c) | {"group": c.group.value} for c in self.columns]
        content = {"stage": self.stage, "measures": measures}
        write_json(self._out("measures_file", f"{self.stage}.json"), content)
        return runtime

    def _out(self, output: str, name: str) -> Path:
        """Where to write that output, in the working directory."""
        self._results[output] = str(self._folder / name)
        return self._folder / name

    def _settings(self, block: str, kind: Callable[..., Settings]) -> Settings:
        """The traits that `with_settings` made from a block, as the algorithm takes them."""
        made = self.inputs.traits(block=block).items()
        values = {trait.key: getattr(self.inputs, name) for name, trait in made}
        return kind(**{key: list(v) if isinstance(v, list) else v for key, v in values.items()})


@contextmanager
def _one_library_thread() -> Iterator[None]:
    """Sums in BLAS and ITK depend on the thread count."""
    before = sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(before)
