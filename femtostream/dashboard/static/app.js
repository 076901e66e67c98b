// Connects to the feed, draws its newest frame, and sends the controls.
import { number, seconds } from "./axes.js";
import { drawChart } from "./chart.js";
import { drawDetail } from "./detail.js";
import { NetworkMap, drawLegend } from "./map.js";

const $ = (id) => document.getElementById(id);
const token = new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
const SPEEDS = [0.5, 1, 2, 5, 10, 20, 50];
const STATES = {
  connecting: ["Connecting", "", ""],
  live: ["Live", "good", ""],
  replay: ["Replay", "good", ""],
  ended: ["Ended", "", "The run is over. Replay it with: femtostream dashboard DIR"],
  "no-run": ["Waiting", "", "The run has not started yet."],
  "no-emulator": ["Waiting", "bad", "The dashboard has reached the broker, but no emulator answers. Check that it is running, and check --run-id."],
  "no-broker": ["No broker", "bad", "The dashboard cannot reach the broker. It keeps trying."],
  disconnected: ["Disconnected", "bad", "The dashboard's server does not answer. This page keeps trying."],
  locked: ["Locked", "bad", "This dashboard needs its token: open the address that ends in #token=…"],
};

let socket, state = "connecting", frame = null, focus = null, complaint = "", drawing = false, prepared = "", replaying = false, picked = false;
const replay = { slot: 0, playing: false, speed: 10, at: 0 };
const map = new NetworkMap($("map"), pick, (node, x, y) => control({ action: "move", node, x, y }));

function connect() {
  socket = new WebSocket(`${location.origin.replace("http", "ws")}${location.pathname}api/feed?token=${encodeURIComponent(token)}`);
  socket.onopen = wish;
  socket.onmessage = (event) => {
    const update = JSON.parse(event.data);
    if (state === "live" && update.state === "replay") replay.slot = frame.slot, wish();
    const opens = !frame && update.frame;
    [state, frame, replaying] = [update.state, update.frame ?? frame, update.state === "replay"];
    if (opens && replaying) seek(openingSlot());
    if (frame && !picked) follow();
    redraw();
  };
  socket.onclose = async () => {
    const answer = await fetch(`api/state?token=${encodeURIComponent(token)}`).catch(() => null);
    if (state !== "ended") state = answer?.status === 401 ? "locked" : "disconnected";
    redraw();
    if (state !== "locked") setTimeout(connect, 1000);
  };
}

function wish() {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ node: focus, slot: Math.floor(Math.max(replay.slot, 0)) }));
}

function pick(node) {
  if (!node) return;
  [focus, picked] = [node, true];
  wish();
  redraw();
}

// Until somebody picks a node, the panel shows the first gateway, or else a user who is watching.
function follow() {
  const { users, gateways = [] } = frame, watching = users.filter((it) => it.state !== "idle" && it.state !== "off");
  const among = (some) => some.find((it) => it.id === focus) ?? some[0];
  const user = among(watching.filter((it) => it.state !== "starting")) ?? among(watching);
  const node = gateways[0] ?? user?.id ?? focus ?? users[0]?.id ?? null;
  if (node !== focus) (focus = node), wish();
}

// A run's first slot has nothing to show, so a replay opens in the middle of the playing.
function openingSlot() {
  const { slot, quality } = frame.series, playing = slot.filter((_, n) => quality[n] !== null), slots = playing.length ? playing : slot;
  return Math.round(slots[slots.length >> 1] ?? 0);
}

