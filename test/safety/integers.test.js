/** No syscall rounds an integer. */
import { expect, test } from 'vitest';
import { Refusal } from '../../runtime/kernel/status.ts';
import { GuestTable, WholeFloat } from '../../runtime/kernel/values.ts';
import { SYSCALLS } from '../../runtime/syscalls/table.ts';
import { printed } from '../support/kernel.js';

const HUGE = [2n ** 53n + 1n, -(2n ** 53n) - 1n, 2n ** 63n - 1n, 2n ** 62n + 4n];
/** Their numbers are times, which are floats. The last also takes sizes, which it caps far lower. */
const TAKE_SECONDS = [
  ...'sleep object_wait object_wait_many timer_set channel_receive channel_call channel_receive_exception'.split(' '),
  ...'port_wait process_await futex_wait host_receive event_wait child_wait socket_poll'.split(' '),
  'socket_set_option',
];

/** The arguments of that shape which have `integer` in one place where a number may stand. */
function* placing(integer, shape) {
  if (['integer', 'bits', 'seconds'].includes(shape)) yield [integer, shape];
  for (const inner of [shape.optional ?? shape.rest ?? [], shape.either ?? []].flat()) yield* placing(integer, inner);
  for (const [value, kind] of shape.list ? placing(integer, shape.list) : []) yield [new GuestTable([value], []), kind];
  for (const [name, inner] of Object.entries(shape.record ?? {})) {
    for (const [value, kind] of placing(integer, inner))
      yield [new GuestTable([], [[new TextEncoder().encode(name), value]]), kind];
  }
}

const numbersIn = (value) => (typeof value === 'object' ? Object.values(value).flatMap(numbersIn) : [value]);

test('every parameter keeps a huge integer, refuses it, or takes it for no bound at all', () => {
  const thread = {
    core: { clock: { deadline: (seconds) => seconds } },
    process: { job: { top: { surroundings: {} } } },
  };
  const rounding = new Set();
  const seen = { kept: 0, refused: 0 };
  for (const [name, { parameters }] of Object.entries(SYSCALLS)) {
    for (const [parameter, integer] of parameters.flatMap((each) => HUGE.map((huge) => [each, huge]))) {
      for (const [value, kind] of placing(integer, parameter.shape)) {
        if (kind === 'seconds' && TAKE_SECONDS.includes(name)) continue;
        const type = () => (value === integer ? 'number' : 'table');
        try {
          const numbers = numbersIn(parameter.read({ count: 1, type, copy: () => value, spend() {} }, 0, thread));
          if (numbers.includes(integer)) seen.kept++;
          else if (!numbers.includes(Number(integer) * Infinity) || numbers.includes(Number(integer)))
            rounding.add(name);
        } catch (error) {
          if (error instanceof Refusal) seen.refused++;
          else if (!/^a number from|^unknown field/.test(error.message)) throw error;
        }
      }
    }
  }
  expect([...rounding]).toEqual([]);
  expect(Math.min(seen.kept, seen.refused)).toBeGreaterThan(20);
});

test('a float stands for the integer that it equals, if there is one', () => {
  const [key] = SYSCALLS.thread_raise_exception.parameters;
  expect([3, 2 ** 60].map((value) => key.parse(new WholeFloat(value)))).toEqual([3, 2n ** 60n]);
  expect(() => key.parse(new WholeFloat(2 ** 63))).toThrow('number has no integer representation');
});

test.each(['(1 << 53) + 1', 'math.maxinteger'])('%s comes back as it went in', async (huge) => {
  const lines = await printed(
    `local n, self, job = ${huge}, zx.process.self(), zx.job.self()
    local function same(label, value) print(label, math.type(value) == "integer" and value == n) end
    self:set_debug_address(n)
    same("debug address", self:debug_address())
    self:set_break_on_load(n)
    same("break on load", self:break_on_load())
    self:set_break_on_load(0)

    local iommu = zx.iommu.create "translating"
    local own, neighbour = iommu:create_bti(n), iommu:create_bti(n - 1)
    same("device", own:info().bti_id)
    local pmt, at = own:pin(zx.vmo.create(4096), 0, 4096)
    print("dma", iommu:dma_write(n, at[1], "x") and not iommu:dma_write(n - 1, at[1], "x"))
    pmt:unpin()

    local child = job:spawn { source = "os.exit(...)", args = { n } }
    same("exit", child:await())
    same("info", child:info().return_code)
    same("return", job:spawn { source = "return ...", args = { n } }:await())
    local process = require "process"
    same("pid", (process.await(process.spawn { name = "child", func = function() os.exit(n) end })))

    local inner = job:create_job()
    local channel = inner:exception_channel "DEBUGGER"
    inner:spawn { source = "require('zx').thread.raise_exception(..., ...)", args = { n } }
    local report
    repeat
      local exception = channel:receive_exception()
      report = exception:report()
      exception:close()
    until report.type == "USER"
    same("code", report.code)
    same("data", report.data)
    print("address", select(2, zx.memory.read(n, 1)) == "OUT_OF_RANGE")`,
  );
  expect(lines.filter((line) => !line.endsWith(' true'))).toEqual([]);
  expect(lines).toHaveLength(11);
});
