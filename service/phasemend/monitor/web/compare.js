// The report of `phasemend compare`, from the data that is built into the page.

const SOLUTIONS = [["mended", "fix"], ["flagged", "contradicted fix"], ["withheld", "float"], ["phase", "code only, or none"]];
const tenth = (number) => +number.toFixed(1);
const solutionLegend = () => html("div", "legend", SOLUTIONS.map(([tone, label]) => html("span", `dot ${tone}`, label)));
const label = (x, y, text, anchor = "start", classes = "") => svg("text", { x, y, "text-anchor": anchor, class: classes }, text);

// One frame for all the tracks. A float solution may stray far, so the outermost hundredth is let go.
function frameOf(tracks) {
  const points = tracks.flatMap((track) => track.points);
  const [east, north] = [0, 1].map((axis) => {
    const sorted = Float64Array.from(points, (point) => point[axis]).sort();
    const cut = Math.floor(sorted.length / 200);
    return [sorted[cut], sorted[sorted.length - 1 - cut]];
  });
  const sideM = 1.25 * Math.max(east[1] - east[0], north[1] - north[0], 0.05);
  return { eastM: (east[0] + east[1]) / 2, northM: (north[0] + north[1]) / 2, sideM };
}

function trackPlot(track, frame, size) {
  const scale = size / frame.sideM;
  const dot = ([east, north]) =>
    `M${tenth(size / 2 + (east - frame.eastM) * scale)} ${tenth(size / 2 - (north - frame.northM) * scale)}h0`;
  const groups = SOLUTIONS.map(([tone], kind) => [tone, track.points.filter((point) => point[2] === kind)]);
  groups.sort((one, other) => other[1].length - one[1].length);  // the rarer kinds lie on top
  const power = 10 ** Math.floor(Math.log10(frame.sideM / 3));
  const barM = power * [5, 2, 1].find((step) => step * power <= frame.sideM / 3);
  return svg("svg", { width: size, height: size, role: "img", "aria-label": `The track, ${track.label}` },
    svg("rect", { class: "rule", x: 0.5, y: 0.5, width: size - 1, height: size - 1, rx: 6 }),
    groups.map(([tone, points]) => svg("path", {
      class: tone, stroke: "var(--tone)", "stroke-width": 3.5, "stroke-linecap": "round", d: points.map(dot).join(""),
    })),
    label(8, 16, sentence(track.label), "start", "strong"),
    svg("path", { d: `M8 ${size - 12}v4h${barM * scale}v-4`, fill: "none", stroke: "var(--quiet)" }),
    label(12 + barM * scale, size - 7, barM < 1 ? `${Math.round(barM * 100)} cm` : `${count(barM)} m`));
}

function tracksView({ tracks }, width) {
  if (!tracks.some((track) => track.points.length)) return note("The engine gave no position.");
  const across = width > 1000 ? tracks.length : width > 600 ? 3 : 2;
  const size = Math.floor((width - 6 * (across - 1)) / across), frame = frameOf(tracks);
  const plots = html("div", "", tracks.map((one) => trackPlot(one, frame, size)));
  Object.assign(plots.style, { display: "flex", flexWrap: "wrap", gap: "6px" });
  return [solutionLegend(), plots, note("North is up. Each point is what most of the runs gave at that epoch.")];
}

function timesView({ tracks, tow_s: times }, width) {
  const LANE = 44, PITCH = 66, height = PITCH * tracks.length;
  const steps = times.slice(1).map((time, at) => time - times[at]).sort((a, b) => a - b);
  const stepS = steps[steps.length >> 1] ?? 1, spanS = times.at(-1) - times[0] + stepS;
  const x = (time) => Math.round(((time - times[0]) / spanS) * width);
  const lane = (track, row) => {
    const columns = Array.from({ length: width }, () => [0, 0, 0, 0]);  // a pixel each
    track.counts.forEach((counts, at) => {
      const left = Math.min(x(times[at]), width - 1), right = Math.max(x(times[at] + stepS), left + 1);
      for (const column of columns.slice(left, right)) counts.forEach((runs, kind) => (column[kind] += runs));
    });
    const shapes = SOLUTIONS.map(() => "");
    columns.forEach((counts, left) => {
      const runs = counts.reduce((total, some) => total + some);
      let y = PITCH * row + 16 + LANE;
      counts.forEach((some, kind) => {
        const tall = (LANE * some) / runs;
        if (some) shapes[kind] += `M${left} ${tenth((y -= tall))}h1v${tenth(tall)}h-1z`;
      });
    });
    return [
      label(0, PITCH * row + 11, sentence(track.label), "start", "strong"),
      shapes.map((d, kind) => svg("path", { class: `ink ${SOLUTIONS[kind][0]}`, d, "shape-rendering": "crispEdges" })),
    ];
  };
  const tickS = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600].find((s) => (s / spanS) * width > 70) ?? 86400;
  const ticks = [];
  for (let time = Math.ceil(times[0] / tickS) * tickS; time < times[0] + spanS; time += tickS) {
    if (x(time) < 24 || x(time) > width - 24) continue;
    ticks.push(svg("path", { d: `M${x(time)} ${height - 6}v5`, stroke: "var(--quiet)" }), label(x(time), height + 10, clock(time), "middle"));
  }
  return [
    solutionLegend(),
    svg("svg", { width, height: height + 14, role: "img", "aria-label": "The fix over time" }, tracks.map(lane), ticks),
    note("The share of the runs under way that had each kind of solution, by GPS time. Each cold start begins with a float."),
  ];
}

