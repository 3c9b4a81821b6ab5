// The compromise and the knee among some rows, as in result/choosing.py, and what beats a design.

const LEAST_BULGE = 0.01, FAR_OUT = 4, LEAST_FOR_FAR_OUT = 8;
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

// For each row and objective, from 0 at the best to 1 at the worst that is not far out.
function lossesOf(rows) {
  const byObjective = objectives.map((column) => {
    const halves = Float64Array.from(rows, (row) => (column.sign * column.values[row]) / 2);
    const [best] = extent(halves, halves.keys());
    const above = halves.map((half) => half - best), sorted = above.slice().sort();
    const bulk = rows.length < LEAST_FOR_FAR_OUT ? 0 : sorted[Math.floor(0.9 * (rows.length - 1))];
    const worst = sorted.findLast((value) => !bulk || value / FAR_OUT <= bulk);
    return above.map((value) => value / (worst || 1));
  });
  return rows.map((_, i) => byObjective.map((losses) => losses[i]));
}

// The place of the least first key, and among ties of the least second.
function least(items, first, second) {
  const keys = items.map((item) => [Math.round(first(item) * 1e11), Math.round(second(item) * 1e11)]);
  return keys.reduce((best, [a, b], i) => ((a - keys[best][0] || b - keys[best][1]) < 0 ? i : best), 0);
}

const largest = (numbers) => Math.max(...numbers);
const compromiseOf = (rows) => rows[least(lossesOf(rows), largest, sum)];

// Null where the rows make no bulge.
function kneeOf(rows) {
  const losses = lossesOf(rows), best = least(losses, sum, largest);
  const inScale = losses.filter((own) => largest(own) <= 1), near = inScale.length ? inScale : losses;
  const ends = objectives.map((_, j) => sum(near[least(near, (own) => own[j], sum)]));
  return sum(losses[best]) < Math.min(...ends) - LEAST_BULGE ? rows[best] : null;
}

// Of the designs that are as good in every objective and better in one, the compromise.
function betterThan(row) {
  const gains = (other) => objectives.map((c) => c.sign * (c.values[row] - c.values[other]));
  const better = frontRows.filter((other) => Math.min(...gains(other)) >= 0 && largest(gains(other)) > 0);
  const allowed = better.filter(withinLimits);
  return better.length ? compromiseOf(allowed.length ? allowed : better) : null;
}
