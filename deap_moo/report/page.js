// Wiring the chart, the card and the table to each other.

const DOUBLE_CLICK_MS = 500;

// However fast the events come, `work` runs once a frame.
function oncePerFrame(work) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      work();
    });
  };
}

const redrawChart = oncePerFrame(drawChart);
const redrawEffects = oncePerFrame(drawEffects);
const redrawMarks = oncePerFrame(drawMarks);

function filterRows() {
  state.shown = state.sorted.filter(withinLimits);
  state.page = 0;
  const rows = [...state.shown].sort((a, b) => a - b);
  if (rows.length === designs.count) state.best = { compromise: designs.compromise, knee: designs.knee };
  else state.best = rows.length ? { compromise: compromiseOf(rows), knee: kneeOf(rows) } : {};
  byId("to-compromise").disabled = !rows.length;
  byId("to-knee").disabled = state.best.knee == null;
  drawTable();
  drawSearch();
}

function limitsChanged() {
  filterRows();
  drawCard();
  redrawChart();
}

function pointAt(row, fromChart) {
  if (row === state.pointed) return;
  state.pointed = row;
  drawCard();
  markTable();
  if (!fromChart || view.kind === "parallel") redrawMarks();
}

function drawChosen() {
  drawCard();
  drawChoice();
  drawWhatIf();
  drawCurves();
  markTable();
}

function choose(row) {
  state.hasChosen = true;
  if (row === state.chosen) return;
  Object.assign(state, { chosen: row, changes: new Map() });
  drawChosen();
  (view.kind === "solid" ? redrawChart : redrawMarks)();
  redrawEffects();
}

function togglePin(row) {
  const others = state.pinned.filter((own) => own !== row);
  state.pinned = others.length < state.pinned.length ? others : [...others, row];
  drawChoice();
  drawCompare();
  drawCurves();
}

function chooseAndReveal(row) {
  choose(row);
  revealInTable(row);
}

function canDraw3d() {
  return Boolean(document.createElement("canvas").getContext("webgl"));
}

function showView(kind) {
  Object.assign(view, { kind, zoom: null, revision: view.revision + 1 });
  for (const button of byId("views").children) button.ariaPressed = button.dataset.view === kind;
  for (const id of AXES) {
    const column = selected(id), box = byId(`${id}-log`);
    byId(id).closest(".axis").hidden = id === "z" ? kind !== "solid" : kind === "parallel";
    box.checked = Boolean(column?.log);
    box.parentElement.hidden = !column || !canBeLog(column);
  }
  byId("parallel-log").parentElement.hidden = kind !== "parallel" || !wideAxes.length;
  byId("parallel-log").checked = wideAxes.every((column) => column.log);
  byId("far").checked = state.showFar;
}

function scalesChanged() {
  showView(view.kind);
  drawCard();
  redrawChart();
  redrawEffects();
}

function setUpViews() {
  const first = objectives.length > 1 ? [0, 1] : [1, 0];
  const defaults = { x: first[0], y: first[1], z: 2, colour: objectives.length > 2 ? 2 : "" };
  if (runColumn) defaults.colour = axisChoices.indexOf(runColumn);
  for (const [id, value] of Object.entries(defaults)) {
    const options = axisChoices.map((column, i) => new Option(shortened(column.name, 40), i));
    byId(id).append(...(id === "colour" ? [new Option("none", "")] : []), ...options);
    byId(id).value = value;
    byId(id).onchange = () => {
      const { zoom, revision } = view;
      showView(view.kind);
      if (id === "colour") Object.assign(view, { zoom, revision });
      redrawChart();
    };
    byId(`${id}-log`).onchange = ({ target }) => {
      selected(id).log = target.checked;
      scalesChanged();
    };
  }
  byId("parallel-log").onchange = ({ target }) => {
    for (const column of wideAxes) column.log = target.checked;
    scalesChanged();
  };
  byId("far").onchange = ({ target }) => {
    state.showFar = target.checked;
    scalesChanged();
  };
  for (const button of byId("views").children) {
    const kind = button.dataset.view;
    button.hidden = kind === "solid" && objectives.length < 3;
    button.onclick = () => {
      if (kind === "solid" && !canDraw3d()) {
        button.disabled = true;
        byId("chart-note").textContent = "The 3-D view needs WebGL, which this browser has turned off.";
        return;
      }
      showView(kind);
      redrawChart();
    };
  }
  showView(view.kind);
}

// A double click resets the zoom, and takes back what its first click chose.
function undoClick({ chosen, hasChosen, changes, page }) {
  choose(chosen);
  Object.assign(state, { hasChosen, changes, page });
  drawTable();
  drawWhatIf();
  showView(view.kind);
  addEventListener("pointerup", redrawChart, { once: true });
}

