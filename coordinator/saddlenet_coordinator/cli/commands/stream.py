from pathlib import Path
from typing import Annotated

import typer

from saddlenet_coordinator.cli.options import CredentialFile, Metrics, setting


def stream(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", envvar="SADDLENET_FILE", help="CSV or JSON lines. By default, standard input."
        ),
    ] = None,
    target: Annotated[str | None, setting("TARGET", "COLUMN", "The column to predict.")] = None,
    features: Annotated[
        list[str] | None, setting("FEATURES", "A,B", "The columns to predict from. By default, all that hold numbers.")
    ] = None,
    ignore: Annotated[list[str] | None, setting("IGNORE", "A,B", "Columns to leave out. Repeatable.")] = None,
    category: Annotated[
        list[str] | None, setting("CATEGORY", "COLUMN=A,B", "A column of text, with all its values. Repeatable.")
    ] = None,
    positive: Annotated[
        str | None, setting("POSITIVE", "LABEL", "The target is a label. Predict the chance of this one.")
    ] = None,
    experiment: Annotated[
        Path | None,
        setting("EXPERIMENT", "FILE", "Take the columns and traffic from a file that `init` wrote."),
    ] = None,
    follow: Annotated[
        bool, setting("FOLLOW", None, "Keep reading FILE as it grows or is rotated.", "--follow")
    ] = False,
    decimal: Annotated[str | None, setting("DECIMAL", "MARK", "The decimal mark, if the rows leave it open.")] = None,
    encoding: Annotated[str | None, setting("ENCODING", "NAME", "The code page, if the rows are not Unicode.")] = None,
    name: Annotated[
        str | None, setting("NAME", "TEXT", "This agent's name in the fleet. By default, the host's.")
    ] = None,
    join: Annotated[list[str] | None, setting("JOIN", "HOST:PORT", "Any member of the fleet. Repeatable.")] = None,
    bind: Annotated[str | None, setting("BIND", "HOST[:PORT]", "Where to listen, so that others can join.")] = None,
    credential: CredentialFile = None,
    state: Annotated[Path | None, setting("STATE", "DIR", "Keep what is learned here, across restarts.")] = None,
    metrics: Metrics = None,
    period_ms: Annotated[
        float, setting("PERIOD_MS", "MS", "The time between exchanges, alike in a fleet.", min=1, max=86_400_000)
    ] = 250,
    log_json: Annotated[bool, setting("LOG_JSON", None, "Log as JSON lines.", "--log-json")] = False,
) -> None:
    """Predict each row as it comes, and learn from it, alone or in a fleet."""
    import socket

    from saddlenet.experiment.messages import Messages
    from saddlenet.experiment.model import Experiment
    from saddlenet_agent.stream.choices import Choices
    from saddlenet_agent.stream.service import Options, serve

    choices = Choices.of(
        target,
        features=features or (),
        ignore=ignore or (),
        categories=category or (),
        positive=positive,
        decimal=decimal,
        encoding=encoding,
        experiment=experiment,
    )
    name, file = name or socket.gethostname(), None if file == Path("-") else file
    messages = Messages(**Experiment.load(experiment).to_dict().get("messages", {})) if experiment else Messages()
    options = Options(name, choices, file, follow, join or (), bind, credential, state, metrics, period_ms, messages)
    raise typer.Exit(serve(options, log_json=log_json))
