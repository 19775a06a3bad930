"""Makes a new run of what is whole in a damaged one."""

import json
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from saddlenet.core.errors import InputError
from saddlenet_coordinator.runs.summary import Summary, read_summary
from saddlenet_coordinator.runs.verification import verify_records
from saddlenet_coordinator.store import folder, format1, rows
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.errors import UNREADABLE, DamagedStore
from saddlenet_coordinator.store.lease import Lease, is_being_written
from saddlenet_coordinator.store.survey import Survey, surveyed


def salvage(source: Path, out: Path, objects: Mapping[str, object] | None = None) -> Summary:
    """Copy the rounds before the first damaged one. The `source` is left as it is."""
    folder.require_run(source)
    if is_being_written(source):
        raise InputError(f"a run is under way in {source}. Stop it first.")
    with surveyed(source) as survey, folder.writing(out, new=True) as lease:
        try:
            _copy(survey, out, lease)
            with Store.open(out, lease=lease, objects=objects) as store:
                if survey.format == 1 and not store.plan.design.custom:
                    _keep_what_verifies(store)
                if store.facts.rounds < survey.done:
                    store.facts.status, store.facts.error = "interrupted", None
                    store.facts.warnings.append(
                        f"this run was salvaged: it kept {store.facts.rounds:,} of the {survey.done:,} rounds done."
                    )
                store.commit()
                summary = read_summary(store)
            folder.write_json(out / folder.SUMMARY, summary)
        except BaseException:
            folder.discard(out)
            raise
    return summary


def _copy(survey: Survey, out: Path, lease: Lease) -> None:
    status = "interrupted" if survey.facts.status == "running" else survey.facts.status
    with Store.drafted(out, replace(survey.facts, status=status, rounds=survey.whole), lease) as store:
        store.put_parts(survey.settings, survey.arrays("plan", survey.settings.get("arrays")))
        if survey.whole and survey.dropped_totals:
            store.begin_after(survey.dropped_totals)
        for batch in survey.batches():
            traffic = json.loads(batch[4])
            if survey.format == 1:
                traffic["bytes"] = format1.udp_bytes(survey.plan, survey.facts.mode, traffic)
            store.add(*rows.extent(batch), traffic, batch[5])
        with suppress(*UNREADABLE):  # It can be solved for again.
            if survey.ledger and not survey.lacking:
                store.put_optimum(survey.arrays("optimum", survey.ledger.optimum))


def _keep_what_verifies(store: Store) -> None:
    """Format 1 has no checksums, so only the mathematics can show a changed number."""

    def fails(rounds: int) -> bool:
        with suppress(*UNREADABLE, DamagedStore):
            return not verify_records(store, store.plan, rounds).ok
        return True

    if fails(store.facts.rounds):
        store.rewind(bisect_left(range(1, store.facts.rounds), True, key=fails))
