/**
 * Every stack holds frames of the system's Lua, and its parts load lazily, so a restored job must go on with the very text
 * that it began with. An image names that generation by a hash. The earlier ones are kept in programs/generations.
 */

import generations from 'virtual:generations';
import programs from 'virtual:programs';
import { ImageError } from '../../kernel/image/error.js';

type Sources = Readonly<Record<string, string>>;

/** By name: the files that differ from today's, and null for those that it lacks. */
export const EARLIER_GENERATIONS = new Map(Object.entries(generations.earlier));

const known = new Map<string, Sources>();

export function nameOfGeneration(sources: Sources | undefined): string {
  for (const [name, each] of known) if (each === sources) return name;
  return generations.current;
}

/** Undefined for today's. */
export function generationNamed(name: string): Sources | undefined {
  if (name === generations.current) return undefined;
  const changes = EARLIER_GENERATIONS.get(name);
  if (!changes)
    throw new ImageError('newer', 'the image was saved by a release of Orrery whose system Lua this one does not have');
  if (!known.has(name)) {
    const files = Object.entries({ ...programs, ...changes }).filter(
      (file): file is [string, string] => file[1] !== null,
    );
    known.set(name, Object.fromEntries(files));
  }
  return known.get(name);
}
