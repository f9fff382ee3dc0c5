"""What ngspice may, and may not, pass off as an operating point."""

import pytest

from symva.simulators import Circuit, OperatingPoint, simulate
from symva.symbolic.errors import ConvergenceError


@pytest.mark.parametrize("simulator", ["ngspice", "ngspice-plain"])
def test_the_end_of_a_transient_is_no_operating_point(simulator):
    # It has no DC solution, but the capacitor gives it one at each time step.
    lines = "b1 a 0 i = 1e-3*(2 + sin(v(a)) + 0.5*abs(v(a)))\nc1 a 0 1"
    with pytest.raises(ConvergenceError):
        simulate(Circuit().raw(ngspice=lines), [OperatingPoint()], simulator)
