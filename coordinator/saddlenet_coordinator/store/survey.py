"""What is whole in a damaged store, and what it lacks."""

import json
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from saddlenet.core.arrays import Arrays, unpack
from saddlenet.core.errors import InputError, listing
from saddlenet.experiment.plan import Plan
from saddlenet_coordinator.store import rows
from saddlenet_coordinator.store.connections import has_log_mode, settled_copy
from saddlenet_coordinator.store.errors import UNREADABLE, DamagedStore
from saddlenet_coordinator.store.facts import Facts
from saddlenet_coordinator.store.folder import JOURNAL, STORE, SUMMARY, WAL, last_summary
from saddlenet_coordinator.store.lease import is_being_written
from saddlenet_coordinator.store.ledger import Ledger, Stretches, unlisted, without
from saddlenet_coordinator.store.pages import Pages, Place


class Survey:
    """Raises `DamagedStore` if the plan is lost, for the records mean nothing without it."""

    def __init__(self, folder: Path, pages: Pages) -> None:
        self.folder, self._pages, self.summary = folder, pages, last_summary(folder)
        self._named: dict[str, Place] = {}
        self._batches: dict[tuple[range, range], Place] = {}
        self.format = rows.FORMAT
        self._find_rows()
        if not self._named:
            self.format = 1
            self._find_rows()
        try:
            self.settings: dict[str, Any] = json.loads(self._value("plan"))
            self.plan = Plan.from_parts(self.settings, self.arrays("plan", self.settings.get("arrays")))
        except (*UNREADABLE, InputError):
            raise DamagedStore(
                f"{folder / STORE} is damaged, or not a run store. Its plan is lost, and without that none of its "
                "rounds can be read or salvaged. Restore it from a copy, or run the experiment again."
            ) from None
        self._batches = {extent: place for extent, place in self._batches.items() if self._is_whole(place)}
        self.dropped_totals: Arrays = {}
        self.found = self._dropped_rounds()
        for agents, rounds in sorted(self._batches, key=lambda batch: batch[1].start):
            if rounds.start > max(self.found.reached(agents), self.found.dropped):
                self.found.add(agents, rounds)
            elif rounds[-1] > self.found.dropped:
                del self._batches[agents, rounds]
        self.facts, self.ledger = self._progress()
        self.done: int = max(self.facts.rounds, self.summary.get("rounds", 0))

    @cached_property
    def lacking(self) -> Stretches:
        """The rounds that were done, and are not whole. Those that an agent never delivered do not count."""
        names = self.plan.network.names
        gaps = self.found.gaps(self.facts.blocks(len(names)), self.done)
        if not self.ledger:
            return unlisted(gaps, names, self.summary.get("missing", {}))
        undelivered = self.ledger.gaps(gaps, self.facts.rounds)
        lost = {agents: without(gaps[agents], undelivered.get(agents, [])) for agents in gaps}
        return {agents: rounds for agents, rounds in lost.items() if rounds}

    @property
    def whole(self) -> int:
        """The rounds before the first that is damaged. Dropped rounds are whole all together, or not at all."""
        whole = min((rounds[0].start - 1 for rounds in self.lacking.values()), default=self.done)
        return whole if whole >= self.found.dropped else 0

    def batches(self) -> Iterator[rows.Row]:
        """Those that the whole rounds need, in order."""
        whole = self.whole
        for (_, rounds), place in sorted(self._batches.items(), key=lambda batch: batch[0][1].start):
            if rounds.start <= whole:
                yield self._row(place)

    def arrays(self, name: str, keys: list[str] | None) -> Arrays:
        """Format 1 does not list the `keys`."""
        found = [each for each in self._named if each.startswith(f"{name}.")]
        names = found if keys is None else [f"{name}.{key}" for key in keys]
        return {key: array for each in names for key, array in unpack(self._value(each)).items()}

    def losses(self) -> str:
        """In words, who lacks which rounds."""
        names, by_rounds = self.plan.network.names, dict[str, list[int]]()
        for agents, lacking in self.lacking.items():
            by_rounds.setdefault(listing([f"{gap[0]:,} to {gap[-1]:,}" for gap in lacking], 4), []).extend(agents)
        phrases = []
        for rounds, who in by_rounds.items():
            listed = listing([repr(names[agent]) for agent in who], 5)
            some = f"agents {listed} lack" if who[1:] else f"agent {listed} lacks"
            phrases.append(f"{'every agent lacks' if len(who) == len(names) else some} rounds {rounds}")
        return "; ".join(phrases[:5]) + "; and more agents lack others" * bool(phrases[5:])

    def _dropped_rounds(self) -> Ledger:
        """They count as found if their totals are, and the checkpoint after them."""
        with suppress(*UNREADABLE):
            totals = unpack(self._value(rows.DROPPED))
            ledger, ends = Ledger.from_array(totals["ledger"]), {(each, held[-1]) for each, held in self._batches}
            ledger.held = {each: held for each, held in ledger.held.items() if (each, ledger.anchor(each)) in ends}
            self.dropped_totals = totals
            return ledger
        return Ledger()

    def _find_rows(self) -> None:
        for place in self._pages.places():
            with suppress(*UNREADABLE):
                match self._cells(place):
                    case [str(name), _]:
                        self._named[name] = place
                    case [int(), int(), int(), int(), str(), _] as batch if all(extent := rows.extent(batch)):
                        self._batches[extent] = place

    def _cells(self, place: Place) -> rows.Row:
        cells = self._pages.cells(place)
        return cells if self.format == 1 else rows.checked(cells)

    def _row(self, place: Place) -> rows.Row:
        return rows.joined(self._cells(place), self._value)

    def _value(self, name: str) -> Any:
        return self._row(self._named[name])[-1]

    def _is_whole(self, place: Place) -> bool:
        with suppress(*UNREADABLE):
            *_, traffic, packed = self._row(place)
            return isinstance(json.loads(traffic), dict) and bool(unpack(packed))
        return False

    def _progress(self) -> tuple[Facts, Ledger | None]:
        with suppress(*UNREADABLE):
            kept = json.loads(self._value("facts"))
            ledger = Ledger.from_json(kept.pop("ledger")) if self.format > 1 else None
            return Facts(**kept), ledger
        summary, fleet = self.summary, len(self.plan.network.names)
        facts = Facts(summary.get("mode") or ("simulate" if range(fleet) in self.found.held else "run"))
        facts.rounds = max(summary.get("rounds", 0), min(map(self.found.reached, facts.blocks(fleet))))
        facts.round_seconds = summary.get("round_seconds", 0.0)
        if summary.get("status") in ("complete", "degraded"):
            facts.status = summary["status"]
        return facts, None


