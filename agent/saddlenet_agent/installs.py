"""What the small install leaves out."""

LEFT_OUT = frozenset(
    {
        "clarabel",
        "cvxpy",
        "matplotlib",
        "networkx",
        "openpyxl",
        "pandas",
        "plotly",
        "pyarrow",
        "rich",
        "scipy",
        "starlette",
        "tomli_w",
        "tzdata",
        "uvicorn",
        "uvloop",
    }
)


def how_to_get(error: ModuleNotFoundError) -> str | None:
    """None if no install of saddlenet would have brought that module."""
    if (library := (error.name or "").partition(".")[0]) not in LEFT_OUT:
        return None
    return (
        f"this needs {library}, which the small install leaves out. "
        "For the full one, run `pip install .` at the top of saddlenet's clone, or `pip install git+URL`."
    )
