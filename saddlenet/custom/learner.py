"""An update rule that is the user's code. It gets copies, and what it returns is checked."""

import traceback
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from saddlenet.core.arrays import Array, Arrays
from saddlenet.core.errors import RunError, SettingError, suggestion
from saddlenet.custom import bases
from saddlenet.custom.code import Custom
from saddlenet.learners.base import Algorithm
from saddlenet.learners.interface import ByAgent, ByLink, Declared, Inbox, Ranges, Rows, Rule, Surroundings

_ROWS = (
    ". Some arrays have a row for each agent, and others for each link. world.sum_over_links(array) goes from links to "
    "agents, and array[world.receiver] the other way"
)


class CustomLearner(Algorithm, Custom):
    """A subclass of `saddlenet.Learner`."""

    kind: Literal["custom"] = "custom"

    base: ClassVar[type] = bases.Learner
    table: ClassVar[str] = "algorithm"

    @cached_property
    def _is_short(self) -> bool:
        """Such a class may use the names of the long form for anything, so none of them is looked at."""
        return bool(type(self.instance).update is not bases.Learner.update)

    @property
    def observes(self) -> bool:
        return not self._is_short and type(self.instance).observe is not Rule.observe

    @property
    def needs_rows(self) -> bool:  # type: ignore[override]
        return not self._is_short and bool(self.instance.needs_rows)

    @property
    def tuning(self) -> Ranges:  # type: ignore[override]
        ranges = self.instance.tuning
        try:
            if all(0 < low < high < np.inf for low, high in ranges.values()):
                return dict(ranges)
        except (AttributeError, TypeError, ValueError):
            pass
        raise self._mistake('must give `tuning` as options with positive ranges, as in {"rate": (0.001, 1)}.')

    def declare(self, dimension: int, constraints: int) -> Mapping[str, Declared]:
        if self._is_short:
            return {"memory": ByAgent(size)} if (size := int(self.number("memory_size", 0))) else {}
        if type(self.instance).learn is Rule.learn:
            raise self._mistake("needs a method `learn`, or the short form `update`.")
        declared = self._call("declare", dimension, constraints)
        if not isinstance(declared, Mapping):
            raise self._mistake('must return a dictionary from `declare`, as in {"mean": ByAgent(dimension)}.')
        for name, array in declared.items():
            if not (isinstance(name, str) and name.isidentifier() and isinstance(array, ByAgent | ByLink)):
                raise self._mistake(f"must declare {name!r} under a plain name, as a ByAgent or a ByLink.")
            if not all(type(length) is int and length >= 0 for length in array.shape):
                raise self._mistake(f"must give {name!r} its shape as whole numbers, as in ByAgent(3, 3).")
            if name == "x" or (name == "duals" and not (isinstance(array, ByLink) and array.shape == (constraints,))):
                raise self._mistake("has `x` and `duals` already. Declare only duals=ByLink(constraints, sent=True).")
        return dict(declared)

    def observe(self, state: Arrays, feedback: Any, world: Surroundings) -> Arrays:
        changes = self._checked("observe", state, self._call("observe", _copies(state), _copy(feedback), world))
        if not np.array_equal(changes.pop("x", state["x"]), state["x"]):
            raise RunError(f"{self.reference}.observe changed `x`, which has been played. Change it in `learn`")
        return changes

    def learn(self, state: Arrays, feedback: Any, inbox: Inbox, world: Surroundings) -> Arrays:
        if self._is_short:
            return self._update(state, feedback.copy(), inbox.x.copy(), world)
        return self._checked("learn", state, self._call("learn", _copies(state), _copy(feedback), inbox.copy(), world))

    def _update(self, state: Arrays, gradient: Array, heard: Array, world: Surroundings) -> Arrays:
        full = {"memory": np.empty((len(gradient), 0))} | state
        after = self._call("update", bases.State(**_copies(full)), gradient, heard, world)
        if not (isinstance(after, tuple) and len(after) == len(full)):
            raise RunError(f"{self.reference}.update must return a State, such as state._replace(x=...)")
        changes = self._checked("update", full, dict(zip(bases.State._fields, after, strict=True)))
        return {name: changes[name] for name in state}

    def _call(self, method: str, *arguments: object) -> Any:
        function = getattr(self.instance, method)
        try:
            return function(*arguments)
        except RunError:
            raise
        except Exception as error:
            hint = _ROWS if isinstance(error, ValueError) and "broadcast" in str(error) else ""
            raise RunError(f"{self.reference}.{method} raised {error!r}{_line_of(error, function)}{hint}") from None

    def _checked(self, method: str, state: Arrays, changes: object) -> Arrays:
        where = f"{self.reference}.{method}"
        if not isinstance(changes, Mapping):
            raise RunError(f'{where} must return the arrays that it changes, as in {{"x": ...}}')
        checked = {}
        for name, given in changes.items():
            if name not in state:
                raise RunError(f"{where} gave {name!r}, which is not declared. {suggestion(str(name), state)}")
            try:
                array = checked[name] = np.array(given, dtype=float)
                fits = array.shape == state[name].shape and np.isfinite(array).all()
            except (TypeError, ValueError):
                fits = False
            if not fits:
                raise RunError(f"{where} must give `{name}` as finite numbers of shape {state[name].shape}")
        return checked

    def _mistake(self, message: str) -> SettingError:
        return SettingError("algorithm.class", f"{self.reference} {message}")


def _line_of(error: Exception, function: Any) -> str:
    """Where the error last passed through the user's file."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f", at line {lines[-1]}" if lines else ""


def _copies(state: Arrays) -> Arrays:
    return {name: array.copy() for name, array in state.items()}


def _copy(feedback: Array | Rows) -> Array | Rows:
    return Rows(*(part.copy() for part in feedback)) if isinstance(feedback, Rows) else feedback.copy()
