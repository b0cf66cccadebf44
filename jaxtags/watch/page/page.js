// Draws what the server sends, and sends back what the user does. Nothing is simulated here.

import { drawCharts, prepareCharts } from "./charts.js?token={token}";
import { $, element, setText } from "./elements.js?token={token}";
import { drawPopulation, preparePopulation } from "./population.js?token={token}";
import { commitDrafts, discardDrafts, showSettings } from "./settings.js?token={token}";

const SPEEDS = [1, 2, 5, 10, 20, 30, 60, 120, 300, 1000, 3000, Infinity];

let world; // the greeting: what never changes
let latest; // the last frame: its facts, its cells and their palette
let playing; // as the user last asked, which a frame may not yet show
let waiting = []; // to be called once all orders are done

connection.ongreeting = (greeting) => {
  if (world) return connection.send({ do: "layer", value: latest?.facts.layer ?? world.layers[0] });
  world = greeting;
  setText($("title"), world.title);
  $("layer").append(...world.layers.map((name) => new Option(name, name)));
  $("paint").append(...world.paints.map((name) => new Option(name, name)));
  preparePopulation(world);
  prepareCharts(world);
};

connection.onframe = (data) => {
  const length = new DataView(data).getUint32(0, true);
  const facts = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, length)));
  const colors = world.palettes[facts.legend.palette];
  latest = { facts, colors, cells: new (colors.length > 256 ? Uint16Array : Uint8Array)(data, 4 + length) };
  // A hidden tab draws nothing, and so asks for no further frame.
  requestAnimationFrame(() => {
    connection.next();
    draw();
    if (connection.isUp) showControls(latest.facts);
  });
};

connection.onbusy = (seconds) => ($("busy").hidden = seconds < 1);

connection.ondown = () => {
  waiting = [];
  $("busy").hidden = true;
  discardDrafts();
  if (latest) showChoices(latest.facts);
};

function draw() {
  if (!latest) return;
  const { facts, cells, colors } = latest;
  drawPopulation(cells, colors, facts.legend);
  drawCharts(facts);
  setText($("generation"), facts.generation.toLocaleString("en"));
}

addEventListener("resize", draw);

function showControls(facts) {
  $("busy").hidden = true;
  setText($("play"), facts.playing ? "Pause" : "Play");
  setText($("speed-text"), facts.speed ? `${facts.speed} a second` : "no limit");
  setText($("message"), facts.message);
  setText($("notice"), facts.notice);
  if ($("command").textContent !== facts.command) setText($("outcome"), "");
  setText($("command"), facts.command);
  setText($("saved"), facts.saved ?? "");
  $("start").hidden = !facts.saved;
  // A frame from before the user's last order would take back what they have just done.
  if (facts.done < connection.sent) return;
  showChoices(facts);
  for (const resolve of waiting.splice(0)) resolve(facts);
}

function showChoices(facts) {
  playing = facts.playing;
  showSettings(facts);
  $("speed").value = SPEEDS.indexOf(facts.speed ?? Infinity);
  $("from-saved").checked = facts.from_saved;
  if ($("layer").value !== facts.layer) $("layer").value = facts.layer;
}

// What is in force, once everything that the user has typed or painted has taken effect.
function settled() {
  commitDrafts();
  connection.send({ do: "sync" });
  return new Promise((resolve) => waiting.push(resolve));
}

function order(action) {
  commitDrafts();
  connection.send({ do: action });
}

$("play").onclick = () => order((playing = !playing) ? "play" : "pause");
$("step").onclick = () => order("step");
$("reset").onclick = () => order("reset");
$("layer").onchange = () => connection.send({ do: "layer", value: $("layer").value });
$("speed").max = SPEEDS.length - 1;
$("speed").oninput = () => connection.send({ do: "speed", value: String(SPEEDS[$("speed").value]) });
$("from-saved").onchange = () => connection.send({ do: "from_saved", value: $("from-saved").checked });

$("copy").onclick = async () => {
  setText($("outcome"), "");
  const { command } = await settled();
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(command);
  } catch {
    // A page that is served by plain http, other than from loopback, has no `clipboard`.
    $("command").select();
    isCopied = document.execCommand("copy");
  }
  setText($("outcome"), isCopied ? "Copied." : "Not copied: press Ctrl-C.");
};

$("save").onclick = async (event) => {
  event.preventDefault();
  await settled();
  element("a", { href: connection.address("state.npz"), download: "" }).click();
};

document.onkeydown = (event) => {
  const button = { p: "play", s: "step", r: "reset" }[event.key?.toLowerCase()];
  if (!button || event.target.matches("input[type=text]") || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault(); // or a list would jump to the name that begins with this letter
  if (!event.repeat || button === "step") $(button).click();
};
