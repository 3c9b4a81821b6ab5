// One small chart for each objective and variable: the curves through the chosen design.

const effects = designs.effects;
for (const curve of effects?.curves ?? []) {
  [curve.x, curve.y] = [decodeNumbers(curve.x), curve.y.map(decodeNumbers)];
}

// The row of each design that has curves. On a live page, some may have gone since.
const rowOfNumber = new Map(effects ? [...behindRows, ...frontRows].map((row) => [numberColumn.values[row], row]) : []);
const effectRows = effects?.numbers.map((number) => rowOfNumber.get(number));

// Which of them is nearest to the chosen one.
function nearestWithCurves() {
  const apart = (column, row) => position(column, row) - position(column, state.chosen);
  const distance = (row) => (row === undefined ? Infinity : Math.hypot(...objectives.map((c) => apart(c, row))) || 0);
  const distances = effectRows.map(distance), own = effectRows.indexOf(state.chosen);
  return own >= 0 ? own : distances.indexOf(Math.min(...distances));
}

function drawEffects() {
  if (!effects) return;
  const which = nearestWithCurves(), row = effectRows[which];
  byId("effects").hidden = row === undefined;
  if (row === undefined) return;
  const [across, down] = [effects.curves.length, effects.objectives.length];
  const traces = [], axes = {};
  effects.curves.forEach((curve, i) => {
    const variable = columnNamed.get(curve.variable), length = curve.x.length / effectRows.length;
    const part = (numbers) => [...numbers.subarray(which * length, (which + 1) * length)];
    const [low, high] = endsOf(variable).map((end) => scaled(variable, end));
    const room = variable.labels ? 0.5 : 0.05 * (high - low);
    const style = { fixedrange: true, nticks: 4, range: [low - room, high + room], tickfont: { size: 11 } };
    if (variable.log && high - low > 1.5) style.dtick = Math.ceil((high - low) / 3);
    const inactive = Number.isNaN(variable.values[row]) ? " (inactive)" : "";
    axes[`xaxis${i + 1}`] = axisOf(variable, style, chartText(variable.name, 160 / across) + inactive);
    effects.objectives.forEach((index, j) => {
      const objective = objectives[index], x = part(curve.x), y = part(curve.y[j]);
      const place = { xaxis: `x${i + 1}`, yaxis: `y${j + 1}`, hoverinfo: "text" };
      const text = x.map((value, k) => {
        const setting = variable.labels?.[value] ?? shortNumber(value, 5);
        return `${chartText(variable.name, 40)}: ${chartText(setting)}<br>` +
          `${chartText(objective.name, 40)}: about ${shortNumber(y[k], 4)}`;
      });
      const mode = variable.labels ? "markers" : "lines";
      traces.push(
        { ...place, x, y, text, mode, line: { color: BLUE, width: 2 }, marker: { color: BLUE, size: 8 } },
        {
          ...place,
          x: [variable.values[row]],
          y: [objective.values[row]],
          text: [hoverText(row, [variable, objective])],
          mode: "markers",
          marker: { color: ACCENT, size: 9 },
        },
      );
      axes[`yaxis${j + 1}`] = axisOf(objective, { fixedrange: true, nticks: 5 }, chartText(objective.name, 20));
    });
  });
  const grid = { rows: down, columns: across, pattern: "coupled", xgap: 0.14, ygap: 0.14 };
  const margin = { l: 60, r: 16, t: 8, b: 46 };
  const whose = row === state.chosen ? "the chosen one" : "the nearest to the chosen one that has curves";
  byId("effects-note").textContent =
    `What the models expect if one variable of design ${numberColumn.values[row]} (${whose}) is changed. ` +
    (effects.rules ? "The others follow as far as the rules demand. " : "") +
    (columns.some((column) => column.limit) ? "Limits on outputs may then be broken. " : "") +
    (across < designs.order.length ? `These are the ${across} most important variables.` : "");
  byId("effects-chart").style.height = `${70 + 150 * down}px`;
  setLeastWidth("effects-chart", 80 + 130 * across);
  const layout = baseLayout({ ...axes, grid, margin, showlegend: false });
  return Plotly.react("effects-chart", traces, layout, { ...CONFIG, displayModeBar: false });
}
