/** Turns a fault into the value that Lua sees, with the position and the names that its frames give. */
import { LibraryError } from '../../../shared/library-error.js';
import { OperandError, Raised, VmError } from '../../values/faults.js';
import { newString } from '../../values/strings.js';
import type { Value } from '../../values/value.js';
import type { Builtin } from '../builtin.js';
import { type Frame, LuaFrame } from '../frame.js';
import type { LuaThread } from '../thread.js';
import { callerPosition, isSystem, positionOf, visibleFrom } from './levels.js';
import { calledAs, nameOfOperand } from './names.js';

export function argumentMessage(frame: Frame, position: number, problem: string): string {
  const called = calledAs(frame);
  const name = called?.name ?? ((frame.self.body as Builtin).name || '?');
  if (called?.kind !== 'method') return `bad argument #${position} to '${name}' (${problem})`;
  return position === 1
    ? `calling '${name}' on bad self (${problem})`
    : `bad argument #${position - 1} to '${name}' (${problem})`;
}

function describeVmError(frame: Frame | null, fault: VmError): string {
  const position = frame !== null && isSystem(frame) ? callerPosition(frame) : positionOf(frame);
  if (!(fault instanceof OperandError)) return position + fault.text;
  const variable = frame instanceof LuaFrame ? nameOfOperand(frame, fault) : undefined;
  return `${position}${fault.text}${variable ? ` (${variable.kind} '${variable.name}')` : ''}${fault.rest}`;
}

export function errorValue({ top }: LuaThread, fault: unknown): Value {
  if (fault instanceof Raised) return fault.value;
  if (fault instanceof VmError) return newString(describeVmError(visibleFrom(top), fault));
  if (fault instanceof LibraryError && top !== null) {
    const { text, argument } = fault;
    return newString(callerPosition(top) + (argument === undefined ? text : argumentMessage(top, argument, text)));
  }
  // What the VM did not mean to throw, such as a failed allocation, becomes a Lua error too.
  if (fault instanceof RangeError) return /call stack/.test(fault.message) ? 'stack overflow' : 'not enough memory';
  return newString(`internal error: ${fault}`);
}
