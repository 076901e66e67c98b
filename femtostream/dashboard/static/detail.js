// The panel of the node that was picked. Ids go in as text, never as markup.
import { number } from "./axes.js";
import { bufferOverTime } from "./buffer.js";
import { drawChart } from "./chart.js";
import { STATE_NAMES } from "./marks.js";
import { showPlayer } from "./player.js";

const $ = (id) => document.getElementById(id);

export function drawDetail(frame, focus, steerable) {
  const user = frame.users.find((it) => it.id === focus), helper = frame.helpers.find((it) => it.id === focus);
  const detail = frame.details[focus] ?? {};
  $("detail-title").textContent = user ? `${frame.gateways?.includes(focus) ? "Gateway" : "User"} ${focus}` : helper ? `Helper ${focus}` : "Node";
  $("switch").hidden = !(helper && steerable);
  $("user-charts").hidden = !user || frame.gateways?.includes(focus);
  $("player-charts").hidden = !detail.player;
  $("address").hidden = !detail.player?.url;
  showVideo(user && detail.stream ? `${detail.stream}/stream.mp4` : "");
  showQueues(helper && detail.queues);
  if (user && detail.player) showPlayer(frame, user, detail.player);
  else if (user) showUser(frame, user, detail);
  else if (helper) showHelper(frame, helper);
  else $("facts").textContent = "This run has no users.";
}

function showHelper(frame, helper) {
  const served = frame.links.filter(([from]) => from === helper.id).map(([, user]) => user);
  $("facts").textContent = helper.off ? "Off." : `Sending for ${Math.round(100 * helper.load)}% of the time${served.length ? `, to ${served.join(", ")}` : ""}.`;
  $("switch").textContent = helper.off ? "Switch on" : "Switch off";
  $("switch").value = helper.off ? "on" : "off";
}

function showQueues(queues) {
  const rows = Object.entries(queues || {}).sort((a, b) => b[1] - a[1]), table = document.createElement("table");
  for (const cells of [["User", "Still to send (Mbit)"], ...rows.map(([user, bits]) => [user, (bits / 1e6).toFixed(2)])]) {
    const row = table.insertRow();
    for (const text of cells) row.appendChild(document.createElement(row.rowIndex ? "td" : "th")).textContent = text;
  }
  $("queues").replaceChildren(...(rows.length ? [table] : []));
}

function showVideo(url) {
  const video = $("video");
  video.hidden = !url;
  $("video-note").hidden = !url || video.readyState > 0;
  if ((video.getAttribute("src") ?? "") === url) return;
  if (url) video.src = url;
  else video.removeAttribute("src"), video.load();
}

function showUser(frame, user, { session, chunk_slots = 1, lengths_slots = [], chunks: rows = [] }) {
  const chunks = rows.map(([chunk, helper, level, requested, playable, played, skipped], n) => ({ chunk, helper, level, requested, playable, played, skipped, slots: lengths_slots[n] ?? chunk_slots }));
  const seconds = frame.scene.slot_seconds, { corners, isExact } = bufferOverTime(chunks, frame.slot, user.state === "playing");
  const facts = [STATE_NAMES[user.state]];
  if (user.quality !== null) facts.push(`${frame.scene.quality} ${number(user.quality, 4)}`);
  if (chunks.length) facts.push(`buffer ${isExact ? "" : "about "}${number(corners.at(-1)[1] * seconds)} s`, `session\u00a0${session}`);
  $("facts").textContent = facts.join(" · ");
  const none = user.state === "idle" || user.state === "off" ? "This user is not watching now." : "No chunk has been requested yet.";

  drawChart($("buffer"), { x: { label: "time (s)" }, y: { label: "buffer (s)", include: [0] }, line: chunks.length ? corners.map(([slot, left]) => [(slot + 1) * seconds, left * seconds]) : [], empty: none });
  const helpers = [...new Set(chunks.map((it) => it.helper))].sort(), stride = Math.ceil(helpers.length / 6);
  const perChunk = (id, y, value) => {
    const points = (skipped) => chunks.filter((it) => it.skipped === skipped).map((it) => [it.chunk, value(it)]);
    drawChart($(id), { x: { label: "chunk", step: 1 }, y, dots: points(false), crosses: points(true), empty: "" });
  };
  perChunk("levels", { label: "level", include: [0], step: 1 }, (it) => it.level);
  const names = helpers.map((name, n) => [n, name]).filter(([n]) => n % stride === 0);
  perChunk("helpers", { label: "helper", ticks: names, include: [-0.5, helpers.length - 0.5] }, (it) => helpers.indexOf(it.helper));
}
