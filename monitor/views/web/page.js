// The parts that the status page and the reports share. Data enters the page only as text nodes.

const CAUSES = {
  measurement_error: { name: "Measurement error", plain: "Instrument lied", symbol: "circle" },
  process_shock: { name: "Process shock", plain: "Process moved", symbol: "triangle-up" },
  undetermined: { name: "Undetermined", plain: "Cause unclear", symbol: "diamond" },
};
const TYPES = {
  AO: "Bad reading",
  IO: "Sudden shock",
  LS: "Lasting step",
  TC: "Fading change",
  RAMP: "Slow drift",
  VARIANCE: "Change in noise",
  STUCK: "Stuck value",
  RANGE: "Out of range",
  NO_DATA: "No data",
  QUALITY: "Bad quality flag",
};

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

// A value, to the digits that its noise makes meaningful.
function measure(value, sigma) {
  if (value === null) return "–";
  const magnitude = (x) => Math.floor(Math.log10(Math.abs(x)));
  const decimals = sigma ? 1 - magnitude(sigma) : 4 - magnitude(value || 1);
  return decimals > 9 ? value.toPrecision(5) : value.toFixed(Math.max(decimals, 0));
}

const isoTime = (seconds) => new Date(Math.round(seconds * 1000)).toISOString();

// An event's time is an RFC 3339 string or a sample number.
const seconds = (label) => (typeof label === "string" ? Date.parse(label) / 1000 : label);

function when(label) {
  if (typeof label === "number") return `Sample ${label}`;
  return label.replace("T", " ").replace(/(\.\d{3})\d*/, "$1").replace(/(\.000)?Z$/, "");
}

// Replaces a list's items, leaving alone those that look the same, and the focus where it was.
function showItems(list, items) {
  items.forEach((item, index) => {
    const old = list.children[index];
    if (!old) return list.append(item);
    if (old.isEqualNode(item)) return;
    const focused = old.contains(document.activeElement);
    old.replaceWith(item);
    if (focused) item.querySelector("button")?.focus({ preventScroll: true });
  });
  while (list.children.length > items.length) list.lastChild.remove();
}

function showTiles(tiles) {
  const tile = ({ label, value, note, cause }) =>
    element("div", {},
      element("span", { className: cause ? `mark ${cause}` : "" }, label),
      element("b", {}, count(value)),
      element("small", {}, note));
  showItems(byId("tiles"), tiles.map(tile));
}

const causeTiles = (counts) => [
  { label: "Measurement errors", note: "the instrument lied", cause: "measurement_error" },
  { label: "Process shocks", note: "the process moved", cause: "process_shock" },
  { label: "Undetermined", note: "it could be either", cause: "undetermined" },
].map((tile) => ({ ...tile, value: counts[tile.cause] }));

function seriesItem({ name, value, state, attention, progress, counts }, selected, select) {
  const marks = Object.keys(CAUSES).filter((cause) => counts[cause]).map((cause) =>
    element("span", { className: `mark ${cause}`, title: CAUSES[cause].name }, count(counts[cause])));
  const button = element("button", { onclick: () => select(name), ariaCurrent: name === selected },
    element("b", {}, name),
    element("span", {}, value),
    element("small", { className: attention ? "attention" : "" },
      state, progress !== undefined && element("progress", { value: progress })),
    element("span", {}, ...marks));
  return element("li", {}, button);
}

function showFacts(name, facts) {
  const fact = ([term, text]) => element("div", {}, element("dt", {}, term), element("dd", {}, text));
  byId("name").textContent = name;
  showItems(byId("facts"), Object.entries(facts).filter(([, text]) => text).map(fact));
}

function eventItem(event, onclick) {
  const sure = event.confidence && event.cause !== "undetermined"
    ? ` · ${Math.min(99, Math.round(100 * event.confidence))}% sure` : "";
  return element("li", {},
    element("div", {},
      element("span", { className: `mark ${event.cause}` },
        event.stage === "detected" && !event.type ? "Being judged" : CAUSES[event.cause].plain),
      element("small", {}, TYPES[event.type])),
    element("button", { onclick }, event.message),
    element("div", {},
      element("time", {}, when(event.time)),
      element("small", {}, element("span", { className: event.severity ?? "" }, event.severity),
        event.severity ? sure : sure.slice(3))));
}

// The selected series lives in the address, so that a link can point to it.
const selectedName = () => new URLSearchParams(location.hash.slice(1)).get("series");
function select(name) {
  location.hash = new URLSearchParams({ series: name });
}
