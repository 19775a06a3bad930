import numpy as np
import pytest
from always_trials import Diamond, play

from saddlenet import Experiment, InputError, check_learner
from saddlenet.engine.batching import simulate_together
from support import plan_of, simulated, small


@pytest.mark.parametrize("count", [40, pytest.param(800, marks=[pytest.mark.system, pytest.mark.timeout(900)])])
def test_no_round_breaks_a_constraint(count):
    counts, _ = play(range(count))
    assert counts["moved"] > 0.95 * counts["played"] > 0.9 * count
    assert counts["close"] > count / 5, "the constraints must really bind"


def robots(links, seeds, agents=8, radius=20.0, rounds=200):
    """For each seed, the round from which all stay within 1 of their goals, and the closest approach."""
    document = {"rounds": rounds, "problem": {"kind": "robots", "radius": radius}, "graph": {"agents": agents}}
    plans = [plan_of(document | {"seed": seed, "constraint": {"always": True}, "links": links}) for seed in seeds]
    spans, arrivals, closest = list(simulate_together(plans)), [], np.inf
    for k, plan in enumerate(plans):
        x, (first, second) = np.concatenate([span[k].decisions for span in spans]), plan.network.edges.T
        arrivals.append(np.flatnonzero(np.linalg.norm(x - plan.agents["goal"], axis=2).max(axis=1) > 1)[-1] + 2)
        closest = min(closest, np.linalg.norm(x[:, first] - x[:, second], axis=2).min())
    assert closest >= 4 - 1e-9
    return arrivals


def test_robots_cross_quickly_with_no_other_key():
    assert np.median(robots({"kind": "fixed", "drop": 0.4}, range(1000, 1021), rounds=120)) <= 70
    assert np.median(robots({"kind": "fixed", "drop": 0.4}, range(1000, 1002), 30, 60.0, 260)) <= 230


def test_robots_arrive_under_heavy_loss_and_after_an_outage():
    assert max(robots({"kind": "fixed", "drop": 0.7}, range(5))) < 200
    assert 100 < max(robots({"outages": [{"first": 15, "last": 100, "isolate": ["0", "1", "2"]}]}, range(5))) < 200


def test_a_robot_comes_to_rest_at_its_goal():
    plan = plan_of({"problem": {"kind": "robots"}, "constraint": {"always": True}})
    np.testing.assert_allclose(simulated(plan)["decisions"][-1], plan.agents["goal"], atol=1e-4)


def test_a_silent_neighbour_stops_everyone_unless_it_is_known_to_have_stopped():
    def furthest_from_its_goal(**keys):
        """Robot 4 is left out, as its goal is where robot 0 was last heard."""
        links = {"outages": [{"first": 3, "last": 200, "isolate": ["0"]}]}
        plan = plan_of({"problem": {"kind": "robots"}, "constraint": {"always": True, **keys}, "links": links})
        return np.linalg.norm(simulated(plan)["decisions"][-1] - plan.agents["goal"], axis=1)[[1, 2, 3, 5, 6, 7]].max()

    assert furthest_from_its_goal() > 10
    assert furthest_from_its_goal(stops_after=3) < 1


def test_a_given_start_that_breaks_the_constraint_is_refused_and_a_chosen_one_is_repaired():
    document = small(constraint={"always": True, "limit": 0.2}, graph={"kind": "complete", "agents": 3})
    with pytest.raises(InputError, match=r"agents '0' and '2' break the constraint at the start, by 0\.3"):
        plan_of(document | {"algorithm": {"start": {"0": [0, 0, 0], "2": [0.5, 0, 0]}}})
    start = plan_of(document | {"algorithm": {"start": {"0": [0.9, 0, 0]}}}).agents["start"]
    assert start[0].tolist() == [0.9, 0, 0]
    assert np.linalg.norm(start - start[0], axis=1).max() <= 0.2
    crowded = plan_of({"problem": {"kind": "robots"}, "graph": {"agents": 30}, "constraint": {"always": True}})
    assert "had to be moved" in crowded.warnings[-1]


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        ({"kind": "quadratic"}, "cannot keep this quadratic constraint"),
        ({"kind": "custom", "class": type("Unbounded", (Diamond,), {"lipschitz": None})}, "must state `lipschitz`"),
        ({"kind": "separation", "limit": 3.0}, "No start was found"),
    ],
)
def test_what_cannot_be_kept_is_refused(constraint, words):
    with pytest.raises(InputError, match=words):
        plan_of(small(constraint=constraint | {"always": True}))


def test_pairs_with_no_edge_are_pointed_out():
    plan = plan_of(
        {"problem": {"kind": "robots"}, "graph": {"kind": "ring", "agents": 5}, "constraint": {"always": True}}
    )
    assert "not protected, and can collide: 5 of 10" in plan.warnings[0]


@pytest.mark.parametrize("kind", ["full-speed", "adaptive", "admm", "hierarchical"])
def test_the_filter_steps_one_agent_as_it_steps_all(kind):
    assert check_learner(kind, Experiment(small(constraint={"always": True}))) is None


def test_two_drones_swap_heights_and_goals_that_are_too_close_are_pointed_out(tmp_path):
    (tmp_path / "drones.csv").write_text("name,x,y,z,goal_x,goal_y,goal_z\na,0,0,0,0,0,20\nb,0.3,0,20,0.3,0,0\n")
    document = {"rounds": 60, "problem": {"kind": "robots", "data": "drones.csv"}, "constraint": {"always": True}}
    plan = plan_of(document, tmp_path)
    np.testing.assert_allclose(simulated(plan)["decisions"][-1], plan.agents["goal"], atol=0.1)
    (tmp_path / "drones.csv").write_text("name,x,y,goal_x,goal_y\na,0,0,9,9\nb,9,0,9,8\n")
    assert "goals" in plan_of(document, tmp_path).warnings[0]
