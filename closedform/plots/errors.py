"""The plot of a comparison: correct digits against each input."""

import math
from typing import Any

import numpy as np

from closedform.comparison import Comparison
from closedform.plots import BLUE, GREY, RED, literal, new_figure
from numeric.digits import as_float
from numeric.inputs import exact_number

MOST_PANELS, MOST_VECTOR_POINTS = 9, 1500


def errors_figure(comparison: Comparison) -> Any:
    from matplotlib.ticker import NullFormatter

    graded, region, most = comparison.graded, comparison.region, comparison.job.digits or 0
    named = [name for name, _, _ in region.conditions] if region else []
    features = comparison.features or {"row": graded["#row"].to_numpy()}
    names = sorted(features, key=lambda name: name not in named)[:MOST_PANELS]
    across = min(len(names), 3) if len(names) != 4 else 2
    down = math.ceil(len(names) / across)
    figure = new_figure(10, 0.6 + 2.9 * down)
    with np.errstate(divide="ignore"):
        digits = np.clip(-np.log10(graded["relative_error"].to_numpy()), 0, most)
    wrong = graded["beyond"].to_numpy()
    rtol = as_float(exact_number(comparison.job.rtol, "rtol"))
    for place, name in enumerate(names):
        axes, x = figure.add_subplot(down, across, place + 1), features[name]
        for rows, colour, marker, label in (
            (~wrong, BLUE, "o", "within"),
            (wrong, RED, "x", "beyond"),
        ):
            axes.plot(
                x[rows], digits[rows], marker, color=colour, markersize=4, alpha=0.6,
                label=f"{label} tolerance", rasterized=len(x) > MOST_VECTOR_POINTS,
            )  # fmt: skip
        if rtol:
            axes.axhline(-math.log10(rtol), color=GREY, linestyle="--", linewidth=1, label="rtol")
        if np.nanmin(x) > 0 and np.nanmax(x) > 30 * np.nanmin(x):
            axes.set_xscale("log")
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set(xlabel=literal(name), ylim=(-0.8, most + 0.8))
        axes.set_ylabel("" if place % across else "correct digits")
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.grid(alpha=0.25)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure
