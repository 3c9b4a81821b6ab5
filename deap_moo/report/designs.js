// The designs, and what the reader has done with them. Users' text goes into the page only
// through `element`, as text, and into a chart only through `chartText`.

const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const counted = (count) => count.toLocaleString("en-US");

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function decodeNumbers(base64) {
  const raw = atob(base64);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

function extent(values, rows) {
  let low = Infinity, high = -Infinity;
  for (const row of rows) {
    if (!Number.isFinite(values[row])) continue;
    low = Math.min(low, values[row]);
    high = Math.max(high, values[row]);
  }
  return low <= high ? [low, high] : [0, 0];
}

// The first `count` rows of every column are the front; the rest lie behind it.
const designs = DATA.designs ?? { columns: [], count: 0 };
const columns = designs.columns;
const frontRows = Array.from({ length: designs.count }, (_, row) => row);
const withRole = (role) => columns.filter((column) => column.role === role);
const columnNamed = new Map(columns.map((column) => [column.name, column]));
const [numberColumn] = withRole("number");
const objectives = withRole("objective"), variables = withRole("variable");

// Text with no more different values than this is treated as a category.
const MOST_CATEGORIES = 20;

function numberCategories(column) {
  const labels = [...new Set(column.text)].filter(Boolean).sort();
  if (labels.length > MOST_CATEGORIES || 2 * labels.length > column.text.length) return;
  column.labels = labels;
  column.values = Float64Array.from(column.text, (cell) => (cell ? labels.indexOf(cell) : NaN));
}

for (const column of columns) {
  column.exported = new Map(column.exported);
  column.isText = !column.values || Boolean(column.labels);
  if (column.values) column.values = decodeNumbers(column.values);
  else numberCategories(column);
  if (column.of) columnNamed.get(column.of).errors = column.values;
}
// The designs that set the scales: all but a few that lie far out in some objective.
const coreRows = frontRows.filter((row) =>
  objectives.every((column, i) => column.sign * column.values[row] <= designs.worst[i]),
);
for (const column of columns.filter((column) => column.values)) {
  [column.low, column.high] = extent(column.values, frontRows);
  column.core = extent(column.values, coreRows.length ? coreRows : frontRows);
  // Enough digits to tell the designs apart, even if they differ only far from the point.
  const size = Math.max(Math.abs(column.low), Math.abs(column.high));
  const shared = column.high > column.low ? Math.log10(size / (column.high - column.low)) : 0;
  column.digits = column.of ? 3 : Math.min(15, 5 + Math.max(0, Math.floor(shared)));
  // Short numbers, such as prices that someone typed, are shown whole.
  column.short = column.values.every((value) => String(value).length <= 10);
}
const nameColumn = numberColumn?.named ? columns.find((column) => column.isText) : undefined;
const sourceColumn = columns.find((column) => column.source);
const isEarlier = (row) => sourceColumn?.values[row] > 0;
const inOrder = [...objectives, ...variables, ...withRole("constraint"), ...withRole("other")];
const behindRows = Array.from(
  { length: (numberColumn?.values.length ?? 0) - designs.count },
  (_, i) => designs.count + i,
);

const noFilters = () => new Map(objectives.map((column) => [column.name, {}]));
const state = {
  chosen: designs.compromise,
  pointed: null,
  filters: noFilters(),
  showFar: false,
  sortBy: objectives[0],
  descending: objectives[0]?.sign < 0,
  sorted: frontRows, // every design, in the table's order
  shown: frontRows, // those of them within the limits
  page: 0,
};

function formatNumber(value, digits) {
  if (Number.isNaN(value)) return "";
  const size = Math.abs(value);
  if (Number.isInteger(value) && size < 1e12) return String(value);
  if (size < 1e-3 || size >= 1e9) return value.toExponential(digits - 2);
  return size >= 10 ** (digits - 1) ? value.toFixed(0) : value.toPrecision(digits);
}

function shortNumber(value, digits) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  if (size && (size < 1e-4 || size >= 1e9)) return rounded.toExponential();
  return rounded.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

function cellText(column, row) {
  if (column.text) return column.text[row];
  const value = column.values[row];
  if (column.labels) return column.labels[value] ?? "";
  return column.short && !Number.isNaN(value) ? String(value) : formatNumber(value, column.digits);
}

// As in the table, but with a standard error, and saying why a variable has no value.
function valueText(column, row) {
  const error = column.errors?.[row];
  if (!(error > 0)) return cellText(column, row) || (column.role === "variable" ? "inactive" : "");
  const value = column.values[row], [size, unit] = [value, error].map((v) => Math.floor(Math.log10(Math.abs(v))));
  // The value ends where the error's two digits do.
  return `${shortNumber(value, Math.min(15, Math.max(1, size - unit + 2)))}\u00a0±\u00a0${shortNumber(error, 2)}`;
}

const goal = (column) => (column.sign > 0 ? "lower is better" : "higher is better");

function nameOf(row) {
  const noun = row < designs.count ? designs.noun : isEarlier(row) ? "Earlier row" : designs.other;
  const name = `${noun} ${numberColumn.values[row]}`;
  const given = nameColumn?.text[row];
  return given ? `${name}: ${shortened(given, 60)}` : name;
}

function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

function sortRows() {
  const column = state.sortBy, values = column.isText ? null : column.values;
  const text = column.isText ? frontRows.map((row) => cellText(column, row)) : null;
  const direction = state.descending ? -1 : 1;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const isBlank = values ? (row) => Number.isNaN(values[row]) : (row) => text[row] === "";
  const compare = values ? (a, b) => values[a] - values[b] : (a, b) => collator.compare(text[a], text[b]);
  const filled = frontRows.filter((row) => !isBlank(row)).sort((a, b) => direction * compare(a, b));
  state.sorted = filled.concat(frontRows.filter(isBlank));
}

function asCsv(rows) {
  const quoted = (text) => (/[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const cell = (column, row) => {
    if (column.text || column.labels) {
      const text = cellText(column, row);
      return quoted(column.exported.get(text) ?? text);
    }
    return Number.isNaN(column.values[row]) ? "" : String(column.values[row]);
  };
  const kept = columns.filter((column) => !column.hidden);
  const lines = rows.map((row) => kept.map((column) => cell(column, row)).join(","));
  return `${kept.map((column) => quoted(column.exportedName)).join(",")}\n${lines.join("\n")}\n`;
}

function saveCsv(rows, name) {
  // The byte-order mark tells Excel that this is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", asCsv(rows)], { type: "text/csv" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
