/** Every change that we make to fengari, in the order applied. test/engine/corrections.test.js tests each. */
import { answers } from './answers.js';
import { compiler } from './compiler.js';
import { control } from './control.js';
import type { Correction } from './correction.js';
import { isolation } from './isolation.js';
import { speed } from './speed.js';
import { storage } from './storage.js';

export const corrections: readonly Correction[] = [
  ...isolation,
  ...storage,
  ...control,
  ...answers,
  ...compiler,
  ...speed,
];
