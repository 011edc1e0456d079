// Building elements. Strings only ever become text nodes, so users' text stays text.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((c) => c != null && c !== false);

/** `html("p.note", {title: "..."}, "text", child)`; the attributes are optional. */
function html(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  return fill(element, children[0]?.constructor === Object ? children.shift() : {}, children);
}

function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Our messages mark names and commands with backticks. */
const prose = (text) =>
  text.split(/`([\w .:/=-]+)`/).map((part, index) => (index % 2 ? html("code", part) : part));
const plain = (text) => text.replaceAll("`", "");
const notice = (text, kind) => html(kind ? `p.notice.${kind}` : "p.notice", prose(text));

function card(title, note, ...children) {
  const heading = html("h2", title);
  return html("section.card", heading, note ? html("p.note", note) : null, ...children);
}

/** Columns from `textColumns` on hold numbers. */
function simpleTable(headings, rows, textColumns = 1) {
  const cells = (tag, row) =>
    row.map((cell, index) => html(index < textColumns ? tag : `${tag}.number`, cell));
  const head = html("thead", html("tr", cells("th", headings)));
  const body = rows.map((row) => html("tr", cells("td", row)));
  return html("div.scroll", html("table", head, html("tbody", body)));
}

/** `options` are [value, text] pairs. */
function dropdown(label, options, current, choose) {
  return html(
    "select",
    { "aria-label": label, onchange: (event) => choose(options[event.target.selectedIndex][0]) },
    options.map(([value, text]) => html("option", { selected: value === current }, text)),
  );
}

/** A row of buttons of which one is pressed. `options` are [value, text] pairs. */
function segments(options, current, choose) {
  const button = ([value, text]) =>
    html("button", { "aria-pressed": `${value === current}`, onclick: () => choose(value) }, text);
  return html("div.segments", options.map(button));
}

function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  element.getAnimations().forEach((animation) => animation.cancel());
  element.animate({ opacity: [1, 1, 0], offset: [0, 0.85, 1] }, 1500 + 45 * text.length);
}

const MISSING = "–";
const count = (number) => number.toLocaleString("en");
const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const fixed = (number, digits) => (number == null ? MISSING : number.toFixed(digits));
const fileUrl = (path) => path.split("/").map(encodeURIComponent).join("/");
