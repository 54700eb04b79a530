"""Poroelastic materials, and their values cell by cell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from ..errors import InputError, collectively
from ..grid import Grid, describe, padded
from .regions import Regions

_ELASTIC = "young_modulus", "poisson_ratio", "shear_modulus", "bulk_modulus", "lame_lambda"
_TENSORS = "mobility", "permeability"
_POSITIVE = (lambda v: v > 0), "positive"
_NOT_NEGATIVE = (lambda v: v >= 0), "zero or more"
_RANGES: dict[str, tuple[Callable, str]] = {
    "young_modulus": _POSITIVE,
    "poisson_ratio": ((lambda v: (v > -1) & (v < 0.5)), "above -1 and below 0.5"),
    "shear_modulus": _POSITIVE,
    "bulk_modulus": _POSITIVE,
    "lame_lambda": (np.isfinite, "finite"),
    "biot_coefficient": ((lambda v: (v >= 0) & (v <= 1)), "from 0 to 1"),
    "storage": _NOT_NEGATIVE,
    "mobility": _POSITIVE,
    "permeability": _POSITIVE,
    "viscosity": _POSITIVE,
    "density": _NOT_NEGATIVE,
    "fluid_density": _NOT_NEGATIVE,
}


@dataclass(frozen=True)
class Properties:
    """A material's values: numbers, or arrays by cell. A density not given is NaN."""

    shear_modulus: Any
    lame_lambda: Any
    biot_coefficient: Any
    storage: Any
    mobility: Any
    density: Any
    fluid_density: Any

    @property
    def compliance(self) -> Any:
        """The fluid that a laterally confined skeleton takes up for a unit of pressure [1/Pa]."""
        return self.biot_coefficient**2 / (self.lame_lambda + 2 * self.shear_modulus)


@dataclass(frozen=True, kw_only=True, eq=False)
class Material:
    """A linear, isotropic elastic skeleton that is saturated with one fluid.

    Give any two of the five drained elastic constants, and either ``mobility`` or both
    ``permeability`` and ``viscosity``. A value is a number, a function of ``x`` (shape (3, n),
    taken at cell midpoints) or a DG0 Function.

    Attributes:
        young_modulus: E [Pa].
        poisson_ratio: ν, above -1 and below 1/2.
        shear_modulus: μ [Pa].
        bulk_modulus: K = λ + 2μ/3 [Pa], in plane strain too.
        lame_lambda: λ [Pa].
        biot_coefficient: α, from 0 to 1.
        storage: s0, the inverse of Biot's modulus [1/Pa].
        mobility: κ, permeability over viscosity [m²/(Pa s)]. A scalar or a symmetric tensor.
        permeability: [m²]. A scalar or a symmetric tensor.
        viscosity: The fluid's [Pa s].
        density: Of the saturated mixture [kg/m³]. Needed with gravity.
        fluid_density: [kg/m³]. Needed with gravity.
    """

    young_modulus: Any = None
    poisson_ratio: Any = None
    shear_modulus: Any = None
    bulk_modulus: Any = None
    lame_lambda: Any = None
    biot_coefficient: Any = 1.0
    storage: Any = 0.0
    mobility: Any = None
    permeability: Any = None
    viscosity: Any = None
    density: Any = None
    fluid_density: Any = None

    def __post_init__(self) -> None:
        given = self._given()
        elastic = [name for name in _ELASTIC if name in given]
        if len(elastic) != 2:
            raise InputError(
                f"Material: give exactly two of {', '.join(_ELASTIC)}. "
                f"Got {', '.join(elastic) or 'none'}."
            )
        flow = [name for name in ("mobility", "permeability", "viscosity") if name in given]
        if flow not in (["mobility"], ["permeability", "viscosity"]):
            raise InputError(
                "Material: give either mobility, or permeability and viscosity. "
                f"Got {', '.join(flow) or 'none'}."
            )
        for name in "biot_coefficient", "storage":
            if name not in given:
                raise InputError(f"Material: {name} is None. Give a number, or leave it out.")
        numbers = {k: _constant(k, v)[None] for k, v in given.items() if not callable(v)}
        for name, values in numbers.items():
            _check(name, values, None)
        if all(name in numbers for name in elastic):
            _lame(numbers, None)

    def _given(self) -> dict[str, Any]:
        return {f.name: v for f in fields(self) if (v := getattr(self, f.name)) is not None}

    def constants(self) -> Properties:
        """The values of a uniform, isotropic material, as numbers, with λ and μ derived."""
        given = self._given()
        for name, value in given.items():
            if callable(value) or np.ndim(value):
                raise InputError(f"Material: {name} must be one number here, not {value!r}.")
        derived = _derive({k: np.array([v], float) for k, v in given.items()}, None)
        return Properties(**{name: float(np.ravel(v)[0]) for name, v in derived.items()})


