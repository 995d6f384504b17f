import json
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from closedform.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CLOSEDFORM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def verdicts(self):
        return [check["verdict"] for check in self.json["checks"]]


@pytest.fixture
def run(capsys):
    """Run the command line on space-separated words, then on arguments taken whole."""

    def run(words, *arguments):
        with pytest.raises(SystemExit) as stop:
            main([*words.split(), *map(str, arguments)])
        return Result(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(text, name="model.toml", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return str(path)

    return write
