"""`symva list`, `show` and `new`, and what a notebook shows."""

import errno
import io
import math
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from sympy import exp

import symva as api
from support import ROOT
from support.commands import RESISTOR, snapshot, symva, write
from symva.cli import COMMANDS, main, make_parser


def test_list_has_a_line_for_each_device_file():
    files = sorted(path.stem for path in (ROOT / "symbolic/devices").glob("[a-z]*.py"))
    rows = [line.split(maxsplit=1) for line in symva("list").out.splitlines()]
    assert [name for name, _summary in rows] == files


def test_show_gives_terminals_ranges_parameters_and_outputs():
    lines = [
        " ".join(line.split()) for line in symva("show", write("r.py", RESISTOR)).out.split("\n")
    ]
    assert lines[:2] == ["ohmic(p, n)", "A resistor."]
    assert "Valid for T from 233 to 398 K, V(p,n) from -1 to 1 V" in lines
    assert "r 4 ohm (0, inf) resistance" in lines
    assert "g_p_n S conductance of branch (p,n)" in lines


def test_a_terminal_that_lacks_a_letter_gets_its_escape(monkeypatch):
    write("r.py", RESISTOR.replace("resistance", "résistance"))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["show", "r.py"]) == 0
    assert rb"r\xe9sistance" in sys.stdout.buffer.getvalue()


def test_a_full_disk_is_an_error_without_a_traceback(monkeypatch, capsys):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    assert main(["list"]) == 2
    assert "No space left" in capsys.readouterr().err


def test_the_new_model_obeys_the_diode_law():
    assert symva("new", "mine").out == "wrote mine.py\n"
    run = symva("sweep", "mine.py", "--v", "0.5", "-p", "rs=0")
    vt = 1.380649e-23 * 300 / 1.602176634e-19
    assert run.columns["i"] == pytest.approx([1e-14 * math.expm1(0.5 / vt)], rel=1e-12, abs=0)


def test_the_commands_that_the_new_file_suggests_are_valid():
    lines = api.new("some where/other.py").read_text().splitlines()
    commands = [shlex.split(line)[2:] for line in lines if line.startswith("# symva ")]
    assert len(commands) == 5
    for words in commands:
        assert make_parser(words[0]).parse_args(words).command == words[0]
        assert "other.py" in words


def test_the_new_file_and_its_generated_python_pass_this_projects_lint():
    api.build(api.new("mine"), "out")
    ruff = [
        sys.executable,
        "-m",
        "ruff",
        "check",
        "--no-cache",
        "--config",
        ROOT / "pyproject.toml",
    ]
    assert subprocess.run([*ruff, "mine.py", "out/mine.py"]).returncode == 0


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("kept", "kept.py: this file exists already"),
        ("dangling", "exists already"),
        ("kept.py/inner", "cannot write"),
        ("my-model", "letters, digits and underscores"),
        ("", "letters, digits and underscores"),
        ("module", "keyword"),
        ("sympy", "Python has a module"),
        ("diode", "ngspice has a device"),
    ],
)
def test_new_refuses_and_changes_nothing(name, words):
    write("kept.py", "precious")
    Path("dangling.py").symlink_to("nowhere.py")
    before = snapshot()
    symva("new", name).assert_refused(words)
    assert snapshot() == before


def test_a_notebook_typesets_a_model_as_it_grows():
    m = api.Model("growing", "a c")
    a, c = m.terminals
    isat = m.param("isat", 1e-14, "A", "saturation current")
    assert "nothing flows" in m._repr_markdown_()
    m.current(a, c, isat * (exp(api.q * api.V(a, c) / (api.k_B * api.T)) - 1))
    page = m._repr_markdown_()
    assert "| `isat` | 1e-14 | A |" in page
    assert "$$\nI(\\mathrm{a},\\mathrm{c}) = " in page
    assert r"\exp\left(" in page
    m.param("later", 1.0)
    assert "`later`" in m._repr_markdown_()


def test_a_notebooks_own_docstring_is_no_description():
    cell = {"__doc__": "Automatically created module", "get_ipython": None, "Model": api.Model}
    assert eval('Model("mine", "a c")', cell).description == ""


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_and_its_flags_are_documented(command):
    run = symva(command, "--help")
    assert run.status == 0
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    assert f"symva {command}" in (ROOT / "docs/commands.md").read_text("utf-8")
    flags = {word.rstrip(",") for word in run.out.split() if word.startswith("--")}
    flags = {flag for flag in flags if flag.replace("-", "").isalpha()} - {"--help"}
    assert {flag for flag in flags if flag not in manual} == set()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "symva", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "symva.cli" in imported
    assert not imported & {"sympy", "numpy", "jinja2"}
