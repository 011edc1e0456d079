// A scan's slices with their overlays. Pictures load only when their scan is opened.

const { tissues: TISSUE_COLOURS, overlays: OVERLAYS } = DATA.palette;
const swatch = (background, text) =>
  html("span", html("i.swatch", { style: { background } }), text);
const tissueSwatches = () => ["GM", "WM", "CSF"].map((name) => swatch(TISSUE_COLOURS[name], name));
const backgroundSwatch = () => swatch(TISSUE_COLOURS.BACKGROUND, "background");

function biasLegend() {
  const { bias, biasLimit } = DATA.palette;
  const ramp = html("i.swatch.ramp", { style: { background: `linear-gradient(90deg, ${bias})` } });
  return html("span", `Field ×${(1 / biasLimit).toFixed(2)}`, ramp, `×${biasLimit}`);
}

// Fills would hide each other, so one shows at a time; outlines lie over any of them.
const LAYERS = [
  { name: "labels", title: "Labels", isFill: true, legend: tissueSwatches },
  { name: "mask", title: "Mask", legend: () => swatch(DATA.palette.mask, "mask") },
  {
    name: "atlas",
    title: "Atlas fit",
    legend: () => swatch(DATA.palette.atlas, "atlas brain and WM"),
  },
  { name: "bias", title: "Bias field", isFill: true, legend: biasLegend },
  {
    name: "disagreement",
    title: "Disagreement",
    isFill: true,
    legend: () => [html("span", "The reference says"), tissueSwatches(), backgroundSwatch()],
  },
  {
    name: "lesions",
    title: "Lesions",
    volume: "lesion_ml",
    legend: () => swatch(DATA.palette.lesions, "lesions"),
  },
  {
    name: "intracranial",
    title: "Inner skull",
    volume: "tiv_ml",
    legend: () => swatch(DATA.palette.intracranial, "inner skull"),
  },
  {
    name: "template",
    title: "Flicker",
    isFill: true,
    legend: () => html("span", "The scan and the template in turn, through the affine"),
  },
];
const stageState = {
  shown: new Set(["labels", "mask", "lesions", "intracranial"]),
  isBare: false,
  opacity: 0.45,
};

// The query keeps a browser from showing a cached picture of an earlier result.
const pictureUrl = (row, path) => `${fileUrl(path)}?${row.result}`;
const layerPicture = (row, { name }) =>
  row.pictures[OVERLAYS.includes(name) ? "overlays.webp" : `${name}.webp`];

function toggleLayer(layer) {
  const { shown } = stageState;
  if (stageState.isBare || !shown.delete(layer.name)) {
    if (layer.isFill) LAYERS.forEach((other) => other.isFill && shown.delete(other.name));
    shown.add(layer.name);
  }
  stageState.isBare = false;
}

/** { element, actions }, where `actions` maps keys to what they do. */
function buildStage(row) {
  const layers = LAYERS.filter(
    (layer) => layerPicture(row, layer) && (!layer.volume || value(row, layer.volume) > 0),
  );
  const frames = layers.map((layer) => layerFrame(row, layer));
  const legend = html("div.legend");
  const actions = {};
  const control = (key, title, act) => {
    actions[key] = () => {
      act();
      update();
    };
    return html("button", { onclick: actions[key] }, html("kbd", key.toUpperCase()), title);
  };
  const buttons = layers.map((l) =>
    control(`${LAYERS.indexOf(l) + 1}`, l.title, () => toggleLayer(l)),
  );
  const bare = control("t", "Scan only", () => (stageState.isBare = !stageState.isBare));

  function update() {
    const isShown = (layer) => !stageState.isBare && stageState.shown.has(layer.name);
    layers.forEach((layer, index) => {
      frames[index].hidden = !isShown(layer);
      if (["labels", "bias"].includes(layer.name)) frames[index].style.opacity = stageState.opacity;
      buttons[index].setAttribute("aria-pressed", isShown(layer));
    });
    bare.setAttribute("aria-pressed", stageState.isBare);
    legend.replaceChildren(...present(layers.filter(isShown).map((layer) => layer.legend())));
  }
  update();
  const toolbar = html("div.toolbar", buttons, bare, opacitySlider(update));
  const footer = html("div.footer", legend, html("span.faint", "Left is left. Click to zoom."));
  return { element: html("div.stage", toolbar, slices(row, frames), footer), actions };
}

/** overlays.webp is a column of frames, so its layers are that picture shifted up. */
function layerFrame(row, layer) {
  const top = `${-100 * Math.max(OVERLAYS.indexOf(layer.name), 0)}%`;
  const picture = html("img", {
    src: pictureUrl(row, layerPicture(row, layer)),
    alt: "",
    style: { top },
  });
  return html(
    layer.isFill ? "div.layer" : "div.layer.outline",
    { "data-layer": layer.name },
    picture,
  );
}

function slices(row, frames) {
  const path = row.pictures["scan.webp"];
  const missing = html(
    "p.empty",
    "No picture. Keep report.html in the folder with the scans' pictures.",
  );
  if (!path) return missing;
  const onerror = () => view.replaceWith(missing);
  const scan = html("img", { src: pictureUrl(row, path), alt: `Slices of ${row.scan}`, onerror });
  const zoomed = html("div.slices", scan, frames);
  const follow = (event) => {
    const { left, top } = view.getBoundingClientRect();
    zoomed.style.transformOrigin = `${event.clientX - left}px ${event.clientY - top}px`;
  };
  const onclick = () => view.classList.toggle("zoomed");
  const view = html("div.view", { onclick, onpointermove: follow }, zoomed);
  return view;
}

function opacitySlider(update) {
  const oninput = (event) => {
    stageState.opacity = event.target.valueAsNumber;
    update();
  };
  const onpointerup = (event) => event.target.blur(); // hands the arrow keys back to the review
  const range = { type: "range", min: 0.1, max: 1, step: 0.05, value: stageState.opacity };
  return html("label", "Opacity", html("input", { ...range, oninput, onpointerup }));
}

function preloadPictures(row) {
  for (const path of Object.values(row?.pictures ?? {})) new Image().src = pictureUrl(row, path);
}
