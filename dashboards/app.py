"""The dashboard's page. Serve a copy of your own with `labs-pce dashboard FILE.py`.

Panel runs this file for each visitor. Every part is a Panel object, so move them as you like, or
add your own. This one would follow the run:

    pn.bind(lambda best: f"The best so far is `{best}`", board.param.best_sequence)

For a problem of your own, write `Dashboard(problem=labs_pce.maxcut("graph.txt"))`.
"""

import panel as pn

from labs_pce.dashboard import Dashboard

board = Dashboard()

train = pn.Column(
    board.guide,
    board.controls,
    board.figures,
    pn.Row(board.loss, board.merit),
    board.sequences,
    pn.Row(board.sidelobes, board.correlators),
)

page = board.page(
    {
        "Train": train,
        "History": board.history,
        "Compare": board.compare,
        "Sweep": board.sweep,
        "Race": board.race,
        "Results": board.results,
    }
)

page.servable(title=page.name)
