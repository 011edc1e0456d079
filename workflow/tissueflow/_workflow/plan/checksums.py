"""Checksums of the user's files, read again only when a file's metadata changed."""

import hashlib
from pathlib import Path

from tissueflow._files.parts import files_of, split_series
from tissueflow._files.store import read_json, write_bulk_json


class Checksums:
    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._earlier: dict[str, list] = read_json(cache) or {}
        self._current: dict[str, list] = {}

    def of(self, path: Path) -> str:
        """SHA-256 of a file; of its parts' checksums for a pair or folder; "" if unreadable."""
        try:
            parts = [self._of_file(part) for part in files_of(path)]
        except OSError:
            return ""
        if (series := split_series(path)[1]) is not None:
            parts.append(str(series))
        return parts[0] if len(parts) == 1 else hashlib.sha256("".join(parts).encode()).hexdigest()

    def save(self) -> None:
        if self._current != self._earlier:
            write_bulk_json(self._cache, self._current)

    def _of_file(self, path: Path) -> str:
        status, name = path.stat(), str(path.resolve())
        # The change time moves even when a copy brings its old modification time along.
        stamp = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
        known = self._current.get(name) or self._earlier.get(name)
        if not known or known[0] != stamp:
            with path.open("rb") as file:
                known = [stamp, hashlib.file_digest(file, "sha256").hexdigest()]
        self._current[name] = known
        return known[1]