def _constant(name: str, value: Any) -> np.ndarray:
    array = np.array(value) if _rectangular(value) else np.array(None)
    shapes = [(), (2, 2), (3, 3)] if name in _TENSORS else [()]
    if array.dtype.kind not in "iuf" or array.shape not in shapes:
        kinds = "a number, a square tensor" if name in _TENSORS else "a number"
        raise InputError(
            f"Material: {name} is {value!r}. Give {kinds}, a function of x or a DG0 Function."
        )
    return array.astype(float)


def _rectangular(value: Any) -> bool:
    try:
        np.shape(value)
    except ValueError:
        return False
    return True


def _place(points: np.ndarray | None, cell: Any) -> str:
    return "" if points is None else f" in the cell at {describe(points[cell])}"


def _check(name: str, values: np.ndarray, points: np.ndarray | None) -> None:
    test, wanted = _RANGES[name]
    if values.ndim == 1:
        good = np.isfinite(values) & test(values)
    else:
        wanted = "symmetric and positive definite"
        good = np.isfinite(values).all((1, 2))
        finite = np.where(good[:, None, None], values, 0)
        skew = np.abs(finite - finite.swapaxes(1, 2)).max((1, 2))
        good &= skew <= 1e-10 * np.abs(finite).max((1, 2))
        good &= np.linalg.eigvalsh(finite)[:, 0] > 0
    if not good.all():
        cell = good.argmin()
        raise InputError(
            f"Material: {name} is {values[cell].tolist()}{_place(points, cell)}. "
            f"It must be finite and {wanted}."
        )


