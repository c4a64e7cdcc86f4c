/** What an editor's user waits for: a breakpoint at the end of a long run, live and in its replay, and a step back from it. */
import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DebugClient } from '@vscode/debugadapter-testsupport';
import { createKernel } from 'orrery-kernel';
import { record } from 'orrery-kernel/check';
import { figure, isChosen, milliseconds, report } from './measure.js';

/** About how long each plain run takes. */
const SECONDS = Number(process.env.BENCH_SECONDS ?? 10);
const CLI = fileURLToPath(new URL('../../dist/cli/orrery.js', import.meta.url));

const PROGRAM = `local function fib(n)
  return n < 2 and n or fib(n - 1) + fib(n - 2)
end
local function words(n)
  local list = {}
  for i = 1, n do list[i] = ("%d"):format(i * 7919 % 1000) end
  table.sort(list)
  return #table.concat(list, " ")
end
local rounds, isShared = ...
if isShared then require("zx").thread.spawn(require("zx").sleep, 1e6) end
local sum = 0
for _ = 1, tonumber(rounds) do sum = sum + fib(24) + words(2000) end
sum = sum + 1
os.exit(0) -- here`;

/** For an application that makes many small calls. */
const RULES = `function price(order)
  local total = 0
  for _ = 1, 20 do total = total + order.cents end
  return total
end
function finish()
  local done = true
  return done -- here
end`;

const FILES = { 'main.lua': PROGRAM, 'rules.lua': RULES };

const cwd = mkdtempSync(join(tmpdir(), 'orrery-'));
for (const [name, text] of Object.entries(FILES)) writeFileSync(join(cwd, name), text);

function run(...args) {
  return milliseconds(() => {
    const { status, stderr } = spawnSync(process.execPath, [CLI, 'run', ...args], { cwd });
    if (status !== 0) throw new Error(String(stderr));
  });
}

/** Milliseconds from starting the adapter to a breakpoint on the file's marked line, and for each further request that ends in a stop. */
async function debug(file, launch, ...requests) {
  const last = FILES[file].split('\n').findIndex((text) => text.endsWith('-- here')) + 1;
  const adapter = spawn(process.execPath, [CLI, 'debug']);
  const client = new DebugClient('', '', 'orrery');
  client.connect(adapter.stdout, adapter.stdin);
  let threadId;
  const stopAt = async (line, request) => {
    const [{ body }] = await Promise.all([client.waitForEvent('stopped', 3600e3), client.send(request, { threadId })]);
    threadId = body.threadId;
    const [top] = (await client.stackTraceRequest({ threadId })).body.stackFrames;
    if (top?.line !== line) throw new Error(`${request} stopped at line ${top?.line}, not at ${line}`);
  };
  const reach = async () => {
    await client.initializeRequest();
    await client.launchRequest({ cwd, ...launch });
    await client.setBreakpointsRequest({ source: { path: join(cwd, file) }, breakpoints: [{ line: last }] });
    await stopAt(last, 'configurationDone');
  };
  const times = [await milliseconds(reach)];
  for (const request of requests) times.push(await milliseconds(() => stopAt(last - 1, request)));
  adapter.kill();
  return times;
}

async function reportReplay(where, file, plain) {
  const [reach, back] = await debug(file, { trace: 'run.trace' }, 'stepBack');
  const detail = `${figure(reach)} against ${figure(plain)} ms`;
  report(`Replaying to a breakpoint at the end${where}`, reach / plain, '× the run', { atMost: 2 }, detail);
  report(`One step back from there${where}`, back / 1000, 's', { atMost: 1 }, `${figure(back / plain)} × the run`);
}

/** How much of some work takes `SECONDS`, going by a trial of so much. */
const scaled = async (amount, time) => Math.ceil((amount * SECONDS * 1000) / (await time(amount)));

for (const name of ['alone', 'shared'].filter(isChosen)) {
  const rounds = await scaled(200, (trial) => run('main.lua', String(trial)));
  const args = name === 'shared' ? [String(rounds), name] : [String(rounds)];
  const plain = await run('main.lua', ...args);
  if (name === 'alone') {
    const [live] = await debug('main.lua', { program: 'main.lua', args });
    const detail = `${figure(live)} against ${figure(plain)} ms`;
    report('Running with a breakpoint in another function', live / plain, '× the run', undefined, detail);
  }
  await run('--record', 'run.trace', 'main.lua', ...args);
  await reportReplay(name === 'shared' ? ', in a heap that threads share' : '', 'main.lua', plain);
}

function makeCalls(kernel, count) {
  return milliseconds(async () => {
    const rules = await kernel.load({ name: 'rules.lua', source: RULES });
    for (let cents = 0; cents < count; cents++) await rules.call('price', { cents });
    await rules.call('finish');
    rules.kill();
  });
}

if (isChosen('calls')) {
  // More would not fit in a trace of the default size.
  const count = Math.min(await scaled(50_000, (trial) => makeCalls(createKernel(), trial)), 200_000);
  const plain = await makeCalls(createKernel(), count);
  const recording = record();
  await makeCalls(recording, count);
  writeFileSync(join(cwd, 'run.trace'), recording.trace());
  await reportReplay(`, after ${count} small calls`, 'rules.lua', plain);
}
rmSync(cwd, { recursive: true });
