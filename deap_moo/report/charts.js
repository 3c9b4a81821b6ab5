// The charts, drawn by plotly.js. All but the 3-D view are SVG, which works without a graphics
// card but slows down with many marks; so each draws a sample, and the table holds everything.

const MOST_DOTS = 2000, MOST_LINES = 250, MOST_SOLID = 20_000, MOST_ERROR_BARS = 300;
const MOST_AXES = 24, LEAST_OTHER_AXES = 8;
// On a narrower screen, the legend would run into the chart's buttons.
const NARROW = 640;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: "autosize",
  modeBarButtons: [["select2d", "zoom2d", "pan2d", "autoScale2d", "toImage"]],
  toImageButtonOptions: { filename: "front", scale: 2 },
};
const view = { kind: objectives.length > 3 ? "parallel" : "scatter", zoom: null, revision: 0, drawings: 0 };
const AXES = ["x", "y", "z", "colour"];
const axisChoices = [...inOrder.filter((column) => column.values), numberColumn];

// Every objective, then as many other columns as fit, the most important variables first.
const parallelCandidates = (designs.order?.map((name) => columnNamed.get(name)) ?? [...variables, ...withRole("other")])
  .filter((column) => column.values);
const parallelOthers = parallelCandidates.slice(0, Math.max(LEAST_OTHER_AXES, MOST_AXES - objectives.length));
const parallelAxes = inOrder.filter((column) => column.sign || parallelOthers.includes(column));
// Those for which a log scale makes a difference.
const wideAxes = parallelAxes.filter((column) => {
  const [low, high] = column.bounds ?? [column.low, column.high];
  return canBeLog(column) && high > 30 * low;
});

const selected = (id) => axisChoices[byId(id).value];
const valuesOf = (column, rows) => rows.map((row) => column.values[row]);

function everyNth(rows, most) {
  if (rows.length <= most) return rows;
  return Array.from({ length: most }, (_, i) => rows[Math.round((i * (rows.length - 1)) / (most - 1))]);
}

// One row from each cell of the finest grid that leaves few enough: no lone design is lost.
function onePerCell(rows, x, y, most) {
  if (rows.length <= most) return rows;
  const [xs, ys] = [x, y].map((column) => (column.log ? column.values.map(Math.log10) : column.values));
  const [[left, right], [bottom, top]] = [extent(xs, rows), extent(ys, rows)];
  for (let cells = 1024; rows.length > most; cells = Math.floor(cells * 0.8)) {
    const taken = new Uint8Array((cells + 1) ** 2);
    const across = cells / (right - left || 1), up = cells / (top - bottom || 1);
    rows = rows.filter((row) => {
      const i = Math.floor((xs[row] - left) * across), j = Math.floor((ys[row] - bottom) * up);
      const cell = i * (cells + 1) + j;
      return taken[cell] === 0 && (taken[cell] = 1);
    });
  }
  return rows;
}

function hoverText(row, shown) {
  const lines = [...new Set(shown)].map((c) => `${chartText(c.name, 40)}: ${chartText(valueText(c, row))}`);
  return [`<b>${chartText(nameOf(row))}</b>`, ...lines].join("<br>");
}

function dots(name, rows, axes, marker, fill = "") {
  const [x, y, z] = axes.map((column) => valuesOf(column, rows));
  const place = z ? { type: "scatter3d", x, y, z } : { type: "scatter", x, y };
  const text = rows.map((row) => hoverText(row, axes));
  const symbol = rows.map((row) => (isEarlier(row) ? "diamond" : "circle") + fill);
  const marks = { mode: "markers", marker: { ...marker, symbol: sourceColumn ? symbol : `circle${fill}` } };
  return { ...place, ...marks, name, customdata: rows, text, hoverinfo: "text" };
}

