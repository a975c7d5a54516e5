"""Print a pip constraints file that pins each `name>=version` of pyproject.toml to that version."""

import re
from pathlib import Path

if __name__ == "__main__":
    text = (Path(__file__).resolve().parents[2] / "pyproject.toml").read_text("utf-8")
    for name, version in re.findall(
        r'"([\w-]+)(?:\[\w+\])?>=([\d.]+)"', text.split("[project]")[1]
    ):
        print(f"{name}=={version}")
