"""Commands for the time before a run."""

from saddlenet_coordinator.cli.options import File, Set, load_experiment


def check(file: File, overrides: Set = None) -> None:
    """Validate an experiment, and explain it and its guarantees."""
    from saddlenet.experiment.planning import make_plan
    from saddlenet_coordinator.wording import aligned, explain_plan

    plan = make_plan(load_experiment(file, overrides))
    print(f"{file} is valid")
    print(aligned([*explain_plan(plan), *(("warning", text) for text in plan.warnings)]))
