"""2-D drift-diffusion reference for the charge-plasma diode (DEVSIM).

Silicon film (undoped, Boltzmann statistics, constant mobility, mid-gap SRH)
between a top oxide and a 1 um buried oxide whose far side carries no field.
Each metal is a gate on the top oxide and a thermionic-emission contact on the
end face of the film. No tunnelling, barrier lowering or velocity saturation.
The material values are the compact model's, so differences are those of its equations.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
from solver import EPS0, KB, Case, Curve, Q, Values, ds

EPS_SI, EPS_OX = 11.7 * EPS0, 3.9 * EPS0
DEFAULTS = {
    "w": 1e-6,
    "la": 0.5e-6,
    "li": 3e-6,
    "lc": 2.5e-6,
    "tsi": 23e-9,
    "tox": 10e-9,
    "phi_ma": 4.90,
    "phi_mc": 4.47,
    "chi": 4.05,
    "mu_n": 0.1417,
    "mu_p": 0.04705,
    "tau_n": 1e-5,
    "tau_p": 3e-6,
    "arich_n": 1.12e6,
    "arich_p": 3.2e5,
}
TBOX = 1e-6
DEV = {"device": "diode"}
SI = {**DEV, "region": "si"}
PAIR_B = {"phi_ma": 5.1, "phi_mc": 4.2}
FIG6 = {"li": 1e-7, "tsi": 2e-8, "tox": 1.5e-8}
CASES: dict[str, Case] = {
    "fig4_a": (300.0, {}),
    "fig4_b": (300.0, PAIR_B),
    "fig4_a_250k": (250.0, {}),
    "fig4_a_400k": (400.0, {}),
    "fig6_best": (300.0, {**FIG6, "la": 1e-8, "lc": 1e-5}),
    "fig6_1um": (300.0, {**FIG6, "la": 1e-6, "lc": 1e-6}),
    "fig6_10nm": (300.0, {**FIG6, "la": 1e-8, "lc": 1e-8}),
    "fig6_1um_b": (300.0, {**FIG6, "la": 1e-6, "lc": 1e-6, **PAIR_B}),
}


def material(temp_k: float, p: Values) -> dict[str, float]:
    tr, ut = temp_k / 300, KB * temp_k / Q
    eg = 1.1696 - 4.73e-4 * temp_k**2 / (temp_k + 636)
    nc, nv = 2.86e25 * tr**1.5, 3.10e25 * tr**1.5
    return {
        "ut": ut,
        "eg": eg,
        "nc": nc,
        "nv": nv,
        "ni": np.sqrt(nc * nv) * np.exp(-eg / (2 * ut)),
        "dn": ut * p["mu_n"] * tr**-2.285,
        "dp": ut * p["mu_p"] * tr**-2.247,
        "sn": p["arich_n"] * temp_k**2 / (Q * nc),
        "sp": p["arich_p"] * temp_k**2 / (Q * nv),
    }


def graded(a: float, b: float, first: float, growth: float) -> np.ndarray:
    """Points from a to b (b excluded), closest together at both ends."""
    count = max(2, int(np.ceil(np.log1p((b - a) / 2 * (growth - 1) / first) / np.log(growth))))
    steps = growth ** np.arange(count)
    steps = np.concatenate([steps, steps[::-1]])
    return a + (b - a) * (np.cumsum(steps) - steps) / steps.sum()


def build_mesh(p: Values, refine: int) -> tuple[np.ndarray, np.ndarray]:
    """Tensor mesh of right triangles; returns the film's x and y lines."""
    edges = np.cumsum([0.0, p["la"], p["li"], p["lc"]])
    parts = [graded(a, b, 3e-9 / refine, 1.5 ** (1 / refine)) for a, b in pairwise(edges)]
    xs = np.concatenate([*parts, edges[-1:]])
    y_box = -np.geomspace(TBOX, 5e-9 / refine, 6 * refine)
    y_si = p["tsi"] * np.sin(np.linspace(0, np.pi / 2, 5 * refine + 1))
    y_ox = p["tsi"] + np.linspace(0, p["tox"], 2 * refine + 1)[1:]
    ys = np.concatenate([y_box, y_si, y_ox])
    node = np.arange(len(xs) * len(ys)).reshape(len(xs), len(ys))
    back, front = len(y_box), len(y_box) + len(y_si) - 1
    regions = {"box": node[:, : back + 1], "si": node[:, back : front + 1], "ox": node[:, front:]}
    lines = {
        "anode": node[0, back : front + 1],
        "cathode": node[-1, back : front + 1],
        "anode_gate": node[: len(parts[0]) + 1, -1],
        "cathode_gate": node[-len(parts[2]) - 1 :, -1],
        "si_box": node[1:-1, back],
        "si_ox": node[1:-1, front],
    }
    names, elements = [*regions, *lines], []
    for name, n in regions.items():
        for a, b, c, d in zip(
            n[:-1, :-1].flat, n[1:, :-1].flat, n[1:, 1:].flat, n[:-1, 1:].flat, strict=True
        ):
            elements += [2, names.index(name), a, b, c, 2, names.index(name), a, c, d]
    for name, n in lines.items():
        for a, b in pairwise(n):
            elements += [1, names.index(name), a, b]
    ds.create_gmsh_mesh(
        mesh="m",
        coordinates=[float(c) for x in xs for y in ys for c in (x, y, 0.0)],
        elements=[int(e) for e in elements],
        physical_names=names,
    )
    for name in regions:
        ds.add_gmsh_region(mesh="m", gmsh_name=name, region=name, material=name)
    for name in lines:
        if name.startswith("si_"):
            ds.add_gmsh_interface(
                mesh="m", gmsh_name=name, name=name, region0="si", region1=name[3:]
            )
        else:
            region = "ox" if name.endswith("gate") else "si"
            ds.add_gmsh_contact(
                mesh="m", gmsh_name=name, name=name, region=region, material="metal"
            )
    ds.finalize_mesh(mesh="m")
    ds.create_device(mesh="m", **DEV)
    return xs, y_si


