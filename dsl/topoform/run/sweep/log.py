"""The log of a sweep: a line of JSON for each finished run, on disk before the next is awaited."""

from __future__ import annotations

import codecs
import json
import os
from pathlib import Path
from typing import Any

from topoform.errors import UsageError
from topoform.report.save import check_writable
from topoform.report.tables import strict_json
from topoform.run.sweep.job import Outcome
from topoform.run.sweep.plan import Run

FORMAT = 1
_LINE_START = b'{"format": 1, "key": '


class Log:
    """The log file of a sweep.

    `outcomes` holds the latest outcome of each job by its key, less the plan's tables, which stay on disk.
    `damaged` counts the lines that could not be read.
    """

    def __init__(self, path: Path) -> None:
        check_writable(path)
        self.path = path
        self.outcomes: dict[str, Outcome] = {}
        self.damaged = 0
        self._unfinished = False  # whether the last line lacks its end
        if path.exists():
            try:
                self._read()
            except OSError as error:
                raise self._refusal(f"cannot read the log: {error.strerror}") from error

    def is_done(self, run: Run) -> bool:
        """Tell whether the log has a result for a run. A run that failed is not done, and is tried again."""
        return "result" in self.outcomes.get(run.job.key, {})

    def add(self, run: Run, outcome: Outcome) -> None:
        """Append the outcome of a run to the file, and wait until it is on disk."""
        record = {"format": FORMAT, "key": run.job.key, "run": run.described(), **outcome}
        line = strict_json(record)
        try:
            with self.path.open("ab") as file:
                start = "\n" if self._unfinished else ""
                file.write(f"{start}{line}\n".encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            fix = "make room and repeat the command; the runs logged so far are kept"
            raise self._refusal(f"cannot add to the log: {error.strerror}", fix) from error
        self._unfinished = False
        self._keep(json.loads(line))

    def _read(self) -> None:
        """Read the file's records, and skip damaged lines. A file that is no log is refused."""
        has_foreign_line = False
        with self.path.open("rb") as file:
            if file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                raise self._refusal("this file is in UTF-16", "if it is a log, save it as UTF-8")
            for line in file:
                self._unfinished = not line.endswith(b"\n")
                if record := self._record(line):
                    self._keep(record)
                elif text := line.strip():
                    self.damaged += 1
                    # A line of a log that was cut short still begins as a record does.
                    has_foreign_line |= not _LINE_START.startswith(text[: len(_LINE_START)])
        if has_foreign_line and not self.outcomes:
            raise self._refusal("this file is not the log of a sweep")

    def _record(self, line: bytes) -> dict[str, Any] | None:
        """Parse one line, or return None if it is damaged. A newer format is refused."""
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            return None
        match record:
            case {"format": int(number), "key": _} if number > FORMAT:
                cause = f"the log is in format {number}, and this version reads {FORMAT}"
                raise self._refusal(cause, "upgrade Topoform, or name another file with `--log`")
            case {"format": 1, "key": str(), "error": {"message": str(), "exit": int()}}:
                return dict(record)
            case {"format": 1, "key": str(), "result": {"status": str(), "seconds": dict()}}:
                return dict(record)
        return None

    def _keep(self, record: dict[str, Any]) -> None:
        """Store a record's outcome in `outcomes`, without the plan's tables."""
        record.get("result", {}).pop("outputs", None)
        self.outcomes[record["key"]] = {part: record[part] for part in ("result", "error") if part in record}

    def _refusal(self, cause: str, fix: str = "name another file with `--log`") -> UsageError:
        return UsageError(cause, str(self.path), fix)
