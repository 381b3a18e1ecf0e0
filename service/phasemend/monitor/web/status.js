// The live page. It shows the only stream, or the one named after the #, or else a list of them all.

const POLL_MS = 2000;
const PATIENCE_MS = 8000;
const TRAFFIC_S = 10;  // the span that bytes a second are averaged over
const CAUSES = {
  lost_lock: "lost lock", silent_slip: "silent slip", half_cycle: "half cycle", time_jump: "time jump",
  restart: "restart", out_of_range: "out of range",
};

const timelineView = new TimelineView(byId("timeline"));
let onlyStream = null;
let listed = {};
let traffic = [];  // the shown stream's byte counts at the last polls
let timer = null;
let latestPoll = 0;

const milliseconds = (seconds) => `${(1000 * seconds).toFixed(seconds < 0.01 ? 1 : 0)} ms`;
const epochAge = (stream) => (stream.epoch_age_s === null ? "none yet" : `${duration(stream.epoch_age_s)} ago`);
const warningOf = (stream) => stream.advice.find((advice) => advice.warning);
const toneOf = (stream) => (!stream.healthy || stream.advice.some(isFault) ? "bad" : warningOf(stream) ? "warn" : "good");

function stateOf(stream) {
  if (!stream.healthy) return "No epochs";
  return FAULTS[stream.advice.find(isFault)?.code] ?? (warningOf(stream) ? "Working, with limits" : "Working");
}

function setState(tone, text, name) {
  byId("state").className = `pill ${tone}`;
  show(byId("state"), text);
  document.title = [name, text, "phasemend"].filter(Boolean).join(" · ");
}

function showOnly(id, name) {
  for (const main of document.querySelectorAll("main")) main.hidden = main.id !== id;
  const back = name && !onlyStream && fillNode(html("a"), { href: "#" }, ["all streams"]);
  show(byId("name"), back && [back, " / "], name);
}

function showOverview(streams) {
  const all = Object.values(streams);
  const down = all.filter((stream) => !stream.healthy).length;
  const faulty = all.filter((stream) => toneOf(stream) === "bad").length;
  const sums = {};
  for (const [action, number] of all.flatMap((stream) => Object.entries(stream.decisions))) {
    sums[action] = (sums[action] ?? 0) + number;
  }
  showOnly("overview");
  if (faulty > down) setState("bad", `${faulty} of ${all.length} in trouble`);
  else if (down) setState("bad", `${down} of ${all.length} without epochs`);
  else setState("good", `All ${all.length} working`);
  show(byId("totals"), decisionTiles(sums));
  listed = streams;
  showList();
}

// Streams in trouble come first.
function showList() {
  const wanted = byId("search").value.trim().toLowerCase();
  const rank = ([, stream]) => ["bad", "warn", "good"].indexOf(toneOf(stream));
  const rows = Object.entries(listed)
    .filter(([name]) => name.toLowerCase().includes(wanted))
    .sort((one, other) => rank(one) - rank(other) || one[0].localeCompare(other[0], "en", { numeric: true }))
    .map(([name, stream]) => [
      fillNode(html("a", `dot ${toneOf(stream)}`), { href: `#${name}` }, [name]),
      warningOf(stream) ? splitMessage(warningOf(stream).message)[0] : stream.healthy ? "Working" : "No epochs",
      epochAge(stream), count(stream.signals), count(stream.subscribers),
      stream.latency_s ? milliseconds(stream.latency_s.median) : "–",
      count(stream.decisions.mended), count(stream.decisions.flagged),
    ]);
  const columns = [
    ["stream", "text"], ["state", "text"], ["last epoch", "number"], ["signals", "number optional"],
    ["subscribers", "number optional"], ["latency", "number optional"], ["mended", "number optional"],
    ["flagged", "number optional"],
  ];
  if (!rows.length) return show(byId("streams"), note("No stream has such a name."));
  // Cell by cell, so that a link isn't replaced under the reader's finger or focus.
  const fresh = table(columns, rows);
  const [cells, freshCells] = [byId("streams"), fresh].map((node) => [...node.querySelectorAll("td")]);
  if (cells.length !== freshCells.length) return show(byId("streams"), fresh);
  cells.forEach((cell, at) => show(cell, [...freshCells[at].childNodes]));
}

// Bytes a second for the source and each output; null until there are two polls to go by.
function byteRates(name, uptimeS, stream) {
  const now = { name, uptimeS, bytes: [stream.source, ...stream.outputs].map((link) => link.bytes) };
  traffic = [...traffic.filter((old) => old.name === name && old.uptimeS < uptimeS && old.uptimeS >= uptimeS - TRAFFIC_S), now];
  const [first] = traffic;
  return now.bytes.map((bytes, at) => (first === now ? null : (bytes - first.bytes[at]) / (uptimeS - first.uptimeS)));
}

