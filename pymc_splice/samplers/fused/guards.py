"""Find the symbols that only one branch needs, so that a block can skip a branch it never takes."""

from pymc_splice.samplers.fused import machine
from pymc_splice.samplers.fused.symbols import CONSTANT, ELEMENTWISE, FUSED, Symbol

# The choices under which a symbol is needed, outermost first: (condition's index, its truth).
_Path = tuple[tuple[int, bool], ...]


def guarded(result: Symbol) -> tuple[list[Symbol], dict[int, Symbol]]:
    """The symbols to compute, in order; and a mask for each that only some elements need."""
    tape, ordered = result.tape, []
    masks: dict[tuple[_Path, int], Symbol] = {}
    guards: dict[int, Symbol] = {}

    def mask_of(path: _Path, space: int) -> Symbol:
        if (path, space) not in masks:
            index, truth = path[-1]
            outer = mask_of(path[:-1], space) if len(path) > 1 else 1.0
            arms = (outer, 0.0) if truth else (0.0, outer)
            # Past the tape's memory of repeats, so that the mask is new and itself unguarded.
            arguments = [tape.symbols[index], *map(tape.symbol, arms)]
            masks[path, space] = Symbol(tape, FUSED, machine.SELECT, arguments, space)
            ordered.append(masks[path, space])
        return masks[path, space]

    for path, symbol in zip(_paths(result), tape.symbols, strict=False):
        if path:
            guards[symbol.index] = mask_of(path, symbol.space)
        if path is not None:
            ordered.append(symbol)
    return ordered, guards


def _paths(result: Symbol) -> list[_Path | None]:
    """For each symbol, the choices that all of its uses share. None if it has no use."""
    paths: list[_Path | None] = [*[None] * result.index, ()]
    for symbol in result.tape.symbols[result.index :: -1]:
        if (path := paths[symbol.index]) is None:
            continue
        for position, argument in enumerate(symbol.arguments):
            if argument.kind == CONSTANT or (other := paths[argument.index]) == ():
                continue
            own = path
            if argument.space != symbol.space or argument.kind not in (FUSED, ELEMENTWISE):
                own = ()
            elif position in symbol.lazy:
                own += ((symbol.arguments[0].index, position == 1),)
            shared = 0
            for choice, same in zip(own, other or own, strict=False):
                # A condition that is computed later cannot guard it.
                if choice != same or choice[0] >= argument.index:
                    break
                shared += 1
            paths[argument.index] = own[:shared]
    return paths
