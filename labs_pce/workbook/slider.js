// The view of Slider in board.py. Only the reader's own input writes `moved`.

const GROUPED = /^-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/;

// A comma parts thousands, as we print them. Any other, as in 0,5, makes it no number.
function numberIn(text) {
  return text ? Number(GROUPED.test(text) ? text.replaceAll(",", "") : text) : NaN;
}

// The nearest position that the slider can take. It need not be on a notch.
function positionOf(number, labels, [low, high, step]) {
  if (labels.length) {
    const gaps = labels.map((label) => Math.abs(numberIn(label) - number));
    return gaps.indexOf(Math.min(...gaps));
  }
  const whole = Number.isInteger(low) && Number.isInteger(step);
  return Math.min(Math.max(whole ? Math.round(number) : number, low), high);
}

function render({ model, el }) {
  const add = (parent, tag, fields) =>
    parent.appendChild(Object.assign(document.createElement(tag), fields));
  const name = model.get("description");
  const row = add(el, "div", { className: "labs-pce-slider" });
  add(row, "span", { textContent: name });
  const slider = add(row, "input", { type: "range", ariaLabel: name });
  const box = add(row, "input", { type: "text", ariaLabel: name, inputMode: "decimal" });
  const note = add(row, "output");
  let typing = false;

  const show = (position) => {
    const number = position.toLocaleString("en-US", { maximumSignificantDigits: 6 });
    const value = model.get("labels")[position] ?? number;
    slider.value = position;
    slider.ariaValueText = `${value} ${model.get("note")}`.trim();
    note.textContent = model.get("note");
    if (!typing) box.value = value;
  };
  const draw = () => {
    slider.disabled = box.disabled = model.get("disabled");
    [slider.min, slider.max, slider.step] = model.get("range");
    // Until the kernel has heard of the last move, what it sends is out of date.
    const moved = model.get("moved");
    show(model.get("heard") === moved.count ? model.get("position") : moved.position);
  };
  const move = (position) => {
    model.set("moved", { position, count: model.get("moved").count + 1 });
    model.save_changes();
  };

  slider.oninput = () => move(slider.valueAsNumber);
  // JupyterLab would take these keys to move between cells, or to edit one.
  row.addEventListener("keydown", (event) => {
    const runsCell = event.shiftKey || event.ctrlKey || event.metaKey;
    if (/^(Arrow|Page|Home|End|Enter)/.test(event.key) && !runsCell) event.stopPropagation();
  });
  box.onfocus = box.oninput = () => (typing = true);
  box.onblur = () => {
    typing = false;
    draw();
  };
  // Browsers send this only after the reader's own edit, on Enter or on leaving the box.
  box.onchange = () => {
    const number = numberIn(box.value.trim());
    typing = false;
    if (Number.isFinite(number)) move(positionOf(number, model.get("labels"), model.get("range")));
    else draw();
  };
  model.on("change", draw);
  draw();
}

export default { render };
