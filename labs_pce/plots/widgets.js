// Draws the `figure` of Plot in widgets.py. The first plot on a page asks the kernel for plotly.js.

const CONFIG = { displaylogo: false, showSendToCloud: false };
const ASK_AGAIN_MS = 20000;
const shared = (globalThis.labsPcePlots ??= {});

function plotly(model) {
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
  // The kernel that was asked may have been restarted before it answered.
  const ask = () => {
    if (shared.library) return;
    if (!(Date.now() - shared.asked < ASK_AGAIN_MS)) {
      shared.asked = Date.now();
      model.send("plotly");
    }
    setTimeout(ask, 1000);
  };
  ask();
  return shared.loaded;
}

function render({ model, el }) {
  const plot = el.appendChild(document.createElement("div"));
  el.style.width = "100%";
  el.style.minHeight = `${JSON.parse(model.get("figure")).layout.height}px`;
  const library = plotly(model);

  // Figures that arrive during a redraw are skipped, but for the last.
  let waiting = false;
  const draw = async () => {
    if (waiting) return;
    waiting = true;
    const Plotly = await library;
    await new Promise(requestAnimationFrame);
    waiting = false;
    if (!el.clientWidth) return;
    const { data, layout } = JSON.parse(model.get("figure"));
    Plotly.react(plot, data, { ...layout, width: el.clientWidth }, CONFIG);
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

export default { render };
