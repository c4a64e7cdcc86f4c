/** A thread's stack, written and read. Depths are not stored: the reader works them out again. */

import { unsavable } from '../../../kernel/image/error.js';
import { ensure, type Slices } from '../../../kernel/image/section.js';
import { begin, deferredCall } from '../machine/builtin.js';
import { MAX_VALUES } from '../machine/calls.js';
import { describe, runHandler } from '../machine/errors.js';
import { BuiltinFrame, type Frame, LuaFrame, type Register } from '../machine/frame.js';
import { finalize } from '../machine/gc/finalizers.js';
import { WideLimit } from '../machine/operators/loops.js';
import { isPrototype, type Prototype } from '../machine/prototype.js';
import type { LuaThread } from '../machine/thread.js';
import { Cell, LuaFunction } from '../values/function.js';
import { spend } from '../values/meter.js';
import { Float, isInteger, isNumber } from '../values/numbers.js';
import { Table } from '../values/table.js';
import { allocate, listOf, NONE, type Value } from '../values/value.js';
import { failed, isProgress, nameOfBuiltin, stepNamed } from './builtins.js';
import { FrameKind, Tag } from './format.js';
import type { HeapReader } from './heap-reader.js';
import type { HeapWriter } from './heap-writer.js';
import { obstacleAt, savedFrames } from './obstacles.js';

export type Stack = Pick<LuaThread, 'top' | 'outcome' | 'status'>;

enum ThreadFlag {
  IS_DEAD = 1,
  IS_AT_SAFEPOINT = 2,
  HAS_FAILURE = 4,
}

export function* writeThread(writer: HeapWriter, thread: LuaThread, { top, outcome, status }: Stack): Slices {
  const { out } = writer;
  const { failure, isAtSafepoint } = thread;
  const isDead = status === 'dead';
  out.byte(
    (isDead ? ThreadFlag.IS_DEAD : 0) |
      (isAtSafepoint ? ThreadFlag.IS_AT_SAFEPOINT : 0) |
      (failure ? ThreadFlag.HAS_FAILURE : 0),
  );
  if (failure) writer.value(failure.value);
  yield* writer.list(listOf(outcome));
  const frames: [Frame, string | undefined][] = [];
  for (const each of savedFrames(top, isDead)) {
    frames.push(each);
    if (spend(4)) yield;
  }
  out.natural(frames.length);
  for (const [frame, step] of frames.reverse()) {
    if (frame instanceof LuaFrame) yield* writeLuaFrame(writer, frame);
    else if (step !== undefined) yield* writeBuiltinFrame(writer, frame, step);
    else {
      const { what, position } = obstacleAt(frame, false);
      throw unsavable(`${what} in a coroutine that has yielded`, position);
    }
    if (spend(20)) yield;
  }
}

function* writeBuiltinFrame(writer: HeapWriter, frame: BuiltinFrame, step: string): Slices {
  writer.out.byte(frame.depth === 0 ? FrameKind.FIRST_BUILTIN : FrameKind.BUILTIN);
  writer.value(frame.self);
  writer.text(step);
  yield* writer.list(frame.args);
  if (step === 'resume') yield* writer.list(frame.progress?.() ?? frame.kept);
}

function* writeLuaFrame(writer: HeapWriter, frame: LuaFrame): Slices {
  const { out } = writer;
  const { prototype, pc, registers, isTail } = frame;
  const positions = writer.positions.of(prototype);
  // An instruction that cannot wait has failed, and will never be completed.
  const isWaiting = frame.isWaiting && positions.canWait(pc);
  const { live, hasOpenValues, captured, loops } = positions.demandsAt(pc, isWaiting);
  out.byte(FrameKind.LUA | (isWaiting ? FrameKind.IS_WAITING : 0) | (isTail ? FrameKind.IS_TAIL : 0));
  writer.value(frame.self);
  out.int32(positions.digest);
  out.natural(positions.numberOf(pc));
  out.natural(live);
  for (let at = 0; at < live; at++) {
    const value = registers[at];
    if (value instanceof WideLimit && loops.includes(at - 1)) {
      writer.long(Tag.WIDE_LIMIT, value);
      out.byte(Number(value.hasBegun));
    } else if (value instanceof Float && loops.includes(at - 1)) {
      out.byte(Tag.FLOAT_LIMIT);
      out.double(value.value);
    }
    // Any other cell is left from a variable whose scope has ended.
    else writer.value(value instanceof Cell && !captured.includes(at) ? undefined : value);
  }
  yield* writer.list(frame.varargs);
  yield* writer.list(hasOpenValues ? listOf(frame.open) : NONE);
}

