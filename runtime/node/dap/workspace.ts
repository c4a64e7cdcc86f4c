/** The editor's files, and the paths that the debugger's sources have for them. */
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { decodeScript } from '../../fs/script.js';
import type { Source } from '../../inspect/debug/sources.js';
import { decode } from '../../kernel/bytes.js';

const withSlashes = (file: string): string => file.split(sep).join('/');
const leadsOut = (path: string): boolean => path.split(sep)[0] === '..' || isAbsolute(path);
const withOneLineEnd = (text: string): string => text.replace(/\r\n?/g, '\n');

function realPath(file: string): string {
  try {
    return realpathSync(file);
  } catch {
    return file;
  }
}

/** As the kernel would read it. Undefined unless it is a file that can be read. */
export function readSource(file: string): string | undefined {
  try {
    return statSync(file).isFile() ? decode(decodeScript(readFileSync(file))) : undefined;
  } catch {
    return undefined;
  }
}

/** An application that reads a file by itself may leave its byte-order mark in. */
export const hasText = ({ text }: Source, saved: string | undefined): boolean =>
  saved !== undefined && withOneLineEnd(saved) === withOneLineEnd(text.replace(/^\ufeff/, ''));

export class Workspace {
  /** @param folder What a source's relative path starts from. */
  constructor(readonly folder: string) {}

  contains(file: string): boolean {
    return !leadsOut(this.#relative(file));
  }

  /** Its path from the folder, its whole path, and the path that it has if the folder is all of a job's files. */
  pathsOf(file: string): string[] {
    const path = withSlashes(this.#relative(file));
    const whole = withSlashes(resolve(this.folder, file));
    return this.contains(file) ? [path, whole, `/${path}`] : [path, whole];
  }

  /** The file that has a source's text, if there still is one. */
  fileOf(source: Source): string | undefined {
    const files = source.isFile ? [resolve(this.folder, source.path), join(this.folder, source.path)] : [];
    return files.find((file) => hasText(source, readSource(file)));
  }

  /** An editor may reach the folder through a link. */
  #relative(file: string): string {
    const whole = resolve(this.folder, file);
    const plain = relative(this.folder, whole);
    const real = leadsOut(plain) ? relative(realPath(this.folder), realPath(whole)) : plain;
    return leadsOut(real) ? plain : real;
  }
}
