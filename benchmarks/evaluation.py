"""The Python reference: current and dI/dV of each library device, at many biases."""

import importlib.util
import tracemalloc
from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks import python_peers
from benchmarks.measuring import Row, Settings, amount, line, require_agreement, take_turns, timed
from benchmarks.python_peers import TEMP_K, Evaluation, Key, card, wanted
from symva import Device
from symva.codegen.equations import Branch
from symva.codegen.python_reference import compile_kernel
from symva.evaluation.evaluator import _CHUNK

POINTS = 1_000_000
LAMBDIFY_SECONDS = 30.0
MEMORY_LIMIT = 200e6


def against_lambdify(settings: Settings) -> Iterator[Row | str]:
    """Against sympy.lambdify(cse=True) of the same equations."""
    for device in settings.library():
        ours = _ours(device)
        if peer := python_peers.lambdified(device, LAMBDIFY_SECONDS):
            yield _race(device, ours, peer, "`lambdify`", 0.5, settings)
        else:
            late = f"not built in {LAMBDIFY_SECONDS:g} s"
            yield line(_work(device, settings.size(POINTS)), "`lambdify`", "", late, "", "", "")


def against_verilogae(settings: Settings) -> Iterator[Row | str]:
    """Against the generated Verilog-A, compiled by VerilogAE."""
    if not importlib.util.find_spec("verilogae"):
        yield line("Current and dI/dV", "VerilogAE", "", "not installed", "", "", "")
        return
    for device in settings.library():
        peer = python_peers.verilogae(device)
        yield _race(device, _ours(device), peer, "VerilogAE", 1.0, settings)


def memory(settings: Settings) -> Iterator[str]:
    """The most that is allocated at once, beyond the input and output arrays."""
    count, excess = settings.size(10 * POINTS), {}
    for device in settings.library():
        evaluate, voltages = _ours(device), _sweep(device, count)
        tracemalloc.start()
        results = evaluate(voltages)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        excess[device.name] = peak - sum(array.nbytes for array in results.values())
    name = max(excess, key=excess.__getitem__)
    work = f"Memory at {count:,} points, in the worst device (`{name}`)"
    verdict = "yes" if excess[name] <= MEMORY_LIMIT else "**no**"
    more, limit = (f"{amount(size, 'B')} more" for size in (excess[name], MEMORY_LIMIT))
    yield line(work, "its input and output", more, "", "", f"≤ {limit}", verdict)


def _work(device: Device, count: int) -> str:
    return f"`{device.name}`: current and dI/dV at {count:,} points"


def _race(
    device: Device,
    ours: Evaluation,
    theirs: Evaluation,
    peer: str,
    target: float,
    settings: Settings,
) -> Row:
    count = settings.size(POINTS)
    voltages = _sweep(device, count)
    mine, other = ours(voltages), theirs(voltages)
    for key, values in mine.items():
        # A slope deep in saturation is a difference of terms of the size of the current over kT/q.
        floor = 1e-9 * np.abs(mine[key[0], None])
        require_agreement(f"{device.name} {key}", values, other[key], 1e-6, floor)
    times = take_turns(
        timed(lambda: ours(voltages)), timed(lambda: theirs(voltages)), settings.repeats
    )
    return Row(_work(device, count), peer, *times, "s", target)


def _sweep(device: Device, count: int) -> dict[Branch, np.ndarray]:
    """Each terminal sweeps its range; internal nodes lie evenly between the first and the last."""
    eq = device._equations
    potentials = {
        name: np.linspace(*device.bias_range.get(name, (0.0, 0.0)), count)
        for name in device.terminals
    }
    inner = [] if _is_explicit(device) else eq.internal_nodes
    for node in eq.internal_nodes:
        drop = (inner.index(node) + 1) / (len(inner) + 1) if inner else 0.0
        potentials[node.name] = (1 - drop) * potentials[device.terminals[0]]
    branches = [probe.payload.branch for probe in eq.probes_in(*eq.currents.values())]
    return {b: potentials[b.plus.name] - potentials[b.minus.name] for b in branches}


def _is_explicit(device: Device) -> bool:
    """Whether there is no node to solve for, once any series resistance is 0."""
    return len(wanted(device._equations)) == 2


def _ours(device: Device) -> Evaluation:
    """`Device.evaluate`; or, as no peer solves internal nodes, the kernel that it iterates."""
    terms = wanted(device._equations)
    if _is_explicit(device):
        params = {"rs": 0.0} if "rs" in device.parameters else {}

        def through_the_api(voltages: Mapping[Branch, np.ndarray]) -> dict[Key, np.ndarray]:
            results = device.evaluate(*voltages.values(), TEMP_K, params, quantities="i g")
            return dict(zip(terms, results.values(), strict=True))

        return through_the_api

    probes = device._equations.probes_in(*terms.values())
    kernel = compile_kernel(dict(enumerate(terms.values())), probes)
    values = {name: np.float64(value) for name, value in card(device).items()}

    def at_given_nodes(voltages: Mapping[Branch, np.ndarray]) -> dict[Key, np.ndarray]:
        inputs = [voltages[probe.payload.branch] for probe in probes]
        results = [np.empty_like(inputs[0]) for _ in terms]
        with np.errstate(all="ignore"):
            at_bias = kernel(np.float64(TEMP_K), values, {}, _CHUNK)
            for start in range(0, len(inputs[0]), _CHUNK):
                chunk = [each[start : start + _CHUNK] for each in inputs]
                for k, value in at_bias(chunk, (), len(chunk[0])).items():
                    results[k][start : start + _CHUNK] = value
        return dict(zip(terms, results, strict=True))

    return at_given_nodes