function listenToChart(chart) {
  chart.on("plotly_hover", ({ points }) => pointAt(points[0].customdata, true));
  chart.on("plotly_unhover", () => pointAt(null, true));
  let press = { time: -Infinity };
  const isNear = ({ x, y }) => Math.hypot(x - press.x, y - press.y) < 5;
  const pick = (row) => row !== null && row < designs.count && !press.isSecond && chooseAndReveal(row);
  chart.on("plotly_click", ({ points }) => view.kind !== "solid" && pick(points[0].customdata));
  chart.addEventListener("pointerdown", (event) => {
    const isSecond = event.timeStamp - press.time < DOUBLE_CLICK_MS && isNear(event);
    const before = isSecond ? press.before : { ...state };
    press = { x: event.x, y: event.y, time: event.timeStamp, row: state.pointed, isSecond, before };
    if (isSecond && !event.target.closest(".modebar, .legend")) undoClick(before);
  }, true);
  // In 3-D, plotly misses a quick click and takes a turn of the view for one.
  chart.addEventListener("pointerup", (event) => view.kind === "solid" && isNear(event) && pick(press.row), true);
  chart.on("plotly_selected", (selection) => {
    if (!selection?.range) return;
    for (const id of ["x", "y"]) limitTo(selected(id), selection.range[id]);
    drawFilters(limitsChanged);
    limitsChanged();
    remember();
  });
  chart.on("plotly_relayout", (change) => {
    if (view.kind !== "scatter" || !Object.keys(change).some((key) => key.includes("range"))) return;
    const { xaxis, yaxis } = chart.layout;
    view.zoom = xaxis.autorange && yaxis.autorange ? null : [[...xaxis.range], [...yaxis.range]];
    if (designs.count > MOST_DOTS) redrawChart();
    remember();
  });
  chart.onmouseleave = () => pointAt(null, true);
}

function setUpTable() {
  drawFilters(limitsChanged);
  byId("add-limit").onchange = ({ target }) => {
    state.filters.set(target.value, {});
    drawFilters(limitsChanged);
    drawTable();
    byId("limits").lastChild.querySelector("input")?.focus();
  };
  buildHeading((column) => {
    state.descending = column === state.sortBy ? !state.descending : column.sign < 0;
    state.sortBy = column;
    sortRows();
    filterRows();
  });
  const body = byId("table").tBodies[0];
  const rowAt = (event) => Number(event.target.closest("tr").dataset.row);
  body.onmouseover = (event) => pointAt(rowAt(event));
  body.onmouseleave = () => pointAt(null);
  body.onclick = (event) => choose(rowAt(event));
  body.onkeydown = (event) => {
    const { previousElementSibling: ArrowUp, nextElementSibling: ArrowDown } = event.target;
    const next = { ArrowUp, ArrowDown }[event.key];
    if (next) next.focus();
    else if (event.key === "Enter" || event.key === " ") choose(rowAt(event));
    else return;
    event.preventDefault();
  };
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    byId(id).onclick = () => {
      state.page += step;
      drawTable();
    };
  }
  byId("clear").onclick = () => {
    state.filters = noFilters();
    drawFilters(limitsChanged);
    limitsChanged();
  };
  byId("export").onclick = () => saveCsv(state.shown, "designs.csv");
}

function setUpCard() {
  byId("to-compromise").onclick = () => chooseAndReveal(state.best.compromise);
  byId("to-knee").onclick = () => chooseAndReveal(state.best.knee);
  byId("pin").onclick = () => togglePin(state.chosen);
  byId("save-copy").onclick = saveCopy;
  byId("export-pinned").onclick = () => saveCsv(state.pinned, "pinned.csv");
  byId("undo-changes").onclick = () => {
    state.changes = new Map();
    drawWhatIf();
    byId("changes").querySelector("[data-index]").focus();
  };
  byId("export-one").onclick = () => {
    saveCsv([state.chosen], `${designs.noun.toLowerCase()}-${numberColumn.values[state.chosen]}.csv`);
  };
}

async function start() {
  if (designs.count) {
    setUpViews();
    recall();
    setUpTable();
    setUpCard();
    sortRows();
    filterRows();
    revealInTable(state.chosen);
    drawChosen();
    drawCompare();
    const place = history.state?.place;
    listenToChart(await drawChart());
    await drawEffects();
    if (place) returnTo(place);
    followTheReader();
  }
  if (DATA.progress) await drawProgress(DATA.progress);
  if (DATA.live) keepFresh(DATA.live);
  document.body.dataset.ready = "true";
}

start();
