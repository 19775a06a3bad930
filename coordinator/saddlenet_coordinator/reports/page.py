"""The report: one HTML file that needs no network and runs no script."""

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from itertools import chain, tee
from pathlib import Path

import numpy as np
import tomli_w

from saddlenet.core.errors import InputError
from saddlenet_coordinator.reports.applications import application_sections
from saddlenet_coordinator.reports.figures import common_sections
from saddlenet_coordinator.reports.models import data_sections
from saddlenet_coordinator.reports.overview import Overview
from saddlenet_coordinator.reports.plan_text import explain_plan
from saddlenet_coordinator.reports.saving import save_all
from saddlenet_coordinator.reports.section import Section
from saddlenet_coordinator.reports.style import styled
from saddlenet_coordinator.reports.summary_text import headline, summary_rows
from saddlenet_coordinator.runs.summary import read_summary
from saddlenet_coordinator.runs.verification import warn_if_changed
from saddlenet_coordinator.store.database import Store
from saddlenet_coordinator.store.folder import replacing, require_writable

MOST_ROWS = 500
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(store: Store, out: Path | None = None, jobs: int = 1) -> tuple[Path, list[Section]]:
    """Write `report.html`, and each figure under `figures/` beside it. Returns the page, and its sections.

    `out` is another folder for them than the run's, or the page itself if its name ends in `.html`.
    With several `jobs`, forked processes save the figures.
    """
    summary, folder = read_summary(store), store.folder
    page = out if out and out.suffix.lower() == ".html" else (out or folder) / "report.html"
    require_writable(page.parent)
    store.check()  # Some sections are left out if they fail, which must not hide damage.
    warn_if_changed(store)
    with styled():
        if not store.facts.rounds:
            raise InputError(f"the run in {folder} has finished no round, so there is nothing to report yet.")
        overview = Overview.of(store)
        answers = data_sections(store)
        making, made = tee(chain(answers, application_sections(store), common_sections(overview)))
        figures = ((each.figure, page.parent / "figures" / each.name) for each in making if each.figure)
        images, sections = iter(save_all(figures, jobs, svg=True)), list(made)
        parts = [_section(section, next(images) if section.figure else None) for section in sections]
        body = [
            f"<h1>{escape(folder.resolve().name)}</h1>",
            *parts[: len(answers)],
            "<h2 id=run>How the run went</h2>" * bool(answers),
            f"<p class=lead>{escape(headline(summary))}</p>",
            _facts(summary_rows(summary)),
            *parts[len(answers) :],
            _links(overview),
            "<h2 id=settings>Settings</h2>",
            _facts(explain_plan(store.plan)),
            "<details><summary>Every key</summary>",
            f"<pre>{escape(tomli_w.dumps(store.plan.design.to_dict()))}</pre></details>",
        ]
    style = files(__package__).joinpath("page.css").read_text()
    with replacing(page) as draft:
        draft.write_text(
            "<!doctype html><html lang=en><meta charset=utf-8>"
            '<meta name=viewport content="width=device-width, initial-scale=1">'
            f'<meta http-equiv=Content-Security-Policy content="{_POLICY}">'
            f"<title>{escape(folder.resolve().name)} · saddlenet</title><style>{style}</style>"
            f"<main>\n{chr(10).join(body)}\n</main></html>\n",
            encoding="utf-8",
        )
    return page, sections


def _section(section: Section, svg: bytes | None) -> str:
    image, lead = "", f"<p class=finding>{escape(section.lead)}</p>" * bool(section.lead)
    if svg:
        source = base64.b64encode(svg).decode()
        image = f'<img alt="{escape(section.title)}" src="data:image/svg+xml;base64,{source}">'
    return (
        f"<section><h2 id={section.name}>{escape(section.title)}</h2>{lead}"
        f"<figure>{image}<figcaption>{escape(section.caption)}</figcaption></figure>{_facts(section.facts)}"
        f"{section.animation}{_table(section.table, section.folded_table)}</section>"
    )


def _table(rows: list[list[str]], folded: str) -> str:
    if not rows:
        return ""
    lines = (
        "<tr>" + "".join(f"<t{'d' if k else 'h'}>{escape(cell)}" for cell in row)
        for k, row in enumerate(rows[: MOST_ROWS + 1])
    )
    more = f"<p>The first {MOST_ROWS} of {len(rows) - 1:,} are shown." if rows[MOST_ROWS + 1 :] else ""
    table = f"<div class=wide><table>{''.join(lines)}</table></div>{more}"
    return f"<details><summary>{escape(folded)}</summary>{table}</details>" if folded else table


def _facts(rows: Iterable[tuple[str, str]]) -> str:
    return "<dl>" + "".join(f"<dt>{escape(label)}<dd>{escape(text)}" for label, text in rows) + "</dl>"


def _links(overview: Overview) -> str:
    network, tally, drop = overview.plan.network, overview.tally, overview.plan.loss["drop"]
    if not len(network.edges):
        return ""
    loss, age = (total / np.maximum(tally.offered, 1) for total in (tally.missed, tally.staleness))
    worst = tally.violation.max(axis=1, initial=-np.inf)[network.edge_of]
    rows = [["link", "drop probability", "observed loss", "mean age", "its edge's violation"]] + [
        [
            network.describe_link(link),
            f"{drop[link]:.1%}",
            f"{loss[link]:.1%}",
            f"{age[link]:.2f}",
            f"{worst[link]:,.4g}",
        ]
        for link in np.argsort(-loss, kind="stable")[:MOST_ROWS].tolist()
    ]
    title = "Every link" if len(loss) <= MOST_ROWS else f"The {MOST_ROWS} links with most loss"
    return _table([row if tally.violation.size else row[:-1] for row in rows], title)
