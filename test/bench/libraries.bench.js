/**
 * Other people's code: Debian's Lua libraries, under the workloads in `libraries/`. Each runs in a new Node. Its first run
 * is the cold one, and includes compiling the library; its third is the warm one. `BENCH_ONLY=dkjson,load` picks some.
 */
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { createKernel } from 'orrery-kernel';
import { hostDirectory } from 'orrery-kernel/node';
import { ensureInstalled } from '../support/install-packages.js';
import { figure, isChosen, LONG_ROUNDS, median, milliseconds, report, summarize } from './measure.js';

const DEBIAN = '/usr/share/lua';
const OWN = fileURLToPath(new URL('libraries', import.meta.url));

/** How often a workload must repeat itself to take `lua5.3` about a second. `BENCH_SCALE` multiplies them. */
const REPEATS = {
  dkjson: 55,
  luacheck: 36,
  markdown: 160,
  penlight: 125,
  inspect: 135,
  messagepack: 140,
  load: 150_000,
};
const PACKAGES = [
  { command: 'lua5.3', debian: 'lua5.3' },
  { file: `${DEBIAN}/5.3/dkjson.lua`, debian: 'lua-dkjson' },
  { file: `${DEBIAN}/5.1/luacheck/init.lua`, debian: 'lua-check' },
  { file: `${DEBIAN}/5.1/markdown.lua`, debian: 'lua-markdown' },
  { file: `${DEBIAN}/5.3/pl/List.lua`, debian: 'lua-penlight' },
  { file: `${DEBIAN}/5.3/inspect.lua`, debian: 'lua-inspect' },
  { file: `${DEBIAN}/5.3/MessagePack.lua`, debian: 'lua-messagepack' },
];

/** Defines `run`. Some libraries are filed only under 5.1. */
const driver = (name, own) => `
  package.path = "${DEBIAN}/5.3/?.lua;${DEBIAN}/5.1/?.lua;${DEBIAN}/5.1/?/init.lua;" .. [[${own}/?.lua]]
  local workload = assert(loadfile([[${own}/${name}.lua]]))
  function run() return tostring(workload(${Math.ceil(REPEATS[name] * (process.env.BENCH_SCALE ?? 1))})) end`;

const execute = (command, ...args) => JSON.parse(execFileSync(command, args, { encoding: 'utf8' }));

const onLua = (name) =>
  execute(
    'lua5.3',
    '-e',
    `${driver(name, OWN)}
    local function timed()
      local start = os.clock()
      local result = run()
      return ('{ "result": "%s", "time": %f }'):format(result, 1000 * (os.clock() - start))
    end
    print("[" .. timed() .. "," .. timed() .. "]")`,
  );

async function onOrrery(name) {
  const instance = await createKernel().load({
    source: driver(name, '/own'),
    mounts: { [DEBIAN]: hostDirectory(DEBIAN), '/own': hostDirectory(OWN) },
  });
  const runs = [{}, {}, {}];
  for (const run of runs) run.time = await milliseconds(async () => (run.result = await instance.call('run')));
  console.log(JSON.stringify(runs));
}

/** The cold and the warm ratio, and the time on `lua5.3`. */
function round(name) {
  const [first, later] = onLua(name);
  const runs = execute(process.execPath, process.argv[1], name);
  const wrong = runs.find(({ result }) => result !== first.result);
  if (wrong) throw new Error(`${name} gives ${wrong.result}, and on lua5.3 ${first.result}`);
  return [runs[0].time / first.time, runs[2].time / later.time, first.time];
}

function compare() {
  ensureInstalled(PACKAGES.map((each) => ({ ...each, purpose: 'the benchmark of libraries' })));
  const [cold, warm] = [{}, {}];
  for (const name of Object.keys(REPEATS).filter(isChosen)) {
    const rounds = Array.from({ length: LONG_ROUNDS }, () => round(name));
    const ratios = [0, 1, 2].map((at) => median(rounds.map((figures) => figures[at])));
    if (name === 'load') {
      const detail = `${figure(ratios[1])} once warm; \`lua5.3\` takes ${figure(ratios[2])} ms`;
      report('`load` of a small chunk', ratios[0], '× `lua5.3`', { atMost: 8 }, detail);
    } else [cold[name], warm[name]] = ratios;
  }
  if (Object.keys(cold).length === 0) return;
  const [inNewNode, onceWarm] = [summarize(cold), summarize(warm)];
  report('Libraries in a new Node, geometric mean', inNewNode.mean, '× `lua5.3`', { atMost: 2 }, inNewNode.each);
  report('Libraries in a new Node, the worst', cold[inNewNode.worst], '× `lua5.3`', { atMost: 3.5 }, inNewNode.worst);
  report('Libraries once warm, geometric mean', onceWarm.mean, '× `lua5.3`', { atMost: 1.2 }, onceWarm.each);
}

await (process.argv[2] ? onOrrery(process.argv[2]) : compare());
