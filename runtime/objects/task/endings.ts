/** The ways a task is ended for it, in the words that users see. */
import type { Ending, Reason } from '../../../machines/ending.js';
import type { Account } from '../../kernel/account.js';
import { decode, startOf } from '../../kernel/bytes.js';
import type { Position, Stop } from '../../kernel/engine.js';
import { RETCODE } from '../../kernel/status.js';
import { GuestObject, GuestTable, type Value, WholeFloat } from '../../kernel/values.js';
import type { Budget } from './call.js';

export const killed = (message: string): Ending => ({ code: RETCODE.SYSCALL_KILL, reason: 'killed', message });

export const failed = (message: string): Ending => ({ code: RETCODE.EXCEPTION_KILL, reason: 'error', message });

export const located = (position: Position | undefined, message: string): string =>
  position ? `${position.source}:${position.line}: ${message}` : message;

export function inUnits(bytes: number): string {
  if (bytes % 2 ** 20 === 0) return `${bytes / 2 ** 20} MiB`;
  return bytes % 1024 === 0 ? `${bytes / 1024} KiB` : `${bytes} bytes`;
}

/** The reason and the words for a limit of a job, or a budget of a call, that has run out. */
export function overBudget(what: keyof Budget, budget: Budget): { reason: Reason; message: string } {
  const most = budget[what];
  if (what === 'instructions') return { reason: what, message: `limit of ${most} instructions exceeded` };
  if (what === 'burst')
    return { reason: 'instructions', message: `limit of ${most} instructions exceeded without a wait` };
  return { reason: 'timeout', message: `timeout: ${what === 'cpu' ? 'CPU' : 'time'} limit of ${most} s exceeded` };
}

export function overLimit(limit: 'memory' | keyof Budget, account: Account, at: Position | undefined): Ending {
  const { limits, used, unread } = account;
  if (limit !== 'memory') {
    const { reason, message } = overBudget(limit, limits);
    return { code: RETCODE.POLICY_KILL, reason, message: located(at, message) };
  }
  const bulk = (['messages', 'output', 'calls'] as const).find((what) => unread[what] > used.memory / 2);
  const message = `memory limit of ${inUnits(limits.memory)} exceeded${bulk ? `, mostly by ${bulk === 'calls' ? 'queued' : 'unread'} ${bulk}` : ''}`;
  return { code: RETCODE.OOM_KILL, reason: limit, message: located(at, message) };
}

/** How much of a raised table is shown. */
const SHOWN = { entries: 12, depth: 3, bytes: 200 };

function show(value: Value, depth: number): string {
  if (value instanceof Uint8Array) return JSON.stringify(decode(startOf(value, SHOWN.bytes)));
  if (value instanceof GuestObject) return value.kind;
  if (!(value instanceof GuestTable)) return String(value instanceof WholeFloat ? value.value : (value ?? 'nil'));
  if (depth === SHOWN.depth) return '{...}';
  const keyOf = (key: Value): string =>
    show(key, SHOWN.depth).replace(/^"([a-z_]\w*)"$|^.*$/is, (all, name) => name ?? `[${all}]`);
  const entries = [
    ...value.list.slice(0, SHOWN.entries).map((item) => show(item, depth + 1)),
    ...value.pairs.slice(0, SHOWN.entries).map(([key, item]) => `${keyOf(key)} = ${show(item, depth + 1)}`),
  ];
  const hasMore = value.list.length + value.pairs.length > entries.length;
  return `{${[...entries, ...(hasMore ? ['...'] : [])].join(', ')}}`;
}

/** Lua says no more of a table than that it is one, so its contents follow on a line of their own. */
export function describeRaised({ message, value }: Extract<Stop, { kind: 'raised' }>): string {
  const isMute = message === '(error object is a table value)';
  const hasContents = value instanceof GuestTable && value.list.length + value.pairs.length > 0;
  return isMute && hasContents ? `${message}\n${show(value, 0)}` : message;
}
