"""Draw a [[figure]] of a check file."""

from typing import Any

from closedform.figurefile import Figure, Varied
from closedform.plots import BLUE, GREY, RED, literal, new_figure
from numeric.digits import as_float
from numeric.inputs import exact_number

COLOURS = (BLUE, RED, "#14663a", "#b7791f", "#6b3fa0", "#0e8a94", GREY, "#000000")
STYLES = ("-", "--", ":", "-.")


def draw(figure: Figure) -> Any:
    drawing = new_figure(5.4, 3.6)
    axes = drawing.add_subplot()
    if figure.span:
        _curves(axes, figure, figure.span)
    elif figure.family:
        _bars(axes, figure, figure.family)
    axes.set(xlabel=literal(figure.xlabel), ylabel=literal(figure.ylabel))
    _, labels = axes.get_legend_handles_labels()
    if len(labels) > 1:
        columns = 2 if max(map(len, labels)) > 20 else 3 if max(map(len, labels)) > 10 else 4
        drawing.legend(loc="outside lower center", ncols=columns, fontsize="small", frameon=False)
    return drawing


def _curves(axes: Any, figure: Figure, span: Varied) -> None:
    """A family differs in colour, and the curves in the style of their lines."""
    x, family = [as_float(exact_number(text, span.name)) for text in span.texts], figure.family
    members: list[Any] = family.texts if family else [None]
    for j, curve in enumerate(figure.curves):
        for i, member in enumerate(members):
            words = [curve] * (len(figure.curves) > 1 or not family)
            words += [f"{family.name} = {member}"] if family else []
            axes.plot(
                x,
                figure.values(curve, member, span),
                STYLES[j],
                color=COLOURS[i if family else j],
                marker="." * (len(x) <= 20),
                label=" " + literal(", ".join(words)),  # Matplotlib hides a label that opens with _
            )
    axes.grid(alpha=0.25)
    axes.locator_params(axis="x", nbins=8, integer=all(at.is_integer() for at in x))


def _bars(axes: Any, figure: Figure, family: Varied) -> None:
    places = range(len(family.texts))
    above, below = [0.0 for _ in places], [0.0 for _ in places]
    for curve, colour in zip(figure.curves, COLOURS, strict=False):
        heights = figure.values(curve, None, family)
        starts = [(below if heights[i] < 0 else above)[i] for i in places]
        bars = axes.bar(places, heights, 0.6, starts, color=colour, label=" " + literal(curve))
        axes.bar_label(bars, fmt="%.5g", label_type="center", color="white", fontsize="small")
        above = [total + max(0, height) for total, height in zip(above, heights, strict=True)]
        below = [total + min(0, height) for total, height in zip(below, heights, strict=True)]
    axes.set_xticks(places, [literal(text) for text in family.texts])
