"""Assembly with scikit-fem."""

from typing import Any

import numpy as np
import skfem
from scipy import sparse

from vsense.arrays import Sparse
from vsense_offline.materials import CellMaterials
from vsense_offline.mesh.mesh import Mesh

_MESHES = {
    "tetra": skfem.MeshTet1,
    "tetra10": skfem.MeshTet2,
    "hexahedron": skfem.MeshHex1,
    "hexahedron27": skfem.MeshHex2,
}


def assemble(mesh: Mesh, materials: CellMaterials) -> tuple[Sparse, Sparse]:
    kind = _MESHES[mesh.element.name]
    element = kind.elem()
    cells = np.ascontiguousarray(mesh.cells[:, mesh.element.nodes_at(element.doflocs)].T)
    points, weights = mesh.element.quadrature
    basis = skfem.Basis(
        kind(np.ascontiguousarray(mesh.nodes.T), cells), element, quadrature=(points.T, weights)
    )
    theirs = np.empty(len(mesh.nodes), int)
    theirs[cells] = basis.element_dofs
    lame, shear, density = materials.lame[:, None], materials.shear[:, None], materials.density[:, None]

    # Scalar blocks take a ninth of the form evaluations that a vector element would.
    def block(i: int, j: int) -> Sparse:
        """Kᵢⱼ = ∫ λ ∂ᵢv ∂ⱼu + μ ∂ⱼv ∂ᵢu + δᵢⱼ μ ∇u·∇v."""

        def form(u: Any, v: Any, _: Any) -> Any:
            energy = lame * v.grad[i] * u.grad[j] + shear * v.grad[j] * u.grad[i]
            return energy + shear * (u.grad * v.grad).sum(axis=0) if i == j else energy

        return sparse.csr_array(skfem.BilinearForm(form).assemble(basis))

    upper = {(i, j): block(i, j) for i in range(3) for j in range(i, 3)}
    stiffness = sparse.block_array(
        [[upper[i, j] if i <= j else upper[j, i].T for j in range(3)] for i in range(3)]
    )
    mass = sparse.block_diag(
        [sparse.csr_array(skfem.BilinearForm(lambda u, v, _: density * u * v).assemble(basis))] * 3
    )
    order = (theirs[:, None] + len(theirs) * np.arange(3)).ravel()
    stiffness, mass = (sparse.csr_array(each)[order][:, order] for each in (stiffness, mass))
    return sparse.csr_array(stiffness + stiffness.T) / 2, sparse.csr_array(mass + mass.T) / 2
