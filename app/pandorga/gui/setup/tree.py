"""The case tree."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from pandorga.gui import theme
from pandorga.gui.setup.nodes import Node, path_to
from pandorga.gui.widgets import tip
from pandorga_solver.case.problem import Key

_STATES = {
    "complete": ("check", "good", "Complete"),
    "defaulted": ("circle-small", "muted", "Left to its defaults"),
    "warning": ("alert-outline", "warning", ""),
    "faulty": ("alert-circle", "bad", ""),
}


class CaseTree(QTreeWidget):
    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setColumnCount(3)
        self.setHeaderHidden(True)
        self.setIndentation(16)
        self.setExpandsOnDoubleClick(False)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().setMinimumSectionSize(22)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.nodes: list[Node] = []
        self.items_by_key: dict[Key, QTreeWidgetItem] = {}
        self.key: Key = ()
        self.currentItemChanged.connect(self._clicked)

    def _clicked(self, item: QTreeWidgetItem | None) -> None:
        self.key = next((key for key, mine in self.items_by_key.items() if mine is item), self.key)
        self.chosen.emit(self.key)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """A click on a branch opens it; one on its arrow is left to Qt."""
        at = event.position().toPoint()
        if at.x() > self.indentation() and (item := self.itemAt(at)):
            item.setExpanded(True)
        super().mouseReleaseEvent(event)

    def choose(self, key: Key) -> None:
        """Selects the node whose form holds the key."""
        self.setCurrentItem(self.items_by_key[path_to(self.nodes, key)[-1].key])

    def show_nodes(self, nodes: list[Node]) -> None:
        """Keeps the items while their keys stay the same, so that a click is never lost to a rebuild."""
        flat = [node for branch in nodes for node in (branch, *branch.children)]
        self.nodes, scrolled, before = nodes, self.verticalScrollBar().value(), self.key
        if rebuilt := [node.key for node in flat] != list(self.items_by_key):
            self._rebuild()
        for node in flat:
            item, (icon, colour, meaning) = self.items_by_key[node.key], _STATES[node.state]
            item.setText(0, node.label)
            item.setText(1, node.detail)
            item.setForeground(
                0,
                QColor(theme.colours().muted if node.state == "defaulted" and not node.icon else theme.colours().text),
            )
            item.setForeground(1, QColor(theme.colours().muted))
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            item.setIcon(2, theme.icon(icon, colour))
            if node.icon:
                item.setIcon(0, theme.icon(node.icon, "accent"))
            for column in range(3):
                item.setToolTip(column, tip(node.note or meaning))
        if rebuilt:
            self.doItemsLayout()  # only now have the rows their height, and the scroll bar its range
            self.verticalScrollBar().setValue(scrolled)
        if self.key != before:
            self.chosen.emit(self.key)

    def _rebuild(self) -> None:
        opened = {key for key, item in self.items_by_key.items() if item.isExpanded()}
        with QSignalBlocker(self):
            self.clear()
            self.items_by_key = {}
            for branch in self.nodes:
                self.items_by_key[branch.key] = top = QTreeWidgetItem(self)
                self.items_by_key |= {child.key: QTreeWidgetItem(top) for child in branch.children}
                top.setExpanded(branch.key in opened)
            self.key = path_to(self.nodes, self.key)[-1].key
            self.choose(self.key)
