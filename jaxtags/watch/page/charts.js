// The shares over time, and a small chart for each measure and each shared number.

import { $, element, endLabels, legendEntry, penOf, setText } from "./elements.js?token={token}";

const WHOLE = 10000; // a share of 1, as the server writes it
const PERCENTS = [0, 25, 50, 75, 100].map((percent) => [percent / 100, `${percent}%`]);
let world;
let panels; // a caption and a canvas for each measure

export function prepareCharts(greeting) {
  world = greeting;
  panels = world.measures.map((name) => [element("figcaption"), element("canvas", { role: "img", ariaLabel: `${name} over time` })]);
  $("measures").replaceChildren(...panels.map((parts) => element("figure", {}, ...parts)));
}

export function drawCharts({ times, shares, measures, shared }) {
  drawShares(times, shares);
  measures.forEach((values, number) => drawMeasure(times, values, world.measures[number], ...panels[number]));
  setText($("shared"), shared.join("\n"));
}

function drawShares(times, shares) {
  // A model's own rule may bring in a strategy that `strategies` leaves out.
  const isShown = (code) => world.allowed.includes(world.strategies[code]) || shares[code].some((share) => share > 0);
  const codes = [...shares.keys()].filter(isShown);
  $("share-chart").hidden = codes.length < 2; // one strategy is a flat line at 100%
  if (codes.length < 2) return;
  const fractions = (code) => shares[code].map((share) => (share < 0 ? NaN : share / WHOLE));
  plot($("chart"), times, codes.map((code) => [fractions(code), world.lines[code]]), PERCENTS);
  const percent = (share) => (share < 0 ? "" : `${((100 * share) / WHOLE).toFixed(1)}%`);
  const entry = (code) => legendEntry(world.lines[code], `${world.strategies[code]} ${percent(shares[code].at(-1))}`);
  $("shares").replaceChildren(...codes.map(entry));
}

// A value that is not finite comes as text.
function drawMeasure(times, values, name, caption, canvas) {
  const now = values.at(-1);
  setText(caption, `${name} ${Number.isFinite(now) && !Number.isInteger(now) ? +now.toPrecision(4) : now}`);
  const finite = values.filter(Number.isFinite);
  let [low, high] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  if (low === high) [low, high] = [Math.min(0, 2 * low), Math.max(0, 2 * high) || (low ? 0 : 1)];
  const labels = endLabels(low, high);
  plot(canvas, times, [[values, "#005a9c"]], [[low, labels[0]], [high, labels[1]]]);
}

// Each line is its values and its colour. Each tick is a value and its label, from the lowest.
function plot(canvas, times, lines, ticks) {
  const { pen, width, height } = penOf(canvas);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#555", strokeStyle: "#ddd" });
  Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
  const left = 8 + Math.max(40, ...ticks.map(([, label]) => pen.measureText(label).width));
  const [right, top, bottom] = [width - 4, 8, height - 22];
  const [last, low, high] = [Math.max(times.at(-1), 10), ticks[0][0], ticks.at(-1)[0]];
  const x = (time) => left + (time / last) * (right - left);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  for (const [value, label] of ticks) {
    pen.fillText(label, left - 6, y(value));
    pen.moveTo(left, y(value));
    pen.lineTo(right, y(value));
  }
  pen.stroke();
  pen.fillText(`generation ${last.toLocaleString("en")}`, right, bottom + 13);
  pen.fillText("0", left + 4, bottom + 13);
  for (const [values, strokeStyle] of lines) {
    pen.beginPath();
    values.forEach((value, i) => {
      if (!Number.isFinite(value)) return; // which leaves a gap
      if (!Number.isFinite(values[i - 1])) pen.moveTo(x(times[i]) - 0.5, y(value));
      pen.lineTo(x(times[i]), y(value));
    });
    Object.assign(pen, { strokeStyle, lineWidth: 2, lineJoin: "round", lineCap: "round" }).stroke();
  }
}
