"""The same problems, solved by us and by a peer. Each has the coarsest settings that were found to meet the error."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
from measuring import cost_of, show, solved, timed
from peers import foam
from scipy.optimize import brentq

import pandorga
from pandorga_solver.case import Document
from pandorga_solver.kernels import using_threads
from pandorga_solver.results.signals import statistics
from support.solving import from_text

TUBE = """
geometry = { space = "3d", shapes.tube = { type = "box", corner = [0, 0, 0], size = [1, 0.1, 0.11] } }
mesh = { order = 1, size = 0.005 }
materials.gas = { gamma = 1.4, gas_constant = 1 }
study = { type = "transient", end = 0.1, step = 0.025 }
[regions.tube]
physics = "compressible"
material = "gas"
subcycling = "off"
initial = { density = "if(x < 0.5, 1, 0.125)", pressure = "if(x < 0.5, 1, 0.1)" }
"""
WEDGE = """
geometry.space = "3d"
geometry.shapes.box = { type = "box", corner = [0, 0, 0], size = [1, 1, 0.2] }
geometry.names.in = ["box.left", "box.top"]
mesh = { order = 1, size = 0.02 }
materials.gas = { gamma = 1.4, gas_constant = 1 }
regions.box = { physics = "compressible", material = "gas" }
boundaries.in = { type = "freestream", velocity = [1.969616, -0.347296, 0], pressure = "1/1.4", temperature = "1/1.4" }
boundaries."box.right".type = "outflow"
"""
CAVITY = """
geometry.space = "3d"
geometry.shapes.box = { type = "box", corner = [0, 0, 0], size = [1, 1, 1] }
geometry.shapes.ball = { type = "sphere", centre = [0.5, 0.5, 0.5], radius = 0.15 }
mesh.immersed = { box = "box", size = "1/64" }
materials.oil = { density = 1, viscosity = 0.01 }
regions.box = { physics = "incompressible", material = "oil" }
boundaries."box.top" = { type = "velocity", value = [1, 0, 0] }
study = { type = "transient", end = 1, step = 0.002 }
"""
BRACKET = """
geometry = { space = "3d", shapes.bar = { type = "box", corner = [0, 0, 0], size = [1, 0.3, 0.1] } }
mesh.size = 0.0148
materials.steel = { density = 7850, young = 210e9, poisson = 0.3 }
regions.bar = { physics = "solid", material = "steel" }
boundaries."bar.left".type = "fixed"
study = { type = "modes", count = 20 }
"""


def case_from(text, **changes):
    case = pandorga.Case(Document(text, Path.cwd()))
    for key, value in changes.items():
        case[key.replace("__", ".")] = value
    return case


def ngsolve(script, *arguments):
    python = os.environ.get("NGSOLVE_PYTHON", sys.executable)
    libraries, path = Path(python).parents[1] / "lib", f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"
    cost = cost_of(
        python, Path(__file__).parent / "peers" / script, *arguments, LD_LIBRARY_PATH=str(libraries), PATH=path
    )
    return json.loads(cost.output.splitlines()[-1]), cost


def fsi3(folder):
    """Turek-Hron FSI3, as shipped. The peer's settings leave its amplitude outside 3 %, and finer ones cost more."""
    results, ours = solved(pandorga.example("turek-hron-fsi3"), folder)
    tip = results.monitors["tip.y"]
    show("Pandorga", ours, {"amplitude": tip["amplitude"] / 0.03499 - 1, "frequency": tip["frequency"] / 5.46 - 1})
    tip, cost = ngsolve("ngsolve_turek_hron.py", "fsi3", "--native", "--inverse=pardiso")
    errors = {"amplitude": tip["uy_amplitude"] / 0.03499 - 1, "frequency": tip["uy_frequency"] / 5.46 - 1}
    show("NGSolve", cost, errors, ours)


def fsi1(folder):
    """Turek-Hron FSI1, to 1 %."""
    results, ours = [solved(pandorga.example("turek-hron-fsi1"), folder) for _ in range(2)][-1]
    show("Pandorga", ours, {"tip": results.monitors["tip.y"]["last"] / 8.209e-4 - 1})
    tip, cost = ngsolve("ngsolve_turek_hron.py", "fsi1", *FSI1, "--inverse=pardiso")
    show("NGSolve", cost, {"tip": tip["uy"] / 8.209e-4 - 1}, ours)


def _wake_errors(time, drag, lift):
    return {
        "drag": statistics(time, drag)["maximum"] / 3.23 - 1,
        "Strouhal number": statistics(time, lift)["frequency"] / 3.0 - 1,
    }


def wake(folder):
    """Eight seconds of Schäfer-Turek 2D-2, to 1 %. icoFoam stays outside that, and a finer mesh costs more."""
    case = pandorga.example("cylinder-wake")
    case["mesh"] = {"size": 0.12, "near": {"cylinder": 0.011}, "growth": 0.15}
    case["study.accuracy"], case["output.interval"] = 1e-3, 8  # the peers save no fields on the way either
    results, ours = [solved(case, folder) for _ in range(2)][-1]
    show("Pandorga", ours, _wake_errors(*map(results.history.get, ("time", "drag_coefficient", "lift_coefficient"))))
    rows, cost = ngsolve("ngsolve_cylinder.py", *WAKE, 8)
    show("NGSolve", cost, _wake_errors(*np.transpose(rows)), ours)
    cost = foam.run(folder, foam.cylinder(24, 0.001, 8), "blockMesh", "icoFoam")
    lines = next(folder.glob("postProcessing/f/0/force*.dat")).read_text().replace("(", " ").replace(")", " ")
    time, drag, lift = np.loadtxt(lines.splitlines())[:, :3].T
    show("icoFoam, one core", cost, _wake_errors(time, 20 * drag, 20 * lift), ours)


