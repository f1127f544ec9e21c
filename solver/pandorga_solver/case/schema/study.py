"""What is solved for, and how."""

from pandorga_solver.case.section import Section, choice, declare, section, setting

_TOLERANCE = "The relative change at which Newton's method stops"


class Study(Section):
    gravity: tuple[float, ...] | None = setting("Acceleration of gravity", "number", "m/s^2", None, shape="vector")


class Steady(Study):
    """The state in which nothing changes. Functions of time take the values at which they settle."""

    type: str = "steady"
    steps: int = setting(
        "The steps in which a lone structure is loaded, each of them saved", "integer", default=1, least=1, most=100_000
    )
    control: str = choice(
        "Arc length follows a structure through a snap, from a first step of that size", "load", "arc-length"
    )
    tolerance: float = setting(_TOLERANCE, default=1e-8, above=0, most=1e-2)


class Transient(Study):
    """The motion from the initial state, at second order in time."""

    type: str = "transient"
    end: float = setting("The time at which the run ends", "number", "s", above=0)
    step: float | str = setting("The time step", "number", "s", "auto", above=0, words=("auto",))
    step_scale: float = setting("Multiplies the step, given or automatic", default=1, least=0.001, most=50)
    start: str = choice("Whether the flow first settles round the structure at rest", "initial", "steady-flow")
    accuracy: float = setting("The relative error that an automatic step may make", default=5e-4, above=0, most=0.1)
    scheme: str = choice("The structure's time scheme; Newmark's damps nothing", "generalised-alpha", "newmark")
    spectral_radius: float = setting("What a step leaves of motion too fast for it", default=0.5, least=0, most=1)
    theta: float | None = setting(
        "The implicit flow's theta scheme, in place of generalised-alpha", default=None, least=0.5, most=1
    )
    tolerance: float = setting(
        _TOLERANCE + "; with an automatic step, up to half its accuracy unless given",
        default=1e-5,
        above=0,
        most=1e-2,
    )


class Spectral(Study):
    last = ("degree", "thin_degree", "family", "form", "indicator", "marking", "iterations")
    band: tuple[float, ...] | None = setting(
        "The lowest and the highest frequency, or only the highest", "number", "Hz", None, shape="list", least=0
    )
    tolerance: float | None = setting(
        "The degree is raised until each mode's frequency is within this share", default=None, least=1e-9, most=0.2
    )
    degree: int = setting("The first degree of fluids and solids", "integer", default=2, least=1, most=8)
    thin_degree: int = setting("That of shells, beams and bars", "integer", default=3, least=1, most=30)
    family: str = choice("The functions: integrated Legendre, or Peano's", "legendre", "peano")
    form: str = choice("The fluid's unknown; with the potential, the system is symmetric", "pressure", "potential")
    indicator: str = choice(
        "Auto is condensed in solids and shells, and for Peano's family; else single",
        "auto",
        "single",
        "block",
        "condensed",
    )
    marking: str = choice(
        "A degree rises where the indicator passes the tolerance over their number", "cells", "unknowns"
    )
    iterations: int = setting("The most times that the modes are found", "integer", default=20, least=1, most=100)

    @property
    def limits(self) -> tuple[float, float]:
        """Of the modes that are sought; zeros if they are counted instead."""
        return (0.0, *(self.band or (0.0,)))[-2:]  # type: ignore[return-value]


class Harmonic(Spectral):
    """The steady response to loads that swing as a sine. Each value that the case gives is an amplitude."""

    type: str = "harmonic"
    band: tuple[float, ...] = setting("The lowest and the highest frequency", "number", "Hz", shape="list", above=0)
    steps: int = setting("The frequencies, evenly spaced", "integer", default=200, least=1, most=100_000)

    @property
    def frequencies(self) -> list[float]:
        low, high, steps = self.band[0], self.band[-1], self.steps if self.band[0] < self.band[-1] else 1
        return [low + (high - low) * step / max(1, steps - 1) for step in range(steps)]

    @property
    def limits(self) -> tuple[float, float]:
        """A response is shaped by the modes below its band too, and by those just above."""
        return 0.0, 1.2 * self.band[-1]


