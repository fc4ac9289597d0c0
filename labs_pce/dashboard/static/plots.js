// Draws charts with plotly.js, as few as will do: this is where a browser's time goes.

const TEMPLATES = JSON.parse(document.getElementById("plot-templates").textContent);
const PLOT_CONFIG = {displayModeBar: false, showTips: false, doubleClick: false};
// Between sketches, full redraws keep plotly's own state current, in this share of the time at most.
const REDRAW_SHARE = 0.005;
const HOVERED_REDRAW_SHARE = 0.1;
const AXES = ["xaxis", "yaxis"];

const plots = new Map();

class Plot {
  constructor(element) {
    this.element = element;
    this.minor = element.classList.contains("minor");
    this.stale = false;
    this.live = element.classList.contains("live");
    this.shownAt = this.drawnAt = this.cost = 0;
    this.zoom = {};
    this.held = false;
    // Drawing in the middle of a drag would drop it.
    element.addEventListener("pointerdown", () => (this.held = true), true);
    for (const ending of ["pointerup", "pointercancel"]) {
      addEventListener(ending, () => this.held && setTimeout(() => this.release()), true);
    }
    new ResizeObserver(([{contentRect: {width, height}}]) => {
      if (width > 100 && (width !== this.size?.width || height !== this.size?.height)) {
        this.size = {width, height};
        this.refresh();
      }
    }).observe(element);
    new IntersectionObserver((entries) => {
      this.inSight = entries.at(-1).isIntersecting;
      if (this.inSight && this.stale) this.draw();
    }).observe(element);
  }

  show({chart, revision}) {
    if (revision !== this.revision) this.zoom = {};
    Object.assign(this, {chart, revision, stale: true});
  }

  release() {
    this.held = false;
    if (this.stale) this.draw();
  }

  refresh() {
    this.stale = Boolean(this.chart);
    this.draw();
  }

  get outline() {
    return JSON.stringify([this.chart.layout, this.revision, this.chart.data.map(({mode}) => mode)]);
  }

  // Whether it took a full redraw. If asked to, it puts one off, but not twice in a row.
  stream(putOff) {
    if (this.held) return false;
    this.shownAt = performance.now();
    const share = this.element.matches(":hover") ? HOVERED_REDRAW_SHARE : REDRAW_SHARE;
    const fresh = this.cost > share * (this.shownAt - this.drawnAt);
    const quick = this.live && fresh && this.outline === this.drawnOutline;
    if (quick && sketch(this.element, this.chart.data)) return false;
    this.overdue = putOff && this.live && !this.overdue;
    if (!this.overdue) this.draw();
    return !this.overdue;
  }

  draw() {
    if (!this.stale || this.held || !this.size || !this.element.offsetParent) return;
    const began = performance.now();
    const first = !this.element.data;
    // Plotly writes into what it is given, and later patches need the original.
    const {data, layout} = structuredClone(this.chart);
    const narrow = this.size.width < 480;
    const tall = layout.showlegend && narrow && data.length > 2;
    Object.assign(layout, this.size, {
      template: TEMPLATES[document.documentElement.dataset.theme],
      margin: {l: 52, r: 12, t: this.minor ? 8 : tall ? 48 : 24, b: 40, autoexpand: data.length > 2},
      uirevision: `${this.revision}`,
    });
    // On a touch screen a swipe scrolls the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    for (const [axis, range] of Object.entries(this.zoom)) {
      layout[axis] = {...layout[axis], range: [...range], autorange: false};
    }
    Plotly.react(this.element, data, layout, PLOT_CONFIG);
    if (first) this.listen();
    this.stale = false;
    this.drawnOutline = this.outline;
    this.drawnAt = performance.now();
    this.cost = this.drawnAt - began;
  }

  listen() {
    // uirevision alone would give a zoom up whenever the server moves the axis.
    this.element.on("plotly_relayout", (change) => {
      for (const axis of AXES) {
        if (Object.keys(change).some((key) => key.startsWith(`${axis}.range`))) {
          this.zoom[axis] = [...this.element.layout[axis].range];
        }
      }
    });
    this.element.on("plotly_doubleclick", () => {
      this.zoom = {};
      this.element._fullLayout._preGUI = {};
      setTimeout(() => this.refresh());
    });
    if (this.element.classList.contains("clickable")) {
      this.element.on("plotly_click", ({points: [{x, y}]}) => send(this.element.dataset.id, `${x} ${y}`));
    }
  }
}

function watchPlots() {
  for (const element of document.querySelectorAll(".plot")) plots.set(element, new Plot(element));
}

let updates = 0;

// While updates stream in, plots out of sight wait, and the minor ones take turns: fewer, if lagging.
function drawPlots(streaming, lagging) {
  const stale = [...plots.values()].filter((plot) => plot.stale);
  if (!streaming) return stale.forEach((plot) => plot.draw());
  updates += 1;
  const minor = stale.filter((plot) => plot.minor && plot.inSight && (!lagging || updates % 3 === 0));
  const [turn] = minor.sort((a, b) => a.shownAt - b.shownAt);
  // One full redraw an update, so that the loss answers a slider without waiting for the others.
  let redrawn = false;
  for (const plot of stale) {
    if (plot.inSight && (!plot.minor || plot === turn)) redrawn = plot.stream(redrawn) || redrawn;
  }
}
