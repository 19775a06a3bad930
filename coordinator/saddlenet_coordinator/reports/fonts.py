"""Lets a PNG or PDF show names in scripts that matplotlib's own font lacks. In SVG, the browser finds a font."""

import copy
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from saddlenet.core.text import log

OWN = "DejaVu Sans"


def drawable(figure: Figure) -> Figure:
    """The figure, or a copy that uses this machine's fonts and spells out, as U+5317, what none of them has."""
    texts = [*(label for axis in _named_axes(figure) for label in axis.get_ticklabels()), *figure.findobj(Text)]
    letters = {letter for text in texts for letter in text.get_text() if not letter.isascii()}
    if not (foreign := _lacking(font_manager.get_font(font_manager.findfont(OWN)), letters)):
        return figure
    families, left = _fonts_for(frozenset(foreign))
    spelled = {ord(letter): f"[U+{ord(letter):04X}]" for letter in left}
    figure = copy.deepcopy(figure)
    for axis in _named_axes(figure):
        axis.set_ticks(axis.get_ticklocs(), [label.get_text().translate(spelled) for label in axis.get_ticklabels()])
    for text in figure.findobj(Text):
        text.set(text=text.get_text().translate(spelled), fontfamily=[OWN, *families])
    return figure


def _named_axes(figure: Figure) -> list[Axis]:
    """Those whose ticks are names, which a formatter writes anew at every drawing."""
    both = (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis))
    return [axis for axis in both if axis.have_units() or not axis.isDefault_majfmt]


def _lacking(font: FT2Font, letters: set[str]) -> set[str]:
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


@cache
def _fonts_for(letters: frozenset[str]) -> tuple[list[str], set[str]]:
    """Some families that have these letters, and the letters that none has."""
    families, left = list[str](), set(letters)
    # Matplotlib's list of fonts is cached, and lacks any that were installed since.
    for path in sorted(font_manager.findSystemFonts(), key=lambda path: ("Bold" in path, "Serif" in path, path)):
        with suppress(OSError, RuntimeError):
            if left and (still := _lacking(font := font_manager.get_font(path), left)) != left:
                font_manager.fontManager.addfont(path)
                families, left = [*families, font.family_name], still
    if left:
        _ask_for_a_font()
    return families, left


@cache
def _ask_for_a_font() -> None:
    log.warning(
        "no font here has the letters of some names, so PNG and PDF figures give their code points. "
        "Install one, such as Debian's fonts-noto-cjk."
    )
