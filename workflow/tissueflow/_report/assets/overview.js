// The first screen: how the study went, and what to look at first.

const MOST_LISTED = 50;
const NOTABLE_LESION_ML = 1;

function overviewView() {
  const rows = worstFirst(methodRows());
  const notices = [...DATA.notes, ...studyNotices(rows)].map((text) => notice(text));
  if (!rows.length) return [notices, card("No results yet", "No scan has been processed.")];
  const hasLesions = methodRows().some((row) => value(row, "lesion_ml") >= NOTABLE_LESION_ML);
  const shown = [...TISSUE_VOLUMES, "tiv_ml", "brain_tiv_fraction", hasLesions && "lesion_ml"];
  const volumes = filledColumns("volumes").filter(({ name }) => shown.includes(name));
  const plots = volumes.map((column) => sitePlot(column));
  return [
    tiles(rows),
    notices,
    html("div.pair", statusBySite(rows), attentionList(rows)),
    plots.length > 0 && card("Volumes by site", plotLegend(), html("div.plots", plots)),
  ];
}

function studyNotices(rows) {
  const ok = new Set(rows.filter((row) => row.status === "ok").map((row) => row.scan));
  const elsewhere = [...ROWS].map(([method, others]) => {
    const number = others.filter((row) => row.status !== "ok" && ok.has(row.scan)).length;
    return (
      number > 0 && `With ${method}, quality control objects to ${plural(number, "more scan")}.`
    );
  });
  const pending =
    DATA.pending > 0 && `Not processed yet, so not shown: ${plural(DATA.pending, "scan")}.`;
  return present([pending, elsewhere]);
}

function tableLink(selector, filters, ...children) {
  return html(selector, { href: "#scans", onclick: () => setFilters(filters) }, ...children);
}

const countStatus = (rows, status) => rows.filter((row) => row.status === status).length;

function tiles(rows) {
  const tile = (status, number, label) =>
    tableLink("a.tile", { status }, html("strong", count(number)), label);
  const ratable = rows.filter(hasResult);
  const rated = ratable.filter(isRated).length;
  const next = ratable.find(awaitsRating);
  const start = { onclick: () => openScan(next, ratable) };
  return html(
    "div.tiles",
    tile("", rows.length, html("span", `scans from ${plural(SITES.length, "site")}`)),
    STATUSES.map((status) => tile(status, countStatus(rows, status), badge(status))),
    html(
      "div.tile.review",
      html("strong", count(rated), html("small", `of ${count(ratable.length)}`)),
      html("span", "reviewed"),
      next && html("button.primary", start, rated ? "Continue review" : "Start review"),
    ),
  );
}

function statusBySite(rows) {
  const sites = [...groupBy(rows, (row) => row.site)].map(([site, members]) => {
    const counts = STATUSES.map((status) => countStatus(members, status));
    return { site, counts, shareOk: counts[0] / members.length };
  });
  sites.sort((a, b) => a.shareOk - b.shareOk || naturalOrder(a.site, b.site));
  const lines = sites.map(({ site, counts }) => [
    tableLink("a", { site }, site),
    html(
      "div.stack",
      counts.map((n, i) => n > 0 && html(`i.${STATUSES[i]}`, { style: { flexGrow: n } })),
    ),
    ...counts.map((n, i) =>
      n ? tableLink("a", { site, status: STATUSES[i] }, count(n)) : html("span.faint", "0"),
    ),
  ]);
  return card("Sites", "", simpleTable(["Site", "", ...STATUSES.map(capitalized)], lines, 2));
}

function attentionList(rows) {
  const listed = rows.filter((row) => concerns(row).length);
  if (!listed.length) {
    return card("Needs a look", "", html("p.empty", "No scan failed, was flagged or stands out."));
  }
  const item = (row) =>
    html(
      "li",
      statusBadge(row),
      html(
        "div",
        html("p", scanLink(row, rows), html("span.faint", row.site), ratingBadge(row)),
        concerns(row).map((text) => html("p.note", prose(text))),
      ),
    );
  const items = listed.slice(0, MOST_LISTED).map(item);
  const rest = listed.length - items.length;
  const more = rest > 0 && html("li", tableLink("a", {}, `${count(rest)} more in the table`));
  const title = ["Needs a look", html("small", `${plural(listed.length, "scan")}, worst first`)];
  return card(title, "", html("ul.attention.scroll", items, more));
}
