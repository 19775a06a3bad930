from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import Simulate, StudyOut
from saddlenet_coordinator.cli.study_progress import begin_study, say


def reproduce(
    out: StudyOut = None,
    simulate: Simulate = False,
    rounds: Annotated[int, typer.Option(min=20, max=10**7, help="The horizon T of the figures.")] = 2000,
    seeds: Annotated[int, typer.Option(min=2, max=1000, help="How many seeds the claims are tested on.")] = 10,
) -> None:
    """Draw the paper's figures and test its claims."""
    import itertools

    from saddlenet_coordinator.reports.summary_text import aligned
    from saddlenet_coordinator.studies.paper import reproduce

    out = begin_study(out, "paper")
    found = reproduce(out, rounds=rounds, seeds=seeds, simulated=simulate, say=say)
    for claim, findings in itertools.groupby(found.findings, key=lambda finding: finding.claim):
        print(claim)
        print(aligned((finding.subject, f"{finding.verdict}: {finding.evidence}") for finding in findings))
    print(found.method)
    print("wrote", *found.files)
