"""Carrier mobility and saturation velocity in silicon."""

from typing import NamedTuple

from sympy import Expr, Piecewise, exp

from symva.symbolic.language import T, constant
from symva.symbolic.physics.silicon import ROOM_TEMPERATURE


class _Carrier(NamedTuple):
    """Masetti's fit at 300 K, Canali's saturation velocity, and their temperature exponents."""

    mmin1: float
    mmin2: float
    mmax: float
    m1: float
    pc: float
    cr: float
    cs: float
    alpha: float
    gmu: float
    vs300: float
    gvs: float


# fmt: off
_ELECTRONS = _Carrier(  # arsenic
    mmin1=52.2e-4, mmin2=52.2e-4, mmax=1417e-4, m1=43.4e-4, pc=0, cr=9.68e22, cs=3.43e26,
    alpha=0.68, gmu=2.33, vs300=1.07e5, gvs=0.87,
)
_HOLES = _Carrier(  # boron
    mmin1=44.9e-4, mmin2=0, mmax=470.5e-4, m1=29.0e-4, pc=9.23e22, cr=2.23e23, cs=6.10e26,
    alpha=0.719, gmu=2.23, vs300=8.37e4, gvs=0.52,
)
# fmt: on


def by_carrier(polarity: Expr, electrons: Expr, holes: Expr) -> Expr:
    """The electrons' value at a polarity of 1, and the holes' at -1."""
    return Piecewise((electrons, polarity > 0), (holes, True))


def phonon_limited(at_300k: Expr, exponent: Expr | float, temperature: Expr = T) -> Expr:
    """A mobility or a velocity that falls as a power of the temperature."""
    return at_300k * (temperature / ROOM_TEMPERATURE) ** -exponent


def doped_mobility(polarity: Expr, doping: Expr, temperature: Expr = T) -> Expr:
    """The majority carriers' low-field mobility: Masetti's, with Arora's temperature exponents."""
    tn, n = temperature / ROOM_TEMPERATURE, doping / constant(1, "m^-3")

    def masetti(c: _Carrier) -> Expr:
        screening = 1 + (n / (c.cr * tn**2.4)) ** (c.alpha * tn**-0.146)
        return (
            c.mmin1 * tn**-0.57 * exp(-c.pc / n)
            + (phonon_limited(c.mmax, c.gmu, temperature) - c.mmin2 * tn**-0.57) / screening
            - c.m1 / (1 + (c.cs / n) ** 2)
        ) * constant(1, "m^2/V/s")

    return by_carrier(polarity, masetti(_ELECTRONS), masetti(_HOLES))


def saturation_velocity(polarity: Expr) -> Expr:
    """At 300 K."""
    return by_carrier(polarity, constant(_ELECTRONS.vs300, "m/s"), constant(_HOLES.vs300, "m/s"))


def saturation_exponent(polarity: Expr) -> Expr:
    """The power of the temperature by which the saturation velocity falls."""
    return by_carrier(polarity, _ELECTRONS.gvs, _HOLES.gvs)
