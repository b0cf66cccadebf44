// Draws what the server sends, and sends back what the user does. Nothing is simulated here.
// Names come from users' files, so they only ever go into textContent.

const SPEEDS = [1, 2, 5, 10, 20, 30, 60, 120, 300, 1000, 3000, Infinity];
const WHOLE = 10000; // a share of 1, as the server writes it

const $ = (id) => document.getElementById(id);
const socket = new WebSocket(`ws://${location.host}/live${location.search}`);
socket.binaryType = "arraybuffer";
const send = (order) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(order));

let world; // the greeting: what never changes
let shown; // the facts of the frame on the page

socket.onmessage = ({ data }) => {
  if (typeof data === "string") return greet(JSON.parse(data));
  // The server sends no other frame until this one is drawn, and a hidden tab draws none.
  requestAnimationFrame(() => {
    send({ do: "next" });
    const length = new DataView(data).getUint32(0, true);
    const facts = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, length)));
    const colors = world.palettes[facts.legend.palette];
    draw(facts, new (colors.length > 256 ? Uint16Array : Uint8Array)(data, 4 + length), colors);
  });
};
socket.onclose = () => setText("message", "jaxtags watch has stopped. Start it, and open its new address.");

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text; // or a selection would be lost
}

function greet(greeting) {
  world = greeting;
  setText("title", world.title);
  setText("note", world.drawing.note);
  $("layer").append(...world.layers.map((name) => new Option(name, name)));
  $("paint").append(...world.paints.map((name) => new Option(name, name)));
  $("population").classList.toggle("squares", !world.drawing.places);
}

function draw(facts, cells, colors) {
  shown = facts;
  (world.drawing.places ? drawNodes : drawSquares)(cells, colors);
  drawChart(facts);
  drawLegends(facts, colors);
  facts.settings.forEach(showSetting);
  setText("generation", facts.generation.toLocaleString("en"));
  setText("play", facts.playing ? "Pause" : "Play");
  setText("speed-text", facts.speed ? `${facts.speed} a second` : "no limit");
  setText("message", facts.message);
  setText("command", facts.command);
  if (document.activeElement !== $("speed")) $("speed").value = SPEEDS.indexOf(facts.speed ?? Infinity);
}

// The population

function drawSquares(cells, colors) {
  const { width, height } = world.drawing;
  const canvas = $("population");
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const words = new Uint32Array(Uint8Array.from(colors.flatMap((hex) => [...channels(hex), 255])).buffer);
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let i = 0; i < pixels.length; i++) pixels[i] = words[cells[i]];
  canvas.getContext("2d").putImageData(image, 0, 0);
}

