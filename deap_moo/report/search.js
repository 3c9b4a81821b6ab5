// The reader's limits on the objectives, as aspiration levels for going on with the run.

// The methods that take aspiration levels.
const ASPIRING = ["auto", "gdea"];

function shellWord(word) {
  return /^[\w.=+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function drawSearch() {
  byId("search").hidden = !designs.run;
  if (!designs.run) return;
  const worst = (column) => state.filters.get(column.name)[column.sign > 0 ? "high" : "low"];
  const levels = objectives.filter((column) => worst(column) != null).map((column) => [column.bareName, worst(column)]);
  const method = ASPIRING.includes(designs.run.method) ? designs.run.method : ASPIRING[0];
  const { nevals } = designs.run, more = Math.max(nevals, 20);
  const pairs = levels.map(([name, level]) => `${JSON.stringify(name)}: ${level}`);
  // After a space, a name that starts with a dash would be read as a flag.
  const flags = levels.map(([name, level]) => `--aspiration${name[0] === "-" ? "=" : " "}${shellWord(`${name}=${level}`)}`);
  byId("search-call").textContent =
    `optimize(problem, "${method}", budget=${more}, data=result, aspiration={${pairs.join(", ")}})`;
  byId("search-command").textContent = `deap-moo run ... --method ${method} --budget ${nevals + more} ${flags.join(" ")}`;
  byId("search-body").hidden = !levels.length;
  byId("search-note").textContent = !levels.length
    ? "Limit an objective to the worst that you would accept, even beyond the front."
    : `To spend ${counted(more)} more evaluations there, make this call, or repeat your command with these flags.` +
      (limitsInWords().length > levels.length ? " Only the worst accepted value of an objective becomes a level." : "");
}
