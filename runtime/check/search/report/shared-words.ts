/** Tells what a thread does to a word of memory, by the name that the program has for it. */
import type { Member, View } from '../../../kernel/engine.js';
import { Refusal } from '../../../kernel/status.js';
import { peekWord } from '../../../objects/memory/access.js';
import type { Thread } from '../../../objects/task/thread.js';
import { writeKey } from '../../lua-text.js';
import type { Syscall } from '../reduction/syscall-footprints.js';

const USES_WORD = /^memory_(load|store|exchange|compare_exchange|fetch_add)$/;
/** How far the search for a name goes, and how far past a named address a word may lie. */
const MOST = { frames: 8, values: 2000, offset: 4096 };

/** A call that is about to use a word. */
export interface WordUse {
  readonly call: string;
  readonly address: number;
  readonly name: string;
  readonly before: number;
}

/** Undefined where the program would fault. */
export function wordAt({ process }: Thread, address: number): number | undefined {
  try {
    return peekWord(process, address);
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

export function wordUseOf({ thread, name: call, args }: Syscall): WordUse | undefined {
  const address = USES_WORD.test(call) && args.count > 0 ? args.view?.(0).value : undefined;
  const before = typeof address === 'number' && address % 4 === 0 ? wordAt(thread, address) : undefined;
  return before === undefined
    ? undefined
    : { call, address: address as number, name: nameOf(thread, address as number), before };
}

interface Found {
  readonly view: View;
  readonly name: string;
  /** That of the table whose function has led here. Such a table is the word, to its user, whatever its insides call it. */
  readonly owner: string | undefined;
}

/** The outermost frame that knows the address is the furthest from the library that wraps it. */
function nameOf({ fiber }: Thread, address: number): string {
  let nearest = { offset: MOST.offset, name: `the word at 0x${address.toString(16)}` };
  for (let frame = (fiber?.locations(MOST.frames).length ?? 0) - 1; frame >= 0; frame--) {
    const variables = fiber?.variables(frame);
    if (!variables) continue;
    for (const { view, name, owner } of reachable([...variables.locals, ...variables.self.members()])) {
      const offset = typeof view.value === 'number' ? address - view.value : -1;
      if (offset === 0 && nearest.offset < MOST.offset && frame === 0) return nearest.name;
      if (offset === 0) return owner ?? name;
      if (offset > 0 && offset < nearest.offset) nearest = { offset, name: `${owner ?? name} + ${offset}` };
    }
  }
  return nearest.name;
}

/** The numbers that can be reached from some variables, the nearest first. */
function* reachable(variables: readonly Member[]): Generator<Found, void> {
  const queue: Found[] = variables.map(([name, view]) => ({ view, name: writeKey(name), owner: undefined }));
  const seen = new Set<unknown>();
  for (const found of queue) {
    const { view, name, owner } = found;
    if (view.type === 'number') yield found;
    const isOwn = view.type === 'table' || (view.type === 'function' && !view.origin?.startsWith('['));
    if (!isOwn || seen.has(view.identity)) continue;
    seen.add(view.identity);
    for (const [key, member] of view.members()) {
      if (queue.length >= MOST.values) break;
      const part = writeKey(key);
      if (view.type === 'function')
        queue.push({ view: member, name: part, owner: member.type === 'number' ? owner : undefined });
      else if (member.type === 'function') queue.push({ view: member, name, owner: name });
      else queue.push({ view: member, name: joined(name, part), owner: undefined });
    }
  }
}

const joined = (table: string, key: string): string =>
  table === '_ENV' ? key : `${table}${key.startsWith('[') ? '' : '.'}${key}`;
