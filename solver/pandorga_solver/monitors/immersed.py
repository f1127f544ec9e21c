"""Monitors over the box of an immersed flow, and over its sides."""

from typing import TYPE_CHECKING

import numpy as np

from pandorga_meshing.mesh import Mesh
from pandorga_solver.case import Case
from pandorga_solver.case.schema import LOCATIONS, BoundaryMonitor, FlowRateMonitor, RegionMonitor
from pandorga_solver.flow.immersed.sides import sides_in
from pandorga_solver.monitors.gauge import Gauge, Quantity, refusal
from pandorga_solver.monitors.reductions import integral_unit, reduced_over

if TYPE_CHECKING:
    from pandorga_solver.flow.immersed.participant import ImmersedFlow


def _sides(name: str, on: tuple[str, ...], case: Case, mesh: Mesh) -> list[int]:
    found = {part: sides_in(mesh, str(case.mesh.immersed.box), part) for part in on}
    if missed := [part for part, own in found.items() if not own]:
        remedy = "Name one, or use a point or a line two cells off a body."
        raise refusal(name, "on", f'"{missed[0]}" is not a side of the immersed flow\'s box', remedy)
    return sorted({side for own in found.values() for side in own})


def rate_gauge(name: str, monitor: FlowRateMonitor, case: Case, mesh: Mesh, flow: "ImmersedFlow") -> Gauge:
    sides, scheme = _sides(name, monitor.on, case, mesh), flow.scheme

    def read() -> np.ndarray:
        flux = scheme.mass_flux() if monitor.of == "mass" else scheme.u
        return np.array([case.depth * sum(scheme.outflow(flux, side) for side in sides)])

    return Gauge("kg/s" if monitor.of == "mass" else "m^3/s", read)


def box_gauge(
    name: str, monitor: BoundaryMonitor, case: Case, mesh: Mesh, quantity: Quantity, flow: "ImmersedFlow"
) -> Gauge:
    """The box is taken whole, with what lies inside the bodies."""
    sides = [] if isinstance(monitor, RegionMonitor) else _sides(name, monitor.on, case, mesh)
    known: dict[object, tuple[np.ndarray, np.ndarray]] = {}

    def read() -> np.ndarray:
        if (grid := flow.scheme.grid) not in known:
            own = [
                (faces.points[faces.areas > 0], faces.areas[faces.areas > 0])
                for faces in (flow.scheme.faces[s] for s in sides)
            ]
            for block, leaves in () if sides else grid.leaves():
                indices = leaves[grid.owns(grid.levels[block], leaves)]
                own.append(
                    (
                        grid.points(grid.levels[block], indices),
                        np.full(len(indices), grid.spacing[grid.levels[block]].prod()),
                    )
                )
            known.clear()
            known[grid] = np.concatenate([points for points, _ in own]), np.concatenate([sizes for _, sizes in own])
        points, sizes = known[grid]
        values = quantity.select(flow.sampled(monitor.field, points, own=True)[0])
        return reduced_over(grid.ranks, monitor.reduce, points, values, values, case.depth * sizes)

    unit = integral_unit(quantity.unit, 2 if sides else 3) if monitor.reduce == "integral" else quantity.unit
    return Gauge("m" if monitor.reduce in LOCATIONS else unit, read)
