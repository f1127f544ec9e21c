"""All of a case's monitors, read together."""

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from pandorga_meshing.mesh import Mesh
from pandorga_solver.case import Case, CaseError
from pandorga_solver.case.schema import (
    BoundaryMonitor,
    CoefficientsMonitor,
    ExpressionMonitor,
    FlowMeterMonitor,
    FlowRateMonitor,
    ForceMonitor,
    HeatFluxMonitor,
    LineMonitor,
    NusseltMonitor,
    PointMonitor,
    WaveHeightMonitor,
    columns,
)
from pandorga_solver.fem.patches import nodes_in
from pandorga_solver.monitors.gauge import Gauge, Quantity
from pandorga_solver.monitors.immersed import box_gauge, rate_gauge
from pandorga_solver.monitors.integrals import coefficients_gauge, field_gauge, flow_rate_gauge, force_gauge
from pandorga_solver.monitors.liquids import heat_gauge, liquid_among, wave_gauge
from pandorga_solver.monitors.meter import meter_gauge
from pandorga_solver.monitors.samples import line_gauge, point_gauge
from pandorga_solver.participant import Participant

if TYPE_CHECKING:
    from pandorga_solver.flow.immersed.participant import ImmersedFlow


class Panel:
    def __init__(
        self,
        case: Case,
        mesh: Mesh,
        participants: list[Participant],
        wet: dict[str, np.ndarray],
        stream: tuple | None,
        warn: Callable[[str], None],
    ) -> None:
        self.units: dict[str, str] = {}
        self.passages: dict[str, float] = {}
        self._entries: list[tuple[list[str], Gauge | ExpressionMonitor]] = []
        problems = []
        for name in case.monitors:
            try:
                gauge = _gauge(name, case, mesh, participants, wet, stream, warn)
            except CaseError as error:
                problems += error.problems
                continue
            names = columns(name, case.monitors[name].suffixes(case.dimension))
            self.units |= dict(
                zip(names, [gauge.unit] * len(names) if isinstance(gauge.unit, str) else gauge.unit, strict=True)
            )
            if isinstance(gauge, Gauge) and gauge.passage:
                self.passages |= dict.fromkeys(names, gauge.passage)
            self._entries.append((names, gauge))
        if problems:
            raise CaseError(problems)

    def read(self, time: float) -> dict[str, float]:
        values: dict[str, float] = {}
        for names, gauge in self._entries:
            numbers = gauge.read() if isinstance(gauge, Gauge) else [gauge.value.of(values | {"t": time})]
            values |= zip(names, map(float, numbers), strict=True)
        return values


def _gauge(
    name: str,
    case: Case,
    mesh: Mesh,
    participants: list[Participant],
    wet: dict[str, np.ndarray],
    stream: tuple | None,
    warn: Callable[[str], None],
) -> Gauge | ExpressionMonitor:
    monitor, depth = case.monitors[name], case.depth
    if isinstance(monitor, ExpressionMonitor):
        return monitor
    if isinstance(monitor, ForceMonitor):
        return force_gauge(
            name, monitor, mesh, participants, wet, depth * np.array([1, not case.revolved, 1][: case.dimension])
        )
    if isinstance(monitor, CoefficientsMonitor):
        return coefficients_gauge(name, monitor, case, mesh, participants, wet, stream)
    immersed = next(
        (cast("ImmersedFlow", p) for p in participants if p.role == "fluid" and case.mesh.immersed.box), None
    )
    if isinstance(monitor, FlowRateMonitor):
        return (
            rate_gauge(name, monitor, case, mesh, immersed)
            if immersed
            else flow_rate_gauge(name, monitor, case, mesh, participants)
        )
    if isinstance(monitor, HeatFluxMonitor | NusseltMonitor):
        return heat_gauge(name, monitor, mesh, liquid_among(name, participants), depth)
    if isinstance(monitor, WaveHeightMonitor):
        return wave_gauge(name, monitor, liquid_among(name, participants))
    if isinstance(monitor, FlowMeterMonitor):
        return meter_gauge(name, monitor, liquid_among(name, participants), warn)
    assert isinstance(monitor, PointMonitor | LineMonitor | BoundaryMonitor)
    quantity = Quantity(name, monitor.field, monitor.component, participants)
    if isinstance(monitor, PointMonitor):
        return point_gauge(name, monitor, quantity)
    if isinstance(monitor, LineMonitor):
        return line_gauge(name, monitor, quantity)
    on_structure = all(len(nodes_in(quantity.owners[0].space, mesh.groups[part])) for part in monitor.on)
    if immersed and immersed in quantity.owners and (quantity.owners[0] is immersed or not on_structure):
        return box_gauge(name, monitor, case, mesh, quantity, immersed)
    return field_gauge(name, monitor, mesh, quantity, depth)
