"""1-D drift-diffusion reference for shallow_pn (DEVSIM, 128-bit arithmetic, SI units).

Poisson and both continuity equations, Boltzmann statistics, constant mobilities,
thermionic emission of both carriers at the metal, an ohmic back contact.
Recombination is direct, U = (n p - ni^2) / (tau N), and acts in depleted regions too.
No equation of the compact model is used here; only the material formulas are shared.
The `rs` listed for each case is the resistance of the simulated substrate, computed and not fitted.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from solver import EPS0, KB, M0, Case, Curve, Q, Values, ds

DEFAULTS = {
    "area": 1e-8,
    "polarity": 1,
    "xj": 15e-9,
    "nlay": 5e24,
    "nsub": 1e23,
    "phib": 0.42,
    "mun": 0.1,
    "mup": 0.05,
    "taun": 1e-7,
    "taup": 1e-7,
    "meffn": 0.26,
    "meffp": 0.39,
    "epsr": 11.7,
    "eg0": 1.17,
    "nc300": 2.8e25,
    "nv300": 1.04e25,
}
CASES: dict[str, Case] = {
    **{f"d{d}": (300, {"xj": d / 1e9}) for d in (0, 1, 5, 10, 12, 13, 20, 50, 1000)},
    "d15": (300, {}),
    "d100um": (300, {"xj": 1e-4}),
    "d10_200k": (200, {"xj": 1e-8}),
    "d15_250k": (250, {}),
    "d10_450k": (450, {"xj": 1e-8}),
    "d15_450k": (450, {}),
    **{
        f"light{d}": (300, {"xj": d / 1e9, "nlay": 1e24, "nsub": 1e22, "phib": 0.55})
        for d in (20, 32, 45)
    },
    **{
        f"heavy{d}": (300, {"xj": d / 1e9, "nlay": 1e25, "nsub": 1e24, "phib": 0.3})
        for d in (6, 12)
    },
    **{f"even{d}": (300, {"xj": d / 1e9, "nlay": 1e23, "phib": 0.5}) for d in (100, 200)},
    **{
        f"accum{d}": (300, {"xj": d / 1e9, "nlay": 5e23, "nsub": 1e22, "phib": 0.03})
        for d in (3, 100)
    },
    **{f"n{d}": (300, {"polarity": -1, "xj": d / 1e9, "phib": 0.5}) for d in (8, 12, 16)},
}
REVERSE = [-0.05, -0.1, -0.2] + [-0.5 * i for i in range(1, 13)] + list(range(-7, -21, -1))
FORWARD = [round(0.05 * i, 2) for i in range(1, 25)]
AT = {"device": "dev", "region": "si"}
UNKNOWNS = ("Potential", "Electrons", "Holes")


def graded(length: float, first: float, growth: float) -> np.ndarray:
    """Points from 0 to `length`, the step growing geometrically from `first`."""
    count = max(4, math.ceil(math.log1p(length * growth / first) / math.log1p(growth)))
    x = np.expm1(np.arange(count + 1) * math.log1p(growth))
    return x * length / x[-1]


def make_mesh(xj: float, thickness: float, first: float, growth: float) -> np.ndarray:
    """Mesh that is fine at the metal and at the junction; returns the node positions."""
    x = xj + graded(thickness, first, growth)
    if xj > 0:
        half = graded(xj / 2, first, growth)
        x = np.concatenate([half, xj - half[-2:0:-1], x])
    ds.create_1d_mesh(mesh="mesh")
    for i, pos in enumerate(x):
        ds.add_1d_mesh_line(mesh="mesh", pos=pos, ps=1.0, tag=f"t{i}")
    last = f"t{len(x) - 1}"
    ds.add_1d_contact(mesh="mesh", name="metal", tag="t0", material="metal")
    ds.add_1d_contact(mesh="mesh", name="back", tag=last, material="metal")
    ds.add_1d_region(mesh="mesh", material="Si", region="si", tag1="t0", tag2=last)
    ds.finalize_mesh(mesh="mesh")
    ds.create_device(mesh="mesh", device="dev")
    return np.array(ds.get_node_model_values(name="x", **AT))


def put(name: str, values: Iterable[float]) -> None:
    ds.node_solution(name=name, **AT)
    ds.set_node_values(name=name, values=[float(v) for v in values], **AT)


def node(name: str, expr: str, wrt: Sequence[str] = ()) -> None:
    ds.node_model(name=name, equation=expr, **AT)
    for v in wrt:
        ds.node_model(name=f"{name}:{v}", equation=f"diff({expr},{v})", **AT)


def edge(name: str, expr: str, wrt: Sequence[str] = ()) -> None:
    ds.edge_model(name=name, equation=expr, **AT)
    for v in (f"{w}@n{end}" for w in wrt for end in (0, 1)):
        ds.edge_model(name=f"{name}:{v}", equation=f"diff({expr},{v})", **AT)


def pin(contact: str, variable: str, value: str) -> None:
    """Dirichlet condition."""
    at, name = {"device": "dev", "contact": contact}, contact + variable
    ds.contact_node_model(name=name, equation=f"{variable}-({value})", **at)
    ds.contact_node_model(name=f"{name}:{variable}", equation="1", **at)
    ds.contact_equation(name=variable + "Eq", node_model=name, **at)


def solve() -> None:
    ds.solve(type="dc", absolute_error=1e30, relative_error=1e-20, maximum_iterations=40)


def build(temp_k: float, p: Values, refine: int) -> float:
    """Set the device up at equilibrium; returns the substrate resistance in ohms."""
    for flag in ("extended_solver", "extended_model", "extended_equation"):
        ds.set_parameter(name=flag, value=True)
    vt, eps, pol = KB * temp_k / Q, p["epsr"] * EPS0, p["polarity"]
    eg = p["eg0"] - 4.73e-4 * temp_k**2 / (temp_k + 636)
    nc, nv = (p[k] * (temp_k / 300) ** 1.5 for k in ("nc300", "nv300"))
    ni = math.sqrt(nc * nv) * math.exp(-eg / (2 * vt))
    electron_barrier = eg - p["phib"] if pol > 0 else p["phib"]
    tau_lay, tau_sub, mu_minor, mu_major = (
        p[k]
        for k in (("taun", "taup", "mup", "mun") if pol > 0 else ("taup", "taun", "mun", "mup"))
    )
    thickness = 4 * math.sqrt(mu_minor * vt * tau_sub)  # coth(4) = 1.0007
    debye = math.sqrt(eps * vt / (Q * max(p["nlay"], p["nsub"])))
    x = make_mesh(p["xj"], thickness, debye / 50 / refine, 0.035 / refine)

    faces = np.concatenate([[0], (x[1:] + x[:-1]) / 2, x[-1:]])
    layer = np.clip((p["xj"] - faces[:-1]) / np.diff(faces), 0, 1)  # share of each cell
    doping = pol * ((1 - layer) * p["nsub"] - layer * p["nlay"])
    put("Doping", doping)
    put("Rate", layer / (tau_lay * p["nlay"]) + (1 - layer) / (tau_sub * p["nsub"]))
    put("Surface", (x == 0) / np.diff(faces))
    put("Potential", vt * np.arcsinh(doping / (2 * ni)))
    values = {
        "q": Q,
        "vt": vt,
        "eps": eps,
        "ni": ni,
        "bias": 0.0,
        "psim": vt * math.log(nc / ni) - electron_barrier,
        "psib": vt * math.asinh(pol * p["nsub"] / (2 * ni)),
        "vrn": math.sqrt(KB * temp_k / (2 * math.pi * M0 * p["meffn"])),
        "vrp": math.sqrt(KB * temp_k / (2 * math.pi * M0 * p["meffp"])),
        "mun": p["mun"],
        "mup": p["mup"],
    }
    for name, value in values.items():
        ds.set_parameter(name=name, value=value)

    ds.edge_from_node_model(node_model="Potential", **AT)
    edge("Flux", "eps*(Potential@n0-Potential@n1)*EdgeInverseLength", ["Potential"])
    node("Rho0", "q*(ni*exp(Potential/vt)-ni*exp(-Potential/vt)-Doping)", ["Potential"])
    poisson = dict(name="PotentialEq", variable_name="Potential", edge_model="Flux", **AT)
    ds.equation(node_model="Rho0", variable_update="log_damp", **poisson)
    pin("metal", "Potential", "psim+bias")
    pin("back", "Potential", "psib")
    ds.solve(type="dc", absolute_error=1e30, relative_error=1e-20, maximum_iterations=200)

    psi = np.array(ds.get_node_model_values(name="Potential", **AT))
    carriers = (("Electrons", "n", 1), ("Holes", "p", -1))
    for name, _, sign in carriers:
        put(name, ni * np.exp(sign * psi / vt))
        ds.edge_from_node_model(node_model=name, **AT)
    for name, c, sign in carriers:
        drop = f"({sign})*(Potential@n1-Potential@n0)/vt"
        edge(
            f"F{c}",
            f"q*mu{c}*vt*EdgeInverseLength*({name}@n0*B(-{drop})-{name}@n1*B({drop}))",
            ["Potential", name],
        )  # Scharfetter-Gummel particle flux times q
        emission = f"Surface*vr{c}*({name}-ni*exp(({sign})*psim/vt))"
        node(f"Sink{c}", f"q*((Electrons*Holes-ni^2)*Rate+{emission})", UNKNOWNS[1:])
        ds.equation(
            name=name + "Eq",
            variable_name=name,
            edge_model=f"F{c}",
            node_model=f"Sink{c}",
            variable_update="positive",
            **AT,
        )
        pin("back", name, f"ni*exp(({sign})*psib/vt)")
    node("Rho", "q*(Electrons-Holes-Doping)", UNKNOWNS[1:])
    ds.equation(node_model="Rho", variable_update="default", **poisson)
    edge("Total", "Fp-Fn")
    solve()
    return thickness / (Q * mu_major * p["nsub"] * p["area"])


def state() -> dict[str, Sequence[float]]:
    return {n: ds.get_node_model_values(name=n, **AT) for n in UNKNOWNS}


def restore(saved: dict[str, Sequence[float]]) -> None:
    for name, values in saved.items():
        ds.set_node_values(name=name, values=values, **AT)


def ramp(start: float, stop: float, depth: int = 0) -> None:
    """Move the metal bias from start to stop, halving the step on failure."""
    saved = state()
    ds.set_parameter(name="bias", value=stop)
    try:
        solve()
    except ds.error:
        if depth == 6:
            raise
        restore(saved)
        ramp(start, (start + stop) / 2, depth + 1)
        ramp((start + stop) / 2, stop, depth + 1)


def simulate(temp_k: float, params: Values, refine: int) -> Curve:
    """The voltage is the anode's above the cathode, and the current enters the anode."""
    p, currents = {**DEFAULTS, **params}, {}
    pol = p["polarity"]
    ds.reset_devsim()
    rs = build(temp_k, p, refine)
    equilibrium = state()
    for sweep in (REVERSE, FORWARD):
        restore(equilibrium)
        for before, v in pairwise([0.0, *sweep]):
            ramp(pol * before, pol * v)
            j = np.array(ds.get_edge_model_values(name="Total", **AT))
            if np.ptp(j) > 1e-6 * abs(j[0]):
                raise RuntimeError(f"current not conserved at {v} V")
            currents[v] = pol * j[0] * p["area"]
    return Curve({**params, "rs": rs}, currents)
