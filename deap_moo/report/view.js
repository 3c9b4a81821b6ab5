// The reader's view lives in the address, so it survives a reload and can be sent on. Columns go
// by name and designs by key, as a run that goes on changes the rows.

const VIEW = "#view=";
// A live page reloads once the reader has left it alone for this long.
const QUIET_MS = 4000;
const inCopy = JSON.parse(document.documentElement.dataset.saved ?? "null");
let defaultView = {};

function currentView() {
  return {
    chosen: state.hasChosen ? keyOf(state.chosen) : null,
    pinned: state.pinned.map(keyOf),
    limits: [...state.filters].filter(([name, filter]) => isSet(filter) || !columnNamed.get(name).sign),
    changes: [...state.changes],
    kind: view.kind,
    zoom: view.zoom,
    axes: AXES.map((id) => selected(id)?.name ?? ""),
    logs: columns.filter((column) => column.log).map((column) => column.name),
    sort: [state.sortBy.name, state.descending],
    showFar: state.showFar,
  };
}

// `kept` has the cells of the chosen and pinned designs, which a later page may lack.
function savedState() {
  const differs = ([key, value]) => JSON.stringify(value) !== JSON.stringify(defaultView[key]);
  const cellsOf = (row) => columns.map((column) => [column.name, cellOf(column, row)]);
  return {
    view: Object.fromEntries(Object.entries(currentView()).filter(differs)),
    kept: [state.chosen, ...state.pinned].map((row) => [keyOf(row), cellsOf(row)]),
  };
}

function remember(place = null) {
  const saved = savedState(), text = JSON.stringify(saved.view);
  const hash = text === "{}" && !inCopy ? "" : VIEW + encodeURIComponent(text);
  history.replaceState({ kept: saved.kept, place }, "", location.href.split("#")[0] + hash);
}

function recall() {
  defaultView = currentView();
  try {
    const given = location.hash.startsWith(VIEW) && decodeURIComponent(location.hash.slice(VIEW.length));
    const kept = new Map([...(inCopy?.kept ?? []), ...(history.state?.kept ?? [])]);
    showSaved({ ...defaultView, ...(given ? JSON.parse(given) : inCopy?.view) }, kept);
  } catch {
    state.filters = noFilters();
    showSaved(defaultView, new Map());
    notify("The view in this address is damaged, so the page opens without it.");
  }
}

function showSaved(saved, kept) {
  const find = (key) => {
    const row = rowOfKey(key) ?? (kept.has(key) ? addRow(new Map(kept.get(key))) : undefined);
    if (row === undefined) notify(`${designs.noun} ${parseInt(key)}, which the address names, is not in this report.`);
    return row ?? [];
  };
  const [chosen] = [saved.chosen ?? []].flat().flatMap(find);
  Object.assign(state, { chosen: chosen ?? designs.compromise, hasChosen: chosen !== undefined });
  Object.assign(state, { pinned: saved.pinned.flatMap(find), changes: new Map(saved.changes), showFar: saved.showFar });
  for (const [name, filter] of saved.limits) {
    if (columnNamed.has(name)) state.filters.set(name, checkedFilter(filter));
    else notify(`The limit on ${name} is left out, as this report has no such column.`);
  }
  for (const column of columns) column.log = saved.logs.includes(column.name) && canBeLog(column);
  AXES.forEach((id, i) => {
    const index = axisChoices.indexOf(columnNamed.get(saved.axes[i]));
    if (index >= 0 || id === "colour") byId(id).value = index >= 0 ? index : "";
  });
  const [name, descending] = saved.sort;
  if (columnNamed.has(name)) Object.assign(state, { sortBy: columnNamed.get(name), descending });
  showView(saved.kind === "parallel" || (saved.kind === "solid" && canDraw3d()) ? saved.kind : "scatter");
  view.zoom = saved.zoom && [0, 1].map((i) => saved.zoom[i].map(Number));
}

function saveCopy() {
  UNTOUCHED.dataset.saved = JSON.stringify(savedState());
  saveFile(["<!DOCTYPE html>\n", UNTOUCHED.outerHTML], "text/html", "report-with-choice.html");
}

function followTheReader() {
  // Browsers refuse to change the address as often as a slider moves.
  const later = ({ type, target }) => (type !== "input" || target.type !== "range") && setTimeout(remember);
  for (const kind of ["input", "change", "click", "keyup", "pointerup"]) addEventListener(kind, later, true);
  addEventListener("hashchange", () => location.hash.startsWith(VIEW) && location.reload());
  // A link within the page would replace the view in the address.
  document.querySelector("nav").onclick = (event) => {
    const target = byId(event.target.closest("a")?.hash.slice(1));
    event.preventDefault();
    target?.setAttribute("tabindex", -1);
    target?.focus();
  };
}

const focusName = (part) => (part.dataset.row ? keyOf(part.dataset.row) : part.id || part.ariaLabel || part.title);
const scrollBoxes = () => [document.scrollingElement, ...document.querySelectorAll(".scroll, .wide, #design-values")];

// Where the reader is, which a reload must not move.
function currentPlace() {
  const focus = document.activeElement;
  return {
    page: state.page,
    scrolls: scrollBoxes().map((box) => [box.scrollLeft, box.scrollTop]),
    focus: focusName(focus),
    typing: focus.selectionStart == null ? null : [focus.value, focus.selectionStart, focus.selectionEnd],
  };
}

function returnTo({ page, scrolls, focus, typing }) {
  state.page = Math.max(0, Math.min(page, Math.ceil(state.shown.length / PAGE) - 1));
  drawTable();
  const parts = [...document.querySelectorAll("button, input, select, [tabindex]")];
  const part = focus && parts.find((own) => focusName(own) === focus);
  if (part) part.focus({ preventScroll: true });
  if (part && typing) {
    part.value = typing[0];
    part.setSelectionRange(typing[1], typing[2]);
  }
  scrollBoxes().forEach((box, i) => box.scrollTo(...(scrolls[i] ?? [0, 0])));
}

function keepFresh({ seconds, written }) {
  // A run that was killed cannot say so, but the time shows it.
  byId("summary").append(` This is its state at ${new Date(1000 * written).toLocaleString()}.`);
  if (inCopy) return;
  let touched = -Infinity;
  for (const kind of ["pointermove", "pointerdown", "keydown", "wheel"]) {
    addEventListener(kind, () => (touched = performance.now()), true);
  }
  const reload = () => {
    const busy = performance.now() - touched < QUIET_MS;
    if (busy || document.hidden) return setTimeout(reload, 500);
    if (designs.count) remember(currentPlace());
    location.reload();
  };
  setTimeout(reload, Math.min(1000 * seconds, 2 ** 31 - 1));
}