def model(
    make: Callable[..., object], where: dict[str, str], name: str, expr: str, variables: list[str]
) -> None:
    """Define a node or edge model together with its derivatives."""
    make(**where, name=name, equation=expr)
    for var in variables:
        make(**where, name=f"{name}:{var}", equation=f"diff({expr}, {var})")


def values(name: str) -> np.ndarray:
    return np.array(ds.get_node_model_values(**SI, name=name))


def solution(where: dict[str, str], name: str, data: Iterable[float] | None = None) -> None:
    ds.node_solution(**where, name=name)
    if data is not None:
        ds.set_node_values(**where, name=name, values=[float(d) for d in data])
    ds.edge_from_node_model(**where, node_model=name)


def setup_poisson() -> None:
    """Equilibrium problem; psi is the potential of the intrinsic level."""
    for region, eps in (("si", EPS_SI), ("ox", EPS_OX), ("box", EPS_OX)):
        where = {**DEV, "region": region}
        solution(where, "psi")
        flux = f"{eps!r}*(psi@n0 - psi@n1)*EdgeInverseLength"
        model(ds.edge_model, where, "flux", flux, ["psi@n0", "psi@n1"])
        charge = "q*ni*(exp(psi/ut) - exp(-psi/ut))" if region == "si" else "0"
        model(ds.node_model, where, "charge", charge, ["psi"])
        ds.equation(
            **where,
            name="poisson",
            variable_name="psi",
            edge_model="flux",
            node_model="charge",
            variable_update="log_damp",
        )
    for name in ds.get_contact_list(**DEV):
        where = {**DEV, "contact": name}
        target = "psi_a - bias" if name.startswith("anode") else "psi_c"
        model(ds.contact_node_model, where, f"bc_{name}", f"psi - {target}", ["psi"])
        ds.contact_equation(**where, name="poisson", node_model=f"bc_{name}")
    for name in ds.get_interface_list(**DEV):
        where = {**DEV, "interface": name}
        model(ds.interface_model, where, "jump", "psi@r0 - psi@r1", ["psi@r0", "psi@r1"])
        ds.interface_equation(**where, name="poisson", interface_model="jump", type="continuous")


