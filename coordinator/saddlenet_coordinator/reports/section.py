from dataclasses import dataclass, field

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    """One part of a report."""

    name: str
    """Its anchor in the page, and the name of its figure's files."""
    title: str
    caption: str
    figure: Figure | None = None
    facts: list[tuple[str, str]] = field(default_factory=list)
    """Labelled numbers, which the command prints too."""
