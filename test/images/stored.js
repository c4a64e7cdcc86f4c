/** The images that releases have saved: a folder for each generation of the system's Lua. */

import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { Compiler } from '../../runtime/engines/vm/compiler/compile.ts';
import { Positions } from '../../runtime/engines/vm/image/positions.ts';
import { functionsOf } from '../../runtime/engines/vm/machine/prototype.ts';
import { createRandom } from '../../runtime/kernel/random.ts';
import { contentsOf } from './contents.js';
import { runMoving, shortSlices } from './moving.js';
import { SITUATIONS } from './situations.js';

const FOLDER = new URL('fixtures/stored/', import.meta.url);

/** Each with the output that it has yet to give. */
export function storedImages() {
  return readdirSync(FOLDER).flatMap((generation) => {
    const read = (name) => readFileSync(new URL(`${generation}/${name}`, FOLDER));
    const outputs = Object.entries(JSON.parse(read('output.json')));
    return outputs.map(([name, stdout]) => ({ generation, name, image: read(name), stdout }));
  });
}

/** Stands for all that a stored frame depends on in the code of each source: its instructions, its variables and its upvalues. */
export function compiledDigests(sources) {
  const compiler = new Compiler(Infinity);
  const describe = (prototype) => [
    new Positions(prototype).digest,
    prototype.upvalues.map(({ isLocal, index }) => [isLocal, index]),
  ];
  const digest = ([path, source]) => {
    const functions = functionsOf(compiler.compileLibrary(path, source).chunk).map(describe);
    return [path, createHash('sha256').update(JSON.stringify(functions)).digest('hex').slice(0, 12)];
  };
  return Object.fromEntries(Object.entries(sources).map(digest));
}

export const storedDigests = (generation) => JSON.parse(readFileSync(new URL(`${generation}/compiled.json`, FOLDER)));

/** Saves the situations at every step, and keeps a few images that between them hold all that any does. */
export async function storeImages(generation, sources) {
  const candidates = [];
  for (const [name, options] of Object.entries(SITUATIONS)) {
    for (const seed of [1, 2]) {
      const [images, random] = [[], createRandom(seed)];
      const onImage = (image, printed) => images.push({ name, image, printed, contents: contentsOf(image) });
      const gap = () => 1 + (random() % (2 * seed + (images.length >> 7)));
      const { stdout } = await runMoving(options, { gap, choices: shortSlices(seed, 60), stays: true, onImage });
      candidates.push(...images.map((each) => ({ ...each, stdout: stdout.slice(each.printed) })));
    }
  }
  const folder = new URL(`${generation}/`, FOLDER);
  const [held, outputs] = [new Set(), {}];
  const gain = ({ name, contents }) => [name, ...contents].filter((each) => !held.has(each)).length;
  mkdirSync(folder, { recursive: true });
  candidates.sort((one, other) => one.image.length - other.image.length);
  for (;;) {
    const best = candidates.reduce((one, other) => (gain(other) > gain(one) ? other : one));
    if (gain(best) === 0) break;
    const file = `${best.name}-${Object.keys(outputs).length + 1}.image`;
    for (const each of [best.name, ...best.contents]) held.add(each);
    outputs[file] = best.stdout;
    writeFileSync(new URL(file, folder), best.image);
  }
  for (const [file, data] of Object.entries({ 'output.json': outputs, 'compiled.json': compiledDigests(sources) }))
    writeFileSync(new URL(file, folder), `${JSON.stringify(data, null, 2)}\n`);
}
