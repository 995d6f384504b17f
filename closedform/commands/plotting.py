"""The command that draws claims."""

from typing import Any

import click

from closedform.commands import note, with_date
from closedform.commands.options import given_from, reading_options, schedule_options


@click.command()
@click.argument("address")
@click.argument("words", nargs=-1, metavar="NAME=LO:HI NAME=X...")
@click.option("--greek", metavar="G", help="Plot this Greek instead of the value.")
@click.option("--output", required=True, metavar="FILE", help="A .png, .svg or .pdf file.")
@click.option(
    "--3d", "in_space", is_flag=True, help="Draw a surface in perspective, not as contours."
)
@schedule_options
@reading_options
def plot(
    address: str,
    words: tuple[str, ...],
    greek: str | None,
    output: str,
    in_space: bool,
    **options: Any,
) -> None:
    """Draw a curve, a family of curves, or a surface, with its barriers.

    One range NAME=LO:HI gives a curve, and two give a surface. A range and a list, such as
    sigma=0.1,0.2,0.3, give a family. A claim with a value for each date needs no range.
    """
    from closedform.addresses import checked_claim
    from closedform.plots import figure_format, save_figure
    from closedform.plots.claims import Plot

    figure_format(output)
    address, date = with_date(address)
    drawing = Plot(checked_claim(address), given_from(words, options), greek, date)
    save_figure(drawing.figure(in_space), output)
    for text in drawing.notes:
        note(text)
