"""Goals that robots cannot all reach, because the constraint holds in every round."""

from saddlenet.always.filter import form_for
from saddlenet.always.forms import Apart
from saddlenet.core.errors import counted
from saddlenet.experiment.plan import Plan
from saddlenet.problems.robots import Robots


def goal_warnings(plan: Plan) -> list[str]:
    design, network = plan.design, plan.network
    if not (design.constraint.always and isinstance(design.problem, Robots) and len(network.edges)):
        return []
    form, goals = form_for(plan), plan.agents["goal"]
    excess = form.excess(goals[network.receiver], goals[network.sender], 0.0)[0].max(axis=1)[network.link_of]
    if not (broken := int((excess > 1e-9).sum())):
        return []
    first, second = (network.names[end] for end in network.edges[excess.argmax()])
    fault = "are closer than the limit" if isinstance(form, Apart) else "break the constraint"
    more = f" That goes for {counted(broken - 1, 'more pair')} too." if broken > 1 else ""
    return [
        f"The goals of {first!r} and {second!r} {fault}, by {excess.max():.3g}, so they cannot both arrive.{more} "
        "Move the goals, or loosen the constraint."
    ]
