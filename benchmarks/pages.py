"""Put a freshly measured table into its place in a docs page."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(page, name, text):
    """Replace what stands between <!-- name --> and <!-- /name -->, and print it."""
    print(f"\n{text}\n", flush=True)
    path = ROOT / "docs" / page
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.S)
    updated, found = pattern.subn(lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text("utf-8"))
    if found != 1:
        raise SystemExit(f"{path} has no place for the table {name!r}.")
    path.write_text(updated, "utf-8")
