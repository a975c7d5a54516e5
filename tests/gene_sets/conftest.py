import numpy as np
import pandas as pd
import pytest


class Study:
    """300 genes in 4 samples against 4, on disk. Set `s0` is up in group b."""

    def __init__(self, folder):
        rng = np.random.default_rng(3)
        self.folder, self.genes = folder, [f"GENE{at}" for at in range(300)]
        samples = [f"S{at}" for at in range(8)]
        values = rng.normal(rng.uniform(4, 10, (300, 1)), 0.4, (300, 8))
        values[:12, 4:] += 1
        self.matrix = pd.DataFrame(values.round(4), pd.Index(self.genes, name="gene"), samples)
        self.sheet = pd.DataFrame({"sample": samples, "group": list("aaaabbbb")})
        self.sets = {f"s{at}": self.genes[12 * at : 12 * at + 12] for at in range(24)}

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def gmt(self, name="sets.gmt", spell=str):
        lines = ("\t".join([title, "na", *map(spell, own)]) for title, own in self.sets.items())
        return self.write(name, "\n".join(lines) + "\n")

    def arguments(self):
        matrix = self.write("matrix.tsv", self.matrix.to_csv(sep="\t"))
        sheet = self.write("sheet.csv", self.sheet.to_csv(index=False))
        return [matrix, "--samples", sheet, "--group", "group", "--contrast", "b", "a"]


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)
