// Runs once the page is drawn.

// Panel adds an entry to the browser's history even for the tab that Back has just turned to, which
// would undo Back and Forward.
let search = location.search;
const push = history.pushState.bind(history);
history.pushState = (state, unused, url) => {
  if (location.search !== search || new URL(url, location).href === location.href) return;
  push(state, unused, url);
  search = location.search;
};

// Panel changes the address without loading it, so Back and Forward have to.
addEventListener("popstate", () => {
  if (location.search === search) return;
  // plot.js tells the server, which pauses the run that is left.
  dispatchEvent(new Event("labs-pce-leaving"));
  setTimeout(() => location.reload(), 100);
});

// The second half of a double click would pin, unpin, copy or download again.
addEventListener("click", (event) => {
  if (event.detail < 2 || !event.composedPath().some((element) => element.matches?.(".once"))) return;
  event.stopPropagation();
  event.preventDefault();
}, true);

// Bokeh's tabs do not answer the keyboard, and its sliders do not tell a screen reader their names.
addEventListener("keydown", (event) => {
  const [target] = event.composedPath();
  if (target.matches?.(".bk-tab") && ["Enter", " "].includes(event.key)) target.click();
});
addEventListener("keyup", (event) => {
  const [target] = event.composedPath();
  if (target.role === "slider") target.ariaLabel = target.getRootNode().querySelector(".bk-slider-title").textContent;
});

// Panel's dialog looks for the focus outside the shadow roots, and so misses Escape.
addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  for (const view of Bokeh.index.query(({el}) => el?.matches?.(".dialog"))) {
    if (view.model.open) view.el.shadowRoot.querySelector(".pnx-dialog-close").click();
  }
}, true);

// Copy link. The clipboard API is missing on plain http, which is how a group shares the page.
addEventListener("click", async (event) => {
  const path = event.composedPath();
  const host = path.find((element) => element.matches?.(".copy"));
  const button = path.find((element) => element.matches?.("button"));
  const box = host?.getRootNode().querySelector(".long")?.shadowRoot.querySelector("input");
  if (!box || !button) return;
  box.focus();
  box.select();
  const copied = box.value && (document.execCommand("copy")
    || await navigator.clipboard?.writeText(box.value).then(() => true, () => false));
  button.ariaLive = "polite";
  button.textContent = copied ? "Copied" : box.value ? "Press Ctrl+C" : "No link";
  const focused = copied ? button : box;
  focused.focus();
  focused.addEventListener("blur", () => (button.textContent = "Copy link"), {once: true});
});

// A browser says nothing when the same file is chosen again, though it may have changed.
addEventListener("click", (event) => {
  const [input] = event.composedPath();
  if (input.type === "file" && input.getRootNode().host?.matches(".upload")) input.value = "";
}, true);

// A large upload would close the websocket. Its first megabyte is enough for the server to refuse it.
addEventListener("input", (event) => {
  const [input] = event.composedPath();
  if (!input.getRootNode().host?.matches(".upload") || !input.files.length) return;
  const transfer = new DataTransfer();
  transfer.items.add(new File([input.files[0].slice(0, 1e6)], input.files[0].name));
  input.files = transfer.files;
}, true);
