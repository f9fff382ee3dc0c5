"""Sources that steer ngspice's Newton iteration, and have no say in a converged result.

A node that is set to an expression without a slope has, in the next iteration, the value that the
expression had in this one. That is memory, and from it come three things:

- A clock. Helper nodes get their values one depth an iteration, so none is computed from nonsense.
  Until all have, each branch only holds its voltage where it is.
- Limiting. The equations read a copy of each bias, which goes one `stride`th of the way to the
  real one, while the circuit sees their tangent all the way there.
- A restart. If a copy lands too far off all the same, it is pulled back and the clock is rewound.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from symva.codegen.naming import Names
from symva.codegen.subcircuit_formulas import Text, choose, held
from symva.codegen.subcircuit_helpers import Helper

_STEP = 4
_GROWTH = 0.5
_SLACK = 2.5
_W = "1"
# A silicon junction does all its turning on within this many volts; beyond, steps may grow.
_ACTIVE_RANGE = 1.2
# Stiff enough that neither gmin stepping nor rshunt moves a node that is memory.
_STIFF = "1e12"


@dataclass(frozen=True)
class Source:
    """A B-source. `kind` is "i" or "v"."""

    name: str
    plus: str
    minus: str
    kind: str
    expression: str
    remark: str = ""


@dataclass(frozen=True)
class Reach:
    """How far a bias may move at once: some `scale`s, or freely as far as `low` and `high`."""

    scale: Text
    low: Text | None = None
    high: Text | None = None


@dataclass(frozen=True)
class Copy:
    """The node that the equations read for a bias, and the nodes that say where it may land."""

    bias: Text
    node: str
    floor: str
    ceiling: str

    @property
    def voltage(self) -> str:
        return f"v({self.node})"


class Pacer:
    """`setup` and `depth` count the helpers in a row that follow temperature, and the bias."""

    def __init__(
        self, names: Names, setup: int, depth: int, reaches: Mapping[Copy, Reach | None]
    ) -> None:
        self._names, self._setup, self._depth = names, setup, depth
        self._copies = list(reaches)
        self._settings: list[Source] = []
        self._clock = names.take("clock") if setup + depth else ""
        self._reaches = {
            copy: Reach(*(self._setting(copy, *pair) for pair in vars(reach).items()))
            for copy, reach in reaches.items()
            if reach
        }
        self._strayed = " || ".join(
            f"{copy.voltage} < v({copy.floor}) || {copy.voltage} > v({copy.ceiling})"
            for copy in self._reaches
        )
        self._stride = self._find_stride()

    def _setting(self, copy: Copy, kind: str, value: Text | None) -> Text | None:
        if value is None or len(value.text) < 20:
            return value
        node = self._names.take(f"{copy.node}_{kind}")
        self._settings.append(self._node(node, value.text))
        return Text(f"v({node})")

    def _after(self, ticks: int) -> str:
        return f"v({self._clock}) > {ticks - 0.5}" if ticks else ""

    def _settled(self, depth: int) -> str:
        """Whether the helpers up to a depth hold their values for the present bias."""
        return _both(self._after(self._setup + depth), self._strayed and f"!({self._strayed})")

    def _room(self, reach: Reach, start: str, upward: bool) -> str:
        room = f"{_STEP:g}*{reach.scale:a} + {_GROWTH:g}*max(abs({start}) - {_ACTIVE_RANGE}, 1e-3)"
        if edge := reach.high if upward else reach.low:
            room = f"max({room}, {f'{edge:s} - {start}' if upward else f'{start} - {edge:a}'})"
        return f"({room})"

    def _find_stride(self) -> str:
        stride = "1"
        for copy, reach in self._reaches.items():
            up, down = (self._room(reach, copy.voltage, upward) for upward in (True, False))
            gap = f"{copy.bias:s} - {copy.voltage}"
            ratio = f"abs({gap})/{up}" if up == down else f"max(({gap})/{up}, -({gap})/{down})"
            stride = f"max({stride}, {ratio})"
        if self._depth:
            # Where the circuit will go is not known before it has seen the tangent once.
            return choose(self._after(self._setup + self._depth + 1), f"ceil({stride})", "1e4")
        return f"ceil({stride})"

    def fixed(self, expression: str, meanwhile: str) -> str:
        """For an expression that reads no copy and no helper that follows the bias."""
        return _when(self._after(self._setup), expression, meanwhile)

    def paced(self, value: Text, meanwhile: str) -> str:
        """For any other."""
        tangent = value.text
        if self._reaches:
            rest = choose(f"{self._stride} > 1", f"(1 - {self._stride})*{held(f'{value:a}')}", "0")
            tangent = f"{self._stride}*{value:a} + {rest}"
        return self.once_settled(tangent, meanwhile)

    def once_settled(self, expression: str, meanwhile: str) -> str:
        return _when(self._settled(self._depth), expression, meanwhile)

    def helper(self, helper: Helper) -> Source:
        ready = self._settled(helper.depth - 1) if helper.on_bias else self._after(helper.depth - 1)
        value = _when(_both(helper.switch, ready), helper.expression, "0")
        return self._node(helper.node, value, helper.description, _W if helper.on_bias else _STIFF)

    def sources(self, valid: str) -> list[Source]:
        """All that steers. No iteration counts as converged unless `valid` holds."""
        sources = [source for copy in self._copies for source in self._copy(copy)] + self._settings
        if self._clock:
            seen, last = self._names.take("last_temper"), self._setup + self._depth + 1
            tick = f"min(nint(v({self._clock})) + 1, {last})"
            if self._strayed:
                tick = f"min({tick}, {choose(self._strayed, str(self._setup), str(last))})"
            tick = choose(f"abs(v({seen}) - temper - 300) > 1e-9", f"min({tick}, 1)", tick)
            sources.append(self._node(seen, "temper + 300", "the last iteration's temperature"))
            sources.append(self._node(self._clock, tick, "the iterations since helpers were reset"))
        done = _both(self._settled(self._depth), f"{self._stride} < 2" if self._reaches else "")
        if done or valid:
            busy = self._names.take("unfinished")
            toggle = f"v({busy}) < 0.5"
            value = _when(done, _when(valid, "0", toggle), toggle)
            sources.append(self._node(busy, value, "alternates until the currents are the model's"))
        return sources

    def _copy(self, copy: Copy) -> list[Source]:
        reach, start = self._reaches.get(copy), copy.voltage
        if reach:
            start = f"min(max({start}, v({copy.floor})), v({copy.ceiling}))"
        moved = f"{copy.bias:p}/{self._stride} + (1 - 1/{self._stride})*{held(copy.voltage)}"
        value = _when(self._settled(self._depth), moved, held(start))
        sources = [self._node(copy.node, value, f"follows {copy.bias} in safe steps", _W)]
        for node, sign in ((copy.floor, "-"), (copy.ceiling, "+")) if reach else ():
            assert reach
            room = self._room(reach, start, sign == "+")
            sources.append(self._node(node, held(f"({start} {sign} {_SLACK:g}*{room})")))
        return sources

    def _node(self, node: str, value: str, remark: str = "", weight: str = _STIFF) -> Source:
        """A current source, because source stepping scales B-sources, and this one's root stays."""
        balance = f"v({node}) - ({value})"
        return Source(
            node, node, "0", "i", balance if weight == "1" else f"{weight}*({balance})", remark
        )


def _both(*conditions: str) -> str:
    return " && ".join(filter(None, conditions))


def _when(condition: str, then: str, otherwise: str) -> str:
    return choose(condition, then, otherwise) if condition else then
