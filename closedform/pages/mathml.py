"""Lines of mathematics as MathML that wraps to the page. Only known elements are let through."""

import html
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from closedform.extras import need
from derive.document import latex_lines, text_lines
from derive.solution import Line

_ELEMENT = re.compile(
    "m(i|n|o|text|space|row|frac|sqrt|root|style|sub|sup|subsup|under|over|underover|table|tr|td)"
)
_ATTRIBUTES = ("mathvariant", "stretchy", "fence", "form", "width", "linethickness", "columnalign")
_BREAKS_AFTER = set("+\u2212-=<>\u2264\u2265\u2260\u2227\u2228")


def as_mathml(lines: Sequence[Line]) -> str:
    converter = need("latex2mathml.converter", "report", "an HTML report")
    rows = []
    for line in lines:
        body = "\n".join(latex_lines([line]).split("\n")[1:-1])
        body = re.sub(r" \\\\\n&(\\quad )?", " ", body)
        try:
            parts = [
                _wrapping(converter.convert_to_element(row.replace("&", "", 1))[0])
                for row in body.split(" \\\\\n")
            ]
        except Exception:  # the converter's errors share no base, and plain text always serves
            parts = [f"<code>{html.escape(row)}</code>" for row in text_lines([line], "")]
        kind = "definition" if line.relation == ":=" else "formula"
        rows += [f'<div class="{kind}">{part}</div>' for part in parts]
    return "\n".join(rows)


def _wrapping(row: Element) -> str:
    """Browsers do not break a formula, so each outermost term is one of its own."""
    pieces = [""]
    for child in row:
        is_break = child.tag == "mo" and html.unescape(child.text or "") in _BREAKS_AFTER
        if is_break and pieces[-1]:
            child.set("form", "infix")
            pieces[-1:] = [pieces[-1] + _written(child), ""]
        else:
            pieces[-1] += _written(child)
    return "<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces if piece)


def _written(element: Element) -> str:
    letters = [child.text or "" for child in element if child.tag == "mi" and not len(child)]
    if element.tag == "mrow" and len(element) == len(letters) > 1 and _is_upright(element):
        return f"<mi>{html.escape(html.unescape(''.join(letters)))}</mi>"
    tag = element.tag if _ELEMENT.fullmatch(element.tag) else "mrow"
    attributes = {key: value for key, value in element.items() if key in _ATTRIBUTES}
    is_tall = bool({"fence", "minsize"} & set(element.keys()))
    if tag == "mo" and not is_tall and html.unescape(element.text or "") in "()[]":
        attributes["stretchy"] = "false"
    head = "".join(f' {key}="{html.escape(value)}"' for key, value in attributes.items())
    text = html.escape(html.unescape(element.text or ""))
    return f"<{tag}{head}>{text}{''.join(map(_written, element))}</{tag}>"


def _is_upright(row: Element) -> bool:
    return all(child.get("mathvariant") == "normal" for child in row)
