// Builds plotly's traces for one moment of the flight. Vectors are [R, T, N], in metres.
"use strict";

const flight = JSON.parse(document.getElementById("flight").textContent);
const COLOURS = {
  flown: "#58b7ff", planned: "#e6edf5", camera: "#c9a7ff", plume: "#ff8a3d", sun: "#ffd84d",
  sphere: "#ff6b6b", cone: "#7ddc6f", corridor: "#7ddc6f", shell: "#d6e36b",
  unseen: "#9aa5b4", dark: "#6d78f2", lit: "#2fe0b5", body: "#e2b95b", text: "#93a3b8", grid: "#1e2b3f",
};
const ORIGIN = [0, 0, 0], RTN = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
const SIDES = 36;

const add = (a, b, times = 1) => a.map((part, k) => part + times * b[k]);
const scaled = (a, times) => a.map(part => part * times);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const norm = a => Math.hypot(...a);
const unit = a => scaled(a, 1 / (norm(a) || 1));
const turned = (axes, a) => [0, 1, 2].map(k => a[0] * axes[0][k] + a[1] * axes[1][k] + a[2] * axes[2][k]);

// How many of the sorted values are at most `limit`.
function countUpTo(values, limit) {
  let low = 0, high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1; else high = middle;
  }
  return low;
}

function interpolated(times, rows, time) {
  const row = Math.max(countUpTo(times, time) - 1, 0), next = Math.min(row + 1, times.length - 1);
  const share = next > row ? (time - times[row]) / (times[next] - times[row]) : 0;
  return add(scaled(rows[row], 1 - share), rows[next], share);
}

// A body's three axes, from rows that hold the first two.
function axesAt(times, rows, time) {
  if (!rows) return RTN;
  const row = interpolated(times, rows, time), x = unit(row.slice(0, 3)), z = unit(cross(x, row.slice(3)));
  return [x, cross(z, x), z];
}

// Plotly's z axis is up, so it shows R. A null point breaks a line.
const xyz = points => ({ x: points.map(p => p && p[1]), y: points.map(p => p && p[2]), z: points.map(p => p && p[0]) });
const line = (points, color, width, more) => (
  { type: "scatter3d", mode: "lines", hoverinfo: "skip", ...xyz(points), line: { color, width }, ...more });
const mesh = (points, faces, more) => ({
  type: "mesh3d", hoverinfo: "skip", ...xyz(points), i: faces.map(f => f[0]), j: faces.map(f => f[1]), k: faces.map(f => f[2]),
  lighting: { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 }, ...more });
