// The view of Plot in board.py. Until the page has plotly.js, each plot asks the kernel for it.

const PLOTLY_MIME = "application/vnd.plotly.v1+json";
const WIDGET_MIME = "application/vnd.jupyter.widget-view+json";
const STILL_OF = "labs_pce_still_of";
const STILL_NOTE = "This is the last picture. For its controls, run the cells down to here.";
const STILL_WIDTH = 860;
const AXIS_WIDTH = 85;
const NOTE_HEIGHT = 30;
const GONE = "The kernel has stopped, or is out of reach. Run the cell again, after those above it.";
const CONFIG = { displaylogo: false, showSendToCloud: false };
const REST_PER_REDRAW = 2;
const shared = (globalThis.labsPcePlots ??= {});

function loadPlotly(model) {
  shared.loaded ??= new Promise((resolve) => (shared.resolve = resolve));
  model.on("msg:custom", (_, [source]) => {
    if (!shared.library) {
      const module = { exports: {} };
      new Function("module", "exports", "define", new TextDecoder().decode(source))(
        module,
        module.exports,
      );
      shared.resolve((shared.library = module.exports));
    }
  });
  if (!shared.library) model.send("plotly");
}

async function still(figure) {
  const { data, layout } = JSON.parse(figure);
  const bottom = layout.margin?.b ?? layout.template.layout?.margin?.b ?? 80;
  const note = { text: `<i>${STILL_NOTE}</i>`, showarrow: false, font: { size: 13 } };
  const place = { xref: "paper", x: 0, xanchor: "left", yref: "paper", y: 0, yanchor: "top" };
  layout.annotations = [...(layout.annotations ?? []), { ...note, ...place, yshift: -bottom - 6 }];
  layout.margin = { ...layout.margin, b: bottom + NOTE_HEIGHT };
  layout.height += NOTE_HEIGHT;
  const bundle = { [PLOTLY_MIME]: { data, layout, config: CONFIG }, "text/plain": STILL_NOTE };
  // Exports and GitHub show only the PNG. A save must neither wait for plotly.js nor fail with it.
  const size = { width: STILL_WIDTH, height: layout.height };
  const png = await shared.library?.toImage({ data, layout }, size).catch(console.error);
  return png ? { ...bundle, "image/png": png.split(",")[1] } : bundle;
}

function* outputsOf(notebook) {
  for (const cell of notebook.model.cells) {
    for (let index = 0; index < (cell.outputs?.length ?? 0); index++) {
      yield { cell, index, output: cell.outputs.get(index) };
    }
  }
}

// A widget lives in its kernel, so JupyterLab could show only an error for a saved one. Whenever
// the notebook is saved, the file gets the last picture in its place.
function saveAsStill(model, notebook) {
  const id = () => model.get("board_id");
  const views = () =>
    [...outputsOf(notebook)].filter(({ output }) => output.data[WIDGET_MIME]?.model_id === id());
  // The signal `saveState` would not wait for the picture to be drawn.
  for (const method of ["save", "saveAs"]) {
    const save = notebook[method].bind(notebook);
    notebook[method] = async (...options) => {
      if (!views().length) return save(...options);
      const data = await still(model.get("figure"));
      for (const { cell, index, output } of views()) {
        const saved = { ...output.toJSON(), data, metadata: { [STILL_OF]: id() } };
        // A silent change reaches the file, and leaves the widget on the screen.
        cell.sharedModel.updateOutputs(index, index + 1, [saved], "silent-change");
      }
      return save(...options);
    };
  }
  // A notebook that is opened while its kernel still runs gets the widget back.
  for (const { output } of outputsOf(notebook)) {
    if (output.metadata[STILL_OF] !== id()) continue;
    const view = { model_id: id(), version_major: 2, version_minor: 0 };
    output.setData({ data: { ...output.data, [WIDGET_MIME]: view } });
  }
}

// `link.trouble` says why the kernel that made the widget cannot be reached, if it cannot.
function watch(kernel, link) {
  let ended = false;
  const look = () => {
    ended ||= kernel.isDisposed || /starting|terminating|dead/.test(kernel.status);
    link.trouble = ended || kernel.connectionStatus !== "connected" ? GONE : "";
    link.dispatchEvent(new Event("change"));
  };
  for (const signal of [kernel.statusChanged, kernel.connectionStatusChanged, kernel.disposed]) {
    signal.connect(look);
  }
}

function readout(model, el, link) {
  const line = el.appendChild(document.createElement("div"));
  line.className = "labs-pce-readout";
  const say = () => {
    line.textContent = link.trouble || model.get("text");
    line.role = link.trouble || model.get("error") ? "alert" : null;
  };
  model.on("change:text change:error", say);
  link.addEventListener("change", say);
  say();
}

function render(model, el, link) {
  readout(model, el, link);
  const plot = el.appendChild(document.createElement("div"));
  el.style.width = "100%";
  el.style.minHeight = `${JSON.parse(model.get("figure")).layout.height}px`;

  // Figures that arrive during a redraw are skipped, but for the last. After each redraw the page
  // gets a rest, or on a slow machine it would fall behind the kernel and the reader's clicks.
  let waiting = false;
  let restUntil = 0;
  const draw = async () => {
    if (waiting) return;
    waiting = true;
    const Plotly = await shared.loaded;
    await new Promise((resolve) => setTimeout(resolve, restUntil - performance.now()));
    await new Promise(requestAnimationFrame);
    waiting = false;
    if (!el.clientWidth) return;
    const { data, layout } = JSON.parse(model.get("figure"));
    // The gap between panels is a share of their width, and must hold an axis and its title.
    const { grid } = layout;
    if (grid) grid.xgap ??= Math.max(0.2, (AXIS_WIDTH * grid.columns) / el.clientWidth);
    const began = performance.now();
    Plotly.react(plot, data, { ...layout, width: el.clientWidth }, CONFIG);
    restUntil = performance.now() + REST_PER_REDRAW * (performance.now() - began);
  };
  const resized = new ResizeObserver(draw);
  resized.observe(el);
  model.on("change:figure", draw);
  return () => {
    resized.disconnect();
    model.off("change:figure", draw);
    shared.library?.purge(plot);
  };
}

export default () => {
  const link = new EventTarget();
  return {
    initialize({ model }) {
      loadPlotly(model);
      // Only JupyterLab and Jupyter Notebook have both.
      const { context, kernel } = model.widget_manager ?? {};
      if (context?.save) saveAsStill(model, context);
      if (kernel?.statusChanged) watch(kernel, link);
    },
    render: ({ model, el }) => render(model, el, link),
  };
};
