/** Turns subjects into programs, and runs those on lua5.3 and on the default engine. */
import { execFileSync } from 'node:child_process';
import { quote } from '../../strings/differential.js';
import { createFakeKernel } from '../fake-kernel.js';
import { HELPERS, POOLS } from './operands.js';

/** More than the default engine waits for. */
const WARM_CALLS = 110;
/** Tells the subjects' functions from the harness's, since translated code is named after its line. */
const FIRST_LINE = 1000;
/** More instructions than are translated in one piece. It is skipped. */
const PADDING = `if not note then ${'c = -c '.repeat(600)} end`;

const pools = Object.entries(POOLS).map(
  ([name, operands]) =>
    `${name} = function() return { ${operands.map((each) => `function() return (${each}) end`)} } end`,
);

/** Takes a program. It prints a line for each case, which runs in a coroutine so that its metamethods can yield. */
const HARNESS = `${HELPERS}
local pools = { ${pools.join(',\n')} }
local type, mathType, select, resume = type, math.type, select, coroutine.resume
local output, count, isWarm, isDone = {}, 0
local function show(value)
  local kind = mathType(value) or type(value)
  if kind == "float" then return value ~= value and "nan" or ("%a"):format(value) end
  if kind == "string" then return #value > 200 and #value .. value:sub(-20) or "'" .. value end
  -- The integer 0 must not be JavaScript's -0.
  if value == 0 then return 1 / value > 0 and 0 or "-0" end
  return kind == "integer" and value or kind == "boolean" and tostring(value) or kind
end
function note(...)
  if not isWarm then return end
  for at = 1, select("#", ...) do count = count + 1 output[count] = show((select(at, ...))) end
end
local function cases(f, first, second, third)
  for i = 1, #first do for j = 1, #second do for k = 1, #third do
    note(pcall(f, first[i](), second[j](), third[k]()))
    count = count + 1 output[count] = "\\n"
  end end end
  isDone = true
end
local function pool(name) return name and pools[name]() or { function() return nil end } end
function try(f, warm, first, second, third)
  isWarm, isDone = false, false
  for _ = 1, ${WARM_CALLS} do pcall(f, warm()) end
  if sys then sys.warmed() end
  isWarm, output, count = true, {}, 0
  local thread = coroutine.create(cases)
  repeat assert(resume(thread, f, pool(first), pool(second), pool(third))) until isDone
  print(table.concat(output, " "))
end
assert(load(..., "=subject"))()`;

/** `copies` has the line on which each copy of the function begins, and its text. */
export function programOf({ body, pools: names, before = '', warm = ['1, 1, 1'], constants = [''], isLarge }) {
  let source = '\n'.repeat(FIRST_LINE);
  const copies = constants.flatMap((constant) =>
    warm.map((args) => {
      const fill = (text) => text.replaceAll('$', () => constant);
      source += `do ${fill(before)}\n`;
      const line = source.split('\n').length;
      source += `try(function(a, b, c)\n${isLarge ? PADDING : ''} ${fill(body)}\n`;
      source += `end, function() return ${args} end, ${names.map(quote)}) end\n`;
      return { line, text: `${fill(before)} ${fill(body)} (warmed with ${args})` };
    }),
  );
  const operands = names.reduce(
    (lists, name) => lists.flatMap((list) => POOLS[name].map((each) => [...list, each])),
    [[]],
  );
  /** Says what a line of the output is about. An empty one follows each copy's. */
  const describe = (at) =>
    `${copies[Math.floor(at / (operands.length + 1))]?.text} of ${operands[at % (operands.length + 1)]?.join(', ')}`;
  return { source, copies, describe, lineCount: copies.length * (operands.length + 1) + 1 };
}

const linesOf = (output) => output.replaceAll('-nan', 'nan').split('\n');

/** The lines that each program prints. */
export function runOnLua(programs) {
  const runs = programs.map(({ source }) => `harness(${quote(source)}) io.write "\\0end\\0"`);
  const input = `local harness = assert(load(${quote(HARNESS)}, "@main.lua"))\n${runs.join('\n')}`;
  const output = execFileSync('lua5.3', ['-'], { input, maxBuffer: 1 << 28, encoding: 'latin1' });
  return output.split('\0end\0').map(linesOf);
}

/** Calls `listener` with each text that is given to `new Function` during `action`. */
export function watchTranslations(listener, action) {
  const original = globalThis.Function;
  globalThis.Function = new Proxy(original, {
    construct(target, args) {
      listener(args.at(-1));
      return new target(...args);
    },
  });
  try {
    return action();
  } finally {
    globalThis.Function = original;
  }
}

/** `slices` has the instructions that each one used. `cold` has the copies that were not translated before their cases. */
export function runOnVm({ source, copies }, engine, nextSlice, watch = {}) {
  const translated = new Set();
  const waiting = [...copies];
  const cold = [];
  const warmed = () => {
    const { line, text } = waiting.shift();
    if (!translated.has(line)) cold.push(text);
    return [];
  };
  const kernel = createFakeKernel({ engine, syscalls: { warmed } });
  const fiber = kernel.start(HARNESS, source);
  const slices = [];
  let stop;
  watchTranslations(
    (text) => translated.add(Number(/function lua(\d+)/.exec(text)[1])),
    () => {
      do {
        stop = fiber.run({ instructions: nextSlice(), ...watch });
        slices.push(fiber.used);
      } while (stop.kind === 'preempted');
    },
  );
  kernel.heap.dispose();
  if (stop.kind !== 'returned') throw new Error(`${stop.message ?? stop.kind} in ${copies[0].text}`);
  return { lines: linesOf(kernel.output), slices, cold };
}
