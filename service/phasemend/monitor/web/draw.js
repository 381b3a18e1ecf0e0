"use strict";
// The drawing that the status page and the report share. Data enters the page only as text nodes.

const SYSTEMS = { G: "GPS", R: "GLONASS", E: "Galileo", S: "SBAS", J: "QZSS", C: "BeiDou", I: "NavIC" };
const METHODS = {
  synthetic_phase: "synthetic phase", geometry: "geometry", history: "the satellite's history",
  combination: "the satellite's other signals", receiver: "the receiver's verdict",
};
const ORIGINS = { codes: "Position", set: "Set position", relayed: "Its own 1005" };
// Advice that means that the output is useless, or harmful; and its short name.
const FAULTS = {
  no_epochs: "No epochs", source_down: "Source down", stream_failed: "Failed", unusable_input: "Unusable input",
  output_down: "Output down", set_position_wrong: "Wrong position", relayed_position_wrong: "Wrong position",
  no_base_position: "No base position",
};
const isFault = (notice) => notice.warning && notice.code in FAULTS;
const STRENGTHS = [[38, "good", "38 and over"], [30, "withheld", "30 to 37"], [0, "bad", "under 30"]];  // from so many dB-Hz

// The bits of a timeline's cell, in drawing order. A band lasts for a run of cells; a mark stands for a moment.
const band = (height) => (x, y, width) => `M${x} ${y - height / 2}h${width}v${height}h${-width}z`;
const KINDS = [
  { bit: 1, name: "no-phase", label: "no phase", band: band(1) },
  { bit: 2, name: "phase", label: "phase", band: band(6) },
  { bit: 4, name: "unresolved", label: "half cycle unknown", band: band(6) },
  { bit: 8, name: "withheld", label: "withheld", band: band(8) },
  { bit: 64, name: "flagged", label: "flagged", mark: (x, y) => `M${x - 1} ${y - 5.5}h2v11h-2z` },
  { bit: 16, name: "mended", label: "mended", mark: (x, y) => `M${x - 3} ${y}a3 3 0 1 0 6 0a3 3 0 1 0-6 0` },
  { bit: 32, name: "resolved", label: "half cycle resolved", mark: (x, y) => `M${x - 3.5} ${y}l3.5-4l3.5 4l-3.5 4z` },
  { bit: 128, name: "contradicted", label: "contradicted", mark: (x, y) => `M${x - 4} ${y - 4}h8l-4 8z` },
];
const LEGEND = [16, 32, 64, 8, 128, 4, 2, 1].map((bit) => KINDS.find((kind) => kind.bit === bit));
const DECISION_BITS = 8 | 16 | 32 | 64 | 128;

const byId = (id) => document.getElementById(id);

function fillNode(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}
const html = (tag, classes, ...children) =>
  fillNode(document.createElement(tag), classes ? { class: classes } : {}, children);
