// Change over time: everyone's trajectories, and a table that leads to each person.

const CHANGE = DATA.change ?? { people: [], columns: [] };
// Told apart without red or green cones. Further groups repeat them, dashed.
const GROUP_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const MOST_GROUPS = 2 * GROUP_COLOURS.length;
const COURSE = { width: 420, height: 230, left: 44, right: 14, top: 8, bottom: 34 };
const changeState = { grouping: "site", isAllListed: false };

const FIRST_METHOD_ROWS = new Map(ROWS.get(DATA.methods[0]).map((row) => [row.scan, row]));
const PEOPLE = CHANGE.people.map((visits) => {
  for (const visit of visits) visit.row = FIRST_METHOD_ROWS.get(visit.scan);
  return { subject: visits[0].row.subject, visits, later: visits.slice(1) };
});

const personHash = ({ subject }) => `#change/${encodeURIComponent(subject)}`;
const isPlotted = (visit) => visit.values[0] != null && visit.status !== "rejected";
const changeText = (number, { unit }) => {
  if (number == null) return MISSING;
  return unit === "%" ? `${number > 0 ? "+" : ""}${number.toFixed(2)}%` : `${number} ${unit}`;
};
const changeBadge = ({ status }) => badge(status === "rejected" ? "reject" : status, status);

/** Those in doubt first, then by how much the brain changed. */
function peopleWorstFirst() {
  const doubt = ({ later }) =>
    Math.max(...later.map((v) => 2 * ["flagged", "failed"].includes(v.status) + !!v.warnings));
  const size = ({ later }) => Math.max(...later.map((visit) => Math.abs(visit.values[0])));
  return [...PEOPLE].sort((a, b) => doubt(b) - doubt(a) || size(b) - size(a));
}

function changeView() {
  const subject = location.hash.split("/")[1];
  if (subject) return personView(decodeURIComponent(subject));
  return [trajectoriesCard(), peopleCard()];
}

const groupOf = (person, name) => `${value(person.visits[0].row, name) ?? "(none)"}`;

function trajectoriesCard() {
  const measured = PEOPLE.filter(({ later }) => later.some(isPlotted));
  const timed = measured.filter(({ later }) => later.some((v) => isPlotted(v) && v.years != null));
  const people = timed.length ? timed : measured;
  if (!people.length) return card("Trajectories", "No change has been measured.");
  const groupings = [COLUMNS.get("site"), ...filledColumns("covariates")].filter(
    ({ name }) =>
      name === "site" ||
      groupBy(people, (person) => groupOf(person, name)).size <=
        Math.min(MOST_GROUPS, people.length - 1),
  );
  const groups = [...groupBy(people, (person) => groupOf(person, changeState.grouping))]
    .sort(([a], [b]) => naturalOrder(a, b))
    .map(([name, members], index) => ({
      name,
      members,
      stroke: GROUP_COLOURS[index % GROUP_COLOURS.length],
      dashes: index % MOST_GROUPS < GROUP_COLOURS.length ? null : "5 3",
    }));
  const choose = (name) => {
    changeState.grouping = name;
    drawView();
  };
  const options = groupings.map(({ name, title }) => [name, `By ${title.toLowerCase()}`]);
  const legend = groups.map(({ name, members, stroke, dashes }) =>
    swatch(stroke, `${name} (${count(members.length)}${dashes ? ", dashed" : ""})`),
  );
  const plots = CHANGE.columns.map((column, index) => {
    const plot = coursePlot(groups, index, timed.length > 0);
    return plot && figure(column.title, column.unit === "%" ? "% change" : column.unit, "", plot);
  });
  const untimed = measured.length - people.length;
  const note =
    "A thin line is a person: click it to open them. A thick one is the group's median slope. " +
    `Rejected scans are left out${untimed ? `, and ${untimed} people without times` : ""}.`;
  const controls = html(
    "div.controls",
    dropdown("Group by", options, changeState.grouping, choose),
    html("div.legend", legend),
    html("a.position", { href: "change.tsv" }, "change.tsv"),
  );
  return card("Trajectories", note, controls, html("div.plots", plots));
}

