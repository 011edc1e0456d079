// Ratings: those read from the output folder, and newer ones that this browser keeps.

const STORAGE_PREFIX = "tissueflow-rating:";
const ratingKey = (rating) => [rating.scan, rating.method, rating.result].join(" ");
const ratings = new Map(DATA.ratings.map((rating) => [ratingKey(rating), rating]));
const RATER_KEY = "tissueflow-rater";
let isStorageWorking = true;
let rater = "";

function loadStoredRatings() {
  try {
    rater = localStorage.getItem(RATER_KEY) ?? "";
    for (const key of DATA.rows.map(ratingKey)) {
      const stored = JSON.parse(localStorage.getItem(STORAGE_PREFIX + key));
      if (stored?.rated_at > (ratings.get(key)?.rated_at ?? "")) ratings.set(key, stored);
    }
  } catch {
    isStorageWorking = false;
  }
}

function store(key, text) {
  try {
    localStorage.setItem(key, text);
  } catch {
    isStorageWorking = false;
  }
}

function keepRating(rating) {
  ratings.set(ratingKey(rating), rating);
  store(STORAGE_PREFIX + ratingKey(rating), JSON.stringify(rating));
}

function setRater(name) {
  rater = name;
  store(RATER_KEY, name);
}

/** "accept", "reject", "outdated" or "". */
function ratingOf(row) {
  return (
    ratings.get(ratingKey(row))?.rating || (value(row, "rating") === "outdated" ? "outdated" : "")
  );
}

const noteOf = (row) => ratings.get(ratingKey(row))?.note ?? "";
const isRated = (row) => ["accept", "reject"].includes(ratingOf(row));
const awaitsRating = (row) => hasResult(row) && !isRated(row);
const unexportedRatings = () => [...ratings.values()].filter((rating) => rating.isUnexported);

function ratingBadge(row) {
  const rating = ratingOf(row);
  if (!isRated(row)) return rating ? badge(rating) : null;
  const by = ratings.get(ratingKey(row)).rater;
  return badge(rating, by ? `${rating}ed by ${by}` : `${rating}ed`);
}

/** `change` holds a new `rating`, a new `note`, or both. */
function rate(row, change) {
  const { scan, method, result } = row;
  const before = ratings.get(ratingKey(row)) ?? { scan, method, result, rating: "", note: "" };
  // The latest rating wins, so this one must be later even if the last rater's clock was ahead.
  const time = Math.max(Date.now(), (Date.parse(before.rated_at) || 0) + 1);
  const rated_at = new Date(time).toISOString();
  keepRating({ ...before, ...change, rater, rated_at, isUnexported: true });
  drawHeader();
}

/** A cell that no spreadsheet runs as a formula. */
function tsvCell(cell = "") {
  const text =
    cell
      .replace(/\s+/g, " ")
      .trim()
      .replace(/^[=+\-@]/, "'$&") || "n/a";
  return text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Every rating known, so that the file can replace those before it. */
function exportRatings() {
  const names = DATA.ratingColumns;
  const rows = [...ratings.values()].map((rating) => names.map((name) => tsvCell(rating[name])));
  const text = [names, ...rows].map((cells) => `${cells.join("\t")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/tab-separated-values" }));
  html("a", { href, download: "ratings.tsv" }).click();
  for (const rating of unexportedRatings()) keepRating({ ...rating, isUnexported: false });
  drawHeader();
  toast("Put ratings.tsv beside report.html and run again: the ratings then reach cohort.tsv.");
}
