/**
 * The built-ins, and the steps in which their frames can stand, by the names that images store. Released names stay. A frame
 * that is in none of its built-in's steps must run on before its heap is saved, unless the built-in can begin again.
 */

import { CALLABLE } from '../callables.js';
import { openGuestTables, SYSTEM } from '../environments.js';
import { boot } from '../fiber.js';
import { finishTostring, keepThree } from '../library/base.js';
import { afterCollection, afterStep } from '../library/collectgarbage.js';
import { finishResume, finishWrapped, passOnFailure, WRAPPED } from '../library/coroutine.js';
import { plainTable } from '../library/lists.js';
import { finishLoad, readAndCompile, resumeLoad } from '../library/load.js';
import { resumeSort } from '../library/sort.js';
import { resumeFormat } from '../library/string-format.js';
import { NEXT_MATCH } from '../library/string-search.js';
import { resumeGsub } from '../library/string-substitute.js';
import { nextCode } from '../library/utf8.js';
import { type Builtin, begin, passOn } from '../machine/builtin.js';
import { outsideHeaps } from '../machine/context.js';
import { fail } from '../machine/cpu.js';
import {
  describe,
  finishDescription,
  finishHandler,
  hiddenProtectedCall,
  runHandler,
  succeed,
  succeedUnhandled,
} from '../machine/errors.js';
import type { BuiltinFrame, Continuation } from '../machine/frame.js';
import { afterFinalizer, finalize, finalizeRest } from '../machine/gc/finalizers.js';
import { onLongStrings } from '../machine/operators/arithmetic.js';
import { compareInPieces, negate, negation } from '../machine/operators/comparison.js';
import { concatenateSlowly, resumeConcatenation } from '../machine/operators/concatenation.js';
import { getByLongKey, growAndSet, setByLongKey } from '../machine/operators/indexing.js';
import { NEXT_ITEM, pairWithKey } from '../machine/operators/loops.js';
import { callWithResumed, entry } from '../machine/switching.js';
import { LuaThread } from '../machine/thread.js';
import { awaitReply, raiseOutcome, SYSCALL } from '../syscall.js';
import { Raised } from '../values/faults.js';
import { LuaFunction } from '../values/function.js';
import { isNumber } from '../values/numbers.js';
import { isString } from '../values/strings.js';
import { Table } from '../values/table.js';
import { Userdata } from '../values/userdata.js';
import type { Value, Values } from '../values/value.js';

/** Those that no library has under a name of their own. */
const UNLISTED: Record<string, LuaFunction> = {
  '(arithmetic)': onLongStrings,
  '(boot)': boot,
  '(compare)': compareInPieces,
  '(concatenate)': concatenateSlowly,
  '(describe)': describe,
  '(entry)': entry,
  '(finalize)': finalize,
  '(get)': getByLongKey,
  '(grow)': growAndSet,
  '(handler)': runHandler,
  '(ipairs)': NEXT_ITEM,
  '(load)': readAndCompile,
  '(negate)': negation,
  '(pcall)': hiddenProtectedCall,
  '(set)': setByLongKey,
  '(utf8.codes)': nextCode,
};

function listed(): [string, LuaFunction][] {
  const { vm } = outsideHeaps(() => openGuestTables(SYSTEM.sys));
  const tables = [vm, SYSTEM.sys.metatable, ...SYSTEM.globals.slots].filter((each) => each instanceof Table);
  const functions = tables.flatMap(({ slots }) => slots).filter((each) => each instanceof LuaFunction);
  return functions.map((each) => [(each.body as Builtin).name, each]);
}

/** They have no state, so all heaps share them. */
export const BUILTINS: ReadonlyMap<string, LuaFunction> = new Map([...listed(), ...Object.entries(UNLISTED)]);

type Test = (value: Value) => boolean;

const anything: Test = () => true;
const isNatural: Test = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const isOffset: Test = (value) => value === -1 || isNatural(value);

/** Those whose functions have state, with a test of each part of it. */
export const STATEFUL: ReadonlyMap<string, { readonly body: Builtin; readonly state: readonly Test[] }> = new Map([
  ['(gmatch)', { body: NEXT_MATCH, state: [isString, isString, isOffset] }],
  ['(host)', { body: CALLABLE, state: [(value: Value) => value instanceof Userdata] }],
  ['(wrap)', { body: WRAPPED, state: [(value: Value) => value instanceof LuaThread] }],
]);

