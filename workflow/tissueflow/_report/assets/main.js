// The header, the choice of view from the address, and the keyboard.

const TABS = [
  { name: "overview", view: overviewView },
  { name: "scans", view: tableView, needs: () => DATA.rows.length },
  { name: "sites", view: sitesView, needs: () => DATA.rows.some(hasResult) },
  { name: "anatomy", view: anatomyView, needs: () => DATA.anatomy },
  {
    name: "accuracy",
    view: accuracyView,
    needs: () => filledColumns("accuracy", DATA.rows).length,
  },
  { name: "agreement", view: agreementView, needs: () => agreementPoints().length },
  { name: "change", view: changeView, needs: () => PEOPLE.length },
  { name: "sessions", view: sessionsView, needs: () => !PEOPLE.length && sessionChanges().length },
  { name: "methods", view: methodsView, needs: () => DATA.methodsSection.paragraph },
].filter((tab) => !tab.needs || tab.needs());

function currentPlace() {
  const [name, scan] = location.hash.slice(1).split("/");
  if (name === "scan") return { name: "scans", view: () => scanView(decodeURIComponent(scan)) };
  return TABS.find((tab) => tab.name === name) ?? TABS[0];
}

function chooseMethod(method) {
  state.method = method;
  tableState.page = 0;
  drawView();
}

function drawHeader() {
  const current = currentPlace().name;
  const tabs = TABS.map(({ name }) =>
    html("a", { href: `#${name}`, "aria-current": name === current && "page" }, capitalized(name)),
  );
  const methods = DATA.methods.map((method) => [method, method]);
  const unexported = unexportedRatings().length;
  const exportButton = html(
    unexported ? "button.primary" : "button",
    { onclick: exportRatings, disabled: !ratings.size },
    unexported ? `Export ratings (${count(unexported)} new)` : "Export ratings",
  );
  const parts = [
    html("div.brand", html("strong", "tissueflow"), html("span.faint", DATA.title)),
    html("nav", tabs),
    methods.length > 1 && segments(methods, state.method, chooseMethod),
    html("a", { href: "cohort.tsv" }, "cohort.tsv"),
    exportButton,
  ];
  document.querySelector("header").replaceChildren(...present(parts));
}

function drawView() {
  keyActions = {};
  document.getElementById("tooltip").hidden = true;
  drawHeader();
  document.querySelector("main").replaceChildren(...present([currentPlace().view()]));
  fitSlices();
}

function nextMethod() {
  chooseMethod(DATA.methods[(DATA.methods.indexOf(state.method) + 1) % DATA.methods.length]);
}

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select"))
    return;
  const key = event.key.toLowerCase();
  const action = key === "m" ? nextMethod : keyActions[key];
  if (!action) return;
  event.preventDefault();
  if (!event.repeat || key.startsWith("arrow")) action(); // a held key must not rate unseen scans
});
addEventListener("hashchange", () => {
  drawView();
  scrollTo(0, 0);
});
addEventListener("resize", fitSlices);
addEventListener("storage", loadStoredRatings); // another tab rated a scan
addEventListener("beforeunload", (event) => {
  if (!isStorageWorking && unexportedRatings().length) event.preventDefault();
});

document.title = `${DATA.title}: tissueflow report`;
loadStoredRatings();
drawView();