function frontDots(rows, axes, scale) {
  // Large dots would cover their error bars.
  const size = (axes.some((c) => c.errors) ? 0.65 : 1) * scale * Math.max(4.5, Math.min(11, 24 / rows.length ** 0.25));
  const by = selected("colour");
  const trace = dots(designs.run?.feasible === false ? "least violating" : "front", rows, axes, { size, ...(by ? coloursOf(by, rows) : { color: BLUE }) });
  axes.forEach(({ errors }, i) => {
    if (!errors || rows.length > MOST_ERROR_BARS) return;
    const array = valuesOf(errors, rows);
    trace[`error_${AXES[i]}`] = { array, color: SOFT, thickness: 1, width: 0 };
  });
  return trace;
}

function scatterChart() {
  const axes = ["x", "y"].map(selected), [x, y] = axes;
  const between = (value, [a, b]) => value >= Math.min(a, b) && value <= Math.max(a, b);
  const inView = (row) =>
    !view.zoom || axes.every((column, i) => between(scaled(column, column.values[row]), view.zoom[i]));
  const near = (rows) => rows.filter((row) => !isFarOut(row, axes));
  const visible = (rows) => (rows.length > MOST_DOTS ? near(rows).filter(inView) : near(rows));
  const wanted = visible(state.shown), behind = near(behindRows);
  const rows = onePerCell(wanted, x, y, MOST_DOTS);
  const shown = new Set(state.shown);
  const outside = onePerCell(visible(frontRows.filter((row) => !shown.has(row))), x, y, MOST_DOTS / 2);
  const traces = [
    dots("not on the front", behind, axes, { size: behind.length > 200 ? 4 : 7, color: FAINT }),
    dots("outside the limits", outside, axes, { size: 6, color: "#9cc5dd" }, "-open"),
  ];
  if (objectives.length > 2) traces[0].visible = "legendonly";
  // Else a grey dot beside the front would take the pointer from it.
  if (behind.length > 200) traces[0].hoverinfo = "skip";
  if (designs.gap && objectives.length === 2 && x.sign && y.sign) {
    const ends = { x: valuesOf(x, designs.gap), y: valuesOf(y, designs.gap) };
    const line = { color: SOFT, width: 1, dash: "dot" };
    traces.push({ ...ends, name: "largest gap", mode: "lines", line, hoverinfo: "skip" });
  }
  traces.push(frontDots(rows, axes, 1));
  const [xaxis, yaxis] = axes.map((column, i) => axisOf(column, view.zoom && { range: [...view.zoom[i]] }));
  // A dragged box becomes limits, so plotly's own selection is dropped at each drawing.
  const selecting = { dragmode: "select", selections: [], selectionrevision: ++view.drawings };
  const layout = baseLayout({ xaxis, yaxis, showlegend: true, ...selecting });
  if (innerWidth < NARROW) layout.legend = { orientation: "h", yref: "container", y: 0, yanchor: "bottom" };
  const sampled = rows.length < wanted.length;
  let advice = `Drag to set limits. The magnifier zooms${sampled ? " and draws more" : ""}, and a double click goes back.`;
  if (sourceColumn) advice += " Diamonds are earlier data.";
  if (limitLines().length) advice += " A dashed line is a limit.";
  const far = state.shown.length - near(state.shown).length;
  return { traces, layout, drawn: rows.length, sampled, advice, far, farBehind: behindRows.length - behind.length };
}

function solidChart() {
  const axes = ["x", "y", "z"].map(selected);
  const near = state.shown.filter((row) => !isFarOut(row, axes));
  const rows = everyNth(near, MOST_SOLID);
  const [xaxis, yaxis, zaxis] = axes.map((c) => axisOf(c, { gridcolor: FAINT }, chartText(c.name, 30)));
  const traces = [frontDots(rows, axes, 0.6), dots("chosen", [state.chosen], axes, { size: 8, color: ACCENT })];
  const camera = { eye: { x: 1.45, y: 1.25, z: 0.65 }, center: { x: 0, y: 0, z: -0.15 } };
  const scene = { xaxis, yaxis, zaxis, camera, aspectmode: "cube" };
  const layout = baseLayout({ scene, showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 } });
  const far = state.shown.length - near.length;
  return { traces, layout, drawn: rows.length, sampled: rows.length < near.length, advice: "Drag to turn.", far };
}

