"""A recorded formula, laid out as runs of the machine with calls of other functions between."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from pymc_splice.inference.fused import machine
from pymc_splice.inference.fused.symbols import CONSTANT, FUSED, WHOLE, Symbol

# The choices under which a symbol is needed, outermost first: (condition's index, its truth).
_Path = tuple[tuple[int, bool], ...]
# A space and a row of its slots, or None and a constant.
_Place = tuple[Any, Any]


class _Run(NamedTuple):
    space: int
    code: np.ndarray
    constants: np.ndarray
    registers: int


class _Call(NamedTuple):
    function: Any
    takes_context: bool
    arguments: list[_Place]
    result: _Place
    # The row that says where the result is needed, if that is not everywhere.
    mask: int | None


class Program:
    """Computes one symbol. Arrays that pass from step to step lie in slots, a table a space."""

    def __init__(self, result: Symbol) -> None:
        self._lengths = result.tape.lengths
        self._slot_counts = [0] * (1 + len(self._lengths))
        self._slots: dict[int, _Place] = {}
        self._steps: list[_Run | _Call] = []
        symbols, self._guards = _guarded(result)
        stages = _stages(symbols, self._guards)
        stage_of = {s.index: key for key, members in stages.items() for s in members}
        crossing = {result.index} | {
            source.index
            for symbol in symbols
            for source in _sources(symbol, self._guards)
            if stage_of.get(source.index) != stage_of[symbol.index]
        }
        for (_, space), members in sorted(stages.items()):
            if space < 0:
                self._steps += map(self._call, members)
            else:
                self._steps.append(self._run(space, members, crossing))
        self._result = self._place(result)[1]

    def __call__(self, context: Any, shape: tuple[int, ...]) -> np.ndarray:
        shapes = [shape, *[(length(context), *shape) for length in self._lengths]]
        pairs = list(zip(self._slot_counts, shapes, strict=True))
        flat = [np.empty((count, math.prod(own))) for count, own in pairs]
        shaped = [
            table.reshape(count, *own) for table, (count, own) in zip(flat, pairs, strict=True)
        ]
        for step in self._steps:
            if isinstance(step, _Run):
                machine.run(step.code, step.constants, step.registers, flat[step.space])
                continue
            function, takes_context, places, (space, row), mask = step
            arrays = [at if own is None else shaped[own][at] for own, at in places]
            if takes_context:
                shaped[space][row] = function(context, *arrays)
            elif mask is None:
                shaped[space][row] = function(*arrays)
            elif (needed := (flat[space][mask] != 0).nonzero()[0]).size:
                arrays = [at if own is None else flat[own][at].take(needed) for own, at in places]
                flat[space][row][needed] = function(*arrays)
        return shaped[0][self._result].copy()

    def _place(self, symbol: Symbol) -> _Place:
        if symbol.kind == CONSTANT:
            return None, symbol.action
        if symbol.index not in self._slots:
            self._slots[symbol.index] = symbol.space, self._slot_counts[symbol.space]
            self._slot_counts[symbol.space] += 1
        return self._slots[symbol.index]

    def _call(self, symbol: Symbol) -> _Call:
        guard = self._guards.get(symbol.index)
        return _Call(
            symbol.action,
            symbol.kind == WHOLE,
            [*map(self._place, symbol.arguments)],
            self._place(symbol),
            None if guard is None else self._place(guard)[1],
        )

    def _run(self, space: int, members: list[Symbol], crossing: set[int]) -> _Run:
        sources = [_sources(symbol, self._guards) for symbol in members]
        last_use = {source.index: at for at, own in enumerate(sources) for source in own}
        constants = {s.index: s.action for own in sources for s in own if s.kind == CONSTANT}
        held = {index: register for register, index in enumerate(constants)}
        # Reused registers stay in the nearest cache. The last in the list is taken first.
        free = list(range(len(constants) + len(last_use) + len(members), len(constants) - 1, -1))
        code: list[tuple[int, ...]] = []
        for at, (symbol, own) in enumerate(zip(members, sources, strict=True)):
            for source in own:
                if source.index not in held:
                    held[source.index] = register = free.pop()
                    slot = self._place(source)[1]
                    code.append((machine.LOAD, machine.UNGUARDED, register, slot, 0, 0))
            held[symbol.index] = register = free.pop()
            guard = held[own[-1].index] if symbol.index in self._guards else machine.UNGUARDED
            arguments = [held[argument.index] for argument in symbol.arguments]
            code.append((symbol.action, guard, register, *arguments, 0, 0)[:6])
            if symbol.index in crossing:
                slot = self._place(symbol)[1]
                code.append((machine.STORE, machine.UNGUARDED, register, register, slot, 0))
            for index in {symbol.index, *[source.index for source in own]}:
                if last_use.get(index, at) == at and index not in constants:
                    free.append(held.pop(index))
        table = np.array(code, dtype=np.int64)
        values = np.array([*constants.values()], dtype=float)
        return _Run(space, table, values, int(table[:, 2].max()) + 1)


def _sources(symbol: Symbol, guards: dict[int, Symbol]) -> list[Symbol]:
    guard = guards.get(symbol.index)
    return symbol.arguments if guard is None else [*symbol.arguments, guard]


def _stages(symbols: list[Symbol], guards: dict[int, Symbol]) -> dict[tuple[int, int], list]:
    """The symbols by (level, space), each as early as can be. A level's calls have space -1."""
    levels: dict[int, int] = defaultdict(int)
    stages = defaultdict(list)
    for symbol in symbols:
        is_call = symbol.kind != FUSED
        level = 0
        for source in _sources(symbol, guards):
            level = max(level, levels[source.index] + (is_call and source.kind == FUSED))
        levels[symbol.index] = level
        stages[level, -1 if is_call else symbol.space].append(symbol)
    return stages


