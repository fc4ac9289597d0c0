// The plots of one dashboard share a Feed, which has one request under way at a time.
// tabs/parts.py answers the requests.

const CONFIG = {displayModeBar: false, showTips: false, doubleClick: false};
const AXES = ["xaxis", "yaxis"];
// Between sketches, full redraws keep plotly's own state current, in this share of the time at most.
const REDRAW_SHARE = 0.005;
const HOVERED_REDRAW_SHARE = 0.1;
// In milliseconds.
const EAGER = {wait: 15, lasts: 150};
const HIDDEN_WAIT = 3000;
const SILENCE = {asks_again: 3000, shown: 5000, given_up: 30_000};

const feeds = new Map();

class Feed {
  plots = new Map();
  eagerUntil = 0;
  turn = 0;

  constructor(bokehDocument) {
    // Panel holds a widget's change for 50 ms, unless another message follows it.
    for (const type of ["click", "keydown", "keyup", "pointerup", "pointermove"]) {
      addEventListener(type, (event) => (type !== "pointermove" || event.buttons) && this.hurry(), true);
    }
    document.addEventListener("visibilitychange", () => this.hurry());
    bokehDocument.on_event("connection_lost", () => this.reconnect());
    addEventListener("labs-pce-leaving", () => [...this.plots.values()][0]?.model.send_msg("leaving"));
    addEventListener("offline", () => showOffline(true));
    setInterval(() => this.checkSilence(), 1000);
  }

  hurry() {
    this.eagerUntil = performance.now() + EAGER.lasts;
    this.askIn(0);
  }

  askIn(milliseconds) {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.ask(), milliseconds);
  }

  ask() {
    const plots = [...this.plots.values()];
    if (this.carrier || this.lost || !plots.length) return;
    // Plots out of sight wait. While updates stream in, the minor ones take turns: fewer, if lagging.
    const present = plots.filter((plot) => plot.present);
    const seen = present.filter((plot) => (plot.inSight && !document.hidden) || (!plot.chart && this.answeredAt));
    const turn = this.turn++ % (this.lagging ? 8 : 4);
    const minor = seen.filter((plot) => plot.model.pace === "minor");
    const wanted = seen.filter((plot) => !this.streaming || !minor.includes(plot) || !plot.chart || plot === minor[turn / 2]);
    [this.carrier] = plots;
    this.askedAt = performance.now();
    this.carrier.model.send_msg({
      present: present.map((plot) => plot.model.key),
      wanted: wanted.map((plot) => [plot.model.key, plot.version]),
    });
  }

  receive(text) {
    const {updates, wait, revision} = JSON.parse(text);
    const now = performance.now();
    const period = document.hidden ? HIDDEN_WAIT : now < this.eagerUntil ? EAGER.wait : wait;
    Object.assign(this, {carrier: null, silent: 0, streaming: wait < 100});
    this.lagging = now - (this.answeredAt ?? now) > 2 * wait;
    this.answeredAt = now;
    showOffline(false);
    // One full redraw an update, so that the loss answers a slider without waiting for the others.
    let redrawn = false;
    for (const update of updates) this.plots.get(update.key)?.take(update, revision);
    for (const plot of this.plots.values()) redrawn = plot.show(redrawn && this.streaming) || redrawn;
    this.askIn(period - (performance.now() - this.askedAt));
  }

  remove(plot) {
    if (this.plots.get(plot.model.key) === plot) this.plots.delete(plot.model.key);
    if (this.carrier === plot) this.carrier = null;
    this.hurry();
  }

  checkSilence() {
    // Counted in ticks, so that a computer that has slept does not take its sleep for silence.
    this.silent = this.carrier ? (this.silent ?? 0) + 1000 : 0;
    if (this.silent > SILENCE.shown) showOffline(true);
    if (this.silent > SILENCE.given_up) this.reconnect();
    // Under load, Panel can leave an answer in its queue until it has another message to send.
    if (this.silent && this.silent % SILENCE.asks_again === 0) {
      this.carrier = null;
      this.ask();
    }
  }

  // The run lives on the server and the address names it, so a reload restores the page.
  async reconnect() {
    if (this.lost) return;
    this.lost = true;
    showOffline(true);
    const probe = document.querySelector('script[src*="static/js/bokeh"]')?.src ?? location.href;
    const options = () => ({method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(5000)});
    do await new Promise((resolve) => setTimeout(resolve, 1000));
    while (!(await fetch(probe, options()).then(({status}) => status < 500, () => false)));
    location.reload();
  }
}

