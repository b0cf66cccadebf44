// The picture of the population, its legend, and the brush.

import { $, element, endLabels, legendEntry, penOf, setText } from "./elements.js?token={token}";

const LINE_COLORS = ["#8c8c8c", "#d1491f"]; // of the graph of games, and of a second one for learning
const canvas = $("population");
let drawing;
let lines; // a picture of the edges, which is drawn once for each size

export function preparePopulation(world) {
  [drawing, lines] = [world.drawing, null];
  canvas.classList.toggle("squares", !drawing.places);
  setText($("note"), drawing.note);
}

export function drawPopulation(cells, colors, { entries, scale }) {
  (drawing.places ? drawNodes : drawSquares)(cells, colors);
  const parts = entries.map(([index, label]) => legendEntry(colors[index], label));
  if (scale?.ends) {
    const bar = element("span", { className: "scale" });
    bar.style.background = `linear-gradient(to right, ${colors.slice(0, scale.shades)})`;
    const [low, high] = endLabels(...scale.ends);
    const ends = [element("span", {}, low), bar, element("span", {}, high)];
    parts.unshift(...(low === high ? [legendEntry(colors[0], low)] : ends));
  }
  $("legend").replaceChildren(...parts);
}

function drawSquares(cells, colors) {
  const { width, height } = drawing;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const words = new Uint32Array(Uint8Array.from(colors.flatMap((hex) => [...channels(hex), 255])).buffer);
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let i = 0; i < pixels.length; i++) pixels[i] = words[cells[i]];
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function drawNodes(cells, colors) {
  const { pen, width } = penOf(canvas);
  if (!canvas.width) return;
  const places = drawing.places.map(([x, y]) => [x * width, y * width]);
  const radius = drawing.radius * width;
  if (lines?.width === canvas.width) {
    pen.drawImage(lines, 0, 0, width, width);
  } else {
    drawing.graphs.forEach((graph, number) => drawEdges(pen, graph, number, places, radius));
    lines = element("canvas", { width: canvas.width, height: canvas.height });
    lines.getContext("2d").drawImage(canvas, 0, 0);
  }
  Object.assign(pen, { strokeStyle: "#555", lineWidth: 0.6 });
  places.forEach(([x, y], node) => {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fillStyle = colors[cells[node]];
    pen.fill();
    pen.stroke();
  });
}

// Arrows and the second graph's lines are bent, so that none hides another between the same nodes.
function drawEdges(pen, { edges, widths, directed }, number, places, radius) {
  const bend = 0.1 * directed + 0.12 * number;
  const globalAlpha = Math.min(0.8, 10 / Math.sqrt(edges.length)); // many lines would be one blot
  pen.save();
  Object.assign(pen, { strokeStyle: LINE_COLORS[number], fillStyle: LINE_COLORS[number], globalAlpha });
  edges.forEach(([from, to], edge) => {
    const [[x0, y0], [x1, y1]] = [places[from], places[to]];
    const control = [(x0 + x1) / 2 + bend * (y0 - y1), (y0 + y1) / 2 + bend * (x1 - x0)];
    const angle = Math.atan2(y1 - control[1], x1 - control[0]);
    const before = (along, aside = 0) => [
      x1 - along * Math.cos(angle) - aside * Math.sin(angle),
      y1 - along * Math.sin(angle) + aside * Math.cos(angle),
    ];
    pen.lineWidth = 0.7 + (widths ? 0.35 * radius * widths[edge] : 0);
    const head = directed ? 0.5 * radius + 1.5 * pen.lineWidth : 0;
    pen.beginPath();
    pen.moveTo(x0, y0);
    pen.quadraticCurveTo(...control, ...before(directed ? radius + head : 0));
    pen.stroke();
    if (!directed) return;
    pen.beginPath();
    for (const corner of [[radius], [radius + head, 0.4 * head], [radius + head, -0.4 * head]]) pen.lineTo(...before(...corner));
    pen.fill();
  });
  pen.restore();
}

// The brush. Its place is on the unit square, or beside it if a drag has left the picture.

let brush = [0.5, 0.5];
const clamped = (place, low, high) => place.map((along) => Math.min(high, Math.max(low, along)));

function moveBrush(place, paints) {
  const [[x0, y0], [x1, y1]] = [brush, place];
  const radius = Number($("brush").value);
  brush = place;
  Object.assign($("cursor").style, { left: `${100 * x1}%`, top: `${100 * y1}%`, width: `${200 * radius}%` });
  if (paints) connection.send({ do: "paint", value: $("paint").value, x0, y0, x1, y1, radius });
  if (drawing?.places) {
    const distances = drawing.places.map(([x, y]) => Math.hypot(x - x1, y - y1));
    const nearest = Math.min(...distances);
    const label = drawing.labels[distances.indexOf(nearest)];
    setText($("note"), nearest <= radius + drawing.radius ? `Node ${label}` : drawing.note);
  }
}

function placeOf({ clientX, clientY }) {
  const { left, top, width, height } = canvas.getBoundingClientRect();
  return clamped([(clientX - left) / width, (clientY - top) / height], -10, 10);
}

canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  moveBrush((brush = placeOf(event)), event.button === 0);
};
// A drag that began elsewhere, such as one that selects text, does not paint.
canvas.onpointermove = (event) => moveBrush(placeOf(event), event.buttons === 1 && canvas.hasPointerCapture(event.pointerId));
canvas.onpointerleave = () => setText($("note"), drawing?.note ?? "");
canvas.onfocus = () => moveBrush(clamped(brush, 0, 1), false);
canvas.onkeydown = (event) => {
  const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1], Enter: [0, 0] };
  const step = steps[event.key];
  if (!step) return;
  event.preventDefault();
  const place = brush.map((along, i) => along + 0.02 * step[i]);
  moveBrush(clamped(place, 0, 0.999), event.key === "Enter" || event.shiftKey);
};
