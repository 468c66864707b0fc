"""How each kind of thing looks, in Graphviz's HTML-like labels.

Text is set flush left, so a viewer that lacks the font of the layout still shows it in place.
"""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from relgraph.views.style import BLUE, GREEN, INK, LINE, MUTED, ORANGE, PAPER, PURPLE, RED, tint

_WIDTH = 30


class Line(NamedTuple):
    text: str
    size: float = 9
    colour: str = MUTED
    bold: bool = False
    width: int = _WIDTH + 8


def heading(text: str) -> Line:
    return Line(text, 12, INK, True, _WIDTH)


@dataclass(frozen=True)
class Mark:
    """A kind of node. One with a `band` has that on top, with an `icon` in rows of blocks."""

    meaning: str
    colour: str
    shape: str = "box"
    style: str = "rounded"
    fill: float = 0
    outlines: int = 1
    band: str = ""
    icon: tuple[str, ...] = ()


MARKS = {
    "component": Mark("component", MUTED),
    "like": Mark("further unit of the same type", MUTED, outlines=2),
    "series": Mark("all parts must work", INK, band="SERIES", icon=("###",)),
    "parallel": Mark("one part must work", BLUE, band="PARALLEL", icon=("#", "#")),
    "k_of_n": Mark("k parts must work", GREEN, band="k OF n", icon=("#", "#", ".")),
    "not": Mark("works if its part fails", MUTED, band="NOT"),
    "xor": Mark("fails if exactly one part fails", MUTED, band="XOR"),
    "mixture": Mark("population, in the shares shown", PURPLE, band="MIXTURE", icon=("#.", ".#")),
    "regime": Mark("regime: logit R shifted by λ", ORANGE, "note", "dashed", 0.08),
    "common cause": Mark("strikes its members at once", RED, band="COMMON CAUSE"),
    "pool": Mark("pool: members learn from each other", GREEN, "tab", "dotted", 0.08),
    "parameter": Mark("unknown, with its prior", BLUE, style="rounded,bold", fill=0.08),
    "default": Mark("unknown, with a default prior", BLUE, style="rounded,dashed"),
    "data": Mark("data", LINE, style="solid", fill=0.3),
}


def node_attributes(mark: Mark, lines: Sequence[Line], band: str = "") -> dict[str, str]:
    """`band` replaces the mark's own words."""
    if mark.band:
        rows = f'<tr>{_band(mark, band)}</tr><tr><td cellpadding="6">{_block(lines)}</td></tr>'
        frame = f'border="1" color="{mark.colour}" bgcolor="{PAPER}"'
        return {"label": f"<{_table(rows, frame)}>", "shape": "plain"}
    return {
        "label": label(lines),
        "shape": mark.shape,
        "style": f"{mark.style},filled",
        "color": mark.colour,
        "fillcolor": tint(mark.colour, mark.fill),
        "peripheries": str(mark.outlines),
    }


def label(lines: Iterable[Line]) -> str:
    return f"<{_block(lines)}>"


def header(lines: Sequence[Line], notice: str, marks: Sequence[Mark], across: int) -> str:
    """The title, any notice, and a legend with so many entries `across`."""
    blocks = [_block(lines)]
    if notice:
        cell = f'<tr><td cellpadding="5">{_text(Line(notice, 11, RED, True, 99))}</td></tr>'
        blocks.append(_table(cell, f'border="2" color="{RED}" bgcolor="{tint(RED)}"'))
    entries = [
        f'<td>{_swatch(mark)}</td><td align="left">{_text(Line(mark.meaning))}</td><td></td>'
        for mark in marks
    ]
    rows = ("".join(entries[start : start + across]) for start in range(0, len(entries), across))
    blocks.append(_table("".join(f"<tr>{row}</tr>" for row in rows), spacing=4))
    cells = "".join(f'<tr><td cellpadding="3">{block}</td></tr>' for block in blocks)
    return "<" + _table(cells + '<tr><td height="12"></td></tr>') + ">"


def escaped(text: str) -> str:
    """Text that Graphviz shows as it is: not as markup, an entity or a backslash code."""
    text = re.sub("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
    return re.sub(r'[&<>"\]]', lambda found: f"&#{ord(found[0])};", text.replace("\\", "\\\\"))


def _text(line: Line) -> str:
    text = f"<b>{escaped(line.text)}</b>" if line.bold else escaped(line.text)
    return f'<font point-size="{line.size}" color="{line.colour}">{text}</font>'


def _block(lines: Iterable[Line]) -> str:
    rows = (
        f'<tr><td align="left" cellpadding="1">{_text(line._replace(text=piece))}</td></tr>'
        for line in lines
        for piece in textwrap.wrap(line.text, line.width, break_on_hyphens=False)
    )
    return _table("".join(rows) or "<tr><td></td></tr>")


def _table(rows: str, frame: str = 'border="0"', spacing: int = 0) -> str:
    sizes = f'cellborder="0" cellspacing="{spacing}" cellpadding="0"'
    return f"<table {frame} {sizes}>{rows}</table>"


def _band(mark: Mark, words: str = "", size: float = 8.5) -> str:
    cells = f'<td align="left">{_text(Line(words or mark.band, size, PAPER, True))}</td>'
    if mark.icon:
        width, height = 12 // len(mark.icon[0]), min(4, 6 // len(mark.icon))
        colours = {"#": PAPER, ".": tint(mark.colour, 0.6)}
        rows = (
            "".join(
                f'<td width="{width}" height="{height}" bgcolor="{colours[c]}"></td>' for c in r
            )
            for r in mark.icon
        )
        icon = _table("".join(f"<tr>{row}</tr>" for row in rows), spacing=1)
        box = 2 + 12 + len(mark.icon[0]), 1 + (height + 1) * len(mark.icon)
        cells += f'<td width="6"></td><td width="{box[0]}" height="{box[1]}" fixedsize="true" align="right">{icon}</td>'
    inner = _table(f'<tr><td width="4" height="1" fixedsize="true"></td>{cells}</tr>')
    return f'<td bgcolor="{mark.colour}" cellpadding="3">{inner}</td>'


def _swatch(mark: Mark) -> str:
    if mark.band:
        return _table(f"<tr>{_band(mark, size=7)}</tr>")
    style = mark.style.replace(",bold", "")
    frame = f'border="1" color="{mark.colour}" bgcolor="{tint(mark.colour, mark.fill)}"'
    frame += f' style="{style}"' if style != "solid" else ""
    swatch = _table('<tr><td width="24" height="10"></td></tr>', frame)
    return _table(f"<tr><td>{swatch}</td></tr>", frame, 1) if mark.outlines > 1 else swatch
