// The panel of a gateway: the last minute of its outside player.
import { number } from "./axes.js";
import { drawChart } from "./chart.js";
import { STATE_NAMES } from "./marks.js";

const $ = (id) => document.getElementById(id);
const SOURCES = {
  cmcd: "Buffer and stalls are what the player reports in its requests (CMCD).",
  estimated: "Buffer and stalls are estimated from the downloads, since the player does not report them (it sends no CMCD).",
};
const GAP_SECONDS = 0.5;

export function showPlayer(frame, user, { url, source, measure, session, level, quality, stall_seconds, samples, stalls }) {
  const seconds = frame.scene.slot_seconds, [, link, , chosen, buffer] = (user.state !== "off" && samples.at(-1)) || [];
  const facts = [STATE_NAMES[user.state]];
  if (quality !== null) facts.push(`${measure} ${number(quality, 4)}`);
  if (link != null) facts.push(`link ${number(link)} Mb/s`);
  if (level !== null) facts.push(`level ${level}${chosen == null ? "" : ` at ${number(chosen)} Mb/s`}`);
  if (session !== null) facts.push(`buffer ${number(buffer ?? 0)} s`, `stalled ${number(stall_seconds)} s`, `session ${session}`);
  $("facts").textContent = facts.map((it) => it.replaceAll(/(?<=\d) | (?=\d)/g, "\u00a0")).join(" · ");
  if ($("url").textContent !== url) $("url").textContent = url; // which keeps it selected
  $("source").textContent = SOURCES[source] ?? "";

  // No sample is taken while the gateway is off, and the lines break there.
  const column = (n) => samples.flatMap((it, index) => {
    const time = (it[0] + 1) * seconds, before = ((samples[index - 1] ?? it)[0] + 1) * seconds;
    return [...(time - before > GAP_SECONDS + seconds ? [[before, null], [time, null]] : []), [time, it[n]]];
  });
  const x = { label: "time (s)", include: [((samples[0]?.[0] ?? 0) + 1) * seconds, (frame.slot + 1) * seconds] };
  const y = (label) => ({ label, include: [0] }), waiting = "The link starts with the first request.";
  drawChart($("rates"), { x, y: y("rate (Mb/s)"), limit: column(1), area: column(2), line: column(3), spans: stalls, empty: frame.slot < 0 ? waiting : "Nothing yet." });
  drawChart($("player-buffer"), { x, y: y("buffer (s)"), line: column(4), spans: stalls, empty: "No video segment has been recognised yet." });
}
