import type { Runtime } from '../../host/runtime.js';
import type { Engine } from '../../kernel/engine.js';
import { Counters } from '../counters.js';
import type { Chunk, Receiver } from '../link.js';
import { type Post, postChunk, type Setup, type ThreadMessage } from '../threads.js';
import { serve } from './serve.js';
import { createThreadRuntime } from './thread-kernel.js';

/** A thread says how much memory it uses once that has changed by this much. */
const NOTABLE_BYTES = 1 << 20;
const CHECK_MILLISECONDS = 500;

/**
 * The inside of a pool's thread: one kernel for all its scripts, which may be charged `capacity` bytes together. Gives the
 * function that takes the thread's messages.
 */
export function serveThread(
  post: Post,
  engineNamed: (name: string | undefined) => Promise<Engine | undefined>,
  capacity: number,
): (message: never) => Promise<void> | undefined {
  const receivers = new Map<number, Receiver>();
  const early: ThreadMessage[] = [];
  const counters = new Counters();
  let setup: Setup | undefined;
  let runtime: Runtime | undefined;
  let reported = 0;

  function report(isAnswer = false): void {
    const memory = runtime?.root.account.used.memory ?? 0;
    if (!isAnswer && Math.abs(memory - reported) < NOTABLE_BYTES) return;
    reported = memory;
    post([0, { memory, capacity, counts: counters.values, isAnswer }], []);
    counters.values.clear();
  }

  function deliver(ready: Runtime, [id, content]: ThreadMessage): void {
    if (id === 0) report(true);
    else if (content === true) {
      const link = {
        send(chunk: Chunk): void {
          // First, so that whatever the caller does next is admitted by the new figure.
          report();
          postChunk(post, id, chunk);
        },
        close: () => void (receivers.delete(id) && post([id], [])),
      };
      receivers.set(id, serve({ runtime: ready, caps: setup?.caps, counters }, link));
    } else if (content !== undefined) receivers.get(id)?.receive(content as Chunk);
    else receivers.get(id)?.lose('the caller has gone');
  }

  async function begin(given: Setup): Promise<void> {
    setup = given;
    runtime = createThreadRuntime(await engineNamed(given.engine), capacity);
    setInterval(() => report(), CHECK_MILLISECONDS);
    for (const message of early.splice(0)) deliver(runtime, message);
  }

  return (message) => {
    if (!setup) return begin(message);
    return void (runtime ? deliver(runtime, message) : early.push(message));
  };
}