def _lame(given: dict[str, np.ndarray], points: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """μ and λ from any two elastic constants."""
    e, nu, mu, k, lam = (given.get(name) for name in _ELASTIC)
    with np.errstate(all="ignore"):
        if mu is None:
            if nu is not None:
                mu = e / (2 + 2 * nu) if e is not None else None
                mu = 3 * k * (1 - 2 * nu) / (2 + 2 * nu) if k is not None else mu
                mu = lam * (1 - 2 * nu) / (2 * nu) if lam is not None else mu
            elif k is not None:
                mu = 3 * k * e / (9 * k - e) if e is not None else 1.5 * (k - given["lame_lambda"])
            else:
                assert e is not None and lam is not None
                mu = (e - 3 * lam + np.sqrt(e**2 + 9 * lam**2 + 2 * e * lam)) / 4
        assert mu is not None
        if lam is None:
            if nu is not None:
                lam = 2 * mu * nu / (1 - 2 * nu)
            else:
                lam = k - 2 * mu / 3 if k is not None else mu * (e - 2 * mu) / (3 * mu - e)
        good = np.isfinite(mu) & np.isfinite(lam) & (mu > 0) & (3 * lam + 2 * mu > 0)
    if not good.all():
        cell = good.argmin()
        pair = " and ".join(f"{k} = {given[k][cell]:g}" for k in _ELASTIC if k in given)
        raise InputError(
            f"Material: {pair}{_place(points, cell)} do not describe one stable solid. They must "
            "give a positive shear modulus and a Poisson's ratio above -1 and below 0.5."
        )
    return mu, lam


def _derive(given: dict[str, np.ndarray], points: np.ndarray | None) -> dict[str, Any]:
    for name, values in given.items():
        _check(name, values, points)
    derived = {f.name: given.get(f.name, np.nan) for f in fields(Properties)}
    derived["shear_modulus"], derived["lame_lambda"] = _lame(given, points)
    if "permeability" in given:
        derived["mobility"] = (given["permeability"].T / given["viscosity"]).T
    return derived


def _sample(name: str, value: Any, grid: Grid, cells: np.ndarray) -> np.ndarray:
    count, d = len(cells), grid.dim
    if isinstance(value, ufl.core.expr.Expr):
        values = _from_dolfinx(name, value, grid, cells)
    elif callable(value):
        result = value(padded(grid.midpoints[cells]).T)
        if not _rectangular(result):
            result = [[np.broadcast_to(entry, count) for entry in row] for row in result]
        values = np.asarray(result)
        if values.dtype.kind not in "iuf":
            raise InputError(f"Material: the function for {name} returns {values.dtype} values.")
        if values.ndim in (0, 2):
            values = np.broadcast_to(values[..., None], (*values.shape, count))
        values = np.moveaxis(values.astype(float), -1, 0)
    else:
        values = np.broadcast_to(_constant(name, value), (count, *np.shape(value)))
    if values.shape != (count,) and (name not in _TENSORS or values.shape != (count, d, d)):
        tensor = f" or a {d} by {d} tensor" if name in _TENSORS else ""
        raise InputError(
            f"Material: {name} has the shape {(*values.shape[1:], len(values))} on {count} cells. "
            f"It must be a scalar{tensor} for each cell, with the cells last."
        )
    return values


def _from_dolfinx(name: str, value: Any, grid: Grid, cells: np.ndarray) -> np.ndarray:
    shape = value.ufl_shape
    if isinstance(value, fem.Constant):
        return np.broadcast_to(value.value, (len(cells), *shape))
    space = getattr(value, "function_space", None)
    if space is None or space.mesh is not grid.mesh or space.dofmap.list.shape[1] != 1:
        raise InputError(f"Material: {name} must be a DG0 Function on the problem's own mesh.")
    values = value.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[cells, 0]]
    if space.ufl_element().is_symmetric:
        row, column = np.sort(np.indices(shape), axis=0)
        values = values[:, (column * (column + 1) // 2 + row).ravel()]
    return values.reshape(len(cells), *shape)


def cell_properties(material: Material | Mapping[Any, Material], regions: Regions) -> Properties:
    """The values on every local cell, with the mobility as a tensor. Collective."""
    grid = regions.grid
    owned, identity = grid.cells.owned, np.eye(grid.dim)
    parts = material if isinstance(material, Mapping) else {None: material}
    arrays = {f.name: np.zeros(grid.cells.size) for f in fields(Properties)}
    arrays["mobility"] = np.zeros((grid.cells.size, grid.dim, grid.dim))
    assigned = np.full(owned, -1)
    for index, (where, part) in enumerate(parts.items()):
        if not isinstance(part, Material):
            raise InputError(
                f"material: got {part!r}. Give a Material, or a dict of them by region."
            )
        cells = np.arange(owned) if where is None else regions.cells(where, f"material[{where!r}]")
        with collectively(grid.comm):
            if (taken := cells[assigned[cells] >= 0]).size:
                raise InputError(
                    f"material: the cell at {describe(grid.midpoints[taken[0]])} is in both "
                    f"{list(parts)[assigned[taken[0]]]!r} and {where!r}. Give it one material."
                )
            assigned[cells] = index
            if len(cells):
                given = {k: _sample(k, v, grid, cells) for k, v in part._given().items()}
                derived = _derive(given, grid.midpoints[cells])
                kappa = derived["mobility"]
                kappa = kappa[:, None, None] * identity if kappa.ndim == 1 else kappa
                derived["mobility"] = (kappa + kappa.swapaxes(1, 2)) / 2
                for name, values in derived.items():
                    arrays[name][cells] = values
    with collectively(grid.comm):
        if (assigned < 0).any():
            raise InputError(
                f"material: the cell at {describe(grid.midpoints[assigned.argmin()])} has none. "
                f"{regions.listing(grid.dim)}"
            )
    return Properties(**{name: grid.cells.update(array) for name, array in arrays.items()})
