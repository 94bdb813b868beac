"""The demonstration: simulated files, and the real commands run on them."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from stressopt.cli.running import errors_as_messages
from stressopt.errors import InputError
from stressopt.io import samples
from stressopt.report.files import write_whole


def demo(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(
        "stressopt-demo"
    ),
) -> None:
    """Write simulated sample files, run the main commands on them, and print those commands."""
    with errors_as_messages():
        at = _write_samples(folder)
    book = [at["book"], "--market", at["market"], "--rate", "0.03"]
    commands = [
        ["worst", *book, "--report", str(folder / "book-report.html")],
        ["reverse", *book, "--loss", "2e6"],
        ["hedge", *book, "--with", at["hedges"]],
        [
            "screen",
            at["funds"],
            "--factors",
            at["factors"],
            "--report",
            str(folder / "funds-report.html"),
        ],
    ]
    lines = [f"stressopt {shlex.join(words)}" for words in commands]
    typer.echo(f"Wrote simulated sample files to {folder}. None of it is real market data.")
    for words, line in zip(commands, lines, strict=True):
        typer.secho(f"\n$ {line}\n", bold=True, fg="green")
        if status := context.find_root().command.main(
            words, prog_name="stressopt", standalone_mode=False
        ):
            raise typer.Exit(status)
    typer.secho("\nTo repeat these on your own files, adapt:", bold=True)
    typer.echo("\n".join(f"  {line}" for line in lines))


def _write_samples(folder: Path) -> dict[str, str]:
    texts = {folder / f"simulated-{name}.csv": text for name, text in samples.as_csv().items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            if path.exists() and path.read_bytes() != text.encode():
                raise InputError(
                    f"{path} has been changed, and is left alone. Choose another folder."
                )
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror}.") from None
    for path, text in texts.items():
        write_whole(path, text)
    return {path.stem.removeprefix("simulated-"): str(path) for path in texts}
