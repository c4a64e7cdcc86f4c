/**
 * What sets a run apart from others, for `Guided`: the paths that it takes through the code, and the orders in which threads
 * get their packets. Each is a hash.
 */
import type { Reply } from '../../../kernel/engine.js';
import { GuestTable, type Result } from '../../../kernel/values.js';
import { mix } from '../strategies/plan.js';

const MOST_FIELDS = 16;

/** Whole numbers stay in order. Undefined for floats and tables, which are mostly times and payloads. */
function numberFor(value: Result): number | undefined {
  if (typeof value === 'boolean' || Number.isInteger(value)) return Number(value);
  if (!(value instanceof Uint8Array)) return undefined;
  let hash = 0;
  for (let at = Math.min(value.length, 32) - 1; at >= 0; at--) hash = mix(hash, value[at] as number);
  return hash;
}

export class Features {
  /** Each with the number of choices that had been made when it first showed. */
  readonly found = new Map<number, number>();
  /** For each thread, the last value that it has seen in each field. */
  readonly #fields = new Map<object, Map<number, number>>();

  constructor(private readonly now: () => number) {}

  /** Different paths from one stop to the next seldom take the same number of instructions, which costs nothing to learn. */
  notePath(instructions: number, call: string | undefined): void {
    this.#add(64 * instructions + (call?.length ?? 0));
  }

  /** Only how a packet's fields compare with the last one's counts, such as "a lower term, and another value". */
  noteReply(thread: object, reply: Reply): void {
    const packet: unknown = Array.isArray(reply) && reply[0];
    if (!(packet instanceof GuestTable)) return;
    const last = this.#fields.get(thread) ?? new Map<number, number>();
    this.#fields.set(thread, last);
    let feature = 0;
    for (const [key, value] of (packet as GuestTable).pairs.slice(0, MOST_FIELDS)) {
      const [field, now] = [numberFor(key) ?? 0, numberFor(value)];
      if (now === undefined) continue;
      const order = Math.sign(now - (last.get(field) ?? now));
      last.set(field, now);
      feature = (feature + mix(field, typeof value === 'number' ? order : Math.abs(order))) | 0;
    }
    this.#add(feature);
  }

  #add(feature: number): void {
    if (!this.found.has(feature)) this.found.set(feature, this.now());
  }
}