def setup_transport(si: Values, xs: np.ndarray, ys: np.ndarray) -> None:
    """Scharfetter-Gummel transport; the contacts act as surface sinks."""
    solution(SI, "n", si["ni"] * np.exp(values("psi") / si["ut"]))
    solution(SI, "p", si["ni"] * np.exp(-values("psi") / si["ut"]))
    face = np.interp(values("y"), ys, np.diff([ys[0], *(ys[1:] + ys[:-1]) / 2, ys[-1]]))
    for name, x in (("face_a", xs[0]), ("face_c", xs[-1])):
        solution(SI, name, face * (values("x") == x) / values("NodeVolume"))
    ds.node_model(**SI, name="charge:psi", equation="0")
    model(ds.node_model, SI, "charge", "q*(n - p)", ["n", "p"])
    srh = "(n*p - ni^2)/(tau_p*(n + ni) + tau_n*(p + ni))"
    ds.node_model(**SI, name="srh", equation=srh)
    for c, sign in (("n", "1"), ("p", "(-1)")):
        rise = f"{sign}*(psi@n1 - psi@n0)/ut"
        flow = f"q*d{c}*EdgeInverseLength*({c}@n0*B(-{rise}) - {c}@n1*B({rise}))"
        model(ds.edge_model, SI, f"flow_{c}", flow, ["psi@n0", "psi@n1", f"{c}@n0", f"{c}@n1"])
        exits = [f"face_{k}*s{c}*({c} - ni*exp({sign}*psi_{k}/ut))" for k in "ac"]
        for k, expr in zip("ac", exits, strict=True):
            ds.node_model(**SI, name=f"exit_{c}{k}", equation=expr)
        model(ds.node_model, SI, f"sink_{c}", f"q*({srh} + {' + '.join(exits)})", ["n", "p"])
        ds.equation(
            **SI,
            name=f"continuity_{c}",
            variable_name=c,
            edge_model=f"flow_{c}",
            node_model=f"sink_{c}",
            variable_update="positive",
        )


def solve(bias: float) -> None:
    ds.set_parameter(name="bias", value=float(bias))
    ds.solve(type="dc", absolute_error=1e30, relative_error=1e-6, maximum_iterations=60)


def simulate(temp_k: float, params: Values, refine: int) -> Curve:
    p = {**DEFAULTS, **params}
    vfb = p["phi_ma"] - p["phi_mc"]
    sweep = [-2.0, -1.0, -0.5, -0.1, *np.arange(1, 11) / 10, 1.25, 1.5, 2.0, 3.0]
    biases = {round(float(v), 6) for v in (*sweep, -vfb / 2, vfb / 2, vfb, 1.5 * vfb)}
    si = material(temp_k, p)
    phi_i = p["chi"] + si["eg"] / 2 + si["ut"] / 2 * np.log(si["nc"] / si["nv"])
    known = {
        **si,
        "q": Q,
        "tau_n": p["tau_n"],
        "tau_p": p["tau_p"],
        "psi_a": phi_i - p["phi_ma"],
        "psi_c": phi_i - p["phi_mc"],
    }
    result = {}
    for sign in (-1, 1):
        ds.reset_devsim()
        for name, value in known.items():
            ds.set_parameter(name=name, value=float(value))
        xs, ys = build_mesh(p, 2 * refine)
        setup_poisson()
        solve(0.0)
        setup_transport(si, xs, ys)
        last = 0.0
        for v in sorted((v for v in biases if v * sign > 0), key=abs):
            for step in np.linspace(last, v, int(np.ceil(abs(v - last) / 0.1001)) + 1)[1:]:
                solve(step)
            last = v
            # Minority exit fluxes plus recombination: free of the cancellation
            # between drift and diffusion in a majority-carrier contact current.
            rate = values("exit_pc") + values("exit_na") + values("srh")
            result[v] = Q * p["w"] * float(rate @ values("NodeVolume"))
    return Curve(params, result)