const svg = (tag, attributes, ...children) =>
  fillNode(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const note = (text) => html("p", "note", text);
const small = (text) => html("span", "note", text);

// Leaves an unchanged part alone, so that a selection in it lasts.
function show(target, ...children) {
  const fresh = html("div", "", children);
  const open = target.querySelector("details")?.open;
  if (open) fresh.querySelector("details")?.setAttribute("open", "");
  if (fresh.innerHTML !== target.innerHTML) target.replaceChildren(...fresh.childNodes);
}

const count = (number) => number.toLocaleString("en-US");
const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const clock = (towS) => new Date(towS * 1000).toISOString().slice(11, 19);

function percent(share) {
  const whole = Math.round(100 * share);
  return share > 0 && whole === 0 ? "<1%" : share < 1 && whole === 100 ? ">99%" : `${whole}%`;
}

function duration(seconds) {
  if (seconds < 10) return `${+seconds.toFixed(1)} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${+(seconds / 60).toFixed(seconds < 600 ? 1 : 0)} min`;
  return seconds < 172800 ? `${+(seconds / 3600).toFixed(1)} h` : `${Math.round(seconds / 86400)} days`;
}

function size(bytes) {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return `${+(bytes / 1000 ** power).toFixed(power && bytes < 100 * 1000 ** power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

// A column is [heading, classes].
function table(columns, rows) {
  const row = (tag, cells) => html("tr", "", cells.map((cell, at) => html(tag, columns[at][1], cell)));
  return html("table", "",
    html("thead", "", row("th", columns.map(([heading]) => heading))),
    html("tbody", "", rows.map((cells) => row("td", cells))));
}

const tile = (tone, label, figure, remark) =>
  html("div", `tile ${tone}`, label, html("b", "", figure), html("span", "note", remark));

function decisionTiles({ mended, resolved, flagged, confirmed, contradicted }) {
  const verdicts = confirmed + contradicted;
  return [
    tile("mended", "Slips mended", count(mended),
      mended + flagged ? `${percent(mended / (mended + flagged))} of the breaks` : "nothing broke"),
    tile("resolved", "Half cycles resolved", count(resolved), "in arcs that began unresolved"),
    tile(flagged ? "flagged" : "", "Breaks flagged", count(flagged), "not sure enough to mend"),
    tile("", "Half cycles confirmed", verdicts ? percent(confirmed / verdicts) : "–",
      verdicts
        ? `${count(confirmed)} of ${count(verdicts)}; the receiver checks only half cycles, not whole slips`
        : "the receiver gave no later verdict"),
  ];
}

// A message says what was seen before it says what follows.
const splitMessage = (message) => /^(.*?)((?:: |\. ).*)?$/s.exec(sentence(message)).slice(1);

// A line mustn't break inside a flag's name.
const keepFlags = (text = "") => text.split(/(--[a-z-]+)/).map((part, at) => (at % 2 ? html("span", "tight", part) : part));

function adviceBox(notice, remark) {
  const [seen, rest] = splitMessage(notice.message);
  return html("div", `advice ${isFault(notice) ? "bad" : notice.warning ? "warn" : ""}`,
    html("b", "", seen), keepFlags(rest), ". ", remark && html("span", "quiet", remark));
}

const nextStepBox = (top) => top && html("div", "advice",
  html("b", "", `Commonest reason for a flag (${count(top.count)})`), keepFlags(`: ${top.reason}. ${top.next_step}`));

// A row is [label, ...value].
const facts = (rows) =>
  html("dl", "", rows.filter(Boolean).map(([label, ...value]) => [html("dt", "", label), html("dd", "", value)]));

const rate = (intervalS) =>
  (!intervalS ? "–" : intervalS > 1 ? `every ${duration(intervalS)}` : `${+(1 / intervalS).toFixed(1)} Hz`);

function positionRows(positions) {
  const row = (one) => {
    const coarse = one.origin === "codes";
    const place = `${[one.latitude_deg, one.longitude_deg].map((deg) => deg.toFixed(coarse ? 5 : 7)).join(", ")}, ` +
      `${one.height_m.toFixed(coarse ? 0 : 2)}\u00a0m`;
    const apart = one.apart_m < 1000 ? `${Math.round(one.apart_m)} m` : `${count(+(one.apart_m / 1000).toFixed(1))} km`;
    const remark = coarse ? "from the codes, good to some metres"
      : one.apart_m === null ? "unchecked: the codes give no position" : `${apart} from the codes' position`;
    return [ORIGINS[one.origin], one.wrong ? html("span", "toned bad", place) : place, small(remark)];
  };
  const placed = positions.some((one) => one.origin === "codes");
  return [!placed && ["Position", "–", small("it takes five satellites with ephemerides")], ...positions.map(row)];
}

