"""What visitors do, in tests with a browser and without."""

from pathlib import Path

from benchmarks.dashboard_rig import wait_for
from labs_pce.dashboard import pool
from labs_pce.dashboard.kept.history import History
from labs_pce.dashboard.session import Session


def step(page, count):
    page.steer(lambda live: live.step(count))
    wait_for(lambda: not page.run.busy)
    return page.live.frame


def finished(item):
    item.job = pool.submit_batch(item.owner, item.slices())
    wait_for(lambda: not item.busy)
    return item


def restarted(page, secret="mine"):
    """The same address, on a server that has only the file."""
    page.history.save()
    return Session(History(page.history.store.path.parent), secret, {"run": page.run.id})


def downloaded(page, name):
    with page.page.expect_download() as download:
        page.press(name)
    return Path(download.value.path())
