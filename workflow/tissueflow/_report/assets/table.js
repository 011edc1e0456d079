// The table of scans, to sort and filter. It draws one page at a time.

const PAGE_ROWS = 100;
const tableState = { group: "volumes", page: 0 };

function setFilters(filters) {
  state.filters = { ...NO_FILTERS, ...filters };
  tableState.page = 0;
}

function filteredRows() {
  const { text, site, status, rating } = state.filters;
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  const holdsWords = (row) => {
    const texts = [...row.cells.filter((cell) => typeof cell === "string"), noteOf(row)];
    const all = texts.join("\n").toLowerCase();
    return words.every((word) => all.includes(word));
  };
  return methodRows().filter(
    (row) =>
      (!site || row.site === site) &&
      (!status || (status === "outlier" ? row.outliers.length : row.status === status)) &&
      (!rating || (rating === "unrated" ? awaitsRating(row) : ratingOf(row) === rating)) &&
      (!words.length || holdsWords(row)),
  );
}

function sortKey(row, name) {
  if (name === "status") return STATUSES.indexOf(row.status);
  const cell = name === "rating" ? ratingOf(row) || null : value(row, name);
  if (cell === "n/a") return null;
  return typeof cell === "string" && Number.isFinite(+cell) ? +cell : cell;
}

/** Missing values come last either way. */
function sortedRows(rows) {
  if (!state.sort) return worstFirst(rows);
  const compare = (a, b) => (Number.isNaN(a - b) ? naturalOrder(a, b) : a - b);
  const sign = state.sort.descending ? -1 : 1;
  return rows
    .map((row) => ({ row, key: sortKey(row, state.sort.column) }))
    .sort((a, b) => (a.key == null) - (b.key == null) || sign * compare(a.key, b.key))
    .map(({ row }) => row);
}

function tableView() {
  const results = html("div");
  const draw = () => results.replaceChildren(...tablePage(draw));
  const filter = (name) => (choice) => {
    setFilters({ ...state.filters, [name]: choice });
    draw();
  };
  const choice = (name, all, options) => {
    const pairs = [["", all], ...options.map((option) => [option, option])];
    return dropdown(capitalized(name), pairs, state.filters[name], filter(name));
  };
  const showGroup = (group) => {
    tableState.group = group;
    drawView();
  };
  draw();
  const controls = html(
    "div.controls",
    html("input", {
      type: "search",
      placeholder: "Scan, reason or covariate",
      "aria-label": "Search",
      value: state.filters.text,
      oninput: (event) => filter("text")(event.target.value),
    }),
    choice("site", "All sites", SITES),
    choice("status", "Any status", [...STATUSES, "outlier"]),
    choice("rating", "Any rating", ["unrated", "accept", "reject", "outdated"]),
    segments(filledGroups(), tableState.group, showGroup),
  );
  return html("section.card", controls, results);
}

function tablePage(redraw) {
  const rows = sortedRows(filteredRows());
  const fixedColumns = ["scan", "site", "status", "quality_score", "rating", "reason"]
    .filter((name) => COLUMNS.has(name))
    .map((name) => COLUMNS.get(name));
  const measures = filledColumns(tableState.group);
  const columns = [...fixedColumns, ...measures];
  const line = (row) =>
    html(
      "tr",
      [scanLink(row, rows), row.site, statusBadge(row)].map((cell) => html("td", cell)),
      COLUMNS.has("quality_score") && html("td", fixed(row.quality, 0)),
      html("td", ratingBadge(row)),
      html("td.reason", { title: plain(concerns(row).join("\n")) }, prose(concerns(row).join("; "))),
      measures.map((column) => measureCell(row, column)),
    );
  const first = tableState.page * PAGE_ROWS;
  const shown = rows.slice(first, first + PAGE_ROWS);
  const headings = columns.map((column) => sortHeading(column, redraw));
  const table = html(
    "table.scans",
    html("thead", html("tr", headings)),
    html("tbody", shown.map(line)),
  );
  return [html("div.scroll", table), pager(rows.length, first, shown.length, redraw)];
}

function measureCell(row, column) {
  const text = formatValue(row.cells[column.index], column);
  const isOutlier = row.outliers.includes(column.name);
  return html("td.number", isOutlier ? html("b.outlier", `${MARKS.outlier} ${text}`) : text);
}

function sortHeading(column, redraw) {
  const isSorted = state.sort?.column === column.name;
  const order = isSorted && (state.sort.descending ? "descending" : "ascending");
  const onclick = () => {
    state.sort = order === "descending" ? null : { column: column.name, descending: isSorted };
    tableState.page = 0;
    redraw();
  };
  const unit = column.unit && html("small", column.unit);
  const button = html("button", { onclick, title: plain(column.description) }, column.title, unit);
  return html(column.group === "scan" ? "th" : "th.number", { "aria-sort": order }, button);
}

function pager(total, first, shown, redraw) {
  const turn = (text, step, disabled) => {
    const onclick = () => {
      tableState.page += step;
      redraw();
    };
    return total > PAGE_ROWS && html("button", { disabled, onclick }, text);
  };
  const range = `${count(first + 1)} to ${count(first + shown)} of ${plural(total, "scan")}`;
  return html(
    "div.controls.pager",
    html("span.note", total ? range : "No scan matches."),
    turn("Previous", -1, first === 0),
    turn("Next", 1, first + shown >= total),
  );
}
