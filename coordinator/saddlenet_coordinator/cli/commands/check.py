from saddlenet_coordinator.cli.options import File, Set, load_experiment


def check(file: File, overrides: Set = None) -> None:
    """Validate an experiment, and explain it and its guarantees."""
    from saddlenet.checks.gradients import check_gradients
    from saddlenet.checks.learner import PASSED, check_plan
    from saddlenet.experiment.model import blaming
    from saddlenet.experiment.planning import make_plan
    from saddlenet_coordinator.reports.plan_text import explain_plan
    from saddlenet_coordinator.reports.summary_text import aligned

    plan = make_plan(load_experiment(file, overrides))
    with blaming(str(file)):
        gradients = [("gradient", f"{name} agrees with finite differences") for name in check_gradients(plan)]
        check_plan(plan)
    print(f"{file} is valid")
    print(
        aligned([*explain_plan(plan), *gradients, ("learner", PASSED), *(("warning", text) for text in plan.warnings)])
    )