// Its card is hidden until something has been left out.
function showScreened(target, { screened, observations }) {
  const rows = Object.entries(screened).filter(([, number]) => number).sort((one, other) => other[1] - one[1]);
  target.parentElement.hidden = !rows.length;
  show(target, table([["because", "text"], ["observations", "number"], ["of all", "number"]],
    rows.map(([reason, number]) => [sentence(reason), count(number), percent(number / observations)])));
}

function arrivalList(arrivals) {
  if (!arrivals.length) return note("None.");
  const timed = arrivals.some((one) => one.age_s !== null);
  const columns = [["message", "text"], ["count", "number"], ["last", "number"]].slice(0, timed ? 3 : 2);
  return table(columns, arrivals.map((one) =>
    [one.name, count(one.count), `${duration(Math.round(one.age_s))} ago`].slice(0, columns.length)));
}

// A bar for each signal, gathered by satellite.
function strengthChart(strengths, caption) {
  if (!strengths.length) return note("No signal has a C/N0.");
  const [width, floor] = [15, 56];
  const bySatellite = new Map();
  for (const one of strengths) bySatellite.set(one.satellite, [...(bySatellite.get(one.satellite) ?? []), one]);
  const bar = ({ satellite, signal, cn0_dbhz: dbhz }, at) => {
    const height = Math.round(Math.min(Math.max(1.2 * (dbhz - 17), 2), floor - 11));
    const x = 6 + width * (at + 0.5);
    return svg("g", { class: STRENGTHS.find(([least]) => Math.round(dbhz) >= least)[1] },
      svg("title", {}, `${satellite} ${signal}: ${dbhz} dB-Hz`),
      svg("rect", { class: "ink", x: x - 6, y: floor - height, width: 12, height, rx: 2 }),
      svg("text", { x, y: floor - height - 3 }, Math.round(dbhz)), svg("text", { x, y: floor + 10 }, signal));
  };
  return [
    html("div", "strengths", [...bySatellite].map(([name, some]) =>
      svg("svg", { width: 12 + width * some.length, height: floor + 25 }, some.map(bar),
        svg("text", { class: "strong", x: 6 + (width * some.length) / 2, y: floor + 22 }, name)))),
    html("p", "note keys", html("span", "", caption), STRENGTHS.map(([, tone, label]) => html("span", `dot ${tone}`, label))),
  ];
}

function messageList(messages) {
  if (!messages.length) return note("None.");
  const timed = "age_s" in messages[0];
  const rows = messages.map((one) => [
    html("span", `dot ${one.warning ? "warn" : ""}`, one.message), count(one.count),
    ...(timed ? [`${duration(Math.round(one.age_s))} ago`] : []),
  ]);
  return table([["message", "text"], ["times", "number"], ["last", "number"]].slice(0, timed ? 3 : 2), rows);
}

function calibrationView({ receiver, biases }) {
  const columns = [["for"], ["signals", "tight"], ["bias", "number"], ["spread", "number"], ["age", "number"]];
  const tableOf = (some) => table(columns, some.map((bias) => [
    SYSTEMS[bias.scope] ?? bias.scope, `${bias.target} ← ${bias.reference}`, bias.bias_cycles.toFixed(3),
    bias.spread_cycles.toFixed(3), bias.age_s === null ? "–" : duration(Math.round(bias.age_s)),
  ]));
  const shared = biases.filter((bias) => bias.scope in SYSTEMS);
  const own = biases.filter((bias) => !(bias.scope in SYSTEMS));
  return [
    shared.length > 0 && tableOf(shared),
    own.length > 0 && html("details", "", html("summary", "", `${count(own.length)} for single satellites`), tableOf(own)),
    note(biases.length
      ? "The receiver's bias between two signals, in cycles. With it, one signal settles the other's half cycle."
      : "No bias is known. One is learned from two signals close in frequency, such as B1I and B1C. Most repairs need none."),
    receiver && note(`Receiver: ${receiver}`),
  ];
}

