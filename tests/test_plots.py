"""What a plot shows, read back from its figure."""

import os

import numpy as np
import pytest

import closedform as cf
from closedform.plots.claims import Plot

TERMS = "K=100 r=0.05 T=1"


def drawn(words, greek=None, address="barrier.down_out_call"):
    given = dict(word.split("=") for word in words.split())
    return Plot(cf.claim(address), given, greek, None).figure().axes[0]


def barrier_of(axes):
    return next(line for line in axes.lines if line.get_label() == "barrier H")


def test_a_family_has_a_true_curve_for_each_value_and_its_barrier():
    axes = drawn(f"sigma=0.1,0.3 S=80:120 H=90.05 {TERMS}", "delta")
    assert axes.get_xlabel().startswith("S (") and axes.get_ylabel() == "delta"
    assert [line.get_label() for line in axes.lines] == ["sigma = 0.1", "sigma = 0.3", "barrier H"]
    assert barrier_of(axes).get_xdata()[0] == pytest.approx(90.05)
    x, y = axes.lines[1].get_data()
    point = {"S": 120, "K": 100, "H": "90.05", "r": 0.05, "sigma": 0.3, "T": 1}
    assert (x[-1], y[-1]) == pytest.approx(
        (120, cf.value("barrier.down_out_call", greek="delta", **point))
    )
    assert x[np.isnan(y)] == pytest.approx([90.1])  # the jump is not joined


def test_a_barrier_is_marked_against_any_axis():
    assert barrier_of(drawn(f"H=80:120 S=100 sigma=0.2 {TERMS}")).get_xdata()[0] == 100
    x, y = barrier_of(drawn(f"S=80:120:21 H=70:100:21 sigma=0.2 {TERMS}")).get_data()
    assert x == pytest.approx(y) and len(x) > 5
    assert len(drawn(f"sigma=0.1:1 S=100 H=90 {TERMS}").lines) == 1


def test_a_free_boundary_is_marked_where_it_is_derived():
    terms = {"C": "6.5", "r": "0.06", "sigma": "0.2", "tax": "0.35", "loss": "0.5"}
    axes = drawn("V=20:120 " + " ".join(map("=".join, terms.items())), address="leland.debt")
    assert axes.lines[-1].get_xdata()[0] == pytest.approx(cf.value("leland.boundary", **terms))


def test_a_claim_with_a_value_per_date_is_drawn_against_its_dates():
    axes = drawn("V=130 r=0.03 sigma=0.2 dates=1,2.5 payments=43,63", address="geske.survival")
    expected = cf.value(
        "geske.survival", V=130, r=0.03, sigma=0.2, dates=[1, 2.5], payments=[43, 63]
    )
    x, y = axes.lines[0].get_data()
    assert list(x) == [1, 2.5] and y == pytest.approx(expected)


@pytest.mark.parametrize(
    "name, start, words",
    [
        ("a.png", b"\x89PNG", "sigma=0.2"),
        ("a.SVG", b"<?xml", "sigma=0:0.4:15"),
        ("a.pdf", b"%PDF", "sigma=0.1:0.4:15 --3d"),
    ],
)
def test_the_name_of_the_file_gives_its_format(run, tmp_path, name, start, words):
    result = run(
        f"plot barrier.down_out_put S=80:120:15 H=90 {TERMS} {words} --output", tmp_path / name
    )
    assert result.status == 0 and (tmp_path / name).read_bytes().startswith(start)
    assert ("15 of 225 points are left out" in result.err) == (name == "a.SVG")


@pytest.mark.parametrize(
    "words, name, message",
    [
        ("S=1:2 sigma=0.2", "a.gif", ".png"),
        ("S=1 sigma=0.2", "a.png", "NAME=LO:HI"),
        ("S=1:1 sigma=0.2", "a.png", "different ends"),
        ("S=1:2", "a.png", "sigma"),
        ("S=-2:-1 sigma=0.2", "a.png", "S > 0"),
        ("S=1:2 sigma=1:2 q=0:1", "a.png", "one or two"),
        ("S=1:2 sigma=0.2", "no/a.png", "cannot write"),
    ],
)
def test_what_cannot_be_drawn_is_bad_input(run, tmp_path, words, name, message):
    result = run(f"plot vanilla.call {TERMS} {words} --output", tmp_path / name)
    assert result.status == 2 and message in result.err and not os.listdir(tmp_path)
