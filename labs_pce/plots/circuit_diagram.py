"""A model's circuit, drawn."""

from collections.abc import Iterator

from plotly.graph_objects import Figure

from labs_pce.pce.circuit import Circuit, Gate
from labs_pce.pce.model import Model
from labs_pce.plots import charts, theme
from labs_pce.plots.figures import figure_of

_WIDTH = 760
_LARGEST_BOX = 30


def circuit_diagram(model: Model) -> Figure:
    """The gates on their wires, from left to right. Hover over one for the angles that it takes."""
    placed = list(_in_columns(model.circuit))
    end = max(column for column, _ in placed) + 1
    size = min(0.85 * _WIDTH / (end + 1), _LARGEST_BOX)
    traces = [
        charts.line("wire", [-0.7, end - 0.3], [wire, wire], theme.GREY, width=1)
        for wire in range(model.qubits)
    ]
    traces += [
        charts.line("link", [column] * 2, gate.wires, theme.VERMILION, width=3)
        for column, gate in placed
        if len(gate.wires) == 2
    ]
    traces = [trace | {"hoverinfo": "skip"} for trace in traces]
    for wires, colour, symbol in ((1, theme.BLUE, "square"), (2, theme.VERMILION, "circle")):
        ends = [(x, y, gate) for x, gate in placed if len(gate.wires) == wires for y in gate.wires]
        x, y, gates = zip(*ends, strict=True)
        traces.append(
            charts.points("gate", x, y, color=colour, symbol=symbol, size=size)
            | {
                "mode": "markers+text",
                "text": [gate.name for gate in gates],
                "textfont": {"color": "white", "size": 0.38 * size},
                "hovertext": [f"{gate.name}, angles {list(gate.parameters)}" for gate in gates],
                "hoverinfo": "text",
            }
        )
    bare = {"showgrid": False, "zeroline": False}
    diagram = charts.chart(
        traces, "", "qubit", margin={"t": 10, "b": 10},
        xaxis={"visible": False, "range": [-0.7, end - 0.3]},
        yaxis={**bare, "dtick": 1, "range": [model.qubits - 0.5, -0.5]},
    )  # fmt: skip
    return figure_of(diagram, height=round(20 + model.qubits * (size + 14)))


def _in_columns(circuit: Circuit) -> Iterator[tuple[int, Gate]]:
    """A new column begins where the kind of gate changes, or where two would overlap."""
    column, name, taken = -1, "", set[int]()
    for gate in circuit.gates:
        crossed = set(range(min(gate.wires), max(gate.wires) + 1))
        if gate.name != name or crossed & taken:
            column, name, taken = column + 1, gate.name, set()
        taken |= crossed
        yield column, gate
