"""The `labs-pce` command: arguments in, one library call, text out.

Each command is a module here with `add_arguments(parser)` and `run(arguments)`. Only the one asked
for is imported.
"""

import argparse
import contextlib
import importlib
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn, TextIO

from labs_pce._package import __version__
from labs_pce.errors import InputError, LabsError

COMMANDS = {
    "solve": "search for a low-energy sequence, a cut or a QUBO's minimum",
    "check": "score and convert sequences",
    "levels": "the three lowest energies of a length",
    "bench": "measure time to solution, resumably",
    "fit": "fit c b^N to a study",
    "reproduce": "rerun the stored studies",
    "hardware": "measure a trained circuit with shots, noise or IonQ",
    "shots": "the shots needed to estimate the loss",
    "dashboard": "serve the live dashboard",
    "workbook": "open the notebooks in JupyterLab",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Output:
    """A standard stream that flushes each write, so that a failure is met at once and named.

    Unless it is `essential`, they are ignored: a closed terminal must not end a long search.
    """

    def __init__(self, stream: TextIO, essential: bool) -> None:
        self._stream, self._essential = stream, essential

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            # Python's last flush would fail too, and say so.
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._essential and isinstance(error, BrokenPipeError):
                raise
            if self._essential:
                raise LabsError(f"cannot write standard output: {error.strerror}") from error
        return len(text)


@contextlib.contextmanager
def on_termination(handler: Callable[..., object] | signal.Handlers) -> Iterator[None]:
    """Handle SIGTERM and SIGHUP so, unless they are ignored, as `nohup` arranges."""
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)  # Windows has no SIGHUP.
                if number and signal.getsignal(number) not in (signal.SIG_IGN, None):
                    restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Exit 2 means bad input, 1 another failure, 130 an interrupt."""
    words = list(sys.argv[1:] if argv is None else argv)
    # We parallelise across restarts; BLAS threads would only compete. Set before NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Users' labels may hold characters that the terminal's code page lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    # A stream is None if it was closed before we began.
    output: Any = sys.stdout and _Output(sys.stdout, essential=True)
    messages: Any = sys.stderr and _Output(sys.stderr, essential=False)
    with (
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(messages),
        on_termination(signal.default_int_handler),
    ):
        return _run(words)


def _run(words: list[str]) -> int:
    try:
        arguments = _parser(words[0] if words else "").parse_args(_shield_sequences(words))
        with warnings.catch_warnings():
            warnings.showwarning = _show_note
            return int(arguments.run(arguments) or 0)
    except LabsError as error:
        print(f"labs-pce: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("labs-pce: error: this needs more memory than there is", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("labs-pce: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as with `| head`.
        return 1


def _show_note(message: Warning | str, *_: object, **__: object) -> None:
    print(f"labs-pce: note: {message}", file=sys.stderr)


def _shield_sequences(words: list[str]) -> list[str]:
    """Put a space before a sequence such as -+-+ or -1,1,1, or argparse takes it for a flag."""
    sequence = re.compile(r"-(?!\d*\.?\d+$)(?!-$)[-+,;.\d]+")
    return [f" {word}" if sequence.fullmatch(word) else word for word in words]


def _parser(wanted: str) -> argparse.ArgumentParser:
    parser = _Parser(prog="labs-pce", description="Solve LABS with Pauli correlation encoding.")
    parser.add_argument("--version", action="version", version=f"labs-pce {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # Abbreviated flags would break as soon as a release adds one with the same beginning.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == wanted:
            module = importlib.import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