def gas_step(folder):
    """A 3-D shock tube, on one core."""
    with using_threads(1):
        simulation = from_text(TUBE)
        simulation.advance()
        found, seconds = timed(simulation.advance)
    ours = seconds / found["fluid_steps"] / len(simulation.participants[0].space)
    theirs = foam.step_seconds(folder, foam.SHOCK_TUBE, ["blockMesh", "setFields", "rhoCentralFoam"], 2e-4, (5, 65))
    _show_steps(ours, "rhoCentralFoam", theirs / 88_000)


def _show_steps(ours, peer, theirs):
    print(f"  Pandorga {1e6 * ours:.3f} µs, {peer} {1e6 * theirs:.3f} µs for each unknown point: {ours / theirs:.2f}")


def _shock_error(x, y, density):
    """The mean error of the density, as a share of its jump."""

    def normal_square(angle):
        return 4 * np.sin(angle) ** 2

    turn = np.radians(10)
    angle = brentq(lambda b: 2 / np.tan(b) * (normal_square(b) - 1) / (7.6 + 4 * np.cos(2 * b)) - np.tan(turn), 0.53, 1)
    behind = 2.4 * normal_square(angle) / (0.4 * normal_square(angle) + 2)
    return {"density": np.abs(density - np.where(y < x * np.tan(angle - turn), behind, 1)).mean() / (behind - 1)}


def oblique_shock(folder):
    """Mach 2, turned by 10° in a 3-D box, to two errors. Both take local steps on one core; meshing is not counted."""
    for number, settings in enumerate(SHOCKS):
        (folder / str(number)).mkdir()
        _oblique_shock(folder / str(number), *settings)


def _oblique_shock(folder, size, cells, steps):
    case = case_from(WEDGE, mesh__size=size, regions__box__residual=2e-5)
    results, ours = [solved(case, folder, "--threads=1") for _ in range(2)][-1]
    centres = results.frame().point_data_to_cell_data().cell_centers()
    show("Pandorga", ours, _shock_error(*centres.points.T[:2], centres["density"]))
    cost = foam.run(folder, foam.oblique_shock(cells, (1.969616, -0.347296), steps), "blockMesh", "rhoCentralFoam")
    _, y, x = (np.indices((cells // 5, cells, cells)).reshape(3, -1) + 0.5) / cells
    show("rhoCentralFoam", cost, _shock_error(x, y, foam.numbers(folder / f"{steps}/rho", "internalField")), ours)


def immersed_step(folder):
    """A lid-driven cube of 64³ cells, on one core. Ours has a ball in it, which the peer's lacks."""
    with using_threads(1):
        simulation = from_text(CAVITY)
        simulation.advance()
        ours = timed(lambda: [simulation.advance() for _ in range(40)])[1] / 40
    theirs = foam.step_seconds(folder, foam.CAVITY, ["blockMesh", "icoFoam"], 0.002, (10, 25))
    _show_steps(ours / 64**3, "icoFoam", theirs / 64**3)


def modes(folder):
    """Twenty modes of a clamped block, on one mesh of ten-node tetrahedra. The errors are against each other."""
    case = case_from(BRACKET)
    mesh = case._mesh()
    results, ours = solved(case, folder)
    lines = ["*NODE", *(f"{n},{x:.12f},{y:.12f},{z:.12f}" for n, (x, y, z) in enumerate(mesh.points, 1))]
    lines += ["*ELEMENT,TYPE=C3D10,ELSET=ALL"]
    lines += [",".join(map(str, [n, *cell + 1])) for n, cell in enumerate(mesh.groups["bar"].blocks[0].nodes, 1)]
    lines += ["*BOUNDARY", *(f"{node + 1},1,3" for node in mesh.groups["bar.left"].nodes)]
    lines += [
        "*MATERIAL,NAME=STEEL",
        "*ELASTIC",
        "210e9,0.3",
        "*DENSITY",
        "7850",
        "*SOLID SECTION,ELSET=ALL,MATERIAL=STEEL",
    ]
    lines += ["*STEP", "*FREQUENCY", "20", "*NODE FILE", "U,S", "*END STEP"]
    (folder / "bar.inp").write_text("\n".join(lines))
    cost = cost_of(shutil.which("ccx") or "ccx", "bar", cwd=folder, OMP_NUM_THREADS=str(os.cpu_count()))
    theirs = np.array(re.findall(r"^ +\d+ +\S+ +\S+ +(\S+) +\S+$", (folder / "bar.dat").read_text(), re.M)[:20], float)
    gap = {"greatest difference": np.abs(results.frequencies / theirs - 1).max()}
    show(f"Pandorga, {results.summary['unknowns']:,} unknowns", ours, gap)
    show("CalculiX", cost, gap, ours)


FSI1, WAKE = ("--h=0.1", "--order=4"), (0.13, 4, 0.001)
SHOCKS = ((0.0245, 35, 650), (0.0125, 65, 1200))
WORKS = (fsi3, fsi1, wake, gas_step, oblique_shock, immersed_step, modes)
