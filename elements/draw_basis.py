"""Draw the pictures in this folder: ``python elements/draw_basis.py``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from poroeg_elements import mtw_basix

FOLDER = Path(__file__).parent
TRIANGLE = np.array([[0, 0], [1, 0], [0, 1]])
FACET, ARROW = "#d95f02", "#1b3a5c"


def lattice(n: int) -> np.ndarray:
    """Evenly spaced points of the reference triangle."""
    return np.array([(i, j) for i in range(n + 1) for j in range(n + 1 - i)]) / n


def basis(cell: str, points: np.ndarray) -> np.ndarray:
    """MTW's basis by point, DOF and component. On the reference cell it is that of `mtw`."""
    return mtw_basix(cell).basix_element.tabulate(0, np.ascontiguousarray(points))[0]


def mtw_triangle() -> plt.Figure:
    """All nine functions, with a row for each edge."""
    figure, axes = plt.subplots(3, 3, figsize=(7.5, 7.5), layout="constrained")
    fine, coarse = lattice(60), lattice(11)
    for edge, row in enumerate(axes):
        dofs = {"shift in x": 2 * edge, "shift in y": 2 * edge + 1, "rotation": 6 + edge}
        for ax, (name, dof) in zip(row, dofs.items(), strict=True):
            size = np.linalg.norm(basis("triangle", fine)[:, dof], axis=1)
            ax.tripcolor(*fine.T, size, shading="gouraud", cmap="Blues", vmax=1.8 * size.max())
            ax.fill(*TRIANGLE.T, fill=False, color="0.5", linewidth=0.8)
            ax.plot(*np.delete(TRIANGLE, edge, 0).T, color=FACET, linewidth=3)
            arrows = 0.14 * basis("triangle", coarse)[:, dof] / size.max()
            ax.quiver(*coarse.T, *arrows.T, color=ARROW, scale=1, scale_units="xy", zorder=3)
            ax.set(title=f"DOF {dof}: {name}", xlim=(-0.17, 1.17), ylim=(-0.17, 1.17), aspect=1)
            ax.axis("off")
    return figure


def mtw_tetrahedron() -> plt.Figure:
    """The six functions of the face z = 0, on that face."""
    figure, axes = plt.subplots(
        2, 3, figsize=(7.5, 5), layout="constrained", subplot_kw={"projection": "3d"}
    )
    points, corners = np.pad(lattice(9), [(0, 0), (0, 1)]), np.vstack([np.zeros(3), np.eye(3)])
    dofs = {f"shift in {axis}": 9 + k for k, axis in enumerate("xyz")}
    dofs |= {f"rotation about {axis}": 21 + k for k, axis in enumerate("xyz")}
    for ax, (name, dof) in zip(axes.flat, dofs.items(), strict=True):
        arrows = basis("tetrahedron", points)[:, dof]
        arrows *= 0.25 / np.linalg.norm(arrows, axis=1).max()
        ax.add_collection(Poly3DCollection([corners[:3]], color=FACET, alpha=0.25))
        ax.plot(*corners[[0, 1, 2, 0, 3, 1, 2, 3]].T, color="0.5", linewidth=0.8)
        ax.quiver(*points.T, *arrows.T, color=ARROW, linewidth=0.9)
        ax.set(title=f"DOF {dof}: {name}", xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
        ax.view_init(32, 25)
        ax.set_box_aspect((1, 1, 0.8), zoom=1.1)
        ax.axis("off")
    return figure


def enriched_galerkin() -> plt.Figure:
    """A vertex's function, a cell's function and a sum of both, on a patch of six triangles."""
    figure, axes = plt.subplots(
        1, 3, figsize=(7.5, 2.5), layout="constrained", subplot_kw={"projection": "3d"}
    )
    angles = np.arange(6) * np.pi / 3
    patch = Triangulation(np.r_[0, np.cos(angles)], np.r_[0, np.sin(angles)])
    hat, step = (patch.triangles == 0) * 1.0, np.outer(np.arange(6) == 0, np.ones(3))
    fields = {"P1: a vertex": hat, "P0: a cell": step, "a sum of the two": 0.7 * hat + 0.3 * step}
    for ax, (name, heights) in zip(axes, fields.items(), strict=True):
        ax.triplot(patch, color="0.5", linewidth=0.8)
        cells = np.stack([patch.x[patch.triangles], patch.y[patch.triangles], heights], axis=-1)
        colours = np.where(step[:, 0] * (heights is not hat), FACET, "#9ecae1")
        ax.add_collection(Poly3DCollection(cells, facecolor=colours, edgecolor=ARROW, alpha=0.8))
        ax.set(title=name, xlim=(-1, 1), ylim=(-1, 1), zlim=(0, 1))
        ax.view_init(25, -70)
        ax.set_box_aspect((1, 1, 0.6), zoom=1.25)
        ax.axis("off")
    return figure


if __name__ == "__main__":
    plt.rc("axes", titlesize=10)
    for draw in mtw_triangle, mtw_tetrahedron, enriched_galerkin:
        draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=110)
