"""The interpreter. Each instruction is one vectorised loop, over a block that stays in cache."""

import numpy as np

from pymc_splice.compiled import compiled
from pymc_splice.families.elementary import exp, expm1, log, log1p
from pymc_splice.samplers.fused.gamma import gamma_ratio

(ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM, LESS, LESS_EQUAL, NOT_EQUAL) = range(9)
(SELECT, ABSOLUTE, SQRT, EXP, EXPM1, LOG, LOG1P, GAMMA_RATIO) = range(9, 17)
(LOAD, LOAD_COLUMN, LOAD_ROW, STORE, ADD_TO_COLUMN) = range(17, 22)
UNGUARDED = -1

_BLOCK = np.uint64(128)
# Loops of whole vectors have no remainder to run one element at a time.
_STRIDE = np.uint64(32)


@compiled
def run(
    code: np.ndarray,
    constants: np.ndarray,
    registers: int,
    slots: np.ndarray,
    by_column: np.ndarray,
    by_row: np.ndarray,
) -> None:
    """Run lines of (operation, guard, result, three arguments) over slots (slot, row, column).

    `by_column` and `by_row` hold slots that do not vary along the other axis. The first registers
    hold the constants. Truth is 1 or 0. An instruction is skipped in a block where its guard's
    register is 0 throughout.
    """
    r = np.empty(np.uint64(registers) * _BLOCK)
    for constant in range(len(constants)):
        for i in range(_BLOCK):
            r[np.uint64(constant) * _BLOCK + i] = constants[constant]
    rows, columns = np.uint64(slots.shape[1]), np.uint64(slots.shape[2])
    for block in range(rows * ((columns + _BLOCK - np.uint64(1)) // _BLOCK)):
        row, first = block % rows, block // rows * _BLOCK
        used = min(_BLOCK, columns - first)
        width = (used + _STRIDE - np.uint64(1)) // _STRIDE * _STRIDE
        checked, is_wanted = UNGUARDED, True
        for line in range(len(code)):
            operation, guard = code[line, 0], code[line, 1]
            if guard != UNGUARDED:
                if guard != checked:
                    checked, is_wanted = guard, False
                    for i in range(used):
                        is_wanted |= r[np.uint64(guard) * _BLOCK + i] != 0
                if not is_wanted:
                    continue
            if code[line, 2] == checked:
                checked = UNGUARDED
            out, slot = np.uint64(code[line, 2]) * _BLOCK, np.uint64(code[line, 3])
            a, b = slot * _BLOCK, np.uint64(code[line, 4]) * _BLOCK
            c = np.uint64(code[line, 5]) * _BLOCK
            if operation == ADD:
                for i in range(width):
                    r[out + i] = r[a + i] + r[b + i]
            elif operation == SUBTRACT:
                for i in range(width):
                    r[out + i] = r[a + i] - r[b + i]
            elif operation == MULTIPLY:
                for i in range(width):
                    r[out + i] = r[a + i] * r[b + i]
            elif operation == DIVIDE:
                for i in range(width):
                    r[out + i] = r[a + i] / r[b + i]
            elif operation == MINIMUM:
                for i in range(width):
                    x, y = r[a + i], r[b + i]
                    r[out + i] = x if (x < y) | (x != x) else y
            elif operation == MAXIMUM:
                for i in range(width):
                    x, y = r[a + i], r[b + i]
                    r[out + i] = x if (x > y) | (x != x) else y
            elif operation == LESS:
                for i in range(width):
                    r[out + i] = r[a + i] < r[b + i]
            elif operation == LESS_EQUAL:
                for i in range(width):
                    r[out + i] = r[a + i] <= r[b + i]
            elif operation == NOT_EQUAL:
                for i in range(width):
                    r[out + i] = r[a + i] != r[b + i]
            elif operation == SELECT:
                for i in range(width):
                    x, y = r[b + i], r[c + i]
                    r[out + i] = x if r[a + i] != 0 else y
            elif operation == ABSOLUTE:
                for i in range(width):
                    r[out + i] = abs(r[a + i])
            elif operation == SQRT:
                for i in range(width):
                    r[out + i] = np.sqrt(r[a + i])
            elif operation == EXP:
                for i in range(width):
                    r[out + i] = exp(r[a + i])
            elif operation == EXPM1:
                for i in range(width):
                    r[out + i] = expm1(r[a + i])
            elif operation == LOG:
                for i in range(width):
                    r[out + i] = log(r[a + i])
            elif operation == LOG1P:
                for i in range(width):
                    r[out + i] = log1p(r[a + i])
            elif operation == GAMMA_RATIO:
                gamma_ratio(r[a : a + used], r[b : b + used], r[out : out + used])
            elif operation == LOAD:
                for i in range(used):
                    r[out + i] = slots[slot, row, first + i]
            elif operation == LOAD_COLUMN:
                if row == 0:
                    for i in range(used):
                        r[out + i] = by_column[slot, first + i]
            elif operation == LOAD_ROW:
                value = by_row[slot, row]
                for i in range(width):
                    r[out + i] = value
            elif operation == STORE:
                for i in range(used):
                    slots[slot, row, first + i] = r[out + i]
            else:
                for i in range(used):
                    by_column[slot, first + i] += r[out + i]
