// The video that a user has left to play, worked out from when its chunks arrived and finished playing.

// `corners` are pairs of a slot and the slots of video left at its end.
// Only the latest chunks are known, so they start where none before them is left in the buffer.
export function bufferOverTime(chunks, now, isPlaying) {
  const start = chunks[0]?.chunk ? (chunks.find((it) => it.played !== null)?.played ?? now) : (chunks[0]?.requested ?? now);
  const held = chunks.filter((it) => it.playable !== null && !it.skipped), changes = new Map();
  const change = (slot, arrived, playing) => {
    const before = changes.get(slot) ?? [0, 0];
    changes.set(slot, [before[0] + arrived, before[1] + playing]);
  };
  const { began, isExact } = isPlaying ? currentChunk(held, now) : { began: now, isExact: true };
  change(start, 0, 0);
  change(began, 0, 1);
  change(now, 0, -1);
  for (const it of held) {
    change(it.playable, it.slots, 0);
    if (it.played !== null) change(it.played - it.slots, 0, 1), change(it.played, 0, -1);
  }
  const corners = [];
  let left = 0, playing = 0, last = 0;
  for (const [slot, [arrived, by]] of [...changes].sort((a, b) => a[0] - b[0])) {
    left -= playing * (slot - last);
    if (slot > start) corners.push([slot, Math.max(left, 0)]);
    [left, playing, last] = [left + arrived, playing + by, slot];
    if (slot >= start && (arrived || slot === start)) corners.push([slot, Math.max(left, 0)]);
  }
  return { corners, isExact };
}

// When the playing chunk began. After a wait, only its end will tell; until then, take the earliest arrival that fits.
function currentChunk(held, now) {
  const index = held.findLastIndex((it) => it.played !== null) + 1, current = held[index], ended = held[index - 1]?.played ?? -1;
  if (!current) return { began: now, isExact: true };
  if (current.playable <= ended) return { began: ended, isExact: true };
  const earliest = Math.max(now - current.slots + 1, current.playable);
  return { began: held.slice(index).find((it) => it.playable >= earliest)?.playable ?? earliest, isExact: earliest === now };
}