async function control(command) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token}` };
  const answer = await fetch("api/control", { method: "POST", headers, body: JSON.stringify(command) }).then((it) => it.json()).catch(String);
  complaint = answer.slot === undefined ? `That did not work: ${answer.error ?? answer}` : "";
  redraw();
}

function seek(slot) {
  replay.slot = Math.min(slot, frame.scene.slots - 1);
  replay.playing &&= slot < frame.scene.slots - 1;
  wish();
}

// A hidden or slow page draws less often; it never queues frames up.
function redraw() {
  if (!drawing) requestAnimationFrame(draw);
  drawing = true;
}

function draw() {
  drawing = false;
  const live = state === "live", paused = replaying ? !replay.playing : frame?.paused;
  const [label, tone, explanation] = STATES[state], missing = live && frame.missing.length ? frame.missing : null;
  $("state").textContent = live && paused ? "Paused" : label;
  $("state").className = `badge ${live && paused ? "" : tone}`;
  const waiting = missing && `Waiting for ${missing.slice(0, 8).join(", ")}${missing.length > 8 ? ` and ${missing.length - 8} more` : ""}.`;
  $("notice").textContent = explanation || complaint || waiting || "";
  $("notice").hidden = !frame || !$("notice").textContent;
  $("empty").textContent = explanation || "Nothing to show yet.";
  $("empty").hidden = !!frame;
  $("controls").disabled = !live && state !== "replay";
  $("controls").hidden = document.querySelector("main").hidden = !frame;
  if (!frame) return;

  const { scene } = frame, signature = JSON.stringify([scene, replaying]);
  if (prepared !== signature) (prepared = signature), prepare(scene);
  document.querySelector("main").className = tone === "bad" ? "stale" : "";
  const total = scene.slots ? ` of ${seconds(scene.slots, scene.slot_seconds)}` : "";
  $("time").textContent = seconds(frame.slot + 1, scene.slot_seconds) + total;
  $("slider").setAttribute("aria-valuetext", $("time").textContent);
  $("pause").textContent = paused ? (replaying ? "Play" : "Resume") : "Pause";
  showSpeed(replaying ? replay.speed : frame.speed);
  $("slider").value = replay.slot;
  if (document.activeElement !== $("picker")) $("picker").value = focus ?? "";
  $("hint").textContent = !scene.movable ? "This scenario has no positions, so the layout is schematic." : live ? "Click a user or a helper. Drag a user to move it." : "Click a user or a helper.";
  map.draw(frame, focus, live && scene.movable);
  drawDetail(frame, focus, live);
  drawCharts();
}

function prepare(scene) {
  document.title = `${scene.name} · femtostream`;
  $("name").textContent = scene.name;
  const { helpers, users, gateways = [] } = frame, numeric = users.filter((it) => !gateways.includes(it.id));
  const counts = [[helpers, "helper"], [numeric, "user"], [gateways, "gateway"]].filter(([nodes]) => nodes.length).map((it) => counted(...it));
  $("about").textContent = [scene.policy && `policy ${scene.policy}`, ...counts, scene.clock === "realtime" && "real time"].filter(Boolean).join(" · ");
  $("picker").replaceChildren(...[...users, ...helpers].map((it) => new Option(it.id)));
  $("speed").replaceChildren(...SPEEDS.map((it) => new Option(`${it}×`, it)));
  if (!replaying && scene.clock === "lockstep") $("speed").add(new Option("fastest", ""));
  $("step").title = `Advance by ${seconds(1, scene.slot_seconds)}`;
  $("lag-card").hidden = scene.clock !== "realtime" && !gateways.length; // otherwise the clock waits for every node
  $("slider").hidden = !replaying;
  $("slider").max = Math.max(scene.slots - 1, 0);
  drawLegend($("legend"), scene);
}

function counted({ length }, noun) {
  return `${length.toLocaleString("en")} ${noun}${length === 1 ? "" : "s"}`;
}

function showSpeed(speed) {
  const value = String(speed ?? "");
  if (![...$("speed").options].some((it) => it.value === value)) $("speed").add(new Option(`${value}×`, value));
  if (document.activeElement !== $("speed")) $("speed").value = value;
}

function drawCharts() {
  const { scene, series } = frame, now = Math.max(series.slot.findLastIndex((it) => it <= frame.slot), 0);
  const times = series.slot.map((it) => (it + 1) * scene.slot_seconds);
  const chart = (id, values, y, unit, empty = "The run has not started yet.", spans = []) => {
    const line = values.map((it, n) => [times[n], it]), cursor = (frame.slot + 1) * scene.slot_seconds;
    const x = { label: "time (s)", include: [0, cursor, times.at(-1) ?? 0] };
    drawChart($(id), { x, y, line, empty, spans, cursor: replaying ? cursor : undefined });
    $(`now-${id}`).textContent = values[now] == null ? "" : number(values[now], id === "quality" ? 4 : 3) + unit;
  };
  const measure = frame.series_quality || scene.quality, stalls = [];
  series.stalled_share.forEach((share, n) => {
    if (share === 1) stalls.push([series.stalled_share[n - 1] === 1 ? stalls.pop()[0] : (times[n - 1] ?? 0), times[n]]);
  });
  chart("quality", series.quality, { label: measure, include: measure === scene.quality ? scene.quality_range : [] }, "", "No chunk has finished playing yet.", stalls);
  if (series.stalled_share[now] === 1) $("now-quality").textContent = "stalled";
  $("quality-note").textContent = `The mean over ${frame.mixed_quality ? `the videos measured in ${measure}` : "all users"}.${stalls.length ? " Shaded: all are stalled." : ""}`;
  chart("backlog", series.backlog_mbit, { label: "Mbit", include: [0] }, " Mbit");
  chart("stalled", series.stalled_share.map((it) => it && 100 * it), { label: "% of sessions", include: [0] }, "%", "No session has started yet.");
  if (!$("lag-card").hidden) chart("lag", series.lag_ms, { label: "ms", include: [0] }, " ms");
}

$("pause").onclick = () => {
  if (state !== "replay") return control({ action: frame.paused ? "resume" : "pause" });
  Object.assign(replay, { playing: !replay.playing, at: performance.now() });
  seek(replay.playing && replay.slot >= frame.scene.slots - 1 ? 0 : replay.slot);
};
$("step").onclick = () => (state === "replay" ? ((replay.playing = false), seek(replay.slot + 1)) : control({ action: "step" }));
$("speed").onchange = ({ target }) => (state === "replay" ? (replay.speed = +target.value) : control({ action: "speed", speed: +target.value || null }));
$("slider").oninput = ({ target }) => seek(+target.value);
$("picker").onchange = ({ target }) => pick(target.value);
$("switch").onclick = ({ target }) => control({ action: target.value, node: focus });
onresize = redraw;
onhashchange = () => location.reload();
setInterval(() => {
  const elapsed = (performance.now() - replay.at) / 1000;
  replay.at = performance.now();
  if (state === "replay" && replay.playing) seek(replay.slot + (elapsed * replay.speed) / frame.scene.slot_seconds);
}, 80);
connect();
