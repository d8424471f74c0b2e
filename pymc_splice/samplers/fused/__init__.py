"""Run elementwise NumPy formulas in one compiled pass, with nothing to compile for each.

A formula is called once on `Symbol`s, which record it on a `Tape`. A `Program` turns the record
into instructions for one small Numba interpreter.
"""
