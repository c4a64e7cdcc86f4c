import type { Value } from '../kernel/values.js';
import { must } from './options.js';
import { importValue } from './values.js';

const checkName = must('a string', (name) => typeof name === 'string');

/** An event from the host, as a process gets it. Throws if a value cannot be copied. */
export function importEvent(name: string, values: readonly unknown[]): Value[] {
  checkName(name, 'queueEvent: the name');
  return [name, ...values].map((value) => importValue(value, 'queueEvent'));
}
