/** The options of jobs and processes, without the host's objects in them. */
import { NEVER } from 'rxjs';
import type { Mount } from '../../fs/host-volume.js';
import {
  fields,
  JOB_CHECKS,
  type JobOptions,
  PROCESS_CHECKS,
  type ProcessOptions,
  type SpawnOptions,
} from '../../host/options.js';
import type { Json } from './format.js';
import { absent, fromJson, mapValues, toJson } from './values.js';

const pick = (options: object, names: object): Record<string, unknown> =>
  Object.fromEntries(Object.entries(options).filter(([name, value]) => name in names && value !== undefined));

/** What a mount holds is recorded as it is read. */
export function describeJob({ mounts, modules, limits, ...rest }: JobOptions): Json {
  const described = {
    ...rest,
    limits: limits && pick(limits, limits),
    mounts: mounts && mapValues(mounts, ({ writable }) => ({ writable })),
    // A module may be an instance of a class. Only its own properties count.
    modules: modules && mapValues(modules, (module) => ({ ...module })),
  };
  return toJson(pick(described, JOB_CHECKS));
}

/** Input is recorded as it arrives. */
export const describeProcess = (options: ProcessOptions): Json =>
  toJson(pick({ ...options, stdin: undefined }, PROCESS_CHECKS));

const absentMount = ({ writable }: Mount): Mount => ({
  writable: writable === true,
  stat: absent,
  list: absent,
  read: absent,
  write: absent,
  create: absent,
  makeDirectory: absent,
  remove: absent,
  rename: absent,
});

/** Throws if they are not options. Whatever the JSON says, they lead to nothing of the host's. */
export function restoreJob(json: Json): JobOptions {
  const recorded = fromJson(json) as SpawnOptions;
  const options = { ...recorded, mounts: recorded.mounts && mapValues(recorded.mounts, absentMount) };
  fields(JOB_CHECKS)(options, 'options');
  return options;
}

export function restoreProcess(json: Json): ProcessOptions {
  const options = { ...(fromJson(json) as ProcessOptions), stdin: NEVER };
  fields(PROCESS_CHECKS)(options, 'options');
  return options;
}
