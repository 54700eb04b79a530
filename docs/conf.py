"""Sphinx settings. The build reads nothing from the network."""

from importlib.metadata import version as installed_version

# Autodoc imports DOLFINx, and MPI must load before PETSc.
from mpi4py import MPI  # noqa: F401

project = "dolfinx-poroeg"
author = "The dolfinx-poroeg developers"
project_copyright = f"2026, {author}"
release = installed_version(project)

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_numpy_docstring = False
# Otherwise a dataclass's fields are described twice, by its docstring and by autodoc.
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
