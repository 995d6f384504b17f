"""Write catalog.md from the models: python docs/make_catalog.py."""

from pathlib import Path

from closedform.listing import domain_of, joint_conditions, meaning_of
from derive.catalog import MODULES, catalog_model
from derive.model import Model
from derive.writing import as_text

OPENING = """# The catalog

Each claim has the address `model.claim`. `closedform derive ADDRESS` shows its derivation.
The dynamics are those of the pricing measure. `python docs/make_catalog.py` writes this page.
"""


def section(model: Model) -> list[str]:
    rows = [f"## {model.name}", "", f"{model.title}." + f" {model.source}." * bool(model.source)]
    if model.process:
        sdes = (f"`d{x} = {as_text(sde.expr)}`" for x, sde in model.process.sdes.items())
        rows.append(f"{', '.join(sdes)}, discounted at `{as_text(model.discount)}`.")
    rows += ["", "| parameter | domain | meaning |", "| --- | --- | --- |"]
    rows += [
        f"| `{p.name}` | {domain_of(model, p)} | {p.meaning} |" for p in model.parameters.values()
    ]
    if conditions := joint_conditions(model):
        rows += ["", "With " + ", ".join(f"`{condition}`" for condition in conditions) + "."]
    claims = [f"- `{name}`: {meaning_of(model, name)}" for name in model.claim_names]
    return [*rows, "", *claims, ""]


def page() -> str:
    return "\n".join([OPENING, *(row for name in MODULES for row in section(catalog_model(name)))])


if __name__ == "__main__":
    Path(__file__).with_name("catalog.md").write_text(page(), encoding="utf-8")