const notice = Object.assign(document.createElement("p"), {
  role: "alert",
  textContent: "The connection to the server is lost. Your run is kept there; reconnecting…",
  style: `position: fixed; z-index: 200000; inset: auto 12px 16px; width: fit-content; margin: auto;
    padding: 10px 16px; border-radius: 8px; background: #8f3d00; color: #fff; font: 14px system-ui`,
});

function showOffline(offline) {
  if (offline) document.body.append(notice);
  else notice.remove();
}

class Plot {
  version = -1;
  zoom = {};
  drawnAt = 0;
  cost = 0;

  constructor(model, feed) {
    this.model = model;
    this.element = Object.assign(document.createElement("div"), {className: "chart", role: "img", ariaLabel: model.label});
    // Drawing in the middle of a drag would drop it.
    this.element.addEventListener("pointerdown", () => {
      this.held = true;
      addEventListener("pointerup", () => setTimeout(() => (this.held = false)), {once: true, capture: true});
    }, true);
    this.element.addEventListener("pointercancel", () => (this.held = false));
    this.observers = [
      new ResizeObserver(([{contentRect: {width, height}}]) => {
        this.present = width > 0;
        if (width > 100) this.size = {width, height};
        this.show();
        feed.hurry();
      }),
      new IntersectionObserver((entries) => {
        this.inSight = entries.at(-1).isIntersecting;
        feed.hurry();
      }, {rootMargin: "100px"}),
    ];
    this.observers.forEach((observer) => observer.observe(this.element));
  }

  remove() {
    this.observers.forEach((observer) => observer.disconnect());
    Plotly.purge(this.element);
  }

  take({version, data, layout}, revision) {
    if (revision !== this.revision) this.zoom = {};
    data = data.map((trace, index) => trace ?? this.chart.data[index]);
    Object.assign(this, {version, revision, chart: {data, layout}});
  }

  // Whether it took a full redraw. If asked to, it puts one off, but not twice in a row.
  show(putOff = false) {
    if (!this.chart || !this.size || !this.present || this.held) return false;
    // The stylesheet makes the text white on a dark page.
    const dark = getComputedStyle(this.element).color === "rgb(255, 255, 255)";
    const outline = JSON.stringify([this.chart.layout, this.revision, this.size, dark, this.chart.data.map(({x}) => !x?.length)]);
    if (outline === this.outline) {
      if (this.chart === this.shown) return false;
      const share = this.element.matches(":hover") ? HOVERED_REDRAW_SHARE : REDRAW_SHARE;
      const fresh = this.cost > share * (performance.now() - this.drawnAt);
      if (this.model.pace !== "still" && fresh && this.sketch()) return false;
    }
    this.overdue = putOff && !this.overdue;
    if (this.overdue) return false;
    this.outline = outline;
    this.draw(dark);
    return true;
  }

