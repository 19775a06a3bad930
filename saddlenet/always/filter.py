"""Turns the decision that a learner wants into the nearest that is certain to keep the constraints."""

import math

import numpy as np

from saddlenet.always.forms import Apart, Form, form_of
from saddlenet.core.arrays import TINY, Array, dot, norm, unit
from saddlenet.experiment.plan import Block
from saddlenet.learners.interface import Inbox, Surroundings

TURNS = [(math.cos(math.pi * k / 16), math.sin(math.pi * k / 16)) for k in range(17)]
"""To the right, from straight on to straight back. If all turn the same way, a crowd becomes a roundabout."""
DETOUR = 1.3
"""A turned move is worth its length × (DETOUR + the turn's cosine)."""
CUT_OFF = 12
"""After so many rounds without word of a neighbour, an agent no longer backs away. It would flee for ever."""

SLIDES = 4
FAR = 1e100
"""The radius for a neighbour that has never been heard."""


def margin_of(block: Block) -> float:
    """How far from its decision an agent may be: as the user allows, and while it probes."""
    bandit = block.bandit()
    return (block.design.constraint.margin or 0.0) + (bandit.radius if bandit else 0.0)


def form_for(block: Block) -> Form:
    return form_of(block.design.constraint, block.coupling, block.dimension, margin_of(block))


class Filter:
    """Only `_safe` bears on the guarantee. The rest chooses which moves to offer it."""

    def __init__(self, block: Block, world: Surroundings) -> None:
        constraint = block.design.constraint
        assert constraint.speed, "planning settles the speed"
        self._form, self._world = form_for(block), world
        self._speed, self._oldest = constraint.speed, constraint.stops_after or math.inf
        self._rounding_error = block.design.messages.rounding_error
        self._linked, self._firsts = np.unique(block.receiver, return_index=True)

    def __call__(self, x: Array, wanted: Array, inbox: Inbox) -> Array:
        move = self._inside(x, wanted - x)
        if not self._linked.size:
            return np.asarray(x + move)
        y = inbox.x
        radius = self._speed * np.minimum(inbox.ages, self._oldest) + self._rounding_error(norm(y))
        radius = np.where(inbox.heard, radius, FAR)
        if inbox.unheard is not None:
            y = np.where(inbox.unheard, x[self._world.receiver], y)
        if not isinstance(self._form, Apart) or x.shape[1] == 1:
            return np.asarray(x + self._slid(x, y, radius, move))
        is_cut_off = (
            self._world.sum_over_links((inbox.ages > CUT_OFF + self._world.delay) & (inbox.ages < self._oldest)) > 0
        )
        return np.asarray(x + self._turned(x, y, radius, move, is_cut_off))

    def _inside(self, x: Array, move: Array) -> Array:
        """Within the domain and the speed. The domain is convex, so any part of such a move is too."""
        move = self._world.domain.descend(x, -move) - x
        return np.asarray(move * (self._speed / np.maximum(norm(move), self._speed)))

    def _safe(self, x: Array, y: Array, radius: Array, move: Array) -> Array:
        """As much of each agent's move [..., n, d] as all its links allow."""
        receiver, shares = self._world.receiver, np.ones((*move.shape[:-1], 1))
        by_link = np.where(radius < FAR, self._form.share(x[receiver], y, radius, move[..., receiver, :]), 0.0)
        shares[..., self._linked, :] = np.minimum.reduceat(by_link, self._firsts, axis=-2)
        return np.asarray(shares * move)

    def _turned(self, x: Array, y: Array, radius: Array, move: Array, is_cut_off: Array) -> Array:
        right = np.zeros_like(move)
        right[:, 0], right[:, 1] = move[:, 1], -move[:, 0]
        if move.shape[1] > 2:  # A steep move turns about a level axis, or two that swap heights would never pass.
            upright = np.zeros_like(move)
            upright[:, 0], upright[:, 2] = move[:, 2], -move[:, 0]
            right = np.where(np.abs(move[:, 2:3]) > norm(right), upright, right)
        right[:, 0] += ~right.any(axis=1)  # It points out of the plane in which turns are made.
        cosines, sines = np.array(TURNS).T[..., None, None]
        moves = self._safe(x, y, radius, self._inside(x, cosines * move + sines * norm(move) * unit(right)))
        best = (norm(moves) * (DETOUR + cosines) * ~(is_cut_off & (cosines < 0.01))).argmax(axis=0)
        return np.asarray(np.take_along_axis(moves, best[None], axis=0)[0])

    def _slid(self, x: Array, y: Array, radius: Array, move: Array) -> Array:
        """Shortening alone would stick at a boundary. So what crosses one is taken out, and the rest goes along it."""
        straight = self._safe(x, y, radius, move)
        blocked = (straight != move).any(axis=1, keepdims=True)
        if not blocked.any():
            return move
        world, slid, known = self._world, move, np.where(radius < FAR, radius, 0.0)
        for _ in range(SLIDES):
            excess, slope = self._form.excess((x + 2 * slid)[world.receiver], y, known)
            weights = np.maximum(excess, 0.0) / np.where(norm(slope)[..., 0] > 0, dot(slope, slope), np.inf)
            push = world.weighted_sum(weights, slope)
            # Pierra's extrapolated projection: exact for one constraint, and quick for many.
            length = world.sum_over_links(dot(weights, excess, keepdims=True))
            length = length / np.maximum(np.maximum(norm(push) ** 2, length / 4), TINY)
            slid = self._inside(x, slid - 0.55 * length * push)
        slid = self._safe(x, y, radius, slid)
        return np.where(blocked & (dot(slid - straight, move, keepdims=True) > 0), slid, straight)
