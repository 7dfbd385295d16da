// The live page: asks the service for its state every two seconds.

const REFRESH_MS = 2000;
const HEALTH = { warming_up: "Warming up", healthy: "Healthy", poorly_modelled: "Poorly modelled" };
let firstListed = null;
let latestRequest = 0;
let timer;

async function get(route, query) {
  const response = await fetch(`api/${route}?${new URLSearchParams(query)}`, {
    signal: AbortSignal.timeout(15000),
  });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

function age(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  return `${Math.round(seconds / size)} ${unit}`;
}

function summary(status, now) {
  const silent = status.silent ? `Silent for ${age(now - status.last_time)}` : null;
  return {
    name: status.series,
    value: measure(status.value, status.sigma),
    state: silent ?? HEALTH[status.health],
    attention: silent || status.health === "poorly_modelled",
    progress: status.health === "warming_up" && !silent ? status.warm_up : undefined,
    counts: {
      measurement_error: status.measurement_errors,
      process_shock: status.process_shocks,
      undetermined: status.undetermined,
    },
  };
}

function showState(text, problem) {
  Object.assign(byId("state"), { textContent: text, className: problem ? "problem" : "" });
}

function showOverview(overview, selected) {
  const { health, series, matching, now, problem } = overview;
  const total = health.healthy + health.warming_up + health.poorly_modelled;
  const unwell = Object.entries({
    silent: overview.silent, "warming up": health.warming_up, "poorly modelled": health.poorly_modelled,
  }).filter(([, number]) => number).map(([state, number]) => `${count(number)} ${state}`).join(", ");
  showState(problem ? `Not watching: ${problem}` : `Live · ${when(isoTime(Math.floor(now)))} UTC`, problem);
  showTiles([
    ...causeTiles(overview.warnings),
    { label: "Series", value: total, note: unwell || (total ? "all healthy" : "none yet") },
    { label: "Readings", value: overview.readings, note: `${count(overview.lag)} waiting, ${count(overview.refusals)} refused` },
  ]);
  showSeries(series.map((status) => summary(status, now)), matching, selected);
}

function showDetail(detail, name) {
  byId("chart").hidden = !detail?.points.time.length;
  if (!detail) {
    showFacts(name ?? "No series yet", {});
    byId("chart-note").textContent = name === null
      ? "Series appear here as their readings arrive."
      : "This instance does not hold that series. It may have moved to another, or expired.";
    return;
  }
  const { status, points, events } = detail;
  const { value, lower, upper, sigma, dated, last_time, health } = status;
  showFacts(name, {
    "Last reading": measure(value, sigma),
    "Normal range": lower !== null && `${measure(lower, sigma)} to ${measure(upper, sigma)}`,
    [dated ? "Last seen (UTC)" : "Last seen"]: last_time !== null && when(dated ? isoTime(last_time) : last_time),
    "Model state": HEALTH[health] + (health === "warming_up" ? `, ${Math.floor(100 * status.warm_up)}%` : ""),
    Model: status.model,
  });
  byId("chart-note").textContent = points.time.length ? "" : "The chart starts with the next reading.";
  if (!points.time.length) return;
  const charted = events.filter((event) => seconds(event.time) >= points.time[0]);
  drawChart({ name, dated, points, events: charted });
}

function showEvents(events) {
  const open = (event) => () => (select(event.series), byId("detail").scrollIntoView({ block: "nearest" }));
  showItems(byId("events"), events.slice(0, 50).map((event) => eventItem(event, open(event))));
  byId("events-note").textContent = events.length ? "" : "Nothing to report.";
}

async function refresh() {
  const request = ++latestRequest;
  clearTimeout(timer);
  let overview, detail, name;
  try {
    overview = await get("status", { search: byId("search").value });
    firstListed ??= overview.series[0]?.series ?? null;
    name = selectedName() ?? firstListed;
    detail = name === null ? null : await get("series", { name });
  } catch {
    overview = null;
  }
  if (request !== latestRequest) return;
  timer = setTimeout(refresh, REFRESH_MS);
  document.body.classList.toggle("stale", !overview);
  if (!overview) return showState("No answer from the service: this page is out of date", true);
  showOverview(overview, name);
  showDetail(detail, name);
  showEvents(byId("only-selected").checked ? detail?.events ?? [] : overview.events);
}

byId("search").oninput = byId("only-selected").onchange = window.onhashchange = refresh;
refresh();
