import numpy as np
import pytest

from own_learners import Momentum, Ridge, Talkative
from saddlenet import ByAgent, Experiment, InputError, Learner, check_learner
from saddlenet.experiment.kinds import TABLES
from saddlenet.experiment.planning import make_plan
from support import small

BUILT_IN = [kind for kind in TABLES["algorithm"].classes if kind != "custom"]


@pytest.mark.parametrize("learner", [*BUILT_IN, Talkative(bulk=20), Ridge, "own_learners:Talkative"])
def test_it_passes(learner):
    assert check_learner(learner) is None


def test_the_short_form_passes():
    assert check_learner(Momentum(), Experiment(small())) is None


@pytest.mark.parametrize("kind", BUILT_IN)
@pytest.mark.parametrize(
    "changes",
    [
        {"problem": {"kind": "qcqp"}, "constraint": {"kind": "distance"}, "algorithm": {"feedback": "bandit"}},
        {"problem": {"kind": "live", "dimension": 2}, "graph": {"agents": 3}},
    ],
    ids=["bandit", "live"],
)
def test_it_passes_on_an_experiment(kind, changes):
    assert check_learner(kind, Experiment(small(**changes))) is None


class Descent(Learner):
    def learn(self, state, gradient, inbox, world):
        return {"x": world.domain.descend(state["x"], self.step(gradient, inbox))}

    def step(self, gradient, inbox):
        return 0.1 * gradient


class Random(Descent):
    def step(self, gradient, inbox):
        return np.random.default_rng().normal(size=gradient.shape)


class Counts(Descent):
    def step(self, gradient, inbox):
        self.rounds = 1 if inbox.round == 1 else getattr(self, "rounds", 0) + 1
        return gradient / self.rounds


class Peeks(Descent):
    def step(self, gradient, inbox):
        return 0.1 * gradient.mean(axis=0)


class Overflows(Descent):
    def step(self, gradient, inbox):
        return gradient / (5 - inbox.round)


class Leaves(Learner):
    def learn(self, state, gradient, inbox, world):
        return {"x": state["x"] - gradient}


class Misspells(Learner):
    def declare(self, dimension, constraints):
        return {"mean": ByAgent(dimension)}

    def learn(self, state, gradient, inbox, world):
        return {"means": gradient}


class Moves(Descent):
    def observe(self, state, gradient, world):
        return {"x": state["x"] / 2}


class Shapeless(Descent):
    def declare(self, dimension, constraints):
        return {"mean": ByAgent((dimension,))}


class Empty(Learner):
    pass


@pytest.mark.parametrize(
    ("learner", "words"),
    [
        (Random, "is not pure"),
        (Counts, "from a checkpoint"),
        (Peeks, "one agent differently from all"),
        (Overflows, "finite numbers"),
        (Leaves, "leaves the domain"),
        (Misspells, "Did you mean 'mean'"),
        (Moves, "which has been played"),
        (Shapeless, "whole numbers"),
        (Empty, "needs a method `learn`"),
    ],
)
def test_each_fault_is_named(learner, words):
    with pytest.raises(InputError, match=words):
        check_learner(learner)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"problem": {"kind": "qcqp"}}, "'qcqp' has none"), ({"algorithm": {"feedback": "bandit"}}, "reads rows")],
)
def test_a_learner_of_rows_needs_rows(changes, words):
    with pytest.raises(InputError, match=words):
        check_learner(Ridge, Experiment(small(constraint={}, **changes)))


def test_an_array_that_is_sent_but_never_set_is_named(caplog):
    class Forgetful(Descent):
        def declare(self, dimension, constraints):
            return {"slope": ByAgent(dimension, sent=True)}

    check_learner(Talkative)
    assert not caplog.text
    check_learner(Forgetful)
    assert "sends 'slope', but never changed it" in caplog.text


def test_rows_of_links_added_to_those_of_agents_get_a_hint():
    class Mixed(Descent):
        def step(self, gradient, inbox):
            return gradient + inbox.x

    with pytest.raises(InputError, match="sum_over_links"):
        check_learner(Mixed)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithm.kind": "own_learners.py:Momentum"}, "as in own_learners:Momentum"),
        ({"algorithm.kind": "own_learners.Momentum"}, "as module:Class"),
        ({"algorithm.kind": "own_learners:Momentum", "algorithm.rate": 1}, "algorithm.options.rate"),
    ],
)
def test_a_class_that_is_named_wrongly_gets_the_right_form(changes, words):
    with pytest.raises(InputError, match=words):
        make_plan(Experiment(small()).replace(changes))
