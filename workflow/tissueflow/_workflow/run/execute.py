"""Carry out one job: call its interface, then record the result or the failure."""

import errno
import os
import resource
import shutil
import sys
import time
import traceback
from collections import defaultdict
from pathlib import Path
from typing import Any

from tissueflow import interfaces
from tissueflow._algorithms.losses import with_suspects
from tissueflow._errors import ScanError, TissueflowError
from tissueflow._files.store import PARTIAL_PREFIX, read_json, write_json
from tissueflow._workflow.folder.layout import PUBLISH, WorkFolder
from tissueflow._workflow.folder.publish import publish
from tissueflow._workflow.folder.state import Record, write_failure
from tissueflow._workflow.run.lifetime import exiting_with

# Sums in BLAS and ITK depend on the thread count, so only our own exact code gets the rule's
# threads. All are read when the libraries load.
LIBRARY_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS": "1",
}
_VERSIONED = ("tissueflow", "numpy", "scipy", "nibabel", "nipype", "SimpleITK")


def execute(interface: str, log: str, key: str, threads: str, *files: str) -> int:
    """`files` is `--input name=path ... --output name=path ...`. Returns the exit status."""
    os.environ.update(LIBRARY_ENVIRONMENT)
    place, name = Path(log).resolve().parents[1], Path(log).stem
    orders = read_json(place / "plan.json")
    if not orders or orders["jobs"].get(name, {}).get("key") != key:
        print(f"{place} has another plan: a later run made it, or Snakemake was given --no-hooks.")
        return 1
    folder = WorkFolder(place.parents[orders["unit"].count("/")], orders["unit"])
    try:
        folder.started.touch()
        job = _Job(orders, name, folder, files)
        return job.publish() if interface == PUBLISH else job.run(interface, int(threads))
    except Exception as error:
        traceback.print_exc()
        reason = f"{name}: {_reason(error, orders, folder)}"
        write_failure(folder, orders["key"], reason, folder.log(name), _may_pass(error))
        return 1


