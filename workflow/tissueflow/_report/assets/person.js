// One person: their aligned scans in turn, the map of change, and the figures.

const FLICKER_MS = 600;
const personState = { isFlickering: true, showsChange: false };

function personView(subject) {
  const people = peopleWorstFirst();
  const at = people.findIndex((person) => person.subject === subject);
  if (at < 0) return card("No such person", `Nobody named ${subject} has two scans here.`);
  const person = people[at];
  const go = (step) => () => people[at + step] && location.replace(personHash(people[at + step]));
  const stepButton = (step, key, text) =>
    html("button", { onclick: go(step), disabled: !people[at + step] }, html("kbd", key), text);
  const stage = personStage(person);
  keyActions = {
    ...{ arrowleft: go(-1), k: go(-1), arrowright: go(1), j: go(1) },
    ...stage.actions,
    escape: () => (location.hash = "#change"),
  };
  const title = html(
    "div.controls",
    html("h1", `sub-${subject}`),
    html("span.note.position", `${count(at + 1)} of ${count(people.length)}`),
    stepButton(-1, "←", "Previous"),
    stepButton(1, "→", "Next"),
  );
  const notices = person.later.map(({ scan, reason, warnings }) => [
    reason ? notice(reason) : null,
    warnings ? notice(`${scan}: ${warnings}`, "quiet") : null,
  ]);
  return [
    html("div.scan-bar", title, html("div.flags", notices)),
    html("div.viewer", html("div", stage.element), html("aside", personFigures(person))),
  ];
}

const visitLabel = ({ scan }) => scan.split("_").slice(1).join(" ") || scan;

/** { element, actions }, where `actions` maps keys to what they do. */
function personStage(person) {
  const visits = person.visits.filter((visit) => visit.aligned);
  if (!visits.length) return { element: card("No pictures", "These scans were not compared.") };
  const version = visits.map((visit) => visit.row.result).join(""); // against a cached picture
  const layer = (path, alt) =>
    html("div.layer", path && html("img", { src: `${fileUrl(path)}?${version}`, alt }));
  const frames = visits.map((visit) => layer(visit.aligned, `Slices of ${visit.scan}`));
  const maps = visits.map((visit) => layer(visit.change, ""));
  let shown = visits.length - 1;
  const actions = {};
  const control = (key, title, act) => {
    const onclick = () => {
      act();
      update();
    };
    if (key) actions[key] = onclick;
    return html("button", { onclick }, key && html("kbd", key.toUpperCase()), title);
  };
  const buttons = visits.map((visit, index) =>
    control(index < 9 ? `${index + 1}` : null, visitLabel(visit), () => {
      shown = index;
      personState.isFlickering = false;
    }),
  );
  const flicker = control("f", "Flicker", () => {
    personState.isFlickering = !personState.isFlickering;
  });
  const change = control("c", "Change map", () => {
    personState.showsChange = !personState.showsChange;
    if (!personState.showsChange) return;
    personState.isFlickering = false;
    if (!visits[shown].change) shown = visits.length - 1;
  });
  const [loss, gain] = CHANGE.colours;
  const background = `linear-gradient(90deg, ${loss}, #0000 40% 60%, ${gain})`;
  const ramp = html("i.swatch.ramp", { style: { background } });
  const limit = CHANGE.fullPercent;
  const legend = html("div.legend", html("span", `Local volume −${limit}%`, ramp, `+${limit}%`));

  function update() {
    visits.forEach((_, index) => {
      frames[index].hidden = index !== shown;
      maps[index].hidden = index !== shown || !personState.showsChange;
      buttons[index].setAttribute("aria-pressed", index === shown);
    });
    flicker.setAttribute("aria-pressed", personState.isFlickering);
    change.setAttribute("aria-pressed", personState.showsChange);
    legend.style.visibility = personState.showsChange ? "" : "hidden";
  }
  update();
  const zoomed = html("div.slices", frames, maps);
  const onpointermove = (event) => {
    const { left, top } = view.getBoundingClientRect();
    zoomed.style.transformOrigin = `${event.clientX - left}px ${event.clientY - top}px`;
  };
  const onclick = () => view.classList.toggle("zoomed");
  const view = html("div.view.person", { onclick, onpointermove }, zoomed);
  const timer = setInterval(() => {
    if (!view.isConnected) return clearInterval(timer);
    if (personState.isFlickering) shown = (shown + 1) % visits.length;
    update();
  }, FLICKER_MS);
  const hint = html("span.faint", "Aligned, not warped. Left is left. Click to zoom.");
  const toolbar = html("div.toolbar", buttons, flicker, change);
  return { element: html("div.stage", toolbar, view, html("div.footer", legend, hint)), actions };
}

function personFigures({ visits, later }) {
  const rows = visits.map((visit) => visit.row);
  const link = (scan) => scanLink(FIRST_METHOD_ROWS.get(scan), rows, visitLabel({ scan }));
  const lines = [
    ["Since", ...later.map((visit) => link(visit.baseline_scan))],
    ["Status", ...later.map(changeBadge)],
    ["Years", ...later.map((visit) => fixed(visit.years, 2))],
    ...CHANGE.columns.map((column, index) => [
      column.title,
      ...later.map((visit) => changeText(visit.values[index], column)),
    ]),
  ];
  return card("Change", "", simpleTable(["", ...later.map(({ scan }) => link(scan))], lines));
}
