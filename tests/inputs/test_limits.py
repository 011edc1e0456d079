"""Files that are small but endless are refused at once, under a cap on memory and CPU time."""

import bz2
import gzip
import io
import json
import os
import re
import signal
import struct
import subprocess
import sys
import tarfile
import time
import zipfile
import zlib

import nibabel as nib
import numpy as np
import openpyxl
import pytest

from inputs.image_writers import write_dicom
from tissueflow._errors import UsageError
from tissueflow._study.check import check_study
from tissueflow._study.read import read_study
from tissueflow._study.scan import Scan, Study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the caps")

MB = 1 << 20
PREAMBLE = bytes(128) + b"DICM"
# All cases share one process, so the caps hold for their sum.
CAPPED = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 29, 1 << 29))
from tissueflow._errors import TissueflowError
from tissueflow._files.images import read_header
from tissueflow._study.config import read_config
from tissueflow._study.read import read_study
readers = {".yaml": read_config, ".xlsx": read_study, ".csv": read_study}
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        said = repr(readers.get(path.suffix, read_header)(path))
    except TissueflowError as error:
        said = str(error)
    print(json.dumps([path.name, said]), flush=True)
"""


def gzipped_zeros(start, megabytes):
    return gzip.compress(start) + gzip.compress(bytes(10 * MB), 1) * (megabytes // 10)


def zip_of_zeros(path):
    """Really 6 GB: one deflated block over and over."""
    packer = zlib.compressobj(6, wbits=-15)
    block = packer.compress(bytes(10 * MB)) + packer.flush(zlib.Z_FULL_FLUSH)
    stream = block * 200 + packer.flush()
    with zipfile.ZipFile(path, "w") as archive:
        for name in "abc":
            archive.writestr(name, stream)
            archive.getinfo(name).compress_type = zipfile.ZIP_DEFLATED
            archive.getinfo(name).file_size = 2000 * MB


def lying_zip(path):
    """Declares a kilobyte of bzip2 that holds 2 GB."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a", bz2.compress(PREAMBLE) + bz2.compress(bytes(4 * MB)) * 500)
        archive.getinfo("a").compress_type = zipfile.ZIP_BZIP2
        archive.getinfo("a").file_size = 1000


def tar_of_zeros(path):
    member = tarfile.TarInfo("a")
    member.size = 6000 * MB
    path.write_bytes(gzipped_zeros(member.tobuf(), 300))


def folder_of_zeros(path):
    write_dicom(path, np.ones((12, 12, 16)), np.diag([8.0, 8, 8, 1]))
    for name, start in ("zeros", b""), ("marked", PREAMBLE), ("bare", b"\x08\0\0\0"):
        (path / name).write_bytes(start)
        os.truncate(path / name, 400 * MB)


def nifti(offset=352):
    raw = bytearray(nib.Nifti1Image(np.ones((9, 9, 9), "u1"), np.diag([9.0, 9, 9, 1])).to_bytes())
    raw[108:112] = struct.pack("f", offset)
    return bytes(raw)


def workbook(old=b"", new=b"", far=()):
    def write(path):
        book, plain = openpyxl.Workbook(), io.BytesIO()
        book.active.append(["subject", "T1w"])
        book.active.append(["only", "a.nii"])
        for place, value in far:
            book.active[place] = value
            book.active[place].number_format = "0"
        book.save(plain)
        with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", 8) as target:
            for name in source.namelist():
                content = source.read(name)
                target.writestr(name, content.replace(old, new) if "sheet1" in name else content)

    return write


def holding(make):
    return lambda path: path.write_bytes(make())


def nested_aliases():
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 11)]
    return "\n".join(["a0: &a0 x", *lines]).encode()


