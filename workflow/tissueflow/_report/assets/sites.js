// Every measure by site, with the size of its site effect.

const sitesState = { group: "volumes", region: 0 };

function sitesView() {
  const groups = filledGroups().filter(([group]) => !["accuracy", "covariates"].includes(group));
  const choose = (name) => (choice) => {
    sitesState[name] = choice;
    drawView();
  };
  let columns = filledColumns(sitesState.group);
  let regionChoice = null;
  if (sitesState.group === "regions") {
    const regions = [...groupBy(columns, ({ title }) => title.replace(/ \w+(, ComBat)?$/, ""))];
    const options = regions.map(([name], index) => [index, name]);
    regionChoice = dropdown("Region", options, sitesState.region, choose("region"));
    columns = regions[sitesState.region]?.[1] ?? [];
  }
  const controls = html(
    "div.controls",
    segments(groups, sitesState.group, choose("group")),
    regionChoice,
  );
  const plots = columns.map((column) =>
    sitePlot(column, column.group === "quality" && html("p.note", prose(column.description))),
  );
  return [
    html("section.card", controls, html("p.note", plotLegend()), html("div.plots", plots)),
    siteEffectsCard(columns),
  ];
}

function siteEffectsCard(columns) {
  const names = new Set(columns.map((column) => column.name));
  const effects = DATA.siteEffects.filter((e) => e.method === state.method && names.has(e.measure));
  if (!effects.length) {
    return card("Site effects", "These need two sites or more, and more usable scans than sites.");
  }
  const lines = effects.map((effect) => {
    const column = COLUMNS.get(effect.measure);
    const share = `${(100 * effect.omega_squared).toFixed(0)}%`;
    return [
      column.title,
      html("div.meter", html("span", html("i", { style: { width: share } })), share),
      withUnit(effect.site_range, column),
      effect.p < 0.001 ? "< 0.001" : effect.p.toFixed(3),
      count(effect.scans),
    ];
  });
  const adjusted = effects[0].adjusted_for
    ? `Adjusted for ${effects[0].adjusted_for}.`
    : "Not adjusted: sites may also differ in their subjects. Name covariates in harmonize.keep.";
  const headings = [
    "Measure",
    "Variance due to site (partial ω²)",
    "Range of site means",
    "p",
    "Scans",
  ];
  const note = `Over scans that are accepted, or ok and not rejected, as of the last run. ${adjusted}`;
  return card("Site effects", note, simpleTable(headings, lines, 2));
}
