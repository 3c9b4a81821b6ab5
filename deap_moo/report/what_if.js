// What the models of `Result.predict` expect if the chosen design is changed. The formulas are
// those of models/gaussian_process.py, models/warps.py and models/surrogate.py.

const whatIf = designs.whatIf;
const dot = (a, b) => a.reduce((total, value, i) => total + value * b[i], 0);

// A point of the cube, with what the kernel needs of it.
function kernelPoint(model, features) {
  const x = features.map((value) => value - 0.5), squares = x.map((value) => value ** 2 - 1 / 12);
  const total = sum(squares);
  return { x, squares, bends: squares.map((own) => own + total), scaled: x.map((own, i) => own / model.lengths[i]) };
}

function kernel({ trend }, a, b) {
  const r = Math.sqrt(5 * a.scaled.reduce((total, value, i) => total + (value - b.scaled[i]) ** 2, 0));
  const linear = (12 * dot(a.x, b.x)) / a.x.length, bent = (80 * dot(a.bends, b.squares)) / a.x.length;
  return (1 + r * (1 + r / 3)) * Math.exp(-r) + dot(trend, [linear, bent, linear ** 2]);
}

// Solves `factor · solution = values`, for the rows of a lower triangle.
function solveLower(factor, values) {
  const solution = new Float64Array(factor.length);
  factor.forEach((row, i) => {
    let rest = values[i];
    for (let k = 0; k < i; k++) rest -= row[k] * solution[k];
    solution[i] = rest / row[i];
  });
  return solution;
}

// With more noise, if rounding leaves the matrix indefinite.
function cholesky(model, noise) {
  const factor = [];
  for (const point of model.points) {
    const row = solveLower(factor, factor.map((_, k) => kernel(model, point, model.points[k])));
    const rest = kernel(model, point, point) + noise - dot(row, row);
    if (rest <= 0) return cholesky(model, 10 * noise);
    factor.push(Float64Array.of(...row, Math.sqrt(rest)));
  }
  return factor;
}

function prepare(model) {
  for (const key of ["centres", "lengths", "trend", "weights"]) model[key] = decodeNumbers(model[key]);
  const n = model.lengths.length;
  model.points = [...model.weights].map((_, i) => kernelPoint(model, model.centres.subarray(i * n, (i + 1) * n)));
  model.factor = cholesky(model, model.noise);
}

// The value and its standard error.
function predict(model, features) {
  if (!model.factor) prepare(model);
  const point = kernelPoint(model, features), row = model.points.map((centre) => kernel(model, point, centre));
  const explained = solveLower(model.factor, row), mean = model.level + dot(row, model.weights);
  const unexplained = Math.max(kernel(model, point, point) - dot(explained, explained), 1e-14);
  const deviation = model.signal * Math.sqrt(unexplained + model.noise);
  const back = (z) => model.origin + (model.knee ? model.knee * Math.sinh(Math.min(300, Math.max(-300, z))) : z);
  return [back(mean), (back(mean + 2 * deviation) - back(mean - 2 * deviation)) / 4];
}

// The chosen design's row of `x` and some features to start from, or null if the page lacks them.
function chosenPoint() {
  const given = whatIf.structured ? whatIf.numbers.indexOf(numberColumn.values[state.chosen]) : 0;
  if (given < 0) return null;
  const x = decodeNumbers(whatIf.x[given]), resting = decodeNumbers(whatIf.resting);
  for (const { name, index, labels, stations } of whatIf.variables) {
    const cell = cellOf(columnNamed.get(name), state.chosen);
    x[index] = cell === null ? resting[index] : typeof cell === "string" ? stations[labels.indexOf(cell)] : cell;
  }
  return x.some(Number.isNaN) ? null : { x, resting, features: decodeNumbers(whatIf.features[given]) };
}

function inactiveIn(x) {
  const inactive = new Set();
  for (const [index, needs] of whatIf.conditions) {
    const holds = ([parents, values]) => !inactive.has(parents[0]) && parents.some((i) => values.includes(x[i]));
    if (!needs.every(holds)) inactive.add(index);
  }
  return inactive;
}

function featuresAt({ labels, stations, table, log }, value) {
  if (labels) return table[stations.indexOf(value)];
  const [low, high, at] = [...stations, value].map((own) => (log ? Math.log(own) : own));
  return table[0].map((start, k) => start + ((table[1][k] - start) * (at - low)) / (high - low));
}

