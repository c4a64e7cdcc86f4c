import type { Result } from '../kernel/values.js';
import type { Process } from '../objects/task/process.js';
import type { Crossing } from './calls/crossing.js';
import { string } from './options.js';

/** An event from the host, as a process gets it. Throws if a value cannot be copied. */
export function importEvent(crossing: Crossing, name: string, values: readonly unknown[], target?: Process): Result[] {
  string(name, 'queueEvent: the name');
  return [name, ...values].map((value) => crossing.import(value, 'queueEvent', target));
}
