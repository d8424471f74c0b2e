"""Build the manual: sphinx-build -W docs build/manual."""

import inspect
import re
from pathlib import Path

import pymc as pm
from sphinx.util import logging

import pymc_splice as ps

project = "pymc-splice"
release = ps.__version__
copyright = "The pymc-splice developers"

extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Quotation marks stay straight, to be copied into code.
templates_path = ["templates"]
exclude_patterns = ["templates", "_build"]
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_title = f"pymc-splice {release}"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

_LINK_OUT = re.compile(r"(?<!!)\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)")


def name_files_outside_the_manual(app, docname, source):
    """A link to a card or a notebook works in the repository. Here it becomes that file's path."""

    def as_path(link):
        text, path = link.groups()
        if not (Path(app.srcdir).parent / path).exists():
            logging.getLogger(__name__).warning("no such file: %s", path, location=docname)
        return f"`{path}`" if path in text else f"{text} (`{path}`)"

    source[0] = _LINK_OUT.sub(as_path, source[0])


def signature_that_users_call(app, what, name, thing, options, signature, returns):
    """A distribution takes a name and the arguments of `dist`. Nobody constructs a result."""
    if what != "class":
        return None
    if issubclass(thing, pm.Distribution):
        parameters = inspect.signature(thing.dist).parameters.values()
        shown = (str(p.replace(annotation=p.empty)) for p in parameters)
        return f"(name, {', '.join(shown)})", None
    is_result = name.split(".")[1] not in ps.__all__ or thing in (ps.Zoo, ps.Segments)
    return ("", None) if is_result or thing is ps.empirical.SurvivalCurve else None


def setup(app):
    app.connect("source-read", name_files_outside_the_manual)
    app.connect("autodoc-process-signature", signature_that_users_call)
