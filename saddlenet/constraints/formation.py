"""A constraint that keeps agents in a given shape, wherever that shape goes."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from saddlenet.constraints.base import Projection
from saddlenet.constraints.proximity import Proximity
from saddlenet.core.arrays import Array, Arrays, norm, unit
from saddlenet.core.errors import InputError, SettingError, counted
from saddlenet.core.settings import Setup
from saddlenet.domains.base import Domain
from saddlenet.graphs.network import Network
from saddlenet.graphs.points import START, axis_columns, in_order_of, name_column, points_by_name
from saddlenet.graphs.titles import quoted
from saddlenet.tables import read_table

_KEY = "constraint.places"


class Formation(Proximity):
    """g = ‖(x − y) − (pᵢ − pⱼ)‖ − limit, where p are the agents' places in the shape."""

    kind: Literal["formation"] = "formation"
    places: dict[str, list[float]] | str | None = Field(
        None, description="Each agent's place in the shape: lists by name, or a table's path. By default, its start."
    )

    def prepare(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Arrays:
        places = self._places(setup, network, domain, dimension)
        offset = places[network.receiver] - places[network.sender]
        return super().prepare(setup, network, domain, dimension) | {"offset": offset}

    def wanted(self, y: Array, links: Arrays) -> Array:
        place: Array = y + links["offset"]
        return place

    def evaluate(self, x: Array, y: Array, links: Arrays) -> tuple[Array, Array]:
        gap = x - y - links["offset"]  # In this order, both ends round alike.
        return norm(gap) - links["limit"], unit(gap)[..., None, :]

    def projection(self, links: Arrays) -> Projection:
        nearest = super().projection(links)
        return lambda x, y: nearest(x, self.wanted(y, links))

    def convex_form(self, x: Any, y: Any, links: Arrays) -> list[Any]:
        return super().convex_form(x, y + links["offset"], links)

    def _places(self, setup: Setup, network: Network, domain: Domain, dimension: int) -> Array:
        places, starts = self.places, network.extras.get("starts")
        if starts is None and not isinstance(places, dict):
            raise SettingError(_KEY, "a fleet's members need every place in the experiment, as in {a = [0, 0], …}.")
        if places is None:
            return domain.project(np.asarray(starts))
        if isinstance(places, str):
            with setup.file(_KEY, places) as path:
                places = _read_places(path, setup, dimension)
        for name, place in places.items():
            if len(place) != dimension:
                raise SettingError(_KEY, f"{name!r} has {counted(len(place), 'coordinate')}. Give {dimension}.")
        # A fleet's member plans for itself alone, and the others' places are for later.
        return in_order_of(network, places, _KEY, "place", setup.warnings if len(network.edges) else [])


def _read_places(path: Path, setup: Setup, dimension: int) -> dict[str, list[float]]:
    """From the columns x, y and z, or else from all that stand beside the names."""
    table = read_table(path, setup)
    if not len(table):
        raise InputError(f"{path} has no rows. Add one for each agent.")
    axes = axis_columns(table, "") or axis_columns(table, "place|offset|d") or axis_columns(table, START)
    name = name_column(table, axes.values())
    columns = [*axes.values()] if "x" in axes else [k for k in range(len(table.header)) if k != name]
    if len(columns) != dimension:
        raise InputError(
            f"{path} has the columns {quoted(table.header)}. It needs a name and {counted(dimension, 'coordinate')}."
        )
    return points_by_name(table, name, columns)
