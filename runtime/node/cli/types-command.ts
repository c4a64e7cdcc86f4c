import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ERRNO, isErrno } from '../../kernel/status.js';
import { UsageError } from './usage.js';

/** From dist/cli, where the command is built. */
const DEFINITIONS = fileURLToPath(new URL('../../programs/types', import.meta.url));

function write(folder: string, name: string, text: string): void {
  const file = join(folder, name);
  if (fs.existsSync(file) && !fs.readFileSync(file, 'utf8').startsWith('---@meta')) {
    throw new UsageError(`will not write over ${file}, which holds no definitions; name another folder`);
  }
  fs.writeFileSync(file, text);
}

/** Each module has a second file, for its name with `orrery.` before it. */
export function writeTypes(folder: string): void {
  try {
    fs.mkdirSync(join(folder, 'orrery'), { recursive: true });
    for (const file of fs.readdirSync(DEFINITIONS)) {
      const name = file.replace(/\.lua$/, '');
      write(folder, file, fs.readFileSync(join(DEFINITIONS, file), 'utf8'));
      write(join(folder, 'orrery'), file, `---@meta orrery.${name}\nreturn require "${name}"\n`);
    }
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    throw isErrno(code) ? new UsageError(`cannot write to ${folder}: ${ERRNO[code][1]}`) : error;
  }
  console.log(`Wrote ${folder}. Add it to "workspace.library" in .luarc.json.`);
}
