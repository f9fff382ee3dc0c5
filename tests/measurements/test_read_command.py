import subprocess
import sys

import pytest

from symva.cli import main


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "iv.csv").write_text(text)
        return main(["read", str(tmp_path / "iv.csv"), *flags]), *capsys.readouterr()

    return run


def test_output_is_si_and_reads_back(run):
    status, out, err = run("Voltage (mV);Current (mA)\n500,0;3,137\n")
    assert (status, out) == (0, "v,i,temp_k\n0.5,0.003137,\n")
    assert "--temp" in err
    assert run(out)[1] == out
    assert run(out, "--temp", "-40C")[1] == "v,i,temp_k\n0.5,0.003137,233.15\n"
    assert run("V,C (pF),T (K)\n-1,2,77\n")[1] == "v,cap,temp_k\n-1.0,2e-12,77.0\n"


def test_flags(run):
    flags = "--v-col 1 --i-col 2 --i-unit A/cm2 --area 25mm2 --restore-sign --flip --decimal comma"
    status, out, _ = run("-1;2,5;3\n", *flags.split(), "--bias", "g=#3", "--bias", "b=-500m")
    assert (status, out) == (0, "v,i,temp_k,v_g,v_b\n1.0,0.625,,-3.0,-0.5\n")
    assert "2 points, 1 at compliance" in run("v,i\n1,0.01\n2,0.05\n", "--compliance", "50mA")[2]


@pytest.mark.parametrize(
    "flags",
    [
        *("--temp 300", "--area 0", "--area big", "--i-unit V", "--i-col 9", "--bias g"),
        *("--force-temp", "--compliance 0", "--encoding hex", "--v-col 1 --i-col 1"),
    ],
)
def test_bad_flags(run, flags):
    status, out, err = run("v,i\n1,2\n", *flags.split())
    assert (status, out) == (2, "")
    assert err.startswith("symva: error:")


def test_import_is_light():
    code = "import sys, symva.cli.read; print({'sympy', 'scipy', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
