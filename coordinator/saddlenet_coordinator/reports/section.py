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
    lead: str = ""
    """The finding, in words. It stands first."""
    table: list[list[str]] = field(default_factory=list)
    """A header and rows."""
    folded_table: str = ""
    """If the table is long: the words behind which it is folded away."""
    animation: str = ""
    """An HTML figure that stands below the still one. Any name in it is already escaped."""
