"""The papers' procedures in examples/ return the parameters that made their data."""

import re
import runpy
import sys

import pytest

from support.fitting import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
        out = capsys.readouterr().out
        return out, {
            line.split()[0]: {name: float(x) for name, x in re.findall(r"(\w+)=(\S+)", line)}
            for line in out.splitlines()
        }

    return run


def test_arrhenius_analysis_and_the_four_levels(run):
    _, rows = run("extract_low_barrier")
    truth = rows["truth"]
    # Tunnelling and the image force make the slope's barrier some 25 mV too low.
    assert truth["phib"] - rows["Arrhenius"]["phib"] == pytest.approx(0.025, abs=0.005)
    assert rows["Arrhenius"]["r300"] == pytest.approx(truth["r300"], rel=0.02)
    assert rows["TFE+BL"] == pytest.approx(truth | {"rms": 0.0095}, rel=0.02, abs=0.002)
    assert min(rows[level]["rms"] for level in ("TE", "TFE", "TE+BL")) > 0.015


def test_width_and_doping_then_the_tunnelling_constants(run):
    _, rows = run("extract_tunnelling")
    assert (rows["1"]["w0"], rows["1"]["nred"]) == pytest.approx((30e-9, 1.5e24), rel=0.01)
    for name, within in (("k1", 0.1), ("k2", 0.005), ("k3", 0.01)):
        assert rows["found"][name] == pytest.approx(rows["truth"][name], rel=within, abs=0)


def test_doping_and_critical_field(run):
    out, rows = run("extract_resistor")
    assert rows["line"] == pytest.approx(rows["truth"], rel=0.02)
    assert rows["fit"] == pytest.approx(rows["truth"], rel=0.01)
    assert "cannot separate ndop and area" in out