function linkList(stream, rates) {
  const { source, latency_s: latency } = stream;
  const flow = (link, at) => small(`${rates[at] === null ? "" : `${size(rates[at])}/s; `}${size(link.bytes)} so far`);
  const output = (link, at) => ["Output",
    link.trouble ? html("span", "dot bad", "down")
      : link.subscribers === null ? html("span", "dot good", "writing")
      : html("span", `dot ${link.subscribers ? "good" : ""}`, link.subscribers ? plural(link.subscribers, "subscriber") : "no subscriber"),
    small(link.url), flow(link, at + 1)];
  const tone = { connected: stream.healthy ? "good" : "warn", disconnected: "bad", failed: "bad" }[source.state] ?? "";
  const damage = [[source.bad_checksums, "bad checksum"], [source.dropped_messages, "dropped message"]]
    .filter(([number]) => number).map(([number, noun]) => plural(number, noun)).join(", ");
  return facts([
    ["Source", html("span", `dot ${tone}`, source.state), source.format && `, ${source.format}`, small(source.url),
      flow(source, 0), small(damage)],
    ...stream.outputs.map(output),
    ["Last epoch", epochAge(stream), stream.epochs > 0 && small(`${plural(stream.signals, "signal")}; ${plural(stream.epochs, "epoch")} so far`)],
    ["Rate", rate(stream.interval_s)],
    ...positionRows(stream.positions),
    ["Added latency", latency ? [milliseconds(latency.median), small(`99% within ${milliseconds(latency.p99)}`)] : "–"],
  ]);
}

function eventList(events) {
  if (!events.length) return note("None yet: no signal has slipped.");
  const columns = [["GPS time"], ["signal", "tight"], ["decision"], ["cycles", "number"], ["after", "optional"], ["why", "optional"]];
  return table(columns, events.map((event) => [
    clock(event.tow_s), `${event.satellite} ${event.signal}`, html("span", `toned ${event.action}`, event.action),
    event.slip_cycles === null ? "" : count(event.slip_cycles + 0),
    (CAUSES[event.cause] ?? event.cause) + (event.cause === "lost_lock" ? `, ${duration(event.gap_s)}` : ""),
    event.action === "mended" && event.method in METHODS ? `from ${METHODS[event.method]}` : event.reason,
  ]));
}

function showDetail(name, stream, uptimeS) {
  showOnly("detail", name);
  setState(toneOf(stream), stateOf(stream), name);
  show(byId("advice"), stream.advice.map((advice) => adviceBox(advice)), nextStepBox(stream.top_flag));
  show(byId("tiles"), decisionTiles(stream.decisions));
  show(byId("links"), linkList(stream, byteRates(name, uptimeS, stream)));
  show(byId("strengths"), strengthChart(stream.strengths, `In dB-Hz, at the last epoch${stream.healthy ? "" : `, ${epochAge(stream)}`}`));
  showScreened(byId("screened"), stream);
  show(byId("arrivals"), arrivalList(stream.arrivals));
  byId("detail").classList.toggle("silent", !stream.healthy);
  show(byId("sky"), skyPlot(stream.satellites, stream.timeline));
  show(byId("calibration"), calibrationView(stream.calibration));
  show(byId("events"), eventList(stream.events));
  show(byId("messages"), messageList(stream.messages));
  timelineView.update(stream.timeline);
}

// Null if there is no such stream. The address is relative, so the page works behind a proxy's prefix.
async function fetchStatus(name) {
  const address = new URL(name ? `status.json?stream=${encodeURIComponent(name)}` : "status.json", location.href);
  address.username = address.password = "";  // fetch refuses them, and the browser remembers the login
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.status === 404 && name) return null;
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

async function refresh(poll) {
  let name = location.hash.slice(1) || onlyStream;
  let status = name && (await fetchStatus(name));
  if (!status) {
    status = await fetchStatus(null);
    const names = Object.keys(status.streams);
    name = onlyStream = names.length === 1 ? names[0] : null;
    if (name) status = await fetchStatus(name);
  }
  if (poll !== latestPoll) return;
  document.body.className = "";
  byId("about").textContent = `phasemend ${status.version}, up for ${duration(Math.round(status.uptime_s))}`;
  if (name) showDetail(name, status.streams[name], status.uptime_s);
  else showOverview(status.streams);
}

async function pollNow() {
  const poll = ++latestPoll;
  clearTimeout(timer);
  try {
    await refresh(poll);
  } catch (error) {
    console.error(error);
    onlyStream = null;  // it may come back with other settings
    document.body.className = "stale";
    setState("bad", "Can't reach the service");
  }
  if (poll === latestPoll && !document.hidden) timer = setTimeout(pollNow, POLL_MS);
}

byId("search").addEventListener("input", showList);
document.addEventListener("visibilitychange", () => document.hidden || pollNow());
addEventListener("hashchange", () => {
  timelineView.reset();
  scrollTo(0, 0);
  pollNow();
});
pollNow();
