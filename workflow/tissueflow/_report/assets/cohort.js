// The study's data, and what the reader has chosen to see of it.

const DATA = JSON.parse(document.getElementById("data").textContent);
const COLUMNS = new Map(DATA.columns.map((column, index) => [column.name, { ...column, index }]));
const STATUSES = ["ok", "flagged", "failed"];
const TISSUE_VOLUMES = ["gm_ml", "wm_ml", "csf_ml"];

const value = (row, name) => row.cells[COLUMNS.get(name).index];
const naturalOrder = new Intl.Collator("en", { numeric: true }).compare;

const ROWS = new Map(DATA.methods.map((method) => [method, []]));
for (const row of DATA.rows) {
  for (const name of ["scan", "subject", "method", "status", "result"])
    row[name] = value(row, name);
  row.site = value(row, "site") ?? "(no site)";
  row.outliers = (value(row, "outliers")?.split(" ") ?? []).filter((name) => COLUMNS.has(name));
  row.quality = COLUMNS.has("quality_score") ? value(row, "quality_score") : null;
  ROWS.get(row.method).push(row);
}
const SITES = [...new Set(DATA.rows.map((row) => row.site))].sort(naturalOrder);

const NO_FILTERS = { text: "", site: "", status: "", rating: "" };
const state = {
  method: DATA.methods[0],
  filters: { ...NO_FILTERS },
  sort: null, // { column, descending }; worst first while null
  queue: null, // the scans that the viewer steps through
};

const methodRows = () => ROWS.get(state.method);
const hasResult = (row) => row.status !== "failed";

/** A result of an earlier release has no quality score, and nothing speaks for it. */
function worstFirst(rows) {
  return [...rows].sort(
    (a, b) =>
      STATUSES.indexOf(b.status) - STATUSES.indexOf(a.status) ||
      (a.quality ?? 0) - (b.quality ?? 0) ||
      b.flags.length - a.flags.length ||
      b.outliers.length - a.outliers.length,
  );
}

/** A Map from each key to its items. */
function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) {
    const name = key(item);
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(item);
  }
  return groups;
}

/** The group's columns that hold anything in these rows. */
function filledColumns(group, rows = methodRows()) {
  return [...COLUMNS.values()].filter(
    (column) => column.group === group && rows.some((row) => row.cells[column.index] != null),
  );
}

const GROUP_TITLES = [
  ["volumes", "Volumes"],
  ["quality", "Quality"],
  ["accuracy", "Accuracy"],
  ["harmonized", "ComBat"],
  ["regions", "Regions"],
  ["covariates", "Covariates"],
];
const filledGroups = () => GROUP_TITLES.filter(([group]) => filledColumns(group).length);

function formatValue(cell, column) {
  if (typeof cell !== "number") return cell ?? MISSING;
  const isCoarse = Math.abs(cell) >= 100 || ["ml", "%", "degrees"].includes(column.unit);
  return cell.toFixed(isCoarse ? 1 : 3);
}

const withUnit = (cell, column) =>
  `${formatValue(cell, column)} ${cell == null ? "" : column.unit}`.trim();

const MOST_NAMED = 4;

/** Why a row deserves a look, in plain words. */
function concerns(row) {
  if (!hasResult(row)) return [value(row, "reason")];
  const far = row.outliers.slice(0, MOST_NAMED).map((name) => COLUMNS.get(name).title);
  if (row.outliers.length > MOST_NAMED) far.push(`${row.outliers.length - MOST_NAMED} more`);
  return far.length ? [...row.flags, `Unusual for its site: ${far.join(", ")}`] : row.flags;
}

const MARKS = { ok: "●", flagged: "▲", failed: "✕", outlier: "◆", accept: "✓", reject: "✕" };
const badge = (kind, text = kind) => html(`span.badge.${kind}`, `${MARKS[kind] ?? "!"} ${text}`);
const statusBadge = (row) =>
  badge(row.status === "ok" && row.outliers.length ? "outlier" : row.status);

const qualityBadge = (row) =>
  row.quality != null &&
  html(
    "span.badge.quality",
    { title: plain(COLUMNS.get("quality_score").description) },
    `Quality ${row.quality.toFixed(0)}`,
  );

const scanHash = (scan) => `#scan/${encodeURIComponent(scan)}`;

/** A link to a row's pictures, from which the viewer steps through `rows`. */
function scanLink(row, rows, text = row.scan) {
  return html("a", { href: scanHash(row.scan), onclick: () => setQueue(rows) }, text);
}

function setQueue(rows) {
  state.queue = rows.map((row) => row.scan);
}

function openScan(row, rows) {
  setQueue(rows);
  location.hash = scanHash(row.scan);
}
