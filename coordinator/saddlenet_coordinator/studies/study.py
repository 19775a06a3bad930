"""Plays many cases in parallel, and keeps each result in a file, so that a stopped study resumes."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from saddlenet.core.errors import InputError, RunError
from saddlenet_coordinator.store import folder
from saddlenet_coordinator.studies.case import Case
from saddlenet_coordinator.studies.results import SCORES, Result
from saddlenet_coordinator.studies.workers import Workers

FORMAT = 1

Progress = Callable[[str], None]


class Study:
    def __init__(self, out: Path, say: Progress) -> None:
        self.folder, self._say = out, say
        self._results, self._runs = out / "cases", out / "runs"

    @classmethod
    @contextmanager
    def open(cls, out: Path, subject: str, say: Progress) -> Iterator["Study"]:
        """Take the folder. It may hold only results about the same `subject`."""
        marker, identity = out / "study.json", {"format": FORMAT, "subject": subject}
        with folder.writing(out, new=False):
            if (out / folder.STORE).exists():
                raise InputError(f"{out} holds a single run. Choose another folder.")
            if marker.exists() and _read(marker) != identity:
                raise InputError(
                    f"{out} holds the results of another experiment, or of other data or code. Choose another folder."
                )
            folder.write_json(marker, identity)
            (out / "cases").mkdir(exist_ok=True)
            yield cls(out, say)

    def play(self, cases: Sequence[Case], workers: Workers) -> list[Result]:
        """The result of each case, in order. Those that have none yet, or that failed, are played."""
        pending = [case for case in cases if (self._result(case) or {"status": "failed"})["status"] == "failed"]
        if before := len(cases) - len(pending):
            self._say(f"{before} of {len(cases)} cases are already done")
        for done, case in enumerate(workers(pending, self._runs, self._keep), start=before + 1):
            if (result := self._result(case)) is None:
                raise RunError(f"the process of case {case.label} ended without a result. Run the command again.")
            self._say(f"[{done}/{len(cases)}] {case.label}: {_in_brief(result)}")
        return [result for case in cases if (result := self._result(case))]

    def _keep(self, case: Case, result: Result) -> None:
        folder.write_json(
            self._results / f"{case.name}.json", {"changes": case.shown, "fingerprint": case.fingerprint, **result}
        )

    def _result(self, case: Case) -> Result | None:
        """None unless it was played with these files and this code. Earlier releases kept fewer scores."""
        result = _read(self._results / f"{case.name}.json")
        is_current = result and result.get("fingerprint", case.fingerprint) == case.fingerprint
        return dict.fromkeys(SCORES) | result if result and is_current else None


def _read(path: Path) -> Result | None:
    with suppress(FileNotFoundError, ValueError):
        result: Result = json.loads(path.read_text(encoding="utf-8"))
        return result
    return None


def _in_brief(result: Result) -> str:
    scores = [f"{key} {result[key]:.6g}" for key in ("regret", "max_violation") if result[key] is not None]
    trouble = [result["status"]] if result["status"] != "complete" else []
    return ", ".join(trouble + scores + ([result["note"]] if result["regret"] is None and result["note"] else []))
