# What PyInstaller puts in the bundle; bundle.py runs it. Our own modules stay source files, which numba's cache needs.
from pathlib import Path

import gmsh
from PyInstaller.utils.hooks import collect_data_files, collect_dynamic_libs, collect_submodules, copy_metadata

OURS = ["pandorga", "pandorga_solver", "pandorga_meshing", "pandorga_resources"]
WITH_DATA = ["pandorga_resources", "dask", "distributed", "pint", "qtawesome", "imageio_ffmpeg"]
FOUND_BY_NAME = [*OURS, "distributed", "dask.distributed", "kvxopt", "pyamg", "vtkmodules"]
WITH_VERSIONS = ["pandorga", "numpy", "scipy", "numba", "gmsh", "vtk", "pyvista", "pyvistaqt", "dask", "distributed"]
# The machine's graphics driver needs the machine's own copies of these.
THE_SYSTEMS = ("libstdc++.so", "libgcc_s.so", "libGL.so", "libGLX.so", "libEGL.so", "libGLdispatch.so", "libgbm.so")

found = Analysis(
    [str(Path(SPECPATH) / "bundled.py")],
    binaries=[(gmsh.libpath, "."), *collect_dynamic_libs("kvxopt")],
    datas=[file for name in WITH_DATA for file in collect_data_files(name)]
    + [file for name in WITH_VERSIONS for file in copy_metadata(name)],
    hiddenimports=[
        module
        for name in FOUND_BY_NAME
        for module in collect_submodules(name, lambda module: not {"tests", "test", "gtk", "tk", "wx"} & set(module.split(".")))
    ],
    excludes=["tkinter", "pytest", "mypy", "IPython"],
    module_collection_mode=dict.fromkeys(OURS, "pyz+py"),
)
binaries = [entry for entry in found.binaries if not Path(entry[0]).name.startswith(THE_SYSTEMS)]
program = EXE(PYZ(found.pure), found.scripts, exclude_binaries=True, name="pandorga")
COLLECT(program, binaries, found.datas, name="pandorga")
