"""The folder that the command writes into."""

import secrets
from pathlib import Path

from dirichlet_t.errors import InputError

FILE_NAMES = (
    *("edges.csv", "edge_probs.csv", "nodes.csv", "outliers.csv", "outlying_rows.csv", "cleaned.csv"),
    *("network.graphml", "result.nc", "report.html", "communities.csv"),
)
OPTIONAL_NAMES = (
    *("evidence.csv", "coefficients.csv", "lagged_edges.csv", "outlier_blocks.csv"),
    *("group_edges.csv", "differences.csv", "node_differences.csv", "sameness.csv"),
    *("factors.csv", "loadings.csv", "factor_scores.csv", "sensitivity.csv"),
)
SCREENING_NAMES = ("outliers.csv", "outlier_probs.csv", "cleaned.csv", "outlying_rows.csv")


def check_inputs_are_safe(out: Path, names: tuple[str, ...], *inputs: Path | None) -> None:
    """Refuse to run if a file that is to be written is among the inputs, under any of its paths."""
    for given in filter(None, inputs):
        path = given.expanduser()
        for target in (out.expanduser() / name for name in names):
            if path.resolve() == target.resolve() or (
                path.exists() and target.exists() and path.samefile(target)
            ):
                raise InputError(
                    f"{str(given)!r} would be overwritten by the {target.name} that is written into "
                    f"{str(out)!r}. Choose another --out, or rename the file."
                )


def check_output_folder(out: Path) -> None:
    """Refuse now, and not after a long run, a folder that cannot be written. Nothing is created."""
    try:
        nearest = next(path for path in (out, *out.absolute().parents) if path.exists() or path.is_symlink())
        _try_writing(nearest)
    except OSError as error:
        raise InputError(f"Cannot write into {str(out)!r}: {error.strerror}. Choose another --out.") from None


def _try_writing(folder: Path) -> None:
    """One attempt. On Windows, `tempfile` takes a refusal for a name in use, and tries others without end."""
    probe = folder / f".{secrets.token_hex(8)}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()
