"""labs-pce dashboard"""

import argparse
import importlib
import os
import signal
import sys
import threading
import webbrowser

from labs_pce.cli import on_termination
from labs_pce.cli.options import add_problem, given_problem
from labs_pce.errors import InputError

DEFAULT_PORT = 5006
PASSWORD_VARIABLE = "LABS_PCE_PASSWORD"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "layout", nargs="?", metavar="FILE.py", help="a layout of your own, in place of ours"
    )
    parser.add_argument(
        "--port",
        type=int,
        default=DEFAULT_PORT,
        help=f"default {DEFAULT_PORT}; 0 takes any free port",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--store",
        metavar="FOLDER",
        help="where runs are kept; default $LABS_PCE_STORE, or your data folder",
    )
    add_problem(parser)
    group = parser.add_argument_group("sharing")
    group.add_argument("--share", action="store_true", help="let others in, behind a login")
    group.add_argument(
        "--password", help=f"for the login, or set {PASSWORD_VARIABLE}; --share generates one"
    )
    group.add_argument("--address", help="listen only here; with --share the default is everywhere")
    group.add_argument("--prefix", default="", metavar="PATH", help="serve under this path")
    group.add_argument(
        "--origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="a proxy's public name; needed only without a login",
    )


def run(arguments: argparse.Namespace) -> None:
    # Here, so that --help does not wait for Panel.
    from labs_pce.dashboard import pool
    from labs_pce.dashboard.kept import recipes, store
    from labs_pce.dashboard.kept.history import history_in
    from labs_pce.dashboard.serving.door import Offer
    from labs_pce.dashboard.serving.server import Plan, open_server

    folder = store.folder_of(arguments.store)
    if folder.is_file():
        raise InputError(f"--store takes a folder, and {folder} is a file")
    problem = given_problem(arguments)
    history = history_in(folder, recipes.home_recipe(problem))
    password = arguments.password
    if password is None:
        password = os.environ.get(PASSWORD_VARIABLE) or None
    plan = Plan(
        port=arguments.port,
        share=arguments.share,
        address=arguments.address,
        password=password,
        prefix=arguments.prefix,
        origins=tuple(arguments.origin),
    )
    store_is_chosen = arguments.store is not None
    server = open_server(plan, Offer(history, problem, store_is_chosen), arguments.layout)
    # The thread that answers pages should not wait long behind those that compute.
    sys.setswitchinterval(0.001)
    # The first visitor should wait neither for the page's modules nor for the threads.
    importlib.import_module("labs_pce.dashboard.board")
    pool.shared()
    server.start()
    print(f"The dashboard is at {plan.url(server.port)} (Ctrl-C stops it)")
    unless = ", unless the layout names a store" if arguments.layout and not store_is_chosen else ""
    print(f"Runs are kept in {folder}{unless}")
    if arguments.share:
        print(f"Address to send: {plan.url(server.port, for_others=True)}")
    if plan.password:
        print(f"Password: {'the one you gave' if password else plan.password}")
    sys.stdout.flush()
    if not arguments.no_browser:
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[plan.url(server.port)], daemon=True).start()
    # Panel's handler of Ctrl-C stops this loop between two callbacks.
    with on_termination(signal.getsignal(signal.SIGINT)):  # type: ignore[arg-type]
        server.io_loop.start()
