// Runs once the page is drawn.

// Panel changes the address without loading it, so Back and Forward have to.
let search = location.search;
addEventListener("popstate", () => location.search !== search && location.reload());
setInterval(() => (search = location.search), 200);

// Bokeh's tabs do not answer the keyboard, and its sliders do not tell a screen reader their names.
addEventListener("keydown", (event) => {
  const [target] = event.composedPath();
  if (target.matches?.(".bk-tab") && ["Enter", " "].includes(event.key)) target.click();
});
addEventListener("keyup", (event) => {
  const [target] = event.composedPath();
  if (target.role === "slider") target.ariaLabel = target.getRootNode().querySelector(".bk-slider-title").textContent;
});

// A large upload would close the websocket. Its first megabyte is enough for the server to refuse it.
addEventListener("input", (event) => {
  const [input] = event.composedPath();
  if (!input.getRootNode().host?.matches(".upload") || !input.files.length) return;
  const transfer = new DataTransfer();
  transfer.items.add(new File([input.files[0].slice(0, 1e6)], input.files[0].name));
  input.files = transfer.files;
}, true);
