"""Robots on the move, in SVG's own animation, which needs no script."""

from collections.abc import Sequence
from html import escape

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.core.text import harmless
from saddlenet_coordinator.reports.journeys import Journeys
from saddlenet_coordinator.reports.style import COLOURS

MOST_FRAMES, MOST_POINTS = 400, 20_000
SIDE = 1000
"""The longer side of the ground, in the picture's units."""


def animation(journeys: Journeys, names: Sequence[str], starts: Array, goals: Array, limit: float | None) -> str:
    """An HTML figure. Where there is a `limit`, it is the width of each disc."""
    robots = journeys.robots
    last, frames = _frames(journeys, starts[robots, :2])
    points = np.concatenate([frames, goals[None, robots, :2]]) * [1, -1]  # The y of SVG runs downwards.
    low, extent = points.min(axis=(0, 1)), np.ptp(points, axis=(0, 1))
    scale = SIDE / (max(extent.max(), limit or 0) or 1)
    radius = (limit or 0) * scale / 2
    edge = radius + 20
    points, (width, height) = (points - low) * scale + edge, extent * scale + 2 * edge
    points[..., 0] += max(SIDE - width, 0) / 2
    width = max(width, SIDE)

    timing = f'dur="{np.clip(last / 10, 3, 20):.1f}s" repeatCount="indefinite"'
    shapes = []
    for k, robot in enumerate(robots):
        *path, goal = (f"{x:.1f},{y:.1f}" for x, y in points[:, k].tolist())
        colour, pause = COLOURS[k % len(COLOURS)], [path[-1]] * (len(path) // 8 + 1)
        shapes.append(
            f'<path d="M{goal}m-8,-8l16,16m0,-16l-16,16" stroke="{colour}" stroke-width="3"/>'
            f'<g fill="{colour}" transform="translate({path[0]})"><title>{escape(harmless(names[robot]))}</title>'
            f'<circle r="{radius:.1f}" opacity="0.3"/><circle r="6"/>'
            f'<animateTransform attributeName="transform" type="translate" values="{";".join(path + pause)}" {timing}/>'
            "</g>"
        )
    moving = (len(frames) - 1) / (len(frames) + len(frames) // 8)
    clock = (
        f'<rect y="{height:.0f}" width="{width:.0f}" height="6" fill="#eee"/>'
        f'<rect y="{height:.0f}" height="6" fill="#999"><animate attributeName="width" '
        f'values="0;{width:.0f};{width:.0f}" keyTimes="0;{moving:.4f};1" {timing}/></rect>'
    )
    discs = f" Each disc is {limit:.3g} wide, so two touch at the limit." if limit else ""
    above = " They are seen from above, and may pass over each other." if starts.shape[1] > 2 else ""
    return (
        f'<figure class="animation"><svg role="img" aria-label="The robots on the move" '
        f'viewBox="0 0 {width:.0f} {height + 6:.0f}">{"".join(shapes)}{clock}</svg>'
        f"<figcaption>The robots in rounds 1 to {last:,}.{discs}{above}</figcaption></figure>"
    )


def _frames(journeys: Journeys, starts: Array) -> tuple[int, Array]:
    """The round in which the robots come to rest, and their places at even steps up to it."""
    paths = journeys.paths[..., :2].copy()
    for k, now in enumerate(paths):  # A robot with no record stays where it was.
        np.copyto(now, paths[k - 1] if k else starts, where=~np.isfinite(now))
    away = np.abs(paths - paths[-1]).max(axis=(1, 2)) > np.ptp(paths, axis=(0, 1)).max() / SIDE
    last = int(journeys.rounds[np.flatnonzero(away).max(initial=-1) + 1])
    steps = np.linspace(1, last, min(last, MOST_FRAMES, MOST_POINTS // len(starts)))
    tracks = [np.interp(steps, journeys.rounds, track) for track in paths.reshape(len(paths), -1).T]
    return last, np.transpose(tracks).reshape(len(steps), -1, 2)
