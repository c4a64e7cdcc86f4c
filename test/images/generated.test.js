import { describe, expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { RESTARTS } from '../../runtime/host/images/kinds/syscalls.ts';
import { createRandom } from '../../runtime/kernel/random.ts';
import { program } from '../engine/programs.js';
import { grindPrograms, OVERSEER } from '../safety/grind-programs.js';
import { sample } from '../strings/differential.js';
import { run } from '../support/kernel.js';
import { runMoving, shortSlices } from './moving.js';

/** `IMAGE_SEEDS=500` runs for longer. */
const SEEDS = Number(process.env.IMAGE_SEEDS ?? 12);
const FIRST = Number(process.env.IMAGE_FIRST ?? 1);
const seeds = Array.from({ length: SEEDS }, (_, at) => FIRST + at);

/** Gaps that grow, so that a long run is not moved without end. */
function gaps(seed, mean) {
  const random = createRandom(seed);
  return (moved) => 1 + (random() % (mean + (moved >> 4) ** 3));
}

describe('programs that are moved to a new kernel at random steps', () => {
  const programs = sample(program, FIRST + SEEDS);
  const engines = [createVmEngine(Infinity), createVmEngine(0), createVmEngine(2)];

  test.each(seeds)('over the language, print what an unbroken run does: seed %d', async (seed) => {
    const source = programs[seed];
    const { reason, stdout } = await run(source);
    const kernel = { engine: engines[seed % engines.length] };
    const moving = await runMoving({ source }, { gap: gaps(seed, 12), choices: shortSlices(seed), kernel });
    expect(moving, source).toMatchObject({ reason, stdout });
    expect(moving.refused.filter((message) => !message.includes('has ended'))).toEqual([]);
    expect(moving.moved).toBeGreaterThan(0);
  });

  /** What a call gave, but for the calendar and the count of memory, which may differ. */
  const REPORT = `local function report(name, ...)
    if name:find "^calendar" or name == "job_memory" then return end
    local parts = { sys.clock_now(), name }
    for at = 1, select("#", ...) do
      local value = select(at, ...)
      local isShown = type(value) == "string" or type(value) == "boolean" or math.type(value) == "integer"
      parts[#parts + 1] = isShown and tostring(value):sub(1, 60) or identify(value) or type(value)
    end
    sys.host_send(table.concat(parts, " "):gsub("[\\128-\\255]", "?"))
    return ...
  end`;

  /** So that most calls have something to work on. */
  const OBJECTS = `do
    local zx, unix = require "zx", require "unix"
    local server, vmo = unix.socket "stream", zx.vmo.create(65536, { resizable = true })
    sys.event_listen "ulos"
    server:bind "\\0name" server:listen(2)
    keep(server, vmo, zx.port.create(), zx.timer.create(), zx.event.create(), zx.process.self():vmar():allocate(1 << 20))
    keep(unix.pair "stream") keep(unix.pair "dgram") keep(zx.eventpair.create()) keep(zx.channel.create()) keep(sys.pipe_create())
    keep(zx.iommu.create "stub", zx.thread.spawn(zx.sleep, 9), zx.process.self():vmar():map(vmo))
  end`;

  /** The oldest ready thread runs, up to its next syscall. So the order does not depend on how steps are counted. */
  const OLDEST_FIRST = {
    next: (ready) =>
      ready.tickets().sort((one, other) => (one.runnable.localKoid ?? 0) - (other.runnable.localKoid ?? 0))[0],
    allowance: () => ({ instructions: 1e6, oneCall: true }),
    random: () => 7,
    pick: () => 0,
  };

  function prepare({ root: { platform } }) {
    const { library } = platform;
    platform.library = (name) => (name === 'raw' ? 'local vm = ... return { vm.sys, vm.identify }' : library(name));
  }

  test.each(seeds)(
    'over the table of syscalls, get what they would have got where they were: seed %d',
    async (seed) => {
      const files = grindPrograms(seed, { processes: 2, calls: 120 });
      for (const [path, source] of Object.entries(files)) {
        files[path] = source
          .replaceAll('while true do end', 'sys.sleep(9)')
          // Sums of these are exact, so timers that fall due together still do.
          .replace(/\b0\.(001|01|2)\b/g, (time) => `2 ^ ${Math.round(Math.log2(time))}`)
          .replace('keep(sys.process_handles()', `${OBJECTS} $&`)
          .replace('local function number()', `${REPORT} local function number()`)
          .replace(/return sys\.(\w+)(\(.*\)) end\)$/gm, 'return report("$1", sys.$1$2) end)');
      }
      const options = {
        source: OVERSEER.replace('handles = 60, threads = 30, memory = 2 << 20', 'threads = 30'),
        args: [2],
        files,
      };
      const grind = (stays) =>
        runMoving(options, {
          gap: (() => {
            const random = createRandom(seed);
            return () => 1 + (random() % 120);
          })(),
          choices: OLDEST_FIRST,
          prepare,
          stays,
        });
      const [stayed, moved] = [await grind(true), await grind(false)];
      const at = stayed.messages.findIndex((line, index) => String(line) !== String(moved.messages[index]));
      const around = ({ messages }) => (at < 0 ? messages.length : messages.slice(Math.max(0, at - 3), at + 3));
      expect(around(moved)).toEqual(around(stayed));
      expect([moved.reason, moved.stderr]).toEqual([stayed.reason, stayed.stderr]);
      expect(moved.moved).toBeGreaterThan(0);
      const inTheWay = moved.refused.flatMap((message) => /the syscall (\w+)/.exec(message)?.[1] ?? []);
      expect(inTheWay.filter((name) => !(name in RESTARTS))).toEqual([]);
    },
  );
});
