"""The live dashboard. `Dashboard` holds its parts, and dashboards/app.py lays them out."""

from typing import TYPE_CHECKING

from labs_pce._package import lazy_names

if TYPE_CHECKING:
    from labs_pce.dashboard.board import Dashboard
    from labs_pce.dashboard.serving.server import launch
else:
    __getattr__, __dir__ = lazy_names(__name__, __file__)

__all__ = ["Dashboard", "launch"]
