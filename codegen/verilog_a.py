"""The Verilog-A module of a model."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import Any

from symva.codegen.equations import Access, Branch, Equations, Resistor
from symva.codegen.expansions import Expansion
from symva.codegen.limiting import dependent_voltages, find_limits, limited_step
from symva.codegen.naming import Names
from symva.codegen.noise import johnson
from symva.codegen.printer import Precedence, real_literal
from symva.codegen.rendering import render
from symva.codegen.schedule import Schedule
from symva.codegen.verilog_printer import Library, VerilogPrinter, comment, string
from symva.symbolic.declarations import Parameter
from symva.symbolic.graph import Label, Level, Term
from symva.symbolic.names import VERILOG_A_WORDS
from symva.symbolic.ranges import Interval, format_number
from symva.symbolic.units import dimension_of_unit

# Below this, in ohms, V/R would turn the rounding of node voltages into large currents.
SMALLEST_CONDUCTANCE_FORM = 1e-3
# The named blocks of the template, which share the module's name space.
BLOCKS = ("model_setup", "instance_setup", "evaluation", "loading", "noise_sources", "reporting")
_LIMITER = Expansion(
    "limit_step", "Newton limiting: outside low..high, a step is a few times scale", limited_step
)


@dataclass(frozen=True)
class _NamedBranch:
    name: str
    ends: Branch

    @property
    def potential(self) -> str:
        return f"{'Temp' if self.ends.plus.thermal else 'V'}({self.name})"

    @property
    def flow(self) -> str:
        return f"{'Pwr' if self.ends.plus.thermal else 'I'}({self.name})"


def _literal(value: float, integer: bool) -> str:
    if abs(value) == float("inf"):
        return format_number(value)
    return str(int(value)) if integer and value.is_integer() else real_literal(value)


def _interval(interval: Interval, integer: bool) -> str:
    ends = f"{_literal(interval.low, integer)}:{_literal(interval.high, integer)}"
    return "(["[interval.low_closed] + ends + ")]"[interval.high_closed]


def _declaration(parameter: Parameter) -> str:
    integer = parameter.integer
    default = parameter.follows or _literal(parameter.default, integer)
    text = f"{'integer' if integer else 'real'} {parameter.name} = {default}"
    text += f" from {_interval(parameter.range.hull, integer)}"
    for gap in parameter.range.gaps:
        if not integer or gap.high - gap.low > 2 or gap.low_closed or gap.high_closed:
            text += f" exclude {_interval(gap, integer)}"
        elif gap.contains(middle := float(int(gap.low // 1) + 1)):
            text += f" exclude {_literal(middle, integer)}"
    return text


def _multiplicity(unit: str) -> str:
    """How an output scales with devices in parallel: as the ampere in its unit does."""
    _, ampere, metre, _, _ = dimension_of_unit(unit).exponents
    return "none" if metre or abs(ampere) != 1 else "multiply" if ampere > 0 else "divide"


class _Module:
    """Everything that the template lays out, as text."""

    def __init__(self, equations: Equations) -> None:
        self.equations = eq = equations
        nodes = [node.name for node in eq.terminals + eq.internal_nodes]
        self.names = Names(
            [*VERILOG_A_WORDS, *BLOCKS, eq.name, *nodes, *eq.parameters, *eq.outputs]
        )
        self.library = Library(self.names)
        flowing = [*eq.currents, *eq.charges, *(source.branch for source in eq.noises)]
        self.branches = {ends: self._branch("b", ends) for ends in dict.fromkeys(flowing)}
        self.sources = {ends: self._branch("bv", ends) for ends in eq.voltages}
        self.resistors = [(self._branch("br", r.branch), r) for r in eq.resistors]
        self.four_kt = johnson(eq.graph.one, eq.temperature)
        eq.graph.label(self.four_kt, Label("four_kt"))
        steep = find_limits(eq)
        self.paths = dependent_voltages(eq, steep)
        self.limits = {probe: limit for probe, limit in steep.items() if probe not in self.paths}
        self.limiter = None
        if not all(limit.plain_junction for limit in self.limits.values()):
            self.limiter = self.library.define(self.names.take(_LIMITER.name), _LIMITER)
        self.schedule = self._schedule()
        self.probes = {
            term: self.names.take(term.payload.name)
            for term in dict.fromkeys([*self.schedule.terms, *map(eq.probe, eq.junctions)])
            if term.op == "probe"
        }
        loops = any(term.op == "sum" for term in self.schedule.terms)
        self.counter = self.names.take("k") if loops else ""
        self.gmin = self.names.take("gmin") if eq.junctions else ""
        integers = {name for name, parameter in eq.parameters.items() if parameter.integer}
        variables = self.schedule.variables | self.probes
        self.printer = VerilogPrinter(variables, self.library, integers, self.counter)

    def _branch(self, prefix: str, ends: Branch) -> _NamedBranch:
        return _NamedBranch(self.names.take(f"{prefix}_{ends.name}"), ends)

    def _schedule(self) -> Schedule:
        eq, labels = self.equations, self.equations.graph.labels
        static = [*eq.currents.values(), *eq.voltages.values()]
        for resistor in eq.resistors:
            static += [resistor.resistance, resistor.scale]
        for totals, prefix in ((eq.currents, "i"), (eq.charges, "q"), (eq.voltages, "e")):
            for ends, term in totals.items():
                eq.graph.label(term, Label(f"{prefix}_{ends.name}"))
        noise = [t for source in eq.noises for t in (source.density, source.exponent) if t]
        noise += [self.four_kt] * any(resistor.noisy for resistor in eq.resistors)
        own_names: dict[Term, str] = {}
        for name, output in eq.outputs.items():
            label = labels.get(output.term)
            if label is None or label.order is None or label.name == name:
                own_names.setdefault(output.term, name)
        sections = {
            "evaluate": static + list(eq.charges.values()),
            "limits": [
                term
                for limit in self.limits.values()
                for term in (limit.scale, limit.low, limit.high)
            ],
            "noise": noise,
            "outputs": [output.term for output in eq.outputs.values()],
        }
        return Schedule(sections, self.names, lazy_select=True, preferred=own_names)

    def _access(self, access: Access) -> str:
        if access.is_flow:
            return self.sources[access.branch].flow
        unnamed = _NamedBranch(str(access.branch), access.branch)
        return self.branches.get(access.branch, unnamed).potential

    def _readings(self) -> list[str]:
        """Statements that read the probes. ADMS cannot pass a function to $limit, so it goes without."""
        lines, limited, unlimited, derived = [], [], [], []
        for probe, name in self.probes.items():
            access, limit = self._access(probe.payload), self.limits.get(probe)
            if limit is None and probe in self.paths:
                parts = sorted(self.paths[probe].items(), key=lambda part: -part[1])
                total = " ".join(f"{'-+'[sign > 0]} {self.probes[part]}" for part, sign in parts)
                derived.append(f"{name} = {total.removeprefix('+ ')};")
                continue
            if limit is None:
                lines.append(f"{name} = {access};")
                continue
            scale, low, high = map(self.printer.value, (limit.scale, limit.low, limit.high))
            if self.limiter is None or limit.plain_junction:
                lines.append(f'{name} = $limit({access}, "pnjlim", {scale}, {high});')
            else:
                limited.append(
                    f"{name} = $limit({access}, {self.limiter.name}, {scale}, {low}, {high});"
                )
                unlimited.append(f"{name} = {access};")
        if limited:
            lines += ["`ifdef insideADMS", *unlimited, "`else", *limited, "`endif"]
        return lines + derived

    def _loads(self) -> list[str]:
        eq, value = self.equations, self.printer.value
        lines = []
        for ends, current in eq.currents.items():
            leak = f" + {self.gmin}*{value(eq.probe(ends))}" if ends in eq.junctions else ""
            lines.append(f"{self.branches[ends].flow} <+ {value(current, Precedence.SUM)}{leak};")
        lines += [f"{self.branches[b].flow} <+ ddt({value(q)});" for b, q in eq.charges.items()]
        lines += [f"{self.sources[b].potential} <+ {value(v)};" for b, v in eq.voltages.items()]
        return lines

    def _noises(self) -> list[str]:
        lines = []
        for source in self.equations.noises:
            terms = [term for term in (source.density, source.exponent) if term]
            arguments = ", ".join([*map(self.printer.value, terms), string(source.name)])
            function = "flicker_noise" if source.exponent else "white_noise"
            lines.append(f"{self.branches[source.branch].flow} <+ {function}({arguments});")
        return lines

    def _resistor(self, branch: _NamedBranch, resistor: Resistor) -> list[tuple[str, list[str]]]:
        """The forms that a resistor can take, each with its condition; the last needs none."""
        ohms = self.printer.value(resistor.resistance, Precedence.ATOM)
        low, high = resistor.scale.bounds
        size = self.printer.value(resistor.scale, Precedence.SUM)
        size = f"abs({size})" if low < 0 else size
        conductive = [f"{branch.flow} <+ {branch.potential}/{ohms};"]
        resistive = [f"{branch.potential} <+ {ohms}*{branch.flow};"]
        if resistor.noisy:
            four_kt, name = self.printer.value(self.four_kt), string(f"thermal_{branch.name}")
            magnitude = f"abs({ohms})" if resistor.resistance.bounds[0] < 0 else ohms
            # OpenVAF makes a noise current m^2 times too large on a branch that switches form.
            beside = _NamedBranch(str(branch.ends), branch.ends)
            conductive.append(f"{beside.flow} <+ white_noise({four_kt}/{magnitude}, {name});")
            resistive.append(f"{branch.potential} <+ white_noise({four_kt}*{magnitude}, {name});")
        # A simulator cannot merge two nodes that both belong to the circuit.
        collapses = resistor.scale.may_vanish and any(
            node in self.equations.internal_nodes for node in branch.ends
        )
        forms = []
        if resistor.resistance.level == Level.BIAS:
            forms.append((f"{size} > 0.0", conductive))
            needs_resistive = resistor.scale.may_vanish and not collapses
        else:
            if max(high, -low) >= SMALLEST_CONDUCTANCE_FORM:
                forms.append((f"{size} >= {real_literal(SMALLEST_CONDUCTANCE_FORM)}", conductive))
            needs_resistive = low < SMALLEST_CONDUCTANCE_FORM and (
                low < high or low != 0 or not collapses
            )
        if needs_resistive:
            # A branch that switches form keeps its conductance off the nodes' diagonal, and
            # ngspice then pivots on a junction's, which can vanish.
            plain = _NamedBranch(str(branch.ends), branch.ends)
            conductive[0] = f"{plain.flow} <+ {branch.potential}/{ohms};"
            forms.append((f"{size} > 0.0", resistive))
        if collapses:
            forms.append(("", [f"{branch.potential} <+ 0.0;"]))
        return forms

    def _section(self, section: str) -> list[str]:
        variables = self.schedule.variables
        # A variable that some path leaves without a value would be hidden state.
        unset = self.schedule.conditional[section]
        lines = self.printer.lines(self.schedule.sections[section])
        return [f"{variables[term]} = 0.0;" for term in unset] + lines

    def context(self) -> dict[str, Any]:
        eq, variables = self.equations, self.printer.variables
        sections = {section: self._section(section) for section in self.schedule.sections}
        sections["evaluate"][:0] = self._readings()
        sections["noise"] += self._noises()
        sections["outputs"] += [
            f"{name} = {self.printer.value(output.term)};"
            for name, output in eq.outputs.items()
            if variables.get(output.term) != name
        ]
        declared = [name for name in variables.values() if name not in eq.outputs]
        return {
            "name": eq.name,
            "header": [
                line
                for text in (eq.model.description.split("\n\n")[0], eq.model.source)
                for line in textwrap.wrap(comment(text), 96)
            ],
            "terminals": [node.name for node in eq.terminals],
            "electrical": [n.name for n in eq.terminals + eq.internal_nodes if not n.thermal],
            "thermal": [node.name for node in eq.internal_nodes if node.thermal],
            "branches": [*self.branches.values(), *self.sources.values()]
            + [branch for branch, _ in self.resistors],
            "parameters": [
                (string(p.description or p.name), string(p.unit), p.instance, _declaration(p))
                for p in eq.parameters.values()
            ],
            "outputs": [
                (string(o.description or name), string(o.unit), _multiplicity(o.unit), name)
                for name, o in eq.outputs.items()
            ],
            "variables": [self.gmin] * bool(self.gmin) + declared,
            "counter": self.counter,
            "gmin": self.gmin,
            "sections": sections,
            "loads": self._loads(),
            "resistors": [self._resistor(*pair) for pair in self.resistors],
            "library": self.library,
            "limiter": self.limiter,
        }


def emit_verilog_a(equations: Equations) -> str:
    """A self-contained module, which needs only the standard include files."""
    return render("module.va.jinja", **_Module(equations).context())
