"""A comparison: some learners on one experiment and the same seeds, each tuned with the same budget."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from saddlenet.checks.learner import check_plan
from saddlenet.core.errors import InputError
from saddlenet.custom.learner import CustomLearner
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.model import Experiment, blaming
from saddlenet.experiment.objects import is_own_code
from saddlenet.experiment.plan import Plan
from saddlenet.experiment.planning import make_plan
from saddlenet.learners.base import Algorithm
from saddlenet_coordinator.studies import tuning
from saddlenet_coordinator.studies.case import Case, fingerprint
from saddlenet_coordinator.studies.outcome import Outcome, outcomes_of, write_results
from saddlenet_coordinator.studies.study import Progress, Study
from saddlenet_coordinator.studies.workers import choose_workers

Learners = Sequence[Any] | Mapping[str, Any]
"""Each is a kind, "module:Name", a class, an instance, or a whole `[algorithm]` table. A mapping also names them."""


@dataclass(frozen=True)
class Comparison:
    outcomes: list[Outcome]
    method: str
    """How the numbers were made, in words."""


def compare(
    experiment: Experiment,
    learners: Learners | None,
    out: Path,
    *,
    seeds: int,
    budget: int,
    price: float | None,
    simulated: bool,
    jobs: int | None,
    ray: bool,
    say: Progress,
    warn: Progress,
) -> Comparison:
    """Play the cases that `out` lacks, and write `results.csv`. Without `learners`, all that can play take part."""
    base = make_plan(experiment)
    # A learner may bring defaults of its own for these, and all must play on the same.
    given, settled = experiment.to_dict(), base.design.to_dict()
    experiment = experiment.replace(
        {name: settled[name] for name in ("graph", "constraint", "domain") if not given.get(name)}
    )
    entrants = dict(_entrants(experiment, base, learners, simulated, warn))
    tries = {name: _tries(setting, plan, budget, warn) for name, (setting, plan) in entrants.items()}
    price = tuning.fair_price(base) if price is None else price
    first = base.design.seed
    reported, held_out = range(first, first + seeds), range(start := first + tuning.FIRST_SEED, start + tuning.SEEDS)

    with Study.open(out, f"a comparison on {fingerprint(base)}", say) as study:
        settings, every_try = [], [case for each in tries.values() for case in each]
        if every_try:
            say(f"tuning on seeds {held_out[0]} to {held_out[-1]}")
        tried = iter(outcomes_of(study, every_try, held_out, choose_workers(1, simulated=True, jobs=jobs, ray=ray)))
        for name, (setting, plan) in entrants.items():
            own = [next(tried) for _ in tries[name]]
            kept = tuning.best(own, price) if own else setting
            for doubt in tuning.doubts(own, kept, tuning.ranges_of(plan)) if own else ():
                warn(f"learner {name!r}: {doubt}")
            settings.append(replace(setting, changes=_settings_of(plan) | kept.changes))
        workers = choose_workers(base.fleet, simulated=simulated, jobs=jobs, ray=ray)
        outcomes = outcomes_of(study, settings, reported, workers)
        for name, outcome in zip(entrants, outcomes, strict=True):
            if (seed := outcome.erratic_seed()) is not None:
                warn(
                    f"learner {name!r}: seed {seed} is far worse than the rest, and sets the means. Try a smaller step."
                )
        keys = dict.fromkeys(key for setting in settings for key in setting.shown)
        write_results(out / "results.csv", outcomes, list(keys))

    which = f"Means over seeds {reported[0]} to {reported[-1]}, with 95% intervals" if seeds > 1 else f"Seed {first}"
    method = f"{which}, {'simulated' if simulated else 'over UDP'}. " + (
        f"Each learner with something to tune had {budget} tries on {tuning.SEEDS} other seeds, and kept the one "
        f"with the least cost plus {price:g} for each unit of violation."
        if every_try
        else "Nothing was tuned."
    )
    return Comparison(outcomes, method)


def _entrants(
    experiment: Experiment, base: Plan, learners: Learners | None, simulated: bool, warn: Progress
) -> Iterator[tuple[str, tuple[Case, Plan]]]:
    """A learner that was asked for must be able to play. Of the others, those that cannot are left out."""
    own = experiment.to_dict().get("algorithm", {})
    everyone = [
        own if kind == "custom" else kind for kind in TABLES["algorithm"].classes if kind != "custom" or "class" in own
    ]
    if not base.design.constraint.always:
        everyone.remove("full-speed")
    for name, learner in _named(everyone if learners is None else learners).items():
        try:
            with blaming(f"learner {name!r}"):
                entrant = _with_learner(experiment, base, learner)
                setting, plan = Case(entrant, {}, simulated, {"learner": name}).checked()
                if plan.design.algorithm.kind == "custom":  # One that breaks the rules could win by that.
                    check_plan(plan)
            yield name, (setting, plan)
        except InputError as error:
            if learners is not None or (name == base.design.algorithm.kind or learner is own):
                raise
            warn(f"left out: {error}")


def _with_learner(experiment: Experiment, base: Plan, learner: Any) -> Experiment:
    """All learners get the experiment's feedback and start. Its other settings stay with its own learner."""
    own = experiment.to_dict().get("algorithm", {})
    common = {key: value for key, value in own.items() if key in Algorithm.model_fields and key != "kind"}
    if isinstance(learner, Mapping):
        return experiment.replace({"algorithm": common | dict(learner)})
    if isinstance(learner, str) and learner in (base.design.algorithm.kind, own.get("class")):
        return experiment
    return experiment.replace({"algorithm": common, "algorithm.kind": learner})


def _settings_of(plan: Plan) -> dict[str, Any]:
    """The settings that tell this learner from others of its kind, as given."""
    algorithm = plan.design.algorithm
    if isinstance(algorithm, CustomLearner):
        return {f"algorithm.options.{key}": value for key, value in algorithm.options.items() if key.isidentifier()}
    return {f"algorithm.{key}": getattr(algorithm, key) for key in algorithm.tuning}


def _tries(setting: Case, plan: Plan, budget: int, warn: Progress) -> list[Case]:
    name, ranges, table = setting.names["learner"], tuning.ranges_of(plan) if budget > 1 else {}, setting.base.to_dict()
    code = table.get("algorithm", {}).get("class")
    if ranges and is_own_code(code) and not isinstance(code, type):
        raise InputError(
            f"learner {name!r} cannot be made again from its options, so it cannot be tuned. Give its class."
        )
    if budget > 1 and code and not ranges:
        warn(
            f'{name} is not tuned. To tune it, give its class a range for each option: tuning = {{"rate": (0.001, 1)}}'
        )
    tries = tuning.tries(setting, ranges, budget)
    with blaming(f"learner {name!r}"):
        for case in tries[-1:]:
            case.plan()
    return tries


def _named(learners: Learners) -> dict[str, Any]:
    if isinstance(learners, str) or not (isinstance(learners, Sequence | Mapping) and learners):
        raise InputError('name some learners to compare, in a list such as ["saddle-point", "adaptive"].')
    if isinstance(learners, Mapping):
        return {str(name): learner for name, learner in learners.items()}
    names = list(map(_name, learners))
    return {f"{name} {k + 1}" if names.count(name) > 1 else name: learners[k] for k, name in enumerate(names)}


def _name(learner: Any) -> str:
    if isinstance(learner, Mapping):
        return _name(learner.get("class", learner.get("kind", "saddle-point")))
    return learner if isinstance(learner, str) else str(getattr(learner, "__name__", type(learner).__name__))
