"""Which columns become features, and in which order. Hosts that have the same columns arrive at the same answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from saddlenet.core.errors import InputError, counted, listing, suggestion
from saddlenet.learners.hierarchical.learner import MOST_COORDINATES
from saddlenet.tables.numbers import MISSING, is_number
from saddlenet.tables.table import tidy
from saddlenet_agent.fleet.plan import brief
from saddlenet_agent.stream.choices import Choices
from saddlenet_agent.stream.rows import Row, find, plain


@dataclass(frozen=True)
class Columns:
    """The features are the numbers, a 0 or 1 for each value of each category, and then a 1 for the intercept."""

    target: str
    numbers: list[str]
    categories: dict[str, list[str]]
    positive: list[str]

    @classmethod
    def of(cls, choices: Choices, titles: Sequence[str] = (), sample: Sequence[Row] = ()) -> Self:
        """Unless the features are chosen, they are the declared categories and the `titles` that hold numbers."""
        features = choices.features
        if features is None:
            others = [title for title in titles if title != find(choices.target, titles) and not _is_unnamed(title)]
            features = [title for title in others if not find(title, choices.categories) and not is_text(title, sample)]
            features = [title for title in (*features, *choices.categories) if not find(title, choices.ignore)]
        numbers, categories = [], {}
        for title in sorted(features, key=lambda title: (plain(title), title)):
            if declared := find(title, choices.categories):
                categories[title] = sorted(set(map(spelled, choices.categories[declared])))
            else:
                numbers.append(title)
        columns = cls(choices.target, numbers, categories, list(map(spelled, choices.positive)))
        if columns.dimension > MOST_COORDINATES:
            raise InputError(
                f"there are {columns.dimension - 1:,} features, counting each value of a category, and a stream takes "
                f"up to {MOST_COORDINATES - 1}. Choose some with --features."
            )
        return columns

    @property
    def features(self) -> list[str]:
        return [*self.numbers, *self.categories]

    @property
    def dimension(self) -> int:
        return len(self.numbers) + sum(map(len, self.categories.values())) + 1

    def settings(self) -> dict[str, str]:
        """What the members of a fleet, and the lives of one agent, must agree on."""
        compared = {
            "target": plain(self.target),
            "features": ", ".join(map(plain, self.features)) or "none",
            "categories": "; ".join(f"{plain(title)}={','.join(each)}" for title, each in self.categories.items()),
            "positive": self.positive[0] if self.positive else "",
        }
        return {f"problem.{key}": brief(value, 100) for key, value in compared.items() if value}

    def check(self, header: Sequence[str], sample: Sequence[Row], label: str) -> None:
        """Refuse an input of which no row could be learned."""
        for title in self.features if header else ():
            if not find(title, header):
                raise InputError(f"{label} has no column {title!r}. {suggestion(title, header)}")
        if len(sample) < 3:  # They may just be bad rows.
            return
        if not self.positive and is_text(self.target, sample):
            raise InputError(f"the target {self.target!r} holds text. If it is a label, add --positive LABEL.")
        if text := next((title for title in self.numbers if is_text(title, sample)), None):
            raise InputError(f"{text!r} holds text. Declare it with --category '{text}=A,B,C', or add it to --ignore.")

    def account(self, choices: Choices, titles: Sequence[str], sample: Sequence[Row]) -> Iterator[str]:
        """What is done with each column."""
        kind = f"a label, predicted as the chance of {self.positive[0]!r}" if self.positive else "a number"
        yield f"the target is {self.target!r}, {kind}."
        described = [
            f"{title} (a category of {counted(len(each), 'value')})" for title, each in self.categories.items()
        ]
        yield f"the features are {listing([*self.numbers, *described], MOST_COORDINATES) or 'none'}."
        used = {find(title, titles) for title in (self.target, *self.features)}
        for title in [title for title in titles if title not in used and not _is_unnamed(title)][:MOST_COORDINATES]:
            if find(title, choices.ignore) or choices.features is not None:
                yield f"{title!r} is left out, as asked."
            elif is_text(title, sample):
                yield f"{title!r} is left out, as it holds text. To use it, add --category '{title}=A,B,C'."
            else:
                yield f"{title!r} is left out, as it was when the state was learned."


def spelled(value: str) -> str:
    """One spelling for a label or a category: `Yes` is `yes`, and `1.0` is `1`."""
    value = tidy(value).casefold()
    whole, mark, fraction = value.replace(",", ".").partition(".")
    return whole if mark and whole.lstrip("-").isdigit() and not fraction.strip("0") else value


def is_text(title: str, sample: Sequence[Row]) -> bool:
    """Whether most of its cells are, so that one bad row decides nothing."""
    cells = [cell for row in sample if (cell := row.cell(title).strip()).casefold() not in MISSING]
    numbers = sum(is_number(cell) or cell.casefold().lstrip("+-") in ("true", "false", "inf") for cell in cells)
    return 2 * numbers < len(cells)


def _is_unnamed(title: str) -> bool:
    return not title or title.startswith("Unnamed: ")
