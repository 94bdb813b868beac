"""The demonstration: simulated files, and the real commands run on them."""

import io
import shlex
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from stressopt.errors import InputError
from stressopt.report.files import write_whole
from stressopt.run import samples
from stressopt.run.flags import Flag


def demo(
    context: typer.Context,
    folder: Annotated[Path, Flag("Where to write the files.", "[FOLDER]")] = Path("stressopt-demo"),
) -> None:
    """Write simulated sample files, and run the main commands on them."""
    at = _write_samples(folder)
    account = [at["account"], "--market", at["prices"], "--events", at["events"]]
    funds = [at["funds"], "--factors", at["factors"], "--weights", at["weights"]]
    shown = [
        ["review", *account, "--report", str(folder / "book-report.html")],
        ["screen", *funds, "--report", str(folder / "funds-report.html")],
    ]
    typer.echo(f"Wrote simulated sample files to {folder}. None of it is real market data.")
    for words in shown:
        typer.secho(f"\n$ stressopt {shlex.join(words)}\n", bold=True, fg="green")
        with redirect_stdout(io.StringIO()) as printed:
            context.find_root().command.main(words, prog_name="stressopt", standalone_mode=False)
        typer.echo(_opening(printed.getvalue()))
    typer.echo("\nRun any of these yourself to see its tables and notes too, or open the reports.")


def _opening(output: str) -> str:
    """The cautions, the answer and its facts."""
    paragraphs = output.split("\n\n")
    answer = next(at for at, each in enumerate(paragraphs) if not each.startswith("Caution"))
    has_facts = paragraphs[answer + 1].startswith(" ")
    return "\n\n".join(paragraphs[: answer + 1 + has_facts])


def _write_samples(folder: Path) -> dict[str, str]:
    texts = {folder / f"simulated-{name}.csv": text for name, text in samples.as_csv().items()}
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} has been changed, and is left alone. Choose another folder.")
    for path, text in texts.items():
        write_whole(path, text)
    return {path.stem.removeprefix("simulated-"): str(path) for path in texts}
