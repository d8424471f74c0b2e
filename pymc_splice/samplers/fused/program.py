"""A recorded formula, laid out as runs of the machine with calls of other functions between."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from pymc_splice.samplers.fused import machine
from pymc_splice.samplers.fused.guards import guarded
from pymc_splice.samplers.fused.symbols import BY_ROW, CONSTANT, FUSED, TOTAL, WHOLE, Symbol

# A space and a row of its slots, or None and a constant.
_Place = tuple[Any, Any]


class _Run(NamedTuple):
    space: int
    code: np.ndarray
    constants: np.ndarray
    registers: int
    by_row: np.ndarray
    # The slots of space 0 to which it adds its rows.
    totals: list[int]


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
        symbols, self._guards = guarded(result)
        stages = _stages(symbols, self._guards)
        stage_of = {s.index: key for key, members in stages.items() for s in members}
        crossing = {result.index} | {
            source.index
            for key, members in stages.items()
            for symbol in members
            for source in _sources(symbol, self._guards)
            if stage_of.get(source.index) != key
        }
        for (_, space), members in sorted(stages.items()):
            if space < 0:
                self._steps += map(self._call, members)
            else:
                self._steps.append(self._run(space, members, crossing))
        self._result = self._place(result)

    def __call__(self, context: Any, shape: tuple[int, ...]) -> np.ndarray:
        columns = math.prod(shape)
        lengths = [1, *[length(context) for length in self._lengths]]
        tables = [
            np.empty((*pair, columns)) for pair in zip(self._slot_counts, lengths, strict=True)
        ]
        flat = [table.reshape(len(table), table.shape[1] * columns) for table in tables]
        shaped = [table.reshape(*table.shape[:2], *shape) for table in tables]
        shaped[0] = shaped[0][:, 0]
        for step in self._steps:
            if isinstance(step, _Run):
                space, code, constants, registers, by_row, totals = step
                for row in totals:
                    flat[0][row] = 0
                machine.run(code, constants, registers, tables[space], flat[0], by_row)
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
        return shaped[self._result[0]][self._result[1]].copy()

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
        shared = {s.index: s for own in sources for s in own if s.space != space}
        # Values that no row changes keep their registers. Reusing the others keeps them in cache.
        lasting = {index: register for register, index in enumerate(constants | shared)}
        held = dict(lasting)
        free = [*range(len(lasting) + len(last_use) + len(members), len(lasting) - 1, -1)]
        code: list[tuple[int, ...]] = [
            (machine.LOAD_COLUMN, machine.UNGUARDED, held[index], self._place(source)[1], 0, 0)
            for index, source in shared.items()
            if index not in constants
        ]
        by_row: list[np.ndarray] = []
        for at, (symbol, own) in enumerate(zip(members, sources, strict=True)):
            for source in own:
                if source.index in held:
                    continue
                if source.kind == BY_ROW:
                    load, slot = machine.LOAD_ROW, len(by_row)
                    by_row.append(source.action)
                else:
                    load, slot = machine.LOAD, self._place(source)[1]
                held[source.index] = register = free.pop()
                code.append((load, machine.UNGUARDED, register, slot, 0, 0))
            held[symbol.index] = register = free.pop()
            guard = held[own[-1].index] if symbol.index in self._guards else machine.UNGUARDED
            arguments = [held[argument.index] for argument in symbol.arguments]
            if symbol.kind == TOTAL:
                slot = self._place(symbol)[1]
                code.append((machine.ADD_TO_COLUMN, guard, arguments[0], slot, 0, 0))
            else:
                code.append((symbol.action, guard, register, *arguments, 0, 0)[:6])
                if symbol.index in crossing:
                    slot = self._place(symbol)[1]
                    code.append((machine.STORE, machine.UNGUARDED, register, slot, 0, 0))
            for index in {symbol.index, *[source.index for source in own]}:
                if last_use.get(index, at) == at and index not in lasting:
                    free.append(held.pop(index))
        table = np.array(code, dtype=np.int64)
        return _Run(
            space,
            table,
            np.array([*constants.values()], dtype=float),
            int(table[:, 2].max()) + 1,
            np.array(by_row, dtype=float, ndmin=2),
            [self._place(symbol)[1] for symbol in members if symbol.kind == TOTAL],
        )


def _sources(symbol: Symbol, guards: dict[int, Symbol]) -> list[Symbol]:
    guard = guards.get(symbol.index)
    return symbol.arguments if guard is None else [*symbol.arguments, guard]


def _stages(symbols: list[Symbol], guards: dict[int, Symbol]) -> dict[tuple[int, int], list]:
    """The symbols by (level, space), each as early as can be. A level's calls have space -1."""
    levels: dict[int, int] = defaultdict(int)
    stages = defaultdict(list)
    for symbol in symbols:
        if symbol.kind == BY_ROW:
            continue
        is_call = symbol.kind not in (FUSED, TOTAL)
        level = 0
        for source in _sources(symbol, guards):
            level = max(level, levels[source.index] + (is_call and source.kind == FUSED))
        # A total is complete only when its run has ended.
        levels[symbol.index] = level + (symbol.kind == TOTAL)
        space = symbol.arguments[0].space if symbol.kind == TOTAL else symbol.space
        stages[level, -1 if is_call else space].append(symbol)
    return stages
