/** Whatever a built-in or a syscall keeps of its arguments, in its results or while it waits, must be on the job's books. */
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { firstValueFrom } from 'rxjs';
import { expect, test } from 'vitest';
import { SYSCALLS } from '../../runtime/syscalls/table.ts';
import { engineName } from '../support/engine.js';
import { printed } from '../support/kernel.js';
import { MAKERS, rawKernel } from './raw-kernel.js';

const MiB = 1 << 20;
/** Each call is given twice this in all, so none can hide in it. */
const SLACK = 3 * MiB;
const GROUP = 30;
const JOB = { modules: { slow: { never: () => new Promise(() => {}) } }, limits: { memory: 256 * MiB } };

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

function realBytes() {
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** `calls` are tried with small arguments, and the first two that do not raise are made six times with large ones. */
const programFor = ({ calls, seconds = 100 }) => `${MAKERS}
  local size, serial, fitting = 1, 0, 0
  local function text() serial = serial + 1 return ("x"):rep(size) .. serial end
  local function wait() zx.sleep() end
  for _, call in ipairs { ${calls.map((call) => `function() return ${call} end`).join(', ')} } do
    local fits = true
    size = 1
    zx.thread.spawn(function() fits = pcall(call) end):wait(zx.signals.TERMINATED, ${seconds})
    size, fitting = 1 << 20, fitting + (fits and 1 or 0)
    for _ = 1, fits and fitting <= 2 and 6 or 0 do
      zx.thread.spawn(function() kept[#kept + 1] = { pcall(call) } end):wait(zx.signals.TERMINATED, ${seconds})
    end
  end
  collectgarbage() host.send() host.receive()`;

/** The names of the group whose real memory exceeds the books. */
async function unbooked(programs) {
  const suspects = [];
  const kernel = rawKernel();
  for (let from = 0; from < programs.length; from += GROUP) {
    const group = programs.slice(from, from + GROUP);
    const before = realBytes();
    const scripts = group.map((program) => kernel.spawn({ source: programFor(program), ...JOB }));
    for (const script of scripts) for (const output of [script.stdout$, script.stderr$]) output.subscribe();
    await Promise.all(scripts.map((script) => firstValueFrom(script.messages$, { defaultValue: undefined })));
    const booked = scripts.reduce((sum, script) => sum + script.stats().memory, 0);
    const excess = realBytes() - before - booked;
    if (excess > SLACK) suspects.push(`${(excess / MiB).toFixed(1)} MiB in ${group.map(({ name }) => name)}`);
    for (const script of scripts) script.kill();
    await Promise.all(scripts.map(({ exited }) => exited));
  }
  return suspects;
}

test(`built-ins keep nothing off the books, on ${engineName}`, async () => {
  const names = await printed(`for library, members in pairs { _G = _G, string = string, table = table, utf8 = utf8,
      coroutine = coroutine, math = math, debug = debug, os = os, io = io } do
    for name, member in pairs(members) do if type(member) == "function" then print(library .. "." .. name) end end end`);
  const lists = [
    'text(), "^y"',
    '"x", text()',
    'text()',
    '{ text() }, 1',
    '{ text() }',
    'wait, text()',
    'wait, wait, text()',
  ];
  expect(names.length).toBeGreaterThan(100);
  expect(await unbooked(names.map((name) => ({ name, calls: lists.map((list) => `${name}(${list})`) })))).toEqual([]);
});

function largeArgument(shape) {
  const simple = {
    boolean: 'true',
    seconds: '1e9',
    string: 'text()',
    path: 'text()',
    any: '{ text() }',
    function: 'wait',
  };
  if (typeof shape === 'string') return simple[shape] ?? '0';
  const [[kind, detail]] = Object.entries(shape);
  if (kind === 'handle') return `make.${detail}()`;
  if (kind === 'oneOf') return JSON.stringify(detail[0]);
  if (kind === 'either') return largeArgument(detail.at(-1));
  if (kind === 'optional' || kind === 'rest') return largeArgument(detail.optional ?? detail);
  if (kind === 'map') return `{ [${largeArgument(detail[0])}] = ${largeArgument(detail[1])} }`;
  if (kind !== 'record') return `{ ${[detail].flat().map(largeArgument)} }`;
  return `{ ${Object.entries(detail).map(([name, field]) => `["${name}"] = ${largeArgument(field)}`)} }`;
}

test(`syscalls and host calls keep nothing off the books, on ${engineName}`, async () => {
  const programs = Object.entries(SYSCALLS)
    .map(([name, { parameters }]) => ({
      name,
      calls: [`sys.${name}(${parameters.map(({ shape }) => largeArgument(shape))})`],
    }))
    .filter(({ calls }) => calls[0].includes('text()'));
  expect(programs.length).toBeGreaterThan(40);
  expect(await unbooked(programs)).toEqual([]);
  // Alone, and with a short wait: the virtual clock does not rush past a host function.
  const calls = ['require("slow").never(text())', 'require("slow").never({ text() })'];
  expect(await unbooked([{ name: 'a host function', seconds: 0.05, calls }])).toEqual([]);
});
