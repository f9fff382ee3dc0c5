"""The depletion approximation of an abrupt junction."""

from sympy import Expr, sqrt

from symva.symbolic.language import q


def depletion_width(permittivity: Expr, doping: Expr, bending: Expr) -> Expr:
    """The width that holds a band bending, in volts."""
    return sqrt(2 * permittivity * bending / (q * doping))


def depletion_charge(permittivity: Expr, doping: Expr, bending: Expr) -> Expr:
    """The magnitude of the charge in that width, per area."""
    return sqrt(2 * q * permittivity * doping * bending)
