from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import File, Set, load_experiment

Theory = Annotated[bool, typer.Option("--theory", help="Also give the paper's conditions, constants and bounds.")]


def check(file: File, overrides: Set = None, theory: Theory = False) -> None:
    """Validate an experiment, and say what needs attention and which settings are in force."""
    from saddlenet.checks.gradients import check_gradients
    from saddlenet.checks.learner import PASSED, check_plan
    from saddlenet.core.errors import counted
    from saddlenet.experiment.model import blaming
    from saddlenet.experiment.planning import make_plan
    from saddlenet_coordinator.reports.plan_advice import advice
    from saddlenet_coordinator.reports.plan_text import explain_settings, explain_theory
    from saddlenet_coordinator.reports.summary_text import aligned

    experiment = load_experiment(file, overrides)
    plan = make_plan(experiment)
    with blaming(str(file)):
        gradients = [("gradient", f"{name} agrees with finite differences") for name in check_gradients(plan)]
        check_plan(plan)
    warnings = [("warning", text) for text in (*plan.warnings, *advice(plan, experiment.to_dict()))]
    rows = [*warnings, *explain_settings(plan), *gradients, ("learner", f"passed its trial: {PASSED}")]
    rows += explain_theory(plan) if theory else [("theory", "add --theory for the paper's conditions and bounds")]
    print(f"{file} is valid" + (f", with {counted(len(warnings), 'warning')}" if warnings else ""))
    print(aligned(rows))
