// Shows the server's view in the page. Text only ever becomes text nodes, never markup.

// The inverse of patches.py.
function patched(old, patch) {
  if ("set" in patch) return patch.set;
  if ("keep" in patch) return old.slice(0, patch.keep).concat(patch.add);
  for (const [key, inner] of Object.entries(patch.edit)) old[key] = patched(old[key], inner);
  for (const key of patch.drop ?? []) delete old[key];
  return old;
}

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function tableCell(cell) {
  if (typeof cell === "string") return make("td", {}, cell);
  if (cell.buttons) {
    return make("td", {}, ...cell.buttons.map(({label, id, value}) => {
      const button = make("button", {value, ariaLabel: `${label} ${value}`}, label);
      button.dataset.id = id;
      return button;
    }));
  }
  return make("td", {}, make("span", {className: "swatch", style: `background: ${cell.colour}`}), cell.text);
}

// Cells that have not changed stay, so that a button keeps its focus and its click.
function showRows(body, rows) {
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((cells, index) => {
    const row = body.rows[index] ?? body.insertRow();
    cells.forEach((cell, column) => {
      const source = JSON.stringify(cell);
      const old = row.cells[column] ?? row.insertCell();
      if (old.source === source) return;
      const fresh = Object.assign(tableCell(cell), {source});
      fresh.dataset.heading = body.parentElement.tHead.rows[0].cells[column].textContent;
      old.replaceWith(fresh);
    });
  });
}

function showSigns(strip, signs) {
  if (strip.children.length !== signs.length) {
    strip.replaceChildren(...Array.from(signs, () => make("i")));
    strip.classList.toggle("dense", signs.length * 16 > Math.min(innerWidth, 1000));
  }
  strip.ariaLabel = signs.trim() || "No sequence yet";
  Array.from(signs).forEach((sign, index) => {
    const [className, textContent] = {"+": ["plus", "+"], "-": ["minus", "−"]}[sign] ?? ["", ""];
    const cell = strip.children[index];
    if (cell.className !== className) Object.assign(cell, {className, textContent});
  });
}

const SHOW = {
  text: (element, text) => element.textContent !== text && (element.textContent = text),
  // Before the value, which a slider rounds to its step.
  step: (element, step) => (element.step = step),
  value: (element, value) => {
    if (element.type === "checkbox") element.checked = value;
    else if (!element.typing) element.value = value;
  },
  disabled: (element, disabled) => (element.disabled = disabled),
  pressed: (element, pressed) => (element.ariaPressed = pressed),
  spoken: (element, text) => (element.ariaValueText = text),
  rows: showRows,
  signs: showSigns,
  query: (element, query) => {
    // Some browsers refuse an address that changes many times a second.
    clearTimeout(element.timer);
    element.value = new URL(`?${query}`, location.href);
    element.timer = setTimeout(() => history.replaceState(null, "", `?${query}${location.hash}`), 300);
  },
};

function show(id, view) {
  for (const element of document.querySelectorAll(`[data-id="${id}"]`)) {
    if (view.chart) plots.get(element).show(view);
    else for (const name of Object.keys(SHOW)) name in view && SHOW[name](element, view[name]);
  }
}

function save([name, text]) {
  const href = URL.createObjectURL(new Blob([text], {type: "application/octet-stream"}));
  make("a", {href, download: name}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
