"""Makes the manual's pictures: those of the window by running the journeys, and the README's from FSI3."""

import os
import subprocess
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[2]
PICTURES = ROOT / "docs" / "pictures"

if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    journeys = ["tests/journeys", "tests/benchmarks/showcase.py"]
    command = [sys.executable, "-m", "pytest", "-q", *(sys.argv[1:] or journeys)]
    status = subprocess.call(command, cwd=ROOT, env=os.environ | {"PANDORGA_PICTURES": str(PICTURES)})
    manual = "".join(page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    for path in PICTURES.glob("*.png"):
        if f"pictures/{path.name}" in manual:
            Image.open(path).convert("RGB").save(path, optimize=True)
        else:
            path.unlink()
    sys.exit(status)
