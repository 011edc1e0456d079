// Structures and cortical regions: each region by site, and one scan's against its site's.

const ANATOMY = DATA.anatomy;
const anatomyState = { region: Math.max(ANATOMY?.regions.indexOf("Left-Hippocampus"), 0) };
const REGION_MARKS = { outliers: "unusual for its site", asymmetric: "far from the other side" };
const MOST_MARKED_SCANS = 200;

// Regions are measured once, on the first method's labels.
const anatomyRows = () => ROWS.get(DATA.methods[0]).filter((row) => ANATOMY.scans[row.scan]);
const regionValue = (row, column, at) => ANATOMY.scans[row.scan].values[column.name][at];
const hasMark = (row, kind, column, at) => ANATOMY.scans[row.scan][kind][column.name]?.includes(at);
const rawColumns = () => ANATOMY.columns.filter((column) => !column.name.endsWith("_combat"));
const regionNumber = (number) => fixed(number, number >= 100 ? 1 : 2);

/** A scan's marks in words. Both sides carry an asymmetry, which is told once. */
function regionRemarks(row) {
  const marks = ANATOMY?.scans[row.scan];
  if (!marks) return [];
  const isRight = (at) => ANATOMY.twins.some(([, right]) => right === at);
  return Object.entries(REGION_MARKS).flatMap(([kind, text]) =>
    rawColumns().flatMap((column) => {
      const places = marks[kind][column.name].filter((at) => kind === "outliers" || !isRight(at));
      const names = places.slice(0, MOST_NAMED).map((at) => ANATOMY.regions[at]);
      if (places.length > MOST_NAMED) names.push(`${places.length - MOST_NAMED} more`);
      return names.length ? [`${column.title} ${text}: ${names.join(", ")}`] : [];
    }),
  );
}

function regionPlot(column, at) {
  const points = anatomyRows()
    .map((row) => ({ row, group: row.site, value: regionValue(row, column, at) }))
    .filter((point) => point.value != null);
  if (!points.length) return null;
  for (const point of points) {
    point.isOutlier = hasMark(point.row, "outliers", column, at);
    point.text = `${regionNumber(point.value)} ${column.unit}`;
  }
  const region = ANATOMY.regions[at];
  const effect = DATA.siteEffects.find((e) => e.measure === `${region}:${column.name}`);
  const share = effect && `Site explains ${(100 * effect.omega_squared).toFixed(0)}% (partial ω²).`;
  const title = `${region}: ${column.title}`;
  const plot = stripPlot(title, points);
  return figure(title, column.unit, column.description, plot, share && html("p.note", share));
}

function anatomyView() {
  const choose = (at) => {
    anatomyState.region = at;
    drawView();
  };
  const options = ANATOMY.regions.map((name, at) => [at, name]);
  const sides = ANATOMY.twins.find((pair) => pair.includes(anatomyState.region));
  const plots = ANATOMY.columns.flatMap((column) =>
    present((sides ?? [anatomyState.region]).map((at) => regionPlot(column, at))),
  );
  const controls = html(
    "div.controls",
    dropdown("Region", options, anatomyState.region, choose),
    html("a", { href: "regions.tsv" }, "regions.tsv"),
  );
  const body = plots.length
    ? [html("p.note", plotLegend()), html("div.plots.sides", plots)]
    : html("p.note", "No scan has this region measured. regions.tsv says why.");
  return [html("section.card", controls, body), markedScansCard()];
}

function markedScansCard() {
  const marked = anatomyRows().filter((row) => regionRemarks(row).length);
  const title = ["Scans with marked regions", html("small", count(marked.length))];
  if (!marked.length) return card(title, "No region is an outlier, or far from the other side.");
  const lines = marked
    .slice(0, MOST_MARKED_SCANS)
    .map((row) => [
      scanLink(row, marked),
      row.site,
      regionRemarks(row).map((text) => html("div", text)),
    ]);
  const note = marked.length > lines.length && `The first ${lines.length}. regions.tsv has all.`;
  return card(title, note, simpleTable(["Scan", "Site", "Marks"], lines, 3));
}

function anatomyPictures(row) {
  const { structures, thickness, thicknessRange } = ANATOMY?.palette ?? {};
  if (!structures) return null;
  const background = `linear-gradient(90deg, ${thickness})`;
  const ramp = html("i.swatch.ramp", { style: { background } });
  return [
    pictureCard(
      row,
      "structures.webp",
      "Structures",
      Object.entries(structures).map(([name, colour]) => swatch(colour, name)),
    ),
    pictureCard(row, "thickness.webp", "Cortical thickness", [
      html("span", `${thicknessRange[0]} mm`, ramp, `${thicknessRange[1]} mm`),
    ]),
  ];
}

/** A line for each region and its twin, with the scan's values beside its site's medians. */
function regionsCard(row) {
  if (!ANATOMY?.scans[row.scan]) return null;
  const peers = anatomyRows().filter((other) => other.site === row.site);
  const cell = (column, at) => {
    const own = at == null ? null : regionValue(row, column, at);
    if (own == null) return at == null ? "" : MISSING;
    const mark = (kind, sign) =>
      hasMark(row, kind, column, at) && html("b.marked", { title: REGION_MARKS[kind] }, sign);
    const usual = median(peers.map((peer) => regionValue(peer, column, at)));
    return [
      mark("outliers", MARKS.outlier),
      mark("asymmetric", "≠"),
      regionNumber(own),
      html("small", regionNumber(usual)),
    ];
  };
  const paired = new Set(ANATOMY.twins.flat());
  const single = [...ANATOMY.regions.keys()].filter((at) => !paired.has(at)).map((at) => [at]);
  const lines = [...ANATOMY.twins, ...single]
    .sort(([a], [b]) => a - b)
    .map(([left, right]) => [
      right == null
        ? [ANATOMY.regions[left], html("span.faint", " (unpaired)")]
        : ANATOMY.regions[left].replace(/^(Left-|ctx-lh-)/, ""),
      ...rawColumns().flatMap((column) => [cell(column, left), cell(column, right)]),
    ]);
  const headings = rawColumns().flatMap(({ title, unit }) =>
    ["left", "right"].map((side) => `${title}, ${side} (${unit})`),
  );
  const note =
    `The site's median is in small type. ${MARKS.outlier} is ${REGION_MARKS.outliers}, ` +
    `and ≠ is ${REGION_MARKS.asymmetric}.`;
  return card("Regions", note, html("div.regions", simpleTable(["Region", ...headings], lines)));
}
