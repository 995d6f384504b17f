"""Reports as single HTML files that load nothing from elsewhere.

A template in this folder extends `shell.html` and fills its `body` block. All text is escaped.
"""

import base64
import io
import os
from pathlib import Path
from typing import Any

from closedform import __version__
from closedform.extras import need
from closedform.saving import replacing


def render(template: str, title: str, **context: Any) -> str:
    jinja2 = need("jinja2", "report", "an HTML report")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["svg"] = as_image
    return environment.get_template(template).render(title=title, version=__version__, **context)


def save(path: str | os.PathLike[str], template: str, title: str, **context: Any) -> None:
    page = render(template, title, **context)
    with replacing(path) as stream:
        stream.write(page.encode("utf-8", errors="xmlcharrefreplace"))


def as_image(figure: Any) -> str:
    """A Matplotlib figure as the `src` of an image: <img src="{{ figure | svg }}" alt="…">."""
    import matplotlib

    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "closedform"}):
        figure.savefig(stream, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
