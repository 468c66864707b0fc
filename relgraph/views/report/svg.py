"""Diagrams and plots as SVG that can stand side by side in one page."""

import io
import re
import warnings
from collections.abc import Callable
from xml.etree import ElementTree

import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relgraph.views.style import INK, MUTED
from relgraph.views.visible import visible

_WIDTH = 7.2
_LOOK = {
    "svg.fonttype": "none",  # text stays text, in any script that the browser has
    "svg.hashsalt": "relgraph",
    "font.size": 9,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "xtick.labelcolor": MUTED,
}
# A style would reach the whole page, and Graphviz's titles are its own names for things.
_DROPPED = ("metadata", "style", "title")


def plotted(draw: Callable[[Axes], object], height: float) -> str:
    """An SVG file's text, whatever the user's matplotlib settings. `height` is in inches."""
    text = io.StringIO()
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        figure = Figure((_WIDTH, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(text, format="svg")
    return visible(text.getvalue())


class Gallery:
    """Gives each picture's ids a prefix of its own."""

    def __init__(self) -> None:
        self._count = 0

    def plot(self, draw: Callable[[Axes], object], label: str, height: float) -> Markup:
        return self.inline(plotted(draw, height), label)

    def inline(self, svg: str, label: str, scale: float = 1.1) -> Markup:
        self._count += 1
        prefix, root = f"picture{self._count}-", ElementTree.fromstring(visible(svg))
        for element in root.iter():
            element[:] = [child for child in element if _local(child.tag) not in _DROPPED]
            element.tag = _local(element.tag)
            element.attrib = {
                _local(key): _renamed(_local(key), value, prefix) for key, value in element.items()
            }
        used = set(re.findall(r"#([\w-]+)", " ".join(v for e in root.iter() for _, v in e.items())))
        for element in root.iter():
            if element.get("id") not in used:  # a plot's lines share some
                element.attrib.pop("id", None)
        for side in ("width", "height"):
            root.set(side, f"{scale * float(root.attrib[side].removesuffix('pt')):.0f}pt")
        root.attrib |= {"role": "img", "aria-label": visible(label)}
        return Markup(ElementTree.tostring(root, encoding="unicode"))


def _local(name: str) -> str:
    """HTML knows no namespaces."""
    return name.rpartition("}")[2]


def _renamed(key: str, value: str, prefix: str) -> str:
    if key == "id":
        return prefix + value
    return value.replace("#", f"#{prefix}") if key == "href" else value.replace("(#", f"(#{prefix}")
