"""What a study hands back."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Findings:
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure] = field(default_factory=dict)

    def publish(self, out: Path) -> None:
        """Print the tables, and write them and the figures into `out`."""
        out.mkdir(parents=True, exist_ok=True)
        for name, table in self.tables.items():
            print(f"\n{name}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}", flush=True)
            table.to_csv(out / f"{name}.csv", float_format="%.5g")
        for name, figure in self.figures.items():
            figure.savefig(out / f"{name}.png", dpi=100)
