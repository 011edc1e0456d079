// The figures shown beside and below one scan's slices.

const MASK_SOURCES = {
  given: "given in the sheet",
  stripped: "already stripped",
  builtin: "built-in stripper",
};
const LESION_SOURCES = { given: "given in the sheet", FLAIR: "the FLAIR", T1w: "the T1w alone" };

function measuresCard(row) {
  const { spacing, mask, tau, agreement } = DATA.scans[row.scan];
  const peers = methodRows().filter((other) => other.site === row.site);
  const measure = (column) =>
    html(
      "tr",
      html(
        "td",
        { title: plain(column.description) },
        column.title,
        column.unit && html("small", column.unit),
      ),
      measureCell(row, column),
      html("td.number.faint", formatValue(medianOf(peers, column.name), column)),
    );
  const fact = (name, text) =>
    text != null && html("tr", html("td", name), html("td.number", { colspan: 2 }, text));
  const section = (title, lines, ...headings) =>
    present(lines).length > 0 && [
      html(
        "tr",
        html("th", { colspan: 3 - headings.length }, title),
        headings.map((text) => html("th.number", text)),
      ),
      lines,
    ];
  const table = html(
    "table.measures",
    GROUP_TITLES.filter(([group]) => !["regions", "covariates"].includes(group)).map(
      ([group, title]) =>
        section(title, filledColumns(group, [row]).map(measure), "Scan", "Site median"),
    ),
    section(
      "Agreement, kappa",
      agreement.map((p) => fact(p.methods.join(" and "), fixed(p.kappa, 3))),
    ),
    section("Processing", [
      fact("Voxel", spacing && `${spacing.map((side) => +side.toFixed(2)).join(" × ")} mm`),
      fact("Mask", MASK_SOURCES[mask] ?? mask),
      fact("Lesions from", LESION_SOURCES[value(row, "lesion_source")]),
      fact("Sampling threshold τ", row.pictures["samples.webp"] && tau),
    ]),
    section(
      "Covariates",
      filledColumns("covariates", [row]).map((c) => fact(c.title, value(row, c.name))),
    ),
  );
  const hint =
    "Wrong mask? Correct it, name it in the sheet's mask column and run again: only this scan reruns.";
  return html("section.card", table, html("p.note", hint), logLink(row));
}

function pictureCard(row, name, title, legend) {
  const path = row.pictures[name];
  if (!path) return null;
  return html(
    "div.stage.samples",
    html("div.toolbar", html("h2", title)),
    html("img", { src: pictureUrl(row, path), alt: title }),
    html("div.footer", html("div.legend", legend)),
  );
}

const pictureCards = (row) => [
  pictureCard(row, "air.webp", "The air around the head", [
    swatch(DATA.palette.head, "head"),
    html("span", "Sound air is even noise or blank. Motion leaves arcs and copies of the head."),
  ]),
  pictureCard(row, "warp.webp", "Warped to the template", [
    swatch(DATA.palette.atlas, "atlas brain and WM"),
  ]),
  pictureCard(row, "samples.webp", "Samples before and after pruning", [
    html("span", "The atlas says"),
    tissueSwatches(),
    backgroundSwatch(),
  ]),
];

function timeCard(row) {
  const jobs = Object.entries(DATA.scans[row.scan].seconds);
  const longest = Math.max(...jobs.map(([, seconds]) => seconds));
  const total = jobs.reduce((sum, [, seconds]) => sum + seconds, 0);
  const lines = jobs.map(([job, seconds]) => [
    job,
    html(
      "div.meter",
      html("span", html("i", { style: { width: `${(100 * seconds) / longest}%` } })),
    ),
    fixed(seconds, 1),
  ]);
  const title = ["Time per stage", html("small", `${total.toFixed(1)} s in all`)];
  return card(title, "", simpleTable(["Stage", "", "Seconds"], lines, 2));
}

function confusionCard(row) {
  if (!row.confusion) return null;
  const names = Object.keys(TISSUE_COLOURS).map((name) =>
    name === "BACKGROUND" ? "Background" : name,
  );
  const lines = row.confusion.map((counts, i) => [
    names[i],
    ...counts.map((n, j) => html(i === j ? "b" : "span", count(n))),
  ]);
  const note = "Voxels, with the reference's label by row and this result's by column.";
  return card("Confusion matrix", note, simpleTable(["", ...names], lines));
}