// The values at an axis's two ends, or its categories.
function parallelLabels(column, place) {
  const crowded = parallelAxes.length > MOST_AXES;
  const style = { x: place, showarrow: false, bgcolor: "#fff", font: { size: crowded ? 9 : 11, color: SOFT } };
  const ends = endsOf(column);
  if (column.labels?.length > 2 && column.labels.length <= 12) {
    return column.labels.map((label, i) => ({ ...style, y: i / ends[1], yshift: i ? 12 : -12, text: chartText(label, 12) }));
  }
  return (column.sign > 0 ? [ends[1], ends[0]] : ends).map((value, height) => ({
    ...style,
    y: height,
    yshift: (height ? 1 : -1) * (parallelAxes.length > 12 && place % 2 ? 23 : 10),
    text: column.labels ? chartText(column.labels[value], 12) : shortNumber(value, column.digits - (crowded ? 3 : 1)),
  }));
}

function parallelChart() {
  const near = state.shown.filter((row) => !isFarOut(row, parallelAxes));
  const rows = everyNth(near, MOST_LINES);
  const x = rows.flatMap(() => [...parallelAxes.keys(), null]);
  const y = rows.flatMap((row) => [...parallelAxes.map((column) => position(column, row)), null]);
  const customdata = rows.flatMap((row) => [...parallelAxes.map(() => row), null]);
  const text = rows.flatMap((row) => [...parallelAxes.map((column) => hoverText(row, [column])), ""]);
  const colour = `rgba(0, 114, 178, ${Math.min(0.8, 3.5 / rows.length ** 0.55)})`;
  const style = { line: { color: colour, width: 1.2 }, marker: { color: colour, size: 5 } };
  const traces = [{ x, y, customdata, text, hoverinfo: "text", mode: "lines+markers", ...style }];
  const annotations = parallelAxes.flatMap(parallelLabels);
  const names = parallelAxes.map((column) => {
    const name = chartText(column.name, 22) + (column.log ? " (log)" : "");
    return column.sign ? `<b>${name}</b>` : name;
  });
  const xaxis = axisNamed("", {
    tickvals: [...parallelAxes.keys()],
    ticktext: names,
    range: [-0.35, parallelAxes.length - 0.65],
    gridcolor: "#9aa5b1",
    fixedrange: true,
  });
  const yaxis = { range: [-0.1, 1.1], visible: false, fixedrange: true };
  const margin = { l: 8, r: 8, t: 24, b: 30 };
  const layout = baseLayout({ xaxis, yaxis, annotations, margin, showlegend: false, hoverdistance: 60 });
  let advice = "Each objective, in bold, has its best at the top.";
  if (parallelOthers.length < parallelCandidates.length) {
    advice += ` Of ${counted(parallelCandidates.length)} further columns, ${parallelOthers.length} are drawn.`;
  }
  const far = state.shown.length - near.length;
  return { traces, layout, drawn: rows.length, sampled: rows.length < near.length, advice, far };
}

// The problem's limits on the scatter's axes, unless they are so far off as to squeeze the front.
function limitLines() {
  return [["x", "y"], ["y", "x"]].flatMap(([own, other]) => {
    const column = selected(own), [low, high] = endsOf(column);
    const isNear = (end) => end !== null && Math.abs(end - (low + high) / 2) <= 2 * (high - low);
    return (column.limit?.ends ?? []).filter((end) => isNear(end) && (end > 0 || !column.log)).map((end) => ({
      type: "line",
      [`${own}0`]: end,
      [`${own}1`]: end,
      [`${other}ref`]: "paper",
      [`${other}0`]: 0,
      [`${other}1`]: 1,
      line: { color: ACCENT, width: 1, dash: "dash" },
    }));
  });
}

