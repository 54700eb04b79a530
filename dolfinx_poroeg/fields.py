"""Interpolation, point values, Dirichlet data and conversion for MTW and P1+P0 Functions.

DOLFINx's own ``Function.interpolate`` and ``Function.eval`` do not work on these elements. Every
function here is collective.
"""

from typing import Any

import basix
import numpy as np
from dolfinx import fem

import poroeg_elements

from . import mtw
from .eg import PressureSpace
from .errors import InputError
from .grid import Grid
from .locate import Locator
from .values import Sampler, Value

__all__ = ["convert", "dirichletbc", "evaluate", "interpolate"]


def is_mtw(space: fem.FunctionSpace) -> bool:
    """True for MTW and False for P1+P0. Any other space is refused."""
    element, cell = space.ufl_element(), space.mesh.topology.cell_name()
    if element not in (poroeg_elements.mtw(cell), poroeg_elements.enriched_galerkin(cell)):
        raise InputError(f"Expected an MTW or enriched Galerkin space, not one of {element}.")
    return element == poroeg_elements.mtw(cell)


def facet_dofs(grid: Grid, space: fem.FunctionSpace) -> np.ndarray:
    """DOLFINx's numbers for the translation and rotation of each local facet."""
    d = grid.dim
    dofs = np.empty((grid.facets.size, grid.motions), np.int32)
    cells = space.dofmap.list
    dofs[grid.cell_facets, :d] = cells[:, : d * (d + 1)].reshape(-1, d + 1, d)
    dofs[grid.cell_facets, d:] = cells[:, d * (d + 1) :].reshape(-1, d + 1, grid.motions - d)
    return dofs


def _fit(grid: Grid, facets: np.ndarray, value: Value, name: str) -> np.ndarray:
    """The best-fit rigid motions of facets, averaged over their sides; zero on other facets."""
    rule = mtw.FacetRule(grid, grid.owned_sides(facets), degree=8)
    motions = rule.fit(Sampler(value, rule.points, (grid.dim,), name)(0.0))
    sums = np.zeros((grid.facets.size, grid.motions + 1))
    np.add.at(sums, rule.facets, np.column_stack([motions, np.ones(len(motions))]))
    grid.facets.accumulate(sums)
    grid.facets.update(sums)
    return sums[:, :-1] / np.maximum(sums[:, -1:], 1)


def interpolate(function: fem.Function, value: Value) -> None:
    """Set an MTW or P1+P0 Function to the interpolant of a value.

    MTW takes each facet's best-fit rigid motion, so the interpolant's divergence is the value's
    mean divergence in each cell. P1+P0 takes the value at the vertices, and keeps cell means.

    Args:
        function: The Function to set.
        value: Numbers, a function of ``x`` (shape (3, n)), a UFL expression or a Function.
    """
    space = function.function_space
    grid = Grid(space.mesh)
    if is_mtw(space):
        everywhere = np.arange(grid.facets.size)
        function.x.array[facet_dofs(grid, space)] = _fit(grid, everywhere, value, "interpolate")
    else:
        pressures = PressureSpace(grid)
        values = pressures.interpolate(value, "interpolate")
        function.x.array[space.dofmap.list] = values[pressures.cell_dofs]


def evaluate(function: fem.Function, points: Any) -> np.ndarray:
    """The values of an MTW or P1+P0 Function at points, the same on every process.

    Args:
        function: The Function.
        points: A row for each point. A point shared by several cells gets their mean.

    Returns:
        A row for each point (MTW), or a number for each point (P1+P0).
    """
    space = function.function_space
    grid = Grid(space.mesh)
    vector = is_mtw(space)
    hits = Locator(grid)(points, "evaluate")
    function.x.scatter_forward()
    if vector:
        u = function.x.array[facet_dofs(grid, space)]
        return hits.average(mtw.values_at(grid, u, hits.cells, hits.coordinates))
    p = function.x.array[space.dofmap.list[hits.cells]]
    return hits.average((p[:, :-1] * hits.coordinates).sum(1) + p[:, -1])


def dirichletbc(space: fem.FunctionSpace, facets: np.ndarray, value: Value = 0) -> fem.DirichletBC:
    """A stock boundary condition that prescribes an MTW displacement on facets.

    Args:
        space: An MTW space.
        facets: Local facet numbers, as from ``locate_entities_boundary``.
        value: A vector, a function of ``x``, a UFL expression or a Function.
    """
    if not is_mtw(space):
        raise InputError("dirichletbc: P1+P0 takes boundary values weakly; see forms.diffusion.")
    grid, facets = Grid(space.mesh), np.asarray(facets, np.int32)
    data = fem.Function(space)
    data.x.array[facet_dofs(grid, space)] = _fit(grid, facets, value, "dirichletbc")
    return fem.dirichletbc(data, fem.locate_dofs_topological(space, grid.dim - 1, facets))


def convert(function: fem.Function, space: fem.FunctionSpace | None = None) -> fem.Function:
    """A Function in a stock space, on which all of DOLFINx works.

    Args:
        function: An MTW or P1+P0 Function.
        space: The space to interpolate into. By default the field is kept exactly, in the
            discontinuous Basix MTW element or in DG1.
    """
    mesh = function.function_space.mesh
    cell: basix.CellType = mesh.basix_cell()
    element = poroeg_elements.mtw_basix(cell) if is_mtw(function.function_space) else ("DG", 1)
    if space is None:
        space = fem.functionspace(mesh, element)
    result = fem.Function(space, name=function.name)
    result.interpolate(fem.Expression(function, space.element.interpolation_points))
    result.x.scatter_forward()
    return result
