"""SU2, Abaqus and VTU meshes, put into gmsh so that they are treated like its own."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import gmsh
import meshio
import numpy as np

from pandorga_meshing.job import FILE, MeshingError
from pandorga_meshing.mesh import KINDS
from pandorga_meshing.mesher.extract import GMSH_KINDS, TO_VTK
from pandorga_meshing.mesher.groups import Groups
from pandorga_meshing.text import decode

_CORNERS_ONLY = {"quad8": "quad", "hexahedron20": "hexahedron"}
_FARTHEST = 1e30
_BY_VTK = {kind.vtk: name for name, kind in KINDS.items()}
# The corners of an Abaqus element's sides S1, S2, ...
_ABAQUS_SIDES = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 031 132 230",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}


class Block(NamedTuple):
    kind: str
    nodes: np.ndarray
    sets: dict[str, np.ndarray]  # the cells of the block that each name has


def _su2(text: str) -> tuple[np.ndarray, list[Block]]:
    """meshio's reader drops the markers' names."""
    lines = iter(filter(None, (line.partition("%")[0].strip() for line in text.split("\n"))))
    dimension, name, points, blocks = 0, "", np.empty((0, 3)), []
    for line in lines:
        word, _, value = (part.strip() for part in line.partition("="))
        if word == "NDIME":
            dimension = int(value)
        elif word == "MARKER_TAG":
            name = value
        elif word == "NPOIN":
            points = np.array([next(lines).split()[:dimension] for _ in range(int(value.split()[0]))], float)
        elif word in ("NELEM", "MARKER_ELEMS"):
            rows = [next(lines).split() for _ in range(int(value))]
            for code in sorted({row[0] for row in rows}):
                kind = _BY_VTK.get(int(code), f"VTK type {code}")
                nodes = np.array(
                    [row[1 : 1 + KINDS[kind].nodes] for row in rows if row[0] == code] if kind in KINDS else [], int
                )
                blocks.append(Block(kind, nodes, {} if word == "NELEM" else {name: np.arange(len(nodes))}))
    return points, blocks


def _abaqus(text: str) -> tuple[np.ndarray, list[Block], dict[str, np.ndarray]]:
    """meshio reads the nodes and elements, in the file's order. Sets and surfaces are read here, as it misses some."""
    cards = []
    for card in re.split(r"(?m)^\*(?!\*)", re.sub(r"(?m)^\*\*.*\n", "", text))[1:]:
        head, _, body = card.partition("\n")
        word, *options = (part.strip() for part in head.split(","))
        settings = {
            key.strip().upper(): value.strip() for key, _, value in (option.partition("=") for option in options)
        }
        cards.append((word.upper(), settings, body))
    node_rows = [line for word, _, body in cards if word == "NODE" for line in body.split("\n") if line.strip()]
    elements = [(settings, body) for word, settings, body in cards if word == "ELEMENT"]
    deck = (
        "*NODE\n"
        + "\n".join(node_rows)
        + "\n"
        + "".join(f"*ELEMENT, TYPE={_plain_type(s['TYPE'])}\n{b}" for s, b in elements)
    )
    mesh = meshio.read(io.StringIO(deck), "abaqus")
    index = {int(row.split(",")[0]): number for number, row in enumerate(node_rows)}
    node_numbers = np.array(list(index))
    numbers = [
        np.array(body.replace(",", " ").split(), int).reshape(len(block), -1)[:, 0]
        for (_, body), block in zip(elements, mesh.cells, strict=True)
    ]
    sets: dict[str, dict[str, list[int]]] = {"NSET": {}, "ELSET": {}}
    for (settings, _), own in zip(elements, numbers, strict=True):
        if "ELSET" in settings:
            sets["ELSET"].setdefault(settings["ELSET"], []).extend(own)

    def members(word: str, item: str) -> list[int]:
        return (
            [int(item)] if item.isdigit() else next((m for n, m in sets[word].items() if n.lower() == item.lower()), [])
        )

    surfaces: dict[str, list[int]] = {}
    for word, settings, body in cards:
        rows = [line.replace(",", " ").split() for line in body.split("\n") if line.strip()]
        if word in sets and "GENERATE" in settings:
            spans = [range(int(row[0]), int(row[1]) + 1, int([*row, 1][2])) for row in rows]
            known = node_numbers if word == "NSET" else np.concatenate(numbers)
            for span in spans:  # never counted out, since a mistyped one may be vast
                inside = (known >= span.start) & (known < span.stop) & ((known - span.start) % span.step == 0)
                sets[word].setdefault(settings[word], []).extend(known[inside].tolist())
        elif word in sets:
            sets[word].setdefault(settings[word], []).extend(
                [n for row in rows for item in row for n in members(word, item)]
            )
        elif word == "SURFACE" and settings.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            for side in {row[1].upper() for row in rows if len(row) > 1 and re.fullmatch(r"[Ss]\d", row[1])}:
                wanted = [n for row in rows if row[-1].upper() == side for n in members("ELSET", row[0])]
                for block, own in zip(mesh.cells, numbers, strict=True):
                    if (chosen := np.isin(own, wanted)).any():
                        corners = _ABAQUS_SIDES[block.type.rstrip("0123456789")].split()[int(side[1]) - 1]
                        surfaces.setdefault(settings["NAME"], []).extend(
                            block.data[chosen][:, list(map(int, corners))].ravel()
                        )
    blocks = [
        Block(
            block.type, block.data, {name: np.flatnonzero(np.isin(own, cells)) for name, cells in sets["ELSET"].items()}
        )
        for block, own in zip(mesh.cells, numbers, strict=True)
    ]
    node_sets = {name: [index[n] for n in nodes] for name, nodes in sets["NSET"].items()} | surfaces
    return mesh.points, blocks, {name: np.array(nodes, int) for name, nodes in node_sets.items()}


