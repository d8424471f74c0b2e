"""How much to sample, and from which seed."""

import zlib
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from pymc_splice.errors import InputError, whole_number

RandomSeed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

_FEWEST_DRAWS = 20


@dataclass(frozen=True, eq=False)
class Effort:
    """What the fits of one set have in common."""

    draws: int
    chains: int
    seed: int
    # Work on the data that one fit leaves for the next. No result may depend on what is here.
    shared: dict[str, Any] = field(default_factory=dict)

    def stream(self, name: str) -> np.random.Generator:
        """One for each name, so that no result depends on the order or on the other models."""
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    def __reduce__(self) -> tuple:
        return Effort, (self.draws, self.chains, self.seed)


def check_effort(draws: int, chains: int) -> None:
    whole_number("draws", draws, minimum=_FEWEST_DRAWS)
    # One chain could miss a mode with nothing to show it.
    whole_number("chains", chains, minimum=2)


def seed_from(random_seed: RandomSeed) -> int:
    """A whole number that can be recorded, from a number, a generator or None."""
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.RandomState):
        source = random_seed or np.random.default_rng()
        return int.from_bytes(source.bytes(4))
    try:
        return whole_number("random_seed", random_seed, minimum=0)
    except InputError as error:
        raise InputError(f"{error} A NumPy Generator or None will do too.") from None
