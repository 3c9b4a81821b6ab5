// The table of designs, a page at a time.

const PAGE = 50, MOST_COLUMNS = 60;
const errorsOf = (column) => withRole("error").filter((other) => other.of === column.name);
const tableColumns = [...new Set([numberColumn, runColumn, nameColumn, ...inOrder])]
  .filter(Boolean)
  .flatMap((column) => [column, ...errorsOf(column)])
  .slice(0, Math.max(MOST_COLUMNS, objectives.length + 2));
const classOf = (column) => (column.isText ? "text" : column.role);

function buildHeading(onSort) {
  const cells = tableColumns.map((column) => {
    const button = element("button", { title: column.name, onclick: () => onSort(column) });
    button.append(column.of ? "± error" : shortened(column.name, 32));
    const limit = column.limit ? [element("small", {}, column.limit.words)] : [];
    return element("th", { className: classOf(column), scope: "col" }, button, ...limit);
  });
  byId("table").tHead.append(element("tr", {}, ...cells));
  if (tableColumns.length < columns.length) {
    byId("table-note").textContent = `The export has all ${counted(columns.length)} columns.`;
  }
}

function drawTable() {
  const total = state.shown.length, first = state.page * PAGE;
  const lines = state.shown.slice(first, first + PAGE).map((row) => {
    const cells = tableColumns.map((c) => element("td", { className: classOf(c), title: c.isText ? cellText(c, row) : "" }, cellText(c, row)));
    const line = element("tr", { tabIndex: 0 }, ...cells);
    Object.assign(line.dataset, { row, number: numberColumn.values[row] });
    return line;
  });
  byId("table").tBodies[0].replaceChildren(...lines);
  byId("table").querySelectorAll("th").forEach((cell, i) => {
    const order = state.descending ? "descending" : "ascending";
    cell.setAttribute("aria-sort", tableColumns[i] === state.sortBy ? order : "none");
  });
  const all = `${counted(designs.count)} design${designs.count === 1 ? "" : "s"}`;
  byId("count").textContent = total < designs.count ? `${counted(total)} of ${all}` : all;
  byId("no-design").textContent = total ? "" : whyNoDesign();
  byId("page").textContent = `${counted(first + 1)}–${counted(first + lines.length)}`;
  byId("pager").hidden = total <= PAGE;
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= total;
  byId("export").disabled = total === 0;
  byId("clear").disabled = ![...state.filters.values()].some(isSet) && state.filters.size === objectives.length;
  byId("table-box").scrollTop = 0;
  markTable();
}

function markTable() {
  for (const line of byId("table").tBodies[0].rows) {
    line.classList.toggle("chosen", Number(line.dataset.row) === state.chosen);
    line.classList.toggle("pointed", Number(line.dataset.row) === state.pointed);
  }
}

function revealInTable(row) {
  const place = state.shown.indexOf(row);
  if (place < 0) return;
  state.page = Math.floor(place / PAGE);
  drawTable();
  // Only the table's box scrolls: the chart stays under the pointer.
  const box = byId("table-box"), line = byId("table").tBodies[0].rows[place % PAGE];
  box.scrollTop = line.offsetTop - box.clientHeight / 2;
}
