// The pinned designs side by side, and the outputs that are arrays as curves.

function difference(column, row, first) {
  if (cellText(column, row) === cellText(column, first)) return "same";
  const change = column.isText ? NaN : column.values[row] - column.values[first];
  if (Number.isNaN(change)) return "differs";
  const signed = (value, digits) => (value > 0 ? "+" : "") + shortNumber(value, digits);
  const share = (100 * change) / Math.abs(column.values[first]);
  const verdict = column.sign ? (column.sign * change < 0 ? ", better" : ", worse") : "";
  return signed(change, 4) + (Number.isFinite(share) ? ` (${signed(share, 2)}%)` : "") + verdict;
}

function drawCompare() {
  const [first] = state.pinned;
  const heads = state.pinned.map((row) => {
    const unpin = element("button", { ariaLabel: `unpin ${nameOf(row)}`, className: "remove" }, "×");
    unpin.onclick = () => {
      togglePin(row);
      byId("pin").focus({ preventScroll: true });
    };
    const beaten = row < designs.count ? [] : [element("small", {}, "not on the front")];
    return element("th", { scope: "col" }, linkTo(row), unpin, ...beaten);
  });
  const lines = inOrder.slice(0, MOST_VALUES).map((column) => {
    const cells = state.pinned.map((row) => {
      const words = row === first ? "" : difference(column, row, first);
      return element("td", { className: words === "same" ? "same" : "" }, valueText(column, row), element("small", {}, words));
    });
    return element("tr", {}, element("td", {}, column.name), ...cells);
  });
  byId("compare").hidden = !state.pinned.length;
  byId("compare-note").textContent =
    state.pinned.length > 1 ? `Differences are from ${nameOf(first)}.` : "Choose another design, and pin it too.";
  byId("compare-table").tHead.replaceChildren(element("tr", {}, element("th"), ...heads));
  byId("compare-table").tBodies[0].replaceChildren(...lines);
}

const MOST_CURVE_CHARTS = 6;
const curveColumns = columns.filter((column) => column.curves).slice(0, MOST_CURVE_CHARTS);

function drawCurves() {
  byId("curves").hidden = !curveColumns.length;
  curveColumns.forEach((column, i) => {
    const traces = [...new Set([state.chosen, ...state.pinned])].map((row, k) => {
      const [dx, values] = column.curves[row] ?? [1, ""];
      const line = { color: k ? CATEGORY_COLOURS[(k - 1) % 5] : ACCENT };
      return { y: [...decodeNumbers(values)], x0: 0, dx, mode: "lines", line, name: chartText(nameOf(row)) };
    });
    const stride = Math.max(1, ...traces.map((trace) => trace.dx));
    const xaxis = axisNamed(stride > 1 ? `index; one value in ${stride} is drawn` : "index", TICKS);
    const layout = baseLayout({ xaxis, yaxis: axisNamed(chartText(column.name, 40), TICKS), showlegend: true });
    const box = byId(`curve-${i}`) ?? byId("curves").appendChild(element("div", { id: `curve-${i}`, className: "curve" }));
    Plotly.react(box, traces, layout, { ...CONFIG, displayModeBar: false });
  });
}
