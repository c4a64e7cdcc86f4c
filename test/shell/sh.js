import { expect } from 'vitest';
import { finish, NOTHING_LEFT, testKernel } from '../support/kernel.js';

/** Runs `sh -c command`: `{code, stdout, stderr}`. The shell must exit by itself. */
export async function sh(command, options) {
  const kernel = testKernel();
  const { code, reason, message, stdout, stderr } = await finish(
    kernel.spawn({ path: '/sys/bin/sh', args: ['-c', command], ...options }),
  );
  expect(reason, `${message}\n${stdout}${stderr}`).toBe('exited');
  expect(kernel.stats()).toMatchObject(NOTHING_LEFT);
  return { code, stdout, stderr };
}
