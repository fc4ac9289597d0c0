"""The dashboard for `panel serve dashboards/app.py`. `labs-pce dashboard` serves the same page."""

from labs_pce.dashboard.app import TITLE, create_page

create_page().servable(title=TITLE, location=False)
