"""The P2-P1 discretisation and the timed loop that both Taylor-Hood peers share."""

import resource
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from numpy.typing import NDArray
from petsc4py import PETSc

from ..cases import Case, Field, Marker
from .command import Record

# Scales the rows and columns of p, so that a residual's norm watches both fields alike.
PRESSURE_WEIGHT = 10


def compiled(form: ufl.Form | list) -> fem.Form:
    """Compile for this processor."""
    return fem.form(form, jit_options={"cffi_extra_compile_args": ["-O3", "-march=native"]})


def assembled(form: ufl.Form, bcs: list[fem.DirichletBC], kind: str | None = None) -> PETSc.Mat:
    """Assemble a matrix, with the rows and columns of constrained unknowns cleared."""
    matrix = petsc.assemble_matrix(compiled(form), bcs=bcs, kind=kind)
    matrix.assemble()
    return matrix


def configure(ksp: PETSc.KSP, options: Mapping[str, object]) -> None:
    """Apply the options, except those that the variable PETSC_OPTIONS has set otherwise."""
    database = PETSc.Options(ksp.getOptionsPrefix())
    for name, value in options.items():
        if name not in database:
            database[name] = value
    ksp.setFromOptions()


class TaylorHood:
    """One backward Euler step as a symmetric system, with stresses in units of the largest E.

    [ A   B' ] [u]   [ f                 ]
    [ B  -C  ] [p] = [ B u_old - M p_old ],    B = -div,  C = M + Δt K.
    """

    def __init__(self, case: Case, domain: mesh.Mesh) -> None:
        self.case, self.domain, self.dimension = case, domain, domain.topology.dim
        self.V = fem.functionspace(domain, ("P", 2, (self.dimension,)))
        self.Q = fem.functionspace(domain, ("P", 1))
        self._cells = fem.functionspace(domain, ("DG", 0))
        self._midpoints = self._cells.tabulate_dof_coordinates().T
        self.unit = domain.comm.allreduce(case.young_modulus(self._midpoints).max(), MPI.MAX)

        young = self._cellwise(case.young_modulus, 1 / self.unit)
        nu = self._cellwise(case.poisson_ratio, 1)
        self.mu, self.lam = young / (2 + 2 * nu), young * nu / ((1 + nu) * (1 - 2 * nu))
        self.pressure_unit = PRESSURE_WEIGHT * self.unit
        storage = self._cellwise(case.storage, PRESSURE_WEIGHT**2 * self.unit)
        mobility = self._cellwise(case.mobility, PRESSURE_WEIGHT**2 * self.unit * case.step)

        u, v = ufl.TrialFunction(self.V), ufl.TestFunction(self.V)
        p, q = ufl.TrialFunction(self.Q), ufl.TestFunction(self.Q)
        self.a = self.elasticity(self.V)
        self.b = -PRESSURE_WEIGHT * ufl.div(u) * q * ufl.dx
        self.bt = -PRESSURE_WEIGHT * p * ufl.div(v) * ufl.dx
        self.m = storage * p * q * ufl.dx
        self.c = self.m + mobility * ufl.dot(ufl.grad(p), ufl.grad(q)) * ufl.dx
        loaded = mesh.meshtags(domain, self.dimension - 1, self._facets(case.loaded), 1)
        ds = ufl.Measure("ds", domain, subdomain_data=loaded)
        self.f = fem.Constant(domain, -case.load / self.unit) * v[self.dimension - 1] * ds(1)
        self.supports = self.supports_on(self.V)
        self.drains = [self._zero(self.Q, self._facets(case.drained))]

    def elasticity(self, space: fem.FunctionSpace) -> ufl.Form:
        """Return the form of A on a displacement space."""
        e_u, e_v = (ufl.sym(ufl.grad(w(space))) for w in (ufl.TrialFunction, ufl.TestFunction))
        return (2 * self.mu * ufl.inner(e_u, e_v) + self.lam * ufl.tr(e_u) * ufl.tr(e_v)) * ufl.dx

    def supports_on(self, space: fem.FunctionSpace) -> list[fem.DirichletBC]:
        """Return the fixed base and the rollers on a displacement space."""
        rollers = enumerate(map(self._facets, self.case.rollers))
        base = self._zero(space, self._facets(self.case.fixed))
        return [base, *(self._zero(space.sub(axis), facets) for axis, facets in rollers)]

    def _cellwise(self, field: Field, scale: float) -> fem.Function:
        function = fem.Function(self._cells)
        function.x.array[:] = scale * field(self._midpoints)
        return function

    def _facets(self, marker: Marker) -> NDArray[np.int32]:
        return np.sort(mesh.locate_entities_boundary(self.domain, self.dimension - 1, marker))

    def _zero(self, space: fem.FunctionSpace, facets: NDArray[np.int32]) -> fem.DirichletBC:
        dofs = fem.locate_dofs_topological(space, self.dimension - 1, facets)
        return fem.dirichletbc(np.zeros(space.value_shape), dofs, space)