class Modes(Spectral):
    """Natural frequencies and their shapes: the lowest, or all in a band. A fluid makes them wet modes."""

    type: str = "modes"
    count: int = setting("The number of modes, if there is no band", "integer", default=6, least=1, most=1000)
    prestress: bool = setting("Whether they are found about the static state under the loads", "flag", default=False)


class Damping(Section):
    """Rayleigh damping, which meets a share of critical damping at two frequencies."""

    ratio: float = setting("The share at the low frequency", default=0, least=0, most=10)
    low: float | None = setting("The low frequency", "number", "Hz", None, above=0)
    high: float | None = setting("The high frequency", "number", "Hz", None, above=0)
    high_ratio: float | None = setting(
        "The share at the high one; the same if left out", default=None, above=0, most=10
    )


class Structure(Section):
    """How the solids, shells and beams are solved."""

    model: str = choice("Modal keeps only the lowest modes, and is linear", "full", "modal")
    modes: int = setting("The modes of a modal model", "integer", default=10, least=1, most=1000)
    scheme: str = choice(
        "A modal model's; auto is Dormand-Prince, but for the added mass of an incompressible flow",
        "auto",
        "dormand-prince",
        "generalised-alpha",
    )
    tolerance: float = setting("The error of each Dormand-Prince step", default=1e-6, above=0, most=1e-2)
    damping: Damping = declare(section("Damping", Damping))


class Coupling(Section):
    """How fluid and structure are solved together."""

    method: str = choice(
        "In time, auto is monolithic for a liquid and staggered for a gas; otherwise IQN-ILS",
        "auto",
        "monolithic",
        "iqn-ils",
        "aitken",
        "staggered",
    )
    tolerance: float = setting(
        "The interfaces' gap, as a share of their motion in a step", default=1e-4, above=0, most=0.1
    )
    max_iterations: int = setting("The most iterations in a step", "integer", default=50, least=1)
    subcycles: int | None = setting(
        "A gas's own steps in each of the structure's, in place of study.step", "integer", default=None, least=1
    )
    mesh_motion: str = choice(
        "Auto is inverse distance for a gas, and elastic otherwise", "auto", "elastic", "inverse-distance", "nearest"
    )
    remesh: float = setting(
        "The share of its volume at which a squeezed cell has a liquid meshed anew; 0 for never",
        default=0.15,
        least=0,
        most=0.9,
    )
    reuse: int = setting("The earlier steps that IQN-ILS learns from", "integer", default=8, least=0)


class Immersed(Section):
    """The numerical choices of an immersed flow."""

    advection: str = choice("Central has no numerical damping, for resolved flows", "cubista", "superbee", "central")
    stepping: str = choice("A liquid's time scheme", "mcnab", "sbdf")
    courant: float = setting("The share of a cell that the flow may cross in a step", default=0.6, above=0, most=1)
    acoustic_courant: float = setting("The cells that a gas's sound may cross in a step", default=2, above=0, most=100)
    passes: int = setting("Those of the forcing in each step", "integer", default=4, least=1, most=100)
    retraction: float = setting("How far markers lie inside a body, in cells", default=0.3, least=0, most=1)
    tolerance: float = setting(
        "What an iterative pressure solve leaves of its residual", default=1e-4, above=0, most=0.1
    )


class Solver(Section):
    """Linear algebra, ranks, and the immersed method."""

    linear: str = choice(
        "Auto is the fastest direct solver installed or, for a large 3-D flow, Krylov's",
        "auto",
        "pardiso",
        "umfpack",
        "superlu",
        "krylov",
    )
    ranks: int = setting("MPI processes among which the flow is shared", "integer", default=1, least=1)
    immersed: Immersed = declare(section("Immersed flow", Immersed))


class Output(Section):
    """What is saved. Monitors are recorded at every step."""

    interval: float | str = setting(
        "The time between frames; auto saves about 200", "number", "s", "auto", above=0, words=("auto",)
    )
    average_from: float | None = setting(
        "From this time on, a flow's velocity and pressure are also averaged", "number", "s", None, least=0
    )
