"""Nothing of a user's breaks out of a netlist, and mistakes are refused before any simulation."""

import numpy as np
import pytest

from support.small_modules import DIODE, across, two_terminal
from symva.simulators import (
    Ac,
    Circuit,
    DcSweep,
    Module,
    Noise,
    OperatingPoint,
    Options,
    Pulse,
    Pwl,
    Sine,
    Transient,
    model_card,
    simulate,
)
from symva.symbolic.errors import ParameterError, SymvaError

NAMED = [
    lambda text: Module(text, ("a", "b"), ""),
    lambda text: Circuit().resistor(text, "a", "0", 1.0),
    lambda text: Circuit().resistor("r", text, "0", 1.0),
    lambda text: across(DIODE, 0.0, {text: 1.0}),
    lambda text: across(DIODE, 0.0, outputs=[text]),
    lambda text: across(DIODE, 0.0, card=text),
    lambda text: model_card(DIODE, text, {}, "ngspice"),
    lambda text: DcSweep(text, [0.0]),
    lambda text: Noise(text, [1.0]),
]
NUMBERED = [
    lambda value: Circuit(value),
    lambda value: Options(reltol=value),
    lambda value: Options(max_iterations=value),
    lambda value: Circuit().capacitor("c", "a", "0", value),
    lambda value: Circuit().current_source("i", "a", "0", ac=value),
    lambda value: across(DIODE, value),
    lambda value: across(DIODE, 0.0, {"isat": value}),
    lambda value: across(DIODE, 0.0, m=value),
    lambda value: across(DIODE, 0.0, dtemp=value),
    lambda value: Sine(value, 1.0),
    lambda value: Pwl([(0, 0), (1, value)]),
    lambda value: Ac([value]),
    lambda value: Transient(1.0, value),
]


@pytest.mark.parametrize("text", ["a b", "a\n", "a\n.end", 'a"', "a;b", "$a", "é", "", 1])
def test_a_name_is_one_word(text):
    for build in NAMED:
        with pytest.raises(SymvaError, match="cannot be the name"):
            build(text)


@pytest.mark.parametrize("value", ["1\n.end", np.nan, np.inf, 1j])
def test_a_value_is_a_finite_number(value):
    for build in NUMBERED:
        with pytest.raises(SymvaError, match="finite number"):
            build(value)


@pytest.mark.parametrize("subcircuit", [False, True])
def test_a_misspelt_parameter_gets_the_nearest_name(subcircuit):
    with pytest.raises(ParameterError, match="did you mean 'isat'"):
        across(DIODE, 0.0, {"isatt": 1.0}, subcircuit=subcircuit)


def test_a_comment_declares_no_parameter():
    module = two_terminal("m1", "", '// parameter real x = 1;\n(* desc="a;" *) parameter real y=1;')
    assert model_card(module, "card", {"y": np.float64(2)}, "ngspice") == ".model card m1 y=2.0"
    with pytest.raises(ParameterError):
        model_card(module, "card", {"x": 1}, "ngspice")


def test_cards():
    values = {"isat": 1e-15, "copies": 2.0}
    assert model_card(DIODE, "d", values, "ngspice") == ".model d junction isat=1e-15 copies=2"
    assert model_card(DIODE, "d", values, "vacask") == "model d junction isat=1e-15 copies=2"
    assert "call the Verilog-A module diode_va" in model_card(
        two_terminal("diode", ""), "d", {}, "ngspice"
    )


NO_M = Module("bare", ("a", "b"), "", ".subckt bare a b\nb1 a b i=v(a,b)\n.ends")
OP = [OperatingPoint()]
MISTAKES = {
    "integer": lambda: across(DIODE, 0.0, {"copies": 1.5}),
    "already has an element": lambda: across(DIODE, 0.0).resistor("DUT", "a", "0", 1.0),
    "one node to ngspice": lambda: across(DIODE, 0.0).resistor("r", "A", "0", 1.0),
    "ground is '0'": lambda: Circuit().resistor("r", "a", "gnd", 1.0),
    "a node for each": lambda: Circuit().instance("d", DIODE, ["a"]),
    "two different modules": lambda: across(DIODE, 0).raw(modules=[two_terminal("junction", "")]),
    "has no subcircuit": lambda: across(two_terminal("m1", ""), 0.0, subcircuit=True),
    "no parameter m": lambda: across(NO_M, 0.0, m=2, subcircuit=True),
    "set on the card": lambda: across(DIODE, 0.0, {"isat": 1.0}, card="mine"),
    "period > rise": lambda: Pulse(0, 1, 1, 1, 1, 2),
    "rise from 0": lambda: Pwl([(0, 0), (0, 1)]),
    "empty": lambda: DcSweep("vin", []),
    "did you mean 'vin'": lambda: simulate(across(DIODE, 0), [DcSweep("vinn", [0])], "vacask"),
    "cannot be swept": lambda: simulate(across(DIODE, Sine(1, 1)), [DcSweep("vin", [0])], "vacask"),
    "cannot be measured": lambda: simulate(across(DIODE, 0), [Noise("out", [1])], "vacask"),
    "ngspice only": lambda: simulate(across(DIODE, 0, subcircuit=True), OP, "vacask"),
    "did you mean 'ngspice'": lambda: simulate(across(DIODE, 0), OP, "ngspise"),
    "seconds above 0": lambda: simulate(across(DIODE, 0), OP, timeout=0),
    "no node 'b'": lambda: simulate(across(DIODE, 0), OP, "vacask")[0].v("b"),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_mistakes_are_named(words):
    with pytest.raises(SymvaError, match=words):
        MISTAKES[words]()