def _plain_type(word: str) -> str:
    """The element type that meshio knows for the same cell."""
    plane = re.match(r"(?:CP[SE]|CAX)(\d)", word.upper())
    return (
        {"3": "CPS3", "4": "CPS4", "6": "CPE6", "8": "S8R"}[plane[1]]
        if plane
        else re.sub(r"(?<=\d)[A-Z]+$", "", word.upper())
    )


def _vtu(path: Path) -> tuple[np.ndarray, list[Block]]:
    """Groups are the values of the first integer cell array that is called like a label."""
    mesh = meshio.vtu.read(path)
    labels = (name for name in mesh.cell_data if re.search(r"(?i)region|material|physical|group|entityid|marker", name))
    label = next((name for name in labels if mesh.cell_data[name][0].dtype.kind in "iu"), None)
    blocks = []
    for number, block in enumerate(mesh.cells):
        values = mesh.cell_data[label][number].ravel() if label else np.empty(0)
        word = "region" if block.dim == max(other.dim for other in mesh.cells) else "boundary"
        blocks.append(
            Block(block.type, block.data, {f"{word}-{v}": np.flatnonzero(values == v) for v in np.unique(values)})
        )
    return mesh.points, blocks


def _check(points: np.ndarray, blocks: list[Block]) -> None:
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError("its nodes need two or three coordinates each")
    if len(odd := np.flatnonzero(~(np.abs(points) < _FARTHEST).all(axis=1))):
        raise ValueError(f"node {odd[0] + 1} of its list has no proper place")
    if not blocks or any(((block.nodes < 0) | (block.nodes >= len(points))).any() for block in blocks):
        raise ValueError("its cells are missing, or use nodes that it does not have")
    for block in blocks:
        if block.kind in KINDS and block.nodes.shape[1:] != (KINDS[block.kind].nodes,):
            raise ValueError(f"its {block.kind} cells need {KINDS[block.kind].nodes} nodes each")


def read(form: str, path: Path) -> tuple[np.ndarray, list[Block], dict[str, np.ndarray]]:
    """The nodes, the cells and the sets of nodes."""
    node_sets: dict[str, np.ndarray] = {}
    try:
        if form == "inp":
            points, blocks, node_sets = _abaqus(decode(path.read_bytes()))
        else:
            points, blocks = _vtu(path) if form == "vtu" else _su2(decode(path.read_bytes()))
        _check(points, blocks)
    except (Exception, SystemExit) as error:
        what = f"it uses {error}, and does not define it" if isinstance(error, KeyError) else str(error)
        raise MeshingError(f"the mesh cannot be read ({what or 'it ends too soon'})", "Save it again.", FILE) from error
    return points, blocks, node_sets


def load(form: str, path: Path, notes: list[str]) -> tuple[Groups, dict[str, np.ndarray]]:
    """The groups of cells, and the sets of nodes by gmsh's tags."""
    points, blocks, node_sets = read(form, path)
    holder = gmsh.model.addDiscreteEntity(0)
    gmsh.model.mesh.addNodes(
        0, holder, np.arange(len(points)) + 1, np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).ravel()
    )
    groups, entities = Groups(), dict[tuple, int]()
    for block in blocks:
        kind = _CORNERS_ONLY.get(block.kind, block.kind)
        if kind not in KINDS:
            raise MeshingError(
                f"the mesh has {kind} cells", "Use triangles, quadrilaterals, tetrahedra or hexahedra.", FILE
            )
        if kind != block.kind:
            notes.append(f"The {block.kind} cells were taken by their corners, so their edges are straight.")
        nodes = block.nodes[:, np.argsort(TO_VTK.get(kind, range(KINDS[kind].nodes)))] + 1
        member = np.zeros((len(nodes), len(block.sets) + 1), bool)
        for column, cells in enumerate(block.sets.values()):
            member[cells, column] = True
        rows, which = np.unique(member, axis=0, return_inverse=True)
        for number, row in enumerate(rows):
            dim, names = KINDS[kind].dimension, [name for name, inside in zip(block.sets, row, strict=False) if inside]
            tag = entities[dim, *names] = entities.get((dim, *names)) or gmsh.model.addDiscreteEntity(dim)
            code = next(code for code, name in GMSH_KINDS.items() if name == kind)
            gmsh.model.mesh.addElementsByType(tag, code, [], nodes[which.ravel() == number].ravel())
            for name in names:
                groups.setdefault(name, set()).add((dim, tag))
    gmsh.model.mesh.reclassifyNodes()
    return groups, {name: nodes + 1 for name, nodes in node_sets.items() if name not in groups}
