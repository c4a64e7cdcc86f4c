import { createKernel, type Kernel } from '../host/kernel.js';
import type { Engine } from '../kernel/engine.js';
import type { Receiver } from './link.js';
import { serve } from './serve.js';
import { OPENING, type Setup } from './threads.js';

/** The inside of a pool's thread: one kernel for all its scripts. Gives the function that takes the thread's messages. */
export function serveThread(
  post: (message: unknown) => void,
  engineNamed: (name: string | undefined) => Promise<Engine | undefined>,
): (message: never) => Promise<void> | undefined {
  const receivers = new Map<number, Receiver>();
  const early: [number, unknown?, string?][] = [];
  let setup: Setup | undefined;
  let kernel: Kernel | undefined;

  function deliver(ready: Kernel, message: [number, unknown?, string?]): void {
    const [id, content, mark] = message;
    if (mark === OPENING) {
      const link = {
        send: (reply: unknown) => post([id, reply]),
        close: () => void (receivers.delete(id) && post([id])),
      };
      receivers.set(id, serve(ready, link, setup?.caps));
    } else if (message.length > 1) receivers.get(id)?.receive(content);
    else receivers.get(id)?.lose('the caller has gone');
  }

  async function begin(given: Setup): Promise<void> {
    setup = given;
    kernel = createKernel({ engine: await engineNamed(given.engine) });
    for (const message of early.splice(0)) deliver(kernel, message);
  }

  return (message) => {
    if (!setup) return begin(message);
    return void (kernel ? deliver(kernel, message) : early.push(message));
  };
}
