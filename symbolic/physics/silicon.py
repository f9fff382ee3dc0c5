"""Silicon's bands and carriers. Energies are in volts; where papers differ, so do the arguments."""

from sympy import Expr, Rational, exp, sqrt

from symva.symbolic.language import T, constant, eps_0, k_B, q

ROOM_TEMPERATURE = constant(300, "K")
PERMITTIVITY = 11.7 * eps_0
OXIDE_PERMITTIVITY = 3.9 * eps_0


def thermal_voltage(temperature: Expr = T) -> Expr:
    return k_B * temperature / q


def band_gap(gap_at_0k: Expr, temperature: Expr = T) -> Expr:
    """Varshni's law."""
    return gap_at_0k - constant(4.73e-4, "V/K") * temperature**2 / (
        temperature + constant(636, "K")
    )


def density_of_states(at_300k: Expr, temperature: Expr = T) -> Expr:
    """The effective density of states of a parabolic band."""
    return at_300k * (temperature / ROOM_TEMPERATURE) ** Rational(3, 2)


def intrinsic_density(nc: Expr, nv: Expr, gap: Expr, vt: Expr) -> Expr:
    return sqrt(nc * nv) * exp(-gap / (2 * vt))