/** Whether it is active is for its fiber to say. */
export function* readThread(reader: HeapReader, thread: LuaThread): Slices {
  const { input } = reader;
  const flags = input.byte();
  if (flags & ThreadFlag.IS_DEAD) thread.status = 'dead';
  thread.isAtSafepoint = (flags & ThreadFlag.IS_AT_SAFEPOINT) !== 0;
  if (flags & ThreadFlag.HAS_FAILURE) thread.failure = { value: reader.value() };
  thread.outcome = yield* reader.list(MAX_LISTED);
  for (let left = input.count(); left > 0; left--) {
    const kind = input.byte();
    const depth = thread.top?.depth ?? 0;
    const self = reader.value();
    ensure(
      self instanceof LuaFunction && isPrototype(self.body) === ((kind & FrameKind.LUA) !== 0),
      'a frame has no function',
    );
    const frame =
      kind & FrameKind.LUA
        ? yield* readLuaFrame(reader, self, kind, depth)
        : yield* readBuiltinFrame(reader, self, kind === FrameKind.FIRST_BUILTIN && !thread.top ? undefined : depth);
    if (self === runHandler || self === describe) thread.handlerDepth ||= frame.depth;
    if (self === finalize && ![begin, failed].includes((frame as BuiltinFrame).next))
      thread.finalizerDepth = frame.depth;
    ensure(thread.reach(Math.max(frame.depth, 1)), 'a stack is too deep');
    thread.push(frame);
    if (spend(20)) yield;
  }
}

/** A built-in may add a few to the most values that a call has. */
const MAX_LISTED = 2 * MAX_VALUES;

function* readBuiltinFrame(reader: HeapReader, self: LuaFunction, callerDepth: number | undefined): Slices<Frame> {
  const [name, step] = [nameOfBuiltin(self), reader.text()];
  const next = stepNamed(name, step);
  ensure(next, `${name} has no such step`);
  const args = yield* reader.list(MAX_LISTED);
  const frame = new BuiltinFrame(
    self,
    callerDepth === undefined ? 0 : deferredCall(self, callerDepth, args).depth,
    args,
    next,
  );
  if (step === 'resume') frame.kept = yield* reader.list();
  ensure(step !== 'resume' || isProgress(name, frame.kept), `${name} cannot have got there`);
  return frame;
}

function* readLuaFrame(reader: HeapReader, self: LuaFunction, kind: number, callerDepth: number): Slices<Frame> {
  const { input } = reader;
  const prototype = self.body as Prototype;
  const positions = reader.positions.of(prototype);
  const isWaiting = (kind & FrameKind.IS_WAITING) !== 0;
  ensure(input.int32() === positions.digest, 'a function does not compile as it did');
  const pc = positions.pcOf(input.natural(), isWaiting);
  ensure(pc !== undefined, 'a frame stands outside its function');
  const { hasOpenValues, captured, loops, tables } = positions.demandsAt(pc, isWaiting);
  const registers: Register[] = allocate(prototype.registerCount);
  for (let at = 0, count = input.count(registers.length); at < count; at++) {
    registers[at] = loops.includes(at - 1)
      ? readLimit(reader)
      : captured.includes(at)
        ? reader.register()
        : reader.value();
  }
  ensure(
    tables.every((at) => registers[at] instanceof Table),
    'a constructor has no table',
  );
  ensure(
    loops.every((at) => isLoopState(registers[at], registers[at + 1], registers[at + 2])),
    'a loop has lost its count',
  );
  const varargs = yield* reader.list(prototype.isVararg ? MAX_LISTED : 0);
  const frame = new LuaFrame(self, callerDepth + prototype.frameDepth + varargs.length, registers, varargs);
  frame.open = yield* reader.list(hasOpenValues ? MAX_LISTED : 0);
  frame.pc = pc;
  frame.isWaiting = isWaiting;
  frame.isTail = (kind & FrameKind.IS_TAIL) !== 0;
  return frame;
}

function readLimit(reader: HeapReader): Value {
  const { input } = reader;
  const tag = input.byte();
  if (tag === Tag.FLOAT_LIMIT) return new Float(input.double());
  if (tag !== Tag.WIDE_LIMIT) return reader.value(tag);
  return Object.assign(new WideLimit(input.int32(), input.int32()), { hasBegun: input.byte() !== 0 });
}

/** As `prepareLoop` makes it. */
function isLoopState(index: Register, limit: Register, step: Register): boolean {
  if (limit instanceof Float) return isNumber(index) && isNumber(step);
  if (limit instanceof WideLimit) return isInteger(index) && isInteger(step);
  return [index, limit, step].every(Number.isSafeInteger);
}
