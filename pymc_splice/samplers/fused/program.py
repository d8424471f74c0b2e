"""A recorded formula, laid out as runs of the machine with calls of other functions between."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from pymc_splice.samplers.fused import machine
from pymc_splice.samplers.fused.guards import guarded
from pymc_splice.samplers.fused.symbols import BY_ROW, CONSTANT, FUSED, INPUT, TOTAL, WHOLE, Symbol

# A space and a row of its slots, or None and a constant.
_Place = tuple[Any, Any]
_Stages = dict[tuple[int, int], list[Symbol]]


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
        stages, crossing = _stages(symbols, self._guards)
        crossing.add(result.index)
        for function, rows in result.tape.tables:
            if any(row.index in crossing for row in rows):
                first, *_ = [self._place(row)[1] for row in rows]
                where = 0, slice(first, first + len(rows))
                self._steps.append(_Call(function, True, [], where, None))
        for (_, space), members in sorted(stages.items()):
            if space < 0:
                self._steps += map(self._call, members)
            else:
                self._steps.append(self._run(space, members, crossing))
        self._result = self._place(result)

    def __call__(self, context: Any, shape: tuple[int, ...]) -> np.ndarray:
        columns, plain = math.prod(shape), np.empty((self._slot_counts[0], *shape))
        shaped, flat = [plain], [plain.reshape(len(plain), columns)]
        tables = [flat[0][:, None]]
        for count, length_in in zip(self._slot_counts[1:], self._lengths, strict=True):
            length = length_in(context)
            tables.append(np.empty((count, length, columns)))
            shaped.append(tables[-1].reshape(count, length, *shape))
            flat.append(tables[-1].reshape(count, length * columns))
        for step in self._steps:
            if isinstance(step, _Run):
                space, code, constants, registers, by_row, totals = step
                for row in totals:
                    flat[0][row] = 0
                machine.run(code, constants, registers, tables[space], flat[0], by_row)
                continue
            function, takes_context, places, (space, row), mask = step
            if mask is None:
                arrays = [at if own is None else shaped[own][at] for own, at in places]
                shaped[space][row] = (
                    function(context, *arrays) if takes_context else function(*arrays)
                )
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
        guards = self._guards
        sources = [_sources(symbol, guards) for symbol in members]
        last_user = {s.index: user for user, own in zip(members, sources, strict=True) for s in own}
        read = {s.index: s for own in sources for s in own}
        constants = {index: s.action for index, s in read.items() if s.kind == CONSTANT}
        shared = {index: s for index, s in read.items() if s.space != space}
        # Values that no row changes keep their registers. Reusing the others keeps them in cache.
        held = {index: register for register, index in enumerate(constants | shared)}
        free = [*range(len(read) + len(members), len(held) - 1, -1)]
        code: list[int] = []
        for index in held:
            del last_user[index]
            if index not in constants:
                slot = self._place(shared[index])[1]
                code += (machine.LOAD_COLUMN, machine.UNGUARDED, held[index], slot, 0, 0)
        by_row: list[np.ndarray] = []
        for symbol, own in zip(members, sources, strict=True):
            registers, done = [], []
            for source in own:
                if (index := source.index) not in held:
                    if source.kind == BY_ROW:
                        load, slot = machine.LOAD_ROW, len(by_row)
                        by_row.append(source.action)
                    else:
                        load, slot = machine.LOAD, self._place(source)[1]
                    held[index] = free.pop()
                    code += (load, machine.UNGUARDED, held[index], slot, 0, 0)
                registers.append(held[index])
                if last_user.get(index) is symbol:
                    del last_user[index]
                    done.append(held[index])
            index = symbol.index
            held[index] = register = free.pop()
            guard = registers.pop() if index in guards else machine.UNGUARDED
            if symbol.kind == TOTAL:
                code += (machine.ADD_TO_COLUMN, guard, registers[0], self._place(symbol)[1], 0, 0)
            else:
                code += (symbol.action, guard, register, *registers, 0, 0)[:6]
                if index in crossing:
                    slot = self._place(symbol)[1]
                    code += (machine.STORE, machine.UNGUARDED, register, slot, 0, 0)
            free += done if index in last_user else [*done, register]
        table = np.array(code, dtype=np.int64).reshape(-1, 6)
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


def _stages(symbols: list[Symbol], guards: dict[int, Symbol]) -> tuple[_Stages, set[int]]:
    """The symbols by (level, space), each as early as can be; and those that another stage reads.

    A level's calls have space -1.
    """
    levels = [0] * len(symbols[0].tape.symbols)
    stage_of: list[list[Symbol] | None] = [None] * len(levels)
    stages: _Stages = defaultdict(list)
    crossing = set()
    for symbol in symbols:
        if (kind := symbol.kind) in (BY_ROW, INPUT):
            continue
        sources = _sources(symbol, guards)
        is_call, level = kind not in (FUSED, TOTAL), 0
        for source in sources:
            if (after := levels[source.index] + (is_call and source.kind == FUSED)) > level:
                level = after
        # A total is complete only when its run has ended.
        levels[symbol.index] = level + (kind == TOTAL)
        space = sources[0].space if kind == TOTAL else symbol.space
        stage_of[symbol.index] = stage = stages[level, -1 if is_call else space]
        stage.append(symbol)
        for source in sources:
            if stage_of[source.index] is not stage:
                crossing.add(source.index)
    return stages, crossing
