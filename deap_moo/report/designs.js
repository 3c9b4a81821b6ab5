// The designs, and what the reader has done with them. Users' text goes into the page only
// through `element`, as text, and into a chart only through `chartText`.

// The page as it was written, for saving a copy.
const UNTOUCHED = document.documentElement.cloneNode(true);
const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const counted = (count) => count.toLocaleString("en-US");

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function notify(text) {
  document.querySelector("nav").before(element("p", { className: "warning", role: "alert" }, text));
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
  if (column.of) columnNamed.get(column.of).errors = column;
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
const runColumn = columns.find((column) => column.run);
const isEarlier = (row) => sourceColumn?.values[row] > 0;
const inOrder = [...objectives, ...variables, ...withRole("constraint"), ...withRole("other")];
const behindRows = Array.from(
  { length: (numberColumn?.values.length ?? 0) - designs.count },
  (_, i) => designs.count + i,
);

const noFilters = () => new Map(objectives.map((column) => [column.name, {}]));
const state = {
  chosen: designs.compromise,
  hasChosen: false, // else the choice is only the compromise, whichever design that is
  pinned: [],
  changes: new Map(), // what the reader has typed under "What if", by variable
  best: {}, // the compromise and the knee of the designs within the limits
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

// NaN unless the text is plainly one number. "12,5" is, but "1,250" could be either of two.
function readNumber(typed) {
  let text = String(typed).replace(/\s/g, "").replace("−", "-");
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) return NaN;
  if (/^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text)) text = text.replaceAll(",", "");
  else if (/^[-+]?[1-9]\d{0,2}(\.\d{3})+,\d*$/.test(text)) text = text.replaceAll(".", "");
  text = text.replace(",", ".");
  return /^[-+]?[\d.]+(e[-+]?\d+)?$/i.test(text) && Number.isFinite(+text) ? +text : NaN;
}

// A text, a number with all its digits, or null.
function cellOf(column, row) {
  if (column.text) return column.text[row] || null;
  const value = column.values[row];
  return Number.isNaN(value) ? null : column.labels?.[value] ?? value;
}

function cellText(column, row) {
  const cell = cellOf(column, row) ?? "";
  // A table's numbers come as text, which is kept unless it is a long fraction.
  if (typeof cell === "string" && (column.isText || cell.length <= 10 || !cell.includes("."))) return cell;
  return column.short ? String(column.values[row]) : formatNumber(column.values[row], column.digits);
}

// The value ends where the error's two digits do.
function withError(value, error) {
  const [size, unit] = [value, error].map((v) => Math.floor(Math.log10(Math.abs(v))));
  const digits = Math.min(error ? 12 : 6, Math.max(1, size - unit + 2 || 1));
  return `${shortNumber(value, digits)}\u00a0±\u00a0${shortNumber(error, 2)}`;
}

// As in the table, but with a standard error, and saying why a variable has no value.
function valueText(column, row) {
  const error = column.errors?.values[row];
  if (error > 0) return withError(column.values[row], error);
  return cellText(column, row) || (column.role === "variable" && !runColumn ? "inactive" : "");
}

const goal = (column) => (column.sign > 0 ? "lower is better" : "higher is better");

function nameOf(row) {
  const number = numberColumn.values[row], name = `${designs.noun} ${number}`;
  if (runColumn) return `${name} of ${shortened(cellText(runColumn, row), 60)}`;
  const given = nameColumn?.text[row];
  return given ? `${name}: ${shortened(given, 60)}` : name;
}

// Its number and a checksum, lest another run's design of that number be taken for it.
function keyOf(row) {
  const telling = [runColumn ?? [], variables.length ? variables : objectives].flat();
  const text = JSON.stringify(telling.map((column) => cellOf(column, row)));
  const checksum = [...text].reduce((total, letter) => (31 * total + letter.codePointAt(0)) % 1679609, 0);
  return `${numberColumn.values[row]}~${checksum.toString(36)}`;
}

function rowOfKey(key) {
  const number = parseInt(key);
  const row = numberColumn.values.findIndex((own, i) => own === number && keyOf(i) === key);
  return row < 0 ? undefined : row;
}

// Puts a design that an earlier page had behind the front.
function addRow(cells) {
  for (const column of columns) {
    const cell = cells.get(column.name) ?? null;
    column.text?.push(String(cell ?? ""));
    if (cell !== null && column.labels?.includes(cell) === false) column.labels.push(cell);
    const value = cell === null ? NaN : column.labels?.indexOf(cell) ?? Number(cell);
    column.values &&= Float64Array.from([...column.values, value]);
  }
  behindRows.push(numberColumn.values.length - 1);
  return behindRows.at(-1);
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
    const own = cellOf(column, row) ?? "";
    return quoted(column.exported.get(own) ?? String(own));
  };
  const kept = columns.filter((column) => !column.hidden);
  const lines = rows.map((row) => kept.map((column) => cell(column, row)).join(","));
  return `${kept.map((column) => quoted(column.exportedName)).join(",")}\n${lines.join("\n")}\n`;
}

function saveFile(parts, type, name) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// The byte-order mark tells Excel that this is UTF-8.
const saveCsv = (rows, name) => saveFile(["\ufeff", asCsv(rows)], "text/csv", name);
