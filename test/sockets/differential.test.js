/** Random sequences of calls, on Linux's own sockets and on the kernel's. SOCKET_SEED and SOCKET_SEQUENCES try others. */
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { firstValueFrom } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { scratch, start } from '../support/command.js';
import { testKernel } from '../support/kernel.js';
import { has } from '../support/packages.js';

const SEED = Number(process.env.SOCKET_SEED ?? 1);
const SEQUENCES = Number(process.env.SOCKET_SEQUENCES ?? 1200);

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

async function runOnLinux(count) {
  const args = [beside('linux.py'), SEED, count, `orrery-${randomUUID()}-`];
  const { status, stdout, stderr } = await start('python3', args, { cwd: scratch(), input: '' }).done;
  expect(status, stderr).toBe(0);
  return stdout.trim().split('\n').map(JSON.parse);
}

/** The first sequence on which the kernel differs, up to the step where it does. */
async function findDisagreement(sequences, fault) {
  const script = testKernel().spawn({
    source: readFileSync(beside('replay.lua')),
    args: [fault],
    cwd: '/tmp',
    files: { '/tmp/file': '', '/tmp/folder/other': '' },
  });
  const crash = script.exited.then(({ message }) => Promise.reject(new Error(message)));
  for (const [index, steps] of sequences.entries()) {
    script.send(steps.map(([call]) => call));
    const ours = await Promise.race([firstValueFrom(script.messages$), crash]);
    const at = steps.findIndex(([, result, sets], step) => result !== ours[step][0] || sets !== ours[step][1]);
    if (at >= 0)
      return { seed: SEED + index, linux: steps.slice(0, at + 1).map((step) => JSON.stringify(step)), ours: ours[at] };
  }
  return undefined;
}

describe.runIf(process.platform === 'linux' && has('python3'))('against Linux', () => {
  test('every result, errno and poll set agrees', async () => {
    const sequences = await runOnLinux(SEQUENCES);
    expect(sequences).toHaveLength(SEQUENCES);
    expect(await findDisagreement(sequences)).toBeUndefined();

    const results = sequences.flat().map(([, result]) => result);
    const errnos = new Set(results.filter((result) => result.startsWith('E')).map((result) => result.split(' ')[0]));
    expect([...errnos].sort().join(' ')).toBe(
      'EADDRINUSE EAGAIN EBADF ECONNREFUSED ECONNRESET EINVAL EISCONN EMSGSIZE ENOENT ENOPROTOOPT ENOTCONN ENOTDIR ' +
        'ENOTTY EOPNOTSUPP EPERM EPIPE EPROTOTYPE',
    );
    for (const feature of ['|cut', '|self|', '|nobody|', '|auto|', '|2|'])
      expect(
        results.some((result) => result.includes(feature)),
        feature,
      ).toBe(true);
  });

  test.each([
    [
      'a peek that consumes',
      'local recv = calls.recv function calls.recv(s, n, _, all) return recv(s, n, false, all) end',
    ],
    ['a backlog that is one too long', 'function calls.listen(s, n) return s:listen(n + 1) end'],
    [
      'a half shutdown that shuts both ways',
      'function calls.shutdown(s, how) return s:shutdown(how == "w" and "rw" or how) end',
    ],
    ['a close that resets nobody', 'function calls.close(s) for _ = 1, 9 do s:recv(99) end return s:close() end'],
  ])('the comparison notices %s', async (_, fault) => {
    expect(await findDisagreement(await runOnLinux(100), fault)).toMatchObject({ seed: expect.any(Number) });
  });
});
