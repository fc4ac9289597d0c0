// Moves the lines, dots and bars of a plot that plotly has drawn, on the axes that it has.
// A full redraw costs some thirty times as much, which a slow machine cannot afford on every update.

function sketchLine(group, {x, y, line}, px, py) {
  const path = group.querySelector(".js-line");
  if (!path || !x.length) return false;
  const first = Math.max(x.findIndex((value) => px(value) >= 0) - 1, 0);
  let outline = `M${px(x[first])},${py(y[first])}`;
  for (let i = first + 1; i < x.length; i++) {
    outline += line.shape === "hv" ? `H${px(x[i])}V${py(y[i])}` : `L${px(x[i])},${py(y[i])}`;
  }
  path.setAttribute("d", outline);
  return true;
}

function sketchDots(group, {x, y, marker}, px, py) {
  const dots = group.querySelectorAll(".point");
  if (dots.length !== x.length || !Array.isArray(marker.color)) return false;
  dots.forEach((dot, i) => {
    dot.setAttribute("transform", `translate(${px(x[i])},${py(y[i])})`);
    dot.style.fill = marker.color[i];
  });
  return true;
}

function sketchBars(group, {y}, _, py) {
  const bars = group.querySelectorAll(".point path");
  if (bars.length !== y.length) return false;
  return [...bars].every((bar, i) => {
    const [, left, right] = bar.getAttribute("d").match(/^M([\d.]+),.*H([\d.]+)/) ?? [];
    if (right) bar.setAttribute("d", `M${left},${py(0)}V${py(y[i])}H${right}V${py(0)}Z`);
    return right;
  });
}

// False where the plot is not as expected, or has outgrown its axis; it must then be redrawn.
function sketch(element, traces) {
  const {xaxis, yaxis} = element._fullLayout;
  const groups = element.querySelectorAll(".cartesianlayer .trace");
  if (groups.length !== traces.length) return false;
  const [low, high] = yaxis.range;
  if (yaxis.autorange && traces.some(({y}) => y.some((value) => value < low || value > high))) return false;
  return traces.every((trace, index) => {
    const move = trace.type === "bar" ? sketchBars : trace.mode === "lines" ? sketchLine : sketchDots;
    Object.assign(element.data[index], {x: trace.x, y: trace.y});
    return move(groups[index], trace, xaxis.l2p, yaxis.l2p);
  });
}