function faultOf({ name, labels, stations: [low, high], stations, step }, value) {
  if (labels) return stations.includes(value) ? "" : `${name}: expected one of the listed values.`;
  if (!(value >= low && value <= high)) return `${name}: expected a number from ${low} to ${high}.`;
  const steps = (value - low) / (step || Infinity);
  return Math.abs(steps - Math.round(steps)) > 1e-6 ? `${name}: expected steps of ${step} from ${low}.` : "";
}

// For the chosen design with `state.changes`: each output's value and error, or else a `fault`.
function predictChanged() {
  const { x, resting, features } = chosenPoint(), before = inactiveIn(x);
  for (const { name, index } of whatIf.variables) {
    if (state.changes.has(name)) x[index] = readNumber(state.changes.get(name));
  }
  const inactive = inactiveIn(x), own = new Set(whatIf.variables.map(({ index }) => index)), far = [];
  if (whatIf.conditions.some(([i]) => !own.has(i) && before.has(i) !== inactive.has(i))) {
    return { inactive, fault: "This switches an order or a subset on or off. Ask result.predict." };
  }
  for (const variable of whatIf.variables) {
    const value = inactive.has(variable.index) ? resting[variable.index] : x[variable.index];
    const isChanged = state.changes.has(variable.name) && !inactive.has(variable.index);
    const fault = (isChanged || variable.labels) && faultOf(variable, value);
    if (fault) return { inactive, fault };
    featuresAt(variable, value).forEach((feature, k) => (features[variable.slots[k]] = feature));
    const { reach, tried } = variable;
    if (reach ? value < reach[0] || value > reach[1] : !tried.includes(value)) far.push(variable.name);
  }
  return { inactive, far, outputs: new Map(whatIf.models.map((model) => [model.name, predict(model, features)])) };
}

function drawPrediction() {
  const { inactive = inactiveIn(chosenPoint().x), far, outputs, fault } = state.changes.size ? predictChanged() : {};
  const lines = whatIf.models.filter(({ name }) => columnNamed.has(name)).map(({ name }) => {
    const column = columnNamed.get(name), [value, error] = outputs?.get(name) ?? [];
    const [low, high] = column.limit?.ends ?? [];
    const breaks = value < (low ?? -Infinity) || value > (high ?? Infinity) ? `breaks its limit, ${column.limit.words}` : "";
    const predicted = element("td", { className: "predicted" }, outputs ? withError(value, error) : "–");
    predicted.append(element("small", {}, breaks));
    return element("tr", {}, element("td", {}, name), element("td", {}, valueText(column, state.chosen)), predicted);
  });
  byId("prediction").tBodies[0].replaceChildren(...lines);
  for (const input of byId("changes").querySelectorAll("[data-index]")) input.disabled = inactive.has(+input.dataset.index);
  byId("undo-changes").disabled = !state.changes.size;
  byId("what-if-note").textContent = fault ?? [
    outputs ? "These are a model's predictions, with one standard error. Nothing was evaluated." : "Change a value.",
    far?.length && `It extrapolates: no evaluation is near this ${far.join(", ")}.`,
    whatIf.few && "There are too few evaluations to trust it.",
    whatIf.rules && "The problem's rules are not checked here.",
    whatIf.outputs > lines.length && `result.predict has all ${whatIf.outputs} outputs.`,
  ].filter(Boolean).join(" ");
}

function changeInput({ name, index, labels, stations }, value) {
  const options = labels?.map((label, i) => new Option(shortened(label, 40), stations[i])) ?? [];
  const input = element(labels ? "select" : "input", { ariaLabel: `what if ${name}`, inputMode: "decimal" }, ...options);
  const own = labels ? String(value) : formatNumber(value, columnNamed.get(name).digits);
  input.value = state.changes.get(name) ?? own;
  input.dataset.index = index;
  input[labels ? "onchange" : "oninput"] = () => {
    state.hasChosen = true;
    if (input.value === own) state.changes.delete(name);
    else state.changes.set(name, input.value);
    drawPrediction();
  };
  return element("label", {}, element("span", {}, name), input);
}

function drawWhatIf() {
  byId("what-if").hidden = !designs.run;
  const point = whatIf && chosenPoint();
  byId("what-if-body").hidden = byId("undo-changes").hidden = !point;
  byId("what-if-name").textContent = `What if ${nameOf(state.chosen).toLowerCase()} were changed`;
  byId("what-if-note").textContent = "This page cannot predict for this design, but result.predict can.";
  if (!point) return;
  const free = whatIf.variables.filter(({ stations }) => stations[0] !== stations.at(-1));
  byId("changes").replaceChildren(...free.map((variable) => changeInput(variable, point.x[variable.index])));
  drawPrediction();
}