function* runsOf(signal) {
  for (let at = 0, first = 0; at < signal.runs.length; first += signal.runs[at + 1], at += 2) {
    yield { bits: signal.runs[at], first, end: first + signal.runs[at + 1] };
  }
}
const bitsOf = (signal) => signal.runs.reduce((all, value, at) => (at % 2 ? all : all | value), 0);

// So that no name hides another.
function nudgeApart(points, wanted) {
  for (let pass = 0; pass < 8; pass++) {
    points.forEach((one, at) => points.slice(at + 1).forEach((other) => {
      const [dx, dy] = [other.x - one.x || 0.1, other.y - one.y];
      const push = Math.max(wanted / Math.hypot(dx, dy) - 1, 0) / 2;
      [one.x, one.y, other.x, other.y] = [one.x - push * dx, one.y - push * dy, other.x + push * dx, other.y + push * dy];
    }));
  }
}

function skyPlot(satellites, timeline) {
  const placed = satellites.filter((one) => one.elevation_deg !== null);
  const others = satellites.filter((one) => one.elevation_deg === null).map((one) => one.name);
  if (!placed.length) return note(others.length ? "It takes ephemerides to place the satellites." : "No satellites.");
  const radius = 150;
  const latest = new Map();  // each satellite's last decision
  for (const signal of timeline.signals) {
    for (const { bits, end } of runsOf(signal)) {
      if (bits & (16 | 32 | 64) && end >= (latest.get(signal.satellite)?.end ?? 0)) {
        latest.set(signal.satellite, { end, tone: bits & 64 ? "flagged" : "mended" });
      }
    }
  }
  const point = (azimuthDeg, distance) => {
    const angle = (azimuthDeg * Math.PI) / 180;
    return { x: distance * Math.sin(angle), y: -distance * Math.cos(angle) };
  };
  const moveTo = ({ x, y }) => `translate(${x.toFixed(1)} ${y.toFixed(1)})`;
  const points = placed.map((one) => point(one.azimuth_deg, radius * (1 - Math.max(one.elevation_deg, 0) / 90)));
  nudgeApart(points, 21);
  const satellite = (one, at) => svg("g", { class: latest.get(one.name)?.tone ?? "phase", transform: moveTo(points[at]) },
    svg("title", {}, `${one.name}: azimuth ${one.azimuth_deg}°, elevation ${one.elevation_deg}°`),
    svg("circle", { r: 11.5, class: "ink" }), svg("text", { class: "strong" }, one.name));
  return [
    svg("svg", { class: "sky", viewBox: "-172 -172 344 344", role: "img", "aria-label": "Sky plot" },
      [1, 2, 3].map((ring) => svg("circle", { class: "rule", r: (radius * ring) / 3 })),
      svg("path", { class: "rule", d: `M${-radius} 0H${radius}M0 ${-radius}V${radius}` }),
      [..."NESW"].map((letter, at) => svg("text", { transform: moveTo(point(90 * at, radius + 16)) }, letter)),
      [30, 60].map((degrees) => svg("text", { x: 12, y: radius * (degrees / 90 - 1) - 7 }, `${degrees}°`)),
      placed.map(satellite)),
    html("p", "note", "The last decision on a satellite: ",
      html("span", "toned mended", "repaired"), " or ", html("span", "toned flagged", "flagged"), "."),
    others.length > 0 && note(`No orbit: ${others.join(" ")}`),
  ];
}

// A lane for each signal. It keeps the reader's choice of signals and zoom while its data is replaced.
class TimelineView {
  static LANE = 13;
  static LEFT = 52;
  static RIGHT = 6;
  static MANY_SIGNALS = 70;

