/** Runs every interleaving of a few real threads in a real kernel, with no bound on pre-emptions. */
import { Rig } from './rig.js';

/** A broken kernel may have states without end. */
const MOST_STATES = 5000;

/** A player makes its calls one in each step, notes what each gave, and then waits for ever. */
const PLAYERS = `function play(name, ...)
    local calls, never = { ... }, zx.event.create()
    return zx.thread.spawn(function()
      for index, call in ipairs(calls) do
        if index > 1 then zx.thread.yield() end
        note(name, index, call())
      end
      never:wait(S.USER_0)
    end)
  end`;

/** All that programs could tell apart: each object's state, where each thread stands, and what each has seen. */
function fingerprint(rig) {
  const objects = [...rig.core.objects].map((object) => {
    const { value, context } = object.actor?.getSnapshot() ?? {};
    const thread = object.type === 'thread' && [object.position()?.line, object.isInSyscall, object.wait !== undefined];
    return [
      object.type,
      object.signals,
      object.handles.size,
      value,
      context,
      object.unread,
      object.queue?.bytes,
      thread,
    ];
  });
  return JSON.stringify([objects, rig.notes.toSorted(([a], [b]) => a.localeCompare(b))]);
}

/**
 * `world.invariants(rig)` is made for each run, and gives what to call after each step: with whether nothing can run
 * any more, it gives the name of a law that is broken. A state that was seen before is not explored again.
 */
export function explore(world) {
  const seen = new Set();
  const broken = new Set();
  const schedules = [[]];
  let steps = 0;
  for (const schedule of schedules) {
    const rig = new Rig();
    rig.lua(`${PLAYERS} ${world.setup}`);
    const judge = world.invariants(rig);
    const ready = () => rig.ready.toSorted((a, b) => a.koid - b.koid);
    for (let depth = 0; depth < MOST_STATES; depth++) {
      const threads = ready();
      const laws = judge(threads.length === 0);
      for (const law of laws) broken.add(law);
      if (depth >= schedule.length) {
        const state = fingerprint(rig);
        if (laws.includes(world.lookingFor) || seen.has(state)) break;
        seen.add(state);
        steps += threads.length;
        if (threads.length === 0) break;
        for (let other = 1; other < threads.length; other++) schedules.push([...schedule, other]);
        schedule.push(0);
      }
      rig.step(threads[schedule[depth]]);
    }
    if (broken.has(world.lookingFor) || seen.size > MOST_STATES) break;
  }
  return { states: seen.size, steps, broken: [...broken] };
}
