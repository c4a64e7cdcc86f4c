/** The built-ins that make syscalls. One that need not block is a plain call. */
import { encode } from '../../kernel/bytes.js';
import type { Arguments, Caller, LuaType, Reply, Stop } from '../../kernel/engine.js';
import type { Pinned, Value } from '../../kernel/values.js';
import { argumentMessage, toBytes } from './library/arguments.js';
import { Copier, Pin, slotOf } from './transfer.js';
import { nearestGuest, positionOf } from './vm/frames.js';
import { type Builtin, COST_OF_RESUMING, Native } from './vm/native.js';
import { typeName } from './vm/slot.js';
import { latin1 } from './vm/strings.js';
import type { Thread } from './vm/thread.js';

const BLOCKED: Stop = { kind: 'blocked' };
/** What any syscall counts as, beyond what the kernel spends. */
const COST = 10;

class StackArguments implements Arguments {
  readonly count: number;
  private copier: Copier | undefined = undefined;

  constructor(private readonly L: Thread) {
    this.count = L.count;
  }

  type(index: number): LuaType {
    return typeName(this.L.at(index + 1));
  }

  copy(index: number): Value {
    this.copier ??= new Copier(this.L.l_G);
    return this.copier.copy(this.L.at(index + 1));
  }

  bytes(index: number): Uint8Array | undefined {
    return toBytes(this.L, this.L.at(index + 1));
  }

  pin(index: number): Pinned {
    return new Pin(this.L.l_G, this.L.at(index + 1));
  }

  spend(instructions: number): void {
    this.L.spend(Math.ceil(instructions));
  }
}

/** `file:line: ` of the nearest guest frame, or nothing. */
export function guestPosition(L: Thread): string {
  const nearest = nearestGuest(L);
  return nearest ? positionOf(...nearest) : '';
}

/** Pushes a reply's results, and returns how many; or throws its error. */
function answer(L: Thread, reply: Reply): number {
  if ('raise' in reply) {
    const text = latin1(encode(reply.raise));
    throw L.errorAt(
      guestPosition(L),
      reply.argument === undefined ? text : argumentMessage(L, reply.argument + 1, text),
    );
  }
  for (const result of reply) L.push(slotOf(L, result));
  return reply.length;
}

const awaitReply: Builtin = (L) => {
  throw L.errorAt('', 'a blocked syscall was resumed without a reply');
};

/** Gives a blocked thread its reply at once, since the kernel may release a pin in it as soon as `run` returns. */
export function deliver(L: Thread, reply: Reply): void {
  if (L.ci.c_k !== awaitReply || L.deferred >= 0) return;
  try {
    const count = answer(L, reply);
    L.ci.c_k = () => count;
  } catch (error) {
    L.ci.c_k = () => {
      throw error;
    };
  }
}

export function syscallNative(number: number): Native {
  return new Native('', (L) => {
    const machine = L.l_G;
    machine.fuel -= COST;
    const reply = (machine.caller as Caller).syscall(number, new StackArguments(L));
    if (reply) return answer(L, reply);
    // A call counts the same whether or not it stops the fiber, so stopping shifts no later pre-emption.
    machine.fuel += COST_OF_RESUMING;
    machine.halt(BLOCKED);
    return awaitReply;
  });
}