// Plotly reads tags in a label, and a port's name must stay text.
const label = (point, text, color) => ({
  x: point[1], y: point[2], z: point[0], showarrow: false, yshift: 10, font: { color, size: 12 },
  text: text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;") });

// A profile of [along, across] points, turned about an axis. It gives the rings and the faces between them.
function revolved(at, axis, profile) {
  const u = unit(cross(axis, RTN[Math.abs(axis[0]) < 0.9 ? 0 : 1])), v = cross(axis, u), faces = [];
  const rings = profile.map(([along, across]) => Array.from({ length: SIDES + 1 }, (_, side) => {
    const angle = 2 * Math.PI * side / SIDES;
    return add(add(add(at, axis, along), u, across * Math.cos(angle)), v, across * Math.sin(angle));
  }));
  for (let k = 0; k < (rings.length - 1) * (SIDES + 1) - 1; k++) {
    faces.push([k, k + 1, k + SIDES + 1], [k + 1, k + SIDES + 2, k + SIDES + 1]);
  }
  return { rings, faces };
}

// A see-through shape, with some of its rings and ribs drawn as lines.
function glass({ rings, faces }, color, opacity, sidesPerRib = 9) {
  const ribs = rings[0].map((_, side) => rings.map(ring => ring[side])).filter((_, side) => side % sidesPerRib === 0);
  const wires = [...rings.filter((_, k) => k % 3 === 0 || k === rings.length - 1), ...ribs];
  return [
    mesh(rings.flat(), faces, { color, opacity }),
    line(wires.flatMap(wire => [...wire, null]), color, 1.5, { opacity: Math.min(4 * opacity + 0.1, 0.8) }),
  ];
}

const shapes = flight.zones.map(zone => ({ ...zone, ...revolved(zone.at_m, zone.axis, zone.profile_m) }));
const zoneTraces = shapes.flatMap(shape => glass(shape, COLOURS[shape.kind], shape.kind === "sphere" ? 0.03 : 0.06));
const zoneLabels = shapes.filter(shape => shape.name).map(
  shape => label(add(shape.at_m, shape.axis, shape.profile_m.at(-1)[0]), shape.name, COLOURS[shape.kind]));

// A solid whose faces each have one of the `colours`, shaded by a fixed lamp so that its form shows in eclipse too.
const LAMP = unit([0.8, -0.5, 0.3]);
function solid(name, points, faces, colours, colourOf = () => 0) {
  const dimmed = hex => `rgb(${[1, 3, 5].map(k => Math.round(0.4 * parseInt(hex.slice(k, k + 2), 16)))})`;
  const colorscale = colours.flatMap((hex, k) => [[k / colours.length, dimmed(hex)], [(k + 1) / colours.length, hex]]);
  const intensity = faces.map(([a, b, c], face) => {
    const normal = unit(cross(add(points[b], points[a], -1), add(points[c], points[a], -1)));
    return colourOf(face) + 0.05 + 0.9 * Math.abs(dot(normal, LAMP));
  });
  return mesh(points, faces, {
    name, intensity, intensitymode: "cell", colorscale, cmin: 0, cmax: colours.length, showscale: false });
}

function targetAxes(time) {
  const { times_s, axes, spin_rad_s } = flight.target, frame = axesAt(times_s, axes, time);
  const pole = unit(spin_rad_s), angle = norm(spin_rad_s) * time;
  const spun = a => add(add(scaled(a, Math.cos(angle)), cross(pole, a), Math.sin(angle)), pole, dot(pole, a) * (1 - Math.cos(angle)));
  return RTN.map(axis => turned(frame, spun(axis)));
}

function targetTrace(time) {
  const { target } = flight;
  if (!target) return line([], COLOURS.unseen, 1);
  const axes = targetAxes(time), { coverage } = target, isEnd = time >= flight.times_s.at(-1);
  // What was seen only in the dark is known once the flight is over.
  const colourOf = face => !coverage ? 0 : (coverage.lit_s[face] ?? Infinity) <= time ? 2 : isEnd ? coverage.is_seen[face] : 0;
  return solid("target", target.points_m.map(point => turned(axes, point)), target.faces, [COLOURS.unseen, COLOURS.dark, COLOURS.lit], colourOf);
}

const PLUME = [[0, 0], [0.15, 0.075], [0.35, 0.11], [0.6, 0.085], [1, 0]];
const CORNERS = [0, 1, 2, 3, 4, 5, 6, 7].map(k => [k & 1, k & 2, k & 4].map(bit => bit ? 1 : -1));
const BOX_FACES = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]].flatMap(
  ([a, b, c, d]) => [[a, b, c], [a, c, d]]);

// The inspector with its plumes and its camera's cone, drawn `size` in radius at the point `at`.
function inspectorTraces(moment, at, size, coneLength) {
  const { half_size, nozzles, pushes, boresight, half_field_rad } = flight.vehicle;
  const placed = point => add(at, turned(moment.axes, point), size);
  const sight = boresight ? turned(moment.axes, boresight) : unit(scaled(moment.position, -1));
  const rim = scaled([Math.cos(half_field_rad), Math.sin(half_field_rad)], coneLength);
  // A plume grows with the share of the time that its valve was open, but the shortest pulse still shows.
  const plumes = moment.firing.map(valve => revolved(
    placed(nozzles[valve]), turned(moment.axes, scaled(pushes[valve], -1)),
    PLUME.map(point => scaled(point, size * (0.5 + Math.sqrt(moment.duties[valve]))))));
  const perPlume = PLUME.length * (SIDES + 1);
  return [
    solid("inspector", CORNERS.map(corner => placed(corner.map((sign, k) => sign * half_size[k]))), BOX_FACES, [COLOURS.body]),
    line(nozzles.flatMap((nozzle, k) => [placed(nozzle), placed(add(nozzle, pushes[k], -0.18)), null]), COLOURS.planned, 5),
    ...glass(revolved(at, sight, [[0, 0], rim]), COLOURS.camera, 0.09),
    mesh(plumes.flatMap(plume => plume.rings.flat()),
      plumes.flatMap((plume, k) => plume.faces.map(face => face.map(corner => corner + k * perPlume))), { name: "plumes", color: COLOURS.plume }),
  ];
}

