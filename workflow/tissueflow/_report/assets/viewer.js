// One scan: stepping through a list, and rating.

let keyActions = {};

function scanView(scan) {
  const byScan = new Map(methodRows().map((row) => [row.scan, row]));
  const row = byScan.get(scan);
  if (!row) return card("No such scan", `This report has no scan named ${scan}.`);
  if (!state.queue?.includes(scan)) setQueue(worstFirst(methodRows()));
  const at = state.queue.indexOf(scan);
  const neighbour = (step) => byScan.get(state.queue[at + step]);
  const go = (step) => {
    if (!neighbour(step)) return false;
    history.replaceState(null, "", scanHash(neighbour(step).scan)); // Back then leaves the viewer
    drawView();
    scrollTo(0, 0);
    return true;
  };
  const [previous, next] = [() => go(-1), () => go(1)];
  preloadPictures(neighbour(1));

  const main = hasResult(row) ? buildStage(row) : { element: failureCard(row) };
  const review = hasResult(row) ? buildReview(row, next) : {};
  keyActions = {
    ...{ arrowleft: previous, k: previous, arrowright: next, j: next },
    ...main.actions,
    ...review.actions,
    escape: () => (location.hash = "#scans"),
  };
  const title = html(
    "div.controls",
    html("h1", row.scan),
    html("span.faint", row.site),
    statusBadge(row),
    qualityBadge(row),
    ratingBadge(row),
    html("span.note.position", `${count(at + 1)} of ${count(state.queue.length)}`),
    html("button", { onclick: previous, disabled: !neighbour(-1) }, html("kbd", "←"), "Previous"),
    html("button", { onclick: next, disabled: !neighbour(1) }, html("kbd", "→"), "Next"),
  );
  if (!hasResult(row)) return [html("div.scan-bar", title), main.element];
  const flags = concerns(row).map((text) => notice(text));
  const bar = html("div.scan-bar", title, review.element, html("div.flags", flags));
  const left = html(
    "div",
    main.element,
    anatomyPictures(row),
    regionsCard(row),
    pictureCards(row),
    html("div.pair", timeCard(row), confusionCard(row)),
  );
  return [bar, html("div.viewer", left, html("aside", remarksCard(row), measuresCard(row)))];
}

/** What flags nothing, but that a rater should know. */
function remarksCard(row) {
  const unchecked = COLUMNS.has("unchecked") && value(row, "unchecked");
  const texts = present([
    ratingOf(row) === "outdated" &&
      `The result has changed since it was rated (${value(row, "rating_note")}).`,
    regionRemarks(row),
    DATA.scans[row.scan].warnings,
    unchecked ? `Not checked: ${unchecked}` : null,
  ]);
  const notices = texts.map((text) => notice(text, "quiet"));
  return texts.length > 0 && html("section.card.remarks", notices);
}

/** The slices take the height that the bars above them leave. */
function fitSlices() {
  const view = document.querySelector(".view");
  view?.style.setProperty("--above", `${view.getBoundingClientRect().top + scrollY}px`);
}

function logLink(row) {
  const log = value(row, "log");
  return log && html("p.note", "Log: ", html("a", { href: fileUrl(log) }, log));
}

function failureCard(row) {
  return card("This scan failed", "", notice(concerns(row)[0], "failed"), logLink(row));
}

function buildReview(row, next) {
  const decide = (rating) => () => {
    rate(row, { rating });
    if (rating && next()) return toast(`${capitalized(rating)}ed ${row.scan}`);
    drawView();
    if (rating) toast("That was the last scan of this list. Export the ratings to keep them.");
  };
  const field = (label, placeholder, text, keep) =>
    html("input", {
      type: "text",
      placeholder,
      "aria-label": label,
      value: text,
      oninput: (event) => keep(event.target.value),
      onkeydown: (event) => ["Enter", "Escape"].includes(event.key) && event.target.blur(),
    });
  const note = field("Note", "Note (N)", noteOf(row), (note) => rate(row, { note }));
  const actions = {
    a: decide("accept"),
    r: decide("reject"),
    u: decide(""),
    n: () => note.focus(),
  };
  const button = (key, title, rating) => {
    const attributes = { onclick: actions[key], "aria-pressed": `${ratingOf(row) === rating}` };
    return html("button", attributes, html("kbd", key.toUpperCase()), title);
  };
  const element = html(
    "div.controls.decision",
    button("a", "Accept", "accept"),
    button("r", "Reject", "reject"),
    button("u", "Clear"),
    note,
    field("Rater", "Your name", rater, setRater),
  );
  return { element, actions };
}
