"""The papers whose checks ship with the toolkit."""

from importlib.resources import as_file, files

from closedform.modelfile import ModelFile, load
from derive.errors import unknown

PAPERS = ("hilscher-raviv",)


def open_paper(name: str) -> ModelFile:
    if name not in PAPERS:
        raise unknown("paper", name, PAPERS)
    with as_file(files("proofs") / "papers" / f"{name}.toml") as path:
        return load(path)
