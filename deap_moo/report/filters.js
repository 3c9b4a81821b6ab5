// The limits that the reader sets: always on the objectives, and on any other column on request.
// Each is plain data in `state.filters`, under its column's name.

const SLIDER_STEPS = 200;

const isSet = (filter) => Boolean(filter.low != null || filter.high != null || filter.without?.length || filter.holds);

// An address may hold anything.
function checkedFilter({ low, high, without, holds }) {
  const number = (value) => (Number.isFinite(value) ? value : undefined);
  return { low: number(low), high: number(high), without: without?.map(String), holds: holds?.toString() };
}

// A design meets a limit that is its own value as the page shows it, however that was rounded.
function isShownAs(column, row, limit) {
  if (!column.errors && !(Math.abs(column.values?.[row] - limit) <= 0.1 * Math.abs(limit))) return false;
  return [cellText, valueText].some((text) => parseFloat(text(column, row).replaceAll(",", "")) === limit);
}

function meets(row, name, { low, high, without, holds }) {
  const column = columnNamed.get(name), value = column.values?.[row];
  // A design without a value, as for an inactive variable, meets no limit on it.
  if (low != null && !(value >= low) && !isShownAs(column, row, low)) return false;
  if (high != null && !(value <= high) && !isShownAs(column, row, high)) return false;
  if (without?.length && (Number.isNaN(value) || without.includes(column.labels?.[value]))) return false;
  return !holds || cellText(column, row).toLowerCase().includes(holds.toLowerCase());
}

function withinLimits(row) {
  for (const [name, filter] of state.filters) if (!meets(row, name, filter)) return false;
  return true;
}

function limitsInWords(filters = state.filters) {
  return [...filters].flatMap(([name, { low, high, without, holds }]) => [
    low != null && `${name} at least ${low}`,
    high != null && `${name} at most ${high}`,
    without?.length && `${name} not ${without.join(" or ")}`,
    holds && `${name} containing ${holds}`,
  ]).filter(Boolean);
}

function whyNoDesign() {
  for (const [name, filter] of state.filters) {
    if ((filter.low ?? -Infinity) > (filter.high ?? Infinity)) {
      return `${name}: “at least” ${filter.low} is above “at most” ${filter.high}, so no design is left.`;
    }
    if (!frontRows.some((row) => meets(row, name, filter))) {
      return `No design has ${limitsInWords([[name, filter]]).join(" and ")}.`;
    }
  }
  return `No design meets all of these at once: ${limitsInWords().join("; ")}.`;
}

// Two boxes for exact limits, and for an objective a slider to the worst that is accepted.
function rangeInputs(column, filter, onChange) {
  const boxes = [["at least", column.low, filter.low], ["at most", column.high, filter.high]].map(
    ([words, end, value]) =>
      element("input", { value: value ?? "", placeholder: formatNumber(end, column.digits), ariaLabel: `${column.name} ${words}` }),
  );
  const fault = element("span", { className: "fault", role: "alert" });
  const [side, loosest] = column.sign > 0 ? [1, SLIDER_STEPS] : [0, 0];
  const slider = element("input", { type: "range", min: 0, max: SLIDER_STEPS });
  const [low, high] = column.core;
  slider.ariaLabel = `worst ${column.name} to accept`;
  slider.disabled = high === low;
  const read = () => {
    const numbers = boxes.map((box) => readNumber(box.value));
    boxes.forEach((box, i) => (box.ariaInvalid = box.value.trim() !== "" && Number.isNaN(numbers[i])));
    const unread = boxes.find((box) => box.ariaInvalid === "true");
    fault.textContent = unread ? `“${unread.value}” is not used: write one number, such as 1250 or 1.25.` : "";
    [filter.low, filter.high] = numbers.map((number) => (Number.isNaN(number) ? undefined : number));
    onChange();
  };
  const moveSlider = () => {
    const share = (readNumber(boxes[side].value) - low) / (high - low);
    slider.value = Number.isFinite(share) ? SLIDER_STEPS * share : loosest;
  };
  slider.oninput = () => {
    const value = low + ((high - low) * slider.value) / SLIDER_STEPS;
    // Rounding must not carry the limit past the best design.
    const rounded = Math.min(column.high, Math.max(column.low, value.toPrecision(column.digits - 1)));
    boxes[side].value = slider.valueAsNumber === loosest ? "" : rounded;
    read();
  };
  for (const box of boxes) {
    box.oninput = () => {
      moveSlider();
      read();
    };
  }
  moveSlider();
  return [boxes[0], "to", boxes[1], ...(column.sign ? [slider] : []), fault];
}

// The limits for a stretch of an axis that the reader has dragged over.
function limitTo(column, ends) {
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const rounded = (value) => Number(value.toPrecision(column.digits));
  const without = column.labels?.filter((_, i) => i < low || i > high);
  state.filters.set(column.name, without ? { without } : { low: rounded(low), high: rounded(high) });
}

function categoryInputs(column, filter, onChange) {
  const present = new Set(frontRows.map((row) => column.values[row]));
  const boxes = column.labels.filter((_, i) => present.has(i)).map((label) => {
    const box = element("input", { type: "checkbox", checked: !filter.without?.includes(label) });
    box.ariaLabel = `${column.name} is ${label}`;
    box.onchange = () => {
      const others = (filter.without ?? []).filter((other) => other !== label);
      filter.without = box.checked ? others : [...others, label];
      onChange();
    };
    return element("label", {}, box, shortened(label, 40));
  });
  return [element("div", { className: "choices" }, ...boxes)];
}

function textInputs(column, filter, onChange) {
  const box = element("input", { type: "search", placeholder: "contains", value: filter.holds ?? "" });
  box.ariaLabel = `${column.name} contains`;
  box.oninput = () => {
    filter.holds = box.value;
    onChange();
  };
  return [box];
}

function drawFilters(onChange) {
  const parts = [...state.filters].map(([name, filter]) => {
    const column = columnNamed.get(name);
    const inputs = column.labels ? categoryInputs : column.values ? rangeInputs : textInputs;
    const aim = element("span", { className: "small" }, ` ${column.sign ? goal(column) : column.limit?.words ?? ""}`);
    const remove = element("button", { className: "remove", ariaLabel: `remove the limit on ${name}` }, "×");
    remove.onclick = () => {
      if (column.sign) state.filters.set(name, {});
      else state.filters.delete(name);
      drawFilters(onChange);
      onChange();
      byId("add-limit").focus({ preventScroll: true });
    };
    const heading = element("span", {}, remove, element("b", {}, name), aim);
    return element("div", { className: "limit" }, heading, ...inputs(column, filter, onChange));
  });
  byId("limits").replaceChildren(...parts);
  const others = columns.filter(({ name, role }) => role !== "number" && !state.filters.has(name));
  const options = others.map(({ name }) => new Option(shortened(name, 40), name));
  byId("add-limit").replaceChildren(new Option("Add a limit on…", ""), ...options);
  byId("add-limit").hidden = !others.length;
}
