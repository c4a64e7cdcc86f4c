import { FIXED_LIMITS } from '../kernel/limits.js';
import { refuse } from '../kernel/status.js';

/** The names along an absolute path. None is empty, `.` or `..`. */
export type Path = readonly string[];

/** `..` is resolved by text alone, and at the root stays there. */
export function resolvePath(directory: string, path: string): Path {
  if (path === '') refuse('ENOENT');
  if (path.includes('\0')) refuse('EINVAL');
  const whole = path.startsWith('/') ? path : `${directory}/${path}`;
  if (whole.length > FIXED_LIMITS.pathBytes) refuse('ENAMETOOLONG');
  const names: string[] = [];
  for (const name of whole.split('/')) {
    if (name === '..') names.pop();
    else if (name !== '' && name !== '.') names.push(name);
  }
  return names;
}

export const formatPath = (path: Path): string => `/${path.join('/')}`;

export const isWithin = (path: Path, ancestor: Path): boolean =>
  ancestor.length <= path.length && ancestor.every((name, index) => name === path[index]);
