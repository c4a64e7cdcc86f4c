import { expect } from 'vitest';
import { Replayer } from '../../runtime/check/replay/replayer.ts';
import { readTrace } from '../../runtime/check/trace/read.ts';
import { engine } from '../support/engine.js';

/** Gives why it diverged, if it did. A replay compares its output and its endings with those of the trace. */
function runToEnd(replayer, afterStep) {
  while (replayer.step()) afterStep?.();
  const problem = replayer.conclude();
  replayer.dispose();
  return problem?.message;
}

/**
 * Takes checkpoints all through a replay, about `most` of them, and goes on to the end from each. Each of those replays takes
 * one too, which is tried in turn. Gives how many there were.
 */
export function expectEveryCheckpointToReplay(text, most = 12) {
  const trace = readTrace(text);
  const open = (bookmark) => new Replayer(trace, { engine }, () => {}, bookmark);
  let steps = 0;
  expect(runToEnd(open(), () => steps++)).toBeUndefined();
  const bookmarks = [];
  const whole = open();
  let wait = 0;
  const take = () => {
    const bookmark = wait-- > 0 ? undefined : whole.bookmark();
    if (bookmark) wait = bookmarks.push(bookmark) && Math.floor(steps / most);
  };
  expect(runToEnd(whole, take)).toBeUndefined();
  for (const bookmark of bookmarks) {
    const replayer = open(bookmark);
    let [second, left] = [undefined, 5];
    const takeSecond = () => {
      if (left-- <= 0) second ??= replayer.bookmark();
    };
    const line = trace.episodes[bookmark.index].line;
    expect(runToEnd(replayer, takeSecond), `from line ${line}`).toBeUndefined();
    if (second) expect(runToEnd(open(second)), `from line ${line}, and then another`).toBeUndefined();
  }
  return bookmarks.filter(({ checkpoint }) => checkpoint.jobs.some(({ script }) => script)).length;
}
