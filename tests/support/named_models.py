"""Linear models that use given names in one role, and a check of them in every target."""

from pathlib import Path

import pytest

from support.commands import assert_adms_accepts, generated_python, symva, write
from symva.simulators import compile_verilog_a

_START = """from sympy import exp
from symva import Model, T, V, constant
siemens, volt = constant(1, "S"), constant(1, "V")
"""
_TWO_TERMINALS = 'm = Model("named", terminals="p0 n0")\np, n = m.terminals\n'
# Each role's name k weighs k siemens, so that two names cannot be confused unseen.
_BODIES = {
    "parameter": _TWO_TERMINALS
    + """g = sum(k * m.param(name, 2.0, "S") for k, name in enumerate(names, 1))
m.current(p, n, g * V(p, n))
""",
    "instance parameter": _TWO_TERMINALS
    + """g = sum(k * m.param(name, 2.0, "S", instance=True) for k, name in enumerate(names, 1))
m.current(p, n, g * V(p, n))
""",
    "quantity": _TWO_TERMINALS
    + """parts = [m.let(name, k * siemens * V(p, n)) for k, name in enumerate(names, 1)]
m.current(p, n, sum(parts))
""",
    "output": _TWO_TERMINALS
    + """parts = [m.let(x, k * siemens * V(p, n), output=True) for k, x in enumerate(names, 1)]
m.current(p, n, sum(parts))
""",
    "node": _TWO_TERMINALS
    + """for k, name in enumerate(names, 1):
    node = m.node(name)
    m.resistor(p, node, 0.5 / (k * siemens))
    m.current(node, n, 2 * k * siemens * V(node, n))
""",
    "terminal": """m = Model("named", terminals=["p0", *names])
p, *others = m.terminals
for k, other in enumerate(others, 1):
    m.current(p, other, k * siemens * V(p, other))
""",
    "model": """m = Model(names[0], terminals="p0 n0")
p, n = m.terminals
m.current(p, n, siemens * V(p, n))
""",
}
ROLES = tuple(_BODIES)


def model_file(role, names):
    return write("source/model.py", f"{_START}names = {list(names)!r}\n{_BODIES[role]}")


def assert_works_everywhere(role, names):
    """In the current folder, which must be a scratch one."""
    source, stem = model_file(role, names), names[0] if role == "model" else "named"
    built = symva("build", source, "-o", "out")
    assert built.status == 0, built.err
    expected = pytest.approx(0.5 * sum(range(len(names) + 1)), rel=1e-9)
    params = dict.fromkeys(names, 1.0) if "parameter" in role else {}

    verilog_a = Path(f"out/{stem}.va")
    assert compile_verilog_a(verilog_a.read_text(), stem).warnings == ()
    assert_adms_accepts(verilog_a)

    module = generated_python(f"out/{stem}.py")
    voltages = dict.fromkeys(module["TERMINALS"], 0.0) | {"p0": 0.5}
    voltages |= dict.fromkeys(module["INTERNAL_NODES"], 0.25)
    branches = module["evaluate"](voltages, 300.0, params)
    assert sum(value for key, value in branches.items() if key.startswith("i(")) == expected

    sweep = ["sweep", source, "--v", "0.5", *(f"-p{name}=1" for name in params)]
    outputs = [f"op({name})" for name in names] if role == "output" else []
    for simulator in ([], ["--sim", "ngspice"], ["--sim", "vacask"]):
        columns = symva(*sweep, *simulator, "--quantities", ",".join(["i", *outputs])).columns
        assert columns["i"][0] == expected, simulator
        for k, output in enumerate(outputs, 1):
            assert columns[output][0] == pytest.approx(0.5 * k), (simulator, output)
    if Path(f"out/{stem}.lib").exists():
        assert symva(*sweep, "--sim", "ngspice-plain").columns["i"][0] == expected, "subcircuit"