// Clears a canvas and fits it to the screen's pixels. Its pen measures in CSS pixels.
function penOf(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

let edges; // drawn once for each size

function drawNodes(cells, colors) {
  const canvas = $("population");
  const { pen, width } = penOf(canvas);
  const places = world.drawing.places.map(([x, y]) => [x * width, y * width]);
  if (edges?.width === canvas.width) {
    pen.drawImage(edges, 0, 0, width, width);
  } else {
    for (const [one, other] of world.drawing.edges) {
      pen.moveTo(...places[one]);
      pen.lineTo(...places[other]);
    }
    Object.assign(pen, { strokeStyle: "#c4c4c4", lineWidth: 0.6 }).stroke();
    edges = element("canvas", { width: canvas.width, height: canvas.height });
    edges.getContext("2d").drawImage(canvas, 0, 0);
  }
  const radius = width * Math.min(0.025, 0.2 / Math.sqrt(places.length));
  Object.assign(pen, { strokeStyle: "#555", lineWidth: 0.6 });
  places.forEach(([x, y], node) => {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fillStyle = colors[cells[node]];
    pen.fill();
    pen.stroke();
  });
}

// The shares

const allowed = () => world.allowed.map((name) => [name, world.strategies.indexOf(name)]);

function drawChart({ times, shares }) {
  const { pen, width, height } = penOf($("chart"));
  const [left, right, top, bottom] = [42, width - 4, 8, height - 22];
  const last = Math.max(times.at(-1), 10);
  const y = (share) => bottom - share * (bottom - top);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#555", strokeStyle: "#ddd" });
  Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
  for (const share of [0, 0.25, 0.5, 0.75, 1]) {
    pen.fillText(`${100 * share}%`, left - 6, y(share));
    pen.moveTo(left, y(share));
    pen.lineTo(right, y(share));
  }
  pen.stroke();
  pen.fillText(`generation ${last.toLocaleString("en")}`, right, bottom + 13);
  pen.fillText("0", left + 4, bottom + 13);
  for (const [, code] of allowed()) {
    pen.beginPath();
    shares[code].forEach((share, i) => {
      if (share >= 0) pen.lineTo(left + (times[i] / last) * (right - left), y(share / WHOLE));
    });
    Object.assign(pen, { strokeStyle: world.palettes.strategy[code], lineWidth: 2, lineJoin: "round" });
    pen.stroke();
  }
}

function entry(color, text) {
  const swatch = element("i");
  swatch.style.background = color;
  return element("span", {}, swatch, String(text));
}

function drawLegends({ shares, legend }, colors) {
  const percent = (share) => (share < 0 ? "" : `${((100 * share) / WHOLE).toFixed(1)}%`);
  const { strategy } = world.palettes;
  $("shares").replaceChildren(
    ...allowed().map(([name, code]) => entry(strategy[code], `${name} ${percent(shares[code].at(-1))}`)),
  );
  if (legend.ends) {
    const scale = element("span", { className: "scale" });
    scale.style.background = `linear-gradient(to right, ${colors.slice(0, -1)})`;
    const [low, high] = legend.ends.map((end) => element("span", {}, String(+end.toPrecision(3))));
    $("legend").replaceChildren(low, scale, high);
  } else {
    const labels = legend.labels?.map((label, code) => [label, code]) ?? allowed();
    $("legend").replaceChildren(...labels.map(([label, code]) => entry(colors[code], label)));
  }
}

// The settings

const controls = new Map();

function addSetting({ name, help }) {
  const slider = element("input", { type: "range", id: `slider-${name}` });
  const box = element("input", { type: "text", id: `box-${name}`, ariaLabel: `${name}, as text` });
  const label = element("label", { htmlFor: slider.id, title: help }, name);
  slider.oninput = () => send({ do: "set", name, value: (box.value = slider.value) });
  box.onchange = () => send({ do: "set", name, value: box.value });
  $("settings").append(element("div", { className: "setting" }, label, slider, box));
  controls.set(name, { slider, box });
}

function showSetting(setting) {
  const isNew = !controls.has(setting.name);
  if (isNew) addSetting(setting);
  const { slider, box } = controls.get(setting.name);
  if (document.activeElement !== box) box.value = setting.value;
  const value = Number(setting.value); // NaN for null and for inf
  const outside = value < slider.min || value > slider.max;
  if (isNew || outside) {
    const reach = setting.probability ? 1 : +(2 * value || (setting.value === "inf" ? 20 : 1)).toPrecision(2);
    const step = setting.probability ? 0.001 : 10 ** Math.floor(Math.log10(Math.abs(reach)) - 2);
    Object.assign(slider, { min: Math.min(0, reach), max: Math.max(0, reach), step });
  }
  if (document.activeElement !== slider) slider.value = setting.value === "inf" ? slider.max : value || 0;
}

// The brush, whose place is on the unit square

let brush = [0.5, 0.5];

function moveBrush(place, paints) {
  const [x0, y0] = brush;
  const [x1, y1] = (brush = place.map((along) => Math.min(1, Math.max(0, along))));
  const radius = Number($("brush").value);
  Object.assign($("cursor").style, { left: `${100 * x1}%`, top: `${100 * y1}%`, width: `${200 * radius}%` });
  if (paints) send({ do: "paint", value: $("paint").value, x0, y0, x1, y1, radius });
  if (world?.drawing.places) {
    const distances = world.drawing.places.map(([x, y]) => Math.hypot(x - x1, y - y1));
    setText("note", `Node ${world.drawing.labels[distances.indexOf(Math.min(...distances))]}`);
  }
}

function placeOf({ clientX, clientY }) {
  const { left, top, width, height } = $("population").getBoundingClientRect();
  return [(clientX - left) / width, (clientY - top) / height];
}

$("population").onpointerdown = (event) => {
  event.target.setPointerCapture(event.pointerId);
  moveBrush((brush = placeOf(event)), event.button === 0);
};
$("population").onpointermove = (event) => moveBrush(placeOf(event), event.buttons === 1);
$("population").onfocus = () => moveBrush(brush, false);
$("population").onkeydown = (event) => {
  const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1], Enter: [0, 0] };
  const step = steps[event.key];
  if (!step) return;
  event.preventDefault();
  moveBrush(brush.map((along, i) => along + 0.02 * step[i]), event.key === "Enter" || event.shiftKey);
};

// The buttons

$("play").onclick = () => send({ do: shown?.playing ? "pause" : "play" });
$("step").onclick = () => send({ do: "step" });
$("reset").onclick = () => send({ do: "reset" });
$("layer").onchange = () => send({ do: "layer", value: $("layer").value });
$("speed").max = SPEEDS.length - 1;
$("speed").oninput = () => send({ do: "speed", value: String(SPEEDS[$("speed").value]) });
$("copy").onclick = () => {
  $("command").select();
  navigator.clipboard.writeText($("command").value);
};
document.onkeydown = (event) => {
  const button = { p: "play", s: "step", r: "reset" }[event.key.toLowerCase()];
  const typing = event.target.matches("input[type=text], select, textarea");
  if (button && !typing && !event.ctrlKey && !event.metaKey && !event.altKey) $(button).click();
};