// A ray from `at` towards the Sun, with its label. In eclipse there is none.
function sunRay(moment, at, from, to) {
  const ends = moment.isSunlit ? [add(at, moment.sun, from), add(at, moment.sun, to)] : [];
  const marker = { color: COLOURS.sun, size: [0, 12], opacity: 1, line: { width: 0 } };
  return {
    trace: line(ends, COLOURS.sun, 3, { mode: "lines+markers", marker }),
    labels: ends.slice(1).map(end => ({ ...label(end, "Sun", COLOURS.sun), yshift: 16 })),
  };
}

function ticks(low, high, leastStep) {
  const power = 10 ** Math.floor(Math.log10(leastStep)), step = power * [1, 2, 5, 10].find(times => times * power >= leastStep);
  const tickvals = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) tickvals.push(Number((count * step).toPrecision(9)));
  return { tickvals, ticktext: tickvals.map(value => step < 1000 ? `${value} m` : `${value / 1000} km`) };
}

// A scene that takes in the box from `low` to `high`, with all three axes at one scale.
function sceneOf(low, high, annotations, hasAxes) {
  const sizes = add(high, low, -1), ratios = scaled(sizes, 1.2 / Math.hypot(1.05 * sizes[0], 0.62 * sizes[1], 0.66 * sizes[2]));
  const axis = (k, text) => ({
    range: [low[k], high[k]], visible: hasAxes, title: { text, font: { size: 13 } }, color: COLOURS.text, tickfont: { size: 11 },
    ...ticks(low[k], high[k], norm(sizes) / 12),
    gridcolor: COLOURS.grid, zerolinecolor: "#33455f", showspikes: false });
  return {
    xaxis: axis(1, "T, along-track"), yaxis: axis(2, "N, orbit normal"), zaxis: axis(0, "R, radial"), annotations,
    aspectmode: "manual", aspectratio: { x: ratios[1], y: ratios[2], z: ratios[0] }, dragmode: false, hovermode: false };
}

const stride = Math.ceil(flight.times_s.length / 3000);
const pathPoints = flight.positions_m.filter((_, row) => row % stride === 0);
const plannedTrace = line(flight.planned_m, COLOURS.planned, 2, { opacity: 0.6 });

function mainFigure(moment, [low, high], hasZones) {
  const span = norm(add(high, low, -1)), { position } = moment;
  const passed = Math.ceil(countUpTo(flight.times_s, moment.time) / stride);
  // The ray leads from the target, or else from the middle of the scene, to the scene's edge.
  const from = low.every((part, k) => part < 0 && high[k] > 0) ? ORIGIN : scaled(add(low, high), 0.5);
  const room = Math.min(...(moment.sun ?? []).map((part, k) => Math.abs(((part > 0 ? high : low)[k] - from[k]) / part)));
  const length = Math.min(0.97 * room, span / 3.2), sun = sunRay(moment, from, 0.7 * length, length);
  const isTargetTiny = targetRadius < span / 150;
  const labels = [...sun.labels, ...(hasZones && zoneRadius > span / 12 ? zoneLabels : []), ...(isTargetTiny ? [label(ORIGIN, "target", COLOURS.planned)] : [])];
  return {
    data: [
      targetTrace(moment.time), ...(hasZones ? zoneTraces : []), plannedTrace,
      line(isTargetTiny ? [ORIGIN] : [], COLOURS.unseen, 1, { mode: "markers", marker: { color: COLOURS.planned, size: 3 } }),
      line([position, ...pathPoints.slice(passed), flight.positions_m.at(-1)], COLOURS.flown, 3, { opacity: 0.35 }),
      line([...pathPoints.slice(0, passed), position], COLOURS.flown, 6),
      ...inspectorTraces(moment, position, span / 65, Math.min(norm(position), span / 5)), sun.trace,
    ],
    scene: sceneOf(low, high, labels, true),
  };
}

function closeFigure(moment) {
  const sun = sunRay(moment, ORIGIN, 1.3, 2.1), names = flight.body_axes ? "xyz" : "RTN";
  const tips = moment.axes.map(axis => scaled(axis, 1.6));
  return {
    data: [...inspectorTraces(moment, ORIGIN, 1, 2.2), line(tips.flatMap(tip => [ORIGIN, tip, null]), COLOURS.text, 2), sun.trace],
    scene: sceneOf([-3, -3, -3], [3, 3, 3], [...sun.labels, ...tips.map((tip, k) => label(tip, names[k], COLOURS.planned))], false),
  };
}

const farthest = points => points.reduce((most, point) => Math.max(most, norm(point)), 0);
const targetRadius = farthest(flight.target?.points_m ?? []), zoneRadius = farthest(shapes.flatMap(shape => shape.rings.flat()));
