"""How figures and pages look, and how they become text."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Locator

# Okabe and Ito's palette, which stays apart under colour blindness.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#767676"
SKY, PURPLE = "#56B4E9", "#CC79A7"
_RC: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.1,
    "figure.constrained_layout.use": True,
}
_DRAWING = threading.RLock()
_TICK_STEPS_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720)
_CLOCK_LABELS_PER_TICK_SPACE = 0.65
"""Matplotlib reckons with labels of three digits, and a time of day is wider."""
_LEGEND_COLUMNS = 3
_PHONE_INCHES = 4.2
"""On a screen of 390 px, a figure of this width has letters of about 11 px."""


@contextmanager
def drawing() -> Iterator[None]:
    """Matplotlib's settings are global, so one thread draws at a time."""
    with _DRAWING, matplotlib.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser has its own fonts.
        yield


def time_axis(axes: Axes, start: datetime | None, to_h: float, from_h: float = 0) -> None:
    """Label an axis of hours after `start` with the clock, where there is one."""
    axes.set(xlim=(from_h, to_h), xlabel="Time on the recording’s clock" if start else "Time from the start (hours)")
    if not start:
        return
    start_minute = 60 * start.hour + start.minute + start.second / 60

    def clock(hours: float, _: float) -> str:
        minute = round(start_minute + 60 * hours)
        return f"{minute // 60 % 24:02d}:{minute % 60:02d}"

    axes.xaxis.set_major_locator(_RoundTimes(start_minute))
    axes.xaxis.set_major_formatter(clock)


class _RoundTimes(Locator):
    """Ticks at round times of the clock, as many as the axis has room for."""

    def __init__(self, start_minute: float) -> None:
        self.start_minute = start_minute

    def __call__(self) -> list[float]:
        assert self.axis is not None
        from_minute, to_minute = (self.start_minute + 60 * hours for hours in self.axis.get_view_interval())
        room = _CLOCK_LABELS_PER_TICK_SPACE * self.axis.get_tick_space()
        roomy_steps = [step for step in _TICK_STEPS_MINUTES if (to_minute - from_minute) / step <= room]
        step = min(roomy_steps, default=_TICK_STEPS_MINUTES[-1])
        first = math.ceil(from_minute / step - 1e-6) * step
        return [(minute - self.start_minute) / 60 for minute in range(first, int(to_minute + 1e-6) + 1, step)]


def legend_above(axes: Axes, **options: Any) -> None:
    """Put a legend in rows over the axes' right corner."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=_LEGEND_COLUMNS, **options)


def marked(figure: Figure, *, simulated: bool) -> Figure:
    """Mark a figure of simulated nights. Also let it draw itself, which a notebook needs without pyplot."""
    if simulated:
        figure.suptitle("simulated", x=1, ha="right", color=RED, fontsize=8)
    figure.__class__ = _Shown
    return figure


class _Shown(Figure):
    def _repr_png_(self) -> bytes:
        with drawing():
            picture = io.BytesIO()
            self.savefig(picture, format="png")
        return picture.getvalue()


class Drawing(NamedTuple):
    """A figure as SVG."""

    wide: str
    narrow: str | None
    """The same figure laid out for a phone, if it is too wide for one."""


def as_svg(figure: Figure, name: str, *, simulated: bool) -> Drawing:
    marked(figure, simulated=simulated)
    wide = _svg(figure, name)
    if figure.get_figwidth() <= _PHONE_INCHES:
        return Drawing(wide, None)
    figure.set_figwidth(_PHONE_INCHES)
    return Drawing(wide, _svg(figure, f"{name} on a phone"))


def _svg(figure: Figure, name: str) -> str:
    """The name keeps this figure's ids apart from those of others on the page."""
    file = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = file.getvalue()
    return text[text.index("<svg") :]


def short(name: str, length: int = 30) -> str:
    name = "".join(c for c in name if c.isprintable())
    return name if len(name) <= length else f"…{name[1 - length :]}"


def number(value: float | None, digits: int = 1) -> str:
    return "–" if value is None else f"{round(value, digits) + 0:.{digits}f}".replace("-", "−")


def percent(value: float | None) -> str:
    return "–" if value is None else f"{value:.0%}"


def _chance(value: float) -> str:
    """Never 0% or 100%, which no model here can claim."""
    if value < 0.01:
        return "under 1%"
    return "over 99%" if value > 0.99 else percent(value)


def span(limits: tuple[float, float] | None, digits: int = 1) -> str:
    return "–" if limits is None else f"{number(limits[0], digits)} to {number(limits[1], digits)}"


def _inline(drawn: str) -> Markup:
    """Matplotlib has escaped the text in it. Its group ids would repeat from figure to figure."""
    return Markup(re.sub(r'<g id="[^"]*"', "<g", drawn))


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "percent": percent, "chance": _chance, "span": span, "inline": _inline}
    return environment


def render(template: str, package: str = "apneakit.reports", **values: Any) -> str:
    return _environment(package).get_template(template).render(version=version("apneakit"), **values)