  constructor(target, { zooms = false } = {}) {
    this.zooms = zooms;
    this.reset();
    this.controls = html("div", "controls");
    this.axis = html("div", "axis");
    this.lanes = html("div", "lanes");
    this.caption = note("");
    this.tip = html("div", "tip");
    this.tip.hidden = true;
    const swatch = (kind) => svg("svg", { width: 16, height: 12, class: kind.name },
      svg("path", { class: "ink", d: kind.band ? kind.band(0, 6, 16) : kind.mark(10, 6) }));
    this.legend = html("div", "legend", LEGEND.map((kind) => html("span", "", swatch(kind), kind.label)));
    target.append(this.controls, this.legend, this.axis, this.lanes, this.caption, this.tip);

    this.controls.addEventListener("click", (event) => this.choose(event.target.value));
    this.lanes.addEventListener("pointermove", (event) => this.explain(event));
    this.lanes.addEventListener("pointerleave", () => { this.tip.hidden = true; });
    this.lanes.addEventListener("click", (event) => (zooms ? this.zoomIn(event) : this.explain(event)));
    addEventListener("scroll", () => { this.tip.hidden = true; });
    addEventListener("resize", () => this.data && this.lanes.clientWidth !== this.width && this.draw());
  }

  reset() {
    this.data = this.choice = this.range = null;
  }

  update(data) {
    this.data = data;
    this.draw();
  }

  choose(value) {
    if (value === "zoom-out") this.range = null;
    else if (value) this.choice = value;
    this.draw();
    this.controls.querySelector('[aria-pressed="true"]')?.focus({ preventScroll: true });
  }

  draw() {
    const { signals, tow_s: times } = this.data;
    const decided = signals.filter((signal) => bitsOf(signal) & DECISION_BITS);
    const choices = new Map([["All", signals], ["With decisions", decided]]);
    for (const [letter, name] of Object.entries(SYSTEMS)) {
      choices.set(name, signals.filter((signal) => signal.satellite[0] === letter));
    }
    const usual = signals.length > TimelineView.MANY_SIGNALS && decided.length ? "With decisions" : "All";
    const choice = choices.get(this.choice)?.length ? this.choice : usual;
    show(this.controls,
      [...choices].map(([name, some]) => some.length > 0 &&
        fillNode(html("button"), { value: name, "aria-pressed": name === choice }, [`${name} ${some.length}`])),
      this.range && fillNode(html("button"), { value: "zoom-out" }, ["Zoom out"]));

    this.legend.hidden = this.controls.hidden = !signals.length;
    this.shown = choices.get(choice);
    this.width = this.lanes.clientWidth;
    [this.first, this.end] = this.range ?? [0, times.length];
    this.scale = (this.width - TimelineView.LEFT - TimelineView.RIGHT) / (this.end - this.first);
    show(this.axis, signals.length > 0 && this.drawAxis());
    show(this.lanes, signals.length > 0 && this.drawLanes());
    const hint = `Times are GPS time. Point at a signal for details${this.zooms ? ", or click to zoom in" : ""}.`;
    this.caption.textContent = signals.length ? hint : "No signals.";
  }

  x(column) {
    return +(TimelineView.LEFT + (column - this.first) * this.scale).toFixed(1);
  }

