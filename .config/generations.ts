/** The system's Lua as each release had it, which restored images go on with. docs/image-format.md says why. */
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

type Sources = Record<string, string>;

const FOLDER = new URL('../programs/generations/', import.meta.url);

export const nameOfGeneration = (sources: Sources): string =>
  createHash('sha256').update(JSON.stringify(sources)).digest('hex').slice(0, 16);

export function archivedGenerations(): Map<string, Sources> {
  const files = readdirSync(FOLDER).filter((file) => file.endsWith('.json'));
  return new Map(
    files.map((file) => [file.slice(0, -'.json'.length), JSON.parse(readFileSync(new URL(file, FOLDER), 'utf8'))]),
  );
}

export function archiveGeneration(sources: Sources): void {
  writeFileSync(new URL(`${nameOfGeneration(sources)}.json`, FOLDER), `${JSON.stringify(sources, null, 2)}\n`);
}

function differences(earlier: Sources, today: Sources): Record<string, string | null> {
  const changed = Object.keys({ ...earlier, ...today }).filter((path) => earlier[path] !== today[path]);
  return Object.fromEntries(changed.map((path) => [path, earlier[path] ?? null]));
}

/** The content of `virtual:generations`. */
export function describeGenerations(today: Sources): object {
  const current = nameOfGeneration(today);
  const earlier = [...archivedGenerations()].filter(([name]) => name !== current);
  return {
    current,
    earlier: Object.fromEntries(earlier.map(([name, sources]) => [name, differences(sources, today)])),
  };
}
