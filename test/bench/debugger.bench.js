/** What an editor's user waits for: a breakpoint at the end of a long run, live and in its replay, and a step back from it. */
import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DebugClient } from '@vscode/debugadapter-testsupport';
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
os.exit(0)`;
const LAST_LINE = PROGRAM.split('\n').length;

const cwd = mkdtempSync(join(tmpdir(), 'orrery-'));
const program = join(cwd, 'main.lua');
writeFileSync(program, PROGRAM);

function run(...args) {
  return milliseconds(() => {
    const { status, stderr } = spawnSync(process.execPath, [CLI, 'run', ...args], { cwd });
    if (status !== 0) throw new Error(String(stderr));
  });
}

/** Milliseconds from starting the adapter to the breakpoint, and for each further request that ends in a stop. */
async function debug(launch, ...requests) {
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
    await client.setBreakpointsRequest({ source: { path: program }, breakpoints: [{ line: LAST_LINE }] });
    await stopAt(LAST_LINE, 'configurationDone');
  };
  const times = [await milliseconds(reach)];
  for (const request of requests) times.push(await milliseconds(() => stopAt(LAST_LINE - 1, request)));
  adapter.kill();
  return times;
}

const TRIAL_ROUNDS = 200;
const rounds = Math.ceil((TRIAL_ROUNDS * SECONDS * 1000) / (await run('main.lua', String(TRIAL_ROUNDS))));

for (const [name, where, ...args] of [
  ['alone', '', String(rounds)],
  ['shared', ', in a heap that threads share', String(rounds), 'shared'],
].filter(([name]) => isChosen(name))) {
  const plain = await run('main.lua', ...args);
  const against = (elapsed) => `${figure(elapsed)} against ${figure(plain)} ms`;
  if (name === 'alone') {
    const [live] = await debug({ program, args });
    report('Running with a breakpoint in another function', live / plain, '× the run', undefined, against(live));
  }
  await run('--record', 'run.trace', 'main.lua', ...args);
  const [reach, back] = await debug({ trace: 'run.trace' }, 'stepBack');
  report(`Replaying to a breakpoint at the end${where}`, reach / plain, '× the run', { atMost: 2 }, against(reach));
  report(`One step back from there${where}`, back / 1000, 's', { atMost: 1 }, `${figure(back / plain)} × the run`);
}
rmSync(cwd, { recursive: true });