# Given the system and its assembled B, returns a solver for vectors that hold u and then p.
Strategy = Callable[[TaylorHood, PETSc.Mat], PETSc.KSP]


def benchmark(code: str, strategy: Strategy, case: Case, n: int) -> None:
    """Time the case and print the record. An untimed run on a small mesh compiles the forms."""
    _run(code, strategy, replace(case, steps=1), 4)
    record = _run(code, strategy, case, n)
    if MPI.COMM_WORLD.rank == 0:
        record.print()


def _run(code: str, strategy: Strategy, case: Case, n: int) -> Record:
    comm = MPI.COMM_WORLD
    domain = case.mesh(comm, n)
    comm.barrier()
    start = time.perf_counter()

    system = TaylorHood(case, domain)
    # Every prescribed value is zero, so the right-hand sides need no lifting and no reassembly.
    B = assembled(system.b, system.supports + system.drains)
    M = assembled(system.m, system.drains)
    M.scale(-1)
    ksp = strategy(system, B)
    f = petsc.assemble_vector(compiled(system.f))
    f.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(f, system.supports)

    split = f.getLocalSize()
    x, rhs = np.zeros((2, split + M.getLocalSize()[0]))
    rhs[:split] = f.array_r
    solution, u, p, right, history = (
        PETSc.Vec().createWithArray(view, comm=comm)
        for view in (x, x[:split], x[split:], rhs, rhs[split:])
    )
    up = _nodes_at(system.V, case.settlement_probe) * system.dimension + system.dimension - 1
    gauge = split + _nodes_at(system.Q, case.pressure_probe)

    iterations, settlement, pressure = [], [], []
    for _ in range(case.steps):
        B.mult(u, history)
        M.multAdd(p, history, history)
        # PETSc caches norms, and cannot see a change made through a view.
        right.stateIncrease()
        ksp.solve(right, solution)
        if not ksp.is_converged:
            raise RuntimeError(f"{code} failed with KSP reason {ksp.getConvergedReason()}.")
        iterations.append(ksp.getIterationNumber())
        settlement.append(comm.allreduce(x[up].sum()))
        pressure.append(comm.allreduce(x[gauge].sum()) * system.pressure_unit)

    return Record(
        code=code,
        case=case.name,
        n=n,
        unknowns=solution.getSize(),
        seconds=comm.allreduce(time.perf_counter() - start, MPI.MAX),
        peak_mb=comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
        iterations=iterations,
        settlement=settlement,
        pressure=pressure,
    )


def _nodes_at(space: fem.FunctionSpace, point: tuple[float, ...]) -> NDArray[np.intp]:
    """Return the node at the point on the process that owns it, and none on the others."""
    owned = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local, : len(point)]
    nodes = np.flatnonzero((abs(owned - point) < 1e-9).all(1))
    if space.mesh.comm.allreduce(len(nodes)) != 1:
        raise ValueError(f"The probe {point} is not a node of the mesh.")
    return nodes
