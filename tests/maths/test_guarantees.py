import math
import re

import pytest

from saddlenet import Experiment, InputError
from saddlenet.engine.simulator import simulate
from saddlenet.experiment.guarantees import NotCovered, guarantee
from saddlenet.experiment.planning import make_plan
from saddlenet.scoring.hindsight import find_optimum
from saddlenet.scoring.metrics import Tally
from support import ROOT

EXAMPLE = Experiment.load(ROOT / "examples/guarantee.toml")


@pytest.mark.parametrize(("feedback", "theorem"), [("full", 1), ("bandit", 2)])
def test_measured_scores_lie_under_the_bounds(feedback, theorem):
    plan = make_plan(EXAMPLE.replace({"algorithm.feedback": feedback}))
    found, tally = guarantee(plan), Tally(plan, find_optimum(plan, plan.design.rounds))
    for batch in simulate(plan):
        tally.add(batch.trace)
    assert (found.theorem, found.holds) == (theorem, True)
    assert 0 < tally.regret < found.regret
    assert 0 < tally.max_violation < found.violation


@pytest.mark.parametrize("feedback", ["full", "bandit"])
def test_the_bounds_are_the_papers_formulas_written_out(feedback):
    plan = make_plan(EXAMPLE.replace({"algorithm.feedback": feedback}))
    found = guarantee(plan)
    n, m, d, T, a, p, r, R, Gt, L, C = 4, 8, 3, 4000, 0.5, 0.2, 0.5, 1, 4, 2, 3.96
    G, beta, delta = found.constants["G"], found.constants["β"], plan.design.algorithm.delta
    w = (1 + 1 / beta) * p / (1 - (1 + beta) * p)
    omega, eta2, root = (2 + 4 * m + 2 * 20 * 2 * w) * Gt**2 + 8 * R**2 * L**2, a**2 / T, math.sqrt(T)
    assert delta == pytest.approx((1 - math.sqrt(1 - 8 * eta2 * omega)) / (4 * eta2))
    first, second = math.sqrt(1 / a + a * delta + 2 * a * Gt**2), math.sqrt(1 + a**2 * delta + 2 * a**2 * Gt**2)
    if feedback == "full":
        regret = (2 * n * R**2 / a**2 + m * C**2 + n * G**2) * a * root + 2.5 * a * G**2 * m * w * root
        inner = 4 * n * R**2 / a**2 + 2 * m * C**2 + 2 * n * G**2 + 5 * G**2 * m * w
        violation = 2 * math.sqrt(n * G * R) * first * T**0.75
    else:
        probes, shrink = d**2 * G**2 * (2 * n + 5 * m * w), 2 * m * n * Gt * R * C / (a * r * delta)
        regret = (2 * n * R**2 / a + a * m * C**2 + shrink + a / 2 * probes) * root + 2 * n * G * (1 + R / r)
        inner = 4 * n * R**2 / a**2 + 2 * m * C**2 + 2 * shrink / a + probes
        violation = 2 * math.sqrt(n * G) * first * (T**0.75 * math.sqrt(R) + T**0.25 * math.sqrt(1 + R / r))
    assert (found.regret, found.violation) == pytest.approx((regret, violation + second * math.sqrt(inner) * root))


def test_when_no_delta_is_allowed_both_remedies_work():
    too_short = EXAMPLE.replace({"rounds": 100})
    with pytest.raises(InputError, match="allows no δ") as caught:
        make_plan(too_short)
    rounds, step = re.search(r"rounds = (\d+) or more, or step = (\S+) or less", str(caught.value)).groups()
    for change in ({"rounds": int(rounds)}, {"algorithm.step": float(step)}):
        assert guarantee(make_plan(too_short.replace(change))).holds
    with pytest.raises(InputError, match="allows no δ"):
        make_plan(too_short.replace({"rounds": int(rounds) - 1}))


def test_the_papers_own_delta_is_outside_its_theorem():
    assert not guarantee(make_plan(EXAMPLE.replace({"algorithm.delta": 1}))).holds


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"constraint.kind": "log-separation"}, "not convex"),
        ({"constraint.kind": "distance"}, "no known Lipschitz constant L"),
        ({"links.drop": 1}, "drops everything"),
    ],
)
def test_a_broken_assumption_is_named(change, reason):
    with pytest.raises(NotCovered, match=reason):
        guarantee(make_plan(EXAMPLE.replace(change | {"algorithm.delta": 1})))
