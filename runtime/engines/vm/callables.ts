/** The host's functions, as a heap shows them: each is a built-in that calls the userdata in its one upvalue. */
import { Builtin, passOn } from './machine/builtin.js';
import { callWith } from './machine/calls.js';
import type { Continuation } from './machine/frame.js';
import { type LuaFunction, newCell, newFunction } from './values/function.js';
import type { Userdata } from './values/userdata.js';

const callUserdata: Continuation = (frame) =>
  frame.proceed(callWith(userdataIn(frame.self), frame.depth, frame.args), passOn);

export const CALLABLE = new Builtin('', () => callUserdata);

export function functionFor(userdata: Userdata): LuaFunction {
  userdata.asFunction ??= newFunction(CALLABLE, [newCell(userdata)]);
  return userdata.asFunction;
}

/** Undefined for any other function. */
export const userdataIn = ({ body, upvalues }: LuaFunction): Userdata | undefined =>
  body === CALLABLE ? (upvalues[0]?.value as Userdata) : undefined;
