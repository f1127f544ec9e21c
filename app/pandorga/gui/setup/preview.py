"""A small plot of a setting that varies in space or time."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyqtgraph
from PySide6.QtWidgets import QWidget

from pandorga.gui import theme
from pandorga.gui.open_case import OpenCase
from pandorga.gui.setup.conditions import sample_times
from pandorga.gui.widgets import box
from pandorga_solver.case import CaseError
from pandorga_solver.case.problem import Key, Refused
from pandorga_solver.case.setting import Setting


class Preview(QWidget):
    """The profile is along the group's longest side, at the strongest time; the history is at the strongest place."""

    def __init__(self) -> None:
        super().__init__()
        self.profile, self.history = pyqtgraph.PlotWidget(), pyqtgraph.PlotWidget()
        for plot in (self.profile, self.history):
            plot.setFixedHeight(96)
            plot.setMinimumWidth(60)
            plot.setMouseEnabled(False, False)
            plot.setMenuEnabled(False)
            plot.hideButtons()
            for side in ("left", "bottom"):
                plot.getAxis(side).enableAutoSIPrefix(False)
                plot.getAxis(side).setStyle(maxTickLevel=0)
        box(self.profile, self.history, vertical=False, spacing=4, into=self)
        self.setFixedHeight(96)

    def show_value(self, case: OpenCase, key: Key, declared: Setting, value: Any) -> bool:
        """Whether there is anything to see."""
        with suppress(Refused, CaseError):
            read = declared.read(value, case.scope)
            parts = [part for part in (read if isinstance(read, tuple) else [read]) if part and part.names]
            group = case.mesh.groups.get(key[1]) if case.mesh else None
            if parts and case.mesh and group:
                return self._draw(parts, case.mesh.points[group.nodes], sample_times(case, 201))
        return False

    def _draw(self, parts: list, points: np.ndarray, times: np.ndarray) -> bool:
        points, axis = points[:: len(points) // 2000 + 1], int(np.ptp(points, axis=0).argmax())
        values = np.array([[part(points, time) for time in times] for part in parts])
        _, when, where = np.unravel_index(np.abs(values).argmax(), values.shape)
        order, colours = np.argsort(points[:, axis]), theme.colours()
        scattered = len(np.unique(points[:, axis].round(12))) < len(points) or points.shape[1] == 3
        for plot, abscissa, curves, title in (
            (self.profile, points[order, axis], values[:, when][:, order], f"{'xyz'[axis]} (m)"),
            (self.history, times, values[:, :, where], "t (s)"),
        ):
            plot.clear()
            plot.setVisible(bool(np.ptp(curves, axis=1).any()))
            plot.setBackground(colours.base)
            for side in ("left", "bottom"):
                plot.getAxis(side).setPen(colours.muted)
                plot.getAxis(side).setTextPen(colours.muted)
            plot.setLabel("bottom", title)
            for curve, colour in zip(curves, colours.curves, strict=False):
                dots = {"pen": None, "symbol": "o", "symbolSize": 2, "symbolPen": colour}
                plot.plot(
                    abscissa, curve, antialias=True, **(dots if scattered and plot is self.profile else {"pen": colour})
                )
        return bool(np.ptp(values.reshape(len(parts), -1), axis=1).any())
