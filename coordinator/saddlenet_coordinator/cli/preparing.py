"""Commands for the time before a run."""

from saddlenet_coordinator.cli.playing import File, load_plan


def check(file: File) -> None:
    """Validate an experiment, and explain it and its guarantees."""
    from saddlenet_coordinator.wording import aligned, explain_plan

    plan = load_plan(file)
    print(f"{file} is valid")
    print(aligned([*explain_plan(plan), *(("warning", text) for text in plan.warnings)]))
