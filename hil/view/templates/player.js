// Runs the page: the clock, the controls and the readout. scene.js builds what is drawn.
"use strict";

const SPEEDS = [1, 3, 10, 30, 100, 300, 1000, 3000];
const GLOW_S = 0.25;  // A pulse stays on the screen for this much of the viewer's time.
const FAR = 30;       // A flight is far-range if its range changes by this factor.
const element = id => document.getElementById(id);
const startTime = flight.times_s[0], endTime = flight.times_s.at(-1);
const player = { time: startTime, step: 0, isPlaying: false, isStale: true };
const cameras = { world: new Camera(element("world"), 1.92, -0.1), close: new Camera(element("close"), 1.1, 0) };

// The share of the time from `from` to `to` in which a valve was open, or null if it never was.
function dutyOf({ edges_s }, from, to) {
  let open = null;
  for (let edge = countUpTo(edges_s, from) & ~1; edges_s[edge] <= to; edge += 2) {
    open += Math.min(edges_s[edge + 1], to) - Math.max(edges_s[edge], from);
  }
  return open && open / (to - from);
}

function momentAt(time) {
  // However slowly the frames come, no pulse may fall between two of them.
  const glow = Math.max(GLOW_S * element("speed").value, player.step), { valves, times_s } = flight;
  const duties = valves.map(valve => dutyOf(valve, time - glow, time)), isOpen = duties.map(duty => duty !== null);
  const open = flight.vehicle.nozzles.map((_, valve) => valve).filter(valve => isOpen[valve]);
  const sun = flight.sunlight && interpolated(times_s, flight.sunlight, time);
  return {
    time, glow, duties, open,
    firing: open.filter(valve => valves[valve].fed_by === null || isOpen[valves[valve].fed_by]),
    position: interpolated(times_s, flight.positions_m, time), axes: axesAt(times_s, flight.body_axes, time),
    sun: sun && unit(sun), isSunlit: sun && norm(sun) > 0.5,
  };
}

const cube = (centre, half) => [centre.map(part => part - half), centre.map(part => part + half)];
const nearRadius = Math.max(targetRadius, zoneRadius, 1);

// The corners of a box round these points, with a margin, and never very flat.
function boxRound(points) {
  const [low, high] = [Math.min, Math.max].map(pick => points.reduce((a, b) => a.map((part, k) => pick(part, b[k]))));
  const sizes = add(high, low, -1), longest = Math.max(...sizes);
  const margins = sizes.map(size => Math.max(0.06 * longest, (0.5 * longest - size) / 2));
  return [add(low, margins, -1), add(high, margins)];
}

const { target } = flight;
const isTargetStill = target && !norm(target.spin_rad_s) && target.axes.every(row => `${row}` === `${target.axes[0]}`);
const targetBox = boxRound(
  isTargetStill ? target.points_m.map(point => turned(targetAxes(0), point)) : cube(ORIGIN, targetRadius || nearRadius));
const wholeBox = boxRound([...flight.positions_m, ...flight.planned_m, ...cube(ORIGIN, nearRadius)]);
const FRAMINGS = {
  flight: () => wholeBox,
  range: ({ position }) => boxRound([scaled(position, 1.15), ...cube(ORIGIN, Math.max(0.15 * norm(position), nearRadius))]),
  target: () => targetBox,
  inspector: ({ position }) => cube(position, Math.max(0.2 * norm(position), 1)),
};

const clock = time => [time / 3600, time / 60 % 60, time % 60].map(part => String(Math.floor(part)).padStart(2, "0")).join(":");
const eventText = event => `${event.time_s.toFixed(1)} s: ${event.text}`;

function showReadout({ time, glow, open, firing, position, sun, isSunlit }) {
  const range = norm(position), event = flight.events.findLast(each => each.time_s <= time), coverage = target?.coverage;
  const texts = {
    time: `${clock(time)} (${time.toFixed(1)} s)`,
    mode: flight.modes.names[countUpTo(flight.modes.times_s, time) - 1] ?? "standby",
    range: range < 1e4 ? `${range.toFixed(2)} m` : `${(range / 1000).toFixed(1)} km`,
    light: !sun ? "not recorded" : isSunlit ? "sunlit" : "eclipse",
    "valves-title": `Valves open in the last ${Number(glow.toPrecision(2))} s`,
    valves: open.map(valve => flight.valves[valve].name + (firing.includes(valve) ? "" : " (isolated)")).join(", ") || "none",
    event: event ? eventText(event) : "none",
  };
  if (coverage) texts.seen = `${interpolated(target.times_s, coverage.percents, time)[0].toFixed(1)} %`;
  for (const [id, text] of Object.entries(texts)) element(id).textContent = text;
  element("slider").value = time;
}

