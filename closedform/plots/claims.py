"""A claim or a Greek as a curve, a family of curves, or a surface."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np

from closedform.plots import BLUE, GREY, RED, literal, new_figure
from closedform.tables.grids import is_span, read_span
from closedform.tables.tabulating import Request, check_given
from derive.claim import Claim
from derive.errors import InputError
from numeric.barriers import barriers
from numeric.columns import Column, read_column
from numeric.digits import as_float
from numeric.dispatch import kernel_for
from numeric.inputs import exact_number, select
from numeric.outputs import dated
from numeric.rows import float_rows

CURVE_POINTS, SURFACE_POINTS, SCHEDULE_POINTS, MOST_POINTS = 401, 81, 25, 1_000_000
MOST_CURVES = 12
DASHES = ("--", ":", "-.")  # of the barriers


@dataclass(frozen=True)
class Axis:
    name: str
    texts: list[str]
    is_family: bool  # a curve for each value

    @property
    def floats(self) -> np.ndarray:
        return np.array([as_float(exact_number(text, self.name)) for text in self.texts])


def read_axes(claim: Claim, given: Mapping[str, Any]) -> list[Axis]:
    """Ranges in the order given, then the list that makes a family."""
    lists = {name for name, parameter in claim.vocabulary.items() if parameter.kind == "list"}
    ranges = [name for name, value in given.items() if is_span(value)]
    families = [n for n, v in given.items() if n not in [*lists, *ranges] and "," in str(v)]
    if len(ranges) + len(families) > 2:
        raise InputError(f"a plot varies one or two parameters, not {', '.join(ranges + families)}")
    count = SCHEDULE_POINTS if lists else SURFACE_POINTS if len(ranges) == 2 else CURVE_POINTS
    axes: list[Axis] = []
    for name in ranges:
        span = read_span(name, given[name], count)
        if span.low == span.high or span.count > MOST_POINTS ** (1 / len(ranges)):
            raise InputError(
                f"{name}={given[name]} needs two different ends, and a plot {MOST_POINTS:,} points at most"
            )
        texts = span.texts(list(range(span.count)), None)
        if name in claim.vocabulary and claim.vocabulary[name].kind == "count":
            texts = list(dict.fromkeys(str(round(float(text))) for text in texts))
        axes.append(Axis(name, texts, bool(axes) and span.count <= MOST_CURVES))
    return axes + [
        Axis(name, [t.strip() for t in given[name].split(",")], True) for name in families
    ]


class Plot:
    """`notes` tells of points that were left out."""

    def __init__(
        self, claim: Claim, given: Mapping[str, Any], greek: str | None, date: int | None
    ) -> None:
        self.claim, self.date, self.axes = claim, date, read_axes(claim, given)
        self.kernel = kernel_for(claim, [greek or "value"], with_value=False)
        varied = [axis.name for axis in self.axes]
        self.fixed = {name: value for name, value in given.items() if name not in varied}
        self.notes: list[str] = []
        select(claim, given)
        check_given(claim, Request(self.fixed))
        for name in set(varied) - {p.name for p in claim.parameters if p.kind != "list"}:
            raise InputError(f"{claim.address} does not vary with {name}, so there is no curve")

    @cached_property
    def values(self) -> np.ndarray:
        """An axis for each varied parameter, and a last one for the dates if there are several."""
        shape = [len(axis.texts) for axis in self.axes]
        if self.axes:
            count, given = int(np.prod(shape)), dict(self.fixed)
            for axis, places in zip(
                self.axes, np.unravel_index(np.arange(count), shape), strict=True
            ):
                column = read_column(axis.texts, axis.name)
                exact = None if column.exact is None else column.exact[places]
                given[axis.name] = Column(column.floats[places], exact)
            (values,), reasons = float_rows(self.kernel, given, np.arange(count), count)
            if reasons and np.isnan(values).all():
                raise InputError(reasons[min(reasons)])
            if reasons:
                self.notes.append(
                    f"{len(reasons)} of {count} points are left out. The first: {reasons[min(reasons)]}"
                )
            values = values.reshape(*shape, *values.shape[1:])
        else:
            values = np.array(self.kernel(self.fixed)[self.kernel.names[0]], dtype=float)
        if self.date is not None:
            by_date = list(np.moveaxis(values, -1, 0)) if values.ndim > len(shape) else values
            values = dated(by_date, self.date, self.claim.name)
        return np.where(np.isfinite(values), values, np.nan)

    def figure(self, in_space: bool = False) -> Any:
        ranges = [axis for axis in self.axes if not axis.is_family]
        is_dated = self.values.ndim > len(self.axes)
        if is_dated and self.values.ndim > 2:
            dated(list(range(self.values.shape[-1])), None, self.claim.name)
        if not ranges and not is_dated:
            raise InputError("give the range to plot, as NAME=LO:HI")
        if in_space and len(ranges) < 2:
            raise InputError("a surface needs two ranges")
        figure = new_figure()
        axes = figure.add_subplot(projection="3d" if in_space else None)
        if len(ranges) == 2:
            self._surface(figure, axes, in_space)
        elif ranges:
            self._curves(axes, is_dated)
        else:
            self._term_structure(axes)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small", ncols=1 + len(axes.lines) // MOST_CURVES)
        figure.suptitle(
            literal(self.claim.address + (f": {self._quantity}" if self._is_greek else ""))
        )
        axes.set_title(literal(self._settings()), fontsize="small", color=GREY)
        return figure

    @property
    def _is_greek(self) -> bool:
        return self.kernel.names[0] != "value"

    @property
    def _quantity(self) -> str:
        name = self.kernel.names[0] if self._is_greek else self.claim.name
        return name + (f" at date {self.date}" if self.date else "")

    def _label(self, name: str) -> str:
        meaning = self.claim.vocabulary[name].meaning
        return literal(textwrap.fill(f"{name} ({meaning})" if meaning else name, 50))

    def _settings(self) -> str:
        words = []
        for name in [
            parameter.name for parameter in self.claim.parameters if parameter.name in self.fixed
        ]:
            value = self.fixed[name]
            is_short = isinstance(value, str) and (len(value) <= 30 or "," not in value)
            words.append(f"{name}={value}" if is_short else f"{len(_listed(value))}\u00a0{name}")
        return textwrap.fill("   ".join(words), 90)

    def _draw(self, axes: Any, x: Any, curves: Any, labels: list[str], marker: str = "") -> None:
        from matplotlib import colormaps

        colours = (
            colormaps["viridis"](np.linspace(0, 0.85, len(labels))) if len(labels) > 1 else [BLUE]
        )
        step = -(-len(labels) // (2 * MOST_CURVES))
        for i, (curve, label, colour) in enumerate(zip(curves, labels, colours, strict=True)):
            axes.plot(
                x, curve, marker=marker, color=colour, label=None if i % step else literal(label)
            )
        axes.set_ylabel(literal(self._quantity))
        axes.grid(alpha=0.25)

    def _family_labels(self) -> list[str]:
        labels = [
            f"{a.name} = {_short(text)}" for a in self.axes if a.is_family for text in a.texts
        ]
        return labels or [""]

    def _term_structure(self, axes: Any) -> None:
        dates = [as_float(exact_number(date, "dates")) for date in _listed(self.fixed["dates"])]
        self._draw(
            axes, dates, np.atleast_2d(self.values), self._family_labels(), "o" * (len(dates) <= 60)
        )
        axes.set_xlabel("date (years)")

    def _curves(self, axes: Any, is_dated: bool) -> None:
        x = self.axes[0].floats
        curves = self.values.reshape(len(x), -1).T
        labels = (
            [f"date {k + 1}" for k in range(len(curves))] if is_dated else self._family_labels()
        )
        gaps = [(name, gap.reshape(len(x), -1).T) for name, gap in self._gaps()]
        # A claim may jump at a barrier, so no line is drawn across one.
        is_cut = np.zeros(curves.shape, dtype=bool)
        for _, gap in gaps:
            is_cut[:, 1:] |= np.abs(np.diff(np.sign(gap))) > 0
        points = np.stack([np.where(is_cut, np.nan, curves), curves], axis=-1)
        self._draw(axes, np.repeat(x, 2), points.reshape(len(curves), -1), labels)
        axes.set_xlabel(self._label(self.axes[0].name))
        for (name, gap), dashes in zip(gaps, cycle(DASHES)):
            for i, at in enumerate(sorted({at for row in gap for at in _zeros(x, row)})):
                axes.axvline(
                    at, color=RED, linestyle=dashes, linewidth=1, label=None if i else name
                )

    def _surface(self, figure: Any, axes: Any, in_space: bool) -> None:
        x, y = (axis.floats for axis in self.axes)
        heights = np.ma.masked_invalid(self.values.T)
        if in_space:
            axes.plot_surface(*np.meshgrid(x, y), self.values.T, cmap="viridis", alpha=0.9)
            axes.set_zlabel(literal(self._quantity))
            axes.set_box_aspect(None, zoom=0.9)
            axes.computed_zorder = False
        else:
            filled = axes.contourf(x, y, heights, levels=20, cmap="viridis")
            figure.colorbar(filled, label=literal(self._quantity))
        axes.set(xlabel=self._label(self.axes[0].name), ylabel=self._label(self.axes[1].name))
        for (name, gap), dashes in zip(self._gaps(), cycle(DASHES)):
            points = [(at, y[j]) for j in range(len(y)) for at in _zeros(x, gap[:, j])]
            across = [(x[i], at) for i in range(len(x)) for at in _zeros(y, gap[i])]
            if line := list(zip(*max(points, across, key=len), strict=True)):
                nearest = [
                    np.abs(v[:, None] - at).argmin(axis=0)
                    for v, at in zip((x, y), line, strict=True)
                ]
                line += [self.values[tuple(nearest)]] * in_space
                axes.plot(*line, color=RED, linestyle=dashes, linewidth=1.5, label=name, zorder=9)

    def _gaps(self) -> list[tuple[str, np.ndarray]]:
        """For each barrier, how far the state is from it at each point."""
        meshes = np.meshgrid(*(axis.floats for axis in self.axes), indexing="ij", sparse=True)
        numbers = dict(zip((axis.name for axis in self.axes), meshes, strict=True))
        for p in self.claim.parameters:
            if p.name not in numbers and p.kind != "list":
                numbers[p.name] = as_float(exact_number(self.fixed.get(p.name, p.default), p.name))
        values = {self.claim.vocabulary[name].symbol: value for name, value in numbers.items()}
        shape = self.values.shape[: len(self.axes)]
        return [
            (literal(f"barrier {level.name}"), np.broadcast_to(level.gap(values), shape))
            for level in barriers(self.claim)
        ]


def _listed(value: Any) -> list[Any]:
    return value.split(",") if isinstance(value, str) else list(value)


def _short(text: str) -> str:
    return text if len(text) < 10 or "%" in text or "/" in text else f"{float(text):.6g}"


def _zeros(x: np.ndarray, gap: np.ndarray) -> list[float]:
    """Where the broken line through these points meets zero."""
    if not gap.any():
        return []
    i = np.flatnonzero(gap[:-1] * gap[1:] < 0)
    return [*x[gap == 0], *(x[i] - gap[i] * (x[i + 1] - x[i]) / (gap[i + 1] - gap[i]))]