const NAMES = new Map<unknown, string>([
  ...Array.from(BUILTINS, ([name, { body }]) => [body, name] as const),
  ...Array.from(STATEFUL, ([name, { body }]) => [body, name] as const),
  [SYSCALL, '(syscall)'],
]);

export const nameOfBuiltin = ({ body }: LuaFunction): string => NAMES.get(body) as string;

/** For a frame that an error has passed: that of a dead coroutine, or one under a message handler. */
export const failed: Continuation = () => fail(new Raised('a failed call cannot go on'));

const COMMON_STEPS: Record<string, Continuation> = { begin, return: passOn, failed };

export const STEPS: Record<string, Record<string, Continuation>> = {
  '(concatenate)': { resume: resumeConcatenation },
  '(describe)': { finish: finishDescription },
  '(entry)': { start: callWithResumed },
  '(finalize)': { next: finalizeRest, finish: afterFinalizer },
  '(handler)': { finish: finishHandler },
  '(ipairs)': { finish: pairWithKey },
  '(load)': { resume: resumeLoad },
  '(negate)': { finish: negate },
  '(pcall)': { finish: succeedUnhandled },
  '(syscall)': { wait: awaitReply, raise: raiseOutcome },
  '(wrap)': { finish: finishWrapped, raise: passOnFailure },
  collectgarbage: { collected: afterCollection, stepped: afterStep },
  'coroutine.resume': { finish: finishResume },
  ipairs: { finish: keepThree },
  load: { finish: finishLoad },
  pairs: { finish: keepThree },
  pcall: { finish: succeedUnhandled },
  'string.format': { resume: resumeFormat },
  'string.gsub': { resume: resumeGsub },
  'table.sort': { resume: resumeSort },
  tostring: { finish: finishTostring },
  xpcall: { finish: succeed },
};

/** For the step `resume`: a test of each value of the progress, and last of all the others. */
const PROGRESS: Record<string, readonly Test[]> = {
  '(concatenate)': [anything],
  '(load)': [anything, isString],
  'string.format': [isNatural, isNatural, (text) => text === undefined || isString(text), isString],
  'string.gsub': [isNatural, isNatural, isOffset, isString],
  'table.sort': [anything, anything, anything, Number.isSafeInteger],
};

/** Whether values are a progress of that built-in's. */
export function isProgress(name: string, values: Values): boolean {
  const tests = PROGRESS[name] as readonly Test[];
  const isWhole =
    name === 'table.sort' ? values.length === 0 || values.length >= 13 : values.length >= tests.length - 1;
  return isWhole && values.every((value, at) => tests[Math.min(at, tests.length - 1)]?.(value));
}

export function stepNamed(builtin: string, step: string): Continuation | undefined {
  const steps = { ...COMMON_STEPS, ...STEPS[builtin] };
  return Object.hasOwn(steps, step) ? steps[step] : undefined;
}

/** These change a list as they go. Any other has changed nothing while it has no progress, and has called no Lua. */
const CHANGING = ['table.insert', 'table.move', 'table.remove'];
/** These call Lua if their arguments have metamethods, and keep no progress. */
const CALLING = ['math.max', 'math.min', 'table.concat', 'table.unpack'];

/** The step that an image gives a frame, or undefined if it has none. */
export function stepOf(frame: BuiltinFrame): string | undefined {
  const { self, next, args } = frame;
  const name = nameOfBuiltin(self);
  for (const steps of [COMMON_STEPS, STEPS[name]]) for (const step in steps) if (steps[step] === next) return step;
  if (frame.progress) return 'resume';
  // It has its coroutine's long error, to which it adds a position.
  if (name === '(wrap)') return 'raise';
  const mayCall = (value: Value): boolean =>
    typeof value === 'object' && !isNumber(value) && !isString(value) && !plainTable(value);
  return CHANGING.includes(name) || (CALLING.includes(name) && args.some(mayCall)) ? undefined : 'begin';
}
