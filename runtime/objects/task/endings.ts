/** The ways a task is ended for it, in the words that users see. */
import type { Ending } from '../../../machines/ending.js';
import type { Position } from '../../kernel/engine.js';
import type { Limits } from '../../kernel/limits.js';
import { RETCODE } from '../../kernel/status.js';

export const killed = (message: string): Ending => ({ code: RETCODE.SYSCALL_KILL, reason: 'killed', message });

export const failed = (message: string): Ending => ({ code: RETCODE.EXCEPTION_KILL, reason: 'error', message });

export const located = (position: Position | undefined, message: string): string =>
  position ? `${position.source}:${position.line}: ${message}` : message;

function inUnits(bytes: number): string {
  if (bytes % 2 ** 20 === 0) return `${bytes / 2 ** 20} MiB`;
  return bytes % 1024 === 0 ? `${bytes / 1024} KiB` : `${bytes} bytes`;
}

export function overLimit(
  limit: 'memory' | 'instructions' | 'seconds',
  limits: Limits,
  at: Position | undefined,
): Ending {
  const { OOM_KILL, POLICY_KILL } = RETCODE;
  switch (limit) {
    case 'memory':
      return {
        code: OOM_KILL,
        reason: limit,
        message: located(at, `memory limit of ${inUnits(limits.memory)} exceeded`),
      };
    case 'instructions':
      return {
        code: POLICY_KILL,
        reason: limit,
        message: located(at, `limit of ${limits.instructions} instructions exceeded`),
      };
    case 'seconds':
      return {
        code: POLICY_KILL,
        reason: 'timeout',
        message: located(at, `timeout: time limit of ${limits.seconds} s exceeded`),
      };
  }
}
