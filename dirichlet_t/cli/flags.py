"""The command's options, with their help. None always means that the option was not given."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from dirichlet_t.likelihoods import DEFAULT_LIKELIHOOD, LIKELIHOODS


def _in_panel(title: str) -> Any:
    def option(help: str, *flags: str, **settings: Any) -> Any:
        return typer.Option(*flags, help=help, rich_help_panel=title, show_default=False, **settings)

    return option


_reading, _model, _run, _output = map(_in_panel, ("Reading the file", "Model", "Run", "Output"))
_table = _in_panel("What the table holds (chosen by the fit unless given; none turns a choice off)")

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="Text, a workbook, SPSS, Stata, SAS, R, Parquet or npy.")
]

READING = {
    "sheet": Annotated[str | None, _reading("The worksheet or R object to read.", metavar="NAME")],
    "transpose": Annotated[
        bool | None, _reading("Whether each row is a variable.", "--transpose/--no-transpose")
    ],
    "separator": Annotated[str | None, _reading("One character, or tab or space.", metavar="MARK")],
    "decimal": Annotated[str | None, _reading("The decimal mark: a point or a comma.", metavar="MARK")],
    "encoding": Annotated[str | None, _reading("Such as cp1251 or shift_jis.", metavar="NAME")],
    "skip_rows": Annotated[int | None, _reading("Lines to pass over at the top.", metavar="N")],
    "header": Annotated[bool | None, _reading("Whether the first row holds names.", "--header/--no-header")],
    "row_labels": Annotated[
        bool | None, _reading("Whether the first column labels the rows.", "--row-labels/--no-row-labels")
    ],
    "label_column": Annotated[str | None, _reading("Another column that labels the rows.", metavar="NAME")],
    "missing": Annotated[
        list[str] | None, _reading("A code for a missing cell. Repeatable.", metavar="CODE")
    ],
    "columns": Annotated[list[str] | None, _reading("The variables to keep, as a,b,c.", metavar="NAMES")],
    "exclude": Annotated[list[str] | None, _reading("The columns to leave out, as a,b,c.", metavar="NAMES")],
    "header_row": Annotated[
        list[int] | None, _reading("The line of names, from 1. Repeat it to join lines.", metavar="N")
    ],
    "column_pattern": Annotated[
        list[str] | None, _reading("Keep the columns that match, as 'LFQ*'.", metavar="TEXT")
    ],
    "drop_rows": Annotated[
        list[str] | None, _reading("The labels of rows to leave out, as a,b,c.", metavar="LABELS")
    ],
    "text_columns": Annotated[
        list[str] | None, _reading("Covariates whose numbers are only names.", metavar="NAMES")
    ],
    "levels": Annotated[
        list[str] | None,
        _reading("Answers in rising order, as low,middle,high. Repeat it for each scale.", metavar="WORDS"),
    ],
    "as_is": Annotated[
        list[str] | None,
        _reading("Columns that stay variables, with no value taken for a code.", metavar="NAMES"),
    ],
    "all_as_is": Annotated[
        bool | None, _reading("Keep every column, row and value as it is.", "--all-as-is")
    ],
    "pivot": Annotated[
        list[str] | None, _reading("For a long table: its columns of row,variable,value.", metavar="NAMES")
    ],
}

TABLE = {
    "margins": Annotated[
        list[str] | None,
        _table("continuous, skewed, ordinal, counts or censored; or a=ordinal,b=skewed.", metavar="KINDS"),
    ],
    "covariates": Annotated[
        list[str] | None, _table("Columns that shift the means, as site,age.", metavar="NAMES")
    ],
    "effects": Annotated[
        list[str] | None, _table("How covariates act: line; or age=curve,dose=levels.", metavar="SHAPES")
    ],
    "lags": Annotated[str | None, _table("Rows back that the means depend on.", metavar="N")],
    "past": Annotated[str | None, _table("recorded, or adjusted for the covariates.", metavar="KIND")],
    "series": Annotated[str | None, _table("The column that tells subjects or runs apart.", metavar="NAME")],
    "time": Annotated[
        list[str] | None, _table("The column that orders the rows, or several, as day,beep.", metavar="NAMES")
    ],
    "varying": Annotated[
        bool | None, _table("Whether each series has networks of its own.", "--varying/--no-varying")
    ],
    "factors": Annotated[str | None, _table("At most so many hidden factors, such as batches.", metavar="N")],
    "compositional": Annotated[
        list[str] | None, _table("The columns that are parts of one whole, or all.", metavar="NAMES")
    ],
    "imputation": Annotated[
        str | None, _table("The column that numbers stacked imputations.", metavar="NAME")
    ],
    "groups": Annotated[
        str | None, _model("A column whose levels each get their own network.", metavar="NAME")
    ],
    "weights": Annotated[str | None, _model("A column of sampling weights.", metavar="NAME")],
}


def adding(*groups: dict[str, Any]) -> Callable[[Any], Any]:
    """Give a command these groups of flags, which reach it in its last argument, `**others`."""
    flags = {name: flag for group in groups for name, flag in group.items()}

    def add(command: Any) -> Any:
        *own, _ = inspect.signature(command).parameters.values()
        kind = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(name, kind, default=None, annotation=flag) for name, flag in flags.items()]
        command.__signature__ = inspect.Signature([*own, *added])
        command.__annotations__ |= flags
        return command

    return add


SavedResult = Annotated[
    Path, typer.Argument(metavar="RESULT", help="A result.nc that fit wrote, or its folder.")
]

Seed = Annotated[int | None, _run("Fixes the result (default 0).", metavar="N", min=0)]
Progress = Annotated[bool | None, _run("Show a progress bar (default).", "--progress/--no-progress")]

FITTING = {
    "likelihood": Annotated[
        str | None,
        _model(
            f"One of {', '.join(LIKELIHOODS)}. The default is {DEFAULT_LIKELIHOOD}, or gaussian for "
            "yes-or-no items.",
            metavar="NAME",
        ),
    ],
    "graph": Annotated[str | None, _model("general (default) or decomposable.", metavar="NAME")],
    "replaced": Annotated[
        bool | None,
        _model(
            "Allow for wrong values (default for dirichlet on general graphs).", "--replaced/--no-replaced"
        ),
    ],
    "replaced_share": Annotated[str | None, _model("Fix the share of wrong values.", metavar="X")],
    "nu": Annotated[str | None, _model("Degrees of freedom (default 3), or learn.", metavar="X")],
    "alpha": Annotated[
        str | None, _model("Concentration of the Dirichlet t, or learn (default).", metavar="X")
    ],
    "row_alpha": Annotated[
        str | None, _model("Concentration of the rows' patterns, or learn (default).", metavar="X")
    ],
    "edge_prior": Annotated[
        str | None, _model("Prior probability of an edge, or uniform_size.", metavar="X")
    ],
    "difference_prior": Annotated[
        str | None,
        _model("The chance that a group has its own value for a pair (default: learned).", metavar="X"),
    ],
    "scale": Annotated[str | None, _model("Prior scale (default: learned), or covariance.", metavar="X")],
    "delta": Annotated[str | None, _model("Prior degrees of freedom; decomposable graphs.", metavar="X")],
    "rho": Annotated[
        str | None, _model("Prior correlation of any two variables; decomposable graphs.", metavar="X")
    ],
    "slab_scale": Annotated[
        str | None, _model("Prior scale of an edge's strength; general graphs.", metavar="X")
    ],
    "mean": Annotated[
        str | None, _model("sample (default), robust, approximate, naive or a number.", metavar="X")
    ],
    "standardize": Annotated[
        bool | None, _model("Scale columns by median and MAD (default).", "--standardize/--no-standardize")
    ],
    "num_chains": Annotated[int | None, _run("Chains (default 4).", metavar="N", min=1)],
    "num_warmup": Annotated[
        int | None, _run("Sweeps to discard (default: until settled).", metavar="N", min=0)
    ],
    "num_samples": Annotated[
        int | None, _run("Sweeps to keep (default: until converged).", metavar="N", min=1)
    ],
    "tolerance": Annotated[
        float | None,
        _run("The largest Monte Carlo error of an edge probability (default: 0.015 to 0.04).", metavar="X"),
    ],
    "chain_method": Annotated[str | None, _run("auto (default), parallel or vectorized.", metavar="NAME")],
    "schedule": Annotated[
        list[str] | None,
        _run("Fields of a Schedule, as extra_moves=false,recluster_every=20.", metavar="FIELDS"),
    ],
    "device": Annotated[
        str | None, _run("cpu, gpu, or auto (default): a GPU where it should be quicker.", metavar="KIND")
    ],
    "seed": Seed,
    "checkpoint": Annotated[Path | None, _run("A file to save to and to resume from.", metavar="FILE")],
    "cache": Annotated[
        bool | None, _run("Keep the compiled sampler on disk (default).", "--cache/--no-cache")
    ],
    "progress_bar": Progress,
}

Out = Annotated[Path, _output("The folder to write into.", metavar="DIR")]
CellThreshold = Annotated[float, _output("List the cells at least this probable (default 0.5).", metavar="X")]
Evidence = Annotated[bool, _output("Also write Bayes factors, and class every pair.", "--evidence")]
Sensitivity = Annotated[
    bool, _output("Also fit under four other priors, and list what changes.", "--sensitivity")
]
Fdr = Annotated[float | None, _output("False discovery rate of the listed edges (default 0.1).", metavar="X")]
Threshold = Annotated[float | None, _output("Instead, list edges at least this probable.", metavar="X")]
