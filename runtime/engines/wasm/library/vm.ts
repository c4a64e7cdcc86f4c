/** The `vm` table of system libraries, and the built-ins that make syscalls. One that need not block is a plain call. */
import type { Reply, Stop } from '../../../kernel/engine.js';
import { GuestObject } from '../../../kernel/values.js';
import type { Thread } from '../api.js';
import { StackArguments } from '../arguments.js';
import { guestPrefix, raise, raiseTop } from '../errors.js';
import { callerOf, inspect, isGuest, isHidden, isSystem } from '../frames.js';
import { Debug, Low, State, Tag } from '../layout.js';
import { Fatal, type Machine } from '../machine.js';
import type { SlotAddress } from '../memory.js';
import { pushResults, pushString } from '../transfer.js';
import {
  type Builtin,
  callWithAll,
  checkInteger,
  checkString,
  hide,
  type Library,
  mustStop,
  pushClosure,
  returnAll,
  runningFiber,
  yieldThen,
} from './builtin.js';

const BLOCKED: Stop = { kind: 'blocked' };

/** As Lua's own, which leaves out `self` in the call of a method. A system function's syscall goes by that one's name. */
function argumentMessage(m: Machine, L: Thread, argument: number, problem: string): string {
  let outermost = m.call(L);
  while (isSystem(m, callerOf(m, outermost)) || isHidden(m, callerOf(m, outermost))) outermost = callerOf(m, outermost);
  inspect(m, [L, m.call(L)], 'n');
  const position = m.readText(m.word(Low.DEBUG + Debug.NAME_WHAT)) === 'method' ? argument - 1 : argument;
  if (isGuest(m, callerOf(m, outermost))) inspect(m, [L, outermost], 'n');
  const name = m.readText(m.word(Low.DEBUG + Debug.NAME)) || '?';
  return `${position === 0 ? `calling '${name}' on bad self` : `bad argument #${position} to '${name}'`} (${problem})`;
}

const raiseAtGuest: Builtin = (m, L) => raiseTop(m, L, guestPrefix(m));
const raiseAsItIs: Builtin = (m, L) => raiseTop(m, L, '');

/** Puts a reply in the place of the arguments, and gives what finishes the call. */
function accept(m: Machine, L: Thread, reply: Reply): Builtin {
  m.heap.ledger.takeBack(runningFiber(m, L));
  m.pop(L, m.count(L));
  if ('raiseValue' in reply) {
    pushResults(m, L, [reply.raiseValue]);
    return raiseAsItIs;
  }
  if (!('raise' in reply)) {
    pushResults(m, L, reply);
    return returnAll;
  }
  pushString(m, L, reply.argument === undefined ? reply.raise : argumentMessage(m, L, reply.argument + 1, reply.raise));
  return raiseAtGuest;
}

const syscall: Builtin = (m, L) => {
  const { heap } = m;
  if (heap.ledger.starved && mustStop(m, L)) return yieldThen(m, L, syscall);
  const fiber = runningFiber(m, L);
  const args = new StackArguments(m, L, fiber);
  const reply = fiber.syscallHandler.syscall(m.word(m.upvalue(L, 0)), args);
  if (heap.failure) throw new Fatal(heap.failure);
  fiber.meter.chargeKernel(m, args.cost);
  if (reply) return accept(m, L, reply)(m, L);
  if (!heap.libraries.loading) fiber.stop = BLOCKED;
  return yieldThen(m, L, receive);
};

const receive: Builtin = (m, L) => {
  const fiber = runningFiber(m, L);
  const { reply } = fiber;
  fiber.reply = undefined;
  const finish = reply ? accept(m, L, reply) : raise(m, L, 'a blocked syscall was resumed without a reply');
  return fiber.meter.isEmpty && mustStop(m, L) ? yieldThen(m, L, finish) : finish(m, L);
};

const nameAt = (m: Machine, L: Thread, argument: number): string =>
  m.readText(m.textStart(checkString(m, L, argument)));

function findSyscall(m: Machine, L: Thread): number {
  const number = m.heap.host.syscallNumber(nameAt(m, L, 1));
  return number === undefined ? 0 : pushClosure(m, L, 'syscall', m.pushInteger(L, number));
}

function identify(m: Machine, L: Thread): number {
  if (m.tag(m.at(L, 1)) !== Tag.USERDATA) return m.pushTag(L, Tag.NIL);
  const { kind, id } = m.heap.objects.read(m, m.at(L, 1));
  return pushResults(m, L, [kind, id]);
}

/** The lowest slot of the main thread, which the collector marks and nothing else uses. */
const spareSlot = (m: Machine): SlotAddress => m.word(m.template.main + State.STACK);

/** Puts a built-in in the place of a system function that is about to be tail-called, and the function aside. */
export function wrapCallee(m: Machine, callee: SlotAddress): void {
  m.setSlot(spareSlot(m), Tag.LUA_FUNCTION, m.word(callee));
  m.setSlot(callee, Tag.C_FUNCTION, m.template.pointer('inner.callSetAside'));
}

function callSetAside(m: Machine, L: Thread): number {
  hide(m, L);
  m.pushSlot(L, spareSlot(m));
  m.setSlot(spareSlot(m), Tag.NIL);
  return callWithAll(m, L);
}

/** A function of the host's. */
function callUserdata(m: Machine, L: Thread): number {
  m.pushSlot(L, m.upvalue(L, 0));
  return callWithAll(m, L);
}

export const vmLibrary: Library = {
  'vm.identify': identify,
  'vm.library': (m, L) => m.pushConstant(L, m.heap.libraries.load(m, L, nameAt(m, L, 1))),
  'vm.object': (m, L) => m.heap.objects.push(m, L, new GuestObject(nameAt(m, L, 1), checkInteger(m, L, 2))),
  'vm.raise': (m, L) => {
    m.api.lua_settop(L, 1);
    return raiseAtGuest(m, L);
  },
  'helper.findSyscall': findSyscall,
  'inner.callSetAside': callSetAside,
  'inner.syscall': syscall,
  'inner.callUserdata': callUserdata,
};
