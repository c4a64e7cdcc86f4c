/** The text of entries. Those of a call are most of what recording it costs, so they are not made by way of JSON values. */
import { GuestTable } from '../../kernel/values.js';
import type { CallRequest } from '../../objects/task/call.js';
import type { Entry, Header } from '../trace/format.js';
import { toJson } from '../trace/values.js';

/** `toJson` takes over at this depth, and knows what is too deep. */
const SHALLOW = 4;
const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;

const quote = (text: string): string => (NEEDS_NO_ESCAPE.test(text) ? `"${text}"` : JSON.stringify(text));

function listText(values: readonly unknown[], depth: number): string {
  let text = '[';
  for (let at = 0; at < values.length; at++)
    text += at > 0 ? `,${textOf(values[at], depth)}` : textOf(values[at], depth);
  return `${text}]`;
}

/** As `JSON.stringify` gives it of `toJson`, which may throw. */
export function textOf(value: unknown, depth = 0): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'boolean' || (Number.isFinite(value) && !Object.is(value, -0))) return `${value}`;
  if (value === undefined) return '{"$nil":true}';
  if (depth < SHALLOW && Array.isArray(value)) return listText(value, depth + 1);
  if (depth >= SHALLOW || !(value instanceof GuestTable)) return JSON.stringify(toJson(value));
  return `{"$table":[${listText(value.list, depth + 1)},${listText(value.pairs, depth + 1)}${value.isObject ? ',true' : ''}]}`;
}

/** The parts of its budget that it lacks are left out. */
function callText({ id, name, args, budget, cutsIn }: CallRequest): string {
  let parts = '';
  for (const part in budget) {
    const most = budget[part as keyof typeof budget];
    if (most !== undefined) parts += `${parts && ','}"${part}":${textOf(most)}`;
  }
  return `{"id":${id},"name":${quote(name)},"args":${textOf(args)},"budget":{${parts}},"cutsIn":${cutsIn}}`;
}

function pushedText(kind: string, pushed: unknown): string {
  const { pid, call } = kind === 'call' ? (pushed as { pid: number; call?: CallRequest }) : {};
  if (call) return `{"pid":${pid},"call":${callText(call)}}`;
  const isOneResult = kind === 'answer' && 'value' in (pushed as object);
  return isOneResult ? `{"value":${textOf((pushed as { value: unknown }).value)}}` : textOf(pushed);
}

/** Throws if the value cannot be written. */
export const lineOfPush = (kind: string, number: number, value: unknown): string =>
  `["push","${kind}",${number},${pushedText(kind, value)}]\n`;

export function lineOf(entry: Entry | Header): string {
  const fields = entry as Entry;
  if (fields[0] === 'run') return `["run",${fields[1]},${fields[2]}]\n`;
  return `${fields[0] === 'part' ? listText(fields, 0) : JSON.stringify(entry)}\n`;
}