// The chosen design and the one pointed at are shapes, which plotly redraws without the dots.
function marks() {
  const styles = [[state.chosen, ACCENT], [state.pointed, "#1f2933"]];
  const rings = styles.flatMap(([row, color], i) => {
    if (row === null || (i && row === state.chosen)) return [];
    const line = { color, width: i ? 1.5 : 2.5 };
    if (view.kind === "parallel") {
      const corners = parallelAxes.map((column, place) => [place, position(column, row)]);
      const path = corners.filter(([, y]) => Number.isFinite(y)).map(([x, y]) => `${x},${y.toFixed(5)}`);
      return [{ type: "path", path: `M${path.join("L")}`, line }];
    }
    const [xanchor, yanchor] = ["x", "y"].map((id) => selected(id).values[row]);
    // Plotly's own circle shrinks on a log axis.
    const path = "M9,0C9,5 5,9 0,9C-5,9 -9,5 -9,0C-9,-5 -5,-9 0,-9C5,-9 9,-5 9,0Z";
    const ring = { type: "path", path, xsizemode: "pixel", ysizemode: "pixel" };
    return Number.isFinite(xanchor + yanchor) ? [{ ...ring, xanchor, yanchor, line }] : [];
  });
  return view.kind === "scatter" ? [...rings, ...limitLines()] : rings;
}

function drawChart() {
  const build = { scatter: scatterChart, solid: solidChart, parallel: parallelChart }[view.kind];
  const { traces, layout, drawn, sampled, advice, far, farBehind } = build();
  const solid = view.kind === "solid";
  layout.uirevision = view.revision;
  if (!solid) layout.shapes = marks();
  // On a narrow screen the chart scrolls, as its labels would collide.
  setLeastWidth("chart", view.kind === "parallel" ? Math.min(900, 90 * parallelAxes.length) : 0);
  const sample = sampled ? `${counted(drawn)} of ${counted(state.shown.length)} designs are drawn. ` : "";
  const off = far ? `${counted(far)} far-out design${far === 1 ? " is" : "s are"} off the chart. ` : "";
  byId("far").parentElement.hidden = !(far || farBehind || state.showFar);
  byId("chart-note").textContent = `${off}${sample}Point at a design to see it, and click to choose it. ${advice}`;
  const buttons = view.kind === "scatter" ? CONFIG.modeBarButtons : [["toImage"]];
  return Plotly.react("chart", traces, layout, { ...CONFIG, modeBarButtons: buttons });
}

function setLeastWidth(id, pixels) {
  const box = byId(id), before = box.clientWidth;
  box.style.minWidth = `${pixels}px`;
  if (box.data && box.clientWidth !== before) Plotly.Plots.resize(box);
}

function drawMarks() {
  if (view.kind !== "solid") Plotly.relayout("chart", { shapes: marks() });
}

function drawProgress({ evaluations, shares, start }) {
  const trace = {
    x: evaluations,
    y: shares,
    mode: "lines",
    line: { color: BLUE, width: 2.5 },
    hovertemplate: "%{y:.2%} after %{x:,} evaluations<extra></extra>",
  };
  const span = { x0: start, x1: evaluations.at(-1), yref: "paper", y0: 0, y1: 1 };
  const layout = baseLayout({
    xaxis: axisNamed("evaluations", { fixedrange: true, tickformat: ",~f" }),
    yaxis: axisNamed("share of the final volume", { fixedrange: true, tickformat: ".1~%" }),
    shapes: [{ type: "rect", ...span, fillcolor: "#e3f0f8", line: { width: 0 }, layer: "below" }],
    margin: { l: 60, r: 8, t: 8, b: 42 },
    hovermode: "x",
  });
  return Plotly.newPlot("progress-chart", [trace], layout, { ...CONFIG, displayModeBar: false });
}
