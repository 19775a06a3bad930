"""A simulation with `record_every` stores only checkpoints. Its other rounds are simulated again when read."""

from collections import Counter
from collections.abc import Callable, Iterator

from saddlenet.core.arrays import Arrays, nest, pack
from saddlenet.engine.bookmarks import Bookmarks
from saddlenet.engine.records import Batch, Checkpoint, Trace
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.plan import Plan
from saddlenet.scoring.replay import Checkpoints, differs
from saddlenet.scoring.verification import Verdict

CheckpointAt = Callable[[int], Checkpoint | None]
"""The last stored checkpoint from which this round can be reached."""


def thin(
    batches: Iterator[Batch], bookmarks: Bookmarks, ends: Callable[[int], bool]
) -> Iterator[tuple[range, Counter[str], bytes]]:
    """One row of the store for each stretch of batches, up to the next round for which `ends` holds."""
    first, traffic = 0, Counter[str]()
    for batch in batches:
        first, rounds = first or batch.trace.rounds.start, batch.trace.rounds
        traffic.update(batch.traffic)
        if ends(rounds[-1]):
            held = range(first, rounds.stop)
            yield held, traffic, pack(nest(checkpoint=batch.checkpoint.to_arrays()) | bookmarks.for_batch(held))
            first, traffic = 0, Counter()


class Resimulation:
    """Reads any rounds by simulating up to them. Reading on from the last call is cheap."""

    def __init__(self, plan: Plan, checkpoint_at: CheckpointAt, bookmarks_at: Callable[[int], Arrays]) -> None:
        self._plan, self._checkpoint_at, self._bookmarks_at = plan, checkpoint_at, bookmarks_at
        self._batches: Iterator[Batch] = iter(())
        self._at: Trace | None = None

    def read(self, rounds: range) -> Trace:
        if not (self._at and self._at.rounds.start <= rounds.start <= self._at.rounds.stop):
            plan = Bookmarks.of(self._plan, self._bookmarks_at(rounds.start)).placed_in(self._plan)
            self._batches = simulate(plan, self._checkpoint_at(rounds.start))
            self._at = next(self._batches).trace
        trace = Trace.blank(self._plan, rounds)
        trace.fill(self._at.rounds, self._at.to_arrays())
        while self._at.rounds.stop < rounds.stop:
            self._at = next(self._batches).trace
            trace.fill(self._at.rounds, self._at.to_arrays())
        return trace


def verify_checkpoints(plan: Plan, stored: Checkpoints) -> Verdict:
    """Simulate from each stored checkpoint to the next, and compare."""
    verdict, before = Verdict(note="this run is thinned, so its records are its checkpoints"), None
    plan = Bookmarks.of(plan, {}).placed_in(plan)  # Each stretch takes up the chains where the last left them.
    for _, found in stored:
        for batch in simulate(plan, before, last=found.round - 1):
            expected = batch.checkpoint.to_arrays()
        for name, array in found.to_arrays().items():
            if wrong := int(differs(array, expected[name]).sum()):
                verdict.disagree(f"the checkpoint before round {found.round}: `{name}` is not as simulated", wrong)
        verdict.checked += len(found.state["x"])
        before = found
    return verdict