function startsView({ tracks, result }, width) {
  const PITCH = 38, height = PITCH * tracks.length, x = (rate) => tenth(12 + ((width - 28) * rate) / 100);
  const rows = tracks.map((track, row) => {
    const { fix_percent: mean, fix_percent_by_start: rates } = result.treatments[track.name], y = PITCH * row + 24;
    return [
      label(0, y - 13, sentence(track.label), "start", "strong"),
      svg("path", { class: "rule", d: `M${x(0)} ${y}H${x(100)}` }),
      rates.map((rate, at) => svg("circle", { class: "ink resolved", cx: x(rate), cy: y, r: 4, opacity: 0.5 },
        svg("title", {}, `Start ${at + 1}: ${rate.toFixed(1)}%`))),
      svg("path", { d: `M${x(mean)} ${y - 8}v16`, stroke: "var(--text)", "stroke-width": 2 }),
    ];
  });
  return [
    svg("svg", { width, height: height + 14, role: "img", "aria-label": "Each start's fix rate" },
      rows, [0, 25, 50, 75, 100].map((rate) => label(x(rate), height + 10, `${rate}%`, "middle"))),
    note("A dot is one start's fix rate, and the bar is the mean."),
  ];
}

function rateTile({ result, chosen }, name, [text, rate, , gain]) {
  const better = `better in ${result.treatments[name].over_untreated.better_starts} of ${result.starts} starts`;
  return tile(name === chosen ? "good" : "", sentence(text), rate, gain ? `${gain} points; ${better}` : "of the epochs are fixed");
}

function showComparison(data) {
  const { result, table: rates } = data;
  document.title = `${result.rover.file} · phasemend compare`;
  show(byId("name"), result.rover.file);
  show(byId("input"), `against ${result.base.file} · ${plural(result.epochs, "epoch")}`);
  show(byId("advice"),
    html("div", `advice ${result.recommendation === "none" ? "" : "good"}`, html("b", "", data.headline), ". ", result.reason),
    result.warnings.map((message) => html("div", "advice warn", message)));
  show(byId("tiles"), data.tracks.map(({ name }, at) => rateTile(data, name, rates.rows[at])));
  byId("tiles").style.gridTemplateColumns = "repeat(auto-fit, minmax(150px, 1fr))";
  const columns = rates.headings.map((heading, at) => [heading, at ? `number ${[1, 3, 5].includes(at) ? "" : "optional"}` : ""]);
  show(byId("rates"), table(columns, rates.rows.map(([name, ...cells]) => [sentence(name), ...cells])), note(rates.key));
  show(byId("facts"), html("dl", "", data.facts.map(([name, text]) => [html("dt", "", name), html("dd", "", text)])),
    html("details", "", html("summary", "", "The engine's settings"),
      table([["setting"], ["value", "text"]], Object.entries(result.engine.settings).sort())));
  show(byId("about"), `Made by phasemend ${result.version}`);
  const draw = () => {
    for (const [id, view] of [["tracks", tracksView], ["times", timesView], ["starts", startsView]]) {
      byId(id).replaceChildren(...html("div", "", view(data, Math.max(byId(id).clientWidth - 1, 200))).childNodes);
    }
  };
  draw();
  draw();  // the first drawing may have brought a scroll bar
  addEventListener("resize", draw);
}

showComparison(JSON.parse(byId("data").textContent));
