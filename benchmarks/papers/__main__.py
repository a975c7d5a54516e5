"""Regenerate docs/papers.md and its figures. Exits with 1 if a check fails."""

from __future__ import annotations

import argparse
import os
import sys
import textwrap
import time
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.papers import kwon_zhao, rukhin, tong_wang, zhao
from benchmarks.papers.page import Claim, Run, Section, table

ROOT = Path(__file__).resolve().parents[2]
INTRODUCTION = (
    "# The papers, reproduced",
    "`make papers` writes this page in about five minutes on one core. It runs the four papers' "
    "[scenarios](simulation.md), and reads the colon and spike-in data from `data` under "
    "`SHRINKCLI_REFERENCE`. Curves that a paper only plots are compared with what its text says. "
    "Verdicts are computed: **no** means that at least one case disagrees, however narrowly. The "
    "paper's figures are in brackets. The command fails unless these hold for Kwon & Zhao:",
)


def _verdicts(heading: str, claims: Sequence[Claim]) -> str:
    rows = [[c.statement, "yes" if c.holds else "**no**", c.found] for c in claims]
    return table([heading, "holds", "found"], rows)


def _wrapped(block: str) -> str:
    if block.startswith(("|", "!", "#")):
        return block
    return textwrap.fill(block, 100, break_on_hyphens=False, break_long_words=False)


def render(sections: Sequence[Section], quick: bool) -> str:
    blocks = [*INTRODUCTION]
    if quick:
        blocks.append("**This is a quick run**, with a tenth of the replicates.")
    blocks.append(_verdicts("check", [check for section in sections for check in section.checks]))
    for section in sections:
        citation, *body = section.blocks
        blocks += [f"## {section.title}", citation, _verdicts("statement", section.claims), *body]
        if section.caveats:
            blocks.append("### Caveats")
            blocks += [f"**{about}.** {text}" for about, text in section.caveats.items()]
    return "\n\n".join(map(_wrapped, blocks)) + "\n"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a tenth of the replicates, written to build/papers"
    )
    quick = parser.parse_args().quick
    folder = ROOT / ("build/papers" if quick else "docs")
    run = Run(quick, Path(os.environ.get("SHRINKCLI_REFERENCE", ROOT.parent / "shared")) / "data")

    sections = []
    with threadpool_limits(1):
        for paper in (tong_wang, zhao, kwon_zhao, rukhin):
            start = time.perf_counter()
            sections.append(paper.section(run))
            print(f"{sections[-1].title}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name, content in run.figures.items():
        (folder / "figures" / name).write_bytes(content)
    (folder / "papers.md").write_text(render(sections, quick), encoding="utf-8")
    print(f"Wrote {folder / 'papers.md'}.", file=sys.stderr)

    failed = [check for section in sections for check in section.checks if not check.holds]
    for check in failed:
        print(f"Failed: {check.statement} ({check.found}).", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