@contextmanager
def surveyed(folder: Path) -> Iterator[Survey]:
    with ExitStack() as stack:
        unsettled = (folder / JOURNAL).exists() or (folder / WAL).exists()
        source = Path(stack.enter_context(settled_copy(folder))) if unsettled else folder
        yield Survey(folder, Pages(stack.enter_context((source / STORE).open("rb"))))


def diagnosis(folder: Path) -> InputError:
    """The error for a store that could not be read."""
    with surveyed(folder) as survey:
        losses, whole = survey.losses(), survey.whole
    path, salvage = folder / STORE, f"`saddlenet salvage {shlex.quote(str(folder))} --out NEW`"
    if not losses:
        if is_being_written(folder) and survey.facts.status == "running":
            salvage = f"If it was resumed while it was being read, try again. Otherwise {salvage}"
        return DamagedStore(
            f"{path} is damaged, but its {whole:,} rounds were all found. {salvage} makes a sound copy."
        )
    lines = [f"{path} is damaged or incomplete: {losses}."]
    if survey.done > survey.facts.rounds:
        lines.append(f"{SUMMARY} counts {survey.done:,} rounds, and the store {survey.facts.rounds:,}.")
    if survey.facts.status == "running" or survey.summary.get("status") == "running":
        lines.append(f"If this is a copy, make it again, with any {WAL if has_log_mode(folder) else JOURNAL}.")
    if whole:
        lines.append(f"Rounds 1 to {whole:,} are whole. {salvage} makes a run of them, which can be resumed.")
    else:
        lines.append(f"Its plan is whole. {salvage} makes a run that can be resumed from round 1.")
    return DamagedStore(" ".join(lines))
