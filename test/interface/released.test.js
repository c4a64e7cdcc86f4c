/** The comparison of types that types.test.js relies on, tried on the released reports with changes planted in them. */
import { expect, test } from 'vitest';
import { lostTypes, releasedReport } from './released.js';

function lostBy(entry, from, to) {
  // Working out XState's types of actors would take most of the time.
  const released = releasedReport(`${entry}.types.txt`).replace(/^ *readonly actor: .*\n/gm, '');
  const changed = released.replace(from, to);
  expect(changed).not.toBe(released);
  return lostTypes(released, changed);
}

test.each([
  ['index', 'export interface Budget', 'interface Budget', 'Budget: is not exported'],
  ['index', 'export class LuaError', 'class LuaError', 'LuaError: is not exported'],
  ['index', 'has(name: string): boolean;', '', 'Instance.has: is gone'],
  ['index', 'readonly cwd?: string | undefined;', '', 'ProcessOptions.cwd: is gone'],
  ['index', 'readonly by: number | undefined;', '', 'KernelEvent.by: is gone'],
  ['index', "'real' | 'virtual'", "'real'", 'KernelOptions.clock: has lost "virtual"'],
  ['index', "['ulos', 'monolith',", "['ulos',", 'JobOptions.system: has lost "monolith"'],
  ['index', 'seed?: number', 'seed: number', 'createKernel(options).seed: is now required'],
  ['index', 'interface Mount {', 'interface Mount { sync(): void;', 'mounts[key].sync: is now required'],
  ['index', 'createJob(options?:', 'createJob(options:', 'createKernel().createJob(): needs more arguments'],
  ['index', 'send(value: unknown)', 'send(value: string)', 'send(value): no longer takes anything'],
  ['index', 'readonly exited:', 'readonly exited?:', 'spawn().exited: may now be missing'],
  ['index', 'stdout$: Observable<string>', 'stdout$: Observable<Uint8Array>', 'Script.stdout$<0>: has lost string'],
  ['index', '(...args: Args): Promise<Result>;', '', 'LuaFunction: cannot be called'],
  ['machines', "type: 'addChild' | 'removeChild' |", "type: 'addChild' |", 'has lost "removeChild"'],
  ['check', 'trace: string | Uint8Array', 'trace: string', 'replay(trace): has lost Uint8Array'],
  ['machines', '"killing" | "ready"', '"ready"', 'has lost "killing"'],
])('in the types of %s, a change of `%s` to `%s` is a loss', (entry, from, to, loss) => {
  expect(lostBy(entry, from, to)).toContainEqual(expect.stringContaining(loss));
});

test.each([
  ['a type that is not exported is renamed', /\bStamp\b/g, 'EventOrigin'],
  ['the members of an engine change', /\bcreateHeap\b/g, 'openHeap'],
  ['an option is added', 'interface JobOptions {', 'interface JobOptions { readonly quiet?: boolean;'],
  ['an option takes more', 'readonly cwd?: string', 'readonly cwd?: URL | string'],
  ['a method is added', 'has(name: string): boolean;', 'has(name: string): boolean; save(): Uint8Array;'],
  ['a method takes a further argument', 'has(name: string)', 'has(name: string, deep?: boolean)'],
  ['a kind of event is added', '| Fault\n', "| Fault | { readonly type: 'saved' }\n"],
])('nothing is lost when %s', (_, from, to) => {
  expect(lostBy('index', from, to)).toEqual([]);
});