class _Job:
    def __init__(self, orders: Record, name: str, folder: WorkFolder, files: tuple[str, ...]):
        self._orders, self._name, self._folder = orders, name, folder
        self._planned, self._start = orders["jobs"][name], time.perf_counter()
        split = files.index("--output")
        self._inputs = _by_name(files[1:split])
        self._outputs = {name: paths[0] for name, paths in _by_name(files[split + 1 :]).items()}
        self._outputs.pop("measures_file", None)  # the record takes its place
        self._before = {job: read_json(folder.record(job)) for job in self._planned["rests_on"]}
        self._makers = {
            folder.record(job).with_name(file): record
            for job, record in self._before.items()
            for file in (*record["sizes"], folder.record(job).name)
        }
        self._left_out: dict[str, str] = {}  # of a person's scans, with the reason
        print(f"{name} in {folder.path}, with {self._planned['settings']}", flush=True)

    def publish(self) -> int:
        failed = publish(self._orders, self._folder)
        methods = self._planned["settings"].get("methods", [])
        if failed and len(failed) == len(methods):
            job, why = failed[methods[0]]["failed_in"], failed[methods[0]]["failure"]
            write_failure(self._folder, self._orders["key"], f"{job}: {why}", self._folder.log(job))
        self._record({}, [])
        return int(bool(failed) and methods[0] in failed)  # the declared files are that method's

    def run(self, interface: str, threads: int) -> int:
        stage = getattr(interfaces, interface)()
        scratch = self._folder.path / f"{PARTIAL_PREFIX}{self._name}"
        try:
            scratch.mkdir(exist_ok=True)
            found = self._set_files(stage.inputs) or self._call(stage, threads, scratch)
        except Exception as error:
            if _may_pass(error) or not (self._planned["optional"] or self._orders["person"]):
                raise
            traceback.print_exc()
            found = {"failure": _reason(error, self._orders, self._folder), "failed_in": self._name}
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        if "failure" in found and not self._planned["optional"]:
            if not self._orders["person"]:
                raise ScanError(found["failure"])
            # Snakemake runs nothing after a failed job, so the scan fails only in its `publish`.
            found["is_fatal"] = True
        made = found.pop("made", [])
        for path in set(self._outputs.values()) - set(made):
            path.write_bytes(b"")
        self._record(found, [*self._outputs.values(), *made])
        return 0

    def _call(self, stage: Any, threads: int, scratch: Path) -> Record:
        self._set_params(stage.inputs, threads)
        outputs = stage.run(cwd=str(scratch)).outputs.get()
        made = {outputs[name]: path for name, path in self._outputs.items() if outputs[name]}
        kinds = self._planned["results"].items()
        products = {kind: self._outputs[name].name for name, kind in kinds if outputs[name]}
        for file in outputs.get("further_files") or ():
            products[Path(file).name] = f"{self._name}_{Path(file).name}"
            made[file] = self._folder.path / products[Path(file).name]
        for file, path in made.items():
            os.replace(file, path)
        return {"measures": outputs["measures"], "products": products, "made": [*made.values()]}

    def _set_files(self, traits: Any) -> Record | None:
        """An empty file stands for none. If one cannot be spared, its maker's failure is ours."""
        each = self._planned["each"]
        causes = [(job.rpartition("/")[0], r) for job, r in self._before.items() if "is_fatal" in r]
        for name, paths in self._inputs.items():
            if traits.trait(name) is None:
                raise TypeError(f"the rule has an input `{name}`, and the interface has none")
            if traits.trait(name).mandatory:
                scans = each.get(name, [""] * len(paths))
                empty = (
                    pair for pair in zip(scans, paths, strict=True) if not _has_content(pair[1])
                )
                causes += [(scan, self._makers.get(path, {})) for scan, path in empty]
        for record in self._before.values():
            self._left_out |= record.get("left_out", {})
        for scan, record in (cause for cause in causes if "failure" in cause[1]):
            if scan not in self._orders["members"]:
                return {key: record[key] for key in ("failure", "failed_in")}
            self._left_out.setdefault(scan, f"{record['failed_in']}: {record['failure']}")
        scans = [scan for scan in self._orders["members"] if scan not in self._left_out]
        if self._orders["members"] and len(scans) < 2:
            raise ScanError("fewer than two of the person's scans have a result")
        for name, paths in self._inputs.items():
            given = [str(path) if _has_content(path) else None for path in paths]
            if name in each:
                given = [*map(dict(zip(each[name], given, strict=True)).get, scans)]
            if any(given):
                setattr(traits, name, given if len(given) > 1 else given[0])
        for name, value in ("scans", scans), ("left_out", self._left_out):
            if traits.trait(name):
                setattr(traits, name, value)
        return None

    def _set_params(self, traits: Any, threads: int) -> None:
        planned = self._planned
        given = {name: self._orders["scans"][0]["files"][r] for name, r in planned["given"].items()}
        traits.trait_set(**given, **planned["basis"]["options"])
        if traits.trait("num_threads"):
            traits.num_threads = threads
        if planned["blocks"] == []:  # the rule has ruled that they do not apply to this scan
            return
        for name, trait in traits.traits(block=lambda block: block is not None).items():
            if trait.block not in planned["settings"]:
                raise TypeError(f"the rule lacks `settings({trait.block!r})`")
            block = planned["settings"][trait.block]
            setattr(traits, name, block[trait.key] if trait.key else block)

    def _record(self, found: Record, written: list[Path]) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        loaded = (library for library in _VERSIONED if library in sys.modules)
        record: Record = {"stage": self._name, "measures": {}, "products": {}} | found
        record |= {
            "key": self._planned["key"],
            "basis": self._planned["basis"],
            "seconds": round(time.perf_counter() - self._start, 2),
            "peak_mb": round(peak / (2**20 if sys.platform == "darwin" else 2**10)),
            "versions": {library: sys.modules[library].__version__ for library in loaded},
            "sizes": {path.name: path.stat().st_size for path in written},
            "left_out": self._left_out,
        }
        write_json(own := self._folder.record(self._name), record)
        now = own.stat().st_mtime
        for path in self._makers:  # Snakemake fails a job whose input a faster clock has dated
            if path.exists() and path.stat().st_mtime > now + 0.01:
                os.utime(path, (now, now))
        print(found.get("failure") or f"done in {record['seconds']} s: {record['measures']}")


def _has_content(path: Path) -> bool:
    return path.stat().st_size > 0


def _by_name(words: tuple[str, ...]) -> dict[str, list[Path]]:
    paths = defaultdict(list)
    for name, _, path in (word.partition("=") for word in words):
        paths[name].append(Path(path).parent.resolve() / Path(path).name)
    return paths


def _may_pass(error: BaseException | None) -> bool:
    """Whether the same job may succeed next time, so that its failure must not be kept."""
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno):
        return not isinstance(error, FileNotFoundError | PermissionError)
    return error is not None and _may_pass(error.__cause__)


def _reason(error: Exception, orders: Record, folder: WorkFolder) -> str:
    if isinstance(error, MemoryError):
        return "ran out of memory. Run fewer jobs at once, or on a larger machine."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"cannot write ({error.strerror}). Free some space and run the same command again."
    unexpected = f"unexpected {type(error).__name__}: {str(error)[:200]}. The log has the details."
    said = " ".join((str(error) if isinstance(error, TissueflowError) else unexpected).split())
    finished = filter(None, (read_json(folder.record(job)) for job in orders["jobs"]))
    return with_suspects(said, (record["measures"] for record in finished))


if __name__ == "__main__":
    with exiting_with(os.getppid()):
        sys.exit(execute(*sys.argv[1:]))
