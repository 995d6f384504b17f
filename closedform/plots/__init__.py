"""Figures. They are drawn without pyplot, so they need no display and change no global state."""

import os
from pathlib import Path
from typing import Any

from closedform.extras import need
from closedform.saving import replacing
from derive.errors import InputError

# No dates in the files, so that the same plot gives the same bytes.
METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
BLUE, RED, GREY = "#1f5fa8", "#b3261e", "#566070"


def new_figure(width: float = 7.5, height: float = 4.8) -> Any:
    module = need("matplotlib.figure", "plot", "a plot")
    return module.Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Text that Matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")


def figure_format(path: str | os.PathLike[str]) -> str:
    form = Path(path).suffix.lower().removeprefix(".")
    if form not in METADATA:
        raise InputError(f"cannot write {os.fspath(path)}: end its name in .png, .svg or .pdf")
    return form


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    import matplotlib

    form = figure_format(path)
    settings: Any = {"svg.hashsalt": "closedform", "svg.fonttype": "none"}
    with matplotlib.rc_context(settings), replacing(path) as stream:
        figure.savefig(stream, format=form, dpi=150, metadata=METADATA[form])