  draw(dark) {
    const began = performance.now();
    const first = !this.element.data;
    // Plotly writes into what it is given, and later updates need the original.
    const {data, layout} = structuredClone(this.chart);
    data.forEach((trace, index) => (trace.uid = `n${index}`));
    // Plotly fits a heat map's text to its cells only once it has two rows of them.
    for (const trace of data.filter(({meta}) => meta?.letters)) {
      trace.textfont = {size: Math.min(12, 1.6 * (this.size.width - 100) / trace.x.length / trace.meta.letters)};
    }
    const still = this.model.pace === "still";
    Object.assign(layout, this.size, {
      template: this.model.templates[dark ? "dark" : "light"],
      margin: {l: 56, r: 14, t: this.model.pace === "minor" ? 8 : 26, b: 40, autoexpand: still},
      uirevision: this.revision,
    });
    if (!still) layout.legend = {...layout.legend, font: {size: 11}};
    // On a touch screen a swipe scrolls the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    for (const [axis, range] of Object.entries(this.zoom)) {
      layout[axis] = {...layout[axis], range: [...range], autorange: false};
    }
    const margin = this.element._fullLayout?._size.t;
    Plotly.react(this.element, data, layout, CONFIG);
    // A legend that gains or loses a row moves the margin, but is placed by the old one.
    if (!first && this.element._fullLayout._size.t !== margin) Plotly.redraw(this.element);
    if (first) this.listen();
    Object.assign(this, {shown: this.chart, drawnAt: performance.now()});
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
      Object.assign(this, {zoom: {}, outline: null});
      this.element._fullLayout._preGUI = {};
    });
    this.element.on("plotly_click", ({points: [{x, y}]}) => (this.model.click = [x, y, Date.now()]));
  }

  // Moves the lines, dots and bars that plotly has drawn, on the axes that it has. A full redraw
  // costs some thirty times as much. False where the plot is not as expected.
  sketch() {
    const {xaxis, yaxis} = this.element._fullLayout;
    const done = this.chart.data.every((trace, index) => {
      if (trace === this.shown.data[index]) return true;
      const own = this.element.data[index];
      Object.assign(own, {x: trace.x, y: trace.y});
      if (own.visible === "legendonly") return true;
      const move = trace.type === "bar" ? moveBars : trace.mode === "lines" ? moveLine : moveDots;
      const group = this.element.querySelector(trace.type === "bar" ? ".trace.bars" : `.scatterlayer .tracen${index}`);
      return group && move(group, trace, xaxis.l2p, yaxis.l2p);
    });
    if (done) this.shown = this.chart;
    return done;
  }
}

function moveLine(group, {x, y, line, fill}, px, py) {
  // Plotly draws a path for each unbroken piece; here the first takes them all.
  const [path, ...others] = group.querySelectorAll(fill ? ".js-fill" : ".js-line");
  let outline = "";
  x.forEach((at, i) => {
    if (at === null) return;
    if (i === 0 || x[i - 1] === null) outline += `M${px(at)},${py(y[i])}`;
    else outline += line.shape === "hv" ? `H${px(at)}V${py(y[i])}` : `L${px(at)},${py(y[i])}`;
  });
  others.forEach((other) => other.remove());
  path?.setAttribute("d", outline);
  return Boolean(path);
}

function moveDots(group, {x, y, marker}, px, py) {
  const dots = group.querySelectorAll(".point");
  if (dots.length !== x.length) return false;
  dots.forEach((dot, i) => {
    dot.setAttribute("transform", `translate(${px(x[i])},${py(y[i])})`);
    dot.style.fill = marker.color[i];
  });
  return true;
}

function moveBars(group, {y}, _, py) {
  const bars = [...group.querySelectorAll(".point path")];
  return bars.length === y.length && bars.every((bar, i) => {
    const [, left, right] = bar.getAttribute("d").match(/^M([\d.]+),.*H([\d.]+)/) ?? [];
    if (right) bar.setAttribute("d", `M${left},${py(0)}V${py(y[i])}H${right}V${py(0)}Z`);
    return right;
  });
}

export function render({model}) {
  if (!feeds.has(model.screen_name)) feeds.set(model.screen_name, new Feed(model.document));
  const feed = feeds.get(model.screen_name);
  const plot = new Plot(model, feed);
  const receive = (text) => feed.carrier === plot && feed.receive(text);
  feed.plots.set(model.key, plot);
  model.on("msg:custom", receive);
  model.on("remove", () => {
    feed.remove(plot);
    plot.remove();
  });
  feed.hurry();
  return plot.element;
}
