// The view of Slider in board.py. Only the reader's own input writes `moved`.

function render({ model, el }) {
  const add = (parent, tag, fields) =>
    parent.appendChild(Object.assign(document.createElement(tag), fields));
  const label = add(el, "label", { className: "labs-pce-slider" });
  add(label, "span", { textContent: model.get("description") });
  const input = add(label, "input", { type: "range", ariaLabel: model.get("description") });
  const shown = add(label, "output");

  const show = (position) => {
    const number = position.toLocaleString("en-US", { maximumSignificantDigits: 6 });
    const value = model.get("labels")[position] ?? number;
    shown.textContent = input.ariaValueText = `${value} ${model.get("note")}`.trim();
  };
  const draw = () => {
    input.disabled = model.get("disabled");
    // Until the kernel has heard of the last move, what it sends is out of date.
    if (model.get("heard") !== model.get("moved").count) return;
    [input.min, input.max, input.step] = model.get("range");
    input.value = model.get("position");
    show(model.get("position"));
  };
  input.addEventListener("input", () => {
    model.set("moved", { position: input.valueAsNumber, count: model.get("moved").count + 1 });
    model.save_changes();
    show(input.valueAsNumber);
  });
  // JupyterLab would take these keys to move between cells.
  input.addEventListener("keydown", (event) => {
    if (/^(Arrow|Page|Home|End)/.test(event.key)) event.stopPropagation();
  });
  model.on("change", draw);
  draw();
}

export default { render };
