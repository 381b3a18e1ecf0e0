// The report on one recording, from the data that is built into the page.

function arcsView({ edges_s: edges, before, after }) {
  if (!before.count && !after.count) return note("No phase had a known half cycle.");
  const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
  const most = Math.max(sum(before.phases), sum(after.phases));
  const label = (at) => {
    const [low, high] = [edges[at - 1], edges[at]].map((s) => s && (s < 60 ? `${s} s` : `${s / 60} min`));
    return low && high ? `${low} to ${high}` : high ? `under ${high}` : `over ${low}`;
  };
  const bar = (tone, arcs, at) => {
    const length = html("i");
    length.style.width = `${(75 * arcs.phases[at]) / most}%`;
    return html("div", `share ${tone}`, length, percent(arcs.phases[at] / sum(arcs.phases) || 0));
  };
  const longest = Math.max(...[before, after].map((arcs) => arcs.arcs.findLastIndex((number) => number > 0)));
  const rows = before.arcs.slice(0, longest + 1).map((_, at) => [label(at), [bar("phase", before, at), bar("mended", after, at)]]);
  const both = (format) => [before, after].map(format);
  return [
    table([[""], [html("span", "dot phase", "before"), "number"], [html("span", "dot mended", "after"), "number"]], [
      ["Arcs", ...both((arcs) => count(arcs.count))],
      ["Mean length", ...both((arcs) => (arcs.count ? duration(arcs.mean_s) : "–"))],
      ["Phases in them", ...both((arcs) => count(sum(arcs.phases)))],
    ]),
    table([["arc length", "tight"], ["share of the phases", "fill"]], rows),
    note("An arc is unbroken phase whose half cycle is known: what an engine can fix. " +
      "A slip that the receiver missed ends an arc only after repair has found it."),
  ];
}

function decisionsView({ methods, reasons }) {
  const list = (heading, rows) => rows.length > 0 &&
    table([[heading, "text"], ["", "number"]], rows.map(([what, number]) => [sentence(what), count(number)]));
  if (!methods.length && !reasons.length) return note("None: no signal slipped.");
  return [
    list("repaired from", methods.map(([method, number]) => [METHODS[method] ?? method, number])),
    list("flagged because", reasons),
  ];
}

const recordingView = (report) => facts([
  ["Input", report.name, small(`${report.format}, ${size(report.read_bytes)} unpacked`)],
  ["Navigation", report.nav.length ? report.nav.map((name) => html("div", "", name)) : "no file was given"],
  ["Output", report.output, report.written_bytes !== null && small(size(report.written_bytes))],
  ["Rate", rate(report.interval_s)],
  ...positionRows(report.positions),
]);

function settingsView(settings) {
  const list = (some) => table([["setting", "tight"], ["value", "text"]], some.map(({ name, value }) => [name, [value].flat().join(", ")]));
  const [changed, usual] = [true, false].map((wanted) => settings.filter((one) => one.changed === wanted));
  return [
    changed.length ? list(changed) : note("Every setting was at its default."),
    html("details", "", html("summary", "", `${count(usual.length)} at their defaults`), list(usual)),
  ];
}

function showReport(report) {
  const times = report.timeline.tow_s;
  const when = report.last_gpst
    ? `ending ${report.last_gpst.slice(0, 19).replace("T", " ")} GPS time`
    : times.length > 0 && "date unknown";
  const damage = [
    [report.skipped_bytes, "bytes lay outside any frame"], [report.bad_checksums, "frames had a bad checksum"],
    [report.dropped_messages, "messages were malformed, late or redundant"],
  ].filter(([number]) => number).map(([number, message]) => ({ message, count: number, warning: false }));
  const shareOf = ({ share }) => (share === 1 ? "In every epoch." : `In about ${percent(share)} of the epochs.`);

  document.title = `${report.name} · phasemend report`;
  show(byId("name"), report.name);
  show(byId("input"), [report.format, plural(report.epochs, "epoch"), when].filter(Boolean).join(" · "));
  show(byId("advice"), report.advice.map((one) => adviceBox(one)),
    report.limits.map((limit) => adviceBox(limit, shareOf(limit))),
    !report.epochs && adviceBox({ message: "the input has no observations that can be repaired", warning: true }),
    report.epochs > 0 && !report.limits.length && !report.advice.length &&
      html("div", "advice good", html("b", "", "Nothing was missing"), ": the input had what repair needs."),
    nextStepBox(report.top_flag));
  show(byId("recording"), recordingView(report));
  showScreened(byId("screened"), report);
  show(byId("settings"), settingsView(report.settings));
  show(byId("arrivals"), arrivalList(report.arrivals));
  byId("arrivals").parentElement.hidden = !report.arrivals.length;  // RINEX has none
  show(byId("strengths"), strengthChart(report.strengths, "In dB-Hz, each signal's mean"));
  show(byId("tiles"), decisionTiles(report.decisions));
  show(byId("arcs"), arcsView(report.arcs));
  show(byId("decisions"), decisionsView(report));
  show(byId("sky"), skyPlot(report.satellites, report.timeline));
  show(byId("calibration"), calibrationView(report.calibration));
  show(byId("messages"), messageList([...report.messages, ...damage]));
  show(byId("about"), `Made by phasemend ${report.version} from ${plural(report.observations, "observation")}`);
  new TimelineView(byId("timeline"), { zooms: true }).update(report.timeline);
}

showReport(JSON.parse(byId("data").textContent));
