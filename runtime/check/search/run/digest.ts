/** Tells whether a kernel is in a state that it has been in before. */
import type { Core } from '../../../kernel/core.js';
import { type Member, OPAQUE, type View } from '../../../kernel/engine.js';
import { GuestObject, type Result } from '../../../kernel/values.js';
import { Thread } from '../../../objects/task/thread.js';
import { mix } from '../strategies/plan.js';

/** A state with more parts is not worth the time. */
const MOST_PARTS = 100_000;

class Digest {
  parts = 0;
  #first = 1;
  #second = 2;

  get value(): string {
    return `${this.#first} ${this.#second}`;
  }

  add(value: Result): void {
    this.parts++;
    if (value instanceof Uint8Array) {
      for (const byte of value) this.#addWord(byte);
      this.parts += value.length >> 4;
    } else if (value instanceof GuestObject) this.add(value.id);
    else if (typeof value === 'object') for (const part of Object.values(value)) this.add(part);
    else for (let at = 0, text = String(value); at < text.length; at++) this.#addWord(text.charCodeAt(at));
    this.#addWord(256 + (typeof value).length);
  }

  #addWord(word: number): void {
    this.#first = mix(this.#first, word);
    this.#second = mix(this.#second + word, this.#first);
  }
}

/** Objects count by the order in which they are met, so that one which is made anew each round is the same. */
function addHeap(digest: Digest, roots: Iterable<Member>, numbers: Map<unknown, number>): boolean {
  const pending = [roots];
  const add = (view: View | string): void => {
    if (typeof view === 'string') return;
    const { identity } = view;
    if (identity === undefined) return digest.add(view.value);
    if (!numbers.has(identity)) {
      numbers.set(identity, numbers.size);
      pending.push(view.members());
      digest.add(view.origin);
    }
    digest.add([numbers.get(identity)]);
  };
  for (const members of pending) {
    for (const [key, value] of members) {
      if (key === OPAQUE || digest.parts > MOST_PARTS) return false;
      add(key);
      add(value);
    }
    digest.add('}');
  }
  return true;
}

/**
 * Of all Lua state, the objects' signals and queues, and the time left on each timer. It leaves out files, memory objects
 * and the host. Undefined if it cannot be had.
 */
export function digestOf({ objects, clock, open }: Core): string | undefined {
  const digest = new Digest();
  const heaps = new Map<unknown, Map<unknown, number>>();
  const timers = clock.remaining().map((seconds) => Math.round(seconds * 1e6));
  digest.add([open.handles, open.waits, ...timers.sort((a, b) => a - b)]);
  for (const object of objects) {
    digest.add([object.koid, object.signals, object.queued]);
    if (!(object instanceof Thread) || !object.fiber) continue;
    const { space } = object.process;
    const numbers = heaps.get(space) ?? new Map();
    heaps.set(space, numbers);
    digest.add([object.isRunnable, object.isInSyscall]);
    if (!addHeap(digest, object.fiber.contents(), numbers)) return undefined;
  }
  return digest.parts > MOST_PARTS ? undefined : digest.value;
}
