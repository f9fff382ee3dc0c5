"""Small modules with closed-form behaviour, for testing the simulator layer."""

import numpy as np

from symva.simulators import TIGHT, Circuit, Module

K_B = 1.380649e-23
Q = 1.602176634e-19
BOTH = ("ngspice", "vacask")

DIODE_SOURCE = """`include "disciplines.vams"
module junction(a, c);
    inout a, c;
    electrical a, c;
    parameter real isat = 1e-14 from (0:inf), cj = 0.0;
    parameter integer copies = 1;
    (* type="instance" *) parameter real area = 1.0;
    (* type="instance" *) parameter real dtemp = 0.0;
    (* desc="current", units="A" *) real ij;
    (* desc="conductance", units="S" *) real gj;
    real vt, v;
    analog begin
        vt = 1.380649e-23 * ($temperature + dtemp) / 1.602176634e-19;
        v = $limit(V(a, c), "pnjlim", vt, 0.6);
        ij = copies * area * isat * (exp(v / vt) - 1.0);
        gj = copies * area * isat * exp(v / vt) / vt;
        I(a, c) <+ ij + $simparam("gmin", 0.0) * V(a, c) + ddt(cj * V(a, c));
        I(a, c) <+ white_noise(2.0 * 1.602176634e-19 * abs(ij), "shot");
    end
endmodule
"""
DIODE_SUBCIRCUIT = """* The same junction.
.subckt junction a c params: isat=1e-14
+ dtemp=0 m=1
b1 a c i={m*isat}*(exp(v(a,c)/(8.617333262e-5*(temper+273.15+{dtemp})))-1)
.ends
"""
DIODE = Module("junction", ("a", "c"), DIODE_SOURCE, DIODE_SUBCIRCUIT, {"copies"}, {"area"})


def two_terminal(name, body, declarations=""):
    """A module between a and b with this analog block."""
    source = (
        f'`include "disciplines.vams"\nmodule {name}(a, b);\ninout a, b; electrical a, b;\n'
        f"{declarations}\nanalog begin\n{body}\nend\nendmodule\n"
    )
    return Module(name, ("a", "b"), source)


def across(module, volts, parameters=None, *, temperature=300.0, options=TIGHT, **keywords):
    """The source "vin" straight across the instance "dut"."""
    circuit = Circuit(temperature, options).voltage_source("vin", "a", "0", volts, ac=1.0)
    return circuit.instance("dut", module, ("a", "0"), parameters, **keywords)


def in_series(module, volts, ohms, parameters=None, *, options=None):
    """The source "vin" across a resistor and the instance "dut", which meet at node "a"."""
    circuit = Circuit(300.0, options).voltage_source("vin", "in", "0", volts)
    return circuit.resistor("r", "in", "a", ohms).instance("dut", module, ("a", "0"), parameters)


def shockley(volts, temperature=300.0, isat=1e-14):
    return isat * np.expm1(np.asarray(volts) * Q / (K_B * temperature))
