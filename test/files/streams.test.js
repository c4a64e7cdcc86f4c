/** Streams that fail, and streams that are not there. */
import { expect, test } from 'vitest';
import { OutputStream } from '../../runtime/fs/output-stream.ts';
import { runtimeOf } from '../../runtime/host/kernel.ts';
import { Terminal } from '../../runtime/objects/terminal/terminal.ts';
import { finish, printed, testKernel } from '../support/kernel.js';

test('a terminal whose screen has failed says so under each of its names', async () => {
  const source = `for _, name in ipairs { "/dev/tty", "/dev/stdout", "/dev/stderr" } do
      local file = assert(io.open(name, "w"))
      host.send { select(3, file:write(("x"):rep(5000))), select(3, file:flush()), select(3, file:close()), io.type(file) }
    end
    host.send { select(3, io.stderr:write "x"), select(3, io.stdout:flush()), nil }`;
  const script = runtimeOf(testKernel()).spawn({ source }, (job) => {
    const screen = new OutputStream(job.core.scheduler, () => ({ write() {}, flush: () => 'EIO' }));
    const terminal = new Terminal(job, screen, () => ({ size: { columns: 80, rows: 24 } }));
    return { stdin: terminal.open(), stdout: terminal.open(), stderr: terminal.open() };
  });
  expect((await finish(script)).messages).toEqual([...Array(3).fill([5, 5, 5, 'closed file']), [5, 5]]);
});

test.each([undefined, 'ulos', 'monolith', 'cckernel'])(
  'a missing standard stream fails as in C (system: %s)',
  async (system) => {
    const child = `local function show(...) print(table.concat({ tostring((...)), select(2, ...) }, ",")) end
    show(io.stderr:write "x")
    show(io.stderr:flush())
    show(require("thread").info().data.io[2]:write "")
    show(io.stdin:read())
    show(io.stdin:seek())
    print(io.type(io.stderr))`;
    const lines = await printed(
      `zx.job.self():spawn { source = [==[${child}]==], stdin = false, stderr = false }:await()
    print(zx.job.self():spawn { source = "print 'lost'", stdout = false }:await())`,
      { system },
    );
    expect(lines).toEqual([...Array(5).fill('nil,Bad file descriptor,9'), 'file', '0']);
  },
);