/** A person's [time, change] from the baseline on. Without times, scans are counted. */
function course({ later }, index, byYears) {
  const points = later
    .filter(isPlotted)
    .map((visit, order) => [byYears ? visit.years : order + 1, visit.values[index]])
    .filter((point) => !point.includes(null));
  return points.length ? [[0, 0], ...points] : [];
}

/** The least-squares slope, or null if all times are one. */
function slope(points) {
  const mean = points.reduce((sum, [time]) => sum + time, 0) / points.length;
  const weighed = (axis) => points.reduce((sum, p) => sum + (p[0] - mean) * p[axis], 0);
  return weighed(0) > 0 ? weighed(1) / weighed(0) : null;
}

function coursePlot(groups, index, byYears) {
  const lines = groups.flatMap((group) =>
    group.members
      .map((person) => ({ group, person, points: course(person, index, byYears) }))
      .filter(({ points }) => points.length),
  );
  if (!lines.length) return null;
  const trends = [...groupBy(lines, (line) => line.group)].flatMap(([group, own]) => {
    const rate = median(own.map(({ points }) => slope(points)));
    const end = median(own.map(({ points }) => points.at(-1)[0]));
    return rate == null ? [] : [{ group, rate, points: [0, end].map((t) => [t, rate * t]) }];
  });
  const all = [...lines, ...trends].flatMap(({ points }) => points);
  const { width, height, left, right, top, bottom } = COURSE;
  const floor = height - bottom;
  const along = (axis, start, end) => {
    const { ticks, x } = linearAxis(all.map((point) => point[axis]));
    const span = PLOT.width - PLOT.labelWidth - PLOT.right;
    return [ticks, (number) => start + ((end - start) * (x(number) - PLOT.labelWidth)) / span];
  };
  const [[times, x], [changes, y]] = [along(0, left, width - right), along(1, floor, top)];
  const path = (kind, { group, points }, title) => {
    const d = `M${points.map(([t, v]) => `${x(t).toFixed(1)} ${y(v).toFixed(1)}`).join("L")}`;
    const look = { class: kind, d, stroke: group.stroke, "stroke-dasharray": group.dashes };
    return svg("path", look, svg("title", {}, title));
  };
  const [unit, timeTitle] = byYears ? ["year", "Years"] : ["scan", "Scans"];
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, class: lines.length > 100 ? "dense" : null },
    changes.map((tick) => [
      svg("path", { class: tick ? "grid" : "zero", d: `M${left} ${y(tick)}H${width - right}` }),
      svg("text", { class: "label", x: left - 6, y: y(tick) + 4 }, `${tick}`),
    ]),
    times
      .filter((tick) => byYears || Number.isInteger(tick))
      .map((tick) => svg("text", { class: "tick", x: x(tick), y: floor + 14 }, `${tick}`)),
    svg("text", { class: "tick", x: width / 2, y: height - 3 }, `${timeTitle} since the baseline`),
    lines.map((line) =>
      svg("a", { href: personHash(line.person) }, path("course", line, line.person.subject)),
    ),
    trends.map((t) => path("trend", t, `${t.group.name}: ${t.rate.toFixed(2)} a ${unit}`)),
  );
}

function peopleCard() {
  const people = peopleWorstFirst();
  const listed = changeState.isAllListed ? people : people.slice(0, MOST_RANKED);
  const columns = CHANGE.columns.slice(0, 5);
  const lines = listed.flatMap((person) =>
    person.later.map((visit) => [
      html("a", { href: personHash(person) }, visit.scan),
      changeBadge(visit),
      html("span.remark", prose(visit.reason || visit.warnings)),
      fixed(visit.years, 2),
      ...columns.map((column, index) => changeText(visit.values[index], column)),
    ]),
  );
  const onclick = () => {
    changeState.isAllListed = true;
    drawView();
  };
  return card(
    "People",
    "Those in doubt come first, then the largest changes.",
    simpleTable(["Scan", "Status", "", "Years", ...columns.map((c) => c.title)], lines, 3),
    listed.length < people.length && html("button", { onclick }, `All ${count(people.length)}`),
  );
}
