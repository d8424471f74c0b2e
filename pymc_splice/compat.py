"""Every difference between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x, and every private
name of theirs or PyTensor's that the package uses."""

import functools
import pkgutil
import warnings
from collections.abc import Mapping
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import xarray as xr
    from pymc.backends.base import BaseTrace, MultiTrace
    from pytensor.graph import Apply, Op

# The module of each name, which has an underscore in front there.
PRIVATE_NAMES = {
    "BaseMixtureRV": "pymc.distributions.mixture",
    "change_dist_size": "pymc.distributions.shape_utils",
    "default_transform": "pymc.distributions.transforms",
    "support_point": "pymc.distributions.distribution",
    "truncated": "pymc.distributions.truncated",
    "vectorize_node": "pytensor.graph.replace",
    **dict.fromkeys(["logprob", "logcdf", "logccdf", "icdf"], "pymc.logprob.abstract"),
    **dict.fromkeys(["logprob_helper", "logcdf_helper", "logccdf_helper"], "pymc.logprob.abstract"),
}


class _PrivateNames:
    """Each is imported on first use, since much of the package runs without PyMC."""

    def __getattr__(self, name: str) -> Any:
        if name not in PRIVATE_NAMES:
            raise AttributeError(name)
        return pkgutil.resolve_name(f"{PRIVATE_NAMES[name]}:_{name}")


private = _PrivateNames()


class Fit(Protocol):
    """What PyMC's samplers return: an `arviz.InferenceData` or an `xarray.DataTree`."""

    def __getitem__(self, group: str, /) -> Any: ...

    def __getattr__(self, group: str, /) -> Any: ...


@functools.cache
def uses_data_tree() -> bool:
    return not version("arviz").startswith("0.")


def make_fit(groups: Mapping[str, "xr.Dataset"]) -> Fit:
    """What the installed PyMC's samplers return, holding these groups."""
    if uses_data_tree():
        import xarray as xr

        return xr.DataTree.from_dict(dict(groups))
    import arviz as az

    return az.InferenceData(**groups)


def groups_of(fit: Any) -> dict[str, "xr.Dataset"]:
    """A fit's groups by name; none if it is not a fit."""
    if hasattr(fit, "children") and hasattr(fit, "to_dataset"):
        return {name: node.to_dataset() for name, node in fit.children.items()}
    if type(fit).__name__ == "InferenceData":
        return {name: fit[name] for name in fit.groups()}
    return {}


def uniform_draws(rng: Any, size: Any) -> tuple[Any, Any]:
    """The next state of a symbolic generator, and its draws on (0, 1)."""
    import pytensor.tensor as pt

    options = {"return_next_rng": True} if uses_data_tree() else {}
    drawn = pt.random.uniform(size=size, rng=rng, **options)
    return tuple(drawn if options else drawn.owner.outputs)


def allow_python_op(op_type: type) -> None:
    """Tell the Numba backend, PyMC 6's default, that this Op is meant to run in Python."""
    if not uses_data_tree():
        return
    from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

    if op_type in numba_funcify.registry:
        return

    def funcify(op: "Op", node: "Apply", **options: Any) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return generate_fallback_impl(op, node, **options)

    numba_funcify.register(op_type)(funcify)


def compile_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What `pm.sample_smc` would compile with, given these of its arguments."""
    options = settings.get("compile_kwargs")
    if "backend" in settings:  # Only PyMC 6 has it.
        from pymc.pytensorf import resolve_backend_compile_kwargs

        options = resolve_backend_compile_kwargs(settings["backend"], options)
    return dict(options or {})


def is_batched_lookup(node: "Apply") -> bool:
    """True for `effects[group]` of many particles, which PyMC 5's PyTensor leaves to a loop."""
    is_lookup = type(getattr(node.op, "core_op", None)).__name__ == "AdvancedSubtensor1"
    return is_lookup and node.inputs[1].broadcastable[:-1] == (True,)


def has_wrong_wald_cdf() -> bool:
    return version("pymc").startswith("5.")


def lookups_in(node: "Apply | None") -> list[tuple[Any, int, Any]]:
    """For a node such as `effects[group]`: the table, and each axis with its vector of indices."""
    if node is None or not type(node.op).__name__.startswith("AdvancedSubtensor"):
        return []
    table, *indices = node.inputs
    if (places := getattr(node.op, "idx_list", None)) is not None:
        indices = [None if isinstance(place, slice) else indices[place] for place in places]
    return [
        (table, axis, index)
        for axis, index in enumerate(indices)
        if getattr(index, "ndim", 0) == 1 and "int" in index.dtype
    ]


def attach_group(fit: Any, name: str, data: "xr.Dataset") -> None:
    """Add a group that PyMC's own functions may replace. InferenceData would refuse to."""
    if uses_data_tree():
        fit[name] = data
    else:
        setattr(fit, name, data)


def chains_of(trace: "MultiTrace") -> list["BaseTrace"]:
    return list(trace._straces.values())


def label_of(op: "Op", default: str = "") -> str:
    """The name under which PyMC prints a distribution."""
    return getattr(op, "_print_name", (default,))[0]


def set_label(op: "Op", label: str) -> None:
    op._print_name = (label, f"\\operatorname{{{label}}}")


def simulator_op(terms: Mapping[str, Any]) -> "Op":
    """The Op that `pm.Simulator.rv_op` would make from these of its arguments."""
    from pymc.distributions.simulator import SimulatorRV

    members = {name: terms[name] for name in ("signature", "fn", "epsilon")}
    members |= {"_distance": terms["distance"], "_sum_stat": terms["sum_stat"]}
    members |= {"name": terms["class_name"], "dtype": "float64", "inplace": False}
    return type(terms["class_name"], (SimulatorRV,), members)()