END = b"</sheetData>"
ENTITIES = b"".join(b'<!ENTITY e%d "%s">' % (n, b"&e%d;" % (n - 1) * 10) for n in range(1, 11))
LAUGHS = b'<!DOCTYPE w [<!ENTITY e0 "lol">' + ENTITIES + b']><worksheet a="&e10;" '
CASES = {
    "zeros.zip": (zip_of_zeros, "too large: it unpacks to over"),
    "lying.zip": (lying_zip, "too large: it unpacks to over"),
    "zeros.tar.gz": (tar_of_zeros, "too large: it unpacks to over"),
    "zeros": (folder_of_zeros, r"shape=\(12, 12, 16\)"),
    "trailing.nii.gz": (holding(lambda: gzipped_zeros(nifti(), 600)), "too large: it goes on"),
    "offset.nii.gz": (holding(lambda: gzipped_zeros(nifti(6e9), 10)), "its header is 5,722 MB"),
    "trailing.mnc.gz": (holding(lambda: gzipped_zeros(b"CDF\1", 900)), "too large: it goes on"),
    "pipe.nii": (os.mkfifo, "no ordinary file"),
    "aliases.yaml": (holding(nested_aliases), "its aliases"),
    "circle.yaml": (holding(lambda: b"a: &a [*a]"), "its aliases"),
    "shared.yaml": (holding(lambda: b"select: {sites: &a [x], subjects: *a}"), "'subjects': .'x'"),
    "deep.yaml": (holding(lambda: b"[" * 60 + b"]" * 60), "nests over 50 deep"),
    "deeper.yaml": (holding(lambda: b"[" * 200_000), "nests over|nesting depth"),
    "rows.xlsx": (workbook(END, b"<row/>" * 2 * MB + END), "too large: it unpacks to over"),
    "merged.xlsx": (
        workbook(END, END + b'<mergeCells><mergeCell ref="C1:XFD999999"/></mergeCells>'),
        "too large: it merges",
    ),
    "entities.xlsx": (workbook(b"<worksheet ", LAUGHS), "damaged workbook"),
    "formatted.xlsx": (workbook(far=[("XFD1048576", None)]), "subject='only'"),
    "stray.xlsx": (workbook(far=[(f"XFD{n}", 1) for n in range(3, 999)]), "nearly all empty"),
    "wide.csv": (
        holding(lambda: b"subject,T1w" + b"," * 50_000 + b"\n1,a" * 50_000),
        "nearly all empty",
    ),
    "huge.csv": (lambda path: path.touch() or os.truncate(path, 6000 * MB), "over 256 MB"),
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("endless")
    for name, (write, _) in CASES.items():
        write(folder / name)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, folder]
    run = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=600)
    assert run.returncode == 0, run.stdout + run.stderr
    return dict(map(json.loads, run.stdout.splitlines()))


def test_each_is_refused_or_read_within_the_caps(answers):
    wrong = {name: said for name, said in answers.items() if not re.search(CASES[name][1], said)}
    assert (wrong, len(answers)) == ({}, len(CASES))


def test_check_stops_at_the_first_signal_and_leaves_no_copy(tmp_path):
    write_dicom(tmp_path / "exam", np.ones((12, 12, 16)), np.diag([8.0, 8, 8, 1]))
    (tmp_path / "study.csv").write_text("subject,T1w\n1,exam\n")
    (tmp_path / "tmp").mkdir()
    # A stand-in for the package, whose program never ends.
    (tmp_path / "dcm2niix.py").write_text(f"bin = {str(tmp_path / 'slow')!r}")
    (tmp_path / "slow").write_text('#!/bin/sh\ntouch "$0.started"; exec sleep 300')
    (tmp_path / "slow").chmod(0o755)
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp"), "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-m", "tissueflow", "check", tmp_path / "study.csv"]
    with subprocess.Popen(command, env=environment) as process:
        while not (tmp_path / "slow.started").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.wait(timeout=60) >= 128
    assert not list((tmp_path / "tmp").iterdir())


@pytest.mark.parametrize("row", ["s{n},", ",{n}.nii", "same,{n}.nii", "{n},a,b", "Ж{n}Ж,a\n{n},b"])
def test_a_problem_that_many_rows_share_is_one_line(tmp_path, row):
    rows = [row.format(n=n) for n in range(20_000 if row == "s{n}," else 500)]
    (tmp_path / "study.csv").write_text("\n".join(["subject,T1w", *rows, "#1,a.nii"]))
    with pytest.raises(UsageError) as error:
        read_study(tmp_path / "study.csv")
    _, *lines = str(error.value).splitlines()
    assert len(lines) == 2
    assert len(str(error.value)) < 900
    if len(rows) == 20_000:
        assert lines[0].endswith("(and 19999 more like it: row 3 to 20001)")


def test_check_gives_all_missing_files_one_line(tmp_path):
    names = [f"{first}{second}" for first in "abcdef" for second in "ghijkl"]
    scans = [Scan(name, {"T1w": tmp_path / f"scan of {name}.nii"}) for name in names]
    result = check_study(Study(scans), max_voxel_mm=4.5)
    assert len(result.problems) == 36
    assert result.text.count("does not exist") == 1
    assert "(and 35 more like it: sub-ah, sub-ai," in result.text