def _guarded(result: Symbol) -> tuple[list[Symbol], dict[int, Symbol]]:
    """The symbols to compute, in order; and a mask for each that only some elements need."""
    tape, ordered = result.tape, []
    masks: dict[_Path, Symbol] = {}
    guards: dict[int, Symbol] = {}

    def mask_of(path: _Path) -> Symbol:
        if path not in masks:
            index, truth = path[-1]
            condition = tape.symbols[index]
            outer = mask_of(path[:-1]) if len(path) > 1 else 1.0
            arms = (outer, 0.0) if truth else (0.0, outer)
            # Past the tape's memory of repeats, so that the mask is new and itself unguarded.
            arguments = [condition, *map(tape.symbol, arms)]
            masks[path] = Symbol(tape, FUSED, machine.SELECT, arguments, condition.space)
            ordered.append(masks[path])
        return masks[path]

    for index, path in sorted(_paths(result).items()):
        symbol = tape.symbols[index]
        if path:
            guards[index] = mask_of(path)
        ordered.append(symbol)
    return ordered, guards


def _paths(result: Symbol) -> dict[int, _Path]:
    """For each symbol that the result needs, the choices that all of its uses share."""
    paths: dict[int, _Path] = {result.index: ()}
    for symbol in result.tape.symbols[result.index :: -1]:
        if (path := paths.get(symbol.index)) is None:
            continue
        if symbol.kind == WHOLE:
            path = paths[symbol.index] = ()
        for position, argument in enumerate(symbol.arguments):
            if argument.kind == CONSTANT:
                continue
            own = path
            if position in symbol.lazy:
                own += ((symbol.arguments[0].index, position == 1),)
            other, shared = paths.get(argument.index, own), 0
            for choice, same in zip(own, other, strict=False):
                # A condition that is computed later cannot guard it.
                if choice != same or choice[0] >= argument.index:
                    break
                shared += 1
            paths[argument.index] = own[:shared]
    return paths