  // The columns where a round time begins, far enough apart for their labels.
  ticks() {
    const times = this.data.tow_s;
    const steps = times.slice(this.first + 1, this.end).map((time, at) => Math.abs(time - times[this.first + at]));
    const wantedS = (steps.sort((a, b) => a - b)[steps.length >> 1] * 70) / this.scale;
    const everyS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600].find((s) => s >= wantedS) ?? 86400;
    const ticks = [];
    for (let column = this.first + 1; column < this.end; column++) {
      const round = Math.floor(times[column] / everyS) * everyS;
      const crossed = round > times[column - 1] || times[column] < times[column - 1];
      const roomy = this.x(column) - (ticks.at(-1)?.x ?? 0) > 56 && this.x(column) < this.width - 26;
      const jumped = Math.abs(times[column] - times[column - 1]) > everyS;
      if (crossed && roomy) ticks.push({ x: this.x(column), label: clock(jumped ? times[column] : round) });
    }
    return ticks.length ? ticks : [{ x: this.x(this.first), label: clock(times[this.first]) }];
  }

  drawAxis() {
    return svg("svg", { width: this.width, height: 18 },
      this.ticks().map(({ x, label }) => svg("text", { x, y: 12, "text-anchor": "middle" }, label)));
  }

  drawLanes() {
    const paths = KINDS.map(() => []);
    const labels = [];
    let y = 0;
    this.laneYs = this.shown.map((signal, at) => {
      const before = this.shown[at - 1]?.satellite ?? signal.satellite;
      y += TimelineView.LANE + (before[0] !== signal.satellite[0] ? 12 : before !== signal.satellite ? 3 : 0);
      const middle = y - 6;
      if (!at || before !== signal.satellite) labels.push(svg("text", { y: middle + 3.5, class: "strong" }, signal.satellite));
      labels.push(svg("text", { x: 29, y: middle + 3.5 }, signal.signal));
      KINDS.forEach((kind, index) => paths[index].push(this.trace(signal, kind, middle)));
      return middle;
    });
    return svg("svg", { width: this.width, height: y + 2, role: "img", "aria-label": "A timeline for each signal" },
      svg("path", { class: "rule", d: this.ticks().map(({ x }) => `M${x} 0V${y + 2}`).join("") }),
      KINDS.map((kind, index) => svg("path", { class: `ink ${kind.name}`, d: paths[index].join("") })),
      labels);
  }

  // One kind in one lane, as path data.
  trace(signal, kind, y) {
    const spans = [];
    for (const run of runsOf(signal)) {
      const first = Math.max(run.first, this.first);
      const end = Math.min(run.end, this.end);
      if (!(run.bits & kind.bit) || first >= end) continue;
      if (spans.at(-1)?.end === first) spans.at(-1).end = end;
      else spans.push({ first, end });
    }
    let path = "";
    let markedX = -Infinity;
    for (const { first, end } of spans) {
      if (kind.band) path += kind.band(this.x(first), y, Math.max(+((end - first) * this.scale).toFixed(1), 1.5));
      for (let column = first; kind.mark && column < end; column++) {
        if (this.x(column) - markedX >= 1) path += kind.mark((markedX = this.x(column)), y);
      }
    }
    return path;
  }

  locate(event) {
    const box = this.lanes.getBoundingClientRect();
    return {
      column: Math.floor(this.first + (event.clientX - box.left - TimelineView.LEFT) / this.scale),
      signal: this.shown[this.laneYs.findIndex((y) => Math.abs(event.clientY - box.top - y) <= 8)],
    };
  }

  explain(event) {
    const { column, signal } = this.locate(event);
    this.tip.hidden = !signal || column < this.first || column >= this.end;
    if (this.tip.hidden) return;
    const reach = Math.ceil(3 / this.scale);  // a mark is wider than its column
    let bits = 0;
    for (const run of runsOf(signal)) {
      if (run.first <= column && column < run.end) bits |= run.bits;
      else if (run.first <= column + reach && column - reach < run.end) bits |= run.bits & DECISION_BITS;
    }
    const what = LEGEND.filter((kind) => bits & kind.bit).map((kind) => kind.label).join(", ");
    const when = clock(this.data.tow_s[column]);
    this.tip.textContent = `${signal.satellite} ${signal.signal} at ${when}\n${what || "not tracked"}`;
    this.tip.style.left = `${Math.max(Math.min(event.clientX + 12, innerWidth - 260), 0)}px`;
    this.tip.style.top = `${event.clientY + 16}px`;
  }

  zoomIn(event) {
    const span = Math.max(Math.round((this.end - this.first) / 4), 30);
    if (span >= this.end - this.first) return;
    const first = Math.max(Math.min(this.locate(event).column - (span >> 1), this.data.tow_s.length - span), 0);
    this.range = [first, first + span];
    this.tip.hidden = true;
    this.draw();
  }
}
