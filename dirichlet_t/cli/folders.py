"""The folder that the command writes into."""

import itertools
import os
import re
import secrets
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dirichlet_t.cli.manifest import digest, earlier_files, record
from dirichlet_t.errors import DirichletTWarning, InputError
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.storage.atomic import StrPath, move_into_place, temporary_paths

FILE_NAMES = (
    *("edges.csv", "edge_probs.csv", "nodes.csv", "outliers.csv", "outlying_rows.csv", "cleaned.csv"),
    *("network.graphml", "result.nc", "report.html", "communities.csv"),
)
_NAMES_BY_OPTION = {
    "evidence": ("evidence.csv",),
    "covariates": ("coefficients.csv",),
    "series": ("coefficients.csv",),
    "lags": ("coefficients.csv", "lagged_edges.csv", "lagged_nodes.csv"),
    "varying": ("between_edges.csv", "variation.csv", "subject_networks.csv"),
    "groups": ("group_edges.csv", "differences.csv", "node_differences.csv", "sameness.csv"),
    "factors": ("factors.csv", "loadings.csv", "factor_scores.csv"),
    "sensitivity": ("sensitivity.csv",),
}
OPTIONAL_NAMES = (*dict.fromkeys(itertools.chain(*_NAMES_BY_OPTION.values())), "outlier_blocks.csv")
SCREENING_NAMES = ("outliers.csv", "outlier_probs.csv", "cleaned.csv", "outlying_rows.csv")


def names_for(options: Mapping[str, Any]) -> tuple[str, ...]:
    """The files that a fit with these options of the command is sure to write."""
    asked = [option for option in _NAMES_BY_OPTION if options.get(option) and options[option] != "auto"]
    names = [name for option in asked for name in _NAMES_BY_OPTION[option]]
    if options.get("likelihood") in LIKELIHOODS and LIKELIHOODS[options["likelihood"]].has_patterns:
        names.append("outlier_blocks.csv")
    return (*FILE_NAMES, *dict.fromkeys(names))


def check_inputs_are_safe(out: Path, names: tuple[str, ...], *inputs: Path | None) -> None:
    """Refuse to run if a file that may be replaced or deleted is an input, under any of its paths."""
    folder = out.expanduser()
    for given in filter(None, inputs):
        path = given.expanduser()
        for target in (folder / name for name in names):
            is_input = path.resolve() == target.resolve() or (
                path.exists() and target.exists() and path.samefile(target)
            )
            if is_input and (target.name not in OPTIONAL_NAMES or target.name in earlier_files(folder)):
                raise InputError(
                    f"{str(given)!r} would be overwritten by the {target.name} that is written into "
                    f"{str(out)!r}. Choose another --out, or rename the file."
                )


def check_output_folder(out: Path, names: Sequence[str] = FILE_NAMES) -> None:
    """Refuse now, and not after a long run, a folder into which these files cannot be written.

    That is so if it is read-only, or if a file of the user's has one of the names. Nothing is created.
    """
    folder = out.expanduser()
    try:
        places = (folder, *folder.absolute().parents)
        _try_writing(next(path for path in places if path.exists() or path.is_symlink()))
        taken = [name for name in names if os.path.lexists(folder / name)]
        earlier = earlier_files(folder) if taken else {}
    except OSError as error:
        raise InputError(f"Cannot write into {str(out)!r}: {error.strerror}. Choose another --out.") from None
    if foreign := [name for name in taken if name not in earlier]:
        they, were = ("them", "were") if foreign[1:] else ("it", "was")
        raise InputError(
            f"This run would overwrite {', '.join(foreign)} in {str(out)!r}, which {were} not written by "
            f"this version of dirichlet-t or {were} edited since. Move or rename {they}, or choose another "
            "--out."
        )


@contextmanager
def replacing_files(out: StrPath, names: Sequence[str], outdated: Sequence[str] = ()) -> Iterator[list[Path]]:
    """Yield a temporary file for each name. If the block ends normally, they replace an earlier run's files.

    An earlier run's files with the `outdated` names are then deleted. A file of the user's is never touched.
    Where one has taken a name, as it may have during the fit, the new file gets a number and a warning.
    """
    folder = Path(out).expanduser().resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from error
    with temporary_paths([folder / name for name in names]) as temporaries:
        yield temporaries
        digests = list(map(digest, temporaries))
        earlier = earlier_files(folder)
        targets = [_free_path(folder / name, earlier) for name in names]
        written = {target.name: sha256 for target, sha256 in zip(targets, digests, strict=True)}
        record(folder, earlier, written)  # Both sets are listed, so a crash leaves neither one unknown.
        move_into_place(dict(zip(targets, temporaries, strict=True)))
    for name in earlier.keys() - written.keys():
        if re.sub(r"-\d+(?=\.)", "", name) in (*names, *outdated):
            with suppress(OSError):
                (folder / name).unlink()
    for name, target in zip(names, targets, strict=True):
        if target.name != name:
            message = f"{folder / name} is yours, so it was left alone. This run's file is {target.name}."
            warnings.warn(message, DirichletTWarning, stacklevel=1)


def _free_path(path: Path, earlier: Mapping[str, str]) -> Path:
    """The first of edges.csv, edges-2.csv and so on that is no file of the user's."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    candidates = itertools.chain([path], numbered)
    return next(free for free in candidates if free.name in earlier or not os.path.lexists(free))


def _try_writing(folder: Path) -> None:
    """One attempt. On Windows, `tempfile` takes a refusal for a name in use, and tries others without end."""
    probe = folder / f".{secrets.token_hex(8)}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()