function plot(id, { data, scene }) {
  const layout = {
    scene: { ...scene, camera: cameras[id].take() }, showlegend: false, paper_bgcolor: "#0b111b", margin: { l: 0, r: 0, t: 0, b: 0 } };
  return Plotly.react(id, data, layout, { displayModeBar: false, responsive: true, scrollZoom: false });
}

async function draw() {
  const moment = momentAt(player.time), framing = element("framing").value;
  // Close to the target, the zones would tint its colours.
  const figure = mainFigure(moment, FRAMINGS[framing](moment), framing !== "target" || !target?.coverage);
  await plot("world", figure);
  await plot("close", closeFigure(moment));
  showReadout(moment);
}

function setPlaying(isPlaying) {
  if (isPlaying && player.time >= endTime) player.time = startTime;
  player.isPlaying = isPlaying;
  element("play").textContent = isPlaying ? "Pause" : "Play";
}

function seek(time) {
  Object.assign(player, { time: Math.min(Math.max(time, startTime), endTime), step: 0, isStale: true });
}

async function runClock() {
  for (let before = performance.now(); ;) {
    await new Promise(requestAnimationFrame);
    // A hidden tab gets no frames, and should not jump ahead when it comes back.
    const now = performance.now(), step = Math.min((now - before) / 1000, 1) * element("speed").value;
    before = now;
    if (player.isPlaying) {
      seek(player.time + step);
      player.step = step;
      if (player.time >= endTime) setPlaying(false);
    }
    if (player.isStale) {
      player.isStale = false;
      await draw();
    }
    for (const [id, camera] of Object.entries(cameras)) {
      if (camera.hasMoved) await Plotly.relayout(id, { "scene.camera": camera.take() });
    }
  }
}

const appended = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));

function addLegend() {
  const has = kind => flight.zones.some(zone => zone.kind === kind), coverage = target?.coverage;
  const entries = [
    ["flown", "true path", true], ["planned", "planned", true], ["camera", "camera", true], ["plume", "thruster firing", true],
    ["sphere", "keep-out sphere", has("sphere")], ["cone", "cone or corridor", has("cone") || has("corridor")],
    ["shell", "half shell", has("shell")], ["lit", "seen sunlit", coverage], ["dark", "seen dark only", coverage], ["unseen", "not seen", coverage],
  ];
  for (const [colour, text] of entries.filter(entry => entry[2])) {
    const entry = appended(element("legend"), "span");
    appended(entry, "i").style.background = COLOURS[colour];
    entry.append(text);
  }
}

function addControls() {
  for (const speed of SPEEDS) appended(element("speed"), "option", { value: speed, textContent: `${speed}×` });
  element("speed").value = SPEEDS.find(speed => (endTime - startTime) / speed <= 90) ?? SPEEDS.at(-1);
  const isFar = farthest(flight.positions_m) > FAR * Math.max(nearRadius, norm(flight.positions_m.at(-1)));
  element("framing").value = isFar ? "range" : "flight";
  element("speed").onchange = element("framing").onchange = () => seek(player.time);
  element("play").onclick = () => setPlaying(!player.isPlaying);
  Object.assign(element("slider"), { min: startTime, max: endTime, oninput: event => seek(Number(event.target.value)) });
  for (const event of flight.events) {
    const mark = appended(element("marks"), "button", {
      title: eventText(event), className: event.is_alarm ? "alarm" : "", onclick: () => seek(event.time_s) });
    mark.style.left = `${Math.min(100 * (event.time_s - startTime) / (endTime - startTime || 1), 100)}%`;
  }
  element("slider").onpointerdown = () => setPlaying(false);
}

addLegend();
addControls();
runClock();
