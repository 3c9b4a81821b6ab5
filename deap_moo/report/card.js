// The card that spells out one design.

const MOST_VALUES = 300;

function valueLine(column, row) {
  const limit = column.limit ? [element("small", {}, column.limit.words)] : [];
  const line = element("div", { className: "value" }, element("span", {}, column.name, ...limit));
  line.append(element("b", { title: column.isText ? "" : String(column.values[row]) }, valueText(column, row)));
  const hasTrack = column.bounds ? !column.labels : column.sign && column.high > column.low;
  if (hasTrack && !Number.isNaN(column.values[row])) {
    const dot = element("i");
    dot.style.left = `${100 * Math.min(1, Math.max(0, position(column, row)))}%`;
    line.append(element("span", { className: "track" }, dot));
  }
  return line;
}

function linkTo(row) {
  return element("button", { className: "link", onclick: () => chooseAndReveal(row) }, nameOf(row));
}

function rolesOf(row) {
  const among = state.shown.length < designs.count ? " within the limits" : "";
  const roles = [
    [row === state.chosen, "chosen"],
    [row === state.best.compromise, `the compromise${among}`],
    [row === state.best.knee, `the knee${among}`],
    [isEarlier(row), "from earlier data"],
    [row >= designs.count, "not on the front"],
    [row < designs.count && !withinLimits(row), "outside the limits"],
    [row < designs.count && designs.run, `result.x[${row}]`],
  ];
  return roles.filter(([holds]) => holds).map(([, words]) => words);
}

// It speaks of the chosen design, whichever is pointed at.
function drawChoice() {
  const better = state.chosen >= designs.count || runColumn ? betterThan(state.chosen) : null;
  byId("beaten").hidden = better === null;
  if (better !== null) byId("beaten").replaceChildren(`${nameOf(state.chosen)} is beaten by `, linkTo(better), ".");
  byId("pin").textContent = state.pinned.includes(state.chosen) ? "Unpin" : "Pin";
}

function drawCard() {
  const row = state.pointed ?? state.chosen;
  const groups = [
    ["objective", "Objectives", "worst to best"],
    ["variable", "Variables", "within bounds"],
    ["constraint", "Limited quantities", ""],
    ["other", "Other columns", ""],
  ];
  const parts = groups.flatMap(([role, heading, hint]) => {
    const members = withRole(role);
    if (!members.length) return [];
    const lines = members.slice(0, MOST_VALUES).map((column) => valueLine(column, row));
    if (members.length > MOST_VALUES) lines.push("The export has the rest.");
    return [element("h4", {}, heading, element("span", {}, hint)), ...lines];
  });
  byId("design").classList.toggle("chosen", row === state.chosen);
  byId("design-name").textContent = nameOf(row);
  byId("design-role").textContent = rolesOf(row).join(" · ") || "click to choose";
  byId("design-values").replaceChildren(...parts);
}
