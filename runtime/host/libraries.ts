/** Which syscalls each of the system's modules needs. That is read from their source, so it cannot fall out of step. */
import programs from 'virtual:programs';
import type { Surroundings } from '../objects/task/job.js';
import { syscallNumber } from '../syscalls/table.js';

const librariesIn = (sources: object): string[] =>
  Object.keys(sources).flatMap((path) => /^lib\/(.*)/.exec(path)?.[1] ?? []);

/** What Lua's own libraries and the host's calls stand on. Engines load these without naming them in any source. */
const ALWAYS = ['boot', 'yield', 'class/callable', 'class/file', 'class/object'];
/** The modules that make no handles, and so need none of their methods. */
const WITHOUT_HANDLES = ['check', 'host', 'json'];

export function allowOnly(names: readonly string[], hasSystem: boolean, sources = programs): Surroundings['libraries'] {
  const inFolder = (folder: string): string[] => librariesIn(sources).filter((name) => name.startsWith(`${folder}/`));
  const classes = names.every((name) => WITHOUT_HANDLES.includes(name)) ? [] : inFolder('class');
  const needed = new Set([...ALWAYS, ...names, ...classes, ...(hasSystem ? inFolder('compat') : [])]);
  const syscalls = new Set<number>();
  for (const library of needed) {
    const source = sources[`lib/${library}`] ?? '';
    for (const [, name] of source.matchAll(/\bsys\.(\w+)/g)) syscalls.add(syscallNumber(name as string) ?? -1);
    for (const [, module, part] of source.matchAll(/library\("(\w+)"\)|"(\w+\/[\w-]+)"/g))
      needed.add((module ?? part) as string);
  }
  return { names, syscalls };
}
