// Sends the visitor's actions to visitor.py, one request at a time, and shows each answer.
// app.py joins sketch.js, plots.js, elements.js and this file into one module.

const SILENCE_MILLISECONDS = 15_000;
const HIDDEN_MILLISECONDS = 3000;
const DRAG_MILLISECONDS = 120;

const page = document.getElementById("page");
const tabs = [...document.querySelectorAll("[role=tab]")];
const shown = {};
let channel, timer, askedAt;
let waiting = [];
let asked = null;

function send(id, value = "") {
  waiting.push([id, `${value}`]);
  if (!asked) ask();
}

// Of the values that a slider or a text passes through, only the latest matters.
function sendLatest(id, value) {
  if (waiting.at(-1)?.[0] === id) waiting.pop();
  send(id, value);
}

function ask() {
  asked = waiting;
  waiting = [];
  askedAt = performance.now();
  clearTimeout(timer);
  timer = setTimeout(giveUp, SILENCE_MILLISECONDS);
  channel.send_msg(JSON.stringify(asked));
}

function giveUp() {
  document.getElementById("offline").hidden = false;
  waiting.push(["redraw", ""]);
  ask();
}

function receive(text) {
  const {patch, wait, downloads} = JSON.parse(text);
  for (const [id, change] of Object.entries(patch)) shown[id] = patched(shown[id], change);
  // A control whose value was refused goes back; one that is still moving is left alone.
  const ids = new Set([...Object.keys(patch), ...(asked ?? []).map(([id]) => id)]);
  for (const id of ids) {
    if (id in shown && !waiting.some(([moving]) => moving === id) && !dragging.has(id)) show(id, shown[id]);
  }
  page.disabled = false;
  document.getElementById("offline").hidden = true;
  downloads.forEach(save);
  asked = null;
  const delay = (document.hidden ? HIDDEN_MILLISECONDS : wait) - (performance.now() - askedAt);
  clearTimeout(timer);
  if (waiting.length || delay <= 0) ask();
  else timer = setTimeout(ask, delay);
  // After asking, so that the server works while the browser draws.
  if (!document.hidden) drawPlots(wait < 1000, delay < -wait);
}

const dragging = new Map();

function drag(slider) {
  const {id} = slider.dataset;
  const box = slider.parentElement.querySelector("[type=number]");
  if (box) box.value = slider.value;
  if (dragging.has(id)) return dragging.set(id, true);
  sendLatest(id, slider.value);
  dragging.set(id, false);
  setTimeout(() => {
    const moved = dragging.get(id);
    dragging.delete(id);
    if (moved) drag(slider);
    else if (!waiting.length && !asked?.length) show(id, shown[id]);
  }, DRAG_MILLISECONDS);
}

// One byte over the limit is enough for the server to refuse it.
const uploadCut = Number(page.dataset.uploadLimit) + 1;

function upload(input) {
  const [file] = input.files;
  if (!file) return;
  const reader = new FileReader();
  reader.onload = () => {
    send(input.dataset.id, `${file.name}\n${reader.result.split(",")[1] ?? ""}`);
    input.value = "";
  };
  reader.readAsDataURL(file.slice(0, uploadCut));
}

function listenToControls() {
  page.addEventListener("click", ({target}) => {
    const button = target.closest("button[data-id]");
    if (button) send(button.dataset.id, button.value);
  });
  page.addEventListener("input", ({target}) => {
    if (target.type === "range") drag(target);
    else if (target.type === "textarea") sendLatest(target.dataset.id, target.value.slice(0, uploadCut));
    else if (target.type === "number") target.typing = true;
  });
  page.addEventListener("focusout", ({target}) => (target.typing = false));
  page.addEventListener("change", ({target}) => {
    const {id} = target.dataset;
    target.typing = false;
    if (target.type === "file") upload(target);
    else if (target.type === "checkbox") send(id, target.checked);
    else if (target.type === "number") send(id, target.validity.badInput ? "NaN" : target.value);
    else if (target.tagName === "SELECT") send(id, target.value);
  });
}

function openTab(chosen) {
  for (const tab of tabs) {
    tab.ariaSelected = tab === chosen;
    tab.tabIndex = tab === chosen ? 0 : -1;
    document.getElementById(`panel-${tab.dataset.tab}`).hidden = tab !== chosen;
  }
  const hash = chosen === tabs[0] ? "" : `#${chosen.dataset.tab}`;
  history.replaceState(null, "", location.pathname + location.search + hash);
  send("tab", chosen.dataset.tab);
}

function listenToTabs() {
  tabs.forEach((tab, index) => {
    tab.onclick = () => openTab(tab);
    tab.onkeydown = ({key}) => {
      const next = {ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1}[key];
      if (next === undefined) return;
      tabs.at(next % tabs.length).focus();
      openTab(document.activeElement);
    };
  });
}

function listenToTools() {
  const root = document.documentElement;
  const toggle = document.getElementById("theme");
  toggle.ariaPressed = root.dataset.theme === "dark";
  toggle.onclick = () => {
    root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
    toggle.ariaPressed = root.dataset.theme === "dark";
    localStorage.setItem("labs-pce-theme", root.dataset.theme);
    plots.forEach((plot) => plot.refresh());
  };

  const dialog = document.getElementById("share");
  document.getElementById("open-share").onclick = () => {
    dialog.showModal();
    send("share", true);
  };
  dialog.onclose = () => send("share", false);
  for (const button of dialog.querySelectorAll("[data-copy]")) {
    const label = button.textContent;
    button.onclick = () => {
      const source = document.getElementById(button.dataset.copy);
      if (source.select) source.select();
      else getSelection().selectAllChildren(source);
      // The clipboard API is missing on plain http, which is how a group shares the page.
      button.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl-C";
      setTimeout(() => (button.textContent = label), 1500);
    };
  }
}

export function render({model}) {
  const first = !channel;
  channel = model;
  model.on("msg:custom", receive);
  if (!first) return;
  watchPlots();
  listenToControls();
  listenToTabs();
  listenToTools();
  document.addEventListener("visibilitychange", () => asked || ask());
  waiting.push(["link", location.search]);
  openTab(tabs.find((tab) => `#${tab.dataset.tab}` === location.hash) ?? tabs[0]);
}
